"""Whether another node publishes map -> odom too."""

from __future__ import annotations

import time
from collections import deque

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import MapToOdom, Transform
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.inputs import Input
from deadreck_ros.ros.session import Session

# Nodes that may, by their usual names. Each has its publisher even when it is told to send nothing.
SUSPECTS = ("amcl", "slam_toolbox", "cartographer_node", "ekf_filter_node_map")
LOOK = 1.5  # s for which /tf is heard
REST = 5.0  # s between looks, since /tf is busy
OWN_STAMPS = 5000


class MapRivals:
    """The suite's own transforms are told by their stamps."""

    def __init__(self, session: Session, pipeline: Pipeline, health: Health) -> None:
        self._session, self._health = session, health
        self._own: deque[float] = deque(maxlen=OWN_STAMPS)
        self._due = 0.0
        pipeline.listen(MapToOdom, lambda edge: self._own.append(edge.t))

    def look(self) -> None:
        """It may take a while, so call it from a thread of its own."""
        if time.monotonic() < self._due:
            return
        node = self._session.node
        publishers = node.get_publishers_info_by_topic(node.resolve_topic_name("/tf"))
        own = node.get_namespace()
        suspects = [p for p in publishers if p.node_name in SUSPECTS and p.node_namespace == own]
        if suspects and self._hears_another():
            self._health.warn(
                "rival",
                f"another node, probably {suspects[0].node_name}, publishes map -> odom too, which "
                "makes the robot jump; stop it, or set publish_map_tf to false",
            )
        else:
            self._health.clear("rival")

    def _hears_another(self) -> bool:
        session = self._session
        tf = Input(session, "tf", "/tf", Health())
        session.sleep(LOOK)
        heard = [edge for _, edge in tf.take() if isinstance(edge, Transform)]
        session.node.destroy_subscription(tf.subscription)
        self._due, own = time.monotonic() + REST, self._own.copy()
        stamps = (edge.t for edge in heard if edge.parent == session.frames.map_frame.lstrip("/"))
        return any(all(abs(t - each) > 1e-6 for each in own) for t in stamps)
