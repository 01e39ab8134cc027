"""Nav2's own behaviour tree, inside one that gets the robot free.

Only nodes and ports that Humble, Jazzy and Kilted all have are used. None of their conditions reads
a Bool, so each way of being stuck is a battery that is flat while it holds.
"""

from __future__ import annotations

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from deadreck_ros.core.errors import FileError

FLAGS = "stuck/as_battery"
RETRIES = 6
_WAY = "stuck_while"  # on the blackboard
_ALLOWANCE = {"time_allowance": "5.0"}  # s, so that wheels that stay stuck do not dig in

# Back the way that it came. Nav2 has no behaviour that strafes.
WAYS_OUT: dict[str, tuple[str, dict[str, str]]] = {
    "forwards": ("BackUp", {"backup_dist": "0.3", "backup_speed": "0.15", **_ALLOWANCE}),
    "backwards": ("DriveOnHeading", {"dist_to_travel": "0.3", "speed": "0.15", **_ALLOWANCE}),
    "sideways": ("AlwaysSuccess", {}),
    "turning_left": ("Spin", {"spin_dist": "-0.5", **_ALLOWANCE}),
    "turning_right": ("Spin", {"spin_dist": "0.5", **_ALLOWANCE}),
}


def wrapped(text: str, name: str) -> str:
    """Unless the robot is stuck it does as the given tree does, and fails when that does."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise FileError(f"{name} is not XML ({error}); mend it") from error
    trees, main = root.findall("BehaviorTree"), root.get("main_tree_to_execute")
    tree = next((each for each in trees if main in (None, each.get("ID"))), None)
    if tree is None or len(tree) != 1:
        raise FileError(f"{name} has no main BehaviorTree with a single root node; mend it")
    retry = Element("RecoveryNode", name="GetFreeAndRetry", number_of_retries=str(RETRIES))
    retry.extend((_until_stuck(tree[0]), _way_out()))
    tree[0] = retry
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode") + "\n"


def _until_stuck(navigation: Element) -> Element:
    """The way is noted at once, since the flags drop when the wheels stop."""
    attempt = Element("Sequence")
    SubElement(attempt, "SetBlackboard", output_key=_WAY, value="free")
    guarded = SubElement(attempt, "ReactiveSequence", name="WhileNotStuck")
    any_way = SubElement(SubElement(guarded, "Inverter"), "Fallback")
    for way in WAYS_OUT:
        check, topic = SubElement(any_way, "Sequence"), f"{FLAGS}/{way}"
        SubElement(
            check, "IsBatteryLow", battery_topic=topic, min_battery="0.5", is_voltage="false"
        )
        SubElement(check, "SetBlackboard", output_key=_WAY, value=way)
    guarded.append(navigation)
    return attempt


def _way_out() -> Element:
    recovery = Element("Sequence", name="GetFree")
    cases = {f"case_{k}": way for k, way in enumerate(WAYS_OUT, 1)}
    switch = SubElement(recovery, f"Switch{len(cases)}", {"variable": f"{{{_WAY}}}", **cases})
    for node, ports in WAYS_OUT.values():
        SubElement(SubElement(switch, "ForceSuccess"), node, ports)
    SubElement(switch, "AlwaysFailure", name="NotStuck")
    SubElement(recovery, "Wait", name="ForTheCostmaps", wait_duration="1")
    return recovery
