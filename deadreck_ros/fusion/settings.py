"""Parameters of ins_odometry."""

from dataclasses import dataclass

from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class OutputSettings:
    """The pose"""

    filter: str = parameter(
        "eskf",
        "",
        "The error-state filter, or the 6-state filter of Cho et al., or the 8-state EKF of "
        "Wang et al.",
        choices=("eskf", "cho", "wang"),
    )
    publish_tf: bool = parameter(True, "", "Publish odom_frame -> base_frame on tf.")
    transform_time_offset: float = parameter(
        0.0, "s", "Added to the stamp of odom_frame -> base_frame on tf.", -10.0, 10.0
    )
    two_d_mode: bool = parameter(
        False, "", "Publish zero height, roll and pitch. Slopes still shorten the distance."
    )
    min_output_rate: float = parameter(
        30.0, "Hz", "With slower wheels than this, the IMU's samples fill in.", 0.0, 1000.0
    )
    max_correction_speed: float = parameter(
        1.5, "m/s", "How fast a correction may move the pose.", 0.01, 100.0
    )
    max_correction_rate: float = parameter(
        1.5, "rad/s", "How fast a correction may turn the pose.", 0.01, 100.0
    )


@dataclass(frozen=True)
class FilterSettings:
    """Error-state filter. The IMU noises are floors: more is measured from the data."""

    gyro_noise: float = parameter(1e-4, "rad/sqrt(s)", "Angle random walk.", 1e-7, 1.0)
    gyro_bias_walk: float = parameter(2e-5, "rad/s/sqrt(s)", "Drift of the bias.", 0.0, 0.1)
    gyro_bias_uncertainty: float = parameter(0.005, "rad/s", "Bias at the start.", 1e-6, 1.0)
    gyro_scale_uncertainty: float = parameter(0.01, "", "Scale error in yaw.", 0.0, 0.2)
    accel_noise: float = parameter(0.01, "m/s/sqrt(s)", "Velocity random walk.", 1e-5, 10.0)
    accel_bias_walk: float = parameter(1e-3, "m/s^2/sqrt(s)", "Drift of the bias.", 0.0, 1.0)
    accel_bias_uncertainty: float = parameter(0.1, "m/s^2", "Bias at the start.", 1e-4, 5.0)
    accel_scale_uncertainty: float = parameter(0.005, "", "Scale error.", 0.0, 0.2)
    imu_position_uncertainty: float = parameter(
        0.2, "m", "How far the IMU may be from where tf puts it.", 0.0, 2.0
    )
    imu_pitch_uncertainty: float = parameter(
        0.02, "rad", "How far the IMU may be pitched from where tf puts it.", 0.0, 0.1
    )
    wheel_scale_uncertainty: float = parameter(
        0.04, "", "Error of the wheel radius. With 0, none is learnt.", 0.0, 0.3
    )
    wheel_track_uncertainty: float = parameter(
        0.03, "", "Error of the effective track, when there is no gyro to learn it from.", 0.0, 1.0
    )
    wheel_veer_uncertainty: float = parameter(
        0.02, "rad/m", "Turn that unequal wheels claim on a straight line.", 0.0, 0.5
    )
    wheel_latency_uncertainty: float = parameter(
        0.1, "s", "How late the wheels may be against the IMU. With 0, none is learnt.", 0.0, 0.5
    )
    wheel_speed_noise: float = parameter(0.01, "m/s", "Floor of the speed's noise.", 1e-4, 1.0)
    sideslip_noise: float = parameter(
        0.03, "m/s", "Speed sideways and upwards, which wheels are meant to prevent.", 1e-3, 10.0
    )
    outlier_gate: float = parameter(
        3.0, "sigma", "A measurement further off than this is given less weight.", 1.0, 100.0
    )
    standstill_rate: float = parameter(
        0.05, "rad/s", "With the wheels still, a gyro reading below this is bias.", 0.0, 0.5
    )
    compass_noise: float = parameter(
        0.05, "rad", "Heading error of an undisturbed compass.", 1e-3, 3.0
    )
    compass_tolerance: float = parameter(
        0.05, "", "Change in the field, as a share of it, that counts as a disturbance.", 0.0, 1.0
    )
