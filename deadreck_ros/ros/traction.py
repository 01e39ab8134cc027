"""Whether the wheels move the robot, for people, RViz and Nav2."""

from __future__ import annotations

import threading
from typing import Any

from std_srvs.srv import Trigger

from deadreck_ros.core.samples import Estimate, PointCloud, Reset, SetPose, Traction
from deadreck_ros.core.settings import ContactSettings
from deadreck_ros.messages.encode import encode, header, xyzw
from deadreck_ros.nav2.contacts import WAYS, Contacts, way_of
from deadreck_ros.nav2.trees import FLAGS
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import LATCHED, Topic

COLOURS = {
    "gripping": (0.1, 0.7, 0.2),
    "slipping": (1.0, 0.7, 0.0),
    "stuck": (0.9, 0.1, 0.1),
    "pushed": (0.1, 0.4, 0.9),
    "lifted": (0.6, 0.2, 0.8),
}
FLAG_PERIOD = 0.1  # s; a tree subscribes when it pleases, and must soon learn how things stand

_SPHERE = 2  # visualization_msgs/Marker


class TractionTopics:
    def __init__(self, session: Session) -> None:
        self._base_frame = session.frames.base_frame
        self._settings = session.settings.of(ContactSettings)
        self._state = Topic(session, "std_msgs/String", "traction", LATCHED)
        self._direction = Topic(session, "geometry_msgs/TwistStamped", "stuck/direction", LATCHED)
        self._flag = Topic(session, "std_msgs/Bool", "stuck", 10)
        self._confidence = Topic(session, "std_msgs/Float32", "stuck/confidence", 10)
        self._marker = Topic(session, "visualization_msgs/Marker", "stuck/marker", 1)
        # No stock Nav2 condition reads a Bool, but IsBatteryLow reads any topic of this type.
        self._battery = Topic(session, "sensor_msgs/BatteryState", FLAGS, 1)
        self._ways = {
            w: Topic(session, "sensor_msgs/BatteryState", f"{FLAGS}/{w}", 1) for w in WAYS
        }
        self._latest = Traction(0.0)
        self._latched: tuple[str, tuple[float, float, float]] | None = None
        self._ways_sent_at = 0.0

    def hear(self, traction: Traction) -> None:
        self._latest, t = traction, traction.t
        twist = (0.0, 0.0, 0.0)
        if traction.stuck:
            twist = (traction.stuck_speed, traction.stuck_sideways_speed, traction.stuck_turn_rate)
        has_changed = (traction.state, twist) != self._latched
        if has_changed or abs(t - self._ways_sent_at) > FLAG_PERIOD:
            self._ways_sent_at, stuck_way = t, way_of(traction, self._settings)
            for way, topic in self._ways.items():
                self._send_flag(topic, way == stuck_way)
        self._send_flag(self._battery, traction.stuck)
        if self._flag.listeners():
            self._flag.send({"data": bool(traction.stuck)})
        if self._confidence.listeners():
            self._confidence.send({"data": traction.confidence})
        if has_changed:
            self._latch(traction, twist)

    def publish(self) -> None:
        if self._marker.listeners():
            marker = {
                "header": header(0.0, self._base_frame),
                "ns": "traction",
                "type": _SPHERE,
                "pose": {"position": {"z": 0.5}},
                "scale": xyzw((0.2, 0.2, 0.2)),
                "color": dict(zip("rgba", (*COLOURS[self._latest.state], 0.9), strict=True)),
                "frame_locked": True,
            }
            self._marker.send(marker)

    def _send_flag(self, topic: Topic, is_raised: bool) -> None:
        if topic.listeners():
            charge = {"percentage": float(not is_raised)}
            topic.send({"header": header(self._latest.t, self._base_frame), **charge})

    def _latch(self, traction: Traction, twist: tuple[float, float, float]) -> None:
        state_before, twist_before = self._latched or (None, None)
        self._latched = (traction.state, twist)
        if twist != twist_before:  # first, for those who look at it when the state changes
            fields = {"linear": xyzw((*twist[:2], 0.0)), "angular": {"z": twist[2]}}
            self._direction.send({"header": header(traction.t, self._base_frame), "twist": fields})
        if traction.state != state_before:
            self._state.send({"data": traction.state})
            self.publish()


class ContactTopic:
    """The places where the robot got stuck, as a cloud that a costmap takes for obstacles."""

    def __init__(self, session: Session, pipeline: Pipeline, lock: threading.Lock) -> None:
        self._frames, self._lock = session.frames, lock
        self._contacts = Contacts(session.settings.of(ContactSettings))
        self._topic = Topic(session, "sensor_msgs/PointCloud2", "stuck/contacts", 1)
        self._estimate: Estimate | None = None
        pipeline.listen(Estimate, self._hear_estimate)
        pipeline.listen(Traction, self._hear_traction)
        for jump in (SetPose, Reset):
            pipeline.listen(jump, lambda _: self._contacts.clear())
        session.node.create_service(Trigger, "stuck/clear_contacts", self._clear)

    def publish(self) -> None:
        """Again and again, so that clearing a costmap does not lose them."""
        with self._lock:
            self._send()

    def _send(self) -> None:
        if (estimate := self._estimate) and self._topic.listeners():
            points = self._contacts.points(estimate.t, estimate.pose)
            cloud = PointCloud(estimate.t, self._frames.base_frame, points)
            self._topic.send(encode(cloud, self._frames))

    def _hear_estimate(self, estimate: Estimate) -> None:
        self._estimate = estimate

    def _hear_traction(self, traction: Traction) -> None:
        contacts = self._contacts
        if traction.lifted:
            contacts.clear()
        elif (traction.stuck or contacts.is_pending) and self._estimate:  # noqa: SIM102
            if contacts.update(traction, self._estimate.pose):
                self._send()

    def _clear(self, request: Any, response: Any) -> Any:
        with self._lock:
            self._contacts.clear()
            self._send()
        return Trigger.Response(success=True, message="forgotten; now clear the costmaps")
