"""Looking at the live graph: its faults, and its sensors for the doctor."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator, Mapping
from typing import Any, cast

from rclpy.qos import QoSCompatibility, qos_check_compatible, qos_profile_sensor_data
from tqdm import tqdm

from deadreck_ros import graph
from deadreck_ros.bags.tf_odometry import EdgeReader, TfEdge, lacks_wheels
from deadreck_ros.bags.topics import Topic, estimate_topics
from deadreck_ros.checks.clocks import ClockCheck
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import BaseOdometry, Estimate, Imu, Joints, Sample, Transform
from deadreck_ros.doctor import unused
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.messages.tf_edges import TfWheels, owns_base_edge
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.inputs import Inputs
from deadreck_ros.ros.session import STOP_LATENCY, Session
from deadreck_ros.ros.topics import STATIC_TF, message_class, resolve

DISCOVERY_TIME = 3.5  # s without a new topic; a node that was missed announces itself within 3 s
MAX_DISCOVERY_TIME = 10.0  # s
FIRST_MESSAGE_TIME = 2.0  # s


def check_graph(node: Any, topics: Mapping[str, str], health: Health) -> None:
    """Check these topics, given with their message types. It asks only the node's own cache."""
    for topic, message in topics.items():
        publishers = node.get_publishers_info_by_topic(topic)
        subscribers = node.get_subscriptions_info_by_topic(topic)
        faults = {
            "type": _wrong_type(topic, message, publishers),
            "QoS": _mismatch(topic, publishers, subscribers),
            "publishers": _crowd(topic, publishers),
        }
        for kind, fault in faults.items():
            if fault:
                health.warn(f"{topic} {kind}", fault)
            else:
                health.clear(f"{topic} {kind}")


def published(node: Any, messages: Collection[str] = ()) -> dict[str, Topic]:
    """The topics in the node's namespace, of these types or any, with their publishers' count."""
    topics, namespace = {}, node.get_namespace().rstrip("/") + "/"
    for name, types in node.get_topic_names_and_types():
        is_ours = name.startswith(namespace) or name in ("/tf", "/tf_static")
        is_wanted = not messages or any(_short(each) in messages for each in types)
        if is_ours and is_wanted and (publishers := node.get_publishers_info_by_topic(name)):
            topics[name] = Topic(_short(publishers[0].topic_type), len(publishers))
    return topics


def name_unused_sensors(session: Session, health: Health) -> None:
    node, settings = session.node, session.settings
    inputs = {s: [resolve(session, t) for t in graph.topics_of(s, settings)] for s in graph.INPUTS}
    live = published(node, {graph.STREAMS[stream].message for stream in unused.STREAMS})
    for stream, names in inputs.items():  # which may lie outside the namespace
        message = graph.STREAMS[stream].message
        live |= {name: Topic(message, 1) for name in names if node.count_publishers(name)}
    remarks = unused.unused_sensors(live, inputs, settings)
    for stream in unused.STREAMS:
        if stream in remarks:
            health.note(f"unused {stream}", remarks[stream])
        else:
            health.clear(f"unused {stream}")


def _wrong_type(topic: str, message: str, publishers: list[Any]) -> str:
    for each in publishers:
        if _short(each.topic_type) != message:
            found = f"{each.node_name} publishes {_short(each.topic_type)} on {topic}"
            return f"{found}, not {message}; remap it, or name another topic"
    return ""


def _mismatch(topic: str, publishers: list[Any], subscribers: list[Any]) -> str:
    for publisher in publishers:
        for subscriber in subscribers:
            verdict, reason = qos_check_compatible(publisher.qos_profile, subscriber.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                cause = reason.split(";")[0].removeprefix("ERROR: ").lower()
                return (
                    f"{subscriber.node_name} cannot hear {publisher.node_name} on {topic}, as "
                    f"their QoS is incompatible ({cause}); give both the same QoS"
                )
    return ""


def _crowd(topic: str, publishers: list[Any]) -> str:
    if len(publishers) < 2 or topic.endswith(("/tf", "/tf_static")):
        return ""
    names = " and ".join(sorted(each.node_name for each in publishers))
    return f"{names} each publish {topic}, so their readings mix; stop or remap all but one"


def _short(message: str) -> str:
    return message.replace("/msg/", "/")


class LiveGraph:
    """The topics that are published in the session's namespace, to be read as a bag's are."""

    name = "the ROS graph"

    def __init__(self, session: Session) -> None:
        self.health = Health()
        self.namespace: str = session.node.get_namespace().rstrip("/")
        self.own_stamps: list[float] = []  # of a suite that is running
        self._session = session
        self.topics: dict[str, Topic] = {}
        started = changed = time.monotonic()
        while session.is_running and time.monotonic() < min(
            changed + DISCOVERY_TIME, started + MAX_DISCOVERY_TIME
        ):
            session.sleep(STOP_LATENCY)
            if (topics := self._published()) != self.topics:
                self.topics, changed = topics, time.monotonic()

    def first(self, topic: str) -> Any:
        """The next message on a topic, or None if none comes soon."""
        kind = message_class(self.topics[topic].message)
        subscription = self._session.subscribe_unserved(kind, topic, qos_profile_sensor_data)
        end, taken = time.monotonic() + FIRST_MESSAGE_TIME, None
        while not taken and self._session.is_running and time.monotonic() < end:
            self._session.sleep(0.02)
            taken = subscription.handle.take_message(kind, False)
        self._session.node.destroy_subscription(subscription)
        return taken and taken[0]

    def with_tf_wheels(self, chosen: dict[str, str]) -> dict[str, str]:
        """The chosen topics, and the base's edge on tf if no topic gives the wheels."""
        session, settings = self._session, self._session.settings
        is_ours = estimate_topics(self, chosen) and owns_base_edge(settings)
        topic = resolve(session, "/tf")
        if is_ours or topic not in chosen or not lacks_wheels(chosen, settings):
            return chosen
        inputs, wheels = Inputs(session), TfWheels(settings, Pipeline(settings, ()), Health())
        inputs.add("tf", topic)
        end = time.monotonic() + FIRST_MESSAGE_TIME + session.frames.sensor_timeout
        while session.is_running and not wheels.edge and time.monotonic() < end:
            for transform, _ in inputs.wait(STOP_LATENCY):
                wheels.read(cast(Transform, transform))
        inputs.remove("tf")
        return chosen | {str(TfEdge(topic, *wheels.edge)): "odom"} if wheels.edge else chosen

    def listen(self, topics: Mapping[str, str], seconds: float) -> Iterator[tuple[Sample, float]]:
        """Each sample with its time of arrival, until the time is up or Ctrl-C."""
        session, inputs, clock = self._session, Inputs(self._session), ClockCheck(self.health)
        inputs.health = self.health
        edge = TfEdge.among(topics)
        wheels = EdgeReader(edge) if edge else None
        topics = {name: stream for name, stream in topics.items() if name != str(edge)}
        latched = [name for name in topics if name.endswith("/tf_static")]
        for name, stream in {
            **topics,
            **dict.fromkeys(estimate_topics(self, topics), "estimate"),
        }.items():
            if name not in latched:
                inputs.add(stream, name, self.topics[name].message)
        yield from self._static_transforms(latched)
        end = time.monotonic() + seconds
        with tqdm(total=seconds, bar_format="{bar} {remaining}", leave=False, disable=None) as bar:
            while session.is_running and (left := end - time.monotonic()) > 0:
                bar.update(max(seconds - left - bar.n, 0.0))
                for sample, arrival in inputs.wait(STOP_LATENCY):
                    if isinstance(sample, (Imu, Joints, BaseOdometry)):
                        clock.hear(sample.t, arrival)
                    if edge and wheels and isinstance(sample, Transform):
                        yield from ((each, arrival) for each in wheels.read(edge.topic, sample))
                    if isinstance(sample, Estimate):
                        self.own_stamps.append(sample.t)
                    else:
                        yield sample, arrival
        watched = (*topics, *estimate_topics(self, topics))
        check_graph(
            session.node, {name: self.topics[name].message for name in watched}, self.health
        )

    def _static_transforms(self, topics: Collection[str]) -> Iterator[tuple[Sample, float]]:
        kind = message_class("tf2_msgs/TFMessage")
        for topic in topics:
            subscription = self._session.subscribe_unserved(kind, topic, STATIC_TF)
            self._session.sleep(1.0)  # for what is latched to be sent again
            while taken := subscription.handle.take_message(kind, False):
                yield from ((transform, 0.0) for transform in DECODERS["tf"](taken[0]))

    def _published(self) -> dict[str, Topic]:
        return {
            name: each._replace(count=1) for name, each in published(self._session.node).items()
        }
