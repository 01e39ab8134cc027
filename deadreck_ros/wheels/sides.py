"""Which joints are the left and the right wheels."""

from __future__ import annotations

import re
from collections.abc import Sequence

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.wheels.settings import WheelSettings

Sides = tuple[tuple[str, ...], tuple[str, ...]]

_LEFT = re.compile(r"left|\b(l|[fmrbc]l|l[fmbh])\b")
_RIGHT = re.compile(r"right|\b(r|[fmrbc]r|r[fmbh])\b")
_NOT_DRIVEN = re.compile(r"cast[eo]r|steer|hinge|suspension|rocker|bogie|drop|finger|grip|\barm")
_DRIVEN = re.compile(r"wheel|track|sprocket|tire|tyre")


def find_sides(names: Sequence[str], settings: WheelSettings) -> Sides | None:
    """The left and the right joints, or None if this message does not hold the wheels."""
    left, right = settings.left_wheel_joints, settings.right_wheel_joints
    if bool(left) != bool(right):
        raise ParameterError("set both left_wheel_joints and right_wheel_joints, or neither")
    if left:
        return (left, right) if {*left, *right} <= set(names) else None
    words = {name: _words(name) for name in names if not _NOT_DRIVEN.search(_words(name))}
    driven = {name: text for name, text in words.items() if _DRIVEN.search(text)} or words
    left = tuple(sorted(name for name, text in driven.items() if _LEFT.search(text)))
    right = tuple(sorted(name for name, text in driven.items() if _RIGHT.search(text)))
    is_clear = 1 <= len(left) == len(right) <= 4 and not set(left) & set(right)
    return (left, right) if is_clear else None


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition("/")[2])
    return re.sub(r"[^a-z]+", " ", spaced.lower())
