"""Which joints are the wheels, on which side and axle, and which of them steer."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.wheels.settings import WheelSettings

Sides = tuple[tuple[str, ...], tuple[str, ...]]

_LEFT = re.compile(r"left|\b(l|[fmrbc]l|l[fmbh])\b")
_RIGHT = re.compile(r"right|\b(r|[fmrbc]r|r[fmbh])\b")
_FRONT = re.compile(r"front|\b(f|f[lr]|[lr]f)\b")
_REAR = re.compile(r"rear|back|hind|\b([rb][lr]|[lr][bh])\b")
# ros2_control's bicycle model steers by a virtual front wheel.
_STEERING = re.compile(r"steer|virtual front wheel")
_NOT_STEERING = re.compile(r"cast[eo]r|skid|camera|\barm")
_NOT_DRIVEN = re.compile(
    rf"{_STEERING.pattern}|cast[eo]r|hinge|suspension|rocker|bogie|drop|finger|grip|\barm"
)
_DRIVEN = re.compile(r"wheel|track|sprocket|tire|tyre")
_ALONE = re.compile(r"wheel|traction")  # in a message of its own, a motor could be anything's
_BESIDE_STEERING = re.compile(rf"{_ALONE.pattern}|drive|motor|throttle")
_UNSTEERED = ("differential", "mecanum")


def find_sides(names: Sequence[str], settings: WheelSettings) -> Sides | None:
    """The left and the right joints, front first, or None if these names do not hold the wheels.

    The one traction wheel of a bicycle or a tricycle is on both sides.
    """
    left, right = settings.left_wheel_joints, settings.right_wheel_joints
    if bool(left) != bool(right):
        raise ParameterError("set both left_wheel_joints and right_wheel_joints, or neither")
    if left:
        return (left, right) if {*left, *right} <= set(names) else None
    steering = find_steering(names, settings)
    words = {name: _words(name) for name in sorted(names, key=lambda name: (-axle_of(name), name))}
    words = {
        n: text for n, text in words.items() if not (n in steering or _NOT_DRIVEN.search(text))
    }
    driven = {name: text for name, text in words.items() if _DRIVEN.search(text)} or words
    left = tuple(name for name, text in driven.items() if _LEFT.search(text))
    right = tuple(name for name, text in driven.items() if _RIGHT.search(text))
    is_clear = 1 <= len(left) == len(right) <= 4 and not set(left) & set(right)
    if steering or (settings.wheelbase and settings.kinematics not in _UNSTEERED):
        drives = _BESIDE_STEERING if steering else _ALONE
        middle = tuple(n for n, text in words.items() if drives.search(text) and not side_of(n))
        if traction := tuple(filter(is_traction, middle)):
            return traction, traction
        if middle and not is_clear:
            return middle, middle
    return (left, right) if is_clear else None


def find_steering(names: Sequence[str], settings: WheelSettings) -> tuple[str, ...]:
    """Those of these joints that steer."""
    if settings.kinematics in _UNSTEERED:
        return ()
    if settings.steering_joints:
        return tuple(name for name in settings.steering_joints if name in names)
    found = [
        n for n in names if _STEERING.search(_words(n)) and not _NOT_STEERING.search(_words(n))
    ]
    # Beside a joint for each wheel, one in the middle is a servo or a hand wheel.
    return tuple(list(filter(side_of, found)) or found)


def side_of(name: str) -> int:
    """1 on the left, -1 on the right, and 0 if the name does not say."""
    return bool(_LEFT.search(_words(name))) - bool(_RIGHT.search(_words(name)))


@lru_cache(maxsize=256)
def axle_of(name: str) -> int:
    """1 at the front, -1 at the rear, and 0 if the name does not say."""
    return bool(_FRONT.search(_words(name))) - bool(_REAR.search(_words(name)))


def is_traction(name: str) -> bool:
    return "traction" in _words(name)


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition("/")[2])
    return re.sub(r"[^a-z]+", " ", spaced.lower())
