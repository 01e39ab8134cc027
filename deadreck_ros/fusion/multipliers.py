"""The belief's calibration as wheel multipliers: the parameter correction of Tseng et al. (III-C).

encoder_odometry applies them to its own odometry, and saves them. The filter goes on seeing the
wheels by the multipliers that it started with, so that nothing is corrected twice.
"""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.samples import WheelCorrection, WheelMotion
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Twist

PERIOD = 1.0  # s between corrections
SURE_GAIN = 0.03  # the track is left alone until the turn's gain is known this well
MAX_CHANGE = 0.02  # of any multiplier, in one correction
MIN_CHANGE = 1e-4
LIMITS = ((0.5, 2.0), (0.5, 2.0), (0.3, 5.0))  # those of the parameters


class Multipliers:
    def __init__(self, first: WheelMotion) -> None:
        self._first = first.multipliers
        self._corrected_at = -math.inf

    def twist(self, motion: WheelMotion) -> Twist:
        """The twist, had the multipliers never changed."""
        left, right, track = self._first
        if motion.multipliers == self._first:
            return Twist(motion.speed, motion.sideways_speed, motion.turn_rate)
        size = (left + right) / (motion.left_multiplier + motion.right_multiplier)
        left *= motion.left / motion.left_multiplier
        right *= motion.right / motion.right_multiplier
        track *= motion.separation / motion.separation_multiplier
        return Twist((left + right) / 2, size * motion.sideways_speed, (right - left) / track)

    def correction(self, state: State, motion: WheelMotion) -> WheelCorrection | None:
        if motion.t - self._corrected_at < PERIOD:
            return None
        self._corrected_at = motion.t
        (left, right, track), (scale, gain, veer) = self._first, state.vector(at.WHEEL_SCALE)
        if state.deviation(at.TURN_GAIN) > SURE_GAIN:
            gain = scale
        imbalance = veer * track * motion.separation / motion.separation_multiplier / (2 * gain)
        wanted = (
            left * scale * (1 - imbalance),
            right * scale * (1 + imbalance),
            track * scale / gain,
        )
        size = max(abs(a - b) for a, b in zip(wanted, motion.multipliers, strict=True))
        if size < MIN_CHANGE:
            return None
        share = min(1.0, MAX_CHANGE / size)
        changed = zip(motion.multipliers, wanted, LIMITS, strict=True)
        return WheelCorrection(
            motion.t, *(clamp(a + share * (b - a), *ends) for a, b, ends in changed)
        )
