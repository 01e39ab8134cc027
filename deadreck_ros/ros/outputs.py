"""The topics of the streams that a node gives. Nothing is done for one with no listener."""

from __future__ import annotations

import math
from collections.abc import Callable

from deadreck_ros.core.samples import Sample
from deadreck_ros.messages import batches
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import Output, Topic, offered_qos

LOOK_PERIOD = 0.1  # s between looks for listeners, since asking at each sample costs too much
WHEEL_BATCH = 0.045  # s; it sets the pace of the nodes that are in no hurry


class Batch(Topic):
    """Gathers a stream's samples for `span` seconds of their time, or else until it is flushed."""

    def __init__(self, session: Session, stream: str, span: float = math.inf) -> None:
        self._layout, self._span = batches.LAYOUTS[stream], span
        super().__init__(session, batches.MESSAGE, self._layout.topic, offered_qos(stream))
        self.samples: list[Sample] = []
        self._began = self._last = -math.inf

    def offer(self, sample: Sample) -> None:
        if self.is_heard:
            self.samples.append(sample)
            step, self._last = sample.t - self._last, sample.t
            if not 0 < sample.t - self._began + step / 2 < self._span:
                self.flush()

    def flush(self) -> None:
        if self.samples:
            self.send(batches.write_batch(self._layout, self.samples))
            self.samples, self._began = [], self._last


class Outputs:
    """Call `look` before samples are fed, and `flush` after."""

    def __init__(self, session: Session) -> None:
        self.is_imu_awaited = False  # on its public topic, where it should not come in bursts
        self._topics: dict[str, Topic] = {}
        self._on_demand: dict[str, Callable[[], object]] = {}
        self._session = session
        self._imu: Batch | None = None
        self._wheels: Batch | None = None
        self._waiting: list[Sample] = []  # the wheels' batch at the last look
        self._looked_at = -math.inf

    def add(
        self, stream: str, on_demand: Callable[[], object] = lambda: None
    ) -> list[Callable[[Sample], None]]:
        """The listeners that publish the stream. `on_demand` is called while it is subscribed."""
        self._on_demand[stream] = on_demand
        output = self._topics[stream] = Output(self._session, stream)
        if stream == "calibrated_imu":
            batch = self._imu = Batch(self._session, stream)
        elif stream == "wheel_motion":
            batch = self._wheels = Batch(self._session, stream, WHEEL_BATCH)
        else:
            return [output.offer]
        self._topics[batch.name] = batch
        return [output.offer, batch.offer]

    def look(self, now: float) -> None:
        if now - self._looked_at > LOOK_PERIOD:
            self._looked_at = now
            for topic in self._topics.values():
                topic.is_heard = topic.listeners() > 0
            for stream, on_demand in self._on_demand.items():
                if self._topics[stream].is_heard:
                    on_demand()
            self.is_imu_awaited = bool(self._imu and self._topics["calibrated_imu"].is_heard)
            if self._wheels:
                if self._waiting and self._waiting is self._wheels.samples:  # they have stopped
                    self._wheels.flush()
                self._waiting = self._wheels.samples if self._wheels.samples else []

    def flush(self) -> None:
        if self._imu:
            self._imu.flush()
