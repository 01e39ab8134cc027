"""A simulated drive through the nodes, each in a process of its own, heard back over ROS."""

from __future__ import annotations

import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray

from deadreck_ros import graph
from deadreck_ros.compare.comparison import Others, Yardstick
from deadreck_ros.compare.record import Record
from deadreck_ros.compare.summary import Summary
from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.geometry import from_euler
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameter_files import format_value
from deadreck_ros.core.samples import LaserScan, Sample, SourceStatus, Transform
from deadreck_ros.core.track import Track
from deadreck_ros.fusion.reports import read_status
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.report import Report
from deadreck_ros.ros.inputs import Inputs
from deadreck_ros.ros.robot import SimulatedRobot
from deadreck_ros.ros.session import STOP_LATENCY, Session
from deadreck_ros.sim.body import Truth
from deadreck_ros.sim.simulator import Scenario

START_TIMEOUT = 90.0  # s
_REPORTED = ("estimate", "wheel_motion", "traction", "votes", "slip", "leader")


@contextmanager
def _nodes(parameters: Mapping[str, object]) -> Iterator[list[subprocess.Popen[bytes]]]:
    command = [sys.executable, "-m", "deadreck_ros", "run"]
    command += [f"--set={name}={format_value(value)}" for name, value in parameters.items()]
    quiet = ["--ros-args", "--log-level", "error"]  # the report has their findings
    nodes = [subprocess.Popen([*command, "--nodes", name, *quiet]) for name in graph.STAGES]
    try:
        yield nodes
    finally:
        for node in nodes:
            node.send_signal(signal.SIGINT)
        for node in nodes:
            try:
                node.wait(10)
            except subprocess.TimeoutExpired:
                node.kill()


class Demo:
    def __init__(self, session: Session, scenario: Scenario) -> None:
        self.record = Record()
        self.report = Report(self.record)
        self.learnt: dict[str, dict[str, str]] = {}
        self.healths: dict[str, Health] = defaultdict(Health)
        self._session, self._scenario = session, scenario
        self._truths: list[Truth] = []
        self._lock = threading.Lock()
        self._heard = Pipeline(session.settings, ())
        self.record.listen_to(self._heard)
        self.report.listen_to(self._heard)
        self._inputs = Inputs(session)
        for stream in _REPORTED:
            self._inputs.add(stream, graph.STREAMS[stream].topic)
        session.node.create_subscription(DiagnosticArray, "/diagnostics", self._hear_status, 100)

    def summary(self) -> Summary:
        poses = np.array([(*s[:4], *from_euler(s.roll, s.pitch, s.yaw)) for s in self._truths])
        return Summary(self.record, Others(truth=Yardstick(Track("truth", poses))))

    def run(self) -> None:
        session = self._session
        robot = SimulatedRobot(session, self._scenario)
        session.in_background(self._listen)
        with _nodes(self._scenario.robot.parameters()) as nodes:
            deadline = time.monotonic() + START_TIMEOUT
            while session.is_running and not self.learnt.keys() >= graph.STAGES.keys():
                _check(nodes)
                if time.monotonic() > deadline:
                    raise DeadreckError("the nodes cannot be heard; allow UDP on the loopback")
                session.sleep(0.1)
            robot.drive(True, self._truths.append, self._hear_sensor)
            if session.is_running:
                _check(nodes)
            session.finish()

    def _listen(self) -> None:
        while self._session.is_running:
            arrivals = self._inputs.wait(STOP_LATENCY)
            with self._lock:
                for sample, arrival in arrivals:
                    self._heard.feed(sample, arrival)

    def _hear_sensor(self, sample: Sample) -> None:
        if isinstance(sample, (LaserScan, Transform)):
            with self._lock:
                self._heard.feed(sample)

    def _hear_status(self, message: Any) -> None:
        for status in message.status:
            name = status.name.partition(": ")[2]
            learnt = self.learnt[name] = {}
            if not self._truths:  # they are only waiting for the robot
                continue
            health = self.healths[status.name]
            health.current.clear()
            tell = {"note": health.note, "warning": health.warn, "error": health.error}
            for pair in status.values:
                level, _, key = pair.key.partition(": ")
                if level not in tell:
                    learnt[pair.key] = pair.value
                    self._hear_source(pair.key, pair.value)
                elif key != "silence":
                    tell[level](key, pair.value)

    def _hear_source(self, key: str, text: str) -> None:
        with self._lock:
            last = self.record.estimate.last
            if last and (status := read_status(last.t, key, text)):
                self.record.hearers[SourceStatus](status)
                self.report.hearers[SourceStatus](status)


def _check(nodes: list[subprocess.Popen[bytes]]) -> None:
    for name, node in zip(graph.STAGES, nodes, strict=True):
        if node.poll() is not None:
            raise DeadreckError(f"{name} ended with status {node.returncode}; see its output above")
