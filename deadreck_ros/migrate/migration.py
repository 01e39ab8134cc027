"""Our parameters from robot_localization's, with an account of every one of those."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from deadreck_ros.graph import FIX_TOPIC, make_settings
from deadreck_ros.migrate.fates import WAS_OFF, Fate, fate_of
from deadreck_ros.migrate.inputs import Input, Use, assign
from deadreck_ros.migrate.ledger import Ledger
from deadreck_ros.migrate.navsat import take_navsat
from deadreck_ros.migrate.nodes import Key, Node
from deadreck_ros.migrate.options import option_fates

# Theirs and ours. Of two that have the same counterpart, the later wins.
_FRAMES = {
    "base_link_frame": "base_frame",
    "base_link_frame_output": "base_frame",
    "base_link_output_frame": "base_frame",
    "odom_frame": "odom_frame",
    "map_frame": "map_frame",
}
_USUAL_FRAMES = {"base_link_frame": "base_link", "odom_frame": "odom", "map_frame": "map"}


def migrate(nodes: Mapping[str, Node], others: Sequence[Node] = ()) -> Ledger:
    """The arguments are what `read_nodes` gives."""
    ledger = Ledger()
    filters = {role: node for role, node in nodes.items() if role != "navsat"}
    for each, uses in assign(filters, "navsat" in nodes).items():
        _take_input(each, uses, ledger)
    if "navsat" in nodes:
        take_navsat(nodes["navsat"], ledger)
    for node in reversed(filters.values()):  # so that the odom filter's values win
        _take_filter(node, ledger)
    for node in nodes.values():
        for name, value in node.values.items():
            if (key := Key(node.name, name)) not in ledger.settled:
                ledger.drop(fate_of(name, value), key)
    _advise(nodes, ledger)
    ledger.advice += [f"{n.name} was not read: {', '.join(n.values)}." for n in others if n.values]
    make_settings(ledger.parameters)  # never write what the next start would refuse
    return ledger


def _take_input(each: Input, uses: Sequence[Use], ledger: Ledger) -> None:
    keys = each.node.keys(each.key)
    for use in uses:
        if not use.parameter:
            ledger.drop(Fate(f"{each.topic}: {use.remark}", use.is_lost), *keys)
        else:
            topic = FIX_TOPIC if use.parameter == "fix_topic" else use.topic
            ledger.carry(use.parameter, topic, *keys, remark=use.remark)
    for option, fate in option_fates(each, {use.parameter for use in uses if use.parameter}):
        ledger.drop(fate, *each.node.keys(f"{each.key}_{option}"))


def _take_filter(node: Node, ledger: Ledger) -> None:
    prefix = node.text("tf_prefix").rstrip("/")
    if not prefix:
        ledger.drop(WAS_OFF, *node.keys("tf_prefix"))
    for theirs, ours in _FRAMES.items():
        if frame := node.text(theirs, _USUAL_FRAMES.get(theirs, "") if prefix else ""):
            keys = node.keys(theirs, *(["tf_prefix"] if prefix else []))
            ledger.carry(ours, f"{prefix}/{frame}".lstrip("/"), *keys)
        else:
            ledger.drop(Fate("it was empty"), *node.keys(theirs))
    publish = "publish_tf" if node.role == "odom" else "publish_map_tf"
    for theirs, ours in (("two_d_mode", "two_d_mode"), ("publish_tf", publish)):
        if theirs in node.values:
            ledger.carry(ours, node.flag(theirs), *node.keys(theirs))
    keys = node.keys("transform_time_offset")
    if not (offset := node.number("transform_time_offset")):
        ledger.drop(WAS_OFF, *keys)
    elif node.role == "odom":
        ledger.carry("transform_time_offset", offset, *keys)
    else:
        ledger.drop(Fate("only odom -> base has an offset to set", is_lost=True), *keys)


def _advise(nodes: Mapping[str, Node], ledger: Ledger) -> None:
    found, say = ledger.parameters, ledger.advice.append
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
        say(f"Set fix_topic if the receiver is not on {FIX_TOPIC}. The map's x is now east.")
    if "map" in nodes and not {"fix_topic", "pose_topics"} & found.keys():
        say("Nothing placed the robot on the map, so there will be no map -> odom.")
    if "map" in nodes:
        say("The pose is on odometry/filtered in odom, and on odometry/global in map.")
    say('A laser on scan is used too, unless scan_topic is "".')
