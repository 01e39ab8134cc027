"""Serialised messages straight to samples, for the streams that come many times a second.

Building a Python message costs more than filtering it. ROS 2 sends little-endian CDR: four bytes of
encapsulation, then the fields in order, each aligned to its own size. Tests hold these readers to
rclpy's serialiser.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from struct import Struct, unpack_from
from typing import Any

import numpy as np

from deadreck_ros.core import samples
from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import Sample
from deadreck_ros.graph import NAMED_NUMBERS, STREAMS
from deadreck_ros.messages.decode import heading, imu_orientation, rate_variance

LITTLE_ENDIAN = b"\x00\x01"

_HEADER = Struct("<2s2xiII")  # the encapsulation, the stamp, and the size of the frame
_COUNT = Struct("<I")
# Only the numbers that samples keep; "x" skips a byte.
_IMU = Struct("<4d d64x 3d d56xd 3d d64x")
_BASE_ODOMETRY = Struct("<2d8x4d 288x 2d24xd 288x")
_ODOMETRY = Struct("<7d 36d 6d 36d")


def _string(data: bytes, at: int) -> tuple[str, int]:
    at += -at % 4
    (size,) = _COUNT.unpack_from(data, at)
    return data[at + 4 : at + 3 + size].decode(errors="replace"), at + 4 + size


def _header(data: bytes) -> tuple[float, str, int]:
    """The stamp, the frame, and where the next field starts."""
    encapsulation, seconds, nanoseconds, size = _HEADER.unpack_from(data)
    if encapsulation != LITTLE_ENDIAN:
        raise ValueError("not little-endian CDR")
    frame = data[16 : 15 + size].decode(errors="replace").lstrip("/")
    return seconds + nanoseconds * 1e-9, frame, 16 + size


def _aligned(at: int) -> int:
    """Where the next double starts. Alignment counts from the end of the encapsulation."""
    return at + (4 - at) % 8


def _doubles(data: bytes, at: int) -> tuple[tuple[float, ...], int]:
    at += -at % 4
    (count,) = _COUNT.unpack_from(data, at)
    if not count:
        return (), at + 4
    at = _aligned(at + 4)
    return unpack_from(f"<{count}d", data, at), at + 8 * count


def _imu(data: bytes) -> Sequence[samples.Imu]:
    t, frame, at = _header(data)
    v = _IMU.unpack_from(data, _aligned(at))
    orientation = imu_orientation(v[:4], v[4])
    return (samples.Imu(t, frame, v[5:8], v[10:13], orientation, rate_variance(v[8], v[9]), v[13]),)


def _calibrated_imu(data: bytes) -> Sequence[Sample]:
    t, _, at = _header(data)
    v = _IMU.unpack_from(data, _aligned(at))
    return (samples.CalibratedImu(t, v[5:8], v[10:13], v[:4], v[9], v[13]),)


def _base_odometry(data: bytes) -> Sequence[Sample]:
    t, frame, at = _header(data)
    child, at = _string(data, at)
    v = _BASE_ODOMETRY.unpack_from(data, _aligned(at))
    pose = Pose2(v[0], v[1], heading(v[2:6]))
    return (samples.BaseOdometry(t, pose, v[6], v[8], frame, child.lstrip("/"), v[7]),)


def _odometry(kind: type[samples.Odometry], data: bytes) -> Sequence[Sample]:
    t, _, at = _header(data)
    v = _ODOMETRY.unpack_from(data, _aligned(_string(data, at)[1]))
    pose, twist = v[7:43], v[49:]
    planar = np.array([[pose[6 * row + column] for column in (0, 1, 5)] for row in (0, 1, 5)])
    variances = (twist[0], twist[35], pose[14], pose[21])
    return (kind(t, v[:3], v[3:7], v[43], v[48], planar, *variances, v[44], twist[7]),)


def _joints(data: bytes) -> Sequence[samples.Joints]:
    t, _, at = _header(data)
    at += -at % 4
    (count,) = _COUNT.unpack_from(data, at)
    at += 4
    names = []
    for _ in range(count):
        name, at = _string(data, at)
        names.append(name)
    positions, at = _doubles(data, at)
    return (samples.Joints(t, tuple(names), positions, _doubles(data, at)[0]),)


@lru_cache
def _flags(kind: type) -> set[str]:
    return {name for name, hint in kind.__annotations__.items() if "bool" in repr(hint)}


def _named_numbers(kind: type, data: bytes) -> Sequence[Sample]:
    """By name, so that a node can hear one of a later version, which gives more."""
    ((t, names, numbers, _),) = _joints(data)
    flags, known = _flags(kind), kind.__annotations__
    values: dict[str, Any] = {
        name: bool(number) if name in flags else number
        for name, number in zip(names, numbers, strict=True)
        if name in known
    }
    return (kind(t, **values),)


READERS: dict[str, Callable[[bytes], Sequence[Sample]]] = {
    "imu": _imu,
    "odom": _base_odometry,
    "joint_states": _joints,
    "calibrated_imu": _calibrated_imu,
}
"""By stream. Each gives the samples in one message, or raises ValueError or struct.error."""

for _name, (_kind, _message, _topic, _) in STREAMS.items():
    if issubclass(_kind, samples.Odometry):
        READERS[_name] = partial(_odometry, _kind)
    elif _message == NAMED_NUMBERS and _topic:
        READERS[_name] = partial(_named_numbers, _kind)
