"""The samples that only the slip stages make. Each is flat: numbers and flags."""

from typing import NamedTuple


class SlipState(NamedTuple):
    """What the slip EKF believes. Slip is 0 when rolling, and 1 when spinning on the spot."""

    t: float
    ground_speed: float
    slip_left: float
    slip_right: float
    wheel_speed: float = 0.0
    ground_speed_variance: float = 0.0
    disturbance: float = 0.0  # the outside force along x, over the mass
    mean_slip: float = 0.0  # the moving average of both sides' slip
    threshold: float = 1.0  # for that average, at this speed
    immobilized: bool = False


class Votes(NamedTuple):
    """Each detector's vote, from -1 (surely moving) to 1 (surely stuck). 0 abstains."""

    t: float
    svm: float = 0.0
    ekf: float = 0.0
    gyro: float = 0.0
    scan: float = 0.0
    fused: float = 0.0
