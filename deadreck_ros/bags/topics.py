"""Which topic feeds which stream, among all that a bag or a live robot has."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from itertools import combinations
from typing import Any, NamedTuple, Protocol, cast

from deadreck_ros import graph
from deadreck_ros.core.errors import BagError
from deadreck_ros.core.frames import is_base_frame, is_odom_frame
from deadreck_ros.core.geometry import ZERO
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Imu
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sides import find_sides

WHEEL_STREAMS = ("joint_states", "ticks", "odom")

# Their message types carry many other things, so only their names can find them.
_BY_NAME_ONLY = ("inclinometer", "gps_velocity", "ticks", *graph.SENSORS)
_OWN_TOPICS = tuple("/" + stream.topic for stream in graph.STREAMS.values() if stream.topic)
# Words in the name of a topic that has the right type and something else in it.
_NEVER = {
    "odom": r"filter\w*|fused|combined|[eu]kf|\w*truth|gt|true|ref|reference|mocap|vicon|optitrack"
    r"|p3d|gps|gnss|global|map|\w*slam|amcl|icp|rf2o|laser|lidar|scan|visual|vo|vio|lio|camera"
    r"|zed\w*|t265|rtabmap",
    "points": r"\w*map|\w*marked|clearing|voxel|keyframe\w*",
    "fix": r"filter\w*|fused|\w*truth|gt|ref|reference|base|station|goal|target|origin",
    "sonar": r"cliff|floor|altitude|height",
}
# Words that mark a processed copy, or a sensor that is built into another.
_SECOND_BEST = re.compile(
    r"\b(filter\w*|smooth\w*|stable|throttle\w*|projected|merged|corrected|rear|back|camera|depth"
    r"|zed\w*|oak\w*|realsense|ouster|livox)\b"
)


class Topic(NamedTuple):
    message: str  # as in "sensor_msgs/Imu"
    count: int  # type: ignore[assignment]


class Catalogue(Protocol):
    """A bag, or the live graph."""

    name: str
    namespace: str
    topics: dict[str, Topic]
    health: Health

    def first(self, topic: str) -> Any: ...


def choose_topics(
    source: Catalogue, settings: Settings, without: Collection[str] = ()
) -> dict[str, str]:
    """The stream that each chosen topic feeds."""
    streams = [stream for stream in graph.INPUTS if stream not in without]
    found = {stream: _candidates(source, settings, stream) for stream in streams}
    found["tf"] = [
        name
        for name in _of_type(source, "tf")
        if name.endswith(("/tf", "/tf_static"))  # others are throttled or relayed copies
    ]
    named = [stream for stream in streams if graph.is_named(stream, settings)]
    strangers = _of_other_robots(
        found | {stream: _of_type(source, stream) for stream in named},
        [name for stream in named for name in found[stream]],
    )
    taken = {name for stream in named for name in found[stream]}
    # An IMU's topic may give the heading too, but one with only an orientation is not the IMU.
    taken -= {name for name in found.get("heading", ()) if _has_rates(source.first(name))}
    chosen: dict[str, str] = {}
    for stream, names in found.items():
        has_laser = "scan" in (*without, *chosen.values())
        if stream == "points" and has_laser and stream not in named:
            continue
        if stream not in named:
            names = [name for name in names if name not in strangers | taken]
        if stream == "heading":
            names = [name for name in names if name not in chosen]
        if stream == "scan" and stream not in named:
            names = _lasers(source, names[:1] if settings.given.get("scan_mount") else names)
        is_shared = stream in ("scan", "tf", *graph.LISTED)
        chosen.update(dict.fromkeys(names if is_shared else names[:1], stream))
    if "imu" in found and "imu" not in named:
        chosen |= _other_half(source, [n for n in found["imu"] if n not in strangers])
    if "points" in chosen.values() and "points" in named and "scan" not in named:
        return {name: stream for name, stream in chosen.items() if stream != "scan"}
    return chosen


def shared_heading(source: Catalogue, settings: Settings, chosen: Mapping[str, str]) -> list[str]:
    """The heading's topic, if it has been chosen for another stream."""
    found = _candidates(source, settings, "heading")
    return [name for name in found if chosen.get(name, "heading") != "heading"]


def require_motion(source: Catalogue, chosen: Mapping[str, str]) -> None:
    """Refuse a choice from which no pose can come."""
    sensors = (stream for stream, kind in graph.SENSORS.items() if kind.tells_distance)
    if {"imu", "scan", "points", "motion", *WHEEL_STREAMS, *sensors} & set(chosen.values()):
        return
    remedy = "it needs a JointState, the base's Odometry, an Imu or a LaserScan"
    for name in _of_type(source, "odom")[:1]:
        remedy = f"{name} does not look like the wheels; to use it, set odom_topic={name}"
    raise BagError(f"{source.name} has no usable topic; {remedy}")


def by_stream(chosen: Mapping[str, str]) -> dict[str, str]:
    """The chosen topics as text, under the stream that they feed."""
    return {s: ", ".join(name for name in chosen if chosen[name] == s) for s in chosen.values()}


def offered(source: Catalogue, stream: str) -> list[str]:
    """The topics that could feed a stream that is off until it is named."""
    return [name for name in _of_type(source, stream) if may_feed(name, stream)]


def may_feed(topic: str, stream: str) -> bool:
    """Whether its name allows that a topic of the right type is that sensor."""
    return not re.search(rf"\b({_NEVER.get(stream, '$^')})\b", _words(topic))


def is_own(topic: str) -> bool:
    """Whether the suite publishes a topic of this name."""
    return topic.endswith(_OWN_TOPICS)


def estimate_topics(source: Catalogue, chosen: Collection[str]) -> list[str]:
    """Where a running suite publishes its pose, which is beside wheel odometry of its own."""
    estimate, wheels = (graph.STREAMS[name].topic for name in ("estimate", "wheel_odometry"))
    ours = source.topics.keys() - set(chosen)
    found = (name for name in source.topics if name in ours and name.endswith("/" + estimate))
    beside = (wheels, graph.ASIDE + wheels)
    return [name for name in found if any(name.replace(estimate, each) in ours for each in beside)]


def _of_type(source: Catalogue, stream: str) -> list[str]:
    messages = graph.STREAMS[stream].messages
    return [name for name, topic in source.topics.items() if topic.message in messages]


def _candidates(source: Catalogue, settings: Settings, stream: str) -> list[str]:
    """The topics that could feed a stream, the best first."""
    names = _of_type(source, stream)
    wanted = graph.topics_of(stream, settings)
    if graph.is_named(stream, settings):
        return [_named(source, stream, name, names) for name in wanted]
    usual = tuple("/" + name for name in wanted)
    if stream in _BY_NAME_ONLY or not wanted:  # those with no usual topic are off until named
        names = [name for name in names if name.endswith(usual)]
    names = [name for name in names if may_feed(name, stream)]
    passed_over, names = names, [name for name in names if not is_own(name)]
    if stream == "odom" and passed_over and not names:
        source.health.note(
            "own odometry",
            f"{passed_over[0]} is not used, as the suite has an output of that name; if it is the "
            "base's, name it in odom_topic",
        )
    if stream == "odom":
        base_frame = settings.of(CommonSettings).base_frame
        signs = {name: _signs_of_wheels(name, source.first(name), base_frame) for name in names}
        names = [name for name in names if signs[name] >= max(2, *signs.values())]
        if signs and not names:
            source.health.note(
                "other odometry",
                f"{', '.join(signs)} is not used, as its frames are not those of a base's wheels; "
                "if it is the wheels, name it in odom_topic",
            )
    if stream == "joint_states" and len(names) > 1:
        wheels = settings.of(WheelSettings)
        joints = {name: getattr(source.first(name), "name", ()) for name in names}
        names = (
            [name for name in names if find_sides(joints[name], wheels)]
            or [name for name in names if "wheel" in " ".join(joints[name]).lower()]
            or names
        )

    def rank(name: str) -> tuple[object, ...]:
        words = _words(name)
        is_first_hand = re.search(r"\b(raw|wheels?|encoders?)\b", words)
        demerits = (_SECOND_BEST.search(words), not is_first_hand, not name.endswith(usual))
        is_given = graph.topic_parameter(stream) in settings.given and name in usual
        return (
            not is_given,
            *map(bool, demerits),
            name.count("/"),
            -source.topics[name].count,
            name,
        )

    return sorted(names, key=rank)


def _lasers(source: Catalogue, ranked: list[str]) -> list[str]:
    """The best topic, and one for each further laser. A copy or a camera is no further laser."""
    frames: dict[str, str] = {}
    for name in ranked:
        if not frames or {*_SECOND_BEST.findall(_words(name))} <= {"rear", "back"}:
            scan = source.first(name) if len(ranked) > 1 else None
            if scan or not frames:
                frames.setdefault(scan.header.frame_id.lstrip("/") if scan else "", name)
    return list(frames.values())


def _named(source: Catalogue, stream: str, wanted: str, names: list[str]) -> str:
    """The topic that a parameter names. A relative name may be in any namespace."""
    is_relative = not wanted.startswith("/")
    matches = [n for n in names if n == wanted or (is_relative and n.endswith("/" + wanted))]
    if not matches:
        parameter = graph.topic_parameter(stream)
        remedy = f"set {parameter} to {' or '.join(names)}" if names else f'set {parameter} to ""'
        message = " or ".join(graph.STREAMS[stream].messages)
        raise BagError(f"{source.name} has no {message} on {wanted}; {remedy}")
    return min(matches, key=lambda name: (name.count("/"), name))


def _words(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", " ", name.lower())


def _signs_of_wheels(topic: str, odometry: Any, base_frame: str) -> int:
    """How many of its name, its frame and its child frame say that it is the base's own."""
    frame, child = (odometry.header.frame_id, odometry.child_frame_id) if odometry else ("", "")
    if frame.rpartition("/")[2] in ("map", "earth", "utm"):  # wheels know nothing of a map
        return 0
    is_named = re.search("odo|wheel|encoder", topic.lower()) is not None
    is_base = not child or is_base_frame(child, base_frame)
    return is_named + (not frame or is_odom_frame(frame)) + is_base


def _has_rates(message: Any) -> bool:
    if not hasattr(message, "angular_velocity"):
        return False
    imu = cast(Imu, DECODERS["imu"](message)[0])
    return any(imu.rate) or any(imu.force)


def _other_half(source: Catalogue, names: list[str]) -> dict[str, str]:
    """The second topic of an IMU that gives its rates on one and its accelerations on another."""

    def halves(name: str) -> tuple[bool, bool]:
        message = source.first(name)
        imu = cast(Imu, DECODERS["imu"](message)[0]) if message else Imu(0.0, "", ZERO, ZERO)
        return imu.rate_variance >= 0 and any(imu.rate), imu.force_variance >= 0 and any(imu.force)

    if len(names) < 2 or sum(first := halves(names[0])) != 1:
        return {}
    return dict.fromkeys([name for name in names[1:] if halves(name) == first[::-1]][:1], "imu")


def _of_other_robots(found: Mapping[str, list[str]], named: list[str]) -> set[str]:
    """The topics of all robots but one. Two namespaces with like wheel topics are two robots."""
    robots = {""}
    for stream in WHEEL_STREAMS:
        for one, other in combinations([name.split("/") for name in found.get(stream, ())], 2):
            if one[-1] == other[-1]:
                while one[-1:] == other[-1:]:
                    one, other = one[:-1], other[:-1]
                robots |= {"/".join(one), "/".join(other)}

    def owner(name: str) -> str:
        return max((robot for robot in robots if name.startswith(robot + "/")), key=len)

    def streams(robot: str) -> set[str]:
        return {s for s, names in found.items() if s != "tf" and robot in map(owner, names)}

    # A namespace with one kind of topic beside a root with wheels is a part, such as a controller.
    driven = {robot for robot in robots if streams(robot) & set(WHEEL_STREAMS)}
    if "" in driven:
        driven = {robot for robot in driven if not robot or len(streams(robot)) > 1}
    ours = min(
        driven,
        key=lambda robot: (robot not in map(owner, named), -len(streams(robot)), robot),
        default="",
    )
    everything = (name for names in found.values() for name in names)
    return {n for n in everything if owner(n) in driven - {ours} and n not in ("/tf", "/tf_static")}


def of_other_robots(source: Catalogue, chosen: Collection[str]) -> set[str]:
    """The topics that belong to another robot than the chosen ones do."""
    streams = (*WHEEL_STREAMS, "imu", "scan")
    found = {s: [n for n in _of_type(source, s) if may_feed(n, s)] for s in streams}
    robots = {name.split("/")[1] for name in _of_other_robots(found, list(chosen))}
    robots -= {name.split("/")[1] for name in chosen}
    return {name for name in source.topics if name.split("/")[1] in robots}
