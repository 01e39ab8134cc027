"""Publishing a bag, with /clock."""

from __future__ import annotations

import math
import time
from typing import Any

from deadreck_ros import graph
from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.topics import choose_topics, require_motion
from deadreck_ros.core.errors import BagError
from deadreck_ros.messages.encode import stamp
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import QUEUE, STATIC_TF, Topic, message_class

CLOCK_PERIOD = 0.01  # s on the wall clock


class Player:
    """With `inputs_only`, it publishes what replay would use, where the nodes listen for it."""

    def __init__(self, session: Session, bag: Bag, inputs_only: bool = False) -> None:
        self._session, self._bag, self._inputs_only = session, bag, inputs_only
        names = self._input_names() if inputs_only else {name: name for name in bag.topics}
        names.pop("/clock", None)
        self.skipped = [name for name in names if not _is_installed(bag.topics[name].message)]
        self.topics = {
            name: Topic(
                session, bag.topics[name].message, to, STATIC_TF if _is_static(name) else QUEUE
            )
            for name, to in names.items()
            if name not in self.skipped
        }
        if not self.topics:
            raise BagError(f"{bag.name} has no topic of a type that is installed; give another bag")
        self._clock = Topic(session, "rosgraph_msgs/Clock", "/clock", 10)
        self._clock_sent = -math.inf
        # One latched message holds them all, as a later one would replace an earlier one.
        for name in filter(_is_static, self.topics):
            edges = {e.child_frame_id: e for r in bag.read([name]) for e in r.message.transforms}
            self.topics[name].send({"transforms": self._mounts(list(edges.values()))})

    def play(self, rate: float) -> None:
        """Once through, at this multiple of real time."""
        start = None
        moving = [name for name in self.topics if not _is_static(name)]
        for name, arrival, message in self._bag.read(moving):
            start = start or (arrival, time.monotonic())
            while self._session.is_running:
                now = min(start[0] + (time.monotonic() - start[1]) * rate, arrival)
                self._tick(now)
                if now == arrival:
                    break
                time.sleep(min((arrival - now) / rate, CLOCK_PERIOD))
            if not self._session.is_running:
                return
            if self._bag.topics[name].message == graph.STREAMS["tf"].message:
                message = {"transforms": self._mounts(message.transforms)}
            if self.topics[name].listeners():
                self.topics[name].send(message)

    def _tick(self, t: float) -> None:
        if time.monotonic() - self._clock_sent >= CLOCK_PERIOD and self._clock.listeners():
            self._clock_sent = time.monotonic()
            self._clock.send({"clock": stamp(t)})

    def _input_names(self) -> dict[str, str]:
        settings = self._session.settings
        chosen = choose_topics(self._bag, settings)
        require_motion(self._bag, chosen)
        names = {n: "/" + n.rpartition("/")[2] for n, stream in chosen.items() if stream == "tf"}
        for stream in graph.INPUTS:
            recorded = [name for name in chosen if chosen[name] == stream]
            names.update(zip(recorded, graph.topics_of(stream, settings), strict=False))
        return names

    def _mounts(self, edges: list[Any]) -> list[Any]:
        """For the nodes' sake, without the recorded pose, which would fight with theirs."""
        if not self._inputs_only:
            return edges
        frames = self._session.frames
        world = {"map", frames.pose_frame.rpartition("/")[2]}
        if not frames.parent_frame:  # else the base's own edge is an input
            world.add("odom")
        return [edge for edge in edges if edge.header.frame_id.rpartition("/")[2] not in world]


def _is_static(topic: str) -> bool:
    return topic.endswith("/tf_static")


def _is_installed(message: str) -> bool:
    try:
        return message_class(message) is not None
    except (ImportError, AttributeError, ValueError):
        return False
