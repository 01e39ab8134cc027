"""How the IMU sits on the base: moving its force to the origin, and a guess when nothing says."""

from __future__ import annotations

import cmath
import math
from collections import deque

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, ZERO, Quaternion, Vector
from deadreck_ros.core.mounts import Mount
from deadreck_ros.imu.blocks import Block
from deadreck_ros.imu.vectors import AXES, dot, levelled, plus, unit, up_in

SMOOTHING_TIME = 0.03  # s, of the angular acceleration, which is a difference of noisy rates

SNAP_ANGLE = math.radians(20)  # IMUs are mounted square, so less than this is slope or error
FIRST_SNAP_ANGLE = math.radians(40)  # a single sample from a moving robot is that rough
UP_TIME = 3.0  # s of gravity that settle the up axis
UP_CHANGE = math.radians(2)

FORWARD_BLOCKS = 4  # in one comparison: long enough that late wheels hardly matter
MIN_CHANGE, FULL_CHANGE = 0.08, 0.3  # m/s; a change of velocity that counts at all, and in full
MIN_COMPARISONS = 8
MIN_EXPLAINED = 0.2  # share of the IMU's variance
SQUARE_DEVIATION = math.radians(12)  # enough to choose among four axes
SKEW_DEVIATION = math.radians(4)


def squared(direction: Vector, snap_angle: float) -> Vector:
    """The nearest axis if it is within the angle, or else the direction itself."""
    direction = unit(direction)
    nearest = max(AXES.values(), key=lambda axis: dot(axis, direction))
    return nearest if dot(nearest, direction) > math.cos(snap_angle) else direction


class LeverArm:
    """Takes out what an accelerometer measures because it is away from the base's origin."""

    def __init__(self, arm: Vector) -> None:
        self._arm, self._reach = arm, 2 / 3 * dot(arm, arm)  # mean square, about an axis
        self._swing: Vector | None = None  # the IMU's smoothed velocity about the origin

    def remove(self, dt: float, rate: Vector, force: Vector) -> Vector:
        p, q, r = rate
        x, y, z = swing = geometry.cross(rate, self._arm)
        sx, sy, sz = self._swing or swing
        gain = 1 / (SMOOTHING_TIME + dt)
        ax, ay, az = (x - sx) * gain, (y - sy) * gain, (z - sz) * gain
        self._swing = (sx + ax * dt, sy + ay * dt, sz + az * dt)
        fx, fy, fz = force  # less the tangential part, and the centripetal one: rate x swing
        return (fx - ax - q * z + r * y, fy - ay - r * x + p * z, fz - az - p * y + q * x)

    def noise_gain(self, dt: float) -> float:
        """The variance that this adds to the force, for each unit of variance in the rate."""
        return self._reach / (SMOOTHING_TIME + dt) / (SMOOTHING_TIME + dt / 2)


class MountGuess:
    """The up axis from gravity, and then the forward axis from how the wheels accelerate."""

    def __init__(self) -> None:
        self.mount = Mount()
        self.knows_forward = False
        self._gravity = ZERO
        self._gravity_time = 0.0
        self._forward = _ForwardSearch()

    def start(self, force: Vector) -> None:
        self._set_up(force, FIRST_SNAP_ANGLE)

    def add(self, block: Block, orientation: Quaternion, wheels: complex | None) -> None:
        """The block is in the IMU's axes and m/s^2; the orientation is by the present guess."""
        if self._gravity_time < UP_TIME:
            self._gravity = plus(self._gravity, block.force, block.size)
            self._gravity_time += block.end - block.start
            share = min(self._gravity_time / UP_TIME, 1.0)
            self._set_up(self._gravity, FIRST_SNAP_ANGLE + share * (SNAP_ANGLE - FIRST_SNAP_ANGLE))
        elif not self.knows_forward and wheels is not None:
            rotation = self.mount.rotation
            x, y, _ = plus(geometry.rotate(rotation, block.force), up_in(orientation), -GRAVITY)
            turn_rate = dot(up_in(rotation), block.rate)
            yaw = self._forward.add(block.end - block.start, complex(x, y), turn_rate, wheels)
            if yaw is not None:
                self.mount = Mount(rotation=geometry.multiply(geometry.from_yaw(yaw), rotation))
                self.knows_forward = True

    def describe(self) -> str:
        forward, _, up = geometry.to_matrix(self.mount.rotation)
        if not self.knows_forward:
            return f"gravity shows that its {_name(up)} axis points up"
        return (
            f"gravity shows that its {_name(up)} axis points up, and driving that its "
            f"{_name(forward)} axis points forward"
        )

    def _set_up(self, force: Vector, snap_angle: float) -> None:
        up = squared(force, snap_angle)
        if dot(up, up_in(self.mount.rotation)) < math.cos(UP_CHANGE):
            self.mount = Mount(rotation=levelled(up))


class _ForwardSearch:
    """Fits wheels = turn * imu, with horizontal accelerations as complex numbers.

    It compares second differences of the mean velocity in each second. A bias or a tilt error does
    not reach those, and the wheels' jitter averages out.
    """

    def __init__(self) -> None:
        self._delta_velocity = self._swerve = (
            0j  # integrals of the force, and of the wheels' centripetal one
        )
        self._window: list[tuple[complex, complex]] = []
        self._means: deque[tuple[complex, complex]] = deque(maxlen=3)
        self._count = 0
        self._product = 0j
        self._imu_power = self._wheels_power = 0.0

    def add(self, dt: float, force: complex, turn_rate: float, wheels: complex) -> float | None:
        """The yaw of the IMU's levelled axes in the base, once it is sure."""
        self._delta_velocity += force * dt
        self._swerve += 1j * wheels * turn_rate * dt
        self._window.append((self._delta_velocity, wheels + self._swerve))
        if len(self._window) < FORWARD_BLOCKS:
            return None
        imu, wheels = (sum(each) / FORWARD_BLOCKS for each in zip(*self._window, strict=True))
        self._window.clear()
        self._means.append((imu, wheels))
        if len(self._means) < 3:
            return None
        return self._compare(*(a - 2 * b + c for a, b, c in zip(*self._means, strict=True)))

    def _compare(self, imu: complex, wheels: complex) -> float | None:
        if abs(wheels) < MIN_CHANGE:
            return None
        weight = 1 / (abs(imu) ** 2 + abs(wheels) ** 2 + FULL_CHANGE**2)  # a skid must not rule
        self._count += 1
        self._product += weight * wheels * imu.conjugate()
        self._imu_power += weight * abs(imu) ** 2
        self._wheels_power += weight * abs(wheels) ** 2
        explained = abs(self._product) ** 2 / self._wheels_power
        if self._count < MIN_COMPARISONS or explained <= self._imu_power * MIN_EXPLAINED:
            return None
        deviation = math.sqrt(max(self._imu_power / explained - 1, 0.0) / self._count)
        yaw = cmath.phase(self._product)
        off_square = math.remainder(yaw, math.pi / 2)
        if abs(off_square) < SNAP_ANGLE:
            return yaw - off_square if deviation < SQUARE_DEVIATION else None
        return yaw if deviation < SKEW_DEVIATION else None


def _name(direction: Vector) -> str:
    for name, axis in AXES.items():
        if dot(axis, direction) > 0.9999:
            return name
    return "({:.2f}, {:.2f}, {:.2f})".format(*direction)
