"""The default attitude filter.

An accelerometer cannot tell tilt from acceleration, but its integral can: a tilt error makes the
velocity grow without end, and real motion does not. So the force is integrated in world axes, and
a Kalman filter holds that velocity to the wheels', or loosely to zero when there are none. The
gyro is integrated at every sample, and the filter runs a few times a second.
"""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, ZERO, Array, Quaternion, Vector
from deadreck_ros.imu.attitude import AttitudeFilter
from deadreck_ros.imu.compass import FieldJudge, FieldLag, heading_error
from deadreck_ros.imu.vectors import plus, up_in

STEP, STEP_WITH_WHEELS = 0.145, 0.39  # s between corrections

# The error state: a small rotation in world axes, the gyro's bias, the horizontal velocity.
TILT, YAW, BIAS, VELOCITY = slice(0, 2), 2, slice(3, 6), slice(6, 8)
FIRST_TILT = 0.15  # rad
FIRST_YAW = 30.0  # rad; so wide that the first field is taken as it is
FIRST_BIAS = 0.01  # rad/s
FIRST_VELOCITY = 1.0  # m/s
FIRST_MISFIT = 0.4  # m/s

# Densities, per root second.
GYRO_NOISE = 3e-4  # rad
TURNING_NOISE = 1e-3  # rad per rad/s, for errors of scale and alignment
SAMPLING_NOISE = 0.1  # share of the angle that a change of rate within one sample leaves open
BIAS_WALK = 1e-4  # rad/s
TILT_BIAS_WALK = 2e-4  # rad/s; wheels show the tilt well enough to follow a gyro that warms up
FORCE_NOISE = 0.01  # m/s

# How far the measurements stray, times the root of the time for which they stay so.
FREE_VELOCITY = 0.02  # m/s
WHEEL_VELOCITY = 0.04  # m/s
MISFIT_TIME = 0.5  # s; of a velocity that has lately been further off than that
MISFIT_MEMORY = 3.0  # s
HEADING = 0.03  # rad

HEADING_GATE = 0.08  # rad beyond three deviations
MAX_FIELD_AGE = 0.25  # s
MOVING_RATE = 0.1  # rad/s
MOVING_SPEED = 0.02  # m/s


class KalmanAttitude(AttitudeFilter):
    def __init__(self, orientation: Quaternion, declination: float) -> None:
        self.orientation = orientation
        self._declination = declination
        self._velocity = (0.0, 0.0)
        deviations = [FIRST_TILT] * 2 + [0.0] + [FIRST_BIAS] * 3 + [FIRST_VELOCITY] * 2
        self._covariance: Array = np.diag(np.square(deviations))
        self._transition = np.eye(8)
        self._judge, self._lag = FieldJudge(), FieldLag()
        self._rate, self._dt = ZERO, 0.0
        self._had_wheels = False
        self._misfit = FIRST_MISFIT**2  # recent mean square of the velocity's misfit
        self._since_field = 0.0
        self._start_step()

    def _start_step(self) -> None:
        self._time = self._turning = self._unsampled = 0.0
        self._field, self._fields = ZERO, 0
        self._step_start = self.orientation

    def advance(self, dt: float, rate: Vector, force: Vector, wheels: complex | None) -> None:
        (bx, by, bz), (px, py, pz), (fx, fy, fz) = self.bias, self._rate, force
        x, y, z = rate = (rate[0] - bx, rate[1] - by, rate[2] - bz)
        # Coning, by the last rate crossed with this one: the axis turns within the sample.
        coning = (dt if dt < self._dt else self._dt) / 12
        tx = (x + (py * z - pz * y) * coning) * dt
        ty = (y + (pz * x - px * z) * coning) * dt
        tz = (z + (px * y - py * x) * coning) * dt
        # The products are written out, as this runs for every sample.
        tx, ty, tz = tx / 2, ty / 2, tz / 2
        half = math.hypot(tx, ty, tz)
        sinc, dw = math.sin(half) / half if half else 1.0, math.cos(half)
        dx, dy, dz, (a, b, c, w) = tx * sinc, ty * sinc, tz * sinc, self.orientation
        a, b, c, w = q = (
            w * dx + a * dw + b * dz - c * dy,
            w * dy - a * dz + b * dw + c * dx,
            w * dz + a * dy - b * dx + c * dw,
            w * dw - a * dx - b * dy - c * dz,
        )
        # The force is a mean over the sample, so it belongs to the attitude half a turn back.
        fx, fy, fz = fx + fy * tz - fz * ty, fy + fz * tx - fx * tz, fz + fx * ty - fy * tx
        ux, uy, uz = b * fz - c * fy, c * fx - a * fz, a * fy - b * fx
        vx, vy = self._velocity
        self._velocity = (
            vx + (fx + 2 * (w * ux + b * uz - c * uy)) * dt,
            vy + (fy + 2 * (w * uy + c * ux - a * uz)) * dt,
        )
        self._turning += (x * x + y * y + z * z) * dt
        self._unsampled += (math.dist(rate, self._rate) * dt) ** 2
        self.orientation, self._rate, self._dt = q, rate, dt
        self._time += dt
        if self._time >= (STEP if wheels is None else STEP_WITH_WHEELS):
            self._predict()
            error = self._hold_velocity(wheels)
            self._correct(error + self._hold_heading(wheels))
            self._start_step()

    def add_field(self, field: Vector, age: float) -> None:
        if abs(age) < MAX_FIELD_AGE:
            field = plus(field, geometry.cross(field, self._rate), age + self._dt / 2)
            self._field = plus(self._field, geometry.rotate(self.orientation, field))
            self._fields += 1

    def add_rest(self, change: Vector, rate: Vector, variance: float) -> None:
        self.bias = plus(self.bias, change, -1.0)
        innovation, covariance = np.subtract(rate, self.bias), self._covariance
        # A bias beyond its prior has stepped, and that says nothing of the tilt.
        expected = covariance.diagonal()[BIAS] + variance
        covariance[BIAS, BIAS] += np.diag(innovation**2 * (innovation**2 > 16 * expected))
        gain = covariance[:, BIAS] @ np.linalg.inv(covariance[BIAS, BIAS] + variance * np.eye(3))
        covariance -= gain @ covariance[BIAS]
        self._correct(gain @ innovation)

    def _forget(self, part: slice, variance: float) -> None:
        covariance = self._covariance
        covariance[part, :] = covariance[:, part] = 0.0
        covariance[part, part] = variance * np.eye(part.stop - part.start)

    def _predict(self) -> None:
        dt, transition = self._time, self._transition
        x, y, z, w = (a + b for a, b in zip(self._step_start, self.orientation, strict=True))
        transition[:3, BIAS] = geometry.to_matrix(geometry.normalised((x, y, z, w)))
        transition[:3, BIAS] *= -dt
        transition[6, 1], transition[7, 0] = GRAVITY * dt, -GRAVITY * dt
        angle = GYRO_NOISE**2 * dt + TURNING_NOISE**2 * self._turning
        angle += SAMPLING_NOISE**2 * self._unsampled
        walk = TILT_BIAS_WALK if self._had_wheels else BIAS_WALK
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance.flat[::9] += (
            [angle] * 3 + [walk**2 * dt] * 2 + [BIAS_WALK**2 * dt] + [FORCE_NOISE**2 * dt] * 2
        )

    def _hold_velocity(self, wheels: complex | None) -> Array:
        has_wheels = wheels is not None
        twist = wheels or 0j
        x, y, _ = geometry.rotate(self.orientation, (twist.real, twist.imag, 0.0))
        if has_wheels != self._had_wheels:
            self._had_wheels, self._velocity = has_wheels, (x, y)
            self._forget(VELOCITY, FIRST_VELOCITY**2)
        x, y = x - self._velocity[0], y - self._velocity[1]
        (xx, xy), (_, yy) = self._covariance[VELOCITY, VELOCITY].tolist()
        excess = max(x * x + y * y - xx - yy, 0.0) / 2
        self._misfit += min(self._time / MISFIT_MEMORY, 1.0) * (excess - self._misfit)
        floor = WHEEL_VELOCITY if has_wheels else FREE_VELOCITY
        noise = (floor**2 + MISFIT_TIME * self._misfit) / self._time
        xx, yy = xx + noise, yy + noise
        inverse = np.array(((yy, -xy), (-xy, xx))) / (xx * yy - xy * xy)
        gain = self._covariance[:, VELOCITY] @ inverse
        self._covariance -= gain @ self._covariance[VELOCITY]
        # Gravity says next to nothing of the yaw, or of the bias about the vertical, and acting on
        # that little turns every unmodelled jolt into drift. So that part of the gain is withheld.
        up = np.array(up_in(self.orientation))
        withheld = np.zeros((8, 2))
        withheld[YAW], withheld[BIAS] = gain[YAW], up[:, None] * (up @ gain[BIAS])
        gain -= withheld
        self._covariance += withheld @ ((xx, xy), (xy, yy)) @ withheld.T
        error: Array = gain @ (x, y)
        return error

    def _hold_heading(self, wheels: complex | None) -> Array | float:
        self._since_field += self._time
        if not self._fields:
            return 0.0
        dt, self._since_field = min(self._since_field, 1.0), 0.0
        rate = math.sqrt(self._turning / self._time)
        is_moving = rate > MOVING_RATE or abs(wheels or 0.0) > MOVING_SPEED
        x, y, z, _ = geometry.multiply(self.orientation, geometry.conjugate(self._step_start))
        world_rate = plus(ZERO, (x, y, z), 2 / self._time)
        field = self._lag.remove(plus(ZERO, self._field, 1 / self._fields), world_rate)
        self.trusts_field = self._judge.trusts(field, self.orientation, dt, is_moving)
        if not self.trusts_field:
            return 0.0
        misfit = heading_error(field, self._declination)
        covariance = self._covariance
        # Through the field's dip, a tilt error about north looks like a yaw error.
        dip = field[2] / math.hypot(field[0], field[1])
        tilt = float(dip**2 * (covariance[0, 0] + covariance[1, 1]) / 2)
        is_far = abs(misfit) > HEADING_GATE + 3 * math.sqrt(covariance[YAW, YAW] + tilt)
        if self._judge.is_new or (is_far and self._judge.is_proven):
            self._forget(slice(YAW, YAW + 1), FIRST_YAW**2)
        elif is_far:
            self.trusts_field = False
            return 0.0
        noise = HEADING**2 + self._judge.misfit**2
        gain: Array = covariance[YAW] / (covariance[YAW, YAW] + tilt + noise / dt)
        covariance -= gain[:, None] * covariance[YAW]
        return gain * misfit

    def _correct(self, error: Array) -> None:
        x, y, yaw, bx, by, bz, vx, vy = error.tolist()
        turn = geometry.multiply(geometry.from_yaw(yaw), geometry.from_rotation_vector(x, y, 0.0))
        self.orientation = geometry.normalised(geometry.multiply(turn, self.orientation))
        self.bias = plus(self.bias, (bx, by, bz))
        velocity = (self._velocity[0] + vx, self._velocity[1] + vy, 0.0)
        self._velocity = geometry.rotate(geometry.from_yaw(yaw), velocity)[:2]
        if abs(yaw) > 0.01:  # the errors are in world axes, which have just turned
            cos, sin = math.cos(yaw), math.sin(yaw)
            axes = np.eye(8)
            axes[TILT, TILT] = axes[VELOCITY, VELOCITY] = ((cos, -sin), (sin, cos))
            self._covariance = axes @ self._covariance @ axes.T
        self._covariance = (self._covariance + self._covariance.T) / 2
