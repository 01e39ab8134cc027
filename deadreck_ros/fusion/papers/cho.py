"""The linear 6-state Kalman filter of Cho et al., section 3, in REP 103 axes.

The IMU predicts at 20 Hz. At 4 Hz the wheels correct the velocity and the yaw step, the
accelerometer the tilt, and the compass the yaw. The position is the integral of the velocity.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Vector, clamp, from_euler, rotate, wrap
from deadreck_ros.core.parameters import Settings, parameter
from deadreck_ros.core.samples import (
    UNKNOWN_VARIANCE,
    CalibratedField,
    CalibratedImu,
    DeadReckoning,
    WheelMotion,
)
from deadreck_ros.fusion.papers.drift import Drift
from deadreck_ros.fusion.papers.filter import OdometryFilter
from deadreck_ros.fusion.papers.readings import Reading, corrected
from deadreck_ros.wheels.settings import WheelNoise

VX, VY, ROLL, PITCH, YAW, YAW_STEP = range(6)
TRANSITION = np.diag((1.0, 1.0, 1.0, 1.0, 1.0, 0.0))  # A, eq. 38

PREDICTION_PERIOD = 0.045  # s; just under 1/20 and 1/4, so that jitter skips no beat
UPDATE_PERIOD = 0.24
ALIGNMENT_TIME = 10.0  # s over which the compass's start heading is averaged (2.1.2)
GAP = 0.35  # s; after this, a sensor that the other has outrun is done without
COASTING_TIME = 5.0  # s over which the last speed fades when the wheels are silent
POSITION_WALK = 0.04  # m/sqrt(s); what an error in tilt does to the velocity between updates


@dataclass(frozen=True)
class ChoSettings:
    """Cho's filter. These apply with `filter: cho`, and each is a standard deviation."""

    cho_accel_noise: float = parameter(
        0.3, "m/s^2", "Process noise of the accelerometer, at 20 Hz.", 1e-4, 10.0
    )
    cho_gyro_noise: float = parameter(
        0.005, "rad/s", "Process noise of the gyro, at 20 Hz.", 1e-6, 1.0
    )
    cho_speed_noise: float = parameter(
        0.01, "m/s", "Measurement noise of the wheels' velocity.", 1e-4, 10.0
    )
    cho_tilt_noise: float = parameter(
        0.05, "rad", "Measurement noise of the accelerometer's tilt.", 1e-4, 10.0
    )
    cho_compass_noise: float = parameter(
        0.05, "rad", "Measurement noise of the compass's yaw.", 1e-4, 10.0
    )
    cho_turn_rate_noise: float = parameter(
        0.1, "rad/s", "Measurement noise of the wheels' yaw rate.", 1e-4, 10.0
    )


def inputs(state: Array, rate: Vector, force: Vector, dt: float) -> Array:
    """u (eq. 39), with Euler rates for the paper's body rates, which hold only near level."""
    roll, pitch, yaw = state[ROLL:YAW_STEP].tolist()
    cos, sin = math.cos(roll), math.sin(roll)
    yaw_rate = (rate[1] * sin + rate[2] * cos) / max(math.cos(pitch), 0.1)
    roll_rate, pitch_rate = rate[0] + yaw_rate * math.sin(pitch), rate[1] * cos - rate[2] * sin
    halfway = (roll + roll_rate * dt / 2, pitch + pitch_rate * dt / 2, yaw + yaw_rate * dt / 2)
    east, north, _ = rotate(from_euler(*halfway), force)
    return np.array((east, north, roll_rate, pitch_rate, yaw_rate, yaw_rate))


def process_noise(settings: ChoSettings, dt: float) -> Array:
    """Q (eqs. 43-45). The yaw and its step share one gyro reading, and so one error."""
    noise = np.diag(np.repeat((settings.cho_accel_noise, settings.cho_gyro_noise), (2, 4)) ** 2)
    noise[YAW, YAW_STEP] = noise[YAW_STEP, YAW] = noise[YAW, YAW]
    return np.asarray(noise * dt**2)


class _Mean:
    """The mean over time of some readings, since it was last taken."""

    def __init__(self, size: int) -> None:
        self.seconds = 0.0
        self._sums = self._mean = [0.0] * size

    def add(self, values: tuple[float, ...], seconds: float) -> None:
        self._sums = [old + new * seconds for old, new in zip(self._sums, values, strict=True)]
        self.seconds += seconds

    def take(self) -> list[float]:
        """With nothing new, the mean from before."""
        if self.seconds:
            self._mean = [total / self.seconds for total in self._sums]
            self._sums, self.seconds = [0.0] * len(self._sums), 0.0
        return self._mean


class ChoFilter(OdometryFilter):
    parameters = (ChoSettings, WheelNoise)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.of(ChoSettings)
        self._drift = Drift(settings.of(WheelNoise))
        self._state: Array = np.zeros(6)
        self._covariance: Array = np.zeros((6, 6))
        self._position = np.zeros(3)
        self._t = self._imu_t = self._updated_at = -math.inf
        self._imu, self._wheels = _Mean(6), _Mean(2)
        self._wheels_alone = math.inf  # s of wheel motion since the last IMU sample
        self._imu_alone = 0.0  # and the other way round
        self._is_still = False
        self._yaw_rate = self._turn_rate = 0.0
        self._field: CalibratedField | None = None
        self._north, self._aligned_for = 0j, 0.0

    def add_imu(self, imu: CalibratedImu) -> None:
        dt, self._imu_t = imu.t - self._imu_t, imu.t
        if dt > GAP or self._wheels_alone > GAP:  # the first sample, or the first after a gap
            self._state[ROLL:YAW] = geometry.to_euler(imu.orientation)[:2]
            tilt = self._settings.cho_tilt_noise**2
            self._covariance[:YAW, :YAW] = np.diag((1.0, 1.0, tilt, tilt))
            self._imu, self._t, dt = _Mean(6), imu.t, 0.0
        self._wheels_alone = 0.0
        self._imu_alone += dt
        self._imu.add((*imu.rate, *imu.force), dt)
        if self._imu.seconds >= PREDICTION_PERIOD:
            self._step(imu.t, has_force=imu.force_variance < UNKNOWN_VARIANCE)

    def add_wheels(self, motion: WheelMotion, slip_ratio: float) -> None:
        self._wheels.add((motion.speed, motion.turn_rate), motion.duration)
        self._is_still = not (motion.left or motion.right)
        # Wheels that come back after a gap hold motion that the IMU has already seen.
        self._wheels_alone += max(motion.duration - self._imu_alone, 0.0)
        self._imu_alone = 0.0
        if slip_ratio:
            self._drift.doubt(motion.speed**2 * motion.duration * abs(slip_ratio))
        if self._wheels_alone > GAP:
            self._follow_wheels(motion.t)

    def add_field(self, field: CalibratedField) -> None:
        self._field = field

    def forget_drift(self) -> None:
        self._drift.forget()

    def estimate(self, t: float) -> DeadReckoning:
        vx, vy, roll, pitch, yaw, _ = self._state.tolist()
        ahead = clamp(t - self._t, -GAP, GAP)
        x, y, z = self._position.tolist()
        return DeadReckoning(
            t,
            (x + vx * ahead, y + vy * ahead, z),
            from_euler(roll, pitch, yaw + self._yaw_rate * ahead),
            (vx * math.cos(yaw) + vy * math.sin(yaw)) / max(math.cos(pitch), 0.1),
            self._turn_rate,
            self._drift.covariance,
            self._settings.cho_speed_noise**2 + float(self._covariance[VX, VX]),
            self._settings.cho_gyro_noise**2,
            tilt_variance=float(self._covariance[ROLL, ROLL]) or UNKNOWN_VARIANCE,
        )

    def _step(self, t: float, has_force: bool) -> None:
        dt, self._t = self._imu.seconds, t
        p, q, r, x, y, z = self._imu.take()
        speed, turn_rate = self._wheels.take()
        before = self._state
        is_parked = self._is_still and abs(r) < 3 * self._settings.cho_gyro_noise
        self._predict((p, q, r), (x, y, z), dt, is_parked)
        speed = 0.0 if self._is_still else speed
        if self._imu_alone > GAP:
            speed *= math.exp(-self._imu_alone / COASTING_TIME)
            self._drift.doubt(self._imu_alone * dt * (speed**2 + 0.01))
        if self._is_still or self._imu_alone > GAP or not has_force:
            self._state[:ROLL] = self._velocity(speed)  # the accelerometer would only run away
        else:
            self._drift.doubt(POSITION_WALK**2 * dt)
        dx, dy = (before[:ROLL] + self._state[:ROLL]) * dt / 2  # eq. 18
        self._move(dx, dy, self._yaw_rate * dt, 0.0 if is_parked else dt)
        if t - self._updated_at >= UPDATE_PERIOD:
            readings = [  # z, eq. 42
                *(self._wheel_readings(speed, turn_rate, dt) if self._imu_alone <= GAP else ()),
                *(self._tilt_readings((x, y, z)) if has_force else ()),
                *(() if is_parked else self._compass_readings(t)),
            ]
            if readings:
                self._state, self._covariance = corrected(self._state, self._covariance, readings)
            self._align_compass(t)
            self._updated_at = t

    def _predict(self, rate: Vector, force: Vector, dt: float, is_parked: bool) -> None:
        u, noise = inputs(self._state, rate, force, dt), process_noise(self._settings, dt)
        if is_parked:  # beyond the paper: a parked robot's heading does not wander
            u[YAW:] = noise[YAW:] = 0.0
        self._yaw_rate, self._turn_rate = float(u[YAW]), 0.0 if is_parked else rate[2]
        self._state = TRANSITION @ self._state + u * dt  # eqs. 33 and 40
        self._covariance = TRANSITION @ self._covariance @ TRANSITION + noise  # eq. 34

    def _follow_wheels(self, t: float) -> None:
        """With no IMU, what is left is the paper's odometry (eqs. 24-29)."""
        dt, self._t = self._wheels.seconds, t
        speed, self._turn_rate = self._wheels.take()
        self._yaw_rate = self._turn_rate
        step = geometry.arc(speed * dt, self._turn_rate * dt)
        self._state[ROLL:YAW] = 0.0
        dx, dy, _ = geometry.Pose2(yaw=self._state[YAW]).then(step)
        self._move(dx, dy, step.yaw, 0.0)
        self._state[YAW] += step.yaw
        self._state[:ROLL] = self._velocity(speed)
        self._covariance[YAW, YAW] += (self._settings.cho_turn_rate_noise * dt) ** 2

    def _move(self, dx: float, dy: float, turn: float, gyro_seconds: float) -> None:
        pitch, yaw = self._state[PITCH:YAW_STEP]
        forward = dx * math.cos(yaw) + dy * math.sin(yaw)
        self._position += (dx, dy, -forward * clamp(math.tan(pitch), -10.0, 10.0))
        self._drift.move(dx, dy, turn, gyro_seconds)

    def _velocity(self, speed: float) -> tuple[float, float]:
        """The wheels' speed, projected through the attitude (for eqs. 27 and 30)."""
        return rotate(from_euler(*self._state[ROLL:YAW_STEP]), (speed, 0.0, 0.0))[:2]

    def _wheel_readings(self, speed: float, turn_rate: float, dt: float) -> list[Reading]:
        noise, state = self._settings, self._state
        vx, vy = self._velocity(speed)
        return [
            Reading(VX, vx - state[VX], noise.cho_speed_noise**2),
            Reading(VY, vy - state[VY], noise.cho_speed_noise**2),
            Reading(
                YAW_STEP, turn_rate * dt - state[YAW_STEP], (noise.cho_turn_rate_noise * dt) ** 2
            ),
        ]

    def _tilt_readings(self, force: Vector) -> list[Reading]:
        variance = self._settings.cho_tilt_noise**2
        angles = zip((ROLL, PITCH), geometry.tilt_from_gravity(force), strict=True)  # eqs. 2-3
        return [Reading(row, wrap(angle - self._state[row]), variance) for row, angle in angles]

    def _field_in_odom(self, t: float) -> complex:
        """The level part of the field (eq. 4, with tilt compensation), or 0 if there is none."""
        if self._field is None or abs(t - self._field.t) > GAP:
            return 0j
        roll, pitch, yaw = self._state[ROLL:YAW_STEP].tolist()
        yaw += self._yaw_rate * (self._field.t - t)
        return complex(*rotate(from_euler(roll, pitch, yaw), self._field.field)[:2])

    def _align_compass(self, t: float) -> None:
        """Find north in the odom frame, which takes the place of the declination (eq. 5)."""
        if self._aligned_for < ALIGNMENT_TIME and (field := self._field_in_odom(t)):
            self._north += field
            self._aligned_for += UPDATE_PERIOD

    def _compass_readings(self, t: float) -> list[Reading]:
        field, variance = self._field_in_odom(t), self._settings.cho_compass_noise**2
        if not field or self._aligned_for < ALIGNMENT_TIME:
            return []
        self._drift.bound_heading(variance)
        return [Reading(YAW, float(np.angle(self._north / field)), variance)]
