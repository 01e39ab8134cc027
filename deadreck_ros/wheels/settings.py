"""Parameters of the wheels."""

from dataclasses import dataclass

from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class WheelSettings:
    """Wheels"""

    wheel_radius: float = parameter(
        0.0, "m", "Rolling radius. With 0, the base's own odometry is used instead.", 0.0, 2.0
    )
    wheel_separation: float = parameter(
        0.0, "m", "Distance between the left and the right wheels; 0 if unknown.", 0.0, 5.0
    )
    wheelbase: float = parameter(
        0.0,
        "m",
        "Distance between the axles of a steered or mecanum base; negative if the rear one steers.",
        -10.0,
        10.0,
    )
    kinematics: str = parameter(
        "auto",
        "",
        "How the encoders are read. With auto, a base with a steering joint is steered, and any "
        "other is differential. front_drive and rear_drive say which axle of a steered base has "
        "the encoders.",
        choices=("auto", "differential", "mecanum", "front_drive", "rear_drive"),
    )
    left_wheel_radius_multiplier: float = parameter(
        1.0, "", "The left wheels' true radius divided by wheel_radius.", 0.5, 2.0
    )
    right_wheel_radius_multiplier: float = parameter(
        1.0, "", "The right wheels' true radius divided by wheel_radius.", 0.5, 2.0
    )
    wheel_separation_multiplier: float = parameter(
        1.0,
        "",
        "The effective separation, or track, divided by wheel_separation. It is 1.3 to 2 on a "
        "skid-steer robot.",
        0.3,
        5.0,
    )
    left_wheel_joints: tuple[str, ...] = parameter(
        (), "", "Joints of the left wheels, front first. Found from the names if empty."
    )
    right_wheel_joints: tuple[str, ...] = parameter(
        (), "", "Joints of the right wheels, front first. Found from the names if empty."
    )
    steering_joints: tuple[str, ...] = parameter(
        (), "", "The one or two joints that steer, left first. Found from the names if empty."
    )
    left_wheel_reversed: bool = parameter(
        False, "", "Set it if the left encoders count down when driving forwards."
    )
    right_wheel_reversed: bool = parameter(
        False, "", "Set it if the right encoders count down when driving forwards."
    )
    wheels_swapped: bool = parameter(
        False,
        "",
        "Set it if the wheel that is reported as left is on the right. It is applied after the "
        "two *_reversed parameters.",
    )
    ticks_per_revolution: float = parameter(
        0.0,
        "",
        "Encoder counts in one turn of a wheel. If set, joint positions are read as counts too.",
        0.0,
        1e9,
    )
    tick_counter_bits: int = parameter(
        0, "", "The number of bits at which the counters wrap. 0 accepts both 16 and 32.", 0, 52
    )
    max_wheel_speed: float = parameter(
        0.0,
        "m/s",
        "A faster rim speed is taken for a spike or a restarted counter. With 0, a reading is "
        "judged only by the speeds before and after it.",
        0.0,
        100.0,
    )
    wheel_calibration_file: str = parameter(
        "",
        "",
        "The file in which `save_calibration` saves the multipliers, and from which the nodes "
        "load them. If empty, a file under ROS_HOME.",
    )


@dataclass(frozen=True)
class WheelNoise:
    """Wheel noise"""

    wheel_distance_noise: float = parameter(
        0.004, "m/sqrt(m)", "Random error in distance, for each metre rolled.", 1e-5, 1.0
    )
    wheel_heading_noise: float = parameter(
        0.005, "rad/sqrt(m)", "Random error in heading, for each metre rolled.", 1e-5, 1.0
    )
    wheel_turn_noise: float = parameter(
        0.02, "rad/sqrt(rad)", "Random error in heading, for each radian turned.", 1e-5, 1.0
    )

    def step_variances(self, distance: float, turn: float) -> tuple[float, float]:
        """The variances that a step adds to the distance and to the heading."""
        distance, turn = abs(distance), abs(turn)
        return (
            self.wheel_distance_noise**2 * (distance + 0.2 * turn),  # turning scrubs the tires
            self.wheel_heading_noise**2 * distance + self.wheel_turn_noise**2 * turn,
        )
