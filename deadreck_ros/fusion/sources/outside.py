"""Further odometry, such as a camera's, a speed sensor's or a second IMU's, measures the twist."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import OutsideMotion
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.gaps import AGREEING
from deadreck_ros.fusion.sources.outside_gyro import SkidCheck
from deadreck_ros.fusion.sources.outside_steps import (
    MAX_GAP,
    StepNoise,
    is_repeat,
    step_of,
    told_axes,
    twist_of,
)
from deadreck_ros.fusion.sources.source import BASELINE, Context, MeanTwist, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Step, Twist

# Nothing is known of it beforehand, so wheels that grip calibrate it, and not the other way round.
SCALE_DEVIATION = 0.1
MAX_SCALE = 2.5 * SCALE_DEVIATION
BIAS_DEVIATION, BIAS_WALK = 0.02, 1e-4  # rad/s and rad/s/sqrt(s), of a gyro
FIRST_GYRO_ERROR = 0.03  # rad/s; a drift of the first is not to be learnt as the second's bias
# The errors that last, and so show in no noise: at rest, and as a share of the motion.
SPEED_ERROR, TURN_ERROR = (0.02, 0.05), (0.003, 0.02)


class _Increment(NamedTuple):
    start: float
    end: float
    twist: Twist


class Outside(Source):
    """Its states are its scale over the wheels', and the bias of its turn rate.

    With a scale of its own, the filter would shrink both to make any gap between them smaller.
    Its noise is measured. What it states is seldom true, and is often that of its pose.
    """

    label = "outside"
    tells_distance = True
    leeway = 0.025

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._scale = state.add(2)
        self._bias = self._scale + 1
        # The prior is of its own scale, so the ratio starts with the errors of the wheels' scale.
        covariance, wheels = state.covariance, at.WHEEL_SCALE
        covariance[self._scale] = covariance[:, self._scale] = -covariance[wheels]
        covariance[self._scale, self._scale] = covariance[wheels, wheels] + SCALE_DEVIATION**2
        state.values[self._scale] = 1 / state.values[wheels]
        self._last: OutsideMotion | None = None
        self._noise, self._skid = StepNoise(), SkidCheck()
        self._recent: tuple[_Increment, ...] = ()  # with no gap but for leaps
        self._tells: tuple[bool, ...] = (False,) * 3  # each axis, once it has been other than zero

    @classmethod
    def name_of(cls, sample: OutsideMotion) -> str:
        return sample.source

    def measure_twist(
        self, state: State, step: Step, samples: Sequence[OutsideMotion]
    ) -> list[Row]:
        if not samples or (increment := self._take(state, samples)) is None:
            return []
        (start, end, twist), values, now = increment, state.values, samples[-1]
        is_gyro = now.is_gyro
        if is_gyro and not state.deviation(self._bias):
            state.restart(self._bias, BIAS_DEVIATION)
        state.covariance[self._bias, self._bias] += is_gyro * BIAS_WALK**2 * (end - start)
        self._take_mean_twist(state, increment)

        # Wheels that grip tell how the twist has changed from its interval to the step.
        is_gripping = step.grip is Grip.GRIPPING and step.wheels is not None
        then = self._predicted(start, end) if is_gripping else STILL
        during = self._predicted(step.t - step.duration, step.t) if is_gripping else STILL
        ratio, speed = values[self._scale], abs(twist.velocity)
        rows, scale = [], ratio * values[at.WHEEL_SCALE]
        variance = self._noise.speed + (SPEED_ERROR[0] + SPEED_ERROR[1] * speed) ** 2
        for axis in (axis for axis in (0, 1) if self._tells[axis]):
            predicted = values[at.FORWARD + axis] + then[axis] - during[axis]
            rolled = step.smooth[axis] if is_gripping else ratio * twist[axis]
            jacobian = {at.FORWARD + axis: 1.0, at.WHEEL_SCALE: -rolled}
            jacobian[self._scale] = -then[axis] / ratio
            rows.append(Row(scale * twist[axis] - predicted, variance, jacobian))
        # Beside wheels that grip it only calibrates, and for that the two must agree.
        unsure = state.deviation(self._scale) * abs(then.velocity)
        if is_gripping and any(row[0] ** 2 > AGREEING**2 * (variance + unsure**2) for row in rows):
            return []
        # Its own drift must not pass for the bias of a gyro, or for the veer that a map shows.
        is_needed = step.wheels is None or not state.uses_gyro
        if self._tells[2] and (is_gyro or (is_needed and not step.is_mapped)):
            state.expect_skid_steering()
            predicted = values[at.TURN_RATE] + values[self._bias] + then[2] - during[2]
            variance = self._noise.turn_rate + (TURN_ERROR[0] + TURN_ERROR[1] * abs(twist[2])) ** 2
            if is_gyro and state.uses_gyro:
                # Beside the first it only learns its own bias, so that no fault of it does harm.
                state.restart(self._bias, state.deviation(self._bias))
                variance += FIRST_GYRO_ERROR**2 * (not step.is_resting)
                return [Row(twist[2] - predicted, variance, {self._bias: 1.0})]
            if is_gyro and not self._fits_wheels(twist[2] - values[self._bias], step):
                return []
            own = {at.TURN_RATE: 1.0}
            inflates = None if state.uses_gyro or step.is_still else own
            rows.append(Row(twist[2] - predicted, variance, own | {self._bias: 1.0}, inflates))
        return rows

    def _fits_wheels(self, rate: float, step: Step) -> bool:
        if step.grip is not Grip.GRIPPING or "wheels" in step.rejected:
            return not self._skid.is_failed
        self._skid = self._skid.after(rate, step)
        if self._skid.is_failed:
            self.fault = "it turns unlike the wheels; check its axes, its unit and its mount"
        return self._skid.fits and not self._skid.is_failed

    def _take(self, state: State, samples: Sequence[OutsideMotion]) -> _Increment | None:
        """The base's mean twist since the sample before, unless that cannot be motion."""
        before, now = self._last, samples[-1]
        if before and is_repeat(before, now):  # the next reading that differs makes up for it
            if now.t - before.t > MAX_GAP and self._predicted(now.t - BASELINE, now.t).velocity:
                self.fault = "it repeats one reading while the robot moves; restart its driver"
                self.faulty_since = before.t
            return None
        self._last, recent, self._recent = now, self._recent, ()
        mount = self.context.mounts.find(now.frame) if now.frame else Mount()
        self.fault, self.faulty_since = "it says that it is lost" * now.is_lost, math.inf
        if mount is None:
            self.fault = f"tf does not place its frame {now.frame!r}; publish its static transform"
        if before is None or mount is None:
            return None
        self._tells = tuple(map(max, self._tells, told_axes(now, mount)))
        predicted = self._predicted(before.t, now.t) if before.t < now.t else STILL
        if not self._tells[2]:  # the sensor still swings round the base
            rate = geometry.rotate(geometry.conjugate(mount.rotation), (0.0, 0.0, predicted[2]))
            samples = [each._replace(rate=rate) for each in samples]
        tilt = geometry.from_euler(state.values[at.ROLL], state.values[at.PITCH], 0.0)
        if (moved := step_of(before, samples, mount, tilt)) is None:
            return None
        twist = twist_of(moved, now.t - before.t)
        self._noise = self._noise.after(twist, predicted)
        self._recent = recent
        return None if self._noise.has_leapt else _Increment(before.t, now.t, twist)

    def _take_mean_twist(self, state: State, latest: _Increment) -> None:
        recent = (*self._recent, latest)
        while len(recent) > 1 and latest.end - recent[1].start >= BASELINE:
            recent = recent[1:]
        self._recent, time = recent, sum(each.end - each.start for each in recent)
        if latest.end - recent[0].start < BASELINE:
            return
        forward, sideways, turn_rate = (
            sum(each.twist[axis] * (each.end - each.start) for each in recent) / time
            for axis in range(3)
        )
        # A scale beyond the prior is no calibration, so it is left to show as a gap.
        ratio = geometry.clamp(state.values[self._scale], 1 - MAX_SCALE, 1 + MAX_SCALE)
        scale = ratio * state.values[at.WHEEL_SCALE]
        unsure = state.deviation(self._scale)
        twist = Twist(scale * forward, scale * sideways, turn_rate - state.values[self._bias])
        speed, turn = (each / len(recent) for each in self._noise[:2])
        variances = (
            speed + (unsure * forward) ** 2,
            speed + (unsure * sideways) ** 2,
            turn + state.deviation(self._bias) ** 2,
        )
        told = (
            each if tells else math.inf for each, tells in zip(variances, self._tells, strict=True)
        )
        self.mean_twist = MeanTwist(recent[0].start, latest.end, twist, Twist(*told))

    def _predicted(self, start: float, end: float) -> Twist:
        history = self.context.predicted
        return twist_of(history.at(start).step_to(history.at(end)), end - start)
