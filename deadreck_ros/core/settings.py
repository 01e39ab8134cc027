"""Parameters that all the nodes share."""

from dataclasses import dataclass

from deadreck_ros.core.parameter_files import FORMAT_VERSION
from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class CommonSettings:
    """Frames and limits"""

    format_version: int = parameter(
        FORMAT_VERSION, "", "The version of the parameter file's format.", 1, FORMAT_VERSION
    )
    base_frame: str = parameter(
        "base_link",
        "",
        "The robot's frame, between the drive wheels. If not set, it is taken from the base's "
        "odometry and the tf tree.",
    )
    odom_frame: str = parameter(
        "odom",
        "",
        "The frame that the pose is given in. If not set, it is odom with the prefix of the "
        "robot's frames, as in r1/odom.",
    )
    parent_frame: str = parameter(
        "",
        "",
        "For a base that publishes odom -> base itself: the name of a new frame, such as "
        "odom_filtered. The pose is then given in it, and tf gets parent_frame -> odom_frame.",
    )
    map_frame: str = parameter(
        "map", "", "The fixed frame of satellite (GNSS) fixes and absolute poses."
    )
    sensor_timeout: float = parameter(
        1.0, "s", "A sensor that is silent for this long counts as stopped.", 0.05, 60.0
    )

    @property
    def pose_frame(self) -> str:
        """The frame that the pose is given in."""
        return self.parent_frame or self.odom_frame


@dataclass(frozen=True)
class TopicSettings:
    """Input topics. Replay finds them by type unless they are set."""

    imu_topic: str = parameter(
        "imu", "", "sensor_msgs/Imu from the inertial measurement unit (IMU)."
    )
    mag_topic: str = parameter("mag", "", "sensor_msgs/MagneticField.")
    inclinometer_topic: str = parameter(
        "inclinometer", "", "geometry_msgs/Vector3Stamped: x is roll and y is pitch, in radians."
    )
    joint_states_topic: str = parameter("joint_states", "", "sensor_msgs/JointState.")
    ticks_topic: str = parameter(
        "wheel_ticks", "", "std_msgs/Int32MultiArray: left and right counts, axle by axle."
    )
    odom_topic: str = parameter("odom", "", "The base's own nav_msgs/Odometry.")
    scan_topic: str = parameter("scan", "", "sensor_msgs/LaserScan.")
    more_scan_topics: tuple[str, ...] = parameter(
        (), "", "sensor_msgs/LaserScan of further lasers, each with a frame of its own on tf."
    )
    points_topic: str = parameter("points", "", "sensor_msgs/PointCloud2.")
    sonar_topics: tuple[str, ...] = parameter(
        ("sonar/left", "sonar/right"), "", "Side-looking sensor_msgs/Range."
    )
    gps_velocity_topic: str = parameter(
        "gps/vel", "", "geometry_msgs/TwistStamped from a GNSS receiver, for slip detection."
    )
    fix_topic: str = parameter(
        "", "", "sensor_msgs/NavSatFix. It turns GNSS on. With datum set, the default is gps/fix."
    )
    heading_topic: str = parameter(
        "",
        "",
        "An absolute heading for the map frame, east-north-up: the orientation of a "
        "sensor_msgs/Imu, which may be imu_topic, or a geometry_msgs/QuaternionStamped.",
    )
    motion_topics: tuple[str, ...] = parameter(
        (),
        "",
        "Further odometry at any mount, such as a camera's: Odometry, TwistWithCovarianceStamped, "
        "TwistStamped, PoseWithCovarianceStamped or PoseStamped; or the Imu of a second gyro.",
    )
    pose_topics: tuple[str, ...] = parameter(
        (),
        "",
        "Poses of the base on the map, by markers, beacons or motion capture: "
        "PoseWithCovarianceStamped, PoseStamped or Odometry.",
    )


@dataclass(frozen=True)
class ContactSettings:
    """Obstacles for Nav2. They are marked where the robot got stuck."""

    robot_outline: tuple[float, ...] = parameter(
        (0.22, 0.22, 0.22, 0.22),
        "m",
        "The distances from base_frame to the robot's front, back, left and right. nav2.launch.py "
        "takes them from Nav2's footprint.",
        0.01,
        20.0,
        length=4,
    )
    contact_lifetime: float = parameter(
        120.0, "s", "How long a place stays marked. 0 turns the marks off.", 0.0, 1e6
    )
