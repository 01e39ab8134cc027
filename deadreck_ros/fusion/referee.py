"""The evidence: how far the IMU, and each source with an opinion, is from the wheels."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from deadreck_ros.core.geometry import Vector
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.process import true_rate
from deadreck_ros.fusion.sources.source import Opinion
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Step, Twist

FIRST_MISFIT = 2.0**2  # until this robot has shown its own
LEAST_MISFIT = 0.6**2
MISFIT_STEPS = 60
ROCKING = 0.05  # rad/s of roll and pitch; a lift that is steadier than this is an elevator
SIGMAS = 3.0
TIMING = 0.25  # s by which two sensors' times may differ
LEEWAY = (0.02, 0.12)  # m/s, and share of the speed, by which gripping wheels may be off
TURN_LEEWAY = (0.05, 0.15)  # the same for a gyro, in rad/s
MEMORY = 25  # steps


class Surprise(NamedTuple):
    """The IMU against a twist. All but the gap are in standard deviations, as this robot shows them."""

    gap: float  # m/s in the plane
    speed: float
    rise: float
    turn: float


class Gap(NamedTuple):
    """An opinion against the wheels and the gyro. Each is what lies beyond the leeway."""

    speed: float
    turn_rate: float
    is_sharp: bool  # it could have shown wheels that spin


class _Record(NamedTuple):
    t: float
    duration: float
    wheels: Twist
    gyro: float  # NaN with none


class Referee:
    def __init__(self) -> None:
        self._misfits = [[FIRST_MISFIT] * 3, [1.0] * 3]  # moving, and still
        self._counts = [5, 5]
        self._squares = (0.0, 0.0, 0.0)
        self._records: deque[_Record] = deque(maxlen=MEMORY)

    def record(self, state: State, step: Step, wheels: Twist | None) -> None:
        if wheels is None:
            self._records.clear()
        else:
            gyro = state.values[at.TURN_RATE] if state.uses_gyro else math.nan
            self._records.append(_Record(step.t, step.duration, wheels, gyro))

    def surprise(self, state: State, step: Step, twist: Twist, sway: Vector) -> Surprise:
        """Of the IMU's prediction for this step, if the base has this twist."""
        values, variances = state.values, state.covariance.diagonal().tolist()
        gaps = (twist[0] - values[at.FORWARD], twist[1] - values[at.SIDEWAYS], values[at.UPWARD])
        late = variances[at.LATENCY] * step.change.forward**2 * (twist is not STILL)
        ahead, aside, up = (
            gap * gap / (variances[at.FORWARD + axis] + sway[axis] + late)
            for axis, gap in enumerate(gaps)
        )
        # Turning less than the wheels claim is ordinary skid steering.
        rate, low, high = values[at.TURN_RATE], min(twist[2], 0.0), max(twist[2], 0.0)
        excess = max(rate - high, low - rate, 0.0)
        leeway = TURN_LEEWAY[0] + TURN_LEEWAY[1] * abs(rate) + TIMING / 2 * abs(step.change[2])
        swing = excess**2 / (leeway**2 + step.turn_scatter + variances[at.TURN_RATE])
        self._squares = (ahead + aside, up, swing)
        misfits = zip(self._squares, self._misfits[step.is_still], strict=True)
        return Surprise(
            math.hypot(*gaps[:2]), *[math.sqrt(a / max(b, LEAST_MISFIT)) for a, b in misfits]
        )

    def learn(self, step: Step) -> None:
        """From the last surprise, which was of wheels that are believed."""
        kind = step.is_still
        self._counts[kind] = steps = min(self._counts[kind] + 1, MISFIT_STEPS)
        pairs = zip(self._misfits[kind], self._squares, strict=True)
        self._misfits[kind] = [
            mean_square(max(a, LEAST_MISFIT), min(b, 9 * max(a, LEAST_MISFIT)), steps)
            for a, b in pairs
        ]

    def compare(self, opinion: Opinion) -> Gap | None:
        """None unless the wheels cover its time."""
        records, (start, end, twist, variances) = self._records, opinion
        if not records or records[0].t - records[0].duration > start or end <= start:
            return None
        near = [r for r in records if start - TIMING < r.t and r.t - r.duration < end + TIMING]
        shares = [max(min(r.t, end) - max(r.t - r.duration, start), 0.0) for r in near]
        if not (time := sum(shares)):
            return None
        columns = list(zip(*[(*r.wheels[:2], r.gyro) for r in near], strict=True))
        means = [sum(map(float.__mul__, shares, column)) / time for column in columns]
        leeways = [
            (max(column) - min(column)) * TIMING / (time + TIMING) + SIGMAS * math.sqrt(variance)
            for column, variance in zip(columns, variances, strict=True)
        ]
        speed = math.hypot(means[0], means[1])
        beyond = [
            max(abs(twist[axis] - means[axis]) - leeways[axis] - LEEWAY[0] - LEEWAY[1] * speed, 0.0)
            for axis in (0, 1)
        ]
        turn = (
            abs(twist[2] - means[2]) - leeways[2] - TURN_LEEWAY[0] - TURN_LEEWAY[1] * abs(means[2])
        )
        return Gap(
            math.hypot(*beyond), turn if turn > 0 else 0.0, leeways[0] < max(speed / 2, 0.05)
        )


def is_rocking(state: State, step: Step) -> bool:
    return bool(step.imu and math.hypot(*true_rate(state.values, step.imu.rate)[:2]) > ROCKING)
