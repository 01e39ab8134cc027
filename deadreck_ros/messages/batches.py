"""Several samples in one std_msgs/Float64MultiArray, a row each, for the nodes' own fast streams.

Sending and receiving a message costs far more than the numbers in it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from struct import Struct, iter_unpack, pack
from typing import Any, NamedTuple

from deadreck_ros.core.samples import CalibratedImu, Sample, WheelMotion

MESSAGE = "std_msgs/Float64MultiArray"

# The encapsulation; two dimensions, each an empty label, a size and a stride; the offset of the
# data, and its length. The doubles that follow are aligned by the padding.
_START = Struct("<4s I I4xII I4xII I I 4x")
_ENCAPSULATION = b"\x00\x01\x00\x00"


class Layout(NamedTuple):
    topic: str
    to_row: Callable[[Any], Iterable[float]]
    from_row: Callable[[Sequence[float]], Sample]  # which a later version may make longer


def _imu_from(row: Any) -> CalibratedImu:
    return CalibratedImu(
        row[0], row[1:4], row[4:7], row[7:11], *row[11:][: len(CalibratedImu._fields) - 4]
    )


LAYOUTS = {
    "calibrated_imu": Layout(
        "deadreck/calibrated_imu_batch",
        lambda s: (s.t, *s.rate, *s.force, *s.orientation, *s[4:]),
        _imu_from,
    ),
    "wheel_motion": Layout(
        "deadreck/wheel_motion_batch",
        tuple,
        lambda row: WheelMotion(*row[: len(WheelMotion._fields)]),
    ),
}


def write_batch(layout: Layout, samples: Sequence[Sample]) -> bytes:
    numbers = [number for sample in samples for number in layout.to_row(sample)]
    rows, count = len(samples), len(numbers)
    dimensions = (1, rows, count, 1, count // rows, count // rows)
    return _START.pack(_ENCAPSULATION, 2, *dimensions, 0, count) + pack(f"<{count}d", *numbers)


def read_batch(layout: Layout, data: bytes) -> Sequence[Sample]:
    """Raises IndexError, TypeError, ValueError or struct.error if it is not one of ours."""
    kind, dimensions, label, rows, _, other_label, columns, _, _, count = _START.unpack_from(data)
    if (kind[:2], dimensions, label, other_label, rows * columns) != (b"\0\1", 2, 1, 1, count):
        raise ValueError("not a batch")
    numbers = data[_START.size : _START.size + 8 * count]
    return [layout.from_row(row) for row in iter_unpack(f"<{columns}d", numbers)]
