"""How the IMU sits on the base: moving its force to the origin, and a guess when nothing says."""

from __future__ import annotations

import cmath
import math

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, ZERO, Quaternion, Vector
from deadreck_ros.core.mounts import Mount
from deadreck_ros.imu.blocks import Block
from deadreck_ros.imu.vectors import dot, levelled, plus, unit, up_in

SMOOTHING_TIME = 0.03  # s, of the angular acceleration, which is a difference of noisy rates

SNAP_ANGLE = math.radians(20)  # IMUs are mounted square, so less than this is slope or error
FIRST_SNAP_ANGLE = math.radians(40)  # a single sample from a moving robot is that rough
UP_TIME = 3.0  # s of gravity that settle the up axis
UP_CHANGE = math.radians(2)

FORWARD_BLOCKS = 4  # in one comparison: long enough that late wheels hardly matter
MIN_COMPARISONS = 5
MIN_EXCITATION = 0.5  # (m/s^2)^2, summed over the comparisons
FORWARD_DEVIATION = math.radians(6)
FORWARD_GAINS = (0.4, 1.6)  # felt over claimed acceleration

_AXES: dict[str, Vector] = {
    "+z": (0.0, 0.0, 1.0),
    "-z": (0.0, 0.0, -1.0),
    "+y": (0.0, 1.0, 0.0),
    "-y": (0.0, -1.0, 0.0),
    "+x": (1.0, 0.0, 0.0),
    "-x": (-1.0, 0.0, 0.0),
}


class LeverArm:
    """Takes out what an accelerometer feels because it is away from the base's origin."""

    def __init__(self, arm: Vector) -> None:
        self._arm = arm
        self._swing: Vector | None = None  # the IMU's smoothed velocity about the origin

    def remove(self, dt: float, rate: Vector, force: Vector) -> Vector:
        x, y, z = swing = geometry.cross(rate, self._arm)
        sx, sy, sz = self._swing or swing
        gain = 1 / (SMOOTHING_TIME + dt)
        ax, ay, az = (x - sx) * gain, (y - sy) * gain, (z - sz) * gain
        self._swing = (sx + ax * dt, sy + ay * dt, sz + az * dt)
        cx, cy, cz = geometry.cross(rate, swing)
        return (force[0] - ax - cx, force[1] - ay - cy, force[2] - az - cz)

    def noise_gain(self, dt: float) -> float:
        """The variance that this adds to the force, for each unit of variance in the rate."""
        return 2 / 3 * dot(self._arm, self._arm) / (SMOOTHING_TIME + dt) / (SMOOTHING_TIME + dt / 2)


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

    def hear(self, block: Block, orientation: Quaternion, speed: float | None) -> None:
        """The block is in the IMU's axes and m/s^2; the orientation is by the present guess."""
        if self._gravity_time < UP_TIME:
            self._gravity = plus(self._gravity, block.force, block.size)
            self._gravity_time += block.end - block.start
            share = min(self._gravity_time / UP_TIME, 1.0)
            self._set_up(self._gravity, FIRST_SNAP_ANGLE + share * (SNAP_ANGLE - FIRST_SNAP_ANGLE))
        elif not self.knows_forward:
            rotation = self.mount.rotation
            x, y, _ = plus(geometry.rotate(rotation, block.force), up_in(orientation), -GRAVITY)
            turn_rate = dot(up_in(rotation), block.rate)
            yaw = self._forward.hear(block.end - block.start, complex(x, y), turn_rate, speed)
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
        up = unit(force)
        nearest = max(_AXES.values(), key=lambda axis: dot(axis, up))
        is_square = dot(nearest, up) > math.cos(snap_angle)
        if is_square or dot(up, up_in(self.mount.rotation)) < math.cos(UP_CHANGE):
            self.mount = Mount(rotation=levelled(nearest if is_square else up))


class _ForwardSearch:
    """Fits felt = gain * claimed, with horizontal accelerations as complex numbers.

    It compares changes from one second to the next, which a bias or a tilt error does not reach.
    """

    def __init__(self) -> None:
        self._speed: float | None = None
        self._blocks = 0
        self._time = 0.0
        self._felt = self._claimed = 0j  # velocity gained in this comparison
        self._before: tuple[complex, complex] | None = None
        self._count = 0
        self._product = 0j
        self._felt_power = self._claimed_power = 0.0

    def hear(self, dt: float, felt: complex, turn_rate: float, speed: float | None) -> float | None:
        """The yaw of the IMU's levelled axes in the base, once it is sure."""
        before, self._speed = self._speed, speed
        if speed is None or before is None:
            return None
        self._felt += felt * dt
        self._claimed += complex(speed - before, (speed + before) / 2 * turn_rate * dt)
        self._time += dt
        self._blocks += 1
        if self._blocks % FORWARD_BLOCKS:
            return None
        now = (self._felt / self._time, self._claimed / self._time)
        last, self._before = self._before or now, now
        self._felt, self._claimed, self._time = 0j, 0j, 0.0
        return self._compare(now[0] - last[0], now[1] - last[1])

    def _compare(self, felt: complex, claimed: complex) -> float | None:
        if abs(claimed) < 0.1:
            return None
        self._count += 1
        self._product += claimed * felt.conjugate()
        self._felt_power += abs(felt) ** 2
        self._claimed_power += abs(claimed) ** 2
        if self._count < MIN_COMPARISONS or self._claimed_power < MIN_EXCITATION:
            return None
        gain = abs(self._product) / self._claimed_power
        explained = gain**2 * self._claimed_power
        scatter = (self._felt_power - explained) / (self._count - 1)
        if not FORWARD_GAINS[0] < gain < FORWARD_GAINS[1]:
            return None
        if scatter > explained * FORWARD_DEVIATION**2:
            return None
        yaw = cmath.phase(self._product)
        off_square = math.remainder(yaw, math.pi / 2)
        return yaw - off_square if abs(off_square) < SNAP_ANGLE else yaw


def _name(direction: Vector) -> str:
    for name, axis in _AXES.items():
        if dot(axis, direction) > 0.9999:
            return name
    return "({:.2f}, {:.2f}, {:.2f})".format(*direction)
