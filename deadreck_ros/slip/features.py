"""What the SVM sees of the last half second (Iagnemma and Ward, 2.2), and four features more."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from deadreck_ros.core.geometry import Array, clamp
from deadreck_ros.slip.spread import SpreadWatch
from deadreck_ros.slip.steps import Felt, Step
from deadreck_ros.slip.trail import Trail

IMU_FEATURES = ("roll_rate_variance", "pitch_rate_variance", "vertical_power")
PAPER_FEATURES = (*IMU_FEATURES, "wheel_acceleration")
FEATURES = (*PAPER_FEATURES, "tilt_calm", "heave_calm", "wheel_spin", "missing_turn")
FEATURE_SETS = {"all": FEATURES, "paper": PAPER_FEATURES, "imu": IMU_FEATURES}

WINDOW = 0.45  # s at least, in whole steps
MIN_SAMPLES = 4
TURN_TIME = 1.5  # s for which a turn must be missing
ROLLING = 0.04  # m/s of the rims, from which their shaking is worth remembering
ROUGHENING_TIME = 2.0  # s over which the usual shaking rises
CALMING_TIME = 30.0  # s over which it falls


def imu_features(signals: Array) -> tuple[float, float, float, float]:
    """Eqs. 5, 6 and 8 of N x (roll rate, pitch rate, upward force), and that force's variance.

    The band of eq. 8 is the upper half of the spectrum: 25 to 50 Hz for an IMU at 100 Hz.
    """
    count = len(signals)
    centred = signals - signals.sum(axis=0) / count
    roll, pitch, heave = ((centred * centred).sum(axis=0) / count).tolist()
    spectrum = np.fft.rfft(centred[:, 2])  # of the length that eq. 7 gives
    band = spectrum[(len(spectrum) - 1) // 2 :]
    return roll, pitch, 2 * float(np.vdot(band, band).real) / count**2, heave


class FeatureWindow:
    """Slides on by one step at a time."""

    def __init__(self) -> None:
        self.spin = 0.0  # of the latest step
        self._steps: deque[tuple[Step, Felt, float]] = deque()
        self._signals: list[float] = []
        self._spread = SpreadWatch()
        self._missing_turn = Trail()
        self._tilt, self._heave = _Calm(floor=1e-3), _Calm(floor=0.02)

    def hear(self, step: Step) -> tuple[float, ...]:
        """As many of FEATURES, from the first, as the sensors give: all, three or none."""
        self.spin = self._spread.spin(step.rims, step.duration) if step.rims else 0.0
        if not self._slide(step):
            return ()
        roll, pitch, power, heave = imu_features(np.array(self._signals).reshape(-1, 3))
        time = effort = spin = claimed = turned = changes = 0.0
        before = None
        for (_, duration, rims, _), felt, spinning in self._steps:
            if rims is None:
                return roll, pitch, power
            time += duration
            effort += rims.effort * duration
            spin += spinning * duration
            claimed += abs(rims.right - rims.left) / 2 * duration
            turned += abs(felt.rate[2]) * rims.half_track * duration
            changes += 0.0 if before is None else abs(rims.left + rims.right - before)
            before = rims.left + rims.right
        missing = max(claimed - 3 * turned, 0.0) / max(effort, ROLLING * time)
        self._missing_turn.add(step.t, missing)
        return (
            *(roll, pitch, power, changes / time),  # the last is eq. 9, at the rims
            self._tilt.update(step.duration, math.sqrt(roll + pitch), effort / time),
            self._heave.update(step.duration, math.sqrt(heave), effort / time),
            spin / time,
            self._missing_turn.least(TURN_TIME),
        )

    def _slide(self, step: Step) -> bool:
        """Whether the window is full."""
        steps, signals = self._steps, self._signals
        if step.felt is None or (steps and step.t - steps[-1][0].t > 1.5 * step.duration):
            steps.clear()
            signals.clear()
        if step.felt is None:
            return False
        steps.append((step, step.felt, self.spin))
        for imu in step.felt.samples:
            signals += (imu.rate[0], imu.rate[1], imu.force[2])
        while step.t - steps[0][0].t >= WINDOW:
            del signals[: 3 * len(steps.popleft()[1].samples)]
        oldest = steps[0][0]
        return step.t - oldest.t + oldest.duration >= WINDOW and len(signals) >= 3 * MIN_SAMPLES


class _Calm:
    """By how many powers of ten the shaking, for its speed, is below this robot's usual."""

    def __init__(self, floor: float) -> None:
        self._floor = floor
        self._usual = 0.0
        self._time = 0.0

    def update(self, dt: float, shaking: float, effort: float) -> float:
        if effort < ROLLING:
            return 0.0
        level = math.log10((shaking + self._floor) / math.sqrt(effort))
        self._time += dt
        memory = ROUGHENING_TIME if level > self._usual else CALMING_TIME
        self._usual += (level - self._usual) * min(dt / min(memory, self._time), 1.0)
        return clamp(self._usual - level, 0.0, 1.0)
