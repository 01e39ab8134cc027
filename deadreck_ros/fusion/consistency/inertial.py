"""The accelerometer as a witness. It cannot tell a speed, but it tells a change of speed."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.cusum import Cusum
from deadreck_ros.core.geometry import GRAVITY, Array, Vector
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.gaps import DIFFERING, Gap
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step, Twist

WINDOWS = (3, 8)  # steps within which an event is sharp
KEPT_STEPS = 100
UNSEEN_OFFSET = 0.05  # m/s^2 by which vibration may move the bias at any moment
SAMPLING = 0.1  # share of a change of speed that a slow IMU may miss
MISFIT_STEPS = 60
PROVING_CHANGE = 0.08  # m/s


class Event(NamedTuple):
    since: float
    gap: Gap  # forward, sideways and upward


class _Record(NamedTuple):
    t: float
    inertial: Array  # the IMU's velocity, with the filter's corrections of it taken out again
    wheels: Array
    offset: Array  # the sum of the corrections of the acceleration
    drift: Array  # the integral of that
    variances: Vector  # of the one velocity about the other
    offset_variance: float


class InertialWitness:
    """It compares delta-velocities that the wheels have not corrected, so it is a second source."""

    def __init__(self) -> None:
        self.event: Event | None = None  # a sharp change that only the IMU or the wheels have
        self.innovation = self.ratio = 0.0
        self.is_proven = False  # it has measured a change of speed that the wheels made
        self.drifting = Cusum(40.0)  # away from wheels that are believed
        self.baseline = 0j  # its velocity less the wheels', before any event
        self.deviation = math.inf  # of the gap that opens within the short window
        self._records: deque[_Record] = deque(maxlen=KEPT_STEPS)
        self._count = 0  # of records since traction last changed
        self._predicted: Array | None = None
        self._corrections: Array = np.zeros(6)
        self._misfits = [[1.0] * 3, [1.0] * 3]  # this robot's chi-squares, in motion and still
        self._unsettled: deque[tuple[bool, list[float]]] = deque()
        self._noise = (0.0, 0.0, 0.0)
        self._is_still = False

    def restart(self, t: float) -> None:
        """Only what happens from now on is an event."""
        self._count, self.event, self.deviation = 0, None, math.inf
        self._unsettled.clear()
        self.drifting.reset(t)

    def take_corrections(self, state: State) -> None:
        """Call it before each prediction."""
        if self._predicted is not None:
            self._corrections += _carried(state) - self._predicted

    def compare(self, state: State, step: Step, wheels: Twist | None, is_held: bool) -> None:
        """With the wheels or, for a body that is held, with a standstill."""
        records, values, covariance = self._records, state.values, state.covariance
        self._predicted = _carried(state) if state.uses_force else None
        if not state.uses_force:
            records.clear()
        if not state.uses_force or wheels is None or step.is_interpolated:
            return self.restart(step.t)
        velocity, offset = (
            np.array(values[at.FORWARD : at.UPWARD + 1]),
            self._corrections[3:].copy(),
        )
        pitch, bias = at.PITCH, at.ACCEL_BIAS
        late = covariance.item(at.LATENCY, at.LATENCY) * step.change.forward**2
        along, across, up = step.body_variances
        now = _Record(
            step.t,
            velocity - self._corrections[:3],
            np.array((wheels.forward, wheels.sideways, 0.0)),
            offset,
            offset * step.duration + (records[-1].drift if records else 0.0),
            (along + late, across, up),
            GRAVITY * (GRAVITY * covariance.item(pitch, pitch) - 2 * covariance.item(pitch, bias))
            + covariance.item(bias, bias),
        )
        records.append(now)
        self._count += 1
        self._noise = (*step.imu_noise[:2], covariance.item(at.GYRO_BIAS + 1, at.GYRO_BIAS + 1))
        self._is_still = step.is_still
        self._find_event(now, is_held)
        spreads = covariance.diagonal()[at.FORWARD : at.SIDEWAYS + 1] + now.variances[:2]
        drift = Gap((velocity - now.wheels)[:2].tolist(), spreads.tolist())
        self.drifting.add(step.t, drift.evidence() * step.duration / 0.45)
        return None

    def gap(self, since: float, until: float) -> Gap | None:
        """Its delta-velocity in the plane less the wheels', if it has been running so long."""
        if not self._records or self._records[0].t > since:
            return None
        then, now = (min(self._records, key=lambda r: abs(r.t - t)) for t in (since, until))
        gap = self._scaled(self._between(then, now, False, 0.0))
        return Gap(gap.values[:2], gap.variances[:2])

    def _find_event(self, now: _Record, is_held: bool) -> None:
        self.event, self.innovation, self.ratio = None, 0.0, 0.0
        if self._count < 2:
            return
        for steps in WINDOWS:
            then = self._records[-1 - min(steps, self._count - 1)]
            raw = self._between(then, now, is_held, UNSEEN_OFFSET)
            gap = self._scaled(raw)
            if (ratio := gap.size / DIFFERING) > self.ratio:
                self.innovation, self.ratio = math.hypot(*gap.values), ratio
            if ratio > 1 and not self.event:
                self.event = Event(then.t, gap)
            if steps == WINDOWS[0]:
                x, y, _ = (then.inertial + self._corrections[:3] - then.wheels).tolist()
                self.baseline, self.deviation = complex(x, y), math.sqrt(gap.variances[0])
        change = abs(now.wheels[0] - then.wheels[0])
        self.is_proven |= (
            change > PROVING_CHANGE and abs(gap.values[0]) < change / 3 and not is_held
        )
        # A misfit is learnt from once it has proved to be no start of an event.
        self._unsettled.append((self._is_still, [a * a / b for a, b in zip(*raw, strict=True)]))
        if len(self._unsettled) > WINDOWS[-1]:
            is_still, squares = self._unsettled.popleft()
            pairs = zip(self._misfits[is_still], squares, strict=True)
            self._misfits[is_still] = [max(mean_square(*each, MISFIT_STEPS), 0.5) for each in pairs]

    def _between(self, then: _Record, now: _Record, is_held: bool, unseen: float) -> Gap:
        time, (force_noise, tilt_noise, gyro_bias) = now.t - then.t, self._noise
        rolled = 0 * now.wheels if is_held else now.wheels - then.wheels
        values = (
            now.inertial - then.inertial - (now.drift - then.drift - time * then.offset) - rolled
        )
        shared = force_noise * time + (then.offset_variance + unseen**2) * time**2
        shared += GRAVITY**2 * (tilt_noise / 3 + gyro_bias * time / 4) * time**3
        shared += SAMPLING**2 * float(rolled.dot(rolled))
        ends = zip(then.variances, now.variances, strict=True)
        return Gap(values.tolist(), [a + b + shared for a, b in ends])

    def _scaled(self, gap: Gap) -> Gap:
        misfits = self._misfits[self._is_still]
        return Gap(gap.values, [a * b for a, b in zip(gap.variances, misfits, strict=True)])


def _carried(state: State) -> Array:
    """The IMU's velocity, and the acceleration that its tilt and its biases add."""
    values = state.values
    bx, by, bz = values[at.ACCEL_BIAS : at.ACCEL_BIAS + 3]
    offset = (GRAVITY * values[at.PITCH] - bx, -GRAVITY * values[at.ROLL] - by, -bz)
    return np.array((*values[at.IMU_VELOCITY : at.IMU_VELOCITY + 3], *offset))
