"""The base's odometry in a bag that holds it only as odom -> base_link in tf."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple, cast

from deadreck_ros.bags.topics import WHEEL_STREAMS
from deadreck_ros.core.frames import is_base_frame, is_odom_frame
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import BaseOdometry, Transform
from deadreck_ros.core.settings import TopicSettings
from deadreck_ros.messages.tf_edges import as_odometry
from deadreck_ros.wheels.settings import WheelSettings

if TYPE_CHECKING:  # a robot need not have rosbags
    from deadreck_ros.bags.bag import Bag

SEARCH_TIME = 5.0  # s after the first edge has moved, for that of a likelier robot to show


class TfEdge(NamedTuple):
    """Among the chosen topics, its text stands for a topic of the stream "odom"."""

    topic: str
    parent: str
    child: str

    def __str__(self) -> str:
        return f"{self.topic}: {self.parent} -> {self.child}"

    @classmethod
    def among(cls, names: Iterable[str]) -> TfEdge | None:
        for name in names:
            topic, _, frames = name.partition(": ")
            parent, arrow, child = frames.partition(" -> ")
            if arrow:
                return cls(topic, parent, child)
        return None


def lacks_wheels(chosen: Mapping[str, str], settings: Settings) -> bool:
    """Whether no chosen topic gives wheels that can be used, and the base's odometry is wanted."""
    usable = WHEEL_STREAMS if settings.of(WheelSettings).wheel_radius else ("odom",)
    return bool(settings.of(TopicSettings).odom_topic) and not set(usable) & set(chosen.values())


def find_edge(bag: Bag, chosen: Mapping[str, str], base_frame: str) -> TfEdge | None:
    """An edge that never moves is a stand-in, as for a SLAM that needs no wheels."""
    streams = {name: "tf" for name in chosen if name.endswith("/tf")}
    first: dict[TfEdge, Transform] = {}
    moved_at: dict[TfEdge, float] = {}
    namespaces = {name.split("/")[1] for name in chosen if name not in streams}

    def rank(edge: TfEdge) -> tuple[bool, bool, TfEdge]:
        is_ours = edge.child.partition("/")[0] in namespaces
        return (not is_ours, edge.child != base_frame.lstrip("/"), edge)

    for topic, arrival, transforms in bag.decode(streams, count_damage=False):
        for each in cast(Iterable[Transform], transforms):
            if is_odom_frame(each.parent) and is_base_frame(each.child, base_frame):
                edge = TfEdge(topic, each.parent, each.child)
                if first.setdefault(edge, each)[3:] != each[3:]:
                    moved_at.setdefault(edge, arrival)
        if moved_at and arrival - min(moved_at.values()) > SEARCH_TIME:
            break
    return min(first, key=rank) if moved_at else None


class EdgeReader:
    def __init__(self, edge: TfEdge) -> None:
        self._edge = edge
        self._t = 0.0

    def read(self, topic: str, transform: Transform) -> tuple[BaseOdometry, ...]:
        """Nothing for another edge, and for one that is only sent again."""
        t, parent, child = transform[:3]
        if (topic, parent, child) != self._edge or (t and t == self._t):
            return ()
        self._t = t
        return (as_odometry(transform),)
