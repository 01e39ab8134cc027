"""Our parameters from robot_localization's, with an account of every one of those."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.parameter_files import format_value
from deadreck_ros.gnss.geodesy import Place
from deadreck_ros.graph import FIX_TOPIC, make_settings
from deadreck_ros.migrate.fates import fate_of
from deadreck_ros.migrate.inputs import Input, Use, assign
from deadreck_ros.migrate.nodes import INPUT, Node

# Theirs and ours. Of two that have the same counterpart, the later wins.
_FRAMES = {
    "base_link_frame": "base_frame",
    "base_link_frame_output": "base_frame",
    "base_link_output_frame": "base_frame",
    "odom_frame": "odom_frame",
    "map_frame": "map_frame",
}
_CARRIED = {*_FRAMES, "tf_prefix", "publish_tf", "two_d_mode", "datum"}


class Migration:
    """`nodes` are by role, as `read_nodes` gives them."""

    def __init__(self, nodes: Mapping[str, Node]) -> None:
        self.parameters: dict[str, Any] = {}
        self.origins: dict[str, list[str]] = defaultdict(list)
        # Their names, under each reason.
        self.not_needed: dict[str, list[str]] = defaultdict(list)
        self.lost: dict[str, list[str]] = defaultdict(list)
        self.advice: list[str] = []
        filters = {role: node for role, node in nodes.items() if role != "navsat"}
        for each, use in assign(filters, "navsat" in nodes).items():
            self._take_input(each, use)
        if "navsat" in nodes:
            self._take_navsat(nodes["navsat"])
        for role, node in reversed(filters.items()):
            self._take_filter(node, "publish_tf" if role == "odom" else "publish_map_tf")
        for node in nodes.values():
            for name, value in node.values.items():
                if name not in _CARRIED and not INPUT.fullmatch(name):
                    fate = fate_of(name, value)
                    self._drop(name, fate.reason, fate.is_lost)
        self._advise(nodes)
        make_settings(self.parameters)  # never write what the next start would refuse

    def _carry(self, name: str, value: object, origin: str) -> None:
        self.parameters[name], self.origins[name] = value, [origin]

    def _drop(self, name: str, reason: str, is_lost: bool) -> None:
        names = (self.lost if is_lost else self.not_needed)[reason]
        if name not in names:
            names.append(name)

    def _take_input(self, each: Input, use: Use) -> None:
        origin = f"{each.key}, {use.remark}"
        if use.parameter.endswith("_topics"):
            self.parameters.setdefault(use.parameter, []).append(each.topic)
            self.origins[use.parameter].append(origin)
        elif use.parameter:
            topic = FIX_TOPIC if use.parameter == "fix_topic" else each.topic
            self._carry(use.parameter, topic, origin)
        else:
            self._drop(f"{each.key} ({each.topic})", use.remark, use.is_lost)

    def _take_filter(self, node: Node, publish: str) -> None:
        prefix = node.text("tf_prefix").rstrip("/")
        defaults = {"base_link_frame": "base_link", "odom_frame": "odom", "map_frame": "map"}
        for theirs, ours in _FRAMES.items():
            if frame := node.text(theirs, defaults.get(theirs, "") if prefix else ""):
                self._carry(ours, f"{prefix}/{frame}".lstrip("/"), theirs)
        for theirs, ours in (("two_d_mode", "two_d_mode"), ("publish_tf", publish)):
            if theirs in node.values:
                self._carry(ours, node.flag(theirs), f"{theirs} of {node.name}")

    def _take_navsat(self, node: Node) -> None:
        if "fix_topic" not in self.parameters:
            self._carry("fix_topic", FIX_TOPIC, f"what {node.name} listens on")
        datum = node.values.get("datum")
        if datum is None:
            return
        if not node.flag("wait_for_datum"):
            self._drop("datum", "it had no effect without wait_for_datum", False)
            return
        try:
            latitude, longitude, heading = map(float, datum[:3] if isinstance(datum, list) else ())
        except (TypeError, ValueError):
            latitude = longitude = heading = float("nan")
        if not Place(latitude, longitude, 0.0).is_on_earth:
            raise ParameterError(f"datum is {datum!r}; give [latitude, longitude, heading]")
        self._carry("datum", [latitude, longitude, 0.0], "datum; the third number is now a height")
        if heading:
            reason = "the map's x is always east, so turn what you have stored in map coordinates"
            self._drop(f"the datum's heading of {heading:g}", reason, True)

    def _advise(self, nodes: Mapping[str, Node]) -> None:
        found, say = self.parameters, self.advice.append
        say("Remappings in launch files are not in these files: check the topics.")
        if "odom_topic" not in found:
            say(
                "No input looks like the wheels' nav_msgs/Odometry. Set odom_topic, or "
                "wheel_radius and wheel_separation; `deadreck doctor` finds them."
            )
        if "odom" not in nodes:
            say("The suite publishes odom -> base: turn that off elsewhere, or set publish_tf.")
        if "fix_topic" in found and "map" not in nodes:
            say("Fixes now move map -> odom, and odom stays smooth: navigate in the map frame.")
        if "fix_topic" in found:
            say(f"Set fix_topic if the receiver is not on {FIX_TOPIC}.")
        if "map" in nodes and not {"fix_topic", "pose_topics"} & found.keys():
            say("Nothing placed the robot on the map, so there will be no map -> odom.")
        if "map" in nodes:
            say("The pose is on odometry/filtered in odom, and on odometry/global in map.")
        say('A laser on scan is used too, unless scan_topic is "".')

    def account(self) -> list[str]:
        """In lines, for people."""
        carried = [
            f"{name}: {format_value(value)}  ({'; '.join(self.origins[name])})"
            for name, value in self.parameters.items()
        ]
        sections = {
            "Carried over": carried,
            "Not needed": [f"{', '.join(v)}: {reason}" for reason, v in self.not_needed.items()],
            "No equivalent": [f"{', '.join(v)}: {reason}" for reason, v in self.lost.items()],
            "To check": self.advice,
        }
        return [
            line
            for title, items in sections.items()
            for line in (title, *(f"  {item}" for item in items or ["nothing"]), "")
        ]
