"""The frames and topics that Nav2 must read on this robot, in place of the stock ones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from deadreck_ros import graph
from deadreck_ros.core.parameters import Settings
from deadreck_ros.gnss.settings import MapSettings

_MAP, _ODOM, _LINK, _FOOTPRINT = "map", "odom", "base_link", "base_footprint"
_COSTMAP = {"global_frame": _MAP, "robot_base_frame": _LINK}
_MONITOR = {"base_frame_id": _FOOTPRINT, "odom_frame_id": _ODOM}
_APPROACH = {"base_frame": _LINK, "fixed_frame": _ODOM}
_OWN_TOPICS = ("/local_costmap/", "/global_costmap/")

# What each server takes when its file is silent, from Humble on. It ignores a name that it lacks.
DEFAULTS = {
    "amcl": _MONITOR | {"global_frame_id": _MAP, "scan_topic": "scan"},
    "behavior_server": _COSTMAP | {"local_frame": _ODOM},
    "bt_navigator": _COSTMAP,
    "collision_detector": _MONITOR,
    "collision_monitor": _MONITOR,
    "docking_server": _APPROACH,
    "following_server": _APPROACH,
    "global_costmap": _COSTMAP,
    "local_costmap": _COSTMAP,
    "map_server": {"frame_id": _MAP},
    "route_server": {"base_frame": _LINK, "route_frame": _MAP, "global_frame": _MAP},
    "slam_toolbox": {
        "base_frame": _FOOTPRINT,
        "odom_frame": _ODOM,
        "map_frame": _MAP,
        "scan_topic": "/scan",
    },
    "smoother_server": {"robot_base_frame": _LINK},
    "waypoint_follower": {"global_frame_id": _MAP},
}


class Robot(NamedTuple):
    """What the suite's parameters say of it. A name that they do not give is empty."""

    namespace: str = ""
    base_frame: str = ""
    odom_frame: str = ""
    parent_frame: str = ""
    map_frame: str = ""
    scan_topic: str = ""
    gives_map: bool = False  # the suite publishes the map frame

    @classmethod
    def of(cls, settings: Settings, namespace: str) -> Robot:
        base, odom, parent, world = (
            str(settings.given.get(f"{name}_frame", "")).lstrip("/")
            for name in ("base", "odom", "parent", "map")
        )
        scan = str(settings.given.get("scan_topic", ""))
        gives_map = graph.gives_map(settings) and settings.of(MapSettings).publish_map_tf
        return cls(namespace, base, odom, parent, world, scan, gives_map)

    def topic(self, name: str) -> str:
        """In full: before Kilted, a costmap takes a relative name to be in its own namespace."""
        is_full = name.startswith("/")
        return name if is_full else "/" + f"{self.namespace.strip('/')}/{name}".lstrip("/")


class Renaming:
    """Only stock names change. The costmaps' frames stand in for any that the suite lacks."""

    def __init__(self, robot: Robot, base: str, odom: str, world: str) -> None:
        self._robot = robot
        self.scan = robot.topic(robot.scan_topic or "scan")
        base = robot.base_frame or base
        odoms = {_ODOM, robot.odom_frame, odom} - {"", world}
        odom = robot.parent_frame or robot.odom_frame or (_ODOM if odom == world else odom)
        self._frames = dict.fromkeys(odoms, odom) | {_MAP: robot.map_frame or world}
        # A robot that has base_footprint has base_link too, and its outline may be drawn from that.
        self._frames |= {} if base == _FOOTPRINT else {_LINK: base, _FOOTPRINT: base}

    def __call__(self, parameter: str, value: str) -> str:
        if parameter.endswith(("frame", "frame_id")):
            return self._frames.get(value, value)
        if not parameter.endswith("topic"):
            return value
        if value == "/scan" or (value == "scan" and self.scan != self._robot.topic("scan")):
            return self.scan
        return self._robot.topic(value[1:]) if value.startswith(_OWN_TOPICS) else value


def leaves(values: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Each parameter, at any depth, as its holder and its key."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from leaves(value)
        else:
            yield values, key
