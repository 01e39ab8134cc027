"""What is lost of the way in which an input was fused."""

from __future__ import annotations

from collections.abc import Iterator

from deadreck_ros.migrate.fates import WAS_OFF, Fate
from deadreck_ros.migrate.inputs import VARIABLES, Input

OPTIONS = ("config", "differential", "relative", "pose_use_child_frame")
_ON_MAP = {"fix_topic", "pose_topics", "heading_topic"}
_PLANAR = {"x", "y", "yaw", "vx", "vy", "vyaw", "ax", "ay"}
_TURNS = {"yaw", "vroll", "vpitch", "vyaw"}


def option_fates(each: Input, parameters: set[str]) -> Iterator[tuple[str, Fate]]:
    """Each option's fate, given our parameters that name the input's topic."""
    is_on_map = bool(parameters & _ON_MAP) and "imu_topic" not in parameters
    for option in OPTIONS:
        if option != "config" and not each.node.flag(f"{each.key}_{option}"):
            yield option, WAS_OFF
        elif not parameters:
            yield option, Fate("that input is not used")
        elif option == "config":
            loss = "; ".join(_losses(each, parameters))
            yield option, Fate(loss, True) if loss else Fate("all that was fused is still used")
        elif option == "pose_use_child_frame":
            reason = "a pose on the map is taken for that of base_frame; publish it so"
            is_lost = "pose_topics" in parameters
            yield option, Fate(reason, True) if is_lost else Fate("mounts come from tf")
        elif is_on_map:
            reason = "it is now taken as it is, and not from its first value or step by step"
            yield option, Fate(reason, True)
        else:
            yield option, Fate("only that input's steps are used")


def _losses(each: Input, parameters: set[str]) -> Iterator[str]:
    fused = each.fused & _PLANAR if each.node.flag("two_d_mode") else each.fused
    if each.kind == "imu" and "imu_topic" not in parameters:
        kept = _TURNS if "motion_topics" in parameters else {"yaw"}
        if unused := [name for name in VARIABLES if name in fused - kept]:
            yield f"a further IMU's {', '.join(unused)} cannot be fused"
    if "z" in fused and parameters & _ON_MAP:
        yield "there are no heights on the map"
    # A base's own odometry starts at the origin, as ours does.
    if each.is_stepwise or parameters & {"odom_topic", *_ON_MAP}:
        return
    if each.kind != "imu" and {"x", "y"} & fused:
        yield (
            "its position placed the robot, and now only its steps are used; if it is a pose on "
            "the map, name it in pose_topics instead"
        )
    elif "yaw" in fused:
        yield "its yaw was the robot's heading, which now starts at zero; its turns are still used"
