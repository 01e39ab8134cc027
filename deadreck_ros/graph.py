"""The one table of streams and stages, from which the nodes, `run` and `replay` are all built."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import make_dataclass
from pathlib import Path
from typing import NamedTuple

from deadreck_ros.checks.monitor import SensorMonitor
from deadreck_ros.core import samples
from deadreck_ros.core.parameter_choice import Choice
from deadreck_ros.core.parameters import Settings, declarations, parameter
from deadreck_ros.core.settings import CommonSettings, ContactSettings, TopicSettings
from deadreck_ros.core.stage import Stage
from deadreck_ros.fusion.ins_odometry import InsOdometry
from deadreck_ros.fusion.sources import SOURCES
from deadreck_ros.fusion.sources.sensor import Sensor
from deadreck_ros.gnss.localizer import MapLocalizer
from deadreck_ros.gnss.settings import MapSettings
from deadreck_ros.imu.calibrator import ImuCalibrator
from deadreck_ros.imu.driver_settings import DriverSettings
from deadreck_ros.scan.localizer import ScanLocalizer
from deadreck_ros.slip.detector import ImmobilizationDetector
from deadreck_ros.slip.estimator import SlipEstimator
from deadreck_ros.slip.samples import SlipState, Votes
from deadreck_ros.wheels.encoder_odometry import EncoderOdometry


class Stream(NamedTuple):
    sample: type
    message: str
    topic: str = ""  # an input has none here: its parameter in TOPIC_SETTINGS names it
    other_messages: tuple[str, ...] = ()  # then each sample's `source` is set to its topic

    @property
    def messages(self) -> tuple[str, ...]:
        return (self.message, *self.other_messages)


# Samples that are only named numbers travel as a JointState, which plotting tools show by name.
NAMED_NUMBERS = "sensor_msgs/JointState"

# Sensors that go straight from a topic to the filter, by stream. All else follows from the row.
SENSORS: dict[str, type[Sensor]] = {}

STREAMS = {
    "imu": Stream(samples.Imu, "sensor_msgs/Imu"),
    "mag": Stream(samples.MagneticField, "sensor_msgs/MagneticField"),
    "inclinometer": Stream(samples.Inclination, "geometry_msgs/Vector3Stamped"),
    "joint_states": Stream(samples.Joints, "sensor_msgs/JointState"),
    "ticks": Stream(samples.Ticks, "std_msgs/Int32MultiArray"),
    "odom": Stream(samples.BaseOdometry, "nav_msgs/Odometry"),
    "scan": Stream(samples.LaserScan, "sensor_msgs/LaserScan"),
    "points": Stream(samples.PointCloud, "sensor_msgs/PointCloud2"),
    "sonar": Stream(samples.Sonar, "sensor_msgs/Range"),
    "gps_velocity": Stream(samples.GpsSpeed, "geometry_msgs/TwistStamped"),
    "fix": Stream(samples.Fix, "sensor_msgs/NavSatFix"),
    "motion": Stream(
        samples.OutsideMotion,
        "nav_msgs/Odometry",
        other_messages=(
            *("geometry_msgs/TwistWithCovarianceStamped", "geometry_msgs/TwistStamped"),
            *("geometry_msgs/PoseWithCovarianceStamped", "geometry_msgs/PoseStamped"),
            "sensor_msgs/Imu",
        ),
    ),
    "pose": Stream(
        samples.MapPose,
        "geometry_msgs/PoseWithCovarianceStamped",
        other_messages=("geometry_msgs/PoseStamped", "nav_msgs/Odometry"),
    ),
    "heading": Stream(
        samples.Orientation, "sensor_msgs/Imu", other_messages=("geometry_msgs/QuaternionStamped",)
    ),
    **{name: Stream(kind.sample, kind.message) for name, kind in SENSORS.items()},
    "tf": Stream(samples.Transform, "tf2_msgs/TFMessage", "/tf"),
    "set_pose": Stream(samples.SetPose, "geometry_msgs/PoseWithCovarianceStamped", "set_pose"),
    "reset": Stream(samples.Reset, ""),  # a service
    "clock_jump": Stream(samples.ClockJump, ""),  # made by each pipeline, from the wheels' stamps
    "frames": Stream(samples.Frames, "geometry_msgs/TransformStamped", "deadreck/frames"),
    "calibrated_imu": Stream(samples.CalibratedImu, "sensor_msgs/Imu", "imu/calibrated"),
    "calibrated_mag": Stream(
        samples.CalibratedField, "sensor_msgs/MagneticField", "mag/calibrated"
    ),
    "gyro_bias": Stream(samples.GyroBias, NAMED_NUMBERS, "deadreck/gyro_bias"),
    "wheel_motion": Stream(samples.WheelMotion, NAMED_NUMBERS, "deadreck/wheel_motion"),
    "wheel_odometry": Stream(samples.WheelOdometry, "nav_msgs/Odometry", "odometry/wheels"),
    "wheel_correction": Stream(samples.WheelCorrection, NAMED_NUMBERS, "deadreck/wheel_correction"),
    "wheel_calibration": Stream(
        samples.WheelCalibration, NAMED_NUMBERS, "deadreck/wheel_calibration"
    ),
    "slip": Stream(SlipState, NAMED_NUMBERS, "slip"),
    "votes": Stream(Votes, NAMED_NUMBERS, "stuck/votes"),
    "alarm": Stream(samples.Alarm, NAMED_NUMBERS, "deadreck/alarm"),
    "judgement": Stream(samples.Judgement, NAMED_NUMBERS, "deadreck/judgement"),
    "source_status": Stream(samples.SourceStatus, ""),  # live, it is in the diagnostics
    "traction": Stream(samples.Traction, NAMED_NUMBERS, "deadreck/traction"),
    "dead_reckoning": Stream(samples.DeadReckoning, "nav_msgs/Odometry", "deadreck/dead_reckoning"),
    "scan_motion": Stream(samples.ScanMotion, NAMED_NUMBERS, "deadreck/scan_motion"),
    "scan_pose": Stream(samples.ScanPose, NAMED_NUMBERS, "deadreck/scan_pose"),
    "wall_angle": Stream(samples.WallAngle, NAMED_NUMBERS, "deadreck/wall_angle"),
    "verdicts": Stream(samples.Verdicts, NAMED_NUMBERS, "deadreck/verdicts"),
    "leader": Stream(samples.Leader, "std_msgs/String", "scan_localizer/leader"),
    "estimate": Stream(samples.Estimate, "nav_msgs/Odometry", "odometry/filtered"),
    "map_to_odom": Stream(samples.MapToOdom, "tf2_msgs/TFMessage", "/tf"),
    "map_estimate": Stream(samples.MapEstimate, "nav_msgs/Odometry", "odometry/global"),
    "filtered_fix": Stream(samples.FilteredFix, "sensor_msgs/NavSatFix", "gps/filtered"),
    "map_scale": Stream(samples.MapScale, NAMED_NUMBERS, "deadreck/map_scale"),
    "map_update": Stream(samples.MapUpdate, NAMED_NUMBERS, "deadreck/map_update"),
}


class Wiring(NamedTuple):
    stage: type[Stage]
    hears: tuple[str, ...]
    gives: tuple[str, ...]


# A sample goes to its hearers in this order, and what one gives goes round before the next hears.
STAGES = {
    "imu_calibrator": Wiring(
        ImuCalibrator,
        hears=("imu", "mag", "inclinometer", "wheel_motion", "verdicts"),
        gives=("calibrated_imu", "calibrated_mag", "gyro_bias"),
    ),
    "encoder_odometry": Wiring(
        EncoderOdometry,
        hears=(
            *("joint_states", "ticks", "odom"),
            *("wheel_correction", "wheel_calibration", "clock_jump"),
        ),
        gives=("wheel_motion", "wheel_odometry"),
    ),
    "ins_odometry": Wiring(
        InsOdometry,
        hears=(
            *("calibrated_imu", "gyro_bias", "wheel_motion", *SOURCES, *SENSORS),
            *("alarm", "verdicts", "map_scale", "set_pose", "reset", "clock_jump"),
        ),
        gives=(
            *("estimate", "dead_reckoning", "judgement", "source_status"),
            *("wheel_correction", "wheel_calibration"),
        ),
    ),
    "slip_ekf": Wiring(
        SlipEstimator,
        hears=("calibrated_imu", "wheel_motion", "gps_velocity", "clock_jump"),
        gives=("slip",),
    ),
    "immobilization_detector": Wiring(
        ImmobilizationDetector,
        hears=("calibrated_imu", "wheel_motion", "slip", "scan_motion", "judgement"),
        gives=("traction", "votes", "alarm"),
    ),
    "scan_localizer": Wiring(
        ScanLocalizer,
        hears=("scan", "points", "sonar", "dead_reckoning", "traction"),
        gives=("scan_motion", "scan_pose", "wall_angle", "leader"),
    ),
    "sensor_monitor": Wiring(
        SensorMonitor,
        hears=(
            *("imu", "mag", "joint_states", "odom", "scan", "points", "sonar"),
            *("ticks", "inclinometer", "gps_velocity"),
            *("calibrated_imu", "wheel_motion", "scan_motion"),
        ),
        gives=("verdicts",),
    ),
}
# It runs only if `gives_map`, since AMCL or SLAM owns the map frame otherwise.
MAP_STAGE = "map_localizer"
ALL_STAGES = STAGES | {
    MAP_STAGE: Wiring(
        MapLocalizer,
        hears=("fix", "pose", "heading", "slip", "estimate", "set_pose", "reset", "frames"),
        gives=(
            *("map_to_odom", "map_estimate", "filtered_fix"),
            *("source_status", "map_scale", "map_update"),
        ),
    )
}
FIX_TOPIC = "gps/fix"
ASIDE = "deadreck/"  # goes before the name of an output, if the user names that as an input
FRAMES_STAGE = "encoder_odometry"  # its pipeline finds the frames, and every other takes them up


class Outlet(NamedTuple):
    stage: str  # whose node publishes it
    hears: tuple[str, ...]


# What makes topics out of streams. The classes are in nav2/outlets.py, and hear only this.
OUTLETS = {
    "traction": Outlet("immobilization_detector", ("traction",)),
    "contacts": Outlet("ins_odometry", ("estimate", "traction", "set_pose", "reset")),
}

INPUTS = tuple(name for name, stream in STREAMS.items() if stream.message and not stream.topic)
LISTED = ("sonar", *(name for name in INPUTS if STREAMS[name].other_messages and name != "heading"))
NODES = (*ALL_STAGES, "imu_driver", "deadreck")  # the last is `deadreck run`
TOPIC_SETTINGS = make_dataclass(
    "TopicSettings",
    [(f"{s}_topic", "str", parameter(k.topic, "", f"{k.message}.")) for s, k in SENSORS.items()],
    bases=(TopicSettings,),
    namespace={"__doc__": TopicSettings.__doc__},
    frozen=True,
)
PARAMETER_GROUPS = tuple(
    dict.fromkeys(
        (
            CommonSettings,
            TOPIC_SETTINGS,
            *(group for wiring in ALL_STAGES.values() for group in wiring.stage.parameters),
            ContactSettings,
            DriverSettings,
        )
    )
)


def heard_by(stages: Collection[str]) -> set[str]:
    """The streams that a node with these stages needs, from outside or from itself."""
    rows = [ALL_STAGES[name].hears for name in stages]
    rows += [outlet.hears for outlet in OUTLETS.values() if outlet.stage in stages]
    return {"frames"}.union(*rows)


def given_by(stages: Collection[str]) -> list[str]:
    given = [stream for name in stages for stream in ALL_STAGES[name].gives]
    return given + ["frames"] * (FRAMES_STAGE in stages)


def is_named(stream: str, settings: Settings) -> bool:
    """Of an input. A file that only repeats the default, as config/ does, names nothing."""
    if stream == "scan" and settings.given.get("more_scan_topics"):
        return True
    declared = settings.declared[topic_parameter(stream)]
    return bool(settings.given.get(declared.name, declared.default) != declared.default)


def topic_parameter(stream: str) -> str:
    return f"{stream}_topics" if stream in LISTED else f"{stream}_topic"


def topics_of(stream: str, settings: Settings) -> tuple[str, ...]:
    """The topics that carry a stream. An input whose topic is set to "" has none."""
    named = STREAMS[stream].topic
    if stream in INPUTS:
        named = getattr(settings.of(TOPIC_SETTINGS), topic_parameter(stream))
    if stream == "fix" and "fix_topic" not in settings.given and settings.of(MapSettings).datum:
        named = FIX_TOPIC
    if stream in ALL_STAGES[MAP_STAGE].gives and not gives_map(settings):
        return ()
    more = settings.of(TopicSettings).more_scan_topics if stream == "scan" else ()
    topics = (named, *more) if isinstance(named, str) else named
    return tuple(dict.fromkeys(filter(None, topics)))


def gives_map(settings: Settings) -> bool:
    """Whether the suite has a source of absolute position, and so a map frame of its own."""
    return bool(topics_of("fix", settings) or topics_of("pose", settings))


def active(names: Iterable[str], settings: Settings) -> list[str]:
    """Those of these stages that have anything to do."""
    return [name for name in names if name != MAP_STAGE or gives_map(settings)]


def make_settings(values: Mapping[str, object] | None = None) -> Settings:
    return Settings(PARAMETER_GROUPS, values or {})


def make_choice(*more_nodes: str) -> Choice:
    declared = [each for group in PARAMETER_GROUPS for each in declarations(group)]
    namesakes = {"imu_driver": {each.name for each in declarations(DriverSettings)}}
    return Choice((*NODES, *more_nodes), declared, namesakes)


def load_settings(
    files: Iterable[Path], assignments: Iterable[str] = (), namespace: str | None = None
) -> Settings:
    """Settings from parameter files, of which later ones win, and then from NAME=VALUE."""
    choice = make_choice()
    choice.read_files(files, namespace)
    choice.read_assignments(assignments)
    return make_settings(choice.values)
