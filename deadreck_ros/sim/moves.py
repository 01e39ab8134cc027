"""Someone shoves, tows or carries the robot, at set times."""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core.geometry import ZERO, Vector, clamp

RAMP = 0.8  # s to reach full speed or height
STRIDE_RATE = 1.8  # Hz, of someone who carries the robot
BOB = 0.02  # of the height at which it is carried
SWAY = 0.05  # rad


class Glide(NamedTuple):
    """A level that rises smoothly from 0 to 1, holds, and falls back."""

    level: float
    slope: float  # 1/s
    done: float  # the share of the area under it that has passed
    pace: float  # 1/s, the rate of that share


def glide(elapsed: float, seconds: float) -> Glide:
    ramp = min(RAMP, seconds / 2)
    elapsed, area = clamp(elapsed, 0.0, seconds), seconds - ramp
    rise, fall = min(elapsed / ramp, 1.0), max((elapsed - area) / ramp, 0.0)
    level = rise**2 * (3 - 2 * rise) - fall**2 * (3 - 2 * fall)
    slope = 6 * (rise * (1 - rise) - fall * (1 - fall)) / ramp
    passed = ramp * (rise**3 - rise**4 / 2 - fall**3 + fall**4 / 2) + max(elapsed - ramp, 0.0)
    return Glide(level, slope, passed / area, level / area)


class Hold(NamedTuple):
    """What a hand adds to the robot's motion at one moment."""

    twist: Vector = ZERO  # ahead, to the left, and turning
    height: float = 0.0
    climb: float = 0.0  # m/s
    roll: float = 0.0
    pitch: float = 0.0


class Handling(NamedTuple):
    """Someone moves the robot along an arc, whatever its wheels do. Lift it from level ground."""

    start: float  # s into the run
    seconds: float
    ahead: float = 0.0  # m
    left: float = 0.0
    turn: float = 0.0  # rad
    lift: float = 0.0  # m

    def hold(self, elapsed: float) -> Hold:
        since = elapsed - self.start
        level, slope, _, pace = glide(since, self.seconds)
        if not self.lift:
            return Hold((self.ahead * pace, self.left * pace, self.turn * pace))
        pace = glide(since - RAMP / 2, self.seconds - RAMP).pace  # once clear of the ground
        stride = math.tau * STRIDE_RATE
        bob, bob_rate = 1 + BOB * math.sin(stride * since), BOB * stride * math.cos(stride * since)
        return Hold(
            (self.ahead * pace, self.left * pace, self.turn * pace),
            self.lift * level * bob,
            self.lift * (slope * bob + level * bob_rate),
            SWAY * level * math.sin(stride / 2 * since),
            SWAY * level * math.sin(stride / 5 * since),
        )
