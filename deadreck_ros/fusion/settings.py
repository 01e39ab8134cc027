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
