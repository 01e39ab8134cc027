"""A reference pose topic in a bag: motion capture, SLAM or a simulator's truth."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from deadreck_ros.bags.bag import Bag
from deadreck_ros.core.errors import BagError
from deadreck_ros.core.geometry import Array
from deadreck_ros.messages.decode import stamp_of

# How to get the position and the orientation out of each type.
_PARTS: dict[str, Callable[[Any], tuple[Any, Any]]] = {
    "geometry_msgs/PoseStamped": lambda m: (m.pose.position, m.pose.orientation),
    "geometry_msgs/PoseWithCovarianceStamped": lambda m: (
        m.pose.pose.position,
        m.pose.pose.orientation,
    ),
    "nav_msgs/Odometry": lambda m: (m.pose.pose.position, m.pose.pose.orientation),
    "geometry_msgs/TransformStamped": lambda m: (m.transform.translation, m.transform.rotation),
}


def read_reference(path: Path, topic: str) -> Array:
    """Rows of t, x, y and yaw (unwrapped), with rising stamps, less any that tracking lost."""
    name, rows = "/" + topic.lstrip("/"), []
    with Bag(path) as bag:
        usable = [each for each, found in bag.topics.items() if found.message in _PARTS]
        if name not in usable:
            remedy = (
                f"give one of {', '.join(usable)}" if usable else f"record {' or '.join(_PARTS)}"
            )
            raise BagError(f"{path} has no poses on {name}; {remedy}")
        parts = _PARTS[bag.topics[name].message]
        for _, arrival, message in bag.read([name]):
            p, q = parts(message)
            rows.append((stamp_of(message) or arrival, p.x, p.y, q.x, q.y, q.z, q.w))
    table = np.reshape(rows, (-1, 7))
    table = table[np.isfinite(table).all(axis=1) & table[:, 3:].any(axis=1)]
    t, east, north, x, y, z, w = table[np.unique(table[:, 0], return_index=True)[1]].T
    if len(t) < 2:
        raise BagError(f"{path} has no valid poses on {name}; check the reference's tracking")
    yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return np.column_stack((t, east, north, np.unwrap(yaw)))
