"""Streams as topics: their types, their quality of service, and publishing."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from deadreck_ros import graph
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.samples import Sample
from deadreck_ros.messages.cdr_writer import WRITERS
from deadreck_ros.messages.encode import encode
from deadreck_ros.ros.session import Session

QUEUE = 2000  # messages; five seconds of a 400 Hz IMU
SCAN_QUEUE = 5
STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# They seldom change, so a node that starts late must get the last one.
_LATCHED_STREAMS = ("gyro_bias", "wheel_correction", "wheel_calibration", "leader", "frames")


def message_class(name: str) -> Any:
    """The class for a name such as "sensor_msgs/Imu"."""
    package, *_, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


def offered_qos(stream: str) -> QoSProfile:
    """Reliable, which every subscriber can hear."""
    if stream in _LATCHED_STREAMS:
        return LATCHED
    return QoSProfile(depth=100)


def requested_qos(stream: str) -> QoSProfile:
    """For the robot's own topics it is best effort at first, which can hear every publisher."""
    qos = offered_qos(stream)
    if stream not in _LATCHED_STREAMS:
        qos.depth = SCAN_QUEUE if stream in ("scan", "points") else QUEUE
    if stream in (*graph.INPUTS, "tf"):
        qos.reliability = ReliabilityPolicy.BEST_EFFORT
    return qos


def resolve(session: Session, topic: str) -> str:
    """The topic's full name, after any remapping."""
    try:
        return str(session.node.resolve_topic_name(topic))
    except RuntimeError as error:
        remedy = "use letters, digits, underscores and single slashes"
        raise ParameterError(f"{topic!r} is not a topic name; {remedy}") from error


def topics_of(session: Session, stream: str) -> tuple[str, ...]:
    """As in graph.py, but an output gives way to an input that a parameter or a remap names."""
    topics = graph.topics_of(stream, session.settings)
    if stream in graph.INPUTS:
        return topics
    named = set()
    for each in graph.INPUTS:
        for topic in graph.topics_of(each, session.settings):
            name = resolve(session, topic)
            is_remapped = name != session.node.resolve_topic_name(topic, only_expand=True)
            if is_remapped or graph.is_named(each, session.settings):
                named.add(name)
    return tuple(graph.ASIDE + each if resolve(session, each) in named else each for each in topics)


def fill(message: Any, source: Any) -> Any:
    """Set a message's fields from a nested dict, or from a message that was read from a bag."""
    given = source if isinstance(source, Mapping) else vars(source)
    for name, kind in message.get_fields_and_field_types().items():
        value = given.get(name)
        if value is None:
            continue
        if "/" not in kind:
            setattr(message, name, _plain(value, kind))
        elif kind.startswith("sequence<"):
            item = message_class(kind.removeprefix("sequence<").rstrip(">").split(",")[0])
            setattr(message, name, [fill(item(), each) for each in value])
        else:
            fill(getattr(message, name), value)
    return message


def _plain(value: Any, kind: str) -> Any:
    if isinstance(value, np.ndarray):
        return value.tobytes() if kind == "sequence<uint8>" else value.tolist()
    if kind == "octet" and isinstance(value, int):
        return bytes([value % 256])
    return float(value) if kind in ("float", "double") else value


class Topic:
    """A publisher that can be asked, cheaply, whether anyone listens."""

    def __init__(self, session: Session, message: str, name: str, qos: QoSProfile | int) -> None:
        self._kind = message_class(message)
        self.name = resolve(session, name)
        self._publisher = session.node.create_publisher(self._kind, name, qos)
        self.listeners = self._publisher.handle.get_subscription_count
        self.is_heard = False  # what `listeners` last said, for whoever asks it now and then

    def send(self, content: Any) -> None:
        """Publish serialised bytes, or whatever `fill` takes."""
        if isinstance(content, bytes):
            self._publisher.handle.publish_raw(content)
        else:
            self._publisher.publish(fill(self._kind(), content))


class Output(Topic):
    """The publisher of one stream."""

    def __init__(self, session: Session, stream: str, name: str = "") -> None:
        name = name or next(iter(topics_of(session, stream)), "")
        super().__init__(session, graph.STREAMS[stream].message, name, offered_qos(stream))
        self._session = session
        self._encode = WRITERS.get(stream, encode)
        self._is_latched = stream in _LATCHED_STREAMS

    def publish(self, sample: Sample) -> None:
        if self._is_latched or self.listeners():
            self.send(self._encode(sample, self._session.frames))

    def offer(self, sample: Sample) -> None:
        """The same, by `is_heard`."""
        if self.is_heard or self._is_latched:
            self.send(self._encode(sample, self._session.frames))
