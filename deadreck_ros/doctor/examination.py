"""The doctor: the suite's own checks over a stretch of data, and parameters to start from."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple, cast

from deadreck_ros import graph
from deadreck_ros.bags.topics import WHEEL_STREAMS, Catalogue, by_stream, is_own, offered
from deadreck_ros.checks.monitor import SensorMonitor
from deadreck_ros.checks.transforms import OWN_STAMPS, RivalCheck
from deadreck_ros.core.findings import Listed, list_findings
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import BaseOdometry, Joints, Sample, Transform
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.doctor.survey import Survey
from deadreck_ros.fusion.settings import OutputSettings
from deadreck_ros.messages.tf_edges import owns_base_edge
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.wheels.settings import WheelSettings

_STOCK = re.compile(
    r"(std|sensor|geometry|nav|nav2|tf2|diagnostic|visualization|rosgraph|action|lifecycle|map"
    r"|control|trajectory|statistics|shape|stereo)_msgs|(rcl|rosbag2)_interfaces|bond"
)


class Verdict(NamedTuple):
    sensors: dict[str, str]  # the topics and the rate of each
    motion: dict[str, str]  # for holding against what the robot really did
    findings: list[Listed]
    parameters: dict[str, object]  # those given, and those found
    origins: dict[str, str]  # of those found


def examine(
    source: Catalogue,
    topics: Mapping[str, str],
    samples: Iterable[tuple[Sample, float]],
    settings: Settings,
    own_stamps: Iterable[float] = (),
) -> Verdict:
    """`own_stamps` are those of the transforms that a running suite published meanwhile."""
    # The geometry is judged as it is given, not as the laser would correct it.
    pipeline = Pipeline(graph.make_settings(settings.given | {"learn_wheels": False}))
    survey = Survey(settings.of(WheelSettings))
    pipeline.listen(Transform, survey.hear_transform)
    pipeline.listen(Joints, survey.hear_joints)
    pipeline.listen(BaseOdometry, survey.hear_odometry)
    kinds = set()
    for sample, arrival in samples:
        kinds.add(type(sample))
        pipeline.feed(sample, arrival)

    monitor = cast(SensorMonitor, pipeline.stages["sensor_monitor"])
    found: dict[str, tuple[object, str]] = {
        **{name: (frame, "tf and the odometry") for name, frame in survey.frames().items()},
        **_topic_parameters(
            {n: topics[n] for n in topics if n in source.topics}, settings, source.namespace
        ),
        **({} if "wheel_radius" in settings.given else survey.geometry()),
    }
    found = {name: each for name, each in found.items() if name not in settings.given}
    found |= {name: (value, "mends an error") for name, value in monitor.remedies.items()}
    in_force = {name: each.default for name, each in settings.declared.items()} | settings.given
    found = {name: each for name, each in found.items() if each[0] != in_force[name]}
    parameters = settings.given | {name: value for name, (value, _) in found.items()}

    health = Health()
    _remark_on_topics(source, topics, settings, health)
    _name_the_silent(topics, kinds, health)
    starting = graph.make_settings(parameters)
    if starting.of(OutputSettings).publish_tf:
        _look_for_rivals(RivalCheck(starting.of(CommonSettings), health), survey, own_stamps)
    healths = {"input": source.health, "doctor": health} | pipeline.healths()
    heard = monitor.learnt()
    sensors = {
        stream: f"{names}, {heard[stream]}" if stream in heard else names
        for stream, names in by_stream(topics).items()
    }
    distance = pipeline.stages["encoder_odometry"].learnt().get("distance")
    motion = {"distance by the wheels": distance} if distance else {}
    motion |= {name: value for name, value in heard.items() if name.startswith("turn ")}
    timing = pipeline.stages["scan_localizer"].learnt().items()
    motion |= {name: value for name, value in timing if name.startswith("scan s")}
    origins = {name: origin for name, (_, origin) in found.items()}
    return Verdict(sensors, motion, list_findings(healths), parameters, origins)


def _look_for_rivals(rivals: RivalCheck, survey: Survey, own_stamps: Iterable[float]) -> None:
    own = deque(own_stamps, maxlen=OWN_STAMPS)
    for stamp in own:
        rivals.hear_own(stamp)
    for edge in survey.base_edges:
        if not own or own[0] < edge.t < own[-1]:
            rivals.hear(edge)


def _topic_parameters(
    topics: Mapping[str, str], settings: Settings, namespace: str
) -> dict[str, tuple[object, str]]:
    """For each input that is not on its usual topic."""
    found: dict[str, tuple[object, str]] = {}
    for stream in graph.INPUTS:
        names = tuple(name for name in topics if topics[name] == stream)
        if {*names} - {f"{namespace}/{name}" for name in graph.topics_of(stream, settings)}:
            value = names if stream in graph.LISTED else names[0]
            found[graph.topic_parameter(stream)] = (value, "found by its type")
            if stream == "scan" and names[1:]:
                found["more_scan_topics"] = (names[1:], "further lasers, found by their type")
    return found


def _name_the_silent(topics: Mapping[str, str], heard: set[type], health: Health) -> None:
    for stream, names in by_stream(topics).items():
        if graph.STREAMS[stream].sample not in heard and stream != "tf":
            report = health.error if stream in ("imu", *WHEEL_STREAMS) else health.warn
            report(f"{stream} silent", f"nothing usable came on {names}; check its driver")


def _remark_on_topics(
    source: Catalogue, chosen: Mapping[str, str], settings: Settings, health: Health
) -> None:
    for stream, names in by_stream(chosen).items():
        message = graph.STREAMS[stream].message
        others = [
            name
            for name, topic in source.topics.items()
            if topic.message == message and name not in chosen and not is_own(name)
        ]
        if others and stream != "tf":
            health.note(
                f"{stream} topics",
                f"chose {names} over {', '.join(others)}; set {graph.topic_parameter(stream)} "
                "to choose otherwise",
            )
    for name in chosen.keys() - source.topics.keys() if owns_base_edge(settings) else ():
        health.warn(
            "tf odometry",
            f"the wheels are only in tf ({name}), where the live nodes would publish their own "
            "pose; set parent_frame to odom_filtered, or make the base publish nav_msgs/Odometry",
        )
    fixes = offered(source, "fix")
    if fixes and "fix" not in chosen.values():
        health.note(
            "fix topics",
            f"{fixes[0]} is a GNSS receiver; to have map -> odom from it, in place of AMCL's or "
            f"SLAM's, set fix_topic to {fixes[0]}",
        )
    messages = {topic.message for topic in source.topics.values()}
    custom = sorted(each for each in messages if not _STOCK.fullmatch(each.partition("/")[0]))
    if custom:
        health.note("custom types", f"ignored custom message types: {', '.join(custom)}")
