"""A node's dealings with tf. /tf is busy, so it is heard only while it has something to tell."""

from __future__ import annotations

import threading
import time
from typing import Any

from tf2_msgs.msg import TFMessage

from deadreck_ros.checks.transforms import RivalCheck
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Estimate
from deadreck_ros.fusion.settings import OutputSettings
from deadreck_ros.graph import STREAMS
from deadreck_ros.messages import cdr_writer
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.messages.tf_edges import OwnEdge
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.inputs import Input
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import STATIC_TF, Topic

# The node that publishes odom -> base looks at /tf now and then for another that does.
FIRST_LOOK = 5.0  # s
LOOK = 1.5  # s
LOOK_PERIOD = 60.0  # s


class Transforms:
    """Gives the mounts to a pipeline, which `lock` guards, and publishes its pose."""

    def __init__(self, session: Session, pipeline: Pipeline, lock: threading.Lock) -> None:
        self.health = Health()
        self._session, self._pipeline, self._lock = session, pipeline, lock
        self.is_followed = False  # whether the pipeline gets all of /tf by another way
        self._first_pose_at: float | None = None
        self._moving: Input | None = None
        self._own = OwnEdge(pipeline, self.health)
        self._rivals = RivalCheck(session.frames, self.health)
        wanted = session.settings.of(OutputSettings).publish_tf
        self._time_offset = session.settings.of(OutputSettings).transform_time_offset
        self._publishes = wanted and "ins_odometry" in pipeline.stages
        if self._publishes:
            self._topic = Topic(session, STREAMS["tf"].message, "/tf", 100)
            pipeline.listen(Estimate, self._publish)

    def start(self) -> None:
        """Call it once all the pipeline's listeners are there."""
        self._session.node.create_subscription(
            TFMessage, "/tf_static", self._hear_static, STATIC_TF
        )

    def poll(self, lacks_mounts: bool) -> None:
        """Call it a few times a second."""
        if lacks_mounts or self._looks_for_rivals():
            if self._moving is None:
                self._moving = Input(self._session, "tf", "/tf", self.health)
                self.health.current.clear()  # what is still wrong will be found again
            for _, transform in self._moving.take():
                self._hear(transform)
        elif self._moving:
            self._moving.subscription.close()
            self._moving = None

    def _looks_for_rivals(self) -> bool:
        if self._first_pose_at is None:
            return False
        age = time.monotonic() - self._first_pose_at
        return age < FIRST_LOOK or age % LOOK_PERIOD < LOOK

    def _publish(self, estimate: Estimate) -> None:
        self._first_pose_at = self._first_pose_at or time.monotonic()
        if (edge := self._own.at(estimate)) and self._topic.listeners():
            if self._time_offset:
                edge = edge._replace(t=max(edge.t + self._time_offset, 0.0))
            self._rivals.hear_own(edge.t)
            self._topic.send(cdr_writer.edge(edge, self._pipeline.frames))

    def _hear_static(self, message: Any) -> None:
        for transform in DECODERS["tf"](message):
            self._hear(transform, is_static=True)

    def _hear(self, transform: Any, is_static: bool = False) -> None:
        with self._lock:
            if is_static or not self.is_followed:
                self._pipeline.feed(transform)
            if self._publishes:
                self._rivals.frames = self._pipeline.frames
                self._rivals.hear(transform)
