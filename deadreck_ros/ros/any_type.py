"""Inputs that may be of one of several types. A node can subscribe to a topic with only one."""

from __future__ import annotations

import math
import time

from deadreck_ros.graph import STREAMS
from deadreck_ros.ros.inputs import Inputs
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import resolve

PERIOD = 0.25  # s


class AwaitedTopics:
    """Subscribes to each once a publisher shows its type."""

    def __init__(self, session: Session, inputs: Inputs) -> None:
        self._session, self._inputs = session, inputs
        self._streams: dict[str, str] = {}  # by topic
        self._due = -math.inf

    def add(self, stream: str, topic: str) -> None:
        self._streams[topic] = stream

    def poll(self) -> None:
        """Call it from the thread that waits on the inputs."""
        if self._streams and time.monotonic() > self._due:
            self._due = time.monotonic() + PERIOD
            for topic, stream in list(self._streams.items()):
                self._look_for(stream, topic)

    def _look_for(self, stream: str, topic: str) -> None:
        name, health = resolve(self._session, topic), self._inputs.health
        publishers = self._session.node.get_publishers_info_by_topic(name)
        found = [each.topic_type.replace("/msg/", "/") for each in publishers]
        usable = STREAMS[stream].messages
        if found and found[0] in usable:
            self._inputs.add(stream, topic, found[0])
            del self._streams[topic]
            health.clear(f"{name} type")
        elif found:
            remedy = f"it must be {' or '.join(usable)}"
            health.warn(f"{name} type", f"{name} is not used, as it is {found[0]}; {remedy}")
        else:
            health.note(f"{name} type", f"waiting for a publisher of {name}")
