"""One cycle of the Kalman filter: a step of the wheels, and the IMU over the same interval."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry, kalman
from deadreck_ros.core.geometry import Vector, clamp
from deadreck_ros.core.health import Health
from deadreck_ros.fusion.eskf import measurements, motion
from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.compass import Compass
from deadreck_ros.fusion.eskf.imu_buffer import ImuBuffer
from deadreck_ros.fusion.eskf.measurements import Regressors, Row
from deadreck_ros.fusion.eskf.noise import Noise
from deadreck_ros.fusion.eskf.settings import EskfSettings
from deadreck_ros.fusion.eskf.state import State
from deadreck_ros.fusion.eskf.steps import Grip, Step, Trend
from deadreck_ros.fusion.eskf.travel import Travel
from deadreck_ros.fusion.eskf.trust import AccelerometerTrust
from deadreck_ros.wheels.settings import WheelNoise

SKID_STEER_TRACK_UNCERTAINTY = 0.5
MAX_COASTING = 6.0  # s without wheels, after which the accelerometer's speed is worthless
MAX_GYRO_BIAS = 0.2  # rad/s
MIN_TURN_RATE = 0.15  # rad/s, at which the axis of a turn can be seen
PATIENCE = 1.0  # s of odd rates at rest, after which the filter doubts its bias instead

_IDENTITY = np.eye(at.SIZE)
# Wheels that slip or stray may correct the motion, but teach nothing about the robot.
_MOTION_ONLY = np.zeros(at.SIZE)
_MOTION_ONLY[at.FORWARD : at.TILT_Y + 1] = 1.0


class Fuser:
    def __init__(
        self, settings: EskfSettings, wheel_noise: WheelNoise, imu: ImuBuffer, health: Health
    ) -> None:
        self.state = State(settings)
        self.noise = Noise(settings)
        self.travel = Travel(wheel_noise)
        self.delay = 0.0  # of the wheels' clock behind the IMU's; it follows the latency
        self.imu_time = -math.inf  # that the state has reached
        self.uses_imu = self.uses_force = self.has_used_imu = self.is_resting = False
        self._settings, self._wheel_noise, self._imu = settings, wheel_noise, imu
        self._compass = Compass(settings, health)
        self._trust = AccelerometerTrust(settings)
        self._odd_rate_time = 0.0
        self._transition, self._added = _IDENTITY.copy(), np.zeros(at.SIZE)  # F, and Q's diagonal

    def fuse(self, step: Step, trend: Trend, field: Vector | None) -> None:
        state = self.state
        # No part of the IMU may be skipped or used twice, so the delay only slews.
        start, slew = step.start - self.delay, step.duration / 2
        self.delay += clamp(state.values[at.LATENCY] - self.delay, -slew, slew)
        self.imu_time = step.end - self.delay
        has_imu = self._imu.covers(start, self.imu_time)
        if has_imu and not self.uses_imu:
            self._take_up_imu()
        self._transition, self._added = _IDENTITY.copy(), np.zeros(at.SIZE)
        before, clean = state.orientation, self.noise.hear_wheels(step, trend)
        rows = self._follow_imu(step, trend, clean, start) if has_imu else self._follow_wheels(step)
        speed = 0.0 if self.is_resting else state.values[at.FORWARD] if self.uses_force else None
        self._added[at.POSITION] = self.travel.advance(state, step, before, speed, self._transition)
        self._let_drift(step)
        state.covariance = kalman.predict(state.covariance, self._transition, self._added)
        if field is not None and step.grip is Grip.GOOD:
            rows += self._compass.rows(state, field, step.duration, abs(step.distance))
        if rows:
            self._update(rows, step)

    def _follow_wheels(self, step: Step) -> list[Row]:
        self.uses_imu = self.uses_force = self.is_resting = False
        motion.level_out(self.state, step.duration)
        motion.turn_by_wheels(self.state, step, self._transition)
        self._added[at.YAW] = self._wheel_noise.step_variances(step.distance, step.turn)[1]
        if step.grip is not Grip.GOOD:
            self._added[at.YAW] += 0.05**2 * step.duration
        return []

    def _take_up_imu(self) -> None:
        state, imu = self.state, self._imu.latest
        assert imu is not None
        roll, pitch, _ = geometry.to_euler(imu.orientation)
        state.orientation = geometry.from_euler(roll, pitch, state.pose.yaw)
        state.restart(at.TILT_X, 0.05)
        state.restart(at.TILT_Y, 0.05)
        if not self.has_used_imu:
            state.values[at.GYRO_BIAS : at.GYRO_BIAS + 3] = self._imu.removed_bias
            state.restart(at.TRACK, SKID_STEER_TRACK_UNCERTAINTY)
        self.uses_imu = self.has_used_imu = True

    def _follow_imu(self, step: Step, trend: Trend, clean: Regressors, start: float) -> list[Row]:
        state, noise, dt = self.state, self.noise, self.imu_time - start
        # Shift the wheels by the part of the latency that the delay has yet to follow.
        shift = (state.values[at.LATENCY] + start - step.start + (dt - step.duration) / 2) * dt
        step = step._replace(
            distance=step.distance + shift * trend.acceleration,
            turn=step.turn + shift * trend.turn_acceleration,
        )
        imu = self._imu.mean(start, self.imu_time)
        p, q, r = rate = motion.true_rate(state, imu.rate)
        self.is_resting = self._rests(step, trend, rate)
        noise.hear_imu(imu, self.is_resting)
        rows = self._follow_force(step, clean, rate, start)
        self._added[at.TILT_X] = self._added[at.TILT_Y] = noise.tilt_rate * dt
        if self.is_resting:
            # The wheels give the heading, so that no gyro can make a parked robot turn.
            creep = motion.wheel_turn(state, step) / dt
            motion.turn_by_gyro(state, (p, q, creep), dt, self._transition)
            self._transition[at.YAW, at.GYRO_BIAS : at.GYRO_BIAS + 3] = 0.0
            density = max(noise.yaw_rate_at_rest, imu.yaw_rate_noise)
            return [*rows, measurements.gyro_bias_row(r - creep, density / dt)]
        motion.turn_by_gyro(state, rate, dt, self._transition)
        self._added[at.YAW] = noise.yaw_rate(imu) * dt
        if step.grip is Grip.GOOD:
            skid = abs(state.values[at.TRACK] - 1)
            rows.append(measurements.turn_row(state, step, r, clean, noise.turn_rate(step, skid)))
            noise.turn_misfit.add(rows[-1].residual ** 2)
        if abs(r) > MIN_TURN_RATE:
            rows.append(measurements.turn_axis_row(state, rate, noise.roll_rate(rate)))
        return rows

    def _follow_force(self, step: Step, clean: Regressors, rate: Vector, start: float) -> list[Row]:
        state, end, latest = self.state, self.imu_time, self._imu.latest
        dt, middle = end - start, (start + end) / 2
        assert latest is not None
        if (
            not (self._trust.holds(dt) and self._imu.has_force)
            or self.travel.silence > MAX_COASTING
        ):
            self.uses_force = False
            return measurements.tilt_rows(state, latest.orientation, 0.03**2 / dt)
        if not self.uses_force:
            state.restart(at.FORWARD, 0.5, state.values[at.WHEEL_SCALE] * step.speed)
            state.restart(at.SIDEWAYS, 0.2, 0.0)
            state.restart(at.UPWARD, 0.2, 0.0)
            state.restart(at.TILT_X, 0.05)
            state.restart(at.TILT_Y, 0.05)
            self.uses_force = True
        halves = (self._imu.mean(start, middle), self._imu.mean(middle, end))
        velocity = motion.accelerate(state, halves, dt, self._transition)
        self._transition[at.FORWARD, at.ACCEL_SCALE] = clean.acceleration * dt
        self._transition[at.SIDEWAYS, at.ACCEL_SCALE] = clean.speed * rate[2] * dt
        self._added[at.VELOCITY] = self.noise.force * dt
        variances = self.noise.velocity(step, rate, self.is_resting)
        return measurements.velocity_rows(state, step, velocity, rate, clean, variances)

    def _rests(self, step: Step, trend: Trend, rate: Vector) -> bool:
        """Still wheels and a quiet gyro. A gyro that then stays a little off has a new bias."""
        size = math.hypot(*rate)
        is_quiet = size < self._settings.standstill_rate
        if step.grip is Grip.SILENT:
            return self.is_resting and is_quiet and abs(self.state.values[at.FORWARD]) < 0.03
        if not (trend.is_resting and size < MAX_GYRO_BIAS):
            self._odd_rate_time = 0.0
            return False
        is_odd = not is_quiet or rate[2] ** 2 > 9 * self.noise.yaw_rate_at_rest / step.duration
        self._odd_rate_time = self._odd_rate_time + step.duration if is_odd else 0.0
        if self._odd_rate_time < PATIENCE:
            return is_quiet
        for index in range(at.GYRO_BIAS, at.GYRO_BIAS + 3):
            self.state.covariance[index, index] += size**2
        self._odd_rate_time = 0.0
        return True

    def _let_drift(self, step: Step) -> None:
        """Biases wander with time; the wheels change with the ground that they roll over."""
        settings, added, distance = self._settings, self._added, abs(step.distance)
        added[at.GYRO_BIAS : at.GYRO_BIAS + 3] = settings.gyro_bias_walk**2 * step.duration
        added[at.ACCEL_BIAS : at.ACCEL_BIAS + 3] = settings.accel_bias_walk**2 * step.duration
        if self.uses_imu:
            added[at.WHEEL_SCALE] = (settings.wheel_scale_uncertainty / 100) ** 2 * distance
            added[at.VEER] = (settings.wheel_veer_uncertainty / 30) ** 2 * distance
            added[at.LATENCY] = (settings.wheel_latency_uncertainty / 100) ** 2 * distance
            added[at.TRACK] = 0.01**2 * abs(step.turn)

    def _update(self, rows: list[Row], step: Step) -> None:
        state, gate = self.state, self._settings.outlier_gate
        jacobian = np.zeros((len(rows), at.SIZE))
        for line, row in enumerate(rows):
            for index, value in row.jacobian.items():
                jacobian[line, index] = value
        residuals = np.array([row.residual for row in rows])
        variances = np.array([row.variance for row in rows])
        teaches = self.is_resting or step.grip is Grip.GOOD
        error, state.covariance, surprises = kalman.update(
            state.covariance,
            jacobian,
            residuals,
            variances,
            gate,
            None if teaches else _MOTION_ONLY,
        )
        state.correct(error)
        if self.uses_force and step.grip is Grip.GOOD:
            self._trust.judge(surprises[:3].tolist(), step.duration, state)
