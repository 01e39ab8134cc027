"""The robot's raw sensors, for a tool that prompts its user and waits."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterable

from deadreck_ros import graph
from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.inputs import Inputs
from deadreck_ros.ros.session import STOP_LATENCY, Session
from deadreck_ros.ros.transforms import Transforms

PATIENCE = 10.0  # s of silence on the topic that is needed


class Listener:
    """Feeds a pipeline that holds only encoder_odometry. Add listeners to it, and then wait."""

    def __init__(self, session: Session, streams: Iterable[str], needed: str) -> None:
        self.pipeline = Pipeline(session.settings, ["encoder_odometry"])
        self._session, self._needed = session, needed
        self._inputs = Inputs(session)
        for stream in streams:
            for topic in graph.topics_of(stream, session.settings):
                self._inputs.add(stream, topic)
        self._lock = threading.Lock()  # /tf_static comes on another thread
        self._transforms = Transforms(session, self.pipeline, self._lock)
        self._transforms.start()
        self._started, self._heard_at = time.monotonic(), -math.inf
        self.pipeline.listen(graph.STREAMS[needed].sample, self._note_arrival)

    def wait_for_data(self) -> None:
        self._wait_until(lambda: self._heard_at > -math.inf)

    def wait_for(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self._wait_until(lambda: time.monotonic() >= end)

    def _wait_until(self, is_done: Callable[[], bool]) -> None:
        while not is_done():
            if not self._session.is_running:
                raise KeyboardInterrupt
            if time.monotonic() - max(self._started, self._heard_at) > PATIENCE:
                topics = [each.topic for each in self._inputs.all if each.stream == self._needed]
                raise DeadreckError(
                    f"nothing came on {' '.join(topics) or 'any topic'} for {PATIENCE:.0f} s; "
                    f"start the driver, set {graph.topic_parameter(self._needed)}, or give a bag"
                )
            self._transforms.poll(bool(self.pipeline.mounts.missing))
            for sample, arrival in self._inputs.wait(STOP_LATENCY):
                with self._lock:
                    self.pipeline.feed(sample, arrival)

    def _note_arrival(self, sample: object) -> None:
        self._heard_at = time.monotonic()
