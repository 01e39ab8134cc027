"""The wheels measure the twist, and are calibrated by whatever else does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from deadreck_ros.core.geometry import Array, Pose2, clamp
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.sources.source import Context, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step, Twist

UNKNOWN = 10.0  # m/s or rad/s
FLOOR = 1e-8  # variance of a claim of no motion
GRIP_ERROR_STEPS, SKID_ERROR_STEPS = 5, 60  # for which an error in the turn rate persists
USUAL_HALF_TRACK = 0.25  # m; unequal wheels make a wider robot veer less
SLIDE = 0.2  # m sideways for each rad that is lost to skidding, in the sum over a turn
TURN_SIGMAS = 5.0
TURNING = 0.2  # rad/s, from which a misfit is put down to skidding
SLIP_ERROR_STEPS = 30  # the same for a slip


def calibrated(values: Sequence[float], claim: Twist) -> Twist:
    forward, sideways, turn_rate = claim
    turn_rate = values[at.TURN_GAIN] * turn_rate + values[at.VEER] * forward
    return Twist(values[at.WHEEL_SCALE] * forward, values[at.WHEEL_SCALE] * sideways, turn_rate)


def expected(state: State, step: Step, claim: Twist) -> Twist:
    """The twist by the wheels, at the IMU's time: the step's delay only follows the latency."""
    late = state.values[at.LATENCY] - (step.end - step.t) if state.uses_gyro else 0.0
    if late:
        claim = Twist(*[a + late * b for a, b in zip(claim, step.change, strict=True)])
    return calibrated(state.values, claim)


class Wheels(Source):
    label = "wheels"

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._is_sized = False
        self._turn_misfit = 0.02**2  # between the wheels and the gyro

    def measure_twist(self, state: State, step: Step, samples: Sequence[Any]) -> list[Row]:
        if self.label in step.set_aside or step.grip is Grip.STUCK:
            return []
        if step.claim is None:
            return (
                [] if step.uncounted is None else [self._distance_row(state, step, step.uncounted)]
            )
        if not self._is_sized:
            self._is_sized, share = True, min(USUAL_HALF_TRACK / step.half_track, 1.0)
            state.restart(at.VEER, share * state.deviation(at.VEER))
        twist = expected(state, step, step.claim)
        dt, speed = step.duration, math.hypot(twist.forward, twist.sideways)
        distance, turn = self.context.wheel_noise.step_variances(speed * dt, twist.turn_rate * dt)
        speed_variance = state.roughness[0] * distance / dt**2 + FLOOR
        turn_variance = state.roughness[1] * turn / dt**2 + FLOOR
        if step.grip is not Grip.GRIPPING:  # with no gyro, their turn is still the best guess
            turn_variance += twist.turn_rate**2 + 0.3**2
            row = Row(
                twist.turn_rate - state.values[at.TURN_RATE], turn_variance, {at.TURN_RATE: 1}
            )
            return [] if state.uses_gyro else [row]
        self._let_wear(state, speed * dt, abs(twist.turn_rate) * dt)
        if not state.uses_gyro:
            state.restart(at.TURN_RATE, UNKNOWN, twist.turn_rate)
            # The scatter of a straight line would drag the gain towards zero.
            is_turning = step.claim.turn_rate**2 > TURN_SIGMAS**2 * step.turn_scatter
            jacobian = {
                at.TURN_GAIN: -step.claim.turn_rate * is_turning,
                at.VEER: -step.claim.forward,
            }
            rows = [Row(0.0, turn_variance, {at.TURN_RATE: 1.0, **jacobian})]
        elif step.is_resting:
            rows = []
        else:
            rows = [self._turn_row(state, step, twist.turn_rate)]
        if step.slip_ratio:
            speed_variance += SLIP_ERROR_STEPS * (step.slip_ratio * speed / 2) ** 2
            twist = twist._replace(forward=twist.forward * (1 - step.slip_ratio))
        return rows + self._speed_rows(state, step, step.claim, twist, speed_variance)

    def move(self, state: State, step: Step, moved: Pose2, transition: Array) -> None:
        if step.claim is None and step.uncounted is None:
            state.values[at.UNCOUNTED] += state.values[at.FORWARD] * step.duration
            transition[at.UNCOUNTED, at.FORWARD] = step.duration
        else:
            state.values[at.UNCOUNTED] = transition[at.UNCOUNTED, at.UNCOUNTED] = 0.0

    def _speed_rows(
        self, state: State, step: Step, claim: Twist, twist: Twist, variance: float
    ) -> list[Row]:
        """Wheels that grip overrule the accelerometer, so that a poor one cannot spoil the pose."""
        values, rows = state.values, []
        for axis in (0, 1):
            index = at.FORWARD + axis
            variance += axis * (SLIDE * state.skidding) ** 2
            if state.uses_force:
                jacobian = {at.WHEEL_SCALE: -step.smooth[axis], at.LATENCY: -step.change[axis]}
                residual, own = twist[axis] - values[index], {index: 1.0}
                rows.append(Row(residual, variance, own | jacobian, own, step.sway[axis]))
            else:
                state.restart(index, UNKNOWN, twist[axis])
                rows.append(Row(0.0, variance, {index: 1.0, at.WHEEL_SCALE: -claim[axis]}))
        if state.uses_force:
            own = {at.UPWARD: 1.0}
            rows.append(Row(-values[at.UPWARD], FLOOR, own, own, step.sway[2]))
        return rows

    def _turn_row(self, state: State, step: Step, turn_rate: float) -> Row:
        gain, residual = state.values[at.TURN_GAIN], turn_rate - state.values[at.TURN_RATE]
        self._turn_misfit = mean_square(self._turn_misfit, residual**2, 30)
        skid = abs(1 / gain - 1) + state.deviation(at.TURN_GAIN)
        steps = clamp(100 * skid, GRIP_ERROR_STEPS, SKID_ERROR_STEPS)
        jacobian = {
            at.TURN_RATE: 1.0,
            at.TURN_GAIN: -step.smooth.turn_rate,
            at.VEER: -step.smooth.forward,
            at.LATENCY: -gain * step.change.turn_rate,
        }
        straight = GRIP_ERROR_STEPS * (self._turn_misfit + 1e-5)
        turning = (
            min(abs(turn_rate) / TURNING, 1.0) ** 2 * self._turn_misfit + (0.1 * turn_rate) ** 2
        )
        return Row(residual, straight + steps * turning, jacobian)

    def _distance_row(self, state: State, step: Step, counted: float) -> Row:
        """Counters come back from a silence knowing the whole distance."""
        values = state.values
        coasted = values[at.UNCOUNTED] + values[at.FORWARD] * step.duration
        jacobian = {at.UNCOUNTED: 1.0, at.FORWARD: step.duration, at.WHEEL_SCALE: -counted}
        residual, variance = values[at.WHEEL_SCALE] * counted - coasted, (0.02 * counted) ** 2
        return Row(residual, variance + 1e-6, jacobian, {at.FORWARD: 1 / step.duration})

    def _let_wear(self, state: State, distance: float, turn: float) -> None:
        """The wheels change with the ground that they roll over."""
        settings, covariance = self.context.settings, state.covariance
        if state.sees_turns and distance + turn:
            covariance[at.WHEEL_SCALE, at.WHEEL_SCALE] += (
                settings.wheel_scale_uncertainty / 100
            ) ** 2 * distance
            # With no gyro, veer and gain are what the wheels are recalibrated by: keep them longer.
            pace = 1.0 if state.uses_gyro else 0.1
            walk = pace * settings.wheel_veer_uncertainty / 30
            covariance[at.VEER, at.VEER] += walk**2 * distance
            covariance[at.LATENCY, at.LATENCY] += (
                settings.wheel_latency_uncertainty / 100
            ) ** 2 * distance
            covariance[at.TURN_GAIN, at.TURN_GAIN] += (pace * 0.005) ** 2 * turn
