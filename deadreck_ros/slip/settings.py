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
    """Slip EKF"""

    slip_mass: float = parameter(
        20.0, "kg", "The robot's mass. It matters only beside slip_yaw_inertia.", 0.01, 1e5
    )
    slip_yaw_inertia: float = parameter(
        0.0, "kg m^2", "Moment of inertia about z. With 0, mass x (track / 2)^2.", 0.0, 1e6
    )
    slip_mass_centre: tuple[float, ...] = parameter(
        (),
        "m",
        "The centre of mass: behind the driven axle, ahead of the free axle, above the ground. "
        "If empty, all the weight is on driven wheels, at a height of a third of the track.",
        0.001,
        10.0,
        length=3,
    )
    slip_traction: tuple[float, ...] = parameter(
        (0.8, 10.0, 0.01),
        "",
        "Traction curve: peak coefficient C1, rise A_t (s/m), late slope C2 (s/m).",
        0.0,
        100.0,
        length=3,
    )
    slip_rolling_resistance: tuple[float, ...] = parameter(
        (0.02, 10.0, 0.005),
        "",
        "Rolling resistance: static coefficient R1, rise A_roll (s/m), slope R2 (s/m).",
        0.0,
        100.0,
        length=3,
    )
    slip_accel_noise: float = parameter(
        0.1, "m/s^2", "Least noise in 0.1 s of forward force. Vibration is added.", 0.001, 10.0
    )
    slip_accel_bias_walk: float = parameter(
        0.015, "m/s^2/sqrt(s)", "Drift of the forward bias, errors of pitch included.", 1e-4, 1.0
    )
    slip_gps_noise: float = parameter(0.1, "m/s", "Noise of the GPS speed.", 0.001, 10.0)
    slip_average_time: float = parameter(
        0.2, "s", "Time constant of the moving average of slip.", 0.01, 10.0
    )
    slip_threshold: float = parameter(
        0.7, "", "Mean slip that counts as immobilized. It rises to 1 at a crawl.", 0.1, 1.0
    )


@dataclass(frozen=True)
class StuckSettings:
    """Immobilization detector"""

    stuck_model: str = parameter("", "", "A model from `deadreck train`; if empty, the default.")
    stuck_unknown_band: float = parameter(
        0.25, "", "The SVM abstains while its decision value is within this of zero.", 0.0, 10.0
    )
    stuck_fusion: str = parameter(
        "weighted",
        "",
        "weighted: the mean of the votes (Fusion 2). unanimous: all who vote agree (Fusion 1).",
        choices=("weighted", "unanimous"),
    )
    stuck_weights: tuple[float, ...] = parameter(
        (0.1, 0.25, 0.25, 0.4),
        "",
        "Of the SVM, the EKF, the gyro and the scan match. 0 turns one off; all 0, the alarm.",
        0.0,
        100.0,
        length=4,
    )
    stuck_threshold: float = parameter(
        0.12, "", "The weighted mean above which the alarm is raised.", 0.0, 1.0
    )
    stuck_patience: float = parameter(
        0.4,
        "s",
        "A sensor must contradict the wheels for this long, and for 12 of their readings.",
        0.0,
        10.0,
    )
    stuck_min_speed: float = parameter(
        0.04,
        "m/s",
        "Slower wheels are idle, unless they turn the robot by this much at a radius of 0.4 m.",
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
