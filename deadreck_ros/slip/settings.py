"""Parameters of slip estimation and of the immobilization alarm."""

from dataclasses import dataclass

from deadreck_ros.core.parameters import parameter

DETECTORS = ("svm", "ekf", "gyro", "scan")
READINGS = 12  # slow wheels are smoothed and late, so they are given this many to catch up
IDLE_TIME = 0.15  # s before idle wheels end an alarm, since a slow one may not tick in each reading
TURN_RADIUS = 0.4  # m; by default, then, the slowest turn that the gyro votes on is not idle
MAX_WAIT = 2.0  # s, however slow they are


@dataclass(frozen=True)
class SlipModel:
    """Slip EKF. The tire model and its symbols are those of Iagnemma and Ward's paper."""

    slip_mass: float = parameter(
        20.0, "kg", "The robot's mass. It matters only if slip_yaw_inertia is set.", 0.01, 1e5
    )
    slip_yaw_inertia: float = parameter(
        0.0,
        "kg m^2",
        "The moment of inertia about z. With 0, it is mass x (track / 2)^2.",
        0.0,
        1e6,
    )
    slip_mass_centre: tuple[float, ...] = parameter(
        (),
        "m",
        "The distances of the centre of mass behind the driven axle, ahead of the free axle, and "
        "above the ground. If empty, all the weight is on driven wheels, at a height of a third "
        "of the track.",
        0.001,
        10.0,
        length=3,
    )
    slip_traction: tuple[float, ...] = parameter(
        (0.8, 10.0, 0.01),
        "",
        "The tires' traction curve: the peak coefficient C1, the rate of rise A_t (s/m), and the "
        "slope at large slip C2 (s/m).",
        0.0,
        100.0,
        length=3,
    )
    slip_rolling_resistance: tuple[float, ...] = parameter(
        (0.02, 10.0, 0.005),
        "",
        "The rolling resistance: the static coefficient R1, the rate of rise A_roll (s/m), and "
        "the slope R2 (s/m).",
        0.0,
        100.0,
        length=3,
    )
    slip_accel_noise: float = parameter(
        0.1,
        "m/s^2",
        "The noise of the forward acceleration's mean over 0.1 s. The measured vibration is added "
        "to it.",
        0.001,
        10.0,
    )
    slip_accel_bias_walk: float = parameter(
        0.015,
        "m/s^2/sqrt(s)",
        "The random walk of the forward acceleration's bias, including errors of pitch.",
        1e-4,
        1.0,
    )
    slip_gps_noise: float = parameter(
        0.1, "m/s", "The noise of the speed on gps_velocity_topic.", 0.001, 10.0
    )
    slip_average_time: float = parameter(
        0.2, "s", "Time constant of the moving average of slip.", 0.01, 10.0
    )
    slip_threshold: float = parameter(
        0.7,
        "",
        "The mean slip ratio at which the EKF votes stuck. At very low speeds it rises to 1.",
        0.1,
        1.0,
    )


@dataclass(frozen=True)
class StuckSettings:
    """Immobilization detector"""

    stuck_model: str = parameter(
        "", "", "A model file from `deadreck train`. If empty, the default model is used."
    )
    stuck_unknown_band: float = parameter(
        0.25,
        "",
        "The support vector machine (SVM) abstains while its decision value is within this of "
        "zero.",
        0.0,
        10.0,
    )
    stuck_fusion: str = parameter(
        "weighted",
        "",
        "How the votes are combined. weighted takes their weighted mean (the paper's Fusion 2). "
        "unanimous needs all that vote to agree (Fusion 1).",
        choices=("weighted", "unanimous"),
    )
    stuck_weights: tuple[float, ...] = parameter(
        (0.1, 0.25, 0.25, 0.4),
        "",
        "The weights of the votes of the SVM, the EKF, the gyro and the scan match. A weight of 0 "
        "turns that detector off, and four zeros turn the alarm off.",
        0.0,
        100.0,
        length=4,
    )
    stuck_threshold: float = parameter(
        0.12, "", "The alarm is raised when the weighted mean of the votes is above this.", 0.0, 1.0
    )
    stuck_patience: float = parameter(
        0.4,
        "s",
        "How long a sensor must contradict the wheels before that counts. Slow wheels are given "
        "12 readings, up to 2 s, if that is longer.",
        0.0,
        10.0,
    )
    stuck_min_speed: float = parameter(
        0.04,
        "m/s",
        "Slower wheels count as idle, unless they turn the robot faster than this speed divided "
        "by 0.4 m.",
        0.001,
        10.0,
    )

    def is_idle(self, rim_speed: float, turn_rate: float) -> bool:
        """Whether the wheels are not trying to move the robot.

        The rims of a narrow base barely move in a turn that a gyro sees plainly.
        """
        return max(rim_speed, abs(turn_rate) * TURN_RADIUS) < self.stuck_min_speed

    def may_alarm(self, detector: str) -> bool:
        """Whether one of DETECTORS has the weight to raise the alarm alone."""
        weight, total = self.stuck_weights[DETECTORS.index(detector)], sum(self.stuck_weights)
        is_enough = self.stuck_fusion == "weighted" or weight == total
        return is_enough and weight > self.stuck_threshold * total


def patience(settings: StuckSettings, period: float) -> float:
    """How long to allow for wheels of this period that are only late."""
    return max(settings.stuck_patience, min(READINGS * period, MAX_WAIT))
