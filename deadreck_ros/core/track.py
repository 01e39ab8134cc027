"""A whole trajectory as arrays, and the means to keep one of any length in bounded memory."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from deadreck_ros.core.geometry import Array

MAX_ROWS = 20_000
STRAY = 1.0  # s by which a stamp may be ahead of those that follow it
FAR = 1e12  # m; a larger number is no position, and its square could overflow

Points = NDArray[np.complex128]  # x + iy
Mask = NDArray[np.bool_]


class Thinning:
    """Says which items of a stream to keep. Each `halve` keeps every other one from then on."""

    def __init__(self) -> None:
        self._stride = self._wait = 1

    def is_due(self) -> bool:
        self._wait -= 1
        if self._wait:
            return False
        self._wait = self._stride
        return True

    def halve(self) -> None:
        self._stride = self._wait = 2 * self._stride


class Rows(Thinning):
    """Rows of numbers, evenly thinned out as they grow. Ask `is_due` before each `add`."""

    def __init__(self, width: int, max_rows: float = MAX_ROWS) -> None:
        super().__init__()
        self._width, self._max_size = width, max_rows * width
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // self._width

    def add(self, row: Iterable[float]) -> None:
        self._values.extend(row)
        if len(self._values) > self._max_size:
            self._values = array("d", self.table()[::2].tobytes())
            self.halve()

    def table(self) -> Array:
        return np.array(self._values).reshape(-1, self._width)


def usable(table: Array) -> Array:
    """The rows of t, x, y, z... that have a position and a rising stamp.

    If the clock jumps back, these are the rows before the jump.
    """
    table = table[np.isfinite(table[:, 0]) & (abs(table[:, 1:4]) < FAR).all(axis=1)]
    if len(table) > 1:
        window = sliding_window_view(np.pad(table[:, 0], 3, "edge"), 7)
        table = table[abs(table[:, 0] - np.median(window, axis=1)) <= STRAY + 3 * _period(table)]
    t = table[:, 0]
    back = np.flatnonzero(np.diff(t) < -STRAY)
    t = t[: back[0] + 1] if len(back) else t
    return table[: len(t)][t > np.maximum.accumulate(np.r_[-np.inf, t[:-1]])]


def _period(table: Array) -> float:
    return float(abs(np.median(np.diff(table[:, 0]))))


@dataclass(frozen=True, eq=False)
class Track:
    """Where `child` was in `frame`. Either name is empty if it is not known."""

    name: str
    poses: Array  # with the columns of a TUM file; an orientation that is not known is NaN
    twist: Array | None = None  # forward speed, speed to the left and turn rate, at each pose
    frame: str = ""
    child: str = ""

    def __len__(self) -> int:
        return len(self.poses)

    @cached_property
    def t(self) -> Array:
        return np.ascontiguousarray(self.poses[:, 0])

    @cached_property
    def xy(self) -> Points:
        return np.asarray(self.poses[:, 1] + 1j * self.poses[:, 2])

    @cached_property
    def period(self) -> float:
        return _period(self.poses)

    @cached_property
    def is_oriented(self) -> Mask:
        return np.asarray(
            np.isfinite(self.poses[:, 4:]).all(axis=1) & self.poses[:, 4:].any(axis=1)
        )

    @property
    def has_heading(self) -> bool:
        return bool(2 * self.is_oriented.sum() > len(self))

    @cached_property
    def yaw(self) -> Array:
        """Unwrapped, and filled in where it is missing. Zero if there is none at all."""
        if not self.is_oriented.any():
            return np.zeros(len(self))
        t, *_, x, y, z, w = self.poses[self.is_oriented].T
        yaw = np.unwrap(np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z))
        return np.asarray(np.interp(self.t, t, yaw))

    def at(self, t: Array, arm: complex = 0j) -> Points:
        """The place of a point that is at `arm` in the child's frame."""
        here = np.interp(t, self.t, self.xy)
        return np.asarray(here + arm * np.exp(1j * self.yaw_at(t)) if arm else here)

    def yaw_at(self, t: Array) -> Array:
        return np.asarray(np.interp(t, self.t, self.yaw))

    def twist_at(self, t: Array) -> Array:
        assert self.twist is not None
        return np.column_stack([np.interp(t, self.t, each) for each in self.twist.T])
