"""The node: some or all of the stages, joined to topics, tf and services as graph.py says."""

from __future__ import annotations

import gc
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from deadreck_ros import graph
from deadreck_ros.checks.clocks import ClockCheck
from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.samples import Frames, Leader, Reset, Sample
from deadreck_ros.core.settings import CommonSettings, ContactSettings
from deadreck_ros.core.stage import Stage
from deadreck_ros.gnss.localizer import MapLocalizer
from deadreck_ros.messages import batches
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros import displays, scan_thread
from deadreck_ros.ros.any_type import AwaitedTopics
from deadreck_ros.ros.base_edge import BaseEdge
from deadreck_ros.ros.diagnostics import Diagnostics
from deadreck_ros.ros.filter_services import offer_filter_services
from deadreck_ros.ros.inspect import check_graph, name_unused_sensors
from deadreck_ros.ros.map_frame import MapFrame
from deadreck_ros.ros.outputs import Outputs
from deadreck_ros.ros.pacing import PacedInputs, pace_of
from deadreck_ros.ros.session import STOP_LATENCY, Session
from deadreck_ros.ros.storage import CheckpointFile, SavedCalibration
from deadreck_ros.ros.switches import Switches
from deadreck_ros.ros.topics import resolve, topics_of
from deadreck_ros.ros.traction import Outlets
from deadreck_ros.ros.transforms import Transforms

REPORT_PERIOD = 1.0  # s, of the diagnostics, the displays and the checkpoints
TF_PERIOD = 0.25  # s
GRAPH_PERIOD = 5.0  # s
FIRST_SILENCE = 8.0  # s that discovery, and the other nodes' starts, may take


class SuiteNode:
    """The calling thread runs the stages. All else is done in the background, under `_lock`."""

    def __init__(self, session: Session, names: Sequence[str]) -> None:
        self._session = session
        self._lock = threading.Lock()
        self._inputs = PacedInputs(session, pace_of(names))
        self._outputs = Outputs(session)
        self._awaited = AwaitedTopics(session, self._inputs)
        self._health = health = self._inputs.health
        self._silent_from = time.monotonic() + FIRST_SILENCE
        self._clocks = ClockCheck(health) if "sensor_monitor" in names else None
        namespace = session.node.get_namespace()
        if "encoder_odometry" in names:
            self._calibration = SavedCalibration(session.settings, namespace, health)
            session.settings = self._calibration.applied()
        wirings = [graph.ALL_STAGES[name] for name in names]
        groups = [group for wiring in wirings for group in wiring.stage.parameters]
        session.declare((CommonSettings, graph.TOPIC_SETTINGS, ContactSettings, *groups))

        self._pipeline = Pipeline(session.settings, set(names) - {scan_thread.STAGE})
        self._scans = None
        if scan_thread.STAGE in names:
            self._scans = scan_thread.ScanThread(session.settings, self._pipeline, self._feed)
        self._checkpoints = {
            stage: CheckpointFile(namespace, name, health)
            for name, stage in self._pipeline.stages.items()
        }
        self._diagnostics = Diagnostics(session.node)
        self._displays: list[Callable[[], None]] = []
        given = graph.given_by(names)
        self._pipeline.listen(Frames, self._take_up_frames)
        # tf goes out first, for those who look up each message's stamp.
        self._transforms = Transforms(session, self._pipeline, self._lock)
        self._advertise(given)
        self._displays.append(Outlets(session, names, self._pipeline, self._lock).publish)
        self._offer_services()
        heard = graph.heard_by(names) - set(given)
        # What only the scan localizer needs is not even sent until there is a range to use it on.
        needed = graph.heard_by(self._pipeline.stages)
        self._for_ranges = heard - needed - set(graph.INPUTS)
        self._subscribe(heard - self._for_ranges)
        self._base_edge = BaseEdge(session, self._pipeline, self._inputs)
        self._transforms.is_followed = self._base_edge.is_corrected
        self._transforms.start()

    def run(self) -> None:
        session = self._session
        for stage, file in self._checkpoints.items():
            if (checkpoint := file.read()) is not None:
                stage.resume(checkpoint)
        session.every(REPORT_PERIOD, self._report)
        session.every(TF_PERIOD, self._poll_transforms)
        if "sensor_monitor" in self._pipeline.stages:
            session.every(GRAPH_PERIOD, self._check_graph)
        if self._scans:
            lasers = (each for each in self._inputs.all if each.stream in ("scan", "points"))
            if any(session.node.count_publishers(each.topic) for each in lasers):
                self._scans.load_libraries()
            session.in_background(partial(self._scans.work, session))
        gc.freeze()  # or a full collection would stall odometry while it went through the modules
        while session.is_running:
            self._turn()
        session.finish()
        if session.was_interrupted:
            for file in self._checkpoints.values():
                file.remove()
        else:
            self._write_checkpoints()

    def _turn(self) -> None:
        self._awaited.poll()
        arrivals, now = self._inputs.wait(STOP_LATENCY), time.monotonic()
        with self._lock:
            arrivals = self._base_edge.with_wheels(arrivals)
            self._outputs.look(now)
            for sample, arrival in arrivals:
                self._pipeline.feed(sample, arrival)
            self._outputs.flush()
        self._inputs.is_urgent = self._outputs.is_imu_awaited
        if arrivals:
            self._silent_from = now
            if self._clocks:
                self._clocks.hear(sample.t, arrival)
            if self._for_ranges and self._scans and self._scans.is_awake:
                self._subscribe(self._for_ranges)
                self._for_ranges = set()

    def _feed(self, sample: Sample) -> None:
        with self._lock:
            self._pipeline.feed(sample)

    def _take_up_frames(self, found: Frames) -> None:
        self._session.frames = self._pipeline.frames
        self._health.note("frames", f"the robot's frames are {found.odom} and {found.base}")

    def _advertise(self, streams: Sequence[str]) -> None:
        session, pipeline = self._session, self._pipeline
        for stream in (name for name in streams if graph.STREAMS[name].message):
            is_from_scans = stream in graph.STAGES[scan_thread.STAGE].gives
            source = self._scans.pipeline if self._scans and is_from_scans else pipeline
            kind = graph.STREAMS[stream].sample
            for listener in self._outputs.add(stream, partial(source.demand, kind)):
                source.offer(kind, listener)
            usual = graph.STREAMS[stream].topic
            if graph.ASIDE + usual in topics_of(session, stream):
                moved = f"{usual} is an input, so the suite's own is on {graph.ASIDE}{usual}"
                self._health.note(f"{stream} topic", moved)
            if stream == "leader":
                listener(Leader(0.0, "encoders"))
            if stream in displays.PATHS:
                path = displays.PathDisplay(session, stream)
                source.listen(kind, path.hear)
                self._displays.append(path.publish)
        if self._scans:
            self._displays.append(displays.MapDisplay(session, self._scans).publish)

    def _subscribe(self, streams: set[str]) -> None:
        session = self._session
        own = {
            resolve(session, topic)
            for stream in graph.STREAMS.keys() - graph.INPUTS
            for topic in topics_of(session, stream)
        }
        for stream in (name for name in graph.STREAMS if name in streams):
            for topic in topics_of(session, stream):
                if stream in graph.INPUTS and resolve(session, topic) in own:
                    self._health.note(stream, f"{topic} is the suite's own output, so is no input")
                elif graph.STREAMS[stream].other_messages:
                    self._awaited.add(stream, topic)
                elif stream in batches.LAYOUTS and not self._needs_each(stream):
                    self._inputs.add(stream, batches.LAYOUTS[stream].topic, batches.MESSAGE)
                else:
                    self._inputs.add(stream, topic)

    def _needs_each(self, stream: str) -> bool:
        return stream == "wheel_motion" and "ins_odometry" in self._pipeline.stages

    def _offer_services(self) -> None:
        if "ins_odometry" in self._pipeline.stages:
            self._session.node.create_service(Trigger, "reset", self._reset)
        if "encoder_odometry" in self._pipeline.stages:
            self._session.node.create_service(Trigger, "save_calibration", self._save_calibration)
        if isinstance(stage := self._pipeline.stages.get(graph.MAP_STAGE), MapLocalizer):
            MapFrame(self._session, stage, self._pipeline, self._lock)
        offer_filter_services(self._session, self._pipeline, self._lock)
        Switches(self._session, self._pipeline, self._lock)

    def _reset(self, request: Any, response: Any) -> Any:
        self._feed(Reset(0.0))
        return Trigger.Response(success=True, message="the pose is back at the origin")

    def _save_calibration(self, request: Any, response: Any) -> Any:
        wheels: Any = self._pipeline.stages["encoder_odometry"]
        with self._lock:
            learnt = wheels.to_save
        try:
            return Trigger.Response(success=True, message=self._calibration.save(learnt))
        except DeadreckError as error:
            return Trigger.Response(success=False, message=str(error))

    def _poll_transforms(self) -> None:
        scans_lack = self._scans and self._scans.pipeline.mounts.missing
        self._transforms.poll(bool(self._pipeline.mounts.missing or scans_lack))

    def _report(self) -> None:
        self._write_checkpoints()
        self._check_silence()
        healths = {"node": self._health, "tf": self._transforms.health} | self._pipeline.healths()
        learnt = {n: partial(_learnt, s, self._lock) for n, s in self._pipeline.stages.items()}
        if scans := self._scans:
            healths |= {scan_thread.STAGE: scans.stage.health, "scan queue": scans.health}
            learnt[scan_thread.STAGE] = partial(_learnt, scans.stage, scans.lock)
        self._diagnostics.report(healths, learnt)
        for publish in self._displays:
            publish()

    def _write_checkpoints(self) -> None:
        for stage, file in self._checkpoints.items():
            with self._lock:
                checkpoint = stage.checkpoint()
            if checkpoint is not None:
                file.write(checkpoint)

    def _check_graph(self) -> None:
        streams = {each.topic: each.stream for each in self._inputs.all}
        streams[resolve(self._session, "/tf_static")] = "tf"
        streams[resolve(self._session, topics_of(self._session, "estimate")[0])] = "estimate"
        messages = {topic: graph.STREAMS[stream].message for topic, stream in streams.items()}
        messages |= {each.topic: each.message for each in self._inputs.all}
        check_graph(self._session.node, messages, self._health)
        name_unused_sensors(self._session, self._health)

    def _check_silence(self) -> None:
        """The stages tell time by their samples, so they cannot notice when there are none."""
        is_silent = (
            self._inputs.waited_until - self._silent_from > self._session.frames.sensor_timeout
        )
        if is_silent and self._pipeline.stages:  # scan_localizer alone may have nothing to hear
            topics = ", ".join(each.topic for each in self._inputs.all)
            self._health.warn(
                "silence",
                f"nothing arrives on {topics}; start the drivers, or run `deadreck doctor` to "
                "find their topics",
            )
        else:
            self._health.clear("silence")


def _learnt(stage: Stage, lock: threading.Lock) -> dict[str, str]:
    with lock:
        return stage.learnt()
