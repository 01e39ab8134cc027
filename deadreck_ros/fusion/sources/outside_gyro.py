"""A further IMU against the wheels, for when there is no first gyro to hold it against."""

from __future__ import annotations

from typing import NamedTuple

from deadreck_ros.core.geometry import clamp
from deadreck_ros.fusion.steps import Step

GAINS = (0.3, 1.5)  # of the wheels' turn, that a base may make on any ground
LEEWAY = 0.06  # rad/s
LAG = 0.15  # s between the two
SMOOTHING = 0.3  # s
PATIENCE = 1.0  # s of turns that no skid explains; as long again of turns that agree, to return


class SkidCheck(NamedTuple):
    """Whether skidding explains the gap between a gyro's turn rate and the wheels'."""

    gyro: float = 0.0  # both smoothed
    wheels: float = 0.0
    doubt: float = 0.0  # s
    is_failed: bool = False
    fits: bool = True  # at present

    def after(self, rate: float, step: Step) -> SkidCheck:
        if step.wheels is None:
            return self._replace(fits=True)
        dt, rolled = step.duration, step.wheels.turn_rate
        share = dt / (dt + SMOOTHING)
        gyro = self.gyro + share * (rate - self.gyro)
        wheels = self.wheels + share * (rolled - self.wheels)
        low, high = sorted(gain * wheels for gain in GAINS)
        leeway = LEEWAY + LAG * abs(wheels - self.wheels) / dt
        is_near = low - leeway < gyro < high + leeway
        # A dead gyro fits every straight, so only a turn speaks for one.
        change = -dt * (GAINS[0] * abs(wheels) > leeway) if is_near else dt
        doubt = clamp(self.doubt + change, 0.0, PATIENCE)
        is_failed = doubt > 0 if self.is_failed else doubt >= PATIENCE
        # A step has no leeway in a turn, where it would teach the wheels a wrong gain.
        is_straight = max(abs(rolled), abs(gyro)) < LEEWAY
        fits = is_straight or (rolled != 0 and GAINS[0] < rate / rolled < GAINS[1])
        return SkidCheck(gyro, wheels, doubt, is_failed, fits and is_near)
