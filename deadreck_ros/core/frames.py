"""The names of the robot's frames, where the parameters leave them open."""

from __future__ import annotations

import re
from dataclasses import replace

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import BaseOdometry, Frames, Sample, Transform
from deadreck_ros.core.settings import CommonSettings

BASE_NAMES = ("base_link", "base_footprint")
_BASE_WORDS = re.compile(r"base|footprint|chassis|body|robot|vehicle|rover|axle|\bcar\b")
_SENSOR_WORDS = re.compile(r"camera|laser|lidar|scan|visual|zed|t265|gps|gnss|vio")


def is_odom_frame(frame: str) -> bool:
    name = frame.rpartition("/")[2].lower()
    return "odo" in name and not _SENSOR_WORDS.search(name)


def is_base_frame(frame: str, base_frame: str) -> bool:
    name = re.sub(r"[^a-z0-9]+", " ", frame.rpartition("/")[2].lower())
    is_usual = _BASE_WORDS.search(name) and not _SENSOR_WORDS.search(name)
    return bool(is_usual) or frame.lstrip("/") == base_frame.lstrip("/")


def is_from_odom(edge: Transform, frames: CommonSettings) -> bool:
    """Whether an edge of tf starts at a base's own odom frame."""
    is_odom = edge.parent == frames.odom_frame.lstrip("/") or is_odom_frame(edge.parent)
    return is_odom and edge.parent != frames.parent_frame.lstrip("/")


def renamed(frames: CommonSettings, found: Frames) -> CommonSettings:
    return replace(frames, odom_frame=found.odom, base_frame=found.base)


class FrameFinder:
    """Takes the frames from the base's odometry and the tf tree. Those that are set stay."""

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        self._given, self._mounts = settings.given, mounts
        self._usual = usual = settings.of(CommonSettings)
        if usual.parent_frame in {usual.odom_frame, usual.base_frame, usual.map_frame} - {""}:
            raise ParameterError(
                f"parent_frame is {usual.parent_frame}, which is in use; give a new frame's name, "
                "such as odom_filtered"
            )
        self._found = (usual.odom_frame, usual.base_frame)
        self._stated = ("", "")  # by the odometry
        self._edges = 0

    def add(self, sample: Sample) -> Frames | None:
        """The frames, if they have changed. A transform must be in the mounts already."""
        if isinstance(sample, BaseOdometry):
            if (sample.frame, sample.child_frame) == self._stated:
                return None
            self._stated = (sample.frame, sample.child_frame)
        elif self._edges == len(self._mounts):
            return None
        self._edges = len(self._mounts)
        base = self._given.get("base_frame") or self._base()
        before, self._found = self._found, (self._given.get("odom_frame") or self._odom(base), base)
        return Frames(0.0, *self._found) if self._found != before else None

    def _base(self) -> str:
        """The top of the robot's own tree, since a frame has but one parent."""
        child, frames = self._stated[1], self._mounts.frames()
        if not is_base_frame(child, ""):
            child = ""
        if child in frames:
            return self._top(child)
        tops = {self._top(frame) for frame in frames if frame.endswith(BASE_NAMES)}
        if len(tops) == 1 and (not child or _prefix(child) in ("", _prefix(min(tops)))):
            return min(tops)
        return child or self._usual.base_frame

    def _top(self, frame: str) -> str:
        return [frame, *(f for f in self._mounts.above(frame) if f.endswith(BASE_NAMES))][-1]

    def _odom(self, base: str) -> str:
        """A name such as wheel_odom is not taken, since it is meant to leave odom to a filter."""
        stated = self._stated[0]
        return stated if stated.endswith("/odom") else _prefix(base) + self._usual.odom_frame


def _prefix(base: str) -> str:
    """As in r1/base_link or r1_base_link."""
    for name in BASE_NAMES:
        if base.endswith(name):
            return base.removesuffix(name)
    return base[: base.rfind("/") + 1]
