"""Writing samples as a ROS 2 bag, with no ROS installed."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from deadreck_ros.core.errors import BagError
from deadreck_ros.core.samples import Sample
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.graph import STREAMS
from deadreck_ros.messages.encode import Fields, encode

_MESSAGES = {stream.sample: stream.message for stream in STREAMS.values()}
_NEVER = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    100,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    interfaces.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


class BagWriter:
    """A new bag folder. Use it in a `with` statement."""

    def __init__(self, path: Path, frames: CommonSettings | None = None, storage: str = "") -> None:
        if path.exists():
            raise BagError(f"{path} already exists; remove it, or choose another place")
        # Humble reads MCAP only with a plugin that it does not come with.
        storage = storage or ("sqlite3" if os.environ.get("ROS_DISTRO") == "humble" else "mcap")
        self.frames = frames or CommonSettings()
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._stack = ExitStack()
        self._writer = self._stack.enter_context(
            Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
        )
        self._connections: dict[str, interfaces.Connection] = {}

    def __enter__(self) -> BagWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def write(self, topic: str, sample: Sample, arrival: float | None = None) -> None:
        """Write a sample as its stream's message. It arrives at its stamp unless told otherwise."""
        fields = encode(sample, self.frames)
        self.write_fields(
            topic, _MESSAGES[type(sample)], fields, sample.t if arrival is None else arrival
        )

    def write_fields(self, topic: str, message: str, data: Fields | bytes, arrival: float) -> None:
        """The message's fields, or the message as it is serialised."""
        self.advertise(topic, message, topic.endswith("tf_static"))
        if not isinstance(data, bytes):
            kind = message.replace("/", "/msg/")
            data = bytes(self._types.serialize_cdr(self._build(kind, data), kind))
        self._writer.write(self._connections[topic], round(arrival * 1e9), data)

    def advertise(self, topic: str, message: str, is_latched: bool) -> None:
        """Only the first call for a topic counts."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                "/" + topic.lstrip("/"),
                message.replace("/", "/msg/"),
                typestore=self._types,
                offered_qos_profiles=[_LATCHED] if is_latched else [],
            )

    def _build(self, kind: str, fields: Fields) -> Any:
        _, definitions = self._types.fielddefs[kind]
        values = {name: self._value(node, fields.get(name)) for name, node in definitions}
        return self._types.types[kind](**values)

    def _value(self, node: Any, value: Any) -> Any:
        form, detail = node
        if form == interfaces.Nodetype.NAME:
            return self._build(detail, value or {})
        if form == interfaces.Nodetype.BASE:
            return value or ("" if detail[0] == "string" else 0)
        item, length = detail
        if value is None:
            value = [0] * length if form == interfaces.Nodetype.ARRAY else []
        if item[0] == interfaces.Nodetype.NAME or item[1][0] == "string":
            return [self._value(item, each) for each in value]
        if isinstance(value, bytes):
            return np.frombuffer(value, np.uint8)
        return np.array(value, item[1][0])
