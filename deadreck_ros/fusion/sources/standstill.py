"""A robot that rests, or is held, has no twist."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.sources.source import Context, Row, Source
from deadreck_ros.fusion.sources.wheels import FLOOR, UNKNOWN, calibrated
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Step
from deadreck_ros.fusion.strapdown import true_rate

CREEP = 0.02  # m/sqrt(s) of a stuck robot
SHUDDER = 0.02  # m/s of its body
MIN_TURN_RATE = 0.15  # rad/s, at which the axis of a turn can be seen
ROLL_ERROR_STEPS = 10  # for which a roll of the ground persists


class Standstill(Source):
    label = "standstill"

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._rolling = 0.05**2
        self._is_stuck = False

    def measure_twist(self, state: State, step: Step, samples: Sequence[Any]) -> list[Row]:
        values, rows, is_stuck = state.values, [], step.grip is Grip.STUCK
        was_stuck, self._is_stuck = self._is_stuck, is_stuck
        if is_stuck != was_stuck and state.uses_force and step.grip is not Grip.SLIPPING:
            # A stop or a start that the accelerometer missed must teach it nothing.
            state.restart_imu_velocity(0j if is_stuck else (step.wheels or STILL).velocity)
            if is_stuck:
                state.restart(at.FORWARD, SHUDDER, 0.0)
                state.restart(at.SIDEWAYS, SHUDDER, 0.0)
        if step.is_resting and state.uses_gyro:
            # Whatever the gyro still reads is its bias (Cho et al., eq. 13).
            creep = calibrated(values, step.wheels or STILL).turn_rate
            own = {at.TURN_RATE: 1.0}
            rows.append(Row(creep - values[at.TURN_RATE], FLOOR * 1e-4, own, own))
        elif is_stuck and not state.uses_gyro:
            state.restart(at.TURN_RATE, CREEP / math.sqrt(step.duration), 0.0)
        elif state.uses_force and step.imu and step.grip is Grip.GRIPPING:
            rows += self._axis_rows(state, true_rate(values, step.imu.rate))
        if is_stuck or (step.is_resting and (step.wheels is None or "wheels" in step.rejected)):
            variance = CREEP**2 / step.duration * 0.01 if is_stuck else FLOOR
            for index in range(at.FORWARD, at.UPWARD + 1):
                if not state.uses_force:
                    state.restart(index, UNKNOWN, 0.0)
                rows.append(Row(-values[index], variance, {index: 1.0}, {index: 1.0}, SHUDDER**2))
        return rows

    def _axis_rows(self, state: State, rate: tuple[float, float, float]) -> list[Row]:
        """A robot turns about its own z axis, so a pitched IMU feels a turn as some roll."""
        p, q, r = rate
        if abs(r) < MIN_TURN_RATE:
            return []
        self._rolling = mean_square(self._rolling, p * p + q * q, 30)
        variance = ROLL_ERROR_STEPS * self._rolling + 1e-4
        return [Row(p + state.values[at.MOUNT_PITCH] * r, variance, {at.MOUNT_PITCH: -r})]
