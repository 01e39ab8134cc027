"""The wheels measure the twist, and are calibrated by whatever else does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from deadreck_ros.core.geometry import clamp
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.noise import WHEEL_STEPS, mean_square
from deadreck_ros.fusion.sources.source import Context, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step, Twist

UNKNOWN = 10.0  # m/s or rad/s
FLOOR = 1e-8  # variance of a twist of zero
GRIP_ERROR_STEPS, SKID_ERROR_STEPS = 5, 60  # for which an error in the turn rate persists
USUAL_HALF_TRACK = 0.25  # m; unequal wheels make a wider robot veer less
SLIDE = 0.2  # m sideways for each rad that is lost to skidding, in the sum over a turn
TURN_SIGMAS = 5.0
TURNING = 0.2  # rad/s, from which a misfit is put down to skidding
DRIVEN = 0.02  # m/s
UNSURE = 0.3  # m/s or rad/s, by which wheels that only give a guess may be off


def calibrated(values: Sequence[float], twist: Twist) -> Twist:
    forward, sideways, turn_rate = twist
    turn_rate = values[at.TURN_GAIN] * turn_rate + values[at.VEER] * forward
    return Twist(values[at.WHEEL_SCALE] * forward, values[at.WHEEL_SCALE] * sideways, turn_rate)


def expected(state: State, step: Step, twist: Twist) -> Twist:
    """The twist by the wheels, at the IMU's time: the step's delay only follows the latency."""
    late = state.values[at.LATENCY] - (step.end - step.t) if state.uses_gyro else 0.0
    if late:
        twist = Twist(*[a + late * b for a, b in zip(twist, step.change, strict=True)])
    return calibrated(state.values, twist)


def within(velocity: complex, wheels: complex) -> complex:
    """Nothing makes a driven robot go on faster than its wheels."""
    speed = abs(wheels)
    return velocity * speed / abs(velocity) if DRIVEN < speed < abs(velocity) else velocity


class Wheels(Source):
    label = "wheels"

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._is_sized = False
        self._turn_misfit = 0.02**2  # between the wheels and the gyro

    def measure_twist(self, state: State, step: Step, samples: Sequence[Any]) -> list[Row]:
        if self.label in step.rejected or step.grip is Grip.STUCK or step.wheels is None:
            return []
        if not self._is_sized:
            self._is_sized, share = True, min(USUAL_HALF_TRACK / step.half_track, 1.0)
            state.restart(at.VEER, share * state.deviation(at.VEER))
        twist = expected(state, step, step.wheels)
        if step.grip is not Grip.GRIPPING or (step.is_interpolated and step.is_witnessed):
            return _guesses(state, step, twist)
        dt, speed = step.duration, abs(twist.velocity)
        distance, turn = self.context.wheel_noise.step_variances(speed * dt, twist.turn_rate * dt)
        speed_variance = state.roughness[0] * distance / dt**2 + FLOOR
        turn_variance = state.roughness[1] * turn / dt**2 + FLOOR
        self._let_wear(state, speed * dt, abs(twist.turn_rate) * dt)
        rows = _speed_rows(state, step, step.wheels, twist, speed_variance)
        if not state.uses_gyro:
            state.restart(at.TURN_RATE, UNKNOWN, twist.turn_rate)
            # The noise on a straight line would drag the gain towards zero.
            forward, _, turn_rate = step.wheels
            is_turning = turn_rate**2 > TURN_SIGMAS**2 * step.turn_variance
            jacobian = {at.TURN_RATE: 1.0, at.TURN_GAIN: -turn_rate * is_turning, at.VEER: -forward}
            rows.append(Row(0.0, turn_variance, jacobian))
        elif not (step.is_resting or step.is_interpolated):
            rows.append(self._turn_row(state, step, twist.turn_rate))
        return rows

    def _turn_row(self, state: State, step: Step, turn_rate: float) -> Row:
        gain, residual = state.values[at.TURN_GAIN], turn_rate - state.values[at.TURN_RATE]
        self._turn_misfit = mean_square(self._turn_misfit, residual**2, WHEEL_STEPS)
        skid = abs(1 / gain - 1) + state.deviation(at.TURN_GAIN)
        steps = clamp(100 * skid, GRIP_ERROR_STEPS, SKID_ERROR_STEPS)
        jacobian = {
            at.TURN_RATE: 1.0,
            at.TURN_GAIN: -step.smooth.turn_rate,
            at.VEER: -step.smooth.forward,
            at.LATENCY: -calibrated(state.values, step.change).turn_rate,
        }
        straight = GRIP_ERROR_STEPS * (self._turn_misfit + 1e-5)
        turning = min(abs(turn_rate) / TURNING, 1.0) ** 2 * self._turn_misfit
        return Row(residual, straight + steps * (turning + (0.1 * turn_rate) ** 2), jacobian)

    def _let_wear(self, state: State, distance: float, turn: float) -> None:
        """The wheels change with the ground that they roll over."""
        settings, covariance = self.context.settings, state.covariance
        if state.sees_turns and distance + turn:
            # With no gyro, veer and gain are what the wheels are recalibrated by: keep them longer.
            pace = 1.0 if state.uses_gyro else 0.1
            for index, walk, amount in (
                (at.WHEEL_SCALE, settings.wheel_scale_uncertainty / 100, distance),
                (at.VEER, pace * settings.wheel_veer_uncertainty / 30, distance),
                (at.LATENCY, settings.wheel_latency_uncertainty / 100, distance),
                (at.TURN_GAIN, pace * 0.005, turn),
            ):
                covariance[index, index] += walk**2 * amount


def _speed_rows(state: State, step: Step, raw: Twist, twist: Twist, variance: float) -> list[Row]:
    """Wheels that grip set the velocity. The accelerometer's is only calibrated against theirs."""
    values, rows = state.values, []
    teaches = not (step.is_interpolated or step.is_retracted)
    for axis in (0, 1):
        index = at.FORWARD + axis
        variance += axis * (SLIDE * state.skidding) ** 2
        if state.uses_force and teaches:
            jacobian = {at.WHEEL_SCALE: -step.smooth[axis], at.LATENCY: -step.change[axis]}
            residual, own = twist[axis] - values[index], {index: 1.0}
            rows.append(Row(residual, variance, own | jacobian, own, step.body_variances[axis]))
        else:
            state.restart(index, UNKNOWN, twist[axis])
            late = step.change[axis] * state.uses_gyro
            rows.append(
                Row(0.0, variance, {index: 1.0, at.WHEEL_SCALE: -raw[axis], at.LATENCY: -late})
            )
    if step.is_retracted:
        state.restart_imu_velocity(twist.velocity)
    elif state.uses_force:
        own = {at.UPWARD: 1.0}
        rows.append(Row(-values[at.UPWARD], FLOOR, own, own, step.body_variances[2]))
    return rows


def _guesses(state: State, step: Step, twist: Twist) -> list[Row]:
    """Weak rows that teach no calibration, for what is not measured better."""
    if step.grip is not Grip.GRIPPING and step.grip is not Grip.LIFTED:
        state.values[at.FORWARD] = within(state.velocity.real, twist.velocity).real
    axes = [(at.TURN_RATE, twist.turn_rate)] * (not state.uses_gyro)
    if step.grip is Grip.GRIPPING:
        axes.append((at.FORWARD, twist.forward))
    # A witness lets a slip last longer than the accelerometer alone can carry the sideways speed.
    if step.grip is Grip.GRIPPING or (step.grip is Grip.SLIPPING and step.is_witnessed):
        axes.append((at.SIDEWAYS, twist.sideways))
    return [
        Row(value - state.values[index], math.hypot(value, UNSURE) ** 2, {index: 1.0})
        for index, value in axes
    ]
