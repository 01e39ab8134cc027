"""What changes in Nav2's parameters when the suite is its odometry."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from deadreck_ros.core.errors import DeadreckError, ParameterError
from deadreck_ros.core.files import read_text, write_text
from deadreck_ros.core.parameter_files import read_parameter_file, write_parameter_file
from deadreck_ros.nav2.names import DEFAULTS, Renaming, Robot, leaves
from deadreck_ros.nav2.trees import wrapped

ODOMETRY, CONTACTS = "odometry/filtered", "stuck/contacts"
LAYER = "stuck_layer"
TREES = {
    "default_nav_to_pose_bt_xml": "navigate_to_pose",
    "default_nav_through_poses_bt_xml": "navigate_through_poses",
}
OPEN_MAP_SIZE = 50  # m
FIRST_FIX_WAIT = 365 * 86400.0  # s; the costmaps have no value for "for ever"

_COSTMAPS = ("local_costmap", "global_costmap")
_ODOMETRY_READERS = (
    "bt_navigator",
    "controller_server",
    "velocity_smoother",
    "docking_server",
    "following_server",
)
_SLAM = "slam_toolbox"
_DEFAULT_LAYERS = {
    "static_layer": "nav2_costmap_2d::StaticLayer",
    "obstacle_layer": "nav2_costmap_2d::ObstacleLayer",
    "inflation_layer": "nav2_costmap_2d::InflationLayer",
}
_DEFAULT_RADIUS = 0.1  # m
_ANY_HEIGHT = {"min_obstacle_height": -1e4, "max_obstacle_height": 1e4}
_LIBRARIES = ("nav2_is_battery_low_condition_bt_node", "nav2_drive_on_heading_bt_node")


def share_of(package: str) -> Path:
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if Path(prefix, "share/ament_index/resource_index/packages", package).exists():
            return Path(prefix, "share", package)
    raise DeadreckError(f"{package} was not found; install it, and source ROS 2")


class Overlay:
    """A Nav2 parameter file, to change and to write anew."""

    def __init__(self, path: Path | None) -> None:
        self.notes: list[str] = []
        self._path = path or share_of("nav2_bringup") / "params/nav2_params.yaml"
        self._sections: dict[str, dict[str, Any]] = {}
        self._read(self._path)
        if not self._sections:
            raise ParameterError(f"{self._path} has no ros__parameters; give Nav2's parameters")

    def value(self, node: str, name: str, default: Any = None) -> Any:
        given = (values for s, values in self._sections.items() if _last(s) in (node, "*", "**"))
        return next((each[name] for each in reversed(list(given)) if name in each), default)

    def of(self, node: str) -> dict[str, Any]:
        """The node's own section, made if there is none."""
        new = f"/{node}" * (2 if node in _COSTMAPS else 1)
        selector = next((s for s in reversed(self._sections) if _last(s) == node), new)
        return self._sections.setdefault(selector, {})

    def write_for_suite(self, folder: Path) -> Path:
        """Costmaps sort obstacles by height, so the pose stays on the floor."""
        values = {"two_d_mode": True, "robot_outline": self._outline()}
        write_parameter_file(folder / "deadreck.yaml", values, f"For Nav2 with {self._path}.")
        return folder / "deadreck.yaml"

    def add_slam(self) -> None:
        """Nav2 would start slam_toolbox with that package's own file, which we could not change."""
        if not self._has(_SLAM):
            self._read(share_of(_SLAM) / "config/mapper_params_online_sync.yaml")

    def fill_in(self, placeholder: str, value: object) -> None:
        for values in self._sections.values():
            for holder, key in leaves(values):
                if holder[key] == placeholder:
                    holder[key] = value

    def write_for_nav2(self, folder: Path, robot: Robot, has_map: bool = True) -> Path:
        scan = self._rename(robot)
        for node in _ODOMETRY_READERS:
            self.of(node)["odom_topic"] = ODOMETRY
        self._write_trees(folder)
        if robot.gives_map:
            self._give_map_frame()
            if not robot.scan_topic:
                self._do_not_wait_for(scan)
            if not has_map:
                self._do_without_map()
        for costmap in _COSTMAPS:
            self._add_layer(costmap, robot.topic(CONTACTS))
            for name in self.value(costmap, "filters", []):
                if "SpeedFilter" in self._inner(costmap, name, "plugin", ""):
                    self._set_inner(costmap, name, "odom_topic", robot.topic(ODOMETRY))
        if self._has(_SLAM) and robot.namespace.strip("/"):
            # Nav2 adds the namespace to the file that it gives every node but this one.
            self._sections[robot.topic(_SLAM)] = self.of(_SLAM)
        tree: dict[str, Any] = {}
        for selector, values in self._sections.items():
            if not values:
                continue
            branch = tree
            for key in selector.split("/")[1:]:
                branch = branch.setdefault(key, {})
            branch["ros__parameters"] = values
        write_text(folder / "nav2_params.yaml", yaml.dump(tree, Dumper=_Dumper, sort_keys=False))
        return folder / "nav2_params.yaml"

    def _read(self, path: Path) -> None:
        sections, strays = read_parameter_file(path)
        self.notes += [f"{stray}, so it is left out; indent it under that" for stray in strays]
        for section in sections:
            self._sections.setdefault(section.selector, {}).update(section.values)

    def _has(self, node: str) -> bool:
        return any(_last(selector) == node for selector in self._sections)

    def _inner(self, node: str, group: str, name: str, default: Any = None) -> Any:
        """A file may nest a plugin's parameters, or join the names with a dot."""
        return self.value(node, group, {}).get(name, self.value(node, f"{group}.{name}", default))

    def _set_inner(self, node: str, group: str, name: str, value: Any) -> None:
        self.of(node).pop(f"{group}.{name}", None)
        self.of(node)[group] = self.value(node, group, {}) | {name: value}

    def _rename(self, robot: Robot) -> str:
        """Returns the laser's topic."""
        places = [place for values in self._sections.values() for place in leaves(values)]
        topics = {robot.topic(str(each[key])) for each, key in places if str(key).endswith("topic")}
        if robot.topic(robot.scan_topic) in topics - {"/scan"}:  # so `scan` is another laser
            robot = robot._replace(scan_topic="")
        rename = Renaming(
            robot,
            self.value("local_costmap", "robot_base_frame", "base_link"),
            self.value("local_costmap", "global_frame", "odom"),
            self.value("global_costmap", "global_frame", "map"),
        )
        changes = []
        for holder, key in places:
            if isinstance(old := holder[key], str) and (new := rename(str(key), old)) != old:
                changes.append(f"{new} for {old}")
                holder[key] = new
        if changes:
            self.notes.append(f"Nav2 will read {', '.join(dict.fromkeys(changes))}")
        for node, defaults in DEFAULTS.items():
            if node == _SLAM and not self._has(node):  # a section would replace its own file
                continue
            if node == "behavior_server" and self.value(node, "costmap_topic"):  # Humble's
                defaults = defaults | {"global_frame": "odom"}
            for name, default in defaults.items():
                if self.value(node, name) is None and rename(name, default) != default:
                    self.of(node)[name] = rename(name, default)
        return rename.scan

    def _give_map_frame(self) -> None:
        self.of("amcl")["tf_broadcast"] = False
        for costmap in _COSTMAPS:
            self.of(costmap)["initial_transform_timeout"] = FIRST_FIX_WAIT

    def _do_not_wait_for(self, scan: str) -> None:
        """The collision monitor then uses a laser if there is one, and lets the robot go if not."""
        node = "collision_monitor"
        for source in self.value(node, "observation_sources", []):
            is_laser = self._inner(node, source, "topic", "scan") in ("scan", scan)
            if is_laser and self._inner(node, source, "source_timeout") is None:
                self._set_inner(node, source, "source_timeout", 0.0)
                self.notes.append(
                    f"the collision monitor will not stop the robot when {scan} is silent; "
                    "if you have a laser, set scan_topic"
                )

    def _do_without_map(self) -> None:
        """A static layer would wait for a map for ever, so the global costmap follows the robot."""
        for costmap in _COSTMAPS:
            layers = self._layers(costmap)
            self.of(costmap)["plugins"] = [n for n, kind in layers if "StaticLayer" not in kind]
            # Marks are not inflated into unknown cells, and only a laser would make any known.
            self.of(costmap)["track_unknown_space"] = False
        if not self.value("global_costmap", "rolling_window"):
            size = {"width": OPEN_MAP_SIZE, "height": OPEN_MAP_SIZE}
            self.of("global_costmap").update(rolling_window=True, **size)
            self.notes.append(f"with no map, goals must be within {OPEN_MAP_SIZE // 2} m")

    def _write_trees(self, folder: Path) -> None:
        for parameter, navigator in TREES.items():
            if own := self.value("bt_navigator", parameter):
                self.notes.append(f"keeping your tree {own}; docs/nav2.md tells how to free it")
                continue
            name = f"behavior_trees/{navigator}_w_replanning_and_recovery.xml"
            stock = share_of("nav2_bt_navigator") / name
            text, path = wrapped(read_text(stock), str(stock)), folder / f"{navigator}.xml"
            write_text(path, text)
            self.of("bt_navigator")[parameter] = str(path.absolute())
            self._provide_for_tree(is_old="BTCPP_format" not in text)

    def _provide_for_tree(self, is_old: bool) -> None:
        """A tree does not load unless all its nodes and their servers are there."""
        behaviours = self.value("behavior_server", "behavior_plugins")
        if behaviours and "drive_on_heading" not in behaviours:
            plugin = {"plugin": f"nav2_behaviors{'/' if is_old else '::'}DriveOnHeading"}
            behaviours = [*behaviours, "drive_on_heading"]
            self.of("behavior_server").update(behavior_plugins=behaviours, drive_on_heading=plugin)
        if is_old and (libraries := self.value("bt_navigator", "plugin_lib_names")):
            self.of("bt_navigator")["plugin_lib_names"] = [
                *dict.fromkeys([*libraries, *_LIBRARIES])
            ]

    def _add_layer(self, costmap: str, topic: str) -> None:
        """A layer of its own, since the laser's would clear what lies below its beams."""
        layers = [each for each in self._layers(costmap) if each[0] != LAYER]
        names = [name for name, _ in layers]
        inflating = (k for k, (_, kind) in enumerate(layers) if "Inflation" in kind)
        names.insert(next(inflating, len(names)), LAYER)
        source = {"topic": topic, "data_type": "PointCloud2", "obstacle_max_range": 5.0}
        layer = {"plugin": _DEFAULT_LAYERS["obstacle_layer"], "observation_sources": "contacts"}
        self.of(costmap)["plugins"] = names
        self.of(costmap)[LAYER] = layer | _ANY_HEIGHT | {"contacts": source | _ANY_HEIGHT}

    def _layers(self, costmap: str) -> Iterator[tuple[str, str]]:
        """Each name and type. Nav2 fills in the default types only for its default list."""
        for name in self.value(costmap, "plugins", list(_DEFAULT_LAYERS)):
            kind = self._inner(costmap, name, "plugin")
            if not kind and name in _DEFAULT_LAYERS:
                kind = self.of(costmap).setdefault(name, {})["plugin"] = _DEFAULT_LAYERS[name]
            yield name, kind or ""

    def _outline(self) -> list[float]:
        footprint = self.value("local_costmap", "footprint", "[]")
        try:
            corners = np.array(yaml.safe_load(str(footprint)) or [], float).reshape(-1, 2)
            if not len(corners):
                return [float(self.value("local_costmap", "robot_radius", _DEFAULT_RADIUS))] * 4
        except (yaml.YAMLError, TypeError, ValueError):  # such as a launch file's $(var ...)
            self.notes.append("cannot read the robot's footprint; set robot_outline")
            return []
        (front, left), (back, right) = corners.max(axis=0), -corners.min(axis=0)
        return [max(float(each), 0.01) for each in (front, back, left, right)]


def _last(selector: str) -> str:
    return selector.rpartition("/")[2]


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        """ROS cannot read them."""
        return True
