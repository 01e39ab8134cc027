"""Vectors, quaternions (x, y, z, w) and planar poses as plain tuples.

These run once or more for each sample, where a call into numpy or scipy costs ten times the
arithmetic. Tests hold them equal to scipy's Rotation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

GRAVITY = 9.80665
ZERO: Vector = (0.0, 0.0, 0.0)
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)

_new = tuple.__new__  # makes a NamedTuple in half the time that its constructor takes


def wrap(angle: float) -> float:
    """The same angle within [-pi, pi]."""
    return math.remainder(angle, math.tau)


def clamp(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b followed by a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return (-q[0], -q[1], -q[2], q[3])


def normalised(q: Quaternion) -> Quaternion:
    size = math.hypot(*q)
    return (q[0] / size, q[1] / size, q[2] / size, q[3] / size)


def rotate(q: Quaternion, v: Vector) -> Vector:
    x, y, z, w = q
    vx, vy, vz = v
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def from_rotation_vector(x: float, y: float, z: float) -> Quaternion:
    angle = math.hypot(x, y, z)
    scale = math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    return (x * scale, y * scale, z * scale, math.cos(angle / 2))


def from_yaw(yaw: float) -> Quaternion:
    return (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Fixed-axis roll, then pitch, then yaw, as in REP 103."""
    sr, sp, sy = math.sin(roll / 2), math.sin(pitch / 2), math.sin(yaw / 2)
    cr, cp, cy = math.cos(roll / 2), math.cos(pitch / 2), math.cos(yaw / 2)
    x, y, z, w = sr * cp, cr * sp, -sr * sp, cr * cp  # the tilt
    return (cy * x - sy * y, cy * y + sy * x, cy * z + sy * w, cy * w - sy * z)


def yaw_of(q: Quaternion) -> float:
    x, y, z, w = q
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def to_euler(q: Quaternion) -> Vector:
    x, y, z, w = q
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    return (roll, math.asin(clamp(2 * (w * y - z * x), -1.0, 1.0)), yaw_of(q))


def to_matrix(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """The rows of the rotation matrix."""
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


def tilt_from_gravity(force: Vector) -> tuple[float, float]:
    """Roll and pitch of an accelerometer at rest (Cho et al., eqs. 2-3, in REP 103 axes)."""
    x, y, z = force
    return math.atan2(y, z), math.atan2(-x, math.hypot(y, z))


class Pose2(NamedTuple):
    """A pose in the plane, or the step from one pose to another."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    def then(self, step: Pose2) -> Pose2:
        """This pose, moved by a step that is given in its own frame."""
        (x, y, yaw), (ahead, aside, turn) = self, step
        cos, sin = math.cos(yaw), math.sin(yaw)
        x, y = x + cos * ahead - sin * aside, y + sin * ahead + cos * aside
        return _new(Pose2, (x, y, math.remainder(yaw + turn, math.tau)))

    def then_arc(self, distance: float, turn: float, aside: float = 0.0) -> Pose2:
        """The same as `then(arc(...))`, in one go."""
        (x, y, yaw), chord = self, chord_ratio(turn)
        cos, sin = chord * math.cos(yaw + turn / 2), chord * math.sin(yaw + turn / 2)
        dx, dy = distance * cos - aside * sin, distance * sin + aside * cos
        return _new(Pose2, (x + dx, y + dy, math.remainder(yaw + turn, math.tau)))

    def step_to(self, other: Pose2) -> Pose2:
        """The step, in this pose's frame, that leads to another pose."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        dx, dy = other.x - self.x, other.y - self.y
        return Pose2(cos * dx + sin * dy, cos * dy - sin * dx, wrap(other.yaw - self.yaw))

    def inverse(self) -> Pose2:
        return self.step_to(Pose2())

    def towards(self, other: Pose2, share: float) -> Pose2:
        """Linear interpolation, the short way round."""
        return Pose2(
            self.x + share * (other.x - self.x),
            self.y + share * (other.y - self.y),
            wrap(self.yaw + share * wrap(other.yaw - self.yaw)),
        )


def chord_ratio(turn: float) -> float:
    """Chord over length of a circular arc (Cho et al., eqs. 24-25, in closed form)."""
    return math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else 1.0


def arc(distance: float, turn: float, aside: float = 0.0) -> Pose2:
    """The exact step along a circular arc (Cho et al., eq. 26), with any travel to the left."""
    chord = chord_ratio(turn)
    cos, sin = chord * math.cos(turn / 2), chord * math.sin(turn / 2)
    return Pose2(distance * cos - aside * sin, distance * sin + aside * cos, turn)


def travel(step: Pose2) -> tuple[float, float]:
    """The distances ahead and to the left whose arc is this step."""
    chord = chord_ratio(step.yaw)
    cos, sin = math.cos(step.yaw / 2) / chord, math.sin(step.yaw / 2) / chord
    return step.x * cos + step.y * sin, step.y * cos - step.x * sin
