"""Where each sensor sits on the base, from tf."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Quaternion, Vector
from deadreck_ros.core.samples import Transform

MAX_FRAMES = 2000
MAX_ARM = 50.0  # m; a longer edge is no part of a robot


class Mount(NamedTuple):
    """The pose of a sensor's frame in the base frame."""

    translation: Vector = geometry.ZERO
    rotation: Quaternion = geometry.IDENTITY

    @classmethod
    def from_parameter(cls, values: Sequence[float]) -> Mount:
        x, y, z, roll, pitch, yaw = values
        return cls((x, y, z), geometry.from_euler(roll, pitch, yaw))

    def then(self, other: Mount) -> Mount:
        x, y, z = self.translation
        dx, dy, dz = geometry.rotate(self.rotation, other.translation)
        return Mount((x + dx, y + dy, z + dz), geometry.multiply(self.rotation, other.rotation))

    def inverse(self) -> Mount:
        back = geometry.conjugate(self.rotation)
        x, y, z = geometry.rotate(back, self.translation)
        return Mount((-x, -y, -z), back)


class Mounts:
    """The robot's own part of the tf tree. Edges from `odom` and `map` are never kept."""

    def __init__(self, base_frame: str = "base_link", *world_frames: str) -> None:
        self.missing: set[str] = set()  # asked for and not found, so /tf is worth listening to
        self._edges: dict[str, tuple[str, Mount]] = {}
        self._found: dict[str, Mount | None] = {}
        self._world_frames = {"odom", "map", *(f.rpartition("/")[2] for f in world_frames if f)}
        self.base_frame = self._first_base = base_frame.lstrip("/")

    def __len__(self) -> int:
        return len(self._edges)

    def rebase(self, base_frame: str) -> None:
        self.base_frame = base_frame.lstrip("/")
        self._found.clear()

    def frames(self) -> set[str]:
        return {*self._edges, *(parent for parent, _ in self._edges.values())}

    def above(self, frame: str) -> list[str]:
        """Its parent, and so on up to the root."""
        frames: list[str] = []
        while frame in self._edges and (frame := self._edges[frame][0]) not in frames:
            frames.append(frame)
        return frames

    def is_joined(self, frame: str) -> bool:
        """Whether it is in one tree with the base."""
        return self._in_root(frame)[0] == self._in_root(self.base_frame)[0]

    def add(self, transform: Transform) -> None:
        _, parent, child, translation, rotation = transform
        is_sound = math.hypot(*translation) < MAX_ARM and 0.9 < math.hypot(*rotation) < 1.1
        if not is_sound or parent.rpartition("/")[2] in self._world_frames:
            return
        edge = (parent, Mount(translation, geometry.normalised(rotation)))
        if self._edges.get(child) != edge and len(self._edges) < MAX_FRAMES:
            self._edges[child] = edge
            self._found.clear()

    def find(self, frame: str) -> Mount | None:
        """The frame's mount, or None while tf does not give it."""
        if frame not in self._found:
            if len(self._found) > MAX_FRAMES:
                self._found.clear()
                self.missing.clear()
            mount = self._found[frame] = self._look_up(frame)
            if mount is not None:
                self.missing.discard(frame)
            elif frame:
                self.missing.add(frame)
        return self._found[frame]

    def is_on_robot(self, frame: str) -> bool:
        """Unlike `find`, it does not ask for /tf to be listened to."""
        return self._look_up(frame) is not None

    def _look_up(self, frame: str) -> Mount | None:
        if frame == self.base_frame:
            return Mount()
        root, sensor = self._in_root(frame)
        for name in (self.base_frame, self._first_base):
            base_root, base = self._in_root(name)
            if root == base_root:
                return base.inverse().then(sensor)
        # A robot whose base has another name: its tree starts at a frame such as base_footprint.
        return sensor if root.rpartition("/")[2] in ("base_link", "base_footprint") else None

    def _in_root(self, frame: str) -> tuple[str, Mount]:
        mount = Mount()
        for _ in self._edges:  # bounded, in case the tree has a loop
            if frame not in self._edges:
                break
            frame, edge = self._edges[frame]
            mount = edge.then(mount)
        return frame, mount
