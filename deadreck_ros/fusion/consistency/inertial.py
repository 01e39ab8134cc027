"""The accelerometer as a witness. It cannot tell a speed, but it tells a change of speed."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from operator import mul, sub
from typing import NamedTuple

from deadreck_ros.core.cusum import Cusum
from deadreck_ros.core.geometry import GRAVITY, ZERO, Vector, clamp
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.gaps import DIFFERING, Gap
from deadreck_ros.fusion.sources.source import BASELINE
from deadreck_ros.fusion.sources.wheels import SLIDE
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step, Twist
from deadreck_ros.imu.vectors import plus

WINDOWS = (3, 8)  # steps within which an event is sharp
KEPT_STEPS = 100
UNSEEN_OFFSET = 0.05  # m/s^2 by which vibration may move the bias at any moment
SAMPLING = 0.1  # share of a change of speed that a slow IMU may miss
TIMING = 0.05  # s by which the wheels may lead or lag in it
TURN_LEEWAY = 0.03  # rad/s
CHANGING = 0.06  # m/s within a window
GENTLE = 0.2  # m/s^2, up to which a long change of speed counts as steady driving
CALMING = 1.5  # s after a stop, in which the body rocks and the bias is found again
FIRST_MISFIT, LEAST_MISFIT = 9.0, 0.25  # times the model's variance
RISING_STEPS, FALLING_STEPS = 15, 80

_UNTOLD = (math.inf, math.inf)


class Event(NamedTuple):
    since: float
    gap: Gap  # of the forward, sideways and upward velocity, and of the turn rate


class _Record(NamedTuple):
    t: float
    inertial: Vector  # the IMU's velocity, with the filter's corrections of it taken out again
    wheels: Vector
    acceleration: float  # of the wheels
    is_still: bool
    offset: Vector  # the sum of the filter's corrections of the IMU's acceleration
    slope: Vector  # the same of that acceleration's rate, by way of the tilt gyros' biases
    drift: Vector  # the integral of the offset
    turn: tuple[float, float]  # the gyro's rate less the wheels', and its variance
    variances: Vector  # of the one velocity about the other
    growth: tuple[float, ...]  # of a delta-velocity's variance, by powers of the time from 1 to 4
    yaw: float
    bias_variance: float  # a tilt makes up for the bias only until the robot turns


class _Misfit:
    """By how much this robot is noisier than the model. It has to earn its sensitivity."""

    def __init__(self, first: float) -> None:
        self.factors, self.count = [first] * 4, 3

    def learn(self, gap: Gap) -> None:
        """It rises faster than it falls, since real vibration comes in bursts."""
        self.count = min(self.count + 1, FALLING_STEPS)
        (values, variances), rising = gap, min(self.count, RISING_STEPS)
        for axis, factor in enumerate(self.factors):
            excess = clamp(values[axis] ** 2 / variances[axis], 0.0, 6 * factor) - factor
            factor += excess / (rising if excess > 0 else self.count)
            self.factors[axis] = factor if factor > LEAST_MISFIT else LEAST_MISFIT

    def scaled(self, gap: Gap) -> Gap:
        return Gap(gap.values, [*map(mul, gap.variances, self.factors)])


class InertialWitness:
    """It compares delta-velocities that the wheels have not corrected, so it is a second source."""

    def __init__(self) -> None:
        self.event: Event | None = None  # a sharp change that only the IMU or the wheels have
        self.innovation = self.ratio = 0.0
        self.rise = self.swerve = 0.0  # the upward gap and the turn's, normalised
        self.drifting = Cusum(40.0)  # away from wheels that are believed
        self.baseline = 0j  # its velocity less the wheels', before any event
        self.variances: Sequence[float] = _UNTOLD  # of the gap that opens within the short window
        self._records: deque[_Record] = deque(maxlen=KEPT_STEPS)
        self._count = 0  # of records since traction last changed
        self._moved_at = -math.inf
        self._predicted: list[float] | None = None  # the filter's values, before the measurements
        self._shift = self._offset = self._slope = ZERO  # the sums of its corrections
        self._still, self._steady = _Misfit(1.0), _Misfit(FIRST_MISFIT)
        self._changing = _Misfit(FIRST_MISFIT)
        self._unsettled: deque[tuple[_Misfit, Gap]] = deque()

    @property
    def misfit(self) -> float:
        """How much noisier than the model it has proved, in steady driving."""
        return max(self._steady.factors[0], 1.0) if self._steady.count > RISING_STEPS else 1.0

    def restart(self, t: float) -> None:
        """Only what happens from now on is an event."""
        self._count, self.event, self.variances = -1, None, _UNTOLD
        self.rise, self.swerve, self._moved_at = 0.0, 0.0, t
        self.drifting.reset(t)

    def take_corrections(self, state: State) -> None:
        """Call it before each prediction."""
        if self._predicted is not None:
            shift, offset, slope = _carried([*map(sub, state.values, self._predicted)])
            self._shift, self._offset = plus(self._shift, shift), plus(self._offset, offset)
            self._slope = plus(self._slope, slope)

    def compare(self, state: State, step: Step, wheels: Twist | None, is_held: bool) -> None:
        """With the wheels or, for a body that is held, with a standstill."""
        records, values, covariance = self._records, state.values, state.covariance
        self._predicted = values[: at.LEVER] if state.uses_force else None
        if not state.uses_force:
            records.clear()
        if not state.uses_force or wheels is None or step.is_interpolated:
            return self.restart(step.t)
        velocity, variances = state.vector(at.FORWARD), covariance.diagonal().tolist()
        shared = GRAVITY * variances[at.PITCH] - 2 * covariance.item(at.PITCH, at.ACCEL_BIAS)
        rate = abs(wheels.turn_rate) + abs(values[at.TURN_RATE])
        leeway = TURN_LEEWAY + SAMPLING * rate + TIMING * abs(step.change.turn_rate)
        turn_variance = leeway**2 + step.turn_variance + variances[at.TURN_RATE]
        (ahead, aside, upward), slide = step.body_variances, SLIDE * state.skidding
        self._moved_at = self._moved_at if step.is_still else step.t
        now = _Record(
            step.t,
            plus(velocity, self._shift, -1.0),
            (wheels.forward, wheels.sideways, 0.0),
            abs(step.change.velocity),
            step.is_still,
            self._offset,
            self._slope,
            plus(records[-1].drift if records else ZERO, self._offset, step.duration),
            (values[at.TURN_RATE] - wheels.turn_rate * (not is_held), turn_variance),
            (ahead + slide**2, aside + slide**2, upward),
            (
                step.imu_noise[0],
                GRAVITY * shared + variances[at.ACCEL_BIAS],
                GRAVITY**2 * step.imu_noise[1] / 3,
                GRAVITY**2 * variances[at.GYRO_BIAS + 1] / 4,
            ),
            (records[-1].yaw if records else 0.0) + values[at.TURN_RATE] * step.duration,
            variances[at.ACCEL_BIAS] + variances[at.ACCEL_BIAS + 1],
        )
        records.append(now)
        self._offset = plus(self._offset, self._slope, step.duration)
        self._count += 1
        self._find_event(now, is_held)
        ahead, aside, _ = now.variances
        spreads = (variances[at.FORWARD] + ahead, variances[at.SIDEWAYS] + aside)
        drift = Gap((velocity[0] - wheels.forward, velocity[1] - wheels.sideways), spreads)
        self.drifting.add(step.t, drift.evidence() * step.duration / BASELINE)
        return None

    def gap(self, since: float, until: float, may_shift: bool = False) -> Gap | None:
        """Its delta-velocity in the plane less the wheels', if it has been running so long."""
        if not self._records or self._records[0].t > since:
            return None
        then, now = (min(self._records, key=lambda r: abs(r.t - t)) for t in (since, until))
        misfit, gap = self._between(then, now, False, may_shift)
        values, variances = misfit.scaled(gap)
        return Gap(values[:2], variances[:2])

    def _find_event(self, now: _Record, is_held: bool) -> None:
        self.event, self.innovation, self.ratio = None, 0.0, 0.0
        if self._count < 2:
            return
        for steps in WINDOWS:
            then = self._records[-1 - min(steps, self._count - 1)]
            misfit, raw = self._between(then, now, is_held, True)
            is_calming = misfit is self._still and then.t - self._moved_at < CALMING
            gap = (self._steady if is_calming else misfit).scaled(raw)
            if (ratio := gap.size / DIFFERING) > self.ratio:
                self.innovation, self.ratio = math.hypot(*gap.values[:3]), ratio
            if ratio > 1 and not self.event:
                self.event = Event(then.t, gap)
            self.rise = gap.values[2] / math.sqrt(gap.variances[2])
            self.swerve = abs(gap.values[3]) / math.sqrt(gap.variances[3])
            if steps == WINDOWS[0]:
                x, y, _ = plus(plus(then.inertial, self._shift), then.wheels, -1.0)
                self.baseline, self.variances = complex(x, y), gap.variances[:2]
        # It learns late, so that an event does not raise its own threshold.
        self._unsettled.append((misfit, raw))
        while len(self._unsettled) > WINDOWS[misfit.count > RISING_STEPS]:
            _Misfit.learn(*self._unsettled.popleft())

    def _between(
        self, then: _Record, now: _Record, is_held: bool, may_shift: bool
    ) -> tuple[_Misfit, Gap]:
        """The noise is that from before, as an event is itself a jolt."""
        time, (a, b, c, d) = now.t - then.t, then.growth
        rolled = ZERO if is_held else plus(now.wheels, then.wheels, -1.0)
        drift = plus(then.drift, plus(then.offset, then.slope, time / 2), time)
        start, end = plus(then.inertial, drift, -1.0), plus(now.inertial, now.drift, -1.0)
        change = math.hypot(*rolled)
        is_still = then.is_still and now.is_still
        unseen = UNSEEN_OFFSET * (may_shift and not (is_still and time > 1))
        b += then.bias_variance * min(abs(now.yaw - then.yaw) / 2, 1.0) ** 2
        shared = time * (a + time * (b + unseen**2 + time * (c + time * d)))
        shared += (SAMPLING * change) ** 2 + (TIMING * (now.acceleration * (not is_held))) ** 2
        misfit = self._still if is_still else self._steady
        gap = Gap(
            (*plus(end, plus(start, rolled), -1.0), now.turn[0]),
            (*plus((shared, shared, shared), then.variances, 2.0), now.turn[1]),
        )
        return self._changing if change > max(CHANGING, GENTLE * (time - 1)) else misfit, gap


def _carried(values: Sequence[float]) -> tuple[Vector, Vector, Vector]:
    """The IMU's velocity, the acceleration that its tilt and biases add, and that one's rate."""
    vx, vy, vz = values[at.IMU_VELOCITY : at.IMU_VELOCITY + 3]
    bx, by, bz = values[at.ACCEL_BIAS : at.ACCEL_BIAS + 3]
    offset = (GRAVITY * values[at.PITCH] - bx, -GRAVITY * values[at.ROLL] - by, -bz)
    slope = (-GRAVITY * values[at.GYRO_BIAS + 1], GRAVITY * values[at.GYRO_BIAS], 0.0)
    return (vx, vy, vz), offset, slope
