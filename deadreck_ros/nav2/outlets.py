"""The topics that tell of traction, as fields of messages, for the nodes and replay alike."""

from __future__ import annotations

from typing import ClassVar, NamedTuple, Protocol

from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Estimate, PointCloud, Reset, SetPose, Traction
from deadreck_ros.core.settings import ContactSettings
from deadreck_ros.graph import OUTLETS, STREAMS
from deadreck_ros.messages.encode import Fields, encode, header, xyzw
from deadreck_ros.nav2.contacts import WAYS, Contacts, way_of
from deadreck_ros.nav2.trees import FLAGS
from deadreck_ros.pipeline import Pipeline

COLOURS = {
    "gripping": (0.1, 0.7, 0.2),
    "slipping": (1.0, 0.7, 0.0),
    "stuck": (0.9, 0.1, 0.1),
    "pushed": (0.1, 0.4, 0.9),
    "lifted": (0.6, 0.2, 0.8),
}
FLAG_PERIOD = 0.1  # s; a tree subscribes when it pleases, and must soon learn how things stand

_SPHERE = 2  # visualization_msgs/Marker


class Port(NamedTuple):
    message: str
    depth: int = 1
    is_latched: bool = False


class Sink(Protocol):
    """Publishers, or a bag."""

    def wants(self, topic: str) -> bool: ...

    def send(self, topic: str, fields: Fields) -> None: ...


class Outlet:
    """For each stream NAME in its row of graph.OUTLETS, it has `on_NAME(sample)`."""

    name: ClassVar[str]
    ports: ClassVar[dict[str, Port]]  # by topic

    def __init__(self, settings: Settings, pipeline: Pipeline, sink: Sink) -> None:
        self._settings = settings.of(ContactSettings)
        self._pipeline, self._sink = pipeline, sink
        for stream in OUTLETS[self.name].hears:
            pipeline.listen(STREAMS[stream].sample, getattr(self, f"on_{stream}"))

    def repeat(self) -> None:
        """Call it about once a second."""

    def _header(self, t: float) -> Fields:
        return header(t, self._pipeline.frames.base_frame)


class TractionOutlet(Outlet):
    """Whether the wheels move the robot, for people, RViz and Nav2."""

    name = "traction"
    ports: ClassVar = {
        "traction": Port("std_msgs/String", is_latched=True),
        "stuck/direction": Port("geometry_msgs/TwistStamped", is_latched=True),
        "stuck": Port("std_msgs/Bool", 10),
        "stuck/confidence": Port("std_msgs/Float32", 10),
        "stuck/marker": Port("visualization_msgs/Marker"),
        # No stock Nav2 condition reads a Bool, but IsBatteryLow reads any topic of this type.
        FLAGS: Port("sensor_msgs/BatteryState"),
        **{f"{FLAGS}/{way}": Port("sensor_msgs/BatteryState") for way in WAYS},
    }

    def __init__(self, settings: Settings, pipeline: Pipeline, sink: Sink) -> None:
        super().__init__(settings, pipeline, sink)
        self._latest = Traction(0.0)
        self._latched: tuple[str, tuple[float, float, float]] | None = None
        self._ways_sent_at = 0.0

    def on_traction(self, traction: Traction) -> None:
        self._latest, t, sink = traction, traction.t, self._sink
        twist = (0.0, 0.0, 0.0)
        if traction.stuck:
            twist = (traction.stuck_speed, traction.stuck_sideways_speed, traction.stuck_turn_rate)
        has_changed = (traction.state, twist) != self._latched
        if has_changed or abs(t - self._ways_sent_at) > FLAG_PERIOD:
            self._ways_sent_at, stuck_way = t, way_of(traction, self._settings)
            for way in WAYS:
                self._send_flag(f"{FLAGS}/{way}", way == stuck_way)
        self._send_flag(FLAGS, traction.stuck)
        if sink.wants("stuck"):
            sink.send("stuck", {"data": bool(traction.stuck)})
        if sink.wants("stuck/confidence"):
            sink.send("stuck/confidence", {"data": traction.confidence})
        if has_changed:
            self._latch(traction, twist)

    def repeat(self) -> None:
        if self._sink.wants("stuck/marker"):
            marker = {
                "header": self._header(0.0),
                "ns": "traction",
                "type": _SPHERE,
                "pose": {"position": {"z": 0.5}, "orientation": {"w": 1.0}},
                "scale": xyzw((0.2, 0.2, 0.2)),
                "color": dict(zip("rgba", (*COLOURS[self._latest.state], 0.9), strict=True)),
                "frame_locked": True,
            }
            self._sink.send("stuck/marker", marker)

    def _send_flag(self, topic: str, is_raised: bool) -> None:
        if self._sink.wants(topic):
            charge = {"percentage": float(not is_raised)}
            self._sink.send(topic, {"header": self._header(self._latest.t), **charge})

    def _latch(self, traction: Traction, twist: tuple[float, float, float]) -> None:
        state_before, twist_before = self._latched or (None, None)
        self._latched = (traction.state, twist)
        if twist != twist_before:  # first, for those who look at it when the state changes
            fields = {"linear": xyzw((*twist[:2], 0.0)), "angular": {"z": twist[2]}}
            direction = {"header": self._header(traction.t), "twist": fields}
            self._sink.send("stuck/direction", direction)
        if traction.state != state_before:
            self._sink.send("traction", {"data": traction.state})
            self.repeat()


class ContactOutlet(Outlet):
    """The places where the robot got stuck, as a cloud that a costmap takes for obstacles."""

    name = "contacts"
    ports: ClassVar = {"stuck/contacts": Port("sensor_msgs/PointCloud2")}

    def __init__(self, settings: Settings, pipeline: Pipeline, sink: Sink) -> None:
        super().__init__(settings, pipeline, sink)
        self._contacts = Contacts(self._settings)
        self._estimate: Estimate | None = None

    def on_estimate(self, estimate: Estimate) -> None:
        self._estimate = estimate

    def on_traction(self, traction: Traction) -> None:
        contacts = self._contacts
        if traction.lifted:
            contacts.clear()
        elif (traction.stuck or contacts.is_pending) and self._estimate:  # noqa: SIM102
            if contacts.update(traction, self._estimate.pose):
                self.repeat()

    def on_reset(self, jump: Reset | SetPose) -> None:
        self._contacts.clear()

    on_set_pose = on_reset

    def clear(self) -> None:
        self._contacts.clear()
        self.repeat()

    def repeat(self) -> None:
        """Again and again, so that clearing a costmap does not lose them."""
        if (estimate := self._estimate) and self._sink.wants("stuck/contacts"):
            frames = self._pipeline.frames
            points = self._contacts.points(estimate.t, estimate.pose)
            cloud = PointCloud(estimate.t, frames.base_frame, points)
            self._sink.send("stuck/contacts", encode(cloud, frames))


KINDS: tuple[type[Outlet], ...] = (TractionOutlet, ContactOutlet)
