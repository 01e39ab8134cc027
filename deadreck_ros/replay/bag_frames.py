"""The robot's own part of the tf tree in the bag that replay writes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import cast

from deadreck_ros.bags.bag import Bag
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.samples import Estimate, Transform
from deadreck_ros.core.settings import CommonSettings


def read_static_edges(bag: Bag, topics: Mapping[str, str]) -> list[Transform]:
    """The last that was sent for each child."""
    streams = {name: "tf" for name in topics if name.endswith("/tf_static")}
    messages = bag.decode(streams, count_damage=False)
    edges = (edge for _, _, found in messages for edge in cast(Iterable[Transform], found))
    return list({edge.child: edge for edge in edges}.values())


def hung_from_base(edges: Iterable[Transform], frames: CommonSettings, t: float) -> list[Transform]:
    """Those that are joined to the base. Any above it are reversed, as odom is to be its parent."""
    worlds = (frames.odom_frame, frames.parent_frame, frames.map_frame)
    mounts = Mounts(frames.base_frame, *worlds)
    for edge in edges:
        if edge.child not in worlds:
            mounts.add(edge)
    base = mounts.base_frame
    parents = {child: above[0] for child in mounts.frames() if (above := mounts.above(child))}
    parents |= {upper: lower for lower, upper in pairwise([base, *mounts.above(base)])}
    found = []
    for child, parent in sorted(parents.items()):
        upper, lower = mounts.find(parent), mounts.find(child)
        if upper and lower and child != base and mounts.is_joined(child):
            found.append(Transform(t, parent, child, *upper.inverse().then(lower)))
    return found


def below(correction: Transform, estimate: Estimate, frames: CommonSettings) -> Transform:
    """With parent_frame: the base's own odom -> base, which the suite's edge corrects."""
    pose = Mount(estimate.position, estimate.orientation)
    edge = Mount(correction.translation, correction.rotation).inverse().then(pose)
    return Transform(correction.t, correction.child, frames.base_frame, *edge)
