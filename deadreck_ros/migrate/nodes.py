"""Finding the filters and navsat_transform_node in robot_localization's files, ROS 1 or 2."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.files import read_text
from deadreck_ros.core.parameter_files import MAX_FILE_BYTES, read_parameter_file

INPUT = re.compile(r"(odom|pose|twist|imu)\d+")
_NAVSAT = {"yaw_offset", "magnetic_declination_radians", "wait_for_datum", "use_odometry_yaw"}
ROLES = {
    "odom": "filters in the odom frame",
    "map": "filters in the map frame",
    "navsat": "navsats",
}


class Key(NamedTuple):
    node: str
    name: str


@dataclass(frozen=True, eq=False)
class Node:
    name: str
    values: dict[str, Any]
    is_misplaced: bool = False  # its values belong to no node, or repeat one's own

    @property
    def role(self) -> str:
        """One of ROLES, or empty for a node of another package."""
        if self.is_misplaced:
            return ""
        if any(INPUT.fullmatch(name) for name in self.values):
            world = self.text("world_frame")
            return "map" if world and world != self.text("odom_frame", "odom") else "odom"
        is_named = self.values and "navsat_transform" in self.name
        return "navsat" if is_named or _NAVSAT & self.values.keys() else ""

    def keys(self, *names: str) -> list[Key]:
        """Those of these that are in the file."""
        return [Key(self.name, name) for name in names if name in self.values]

    def number(self, name: str) -> float:
        value = self.values.get(name, 0.0)
        try:
            number = float(str(value))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise ParameterError(f"{name} of {self.name} holds {value!r}; give a number")
        return number

    def text(self, name: str, default: str = "") -> str:
        return str(self.values.get(name) or default).strip().lstrip("/")

    def flag(self, name: str, default: bool = False) -> bool:
        return self.as_flag(name, self.values.get(name, default))

    def as_flag(self, name: str, value: object) -> bool:
        word = str(value).strip().lower()
        if word not in ("true", "false", "1", "0"):
            raise ParameterError(f"{name} of {self.name} holds {value!r}; give true or false")
        return word in ("true", "1")


def read_nodes(
    paths: Iterable[Path], chosen: Collection[str] = ()
) -> tuple[dict[str, Node], list[Node]]:
    """Those to migrate, by role, and the rest. Of several with one role, `chosen` must name one."""
    every = [node for path in paths for node in _nodes_in(path)]
    nodes = [node for node in every if node.role]
    names = ", ".join(node.name for node in nodes)
    if unknown := set(chosen) - {node.name for node in nodes}:
        raise ParameterError(f"there is no node {min(unknown)!r}; choose among {names}")
    found = {}
    for role, plural in ROLES.items():
        rivals = [node for node in nodes if node.role == role]
        rivals = [node for node in rivals if node.name in chosen] or rivals
        if len(rivals) > 1:
            if role == "map":  # a misspelt world_frame ends up here
                worlds = " and ".join(repr(node.text("world_frame")) for node in rivals)
                plural = f"filters whose world_frame ({worlds}) is not their odom_frame"
            raise ParameterError(
                f"there are several {plural}, {' and '.join(node.name for node in rivals)}; "
                "choose one with --node, or give only its file"
            )
        if rivals:
            found[role] = rivals[0]
    others = [node for node in every if node not in found.values()]
    if len({node.name for node in found.values()}) < len(found):  # as with /** in several files
        return {role: Node(f"{n.name} ({role})", n.values) for role, n in found.items()}, others
    return found, others


def _nodes_in(path: Path) -> list[Node]:
    merged: dict[str, dict[str, Any]] = {}
    sections, strays = read_parameter_file(path)
    for section in sections:
        merged.setdefault(_name_of(section.selector), {}).update(section.values)
    misplaced = []
    for stray in strays if sections else ():
        values = merged.get(_name_of(stray.selector))
        if values is not None and stray.name not in values:  # it is level with ros__parameters
            values[stray.name] = stray.value
        else:
            place = f"Line {stray.line} of {path}, which is under no ros__parameters,"
            misplaced.append(Node(place, {stray.name: stray.value}, is_misplaced=True))
    nodes = [Node(*each) for each in merged.items()]
    if "**" in merged and not Node("**", merged["**"]).role:  # it holds what all nodes share
        shared = merged.pop("**")
        nodes = [Node(name, shared | values) for name, values in merged.items()] or nodes
    if not nodes:
        nodes = list(_ros1_nodes(path.stem, yaml.safe_load(read_text(path, MAX_FILE_BYTES))))
    if not any(node.role for node in nodes):
        raise ParameterError(
            f"{path} sets up no filter and no navsat_transform_node; give the file with odom0, "
            "imu0 or yaw_offset in it"
        )
    return nodes + misplaced


def _name_of(selector: str) -> str:
    return selector.removeprefix("/**/").lstrip("/")


def _ros1_nodes(name: str, tree: object) -> Iterator[Node]:
    """ROS 1 has the values at the top, or under each node's name."""
    if isinstance(tree, dict):
        values = {str(key): value for key, value in tree.items()}
        yield Node(name, {k: v for k, v in values.items() if not isinstance(v, dict)})
        for key, branch in values.items():
            if isinstance(branch, dict):
                yield Node(key, {str(k): v for k, v in branch.items()})
