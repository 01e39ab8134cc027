"""Reading ROS 1 and ROS 2 bags, with no ROS installed."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from deadreck_ros.core.errors import BagError
from deadreck_ros.core.health import Health


class Topic(NamedTuple):
    message: str  # as in "sensor_msgs/Imu"
    count: int  # type: ignore[assignment]


class Record(NamedTuple):
    topic: str
    arrival: float
    message: Any


class Bag:
    """A bag that is open for reading. Use it in a `with` statement."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise BagError(f"there is no bag at {path}; give a bag's folder or file")
        self.path = path
        self.health = Health()
        self._reader = AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE))
        self._reader.open()
        self.topics = {
            name: Topic(info.msgtype.replace("/msg/", "/"), info.msgcount)
            for name, info in self._reader.topics.items()
            if info.msgtype and info.msgcount
        }

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages on these topics, in the order of their arrival."""
        connections = [each for each in self._reader.connections if each.topic in topics]
        if connections:
            for connection, arrival, data in self._reader.messages(connections):
                message = self._reader.deserialize(data, connection.msgtype)
                yield Record(connection.topic, arrival * 1e-9, message)
