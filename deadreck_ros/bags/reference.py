"""A trajectory that the user names: a file, a topic of a bag, or a frame of its tf."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from struct import Struct
from typing import Any, cast

import numpy as np

from deadreck_ros.bags import tf_chain
from deadreck_ros.bags.bag import Bag, Tap
from deadreck_ros.bags.tf_chain import Edge, Tree
from deadreck_ros.bags.tum import read_tum
from deadreck_ros.core.errors import BagError
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.samples import Transform
from deadreck_ros.core.track import MAX_ROWS, Rows, Track, usable
from deadreck_ros.gnss.fixes import MAX_DISTANCE, NO_FIX, NULL_ISLAND
from deadreck_ros.gnss.geodesy import LocalPlane, Place
from deadreck_ros.messages.cdr_reader import LITTLE_ENDIAN
from deadreck_ros.messages.decode import stamp_of

ODOMETRY, FIX = "nav_msgs/Odometry", "sensor_msgs/NavSatFix"
POSES = ("geometry_msgs/PoseStamped", "geometry_msgs/PoseWithCovarianceStamped")
MESSAGES = (ODOMETRY, *POSES, "geometry_msgs/TransformStamped", FIX)
MAX_OFFERS = 12

_NO_TWIST = (0.0, 0.0, 0.0)
_HEADER, _SIZE = Struct("<4xiII"), Struct("<I")
_POSE_AND_TWIST = Struct("<7d 288x 2d24xd 288x")


class Reference:
    """Those of a bag are filled as it is read, through `taps` and `on_transform`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.taps: dict[str, Tap] = {}
        self.edges: dict[Edge, Rows] = {}

    def on_transform(self, edge: Transform, arrival: float) -> None:
        rows = self.edges.get((edge.parent, edge.child))
        if rows is not None and rows.is_due():
            rows.add((edge.t or arrival, *edge.translation, *edge.rotation))

    def track(self) -> Track:
        raise NotImplementedError


class FileReference(Reference):
    def __init__(self, name: str, path: Path) -> None:
        super().__init__(name)
        self._poses = read_tum(path)

    def track(self) -> Track:
        return Track(self.name, self._poses)


class TopicReference(Reference):
    """Fixes are placed east and north of the datum, or else of their own middle."""

    def __init__(
        self, bag: Bag, topic: str, max_rows: float = MAX_ROWS, datum: Sequence[float] = ()
    ) -> None:
        super().__init__(topic)
        self.taps = {topic: self._on_message}
        self.message = bag.topics[topic].message
        first = bag.first(topic)
        self.frame = first.header.frame_id.lstrip("/") if first else ""
        self.child = getattr(first, "child_frame_id", "").lstrip("/")
        self._rows, self._datum = Rows(11, max_rows), datum
        self._deserialize = bag.deserializer(topic)
        self._has_shortcut = self.message == ODOMETRY and not bag.is_ros1

    def track(self) -> Track:
        table = usable(self._rows.table())
        if self.message == FIX:
            return Track(self.name, _on_a_plane(table[:, :8], self._datum), child=self.frame)
        twist = table[:, 8:]
        has_twist = twist.any() and np.isfinite(twist).all()
        return Track(self.name, table[:, :8], twist if has_twist else None, self.frame, self.child)

    def _on_message(self, arrival: float, data: bytes) -> None:
        if self._rows.is_due():
            with suppress(Exception):  # generated code, which fails wherever the bytes are wrong
                is_plain = self._has_shortcut and data[:2] == LITTLE_ENDIAN
                t, *row = _odometry_row(data) if is_plain else _row(self._deserialize(data))
                if any(row[:7]):  # a tracker that has lost its marker sends zeros
                    self._rows.add((t or arrival, *row))


class TfReference(Reference):
    def __init__(self, up: list[Edge], down: list[Edge], max_rows: float = MAX_ROWS) -> None:
        self.frame = up[-1][1] if up else down[0][0]
        self.child = down[-1][1] if down else up[0][0]
        super().__init__(f"tf {self.frame} -> {self.child}")
        self.edges = {edge: Rows(8, max_rows) for edge in (*up, *down)}
        self._up, self._down = up, down

    def track(self) -> Track:
        tables = {edge: rows.table() for edge, rows in self.edges.items()}
        is_direct = len(tables) == 1 and not self._up
        poses = (
            usable(tables[self._down[0]])
            if is_direct
            else tf_chain.compose(self._up, self._down, tables)
        )
        return Track(self.name, poses, None, self.frame, self.child)


def resolve(
    bag: Bag,
    name: str,
    base_frame: str = "base_link",
    max_rows: float = MAX_ROWS,
    datum: Sequence[float] = (),
) -> Reference:
    """A file, or else a topic, or else a tf frame. A file may also lie in or beside the bag."""
    for path in (Path(name), bag.path / name, bag.path.parent / name):
        if os.path.exists(path) and not os.path.isdir(path):
            return FileReference(name, path)
    topics = [each for each, found in bag.topics.items() if found.message in MESSAGES]
    if (topic := "/" + name.lstrip("/")) in topics:
        return TopicReference(bag, topic, max_rows, datum)
    frame, child, *_ = (each.strip(" /") for each in (*re.split(":|->", name, maxsplit=1), ""))
    frame = frame.removeprefix("tf ")  # as it is printed
    tree = Tree(bag, frame, child, base_frame)
    if not child:
        children = [each for each, parent in tree.parents.items() if parent == frame]
        is_tracked = frame in tree.parents  # a body that motion capture follows
        ends = tree.bases_below(frame) or ([] if is_tracked else children)
        if len(ends) > 1:
            choices = _some([f"{frame}:{each}" for each in sorted(ends)])
            raise BagError(f"several frames hang from {frame} in {bag.path}; give one of {choices}")
        frame, child = (frame, ends[0]) if ends else (tree.above(frame)[-1], frame)
    if edges := tree.path(frame, child):
        return TfReference(*edges, max_rows)
    offers = [f"one of {_some(topics)}"] * bool(topics)
    offers += [f"one of the frames {_some(tree.offers())}"] * bool(tree.offers())
    held = f"; {topic} is a {bag.topics[topic].message}" if topic in bag.topics else ""
    raise BagError(
        f"cannot read {name}: it is no file, nor a pose topic or a tf frame of {bag.path}{held}; "
        + (f"give {', or '.join(offers)}" if offers else "the bag has none, so give a file")
    )


def read_reference(path: Path, name: str, base_frame: str = "base_link") -> Array:
    """Rows of t, x, y and yaw (unwrapped), with rising stamps, less any that tracking lost."""
    with Bag(path) as bag:
        reference = resolve(bag, name, base_frame, math.inf)
        streams = tf_chain.tf_topics(bag) if reference.edges else {}
        for _, arrival, transforms in bag.decode(streams, taps=reference.taps):
            for each in cast(Iterable[Transform], transforms):
                reference.on_transform(each, arrival)
    track = reference.track()
    if len(track) < 2:
        raise BagError(f"{path} has no valid poses on {track.name}; check the reference's tracking")
    if track.is_oriented.sum() < 2:
        raise BagError(f"{track.name} has no orientations; give a reference with the robot's yaw")
    return np.column_stack((track.poses[:, :3], track.yaw))[track.is_oriented]


def _some(names: list[str]) -> str:
    return ", ".join(names[:MAX_OFFERS]) + " and more" * (len(names) > MAX_OFFERS)


def _row(m: Any) -> tuple[float, ...]:
    """The stamp, the position, the orientation and the planar twist."""
    if hasattr(m, "latitude"):
        is_sound = m.status.status != NO_FIX and math.hypot(m.latitude, m.longitude) > NULL_ISLAND
        place = (m.latitude, m.longitude) if is_sound else (math.nan, math.nan)
        return (stamp_of(m), *place, 0.0, *(math.nan,) * 4, *_NO_TWIST)
    if hasattr(m, "transform"):
        p, q = m.transform.translation, m.transform.rotation
    else:
        pose = getattr(m.pose, "pose", m.pose)
        p, q = pose.position, pose.orientation
    twist = _NO_TWIST
    if hasattr(m, "twist"):
        twist = (m.twist.twist.linear.x, m.twist.twist.linear.y, m.twist.twist.angular.z)
    return (stamp_of(m), p.x, p.y, p.z, q.x, q.y, q.z, q.w, *twist)


def _odometry_row(data: bytes) -> tuple[float, ...]:
    """The same, straight from little-endian CDR, as there may be many of these in a second."""
    seconds, nanoseconds, size = _HEADER.unpack_from(data)
    at = 16 + size + -size % 4
    at += 4 + _SIZE.unpack_from(data, at)[0]
    return (seconds + nanoseconds * 1e-9, *_POSE_AND_TWIST.unpack_from(data, at + (4 - at) % 8))


def _on_a_plane(table: Array, datum: Sequence[float]) -> Array:
    table = table[(abs(table[:, 1]) <= 90) & (abs(table[:, 2]) <= 360)]
    if not len(table):
        return table
    plane = LocalPlane(Place(*(datum or (*np.median(table[:, 1:3], axis=0), 0.0))))
    points = np.array([plane.to_map(Place(*each)) for each in table[:, 1:4].tolist()])
    table[:, 1], table[:, 2] = points.real, points.imag
    return np.asarray(table[abs(points) < MAX_DISTANCE])
