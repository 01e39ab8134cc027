"""The bag that replay writes: the public topics, the scans, and a tf tree that places them."""

from __future__ import annotations

import math
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.core import samples
from deadreck_ros.core.errors import FileError
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Estimate, LaserScan, PointCloud, Sample, Transform
from deadreck_ros.graph import ASIDE, STREAMS, given_by
from deadreck_ros.messages import cdr_writer, diagnostics, displays
from deadreck_ros.messages.encode import Fields, encode, header, stamp, transforms
from deadreck_ros.messages.tf_edges import OwnEdge
from deadreck_ros.nav2.outlets import KINDS, Port
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.replay.bag_frames import below, hung_from_base, read_static_edges
from deadreck_ros.replay.outputs import StateWriter
from deadreck_ros.scan.points import find_mount
from deadreck_ros.scan.settings import ScanSettings

BAG_NAME = "replay_bag"
PERIOD = 1.0  # s, of the diagnostics and the displays
PATH_GROWTH = 0.05  # by which a path is written again, so that no pose is stored over 20 times
OTHER_CLOCK = 10.0  # s
RESOLUTION = 2e-6  # s; as in the trajectory, closer stamps are one

_TF, _STATIC = "/tf", "/tf_static"
_LEADER = STREAMS["leader"].topic


@contextmanager
def writing_bag(
    folder: Path,
    pipeline: Pipeline,
    settings: Settings,
    states: StateWriter,
    source: tuple[Bag, Mapping[str, str]],
    storage: str,
) -> Iterator[None]:
    """`source` is the bag that is read, and its chosen topics."""
    with TemporaryDirectory(prefix=".", dir=folder) as scratch:
        draft, target = Path(scratch, BAG_NAME), folder / BAG_NAME
        with ExitStack() as stack:
            healths = {"bag": source[0].health, "replay": states.health} | pipeline.healths()
            bag = _Draft(draft, storage, _ports(pipeline), stack)
            recorder = _Recorder(bag, pipeline, settings, states, healths)
            recorder.static_edges = read_static_edges(*source)
            yield
            recorder.repeat(is_last=True)
        try:
            target.mkdir(exist_ok=True)
            written = [file.replace(target / file.name) for file in sorted(draft.iterdir())]
        except OSError as error:
            raise FileError(f"cannot write {target}: {error.strerror}; remove it") from error
        for file in target.glob(f"{BAG_NAME}.*"):
            if file not in written:  # an earlier run's, in the other storage
                file.unlink()


def _public_streams(pipeline: Pipeline) -> list[str]:
    topics = {name: STREAMS[name].topic for name in given_by(pipeline.stages)}
    return [name for name, topic in topics.items() if topic and not topic.startswith(ASIDE)]


def _ports(pipeline: Pipeline) -> dict[str, Port]:
    """What the live nodes would advertise, and /tf_static."""
    streams = map(STREAMS.__getitem__, _public_streams(pipeline))
    return {
        **{each.topic: Port(each.message, is_latched=each.topic == _LEADER) for each in streams},
        **{topic: port for kind in KINDS for topic, port in kind.ports.items()},
        **dict.fromkeys(displays.PATHS.values(), Port(displays.PATH_MESSAGE)),
        displays.MAP_TOPIC: Port(displays.MAP_MESSAGE),
        diagnostics.TOPIC: Port(diagnostics.MESSAGE),
        _TF: Port(STREAMS["tf"].message),
        _STATIC: Port(STREAMS["tf"].message, is_latched=True),
    }


class _Draft:
    """A bag that can be begun again."""

    def __init__(self, path: Path, storage: str, ports: dict[str, Port], stack: ExitStack) -> None:
        self.ports = ports
        self._path, self._storage, self._stack = path, storage, stack
        self._open()

    def write(self, topic: str, content: Fields | bytes, arrival: float) -> None:
        self._bag.write_fields(topic, self.ports[topic].message, content, arrival)

    def restart(self) -> None:
        self._stack.close()
        shutil.rmtree(self._path)
        self._open()

    def _open(self) -> None:
        self._bag = self._stack.enter_context(BagWriter(self._path, storage=self._storage))
        for topic, port in self.ports.items():
            self._bag.advertise(topic, port.message, port.is_latched)


class _Recorder:
    """Listens as the nodes' publishers do, and keeps to the trajectory's clock."""

    def __init__(
        self,
        bag: _Draft,
        pipeline: Pipeline,
        settings: Settings,
        states: StateWriter,
        healths: Mapping[str, Health],
    ) -> None:
        self.static_edges: Sequence[Transform] = ()
        self._bag, self._pipeline, self._states, self._healths = bag, pipeline, states, healths
        self._scan_settings = settings.of(ScanSettings)
        self._scans: Any = pipeline.stages["scan_localizer"]
        self._scan_topics: dict[tuple[str, str], str] = {}
        self._own = OwnEdge(pipeline, states.health)
        self._has_wheels = False
        self._latched: dict[str, Fields] = {_LEADER: {"data": "encoders"}}
        self._begin()
        pipeline.listen(samples.Frames, self._on_frames)
        pipeline.listen(samples.WheelMotion, self._on_wheels)
        for stream in _public_streams(pipeline):
            pipeline.listen(STREAMS[stream].sample, partial(self._on_output, stream))
        for stream in ("scan", "points"):
            pipeline.listen(STREAMS[stream].sample, partial(self._on_scan, stream))
        self._outlets = [kind(settings, pipeline, self) for kind in KINDS]

    def wants(self, topic: str) -> bool:
        return True

    def send(self, topic: str, fields: Fields) -> None:
        """An outlet's message. One with no stamp of its own is of the present."""
        if self._bag.ports[topic].is_latched:
            self._latched[topic] = fields
        if self._now is None:
            return
        t = self._now
        if "header" in fields:
            own = fields["header"]["stamp"]
            if given := own["sec"] + 1e-9 * own["nanosec"]:
                t = max(given + self._states.shift, self._stamps.get(topic, self._start))
            self._stamps[topic] = t
            fields = fields | {"header": fields["header"] | {"stamp": stamp(t)}}
        self._bag.write(topic, fields, t)

    def repeat(self, is_last: bool = False) -> None:
        if (now := self._now) is None:
            return
        self._due, frames = now + PERIOD, self._pipeline.frames
        learnt = {name: stage.learnt for name, stage in self._pipeline.stages.items()}
        statuses = diagnostics.statuses("deadreck", self._healths, learnt)
        self._bag.write(diagnostics.TOPIC, {"header": header(now, ""), **statuses}, now)
        for outlet in self._outlets:
            outlet.repeat()
        for stream, path in self._paths.items():
            if self._new_poses[stream] > (0 if is_last else PATH_GROWTH * len(path.poses)):
                self._new_poses[stream] = 0
                data = cdr_writer.path(list(path.poses), frames)
                self._bag.write(displays.PATHS[stream], data, now)
        if local_map := self._scans.local_map():
            t, points = local_map
            t += self._pipeline.clock_offset + self._states.shift
            if self._is_next(displays.MAP_TOPIC, t):
                cloud = displays.map_cloud(t, points, frames)
                self._bag.write(displays.MAP_TOPIC, encode(cloud, frames), now)

    def _begin(self) -> None:
        self._now: float | None = None  # the stamp of the latest pose, or of the first output
        self._start = self._due = 0.0
        self._stamps: dict[str, float] = {}  # the latest, by topic or by tf's child
        self._fixed: set[str] = set()  # the frames that /tf_static places
        self._paths = {stream: displays.RecentPath() for stream in displays.PATHS}
        self._new_poses = dict.fromkeys(displays.PATHS, 0)

    def _on_frames(self, found: samples.Frames) -> None:
        """What came before the wheels goes, since it would be a tree of its own."""
        if self._now is not None and self._has_wheels:
            self._write_static(self._now)
        elif self._now is not None:
            self._bag.restart()
            self._begin()

    def _on_wheels(self, motion: samples.WheelMotion) -> None:
        """It also goes if it was on another clock, or the bag could span years."""
        is_first, self._has_wheels = not self._has_wheels, True
        now = self._now
        if is_first and now is not None and abs(motion.t + self._states.shift - now) > OTHER_CLOCK:
            self._bag.restart()
            self._begin()

    def _on_output(self, stream: str, sample: Any) -> None:
        t, frames = max(sample.t + self._states.shift, 0.0), self._pipeline.frames
        topic = STREAMS[stream].topic
        if topic == _LEADER:
            self.send(topic, encode(sample, frames))
            return
        if self._now is None:
            self._now = self._start = t
            self._write_static(t)
            for name, fields in self._latched.items():
                unstamped = {"header": header(0.0, frames.base_frame)} if "header" in fields else {}
                self.send(name, fields | unstamped)
        if topic == _TF:  # map -> odom, which is dated ahead
            self._write_edge(sample._replace(t=t), self._now)
        elif self._is_next(topic, t):
            shifted: Sample = sample._replace(t=t)
            self._bag.write(topic, cdr_writer.WRITERS.get(stream, encode)(shifted, frames), t)
            if stream in self._paths and isinstance(shifted, samples.Odometry):
                self._new_poses[stream] += self._paths[stream].add(shifted)
            if stream == "estimate":
                self._on_pose(sample, t)

    def _on_pose(self, estimate: Estimate, t: float) -> None:
        self._now, frames = t, self._pipeline.frames
        if edge := self._own.at(estimate):
            self._write_edge(edge._replace(t=t), t)
            if frames.parent_frame:
                self._write_edge(below(edge._replace(t=t), estimate, frames), t)
        if t >= self._due:
            self.repeat()

    def _on_scan(self, stream: str, scan: LaserScan | PointCloud) -> None:
        """With the stamp and the mount that the suite gives it. One that has none is left out."""
        t, frames = scan.t + self._scans.stamp_offset + self._states.shift, self._pipeline.frames
        mount = find_mount(scan.frame, self._pipeline.mounts, self._scan_settings)
        if mount is None or self._now is None or abs(t - self._now) > OTHER_CLOCK:
            return
        if (stream, scan.frame) not in self._scan_topics:
            number = 1 + sum(each == stream for each, _ in self._scan_topics)
            self._scan_topics[stream, scan.frame] = f"{stream}_{number}".removesuffix("_1")
        topic, frame = self._scan_topics[stream, scan.frame], scan.frame
        if self._scan_settings.scan_mount:  # tf may have the laser's own frame elsewhere
            frame = "scan_mount"
        if self._is_next(topic, t):
            if frame not in self._fixed:
                self._write_edge(Transform(t, frames.base_frame, frame, *mount), t)
            self._bag.ports.setdefault(topic, Port(STREAMS[stream].message))
            self._bag.write(topic, encode(scan._replace(t=t, frame=frame), frames), t)

    def _write_static(self, t: float) -> None:
        frames = self._pipeline.frames
        edges = hung_from_base(self.static_edges, frames, t)
        self._fixed = {frames.base_frame.lstrip("/"), *(edge.child for edge in edges)}
        if edges:
            self._bag.write(_STATIC, transforms(edges), t)

    def _write_edge(self, edge: Transform, arrival: float) -> None:
        if self._is_next(f"{_TF} {edge.child}", edge.t):
            self._bag.write(_TF, cdr_writer.edge(edge, self._pipeline.frames), arrival)

    def _is_next(self, key: str, t: float) -> bool:
        """Stamps rise. Those between a jump of the clock and the next pose would not."""
        if t < self._start or t - self._stamps.get(key, -math.inf) < RESOLUTION:
            return False
        self._stamps[key] = t
        return True
