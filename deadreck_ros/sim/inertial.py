"""The IMU, the compass, the inclinometer and GPS speed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from deadreck_ros.core.geometry import ZERO, Array, Vector, cross
from deadreck_ros.core.samples import GpsSpeed, Imu, Inclination, MagneticField
from deadreck_ros.sim.body import Body
from deadreck_ros.sim.sensor import MountedSensor, Sensor, normals
from deadreck_ros.sim.vibration import Vibration

UNIT: Vector = (1.0, 1.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class ImuSensor(MountedSensor):
    """Gives the mean over the period before each stamp. The noise is that of an MPU-6050.

    Biases and scales are along the sensor's own axes: reading = scale x truth + bias + noise.
    """

    rate: float = 100.0
    frame: str = "imu_link"
    gyro_noise: float = 1e-4  # rad/s/sqrt(Hz)
    gyro_bias: Vector = ZERO
    gyro_bias_walk: float = 1e-5  # rad/s/sqrt(s)
    gyro_scale: Vector = UNIT
    accel_noise: float = 4e-3  # m/s2/sqrt(Hz)
    accel_bias: Vector = ZERO
    accel_bias_walk: float = 1e-4  # m/s2/sqrt(s)
    accel_scale: Vector = UNIT

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[Imu]:
        response = np.diag((*self.gyro_scale, *self.accel_scale))
        response = response @ block_diag(self.axes.T, self.axes.T)
        vibration = Vibration(body.chassis.motor_vibration, rng)
        sums, arm = vibration.offsets(0.0, 0.0, body.surface.roughness), ZERO
        for error in self._errors(rng):
            sums_before, (old_x, old_y, old_z) = sums, arm
            sums = vibration.offsets(body.ground_travel, body.rim_travel, body.surface.roughness)
            sums += (*body.rate_sum, *body.force_sum)
            p, q, r, x, y, z = ((sums - sums_before) * self.rate).tolist()
            # Away from the base's origin, turning adds a tangential and a centripetal force.
            arm = cross(body.rate, self.position)
            inward = cross((p, q, r), cross((p, q, r), self.position))
            x += (arm[0] - old_x) * self.rate + inward[0]
            y += (arm[1] - old_y) * self.rate + inward[1]
            z += (arm[2] - old_z) * self.rate + inward[2]
            p, q, r, x, y, z = (response.dot((p, q, r, x, y, z)) + error).tolist()
            yield Imu(body.truth.t, self.frame, (p, q, r), (x, y, z))

    def _errors(self, rng: np.random.Generator) -> Iterator[Array]:
        """The walking bias plus the noise, for each reading."""
        bias = np.array((*self.gyro_bias, *self.accel_bias))
        walk = np.repeat((self.gyro_bias_walk, self.accel_bias_walk), 3) / math.sqrt(self.rate)
        noise = np.repeat((self.gyro_noise, self.accel_noise), 3) * math.sqrt(self.rate)
        while True:
            biases = bias + rng.normal(0.0, walk, (256, 6)).cumsum(axis=0)
            bias = biases[-1]
            yield from biases + rng.normal(0.0, noise, (256, 6))


@dataclass(frozen=True, kw_only=True)
class Compass(MountedSensor):
    """reading = soft_iron x field + hard_iron + noise, in tesla."""

    rate: float = 20.0
    frame: str = "mag_link"
    noise: float = 0.3e-6
    hard_iron: Vector = ZERO
    soft_iron: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[MagneticField]:
        response = np.array(self.soft_iron) @ self.axes.T
        while True:
            now = body.truth
            x, y, z = body.world.field_at(now.x, now.y).tolist()
            x, y = _seen_after_turning(x, y, now.yaw)
            z, x = _seen_after_turning(z, x, now.pitch)
            y, z = _seen_after_turning(y, z, now.roll)
            error = self.hard_iron + self.noise * rng.standard_normal(3)
            x, y, z = (response.dot((x, y, z)) + error).tolist()
            yield MagneticField(now.t, self.frame, (x, y, z))


def _seen_after_turning(a: float, b: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * a + sin * b, cos * b - sin * a


@dataclass(frozen=True, kw_only=True)
class Inclinometer(Sensor):
    """Like a real one, it takes the robot's acceleration for tilt."""

    rate: float = 10.0
    noise: float = 5e-4  # rad

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[Inclination]:
        before = ZERO
        for roll_noise, pitch_noise in normals(rng, 2):
            x, y, z = (new - old for new, old in zip(body.force_sum, before, strict=True))
            before = body.force_sum
            roll = math.atan2(y, z) + self.noise * roll_noise
            pitch = -math.asin(x / math.hypot(x, y, z)) + self.noise * pitch_noise
            yield Inclination(body.truth.t, roll, pitch)


@dataclass(frozen=True, kw_only=True)
class Gps(Sensor):
    rate: float = 1.0
    noise: float = 0.05  # m/s, east and north

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[GpsSpeed]:
        for along, across in normals(rng, 2):
            now = body.truth
            speed = math.hypot(now.speed * math.cos(now.pitch), now.sideways_speed)
            speed = math.copysign(speed, now.speed)
            yield GpsSpeed(now.t, math.hypot(speed + self.noise * along, self.noise * across))
