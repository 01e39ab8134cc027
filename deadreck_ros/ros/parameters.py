"""The suite's parameters as ROS parameters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from deadreck_ros.core.parameters import Declaration, Settings, declarations


class RosArguments(NamedTuple):
    """What follows --ros-args, with the parameters taken out.

    They go through the suite's own reader, so that a file means the same to each node, to
    `deadreck run` and to replay, and so that a mistake in it is explained.
    """

    files: list[Path]
    assignments: list[str]  # [NODE:]NAME:=VALUE
    rest: list[str]

    @classmethod
    def split(cls, words: Sequence[str]) -> RosArguments:
        found = cls([], [], ["--ros-args"])
        remaining = list(words)
        while remaining:
            word = remaining.pop(0)
            if word == "--params-file" and remaining:
                found.files.append(Path(remaining.pop(0)))
            elif word in ("-p", "--param") and remaining:
                found.assignments.append(remaining.pop(0))
            else:
                found.rest.append(word)
        return found


def declare(node: Node, settings: Settings, groups: Iterable[type]) -> None:
    """Show the values in force to `ros2 param`. They are read at the start, so are read-only."""
    declared = {each.name: each for group in groups for each in declarations(group)}
    node.declare_parameters(
        "",
        [
            _describe(each, settings.given.get(name, each.default))
            for name, each in declared.items()
        ],
    )


def _describe(each: Declaration, value: Any) -> tuple[str, Any, ParameterDescriptor]:
    descriptor = ParameterDescriptor(
        description=f"{each.meaning} [{each.unit}]" if each.unit else each.meaning,
        additional_constraints=" or ".join(each.choices),
        read_only=True,
        dynamic_typing=each.is_list,  # ROS cannot tell the type of an empty list
    )
    if each.is_list:
        return each.name, [each.kind(item) for item in value] or None, descriptor
    if each.low is not None and each.high is not None and each.low <= value <= each.high:
        limits = {"from_value": each.kind(each.low), "to_value": each.kind(each.high)}
        if each.kind is int:
            descriptor.integer_range = [IntegerRange(**limits)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(**limits)]
    return each.name, each.kind(value), descriptor
