"""The pose of one tf frame in another, over the whole of a bag."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from deadreck_ros.bags.tf_odometry import SEARCH_TIME
from deadreck_ros.core.frames import is_base_frame
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.mounts import MAX_FRAMES
from deadreck_ros.core.samples import Transform
from deadreck_ros.core.track import usable

if TYPE_CHECKING:
    from deadreck_ros.bags.bag import Bag

Edge = tuple[str, str]  # the parent and the child


def tf_topics(bag: Bag) -> dict[str, str]:
    return {name: "tf" for name in bag.topics if name.endswith(("/tf", "/tf_static"))}


class Tree:
    """Which frame hangs from which, in as much of a bag as it takes to find `frame` in it."""

    def __init__(self, bag: Bag, frame: str, child: str, base_frame: str) -> None:
        self.parents: dict[str, str] = {}
        self._base_frame = base_frame.lstrip("/")
        topics, found_at = tf_topics(bag), math.inf
        static = {name: "tf" for name in topics if name.endswith("_static")}
        for streams in (static, {name: "tf" for name in topics if name not in static}):
            for _, arrival, transforms in bag.decode(streams, count_damage=False):
                size = len(self.parents)
                for each in cast(Iterable[Transform], transforms):
                    if len(self.parents) < MAX_FRAMES:
                        self.parents.setdefault(each.child, each.parent)
                if streams is static:
                    continue
                if len(self.parents) > size and found_at == math.inf:
                    is_found = self.path(frame, child) if child else self.bases_below(frame)
                    found_at = arrival if is_found else found_at
                if arrival > found_at + SEARCH_TIME:
                    break

    def above(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        frames = [frame]
        while (parent := self.parents.get(frames[-1])) is not None and parent not in frames:
            frames.append(parent)
        return frames

    def bases_below(self, frame: str) -> list[str]:
        """The robot's base if it is below the frame, or else the top of each thing like one."""
        below = [each for each in self.parents if frame in self.above(each)[1:]]
        if self._base_frame in below:
            return [self._base_frame]
        bases = [each for each in below if is_base_frame(each, "")]
        return [each for each in bases if not set(self.above(each)[1:]) & set(bases)]

    def path(self, frame: str, child: str) -> tuple[list[Edge], list[Edge]] | None:
        """The edges from a shared ancestor down to each of the two. None if they are apart."""
        one, other = self.above(frame)[::-1], self.above(child)[::-1]
        shared = sum(a == b for a, b in zip(one, other, strict=False))
        if not shared or frame == child:
            return None
        first, second = (
            list(zip(each[shared - 1 :], each[shared:], strict=False)) for each in (one, other)
        )
        return first, second

    def offers(self) -> list[str]:
        """The frames that are worth naming: those above a base, and the ends of other trees."""
        bases = [each for each in self.parents if is_base_frame(each, self._base_frame)]
        above = {frame for each in bases for frame in self.above(each)[1:]} - set(bases)
        apart = (each for each in self.parents if not set(self.above(each)) & {*bases, *above})
        return sorted(above) + [f"{self.above(each)[-1]}:{each}" for each in sorted(apart)]


def moves(table: Array) -> bool:
    return bool((table[:, 1:8] != table[:1, 1:8]).any())


def compose(up: list[Edge], down: list[Edge], tables: Mapping[Edge, Array]) -> Array:
    """Rows of a TUM file, at the stamps of the fastest edge. Others are interpolated, as by tf."""
    from scipy.spatial.transform import Rotation  # slow to import

    sound = {}
    for edge, table in tables.items():
        table = table[abs(np.linalg.norm(table[:, 4:], axis=1) - 1) < 0.1]
        sound[edge] = usable(table) if moves(table) else table[:1]
    moving = [each for each in sound.values() if len(each) > 1]
    if not moving or not all(map(len, sound.values())):
        return np.empty((0, 8))
    t = max(moving, key=len)[:, 0]
    t = t[(t >= max(each[0, 0] for each in moving)) & (t <= min(each[-1, 0] for each in moving))]
    if not len(t):
        return np.empty((0, 8))
    ends = []
    for edges in (up, down):
        place, turn = np.zeros((len(t), 3)), Rotation.identity(len(t))
        for edge in edges:
            step = _interpolated(sound[edge], t)
            place, turn = place + turn.apply(step[:, :3]), turn * Rotation.from_quat(step[:, 3:])
        ends.append((place, turn))
    (origin, axes), (place, turn) = ends
    return np.column_stack((t, axes.inv().apply(place - origin), (axes.inv() * turn).as_quat()))


def _interpolated(table: Array, t: Array) -> Array:
    turns = table[:, 4:]
    flips = np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0, -1, 1)  # q and -q are one turn
    columns = np.column_stack((table[:, 1:4], turns * np.cumprod(np.r_[1, flips])[:, None]))
    return np.column_stack([np.interp(t, table[:, 0], each) for each in columns.T])
