"""Parameters of ins_odometry."""

from dataclasses import dataclass

from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class OutputSettings:
    """The pose"""

    filter: str = parameter(
        "eskf",
        "",
        "eskf is the error-state Kalman filter. cho is the 6-state filter of Cho et al., and wang "
        "is the 8-state extended Kalman filter (EKF) of Wang et al.",
        choices=("eskf", "cho", "wang"),
    )
    publish_tf: bool = parameter(
        True, "", "Publish the pose on tf: odom_frame -> base_frame, or parent_frame -> odom_frame."
    )
    transform_time_offset: float = parameter(
        0.0,
        "s",
        "Added to the stamp of that transform. If positive, it is added to that of the map's "
        "transform too.",
        -10.0,
        10.0,
    )
    two_d_mode: bool = parameter(
        False, "", "Publish zero height, roll and pitch. Slopes still shorten the distance."
    )
    min_output_rate: float = parameter(
        30.0,
        "Hz",
        "If the wheels publish more slowly than this, poses also go out with the IMU's samples. 0 "
        "turns that off.",
        0.0,
        1000.0,
    )
    max_correction_speed: float = parameter(
        1.5, "m/s", "How fast a correction may move the pose.", 0.01, 100.0
    )
    max_correction_rate: float = parameter(
        1.5, "rad/s", "How fast a correction may turn the pose.", 0.01, 100.0
    )


@dataclass(frozen=True)
class FilterSettings:
    """Error-state filter. Noises are minimums. Uncertainties are initial standard deviations."""

    gyro_noise: float = parameter(1e-4, "rad/sqrt(s)", "The gyro's angle random walk.", 1e-7, 1.0)
    gyro_bias_walk: float = parameter(
        2e-5, "rad/s/sqrt(s)", "The random walk of the gyro's bias.", 0.0, 0.1
    )
    gyro_bias_uncertainty: float = parameter(
        0.005, "rad/s", "The uncertainty of the gyro's bias.", 1e-6, 1.0
    )
    gyro_scale_uncertainty: float = parameter(
        0.01, "", "The uncertainty of the gyro's scale in yaw.", 0.0, 0.2
    )
    accel_noise: float = parameter(
        0.01, "m/s/sqrt(s)", "The accelerometer's velocity random walk.", 1e-5, 10.0
    )
    accel_bias_walk: float = parameter(
        1e-3, "m/s^2/sqrt(s)", "The random walk of the accelerometer's bias.", 0.0, 1.0
    )
    accel_bias_uncertainty: float = parameter(
        0.1, "m/s^2", "The uncertainty of the accelerometer's bias.", 1e-4, 5.0
    )
    accel_scale_uncertainty: float = parameter(
        0.005, "", "The uncertainty of the accelerometer's scale.", 0.0, 0.2
    )
    imu_position_uncertainty: float = parameter(
        0.2, "m", "How far the IMU may be from where tf puts it.", 0.0, 2.0
    )
    imu_pitch_uncertainty: float = parameter(
        0.02, "rad", "How far the IMU may be pitched from where tf puts it.", 0.0, 0.1
    )
    wheel_scale_uncertainty: float = parameter(
        0.04,
        "",
        "The relative uncertainty of the wheel radius. With 0, the radius is not learnt.",
        0.0,
        0.3,
    )
    wheel_track_uncertainty: float = parameter(
        0.03,
        "",
        "The relative uncertainty of the effective wheel separation, when there is no gyro to "
        "learn it from.",
        0.0,
        1.0,
    )
    wheel_veer_uncertainty: float = parameter(
        0.02,
        "rad/m",
        "The uncertainty of the turn for each metre of straight driving, which unequal wheels "
        "cause.",
        0.0,
        0.5,
    )
    wheel_latency_uncertainty: float = parameter(
        0.1,
        "s",
        "The uncertainty of the wheels' delay behind the IMU. With 0, the delay is not learnt.",
        0.0,
        0.5,
    )
    wheel_speed_noise: float = parameter(
        0.01, "m/s", "The least noise that is assumed in the wheels' speed.", 1e-4, 1.0
    )
    sideslip_noise: float = parameter(
        0.03,
        "m/s",
        "The noise of the constraint that the wheels let the robot move neither sideways nor "
        "upwards.",
        1e-3,
        10.0,
    )
    outlier_gate: float = parameter(
        3.0,
        "sigma",
        "A measurement whose normalised innovation is larger than this is given less weight.",
        1.0,
        100.0,
    )
    standstill_rate: float = parameter(
        0.05,
        "rad/s",
        "With the wheels still, a gyro reading below this is taken for bias, and not for a turn.",
        0.0,
        0.5,
    )
    compass_noise: float = parameter(
        0.05, "rad", "Heading error of an undisturbed compass.", 1e-3, 3.0
    )
    compass_tolerance: float = parameter(
        0.05,
        "",
        "The relative change in the magnetic field that counts as a disturbance.",
        0.0,
        1.0,
    )
