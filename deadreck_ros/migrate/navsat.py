"""navsat_transform_node's part: where the map's origin is, and which way it faces."""

from __future__ import annotations

import math

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import wrap
from deadreck_ros.gnss.geodesy import Place
from deadreck_ros.graph import FIX_TOPIC
from deadreck_ros.migrate.fates import WAS_OFF, Fate
from deadreck_ros.migrate.ledger import Ledger
from deadreck_ros.migrate.nodes import Node

OFFSETS = ("yaw_offset", "magnetic_declination_radians")
MIN_TURN = 1e-4  # rad


def take_navsat(node: Node, ledger: Ledger) -> None:
    """Call it once the filters' inputs have been taken."""
    if "fix_topic" not in ledger.parameters:
        ledger.carry("fix_topic", FIX_TOPIC, remark=f"what {node.name} listens on")
    offset = wrap(sum(map(node.number, OFFSETS)))
    _take_datum(node, offset, ledger)
    _take_heading(node, offset, ledger)


def _take_datum(node: Node, offset: float, ledger: Ledger) -> None:
    datum, keys = node.values.get("datum"), node.keys("datum", "wait_for_datum")
    if not node.flag("wait_for_datum"):
        ledger.drop(WAS_OFF, *node.keys("wait_for_datum"))
        return ledger.drop(Fate("it had no effect without wait_for_datum"), *node.keys("datum"))
    if datum is None:
        reason = "nothing waits for a datum: the first good fix is the origin, unless you set datum"
        return ledger.drop(Fate(reason, is_lost=True), *keys)
    try:
        latitude, longitude, heading = map(float, datum[:3] if isinstance(datum, list) else ())
    except (TypeError, ValueError):
        latitude = longitude = heading = math.nan
    if not (Place(latitude, longitude, 0.0).is_on_earth and math.isfinite(heading)):
        raise ParameterError(f"datum is {datum!r}; give [latitude, longitude, heading]")
    remark = "the third number is now a height"
    ledger.carry("datum", [latitude, longitude, 0.0], *keys, remark=remark)
    if abs(turn := wrap(heading + offset)) > MIN_TURN:
        reason = (
            f"the datum's heading of {heading:g} and the offsets turned the map's x to {turn:.4g} "
            "rad from east; now it is east, so turn what you have stored in map coordinates"
        )
        causes = (*filter(node.number, OFFSETS), *(["datum"] if heading else []))
        ledger.drop(Fate(reason, is_lost=True), *node.keys(*causes))


def _take_heading(node: Node, offset: float, ledger: Ledger) -> None:
    found = ledger.parameters
    reads_imu = not (node.flag("use_odometry_yaw") or node.flag("wait_for_datum"))
    if reads_imu and "heading_topic" not in found and "imu_topic" in found:
        remark = f"{node.name} took north from an IMU; check that it was this one"
        ledger.carry("heading_topic", found["imu_topic"], remark=remark)
    keys = node.keys("use_odometry_yaw")
    if "heading_topic" in found:
        ledger.drop(Fate("the map's heading comes from heading_topic, and from motion"), *keys)
    else:
        reason = "with no heading_topic, the map's heading is known once the robot has driven"
        ledger.drop(Fate(reason, reads_imu or node.flag("use_odometry_yaw")), *keys)
    if not offset:
        ledger.drop(Fate("there was no offset"), *node.keys(*OFFSETS))
    elif "heading_topic" in found:
        ledger.carry("heading_offset", round(offset, 9), *node.keys(*OFFSETS))
    else:
        reason = (
            "no IMU is known to give north; if one does, name it in heading_topic, and set "
            f"heading_offset to {offset:.4g}"
        )
        ledger.drop(Fate(reason, is_lost=True), *node.keys(*OFFSETS))
