"""Small operations on plain vectors that only the IMU's code needs."""

from __future__ import annotations

import math
from collections.abc import Iterable

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Quaternion, Vector

AXES: dict[str, Vector] = {
    "+z": (0.0, 0.0, 1.0),
    "-z": (0.0, 0.0, -1.0),
    "+y": (0.0, 1.0, 0.0),
    "-y": (0.0, -1.0, 0.0),
    "+x": (1.0, 0.0, 0.0),
    "-x": (-1.0, 0.0, 0.0),
}


def vector(values: Iterable[float]) -> Vector:
    x, y, z = map(float, values)
    return (x, y, z)


def unit(v: Vector) -> Vector:
    """The direction of v. A zero vector stays zero."""
    size = math.hypot(*v) or 1.0
    return (v[0] / size, v[1] / size, v[2] / size)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def plus(a: Vector, b: Vector, times: float = 1.0) -> Vector:
    """a + times * b"""
    return (a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2])


def towards(a: Vector, b: Vector, share: float) -> Vector:
    return plus(a, plus(b, a, -1.0), share)


def up_in(orientation: Quaternion) -> Vector:
    """The world's up in the axes of a body with this orientation."""
    return geometry.to_matrix(orientation)[2]


def levelled(up: Vector, yaw: float = 0.0) -> Quaternion:
    """The orientation of a body that sees the world's up this way (Cho et al., eqs. 2-3)."""
    roll, pitch = geometry.tilt_from_gravity(up)
    return geometry.from_euler(roll, pitch, yaw)
