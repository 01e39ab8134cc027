"""What each of a filter's inputs is, judged by its name and by what was fused of it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.migrate.nodes import INPUT, Node

VARIABLES = (
    *("x", "y", "z", "roll", "pitch", "yaw"),
    *("vx", "vy", "vz", "vroll", "vpitch", "vyaw", "ax", "ay", "az"),
)
_PLACING = ("fix_topic", "pose_topics")
_TOPIC = re.compile(r"~?/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_WHEELS = re.compile(r"wheel|encoder|diff|drive|controller|mecanum|ackermann|unfiltered|raw")
_NOT_WHEELS = re.compile(
    r"camera|visual|zed|t265|realsense|rtabmap|slam|icp|kiss|rf2o|laser|lidar|scan|flow|gps|gnss"
    r"|mocap|vicon|(?<![a-z])(vo|vio|lio)(?![a-z])"
)


class Input(NamedTuple):
    node: Node
    key: str  # such as odom0
    topic: str
    fused: frozenset[str]

    @property
    def kind(self) -> str:
        return self.key.rstrip("0123456789")

    @property
    def is_stepwise(self) -> bool:
        """Whether its pose counted only from its first value, or from the one before."""
        return any(self.node.flag(f"{self.key}_{each}") for each in ("differential", "relative"))

    @property
    def is_absolute(self) -> bool:
        """Whether it placed the robot on the map."""
        is_differential = self.node.flag(f"{self.key}_differential")
        return self.node.role == "map" and {"x", "y"} <= self.fused and not is_differential


class Use(NamedTuple):
    """The parameter that takes an input, or why none does."""

    parameter: str = ""
    remark: str = ""
    is_lost: bool = False
    topic: str = ""


def inputs_of(node: Node) -> list[Input]:
    found = []
    for key in sorted(filter(INPUT.fullmatch, node.values), key=lambda key: (len(key), key)):
        config = node.values.get(f"{key}_config", [False] * len(VARIABLES))
        if not isinstance(config, list) or len(config) != len(VARIABLES):
            raise ParameterError(f"{key}_config of {node.name} must be 15 times true or false")
        flags = (node.as_flag(f"{key}_config", each) for each in config)
        fused = frozenset(name for name, flag in zip(VARIABLES, flags, strict=True) if flag)
        found.append(Input(node, key, str(node.values[key] or "").strip(), fused))
    return found


def assign(filters: Mapping[str, Node], has_navsat: bool) -> dict[Input, list[Use]]:
    """The uses of every input. Those of one topic share them."""
    inputs = [each for node in filters.values() for each in inputs_of(node)]
    by_topic: dict[str, Input] = {}
    for each in filter(lambda each: each.fused, inputs):
        known = by_topic.setdefault(each.topic.lstrip("/"), each)
        leader = each if each.kind == "pose" and each.is_absolute else known
        by_topic[each.topic.lstrip("/")] = leader._replace(fused=known.fused | each.fused)
    uses = _main_uses(by_topic.values(), has_navsat, len(filters) > 1)
    shared = {
        each.topic.lstrip("/"): [use._replace(topic=each.topic)] for each, use in uses.items()
    }
    has_map = has_navsat or any(use.parameter in _PLACING for use in uses.values())
    compasses = [
        shared[each.topic.lstrip("/")]
        for each in inputs
        if each.kind == "imu" and "yaw" in each.fused and not each.is_stepwise
        if has_map and (has_navsat or each.node.role == "map") and _TOPIC.fullmatch(each.topic)
    ]
    if compasses:
        compass = min(compasses, key=lambda uses: uses[0].parameter != "imu_topic")
        heading = Use("heading_topic", "its yaw was absolute", topic=compass[0].topic)
        # Only the first IMU's topic can have two uses.
        compass[:] = [*(use for use in compass if use.parameter == "imu_topic"), heading]
    unused = [Use(remark="nothing of it was fused")]
    return {each: shared[each.topic.lstrip("/")] if each.fused else unused for each in inputs}


def _main_uses(inputs: Iterable[Input], has_navsat: bool, has_two: bool) -> dict[Input, Use]:
    uses = {each: _use(each, has_navsat, has_two) for each in inputs}
    imus = [each for each, use in uses.items() if use.parameter == "imu_topic"]
    for other in sorted(imus, key=lambda each: "vyaw" not in each.fused)[1:]:
        uses[other] = Use("motion_topics", "a further IMU, of which only the turns are used")
    odometries = [e for e, use in uses.items() if use.parameter and _may_be_wheels(e)]
    if odometries:
        wheels = min(odometries, key=lambda each: not _WHEELS.search(each.topic.lower()))
        uses[wheels] = Use("odom_topic", "taken for the wheels")
    return uses


def _use(each: Input, has_navsat: bool, has_two_filters: bool) -> Use:
    name = each.topic.lower()
    if not _TOPIC.fullmatch(each.topic):
        return Use(remark="that is no topic name; fill in what a launch file did", is_lost=True)
    if each.kind == "imu":
        return Use("imu_topic", "its rates, or else its orientation's turns, and its accelerations")
    is_gnss = has_navsat and re.search("gps|gnss|navsat", name) and {"x", "y"} <= each.fused
    if each.kind == "odom" and (is_gnss or name.endswith("odometry/gps")):
        return Use("fix_topic", "navsat_transform_node's output; the fixes are read directly")
    if name.endswith(("odometry/filtered", "odometry/local")):
        return Use(remark="another filter's output", is_lost=not has_two_filters)
    if each.is_absolute and not (each.kind == "odom" and _is_named_as_wheels(name)):
        return Use("pose_topics", "a pose on the map")
    if "vx" in each.fused or {"x", "y"} <= each.fused or _is_named_as_wheels(name):
        return Use("motion_topics", "only its steps are used")
    fused = ", ".join(name for name in VARIABLES if name in each.fused)
    return Use(remark=f"a source of only {fused} cannot be fused", is_lost=True)


def _is_named_as_wheels(name: str) -> bool:
    return bool(_WHEELS.search(name) or name.lstrip("/") == "odom") and not _NOT_WHEELS.search(name)


def _may_be_wheels(each: Input) -> bool:
    name = each.topic.lower()
    is_relative = not each.is_absolute or _is_named_as_wheels(name)
    return each.kind == "odom" and is_relative and not _NOT_WHEELS.search(name)
