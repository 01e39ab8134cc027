"""Sensors that are live on other topics than those on which the nodes listen."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from deadreck_ros import graph
from deadreck_ros.bags.topics import Topic, is_own, may_feed
from deadreck_ros.core.parameters import Settings
from deadreck_ros.wheels.settings import WheelSettings

STREAMS = ("imu", "mag", "joint_states", "odom", "scan", "points", "sonar", "fix")
MAX_NAMED = 4


def unused_sensors(
    published: Mapping[str, Topic], inputs: Mapping[str, Collection[str]], settings: Settings
) -> dict[str, str]:
    """A remark for each stream that lacks a sensor. A topic's count is that of its publishers."""
    taken = {name for names in inputs.values() for name in names}
    served = {stream for stream, names in inputs.items() if published.keys() & names}
    has_geometry = settings.of(WheelSettings).wheel_radius
    if has_geometry and served & {"joint_states", "ticks"}:
        served |= {"joint_states", "odom"}
    if "odom" in served and not has_geometry:
        served.add("joint_states")
    if served & {"scan", "points"}:
        served |= {"scan", "points"}
    remarks = {}
    for stream in STREAMS:
        parameter, message = graph.topic_parameter(stream), graph.STREAMS[stream].message
        names = sorted(
            name
            for name, topic in published.items()
            if topic.message == message and name not in taken and may_feed(name, stream)
            if topic.count > is_own(name) and not name.endswith("/stuck/contacts")
        )[:MAX_NAMED]
        is_off = parameter in settings.given and not inputs[stream]
        if names and stream not in served and not is_off:
            value = f"[{', '.join(names)}]" if stream in graph.LISTED else " or ".join(names)
            remarks[stream] = (
                f"{message} is published on {', '.join(names)}, and is not used; to use it, set "
                f"{parameter} to {value}"
            )
    return remarks
