"""The gyro against the wheels: whether the robot rests, and whether the bias has moved."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.gaps import CLEAR, DIFFERING
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step, Twist

MAX_BIAS = 0.7  # rad/s
REST_STEPS, DRIVING_STEPS = 10, 50  # in a window
LEAST_DRIFT = 0.0007  # rad/s, the deviation of the steadiest wheels over a window
STEADY = 0.003  # rad/s, the same of the least steady that count
TURN_SHARE = 0.01  # of a turn, by which any may be off as well
MAX_SKID = 0.15  # of a turn
MAX_DRIFT = 0.06  # rad/s; more is a slip, or a fault that the set-up checks name
MISFIT_STEPS = 300


class GyroWatch:
    """A gyro that drifts away from wheels that have been steady is the one to doubt."""

    def __init__(self, settings: FilterSettings) -> None:
        self.innovation = self.ratio = 0.0
        self._settings = settings
        self._is_resting = self._has_rested = False
        self._window: deque[tuple[float, float, float]] = deque()  # t, gap and turn rate
        self._unsettled: deque[float] = deque()
        self._misfit, self._count = (2 * STEADY) ** 2, DRIVING_STEPS

    def test(self, state: State, step: Step, wheels: Twist | None) -> float | None:
        """Marks a rest in the step. If the bias has moved by `innovation`, gives since when."""
        was_resting, window = self._is_resting, self._window
        step.is_resting = self._is_resting = self._rests(state, step, wheels)
        is_comparable = state.uses_gyro and step.grip is Grip.GRIPPING and not step.is_interpolated
        if was_resting != step.is_resting or not (wheels and is_comparable):
            window.clear()
            return None
        rate = state.values[at.TURN_RATE]
        window.append((step.t, rate - wheels.turn_rate, abs(rate)))
        size = (REST_STEPS if self._has_rested else 1) if step.is_resting else DRIVING_STEPS
        if len(window) < size:
            return None
        times, gaps, rates = zip(*window, strict=True)
        self.innovation = gap = sum(gaps) / len(gaps)
        window.popleft()
        if step.is_resting:
            variance = state.deviation(at.TURN_RATE) ** 2
        else:
            variance = self._misfit + LEAST_DRIFT**2 + (TURN_SHARE * sum(rates) / size) ** 2
            self._learn(gap)
        self.ratio = abs(gap) / math.sqrt(variance) / DIFFERING
        self._has_rested |= step.is_resting and self.ratio < 1
        if self.ratio < 1 or not (step.is_resting or self._is_drift(state, gaps)):
            return None
        window.clear()
        self._unsettled.clear()
        return float(times[0] - step.duration * (1 if step.is_resting else size / 2))

    def _is_drift(self, state: State, gaps: tuple[float, ...]) -> bool:
        """The gap is small and even, and the wheels have neither skidded nor wandered."""
        half, gap = len(gaps) // 2, self.innovation
        is_even = abs(sum(gaps[:half]) - sum(gaps[half:])) < half * abs(gap) / 2
        is_strong = abs(state.values[at.TURN_GAIN] - 1) < MAX_SKID and self._misfit < STEADY**2
        return is_even and is_strong and abs(gap) < MAX_DRIFT

    def _learn(self, gap: float) -> None:
        """It learns late, so that a drift does not raise its own threshold."""
        self._unsettled.append(gap)
        if len(self._unsettled) > min(self._count - DRIVING_STEPS, 2 * DRIVING_STEPS) // 2:
            self._count = min(self._count + 1, MISFIT_STEPS)
            self._misfit = mean_square(
                self._misfit, self._unsettled.popleft() ** 2, self._count / 4
            )

    def _rests(self, state: State, step: Step, wheels: Twist | None) -> bool:
        """With the wheels silent, a rest goes on until the IMU measures a start."""
        is_still = step.is_still
        if wheels is None:
            least = CLEAR * (state.deviation(at.FORWARD) + self._settings.wheel_speed_noise)
            is_still = self._is_resting and state.uses_force and abs(state.velocity) < least
        if not (is_still and step.imu and state.uses_gyro and step.grip is Grip.GRIPPING):
            return False
        # Until a rest has shown the bias, any steady rate may be that.
        rate = min(
            abs(state.values[at.TURN_RATE]), abs(step.imu.rate[2] - step.imu.removed_bias[2])
        )
        return rate < (self._settings.standstill_rate if self._has_rested else MAX_BIAS)
