"""The belief's calibration as wheel multipliers: the parameter correction of Tseng et al. (III-C).

encoder_odometry applies the corrections to its own odometry, and saves the calibration. The filter
goes on seeing the wheels by the multipliers that it started with, so nothing is corrected twice.
"""

from __future__ import annotations

import math
from operator import itemgetter

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.samples import (
    MapScale,
    Sample,
    WheelCalibration,
    WheelCorrection,
    WheelMotion,
)
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.priors.mixture import averaged_pose
from deadreck_ros.fusion.sources.wheels import USUAL_HALF_TRACK
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Twist

PERIOD = 1.0  # s between corrections
SURE_GAIN = 0.03  # the track is left alone until the turn's gain is known this well
LEARNT = 0.5  # a value is learnt once its deviation is below this share of its prior's
MAP_MEMORY = 150.0  # m, over which the map's scale is roughly a mean
MAX_CHANGE = 0.02  # of any multiplier, in one correction
MIN_CHANGE = 1e-4
LIMITS = ((0.5, 2.0), (0.5, 2.0), (0.3, 5.0))  # those of the parameters


class Multipliers:
    def __init__(self, first: WheelMotion) -> None:
        self._first = first.multipliers
        self._given_at = -math.inf
        self._was_seen = False
        self._distance = self._published = 0.0  # over MAP_MEMORY: the wheels', and as it was scaled
        self._by_map = (1.0, math.inf)  # the wheels' scale, and its deviation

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

    def add_map_scale(self, seen: MapScale) -> None:
        """The map's scale is of the published distance, which holds the filter's own scale."""
        if self._distance > 0 and 0 < seen.scale < math.inf and seen.variance > 0:
            self._by_map = (seen.scale * self._published / self._distance, seen.variance**0.5)

    def add_published(self, duration: float, forward: float, speed: float) -> None:
        """The speed of wheels that gripped, and the one that went out, from whichever filter."""
        if speed:
            rolled = forward * math.copysign(duration, speed)
            kept = math.exp(-abs(rolled) / MAP_MEMORY)
            self._distance = kept * self._distance + rolled
            self._published = kept * self._published + abs(speed) * duration

    def follow(self, state: State, motion: WheelMotion, is_seen: bool) -> list[Sample]:
        """What is due of the calibration and, while a laser or a sonar sees, of the correction."""
        if motion.t - self._given_at < PERIOD:
            return []
        self._given_at = motion.t
        self._was_seen |= is_seen
        correction = self._correction(state, motion) if is_seen else None
        return [each for each in (correction, self._calibration(state, motion)) if each]

    def _correction(self, state: State, motion: WheelMotion) -> WheelCorrection | None:
        wanted = self._wanted(state, motion, state.values[at.WHEEL_SCALE], state.values[at.VEER])
        size = max(abs(a - b) for a, b in zip(wanted, motion.multipliers, strict=True))
        if size < MIN_CHANGE:
            return None
        share = min(1.0, MAX_CHANGE / size)
        changed = zip(motion.multipliers, wanted, strict=True)
        return WheelCorrection(motion.t, *(a + share * (b - a) for a, b in changed))

    def _calibration(self, state: State, motion: WheelMotion) -> WheelCalibration | None:
        """The size is the filter's or the map's, whichever is surer."""
        own = (averaged_pose(state)[2], state.deviation(at.WHEEL_SCALE))
        scale, deviation = min(own, self._by_map, key=itemgetter(1))
        priors, width = state.first_priors, min(2 * USUAL_HALF_TRACK / motion.separation, 1.0)
        has_size = deviation < LEARNT * math.sqrt(priors[at.WHEEL_SCALE])
        has_balance = state.deviation(at.VEER) < LEARNT * width * math.sqrt(priors[at.VEER])
        learnt = (has_size, has_balance, _has_track(state))
        if not any(learnt):
            return None
        # What the corrections have put in force is kept, however unsure it is.
        scale = scale if has_size or self._was_seen else 1.0
        veer = state.values[at.VEER] if has_balance or self._was_seen else 0.0
        return WheelCalibration(motion.t, *self._wanted(state, motion, scale, veer), scale, *learnt)

    def _wanted(
        self, state: State, motion: WheelMotion, scale: float, veer: float
    ) -> tuple[float, float, float]:
        left, right, track = self._first
        gain = state.values[at.TURN_GAIN] if _has_track(state) else scale
        imbalance = veer * track * motion.separation / motion.separation_multiplier / (2 * gain)
        return (
            clamp(left * scale * (1 - imbalance), *LIMITS[0]),
            clamp(right * scale * (1 + imbalance), *LIMITS[1]),
            clamp(track * scale / gain, *LIMITS[2]),
        )


def _has_track(state: State) -> bool:
    return state.sees_turns and state.deviation(at.TURN_GAIN) <= SURE_GAIN
