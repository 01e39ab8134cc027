"""Why each of a bag's sensor topics was left out."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from deadreck_ros import graph
from deadreck_ros.bags.topics import WHEEL_STREAMS, Catalogue, by_stream, is_own
from deadreck_ros.core.parameters import Settings


def left_out(
    bag: Catalogue,
    chosen: Mapping[str, str],
    settings: Settings,
    without: Collection[str],
    wheel_source: str,
) -> dict[str, str]:
    """By topic, for those of a type that the suite reads. `wheel_source` is the stream in use."""
    used = by_stream(chosen)

    def reason(name: str, stream: str) -> str:
        parameter = graph.topic_parameter(stream)
        if stream in without or (stream == "points" and "scan" in without):
            return "left out by --without"
        if is_own(name):
            return "named as an output of the suite, or of another filter"
        if parameter in settings.given and not graph.topics_of(stream, settings):
            return f"left out, as {parameter} is empty"
        if stream in ("fix", "pose") and stream not in used:
            return f"it would give the map frame; to use it, name it in {parameter}"
        if stream == "odom" and stream in used:
            parameter += ", or in motion_topics if it is further odometry"
        rival = used.get(stream) or (used.get("scan") if stream == "points" else None)
        cause = f"passed over for {rival}" if rival else "not taken for a sensor of this robot"
        return f"{cause}; to use it, name it in {parameter}"

    streams = {graph.STREAMS[stream].message: stream for stream in reversed(graph.INPUTS)}
    reasons = {}
    for name, topic in sorted(bag.topics.items()):
        if name not in chosen:
            if topic.message in streams and "cmd_vel" not in name:
                reasons[name] = reason(name, streams[topic.message])
        elif chosen[name] in WHEEL_STREAMS and wheel_source in used.keys() - {chosen[name]}:
            reasons[name] = f"the wheels are read from {used[wheel_source]}"
    return reasons
