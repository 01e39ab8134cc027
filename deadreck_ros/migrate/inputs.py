"""What each of a filter's inputs is, judged by its name and by what was fused of it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.migrate.nodes import INPUT, Node

VARIABLES = (
    *("x", "y", "z", "roll", "pitch", "yaw"),
    *("vx", "vy", "vz", "vroll", "vpitch", "vyaw", "ax", "ay", "az"),
)
_TOPIC = re.compile(r"~?/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_WHEELS = re.compile(r"wheel|encoder|diff|drive|controller|mecanum|ackermann|unfiltered|raw")
_NOT_WHEELS = re.compile(
    r"camera|visual|zed|t265|realsense|rtabmap|slam|icp|kiss|rf2o|laser|lidar|scan|flow|gps|gnss"
    r"|mocap|vicon|(?<![a-z])(vo|vio|lio)(?![a-z])"
)


class Input(NamedTuple):
    key: str  # such as odom0
    topic: str
    fused: frozenset[str]
    is_absolute: bool  # it placed the robot on the map

    @property
    def kind(self) -> str:
        return self.key.rstrip("0123456789")


class Use(NamedTuple):
    """The parameter that takes an input, or why none does."""

    parameter: str = ""
    remark: str = ""
    is_lost: bool = False


def inputs_of(node: Node) -> list[Input]:
    found = []
    for key in sorted(filter(INPUT.fullmatch, node.values), key=lambda key: (len(key), key)):
        config = node.values.get(f"{key}_config", [False] * len(VARIABLES))
        if not isinstance(config, list) or len(config) != len(VARIABLES):
            raise ParameterError(f"{key}_config of {node.name} must be 15 times true or false")
        flags = (node.as_flag(f"{key}_config", each) for each in config)
        fused = frozenset(name for name, flag in zip(VARIABLES, flags, strict=True) if flag)
        is_absolute = node.role == "map" and {"x", "y"} <= fused
        is_absolute &= not node.flag(f"{key}_differential")
        found.append(Input(key, str(node.values[key] or "").strip(), fused, is_absolute))
    return found


def assign(filters: Mapping[str, Node], has_navsat: bool) -> dict[Input, Use]:
    """A topic that both filters fuse counts once, as the odom filter has it."""
    by_topic: dict[str, Input] = {}
    for each in (each for node in filters.values() for each in inputs_of(node)):
        known = by_topic.get(each.topic.lstrip("/"))
        if known is None or not known.fused:
            by_topic[each.topic.lstrip("/")] = each
    uses = {each: _use(each, has_navsat) for each in by_topic.values()}
    imus = [each for each, use in uses.items() if use.parameter == "imu_topic"]
    for other in sorted(imus, key=lambda each: "vyaw" not in each.fused)[1:]:
        uses[other] = Use("motion_topics", "a further IMU, of which only the turns are used")
    odometries = [e for e, use in uses.items() if use.parameter and _may_be_wheels(e)]
    if odometries:
        wheels = min(odometries, key=lambda each: not _WHEELS.search(each.topic.lower()))
        uses[wheels] = Use("odom_topic", "taken for the wheels")
    return uses


def _use(each: Input, has_navsat: bool) -> Use:
    name = each.topic.lower()
    if not each.fused:
        return Use(remark="nothing of it was fused")
    if not _TOPIC.fullmatch(each.topic):
        return Use(remark="that is no topic name; fill in what a launch file did", is_lost=True)
    if each.kind == "imu":
        return Use("imu_topic", "its rates and accelerations are used, with gravity left in")
    is_gnss = has_navsat and re.search("gps|gnss|navsat", name) and {"x", "y"} <= each.fused
    if each.kind == "odom" and (is_gnss or name.endswith("odometry/gps")):
        return Use("fix_topic", "navsat_transform_node's output; the fixes are read directly")
    if name.endswith(("odometry/filtered", "odometry/local")):
        return Use(remark="the other filter's output")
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
