"""Learns the wheel multipliers while driving: the parameter correction of Tseng et al. (III-C).

A Kalman filter compares the wheels' own travel with what the scene saw over each metre or so.
Its state is linear in both: distance = scale * forward, and turn = gain * spin + bend * forward.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, clamp
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, ScanMotion, WheelCorrection, WheelMotion
from deadreck_ros.wheels.settings import WheelNoise

PRIOR = (0.03, 0.2, 0.02)  # of the scale, the gain and the bend (rad/m)
WALK = (2e-4, 1e-3, 1e-4)  # the same, for each stretch: tires wear and loads change
STRETCH = 1.0  # metres plus radians
MAX_STRETCH_TIME = 30.0  # s
SCENE_ERROR = (0.01, 0.005)  # m and rad, over a stretch
TIMING = 0.1  # s
OUTLIER = 2.5  # standard deviations, beyond which a stretch counts for less and less
MIN_SPIN = 0.35  # rad in a stretch; less is mostly noise
MIN_STRETCHES = 3
SURE_GAIN = 0.03  # the track is left alone until the gain is known this well
SLIP_MARGIN = 1.0  # s; an alarm comes this long after the slip began, at most
PERIOD = 1.0  # s between corrections
MAX_CHANGE = 0.02  # of any multiplier, in one correction
MIN_CHANGE = 1e-4
LIMITS = ((0.5, 2.0), (0.5, 2.0), (0.3, 5.0))  # those of the parameters
SAMPLE_TIME = 0.01  # s


class _Seen(NamedTuple):
    """What the scene says of a stretch."""

    since: float
    t: float
    distance: float | None
    turn: float
    distance_variance: float
    turn_variance: float


class WheelCalibrator:
    def __init__(self, noise: WheelNoise) -> None:
        self._noise = noise
        self._wheels: WheelMotion | None = None
        # t, and the forward travel and the spin so far, by the configured geometry.
        self._travel: deque[tuple[float, float, float]] = deque(maxlen=6000)
        self._forward = self._spin = 0.0
        self._state: Array = np.zeros(3)
        self._covariance: Array = np.diag(np.square(PRIOR))
        self._steps: list[ScanMotion] = []
        self._size = 0.0
        self._waiting: deque[_Seen] = deque(maxlen=20)
        self._count = 0
        self._slipped_at = self._corrected_at = -math.inf
        self.bend = 0.0  # rad/m that the multipliers in force have added since the start
        self._first_bend = 0.0

    def hear_slip(self, t: float) -> None:
        self._slipped_at = t

    def hear_wheels(self, motion: WheelMotion) -> WheelCorrection | None:
        if self._wheels is None:
            self._state = np.array(_state_of(motion))
            self._first_bend = self._state[2]
        elif motion.multipliers != self._wheels.multipliers:
            self.bend = _state_of(motion)[2] - self._first_bend
        self._wheels = motion
        left = motion.left * motion.duration / motion.left_multiplier
        right = motion.right * motion.duration / motion.right_multiplier
        self._forward += (left + right) / 2
        self._spin += (right - left) / _separation(motion)
        if not self._travel or motion.t - self._travel[-1][0] > SAMPLE_TIME:
            self._travel.append((motion.t, self._forward, self._spin))
        if motion.t - self._corrected_at < PERIOD:
            return None
        self._corrected_at = motion.t
        while self._waiting and motion.t - self._waiting[0].t > SLIP_MARGIN:
            self._learn(self._waiting.popleft())
        is_gripping = motion.t - self._slipped_at > SLIP_MARGIN
        return self._correction(motion) if is_gripping and self._count >= MIN_STRETCHES else None

    def hear_step(self, step: ScanMotion) -> None:
        """A step that the laser has matched."""
        steps = self._steps
        is_seen = step.scene_turn_rate_variance < UNKNOWN_VARIANCE
        is_next = bool(steps) and abs(step.t - step.duration - steps[-1].t) < 1e-4
        if not (is_seen and is_next) or step.t - steps[0].t > MAX_STRETCH_TIME:
            steps.clear()
            self._size = 0.0
        if not is_seen:
            return
        steps.append(step)
        self._size += abs(step.x) + abs(step.yaw)
        if self._size >= STRETCH:
            self._end_stretch(steps)
            steps.clear()

    def hear_turn(self, since: float, t: float, turn: float, variance: float) -> None:
        """A turn that something other than the wheels has measured."""
        self._waiting.append(_Seen(since, t, None, turn, 0.0, variance))

    def _end_stretch(self, steps: list[ScanMotion]) -> None:
        times = [steps[0].t - steps[0].duration, *(step.t for step in steps)]
        seen = np.array([s.x * math.cos(s.yaw / 2) + s.y * math.sin(s.yaw / 2) for s in steps])
        claimed = np.diff(self._travel_at(times)[0])
        if np.abs(claimed[claimed * seen < 0]).sum() > 0.02 * STRETCH:
            return  # some bases count reversing as forward motion
        is_measured = all(step.scene_speed_variance < UNKNOWN_VARIANCE for step in steps)
        distance = float(seen.sum()) if is_measured else None
        turn = sum(step.yaw for step in steps)
        # Stamps that are a little off matter if the stretch ends at another pace than it began.
        first, last = steps[0], steps[-1]
        shift = TIMING * (last.x / last.duration - first.x / first.duration)
        swing = TIMING * (last.yaw / last.duration - first.yaw / first.duration)
        variances = (SCENE_ERROR[0] ** 2 + shift**2, SCENE_ERROR[1] ** 2 + swing**2)
        self._waiting.append(_Seen(times[0], times[-1], distance, turn, *variances))

    def _travel_at(self, times: list[float]) -> tuple[Array, Array]:
        recent = []
        for sample in reversed(self._travel):
            recent.append(sample)
            if sample[0] < times[0]:
                break
        t, forward, spin = np.array(recent[::-1] or [(0.0, 0.0, 0.0)]).T
        return np.interp(times, t, forward), np.interp(times, t, spin)

    def _learn(self, seen: _Seen) -> None:
        since, t, distance, turn, _, variance = seen
        if since < max(self._slipped_at + SLIP_MARGIN, self._travel[0][0]):
            return
        forward, spin = (float(end - start) for start, end in self._travel_at([since, t]))
        distance_variance, turn_variance = self._noise.step_variances(forward, spin)
        self._covariance = self._covariance + np.diag(np.square(WALK))
        self._count += 1
        if distance is not None:
            self._update((forward, 0.0, 0.0), distance, distance_variance + seen.distance_variance)
        if abs(spin) < MIN_SPIN:  # so small a turn is mostly noise, which would shrink the gain
            turn, variance = (
                turn - self._state[1] * spin,
                variance + spin**2 * self._covariance[1, 1],
            )
            spin = 0.0
        self._update((0.0, spin, forward), turn, turn_variance + variance)

    def _update(self, row: tuple[float, float, float], seen: float, variance: float) -> None:
        shared = self._covariance @ row
        innovation, total = float(seen - self._state @ row), float(shared @ row) + variance
        total *= max(1.0, innovation**2 / (OUTLIER**2 * total)) ** 2
        self._state = self._state + shared * innovation / total
        self._covariance = self._covariance - np.outer(shared, shared) / total

    def _correction(self, motion: WheelMotion) -> WheelCorrection | None:
        scale, gain, bend = self._state.tolist()
        if gain < 0.1:
            return None
        if self._covariance[1, 1] > SURE_GAIN**2:
            gain = _state_of(motion)[1] * scale / _state_of(motion)[0]
        imbalance = bend * _separation(motion) / (2 * gain)
        wanted = np.array((scale * (1 - imbalance), scale * (1 + imbalance), scale / gain))
        change = wanted - motion.multipliers
        size = float(np.abs(change).max())
        if size < MIN_CHANGE:
            return None
        values = (motion.multipliers + change * min(1.0, MAX_CHANGE / size)).tolist()
        return WheelCorrection(
            motion.t, *(clamp(v, *limits) for v, limits in zip(values, LIMITS, strict=True))
        )


def _separation(motion: WheelMotion) -> float:
    return motion.separation / motion.separation_multiplier


def _state_of(motion: WheelMotion) -> tuple[float, float, float]:
    left, right = motion.left_multiplier, motion.right_multiplier
    scale = (left + right) / 2
    return scale, scale / motion.separation_multiplier, (right - left) / motion.separation
