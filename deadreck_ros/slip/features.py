"""What the SVM sees of the last half second (Iagnemma and Ward, 2.2), and four features more."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from operator import sub
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import clamp
from deadreck_ros.fusion.steps import Step
from deadreck_ros.slip.feed import effort
from deadreck_ros.slip.spread import SpreadWatch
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


def variance(values: Sequence[float]) -> float:
    """Eqs. 5 and 6."""
    count = len(values)
    return math.dist(values, [sum(values) / count] * count) ** 2 / count


def high_band_power(values: Sequence[float]) -> float:
    """Eq. 8. The band is the upper half of the spectrum: 25 to 50 Hz for an IMU at 100 Hz."""
    spectrum = np.fft.rfft(values)  # of the length that eq. 7 gives
    band = spectrum[(len(spectrum) - 1) // 2 :]
    return 2 * complex(np.vdot(band, band)).real / len(values) ** 2


class _Share(NamedTuple):
    """One step's part of the window. The last three are integrals over the step."""

    t: float
    duration: float
    samples: int
    speed: float | None  # None if the wheels were silent
    effort: float = 0.0
    spin: float = 0.0
    missing_turn: float = 0.0


class FeatureWindow:
    """Slides on by one step at a time. What has no memory is only worked out when asked for."""

    def __init__(self) -> None:
        self.spin = 0.0  # of the latest step
        self._shares: deque[_Share] = deque()
        self._roll_rates: list[float] = []
        self._pitch_rates: list[float] = []
        self._heaves: list[float] = []  # upward forces
        self._spread = SpreadWatch()
        self._missing_turn = Trail()
        self._tilt, self._heave = _Calm(floor=1e-3), _Calm(floor=0.02)
        self._variances: tuple[float, float] | None = None  # of the two rates, in a full window
        self._calms: tuple[float, float] | None = None  # if the wheels spoke all through it

    def update(self, step: Step) -> None:
        self.spin = self._spread.spin(step)
        self._variances = self._calms = None
        if not self._slide(step):
            return
        roll, pitch = self._variances = variance(self._roll_rates), variance(self._pitch_rates)
        time = rolled = missing = 0.0
        for share in self._shares:
            if share.speed is None:
                return
            time += share.duration
            rolled += share.effort
            missing += share.missing_turn
        self._missing_turn.add(step.end, max(missing, 0.0) / max(rolled, ROLLING * time))
        self._calms = (
            self._tilt.update(step.duration, math.sqrt(roll + pitch), rolled / time),
            self._heave.update(step.duration, math.sqrt(variance(self._heaves)), rolled / time),
        )

    def features(self) -> tuple[float, ...]:
        """As many of FEATURES, from the first, as the sensors give: all, three or none."""
        if self._variances is None:
            return ()
        of_imu = (*self._variances, high_band_power(self._heaves))
        if self._calms is None:
            return of_imu
        _, durations, _, speeds, _, spins, _ = zip(*self._shares, strict=True)
        time, changes = sum(durations), 2 * sum(map(abs, map(sub, speeds[1:], speeds)))
        missing = self._missing_turn.least(TURN_TIME)
        return (*of_imu, changes / time, *self._calms, sum(spins) / time, missing)  # eq. 9 first

    def _slide(self, step: Step) -> bool:
        """Whether the window is full."""
        t, dt, wheels, imu, shares = step.end, step.duration, step.wheels, step.imu, self._shares
        while shares and (imu is None or t - shares[-1].t > 1.5 * dt or t - shares[0].t >= WINDOW):
            count = shares.popleft().samples
            del self._roll_rates[:count], self._pitch_rates[:count], self._heaves[:count]
        if imu is None:
            return False
        samples = step.samples["imu"]
        for sample in samples:
            self._roll_rates.append(sample.rate[0])
            self._pitch_rates.append(sample.rate[1])
            self._heaves.append(sample.force[2])
        if wheels is None:
            shares.append(_Share(t, dt, len(samples), None))
        else:
            missing = (abs(wheels.turn_rate) - 3 * abs(imu.rate[2])) * step.half_track
            sums = (effort(step) * dt, self.spin * dt, missing * dt)
            shares.append(_Share(t, dt, len(samples), wheels.forward, *sums))
        return t - shares[0].t + shares[0].duration >= WINDOW and len(self._heaves) >= MIN_SAMPLES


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
