"""Samples straight to serialised messages, for those that go out many times a second.

The counterpart of cdr_reader. Tests hold the bytes to what rclpy makes of `encode`'s fields.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from struct import Struct, pack
from typing import Any

from deadreck_ros.core import samples
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.graph import NAMED_NUMBERS, STREAMS
from deadreck_ros.messages.encode import TILT_RATE_VARIANCE, diagonal, split_time, world_frame

_ENCAPSULATION = b"\x00\x01\x00\x00"
# The pose, its covariance row by row, the twist and its covariance. "x" is a byte of zero.
_ODOMETRY = Struct("<7d 2d24xd 2d24xd 16xd24x 24xd16x 32xd8x 2d24xd 2d24xd" + " d48x" * 5 + " d")


@lru_cache
def _strings(*texts: str) -> bytes:
    """Each padded to four bytes, as whatever follows needs at least that."""
    data = b""
    for text in texts:
        encoded = text.encode() + b"\0"
        data += pack("<I", len(encoded)) + encoded + bytes(-len(encoded) % 4)
    return data


def _header(t: float, *frames: str) -> bytes:
    return pack("<iI", *split_time(t)) + _strings(*frames)


def _with_doubles(start: bytes, *numbers: float, at: int = 0) -> bytes:
    """`at` is how far into the message `start` lies."""
    return start + bytes(-(at + len(start)) % 8) + pack(f"<{len(numbers)}d", *numbers)


def _odometry(s: samples.Odometry, frames: CommonSettings) -> bytes:
    start = _header(s.t, world_frame(s, frames), frames.base_frame)
    (xx, xy, xa), (_, yy, ya), (_, _, aa) = s.covariance.tolist()
    tilt, speed, tilt_rate = s.tilt_variance, s.speed_variance, TILT_RATE_VARIANCE
    numbers = _ODOMETRY.pack(
        *(*s.position, *s.orientation),
        *(xx, xy, xa, xy, yy, ya, s.height_variance, tilt, tilt, xa, ya, aa),
        *(s.speed, s.sideways_speed, s.turn_rate),
        *(speed, s.sideways_variance, speed, tilt_rate, tilt_rate, s.turn_rate_variance),
    )
    return _ENCAPSULATION + start + bytes(-len(start) % 8) + numbers


def _calibrated_imu(s: samples.CalibratedImu, frames: CommonSettings) -> bytes:
    return _ENCAPSULATION + _with_doubles(
        _header(s.t, frames.base_frame),
        *(*s.orientation, *diagonal(0.0, 0.0, 0.0)),
        *(*s.rate, *diagonal(*[s.rate_variance] * 3)),
        *(*s.force, *diagonal(*[s.force_variance] * 3)),
    )


def _named_numbers(s: Any, frames: CommonSettings) -> bytes:
    count = pack("<I", len(s) - 1)
    start = _header(s.t, "") + count + _strings(*s._fields[1:]) + count
    return _ENCAPSULATION + _with_doubles(start, *s[1:]) + bytes(8)  # no velocity, no effort


def edge(s: samples.Transform, frames: CommonSettings) -> bytes:
    """A tf2_msgs/TFMessage with this one edge."""
    start = pack("<I", 1) + _header(s.t, s.parent, s.child)
    return _ENCAPSULATION + _with_doubles(start, *s.translation, *s.rotation)


def path(poses: Sequence[samples.Odometry], frames: CommonSettings) -> bytes:
    """A nav_msgs/Path of at least one pose."""
    data = bytearray(_header(poses[-1].t, frames.pose_frame) + pack("<I", len(poses)))
    for s in poses:
        start = _header(s.t, frames.pose_frame)
        data += _with_doubles(start, *s.position, *s.orientation, at=len(data))
    return _ENCAPSULATION + data


WRITERS: dict[str, Callable[[Any, CommonSettings], bytes]] = {
    "calibrated_imu": _calibrated_imu,
    "map_to_odom": edge,
}
"""By stream."""

for _name, (_kind, _message, _topic, _) in STREAMS.items():
    if issubclass(_kind, samples.Odometry):
        WRITERS[_name] = _odometry
    elif _message == NAMED_NUMBERS and _topic:
        WRITERS[_name] = _named_numbers
