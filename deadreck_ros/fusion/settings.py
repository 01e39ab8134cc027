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
    two_d_mode: bool = parameter(
        False, "", "Publish zero height, roll and pitch. Slopes still shorten the distance."
    )
    min_output_rate: float = parameter(
        30.0, "Hz", "With slower wheels than this, the IMU's samples fill in.", 0.0, 1000.0
    )
    max_correction_speed: float = parameter(
        1.5, "m/s", "How fast a scan's correction may move the pose.", 0.01, 100.0
    )
    max_correction_rate: float = parameter(
        1.5, "rad/s", "How fast a scan's correction may turn the pose.", 0.01, 100.0
    )
