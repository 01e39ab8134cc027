"""Following /tf, for a node that needs the base's own odom -> base."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from deadreck_ros.core.samples import BaseOdometry, ClockJump, Joints, Ticks, Transform
from deadreck_ros.fusion.settings import OutputSettings
from deadreck_ros.graph import STREAMS, topics_of
from deadreck_ros.messages.tf_edges import TfWheels, owns_base_edge
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.inputs import Arrival, Inputs
from deadreck_ros.ros.session import Session
from deadreck_ros.wheels.settings import WheelSettings

PERIOD = 0.25  # s between looks for a publisher of the wheels


class BaseEdge:
    """It stands in for the wheels until a topic gives them, unless the edge is the suite's own."""

    def __init__(self, session: Session, pipeline: Pipeline, inputs: Inputs) -> None:
        settings, stages, is_above = session.settings, pipeline.stages, session.frames.parent_frame
        publishes = settings.of(OutputSettings).publish_tf
        self._node, self._inputs = session.node, inputs
        self._due = -math.inf
        self.is_corrected = bool(is_above and publishes and "ins_odometry" in stages)
        has_geometry = settings.of(WheelSettings).wheel_radius
        self._usable = (BaseOdometry, Joints, Ticks) if has_geometry else (BaseOdometry,)
        self._wheels: TfWheels | None = None
        is_wanted = "encoder_odometry" in stages and topics_of("odom", settings)
        if is_wanted and not owns_base_edge(settings):
            self._wheels = TfWheels(settings, pipeline, inputs.health)
        self._follow(False)

    def with_wheels(self, arrivals: list[Arrival]) -> list[Arrival]:
        """Call it at each turn, from the thread that waits on the inputs."""
        if not self._wheels:
            return arrivals
        if not self._wheels.edge and time.monotonic() > self._due:
            self._due = time.monotonic() + PERIOD
            wheels = (e for e in self._inputs.all if STREAMS[e.stream].sample in self._usable)
            self._follow(not any(self._node.count_publishers(each.topic) for each in wheels))
        return list(self._with_wheels(arrivals))

    def _follow(self, for_wheels: bool) -> None:
        """/tf is busy, so it is left alone unless it is needed."""
        if not (for_wheels or self.is_corrected):
            self._inputs.remove("tf")
        elif not any(each.stream == "tf" for each in self._inputs.all):
            self._inputs.add("tf", "/tf")

    def _with_wheels(self, arrivals: list[Arrival]) -> Iterator[Arrival]:
        for sample, arrival in arrivals:
            if self._wheels and isinstance(sample, self._usable):
                if self._wheels.edge:  # the topic may count from another origin
                    yield ClockJump(sample.t), arrival
                self._wheels = None
                self._inputs.health.clear("tf wheels")
                self._follow(False)
            yield sample, arrival
            if self._wheels and isinstance(sample, Transform):
                yield from ((odometry, arrival) for odometry in self._wheels.read(sample))
