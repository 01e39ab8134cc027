"""Waiting for samples, on a wait set of the node's own.

rclpy's executor builds a wait set, a task and a message for each callback. This keeps one wait set
and takes the bytes. It uses the calls that the executor itself uses, from Humble to Kilted.
"""

from __future__ import annotations

import math
import struct
import time
from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_BEAMS, MAX_POINTS
from deadreck_ros.core.samples import LaserScan, PointCloud, Sample
from deadreck_ros.graph import INPUTS, STREAMS
from deadreck_ros.messages import batches
from deadreck_ros.messages.cdr_reader import READERS
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.ros.arrivals import ArrivalClock
from deadreck_ros.ros.lateness import Backlog
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.subscription import Subscription
from deadreck_ros.ros.topics import message_class, requested_qos, resolve

MATCH_PERIOD = 0.5  # s between looks at the publishers

Arrival = tuple[Sample, float]


class Input:
    """The subscription to one topic of a stream."""

    def __init__(
        self, session: Session, stream: str, topic: str, health: Health, message: str = ""
    ) -> None:
        self.stream, self.message = stream, message or STREAMS[stream].message
        self._kind = message_class(self.message)
        self.topic = resolve(session, topic)
        self.subscription = Subscription(session, self._kind, topic, requested_qos(stream))
        self.count = 0  # of the samples in the last take
        self.heard_at = -math.inf  # for whoever waits on it to keep
        self._is_batch = self.message == batches.MESSAGE
        self._is_raw = self._is_batch or stream in READERS
        self._decode = READERS.get(stream) or DECODERS[stream]
        if self._is_batch:
            self._decode = partial(batches.read_batch, batches.LAYOUTS[stream])
        self._health = health
        self._clock = ArrivalClock()
        self._arrival = 0

    def take(self) -> list[tuple[int, Sample]]:
        """The samples that wait, each after its time of arrival in nanoseconds."""
        messages, infos = self.subscription.take(self._is_raw)
        timed: list[tuple[int, Sample]] = []
        for k, arrival in enumerate(self._clock.times(infos) if infos else ()):
            samples = self._samples(messages[k])
            for sample in samples:
                age = _age(sample, samples[-1]) if self._is_batch else 0
                timed.append((max(arrival - age, self._arrival) if age else arrival, sample))
            self._arrival = arrival
        self.count = len(timed)
        return timed

    def _samples(self, message: Any) -> Sequence[Sample]:
        try:
            samples = self._decode(message)
        except (LookupError, TypeError, ValueError, struct.error):  # such as a cloud with no x
            return self._refuse("cannot be read; check the fields that its publisher fills in")
        if self._is_raw:
            return samples
        if any(map(_is_too_large, samples)):
            limits = f"{MAX_BEAMS:,} beams or {MAX_POINTS:,} points"
            return self._refuse(f"are over the limit of {limits}; thin them out")
        if STREAMS[self.stream].other_messages:
            return [each._replace(source=self.topic) for each in samples]
        return samples

    def _refuse(self, reason: str) -> Sequence[Sample]:
        self._health.warn(f"{self.stream} messages", f"messages on {self.topic} {reason}")
        return ()


def _age(sample: Sample, newest: Sample) -> int:
    """So that the samples of a batch take their turns among the others as if each came alone."""
    return int(1e9 * min(max(0.0, newest.t - sample.t), 1.0))


def _is_too_large(sample: Sample) -> bool:
    if isinstance(sample, LaserScan):
        return len(sample.ranges) > MAX_BEAMS
    return isinstance(sample, PointCloud) and len(sample.points) > MAX_POINTS


class Inputs:
    """Subscriptions that one thread waits on."""

    def __init__(self, session: Session) -> None:
        self.health = Health()
        self.all: list[Input] = []
        self._session = session
        self._wait_set: Any = None
        self._match_due = -math.inf
        self._backlog = Backlog(self.health)

    def add(self, stream: str, topic: str, message: str = "") -> None:
        for other in self.all:
            is_shared = {other.stream, stream} == {"imu", "heading"}
            if other.topic == resolve(self._session, topic) and not is_shared:
                raise ParameterError(
                    f"{other.topic} is the topic of both {other.stream} and {stream}; "
                    'rename one of them, or turn it off with ""'
                )
        self.all.append(Input(self._session, stream, topic, self.health, message))
        self._wait_set = rclpy_implementation.WaitSet(
            len(self.all), 0, 0, 0, 0, 0, self._session.node.context.handle
        )

    def remove(self, stream: str) -> None:
        for each in [each for each in self.all if each.stream == stream]:
            self.all.remove(each)
            each.subscription.close()

    def wait(self, timeout: float) -> list[Arrival]:
        """What has come or comes next, in order, with times of arrival for `Pipeline.feed`."""
        return self._take(self._wait_for(self.all, timeout))

    def _wait_for(self, inputs: list[Input], timeout: float) -> list[Input]:
        if not inputs:
            self._session.sleep(timeout)
            return []
        wait_set = self._wait_set
        wait_set.clear_entities()
        for each in inputs:
            wait_set.add_subscription(each.subscription.handle)
        wait_set.wait(int(timeout * 1e9))
        return [
            each
            for i, each in enumerate(inputs)
            if wait_set.is_ready("subscription", i) or each.subscription.is_changing
        ]

    def _match_publishers(self) -> None:
        if (now := time.monotonic()) > self._match_due:
            self._match_due = now + MATCH_PERIOD
            for each in self.all:
                if each.stream in INPUTS:
                    each.subscription.match_publishers()

    def _take(self, inputs: list[Input]) -> list[Arrival]:
        self._match_publishers()
        taken = []
        for each in inputs:
            taken += each.take()
        taken.sort(key=itemgetter(0))
        taken = self._backlog.thinned(taken, time.time())
        if self._session.uses_sim_time:  # only a sample with no stamp is worth a look at /clock
            timed = [(sample, sample.t or self._session.sim_time_at(at)) for at, sample in taken]
            return [each for each in timed if each[1]]
        return [(sample, arrival * 1e-9) for arrival, sample in taken]
