"""Waiting for samples, on a wait set of the node's own.

rclpy's executor builds a wait set, a task and a message for each callback. This keeps one wait set
and takes the bytes. It uses the calls that the executor itself uses, from Humble to Kilted.
"""

from __future__ import annotations

import math
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_BEAMS, MAX_POINTS
from deadreck_ros.core.samples import LaserScan, PointCloud, Sample
from deadreck_ros.graph import INPUTS, STREAMS
from deadreck_ros.messages.cdr_reader import READERS
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.ros.arrivals import ArrivalClock
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import QUEUE, message_class, requested_qos, resolve

PACE = 0.03  # s; wheels that come at least this often can set the pace
FULL_WAIT_PERIOD = 0.2  # s; so long may a new sensor's first samples queue
_WHEELS = ("joint_states", "ticks", "odom", "wheel_motion")
_INERTIAL = ("imu", "mag", "calibrated_imu", "calibrated_mag")

Arrival = tuple[Sample, float]


class Input:
    """The subscription to one topic of a stream."""

    def __init__(
        self, session: Session, stream: str, topic: str, health: Health, message: str = ""
    ) -> None:
        self.stream, self.message = stream, message or STREAMS[stream].message
        self._kind = message_class(self.message)
        self.topic = resolve(session, topic)
        self.subscription = session.subscribe_unserved(self._kind, topic, requested_qos(stream))
        self.handle = self.subscription.handle
        self._is_raw = stream in READERS
        self._decode = READERS.get(stream) or DECODERS[stream]
        self._health = health
        self._clock = ArrivalClock()

    def take(self) -> Iterator[tuple[int, Sample]]:
        """The samples that wait, each after its time of arrival in nanoseconds."""
        messages: list[Any] = []
        infos: list[dict[str, int]] = []
        # Bounded, so that a flood cannot starve the other topics.
        while len(infos) < QUEUE and (taken := self.handle.take_message(self._kind, self._is_raw)):
            messages.append(taken[0])
            infos.append(taken[1])
        if infos:
            for arrival, message in zip(
                self._clock.times(infos, time.time_ns()), messages, strict=True
            ):
                for sample in self._samples(message):
                    yield arrival, sample

    def _samples(self, message: Any) -> Sequence[Sample]:
        try:
            samples = self._decode(message)
        except (KeyError, TypeError, ValueError, struct.error):  # such as a cloud with no x, y, z
            return self._refuse("cannot be read; check the fields that its publisher fills in")
        if not self._is_raw and any(map(_is_too_large, samples)):
            limits = f"{MAX_BEAMS:,} beams or {MAX_POINTS:,} points"
            return self._refuse(f"are over the limit of {limits}; thin them out")
        if not self._is_raw and STREAMS[self.stream].other_messages:
            return [each._replace(source=self.topic) for each in samples]
        return samples

    def _refuse(self, reason: str) -> Sequence[Sample]:
        self._health.warn(f"{self.stream} messages", f"messages on {self.topic} {reason}")
        return ()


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

    def add(self, stream: str, topic: str, message: str = "") -> None:
        for other in self.all:
            if other.topic == resolve(self._session, topic):
                raise ParameterError(
                    f"{other.topic} is the topic of both {other.stream} and {stream}; "
                    'rename one of them, or turn it off with ""'
                )
        self.all.append(Input(self._session, stream, topic, self.health, message))
        self._wait_set = rclpy_implementation.WaitSet(
            len(self.all), 0, 0, 0, 0, 0, self._session.node.context.handle
        )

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
            wait_set.add_subscription(each.handle)
        wait_set.wait(int(timeout * 1e9))
        return [each for i, each in enumerate(inputs) if wait_set.is_ready("subscription", i)]

    def _take(self, inputs: list[Input]) -> list[Arrival]:
        taken = sorted((pair for each in inputs for pair in each.take()), key=itemgetter(0))
        if self._session.uses_sim_time:  # only a sample with no stamp is worth a look at /clock
            timed = [(sample, sample.t or self._session.now()) for _, sample in taken]
            return [each for each in timed if each[1]]
        return [(sample, arrival * 1e-9) for arrival, sample in taken]


class PacedInputs(Inputs):
    """Lets fast wheels set the pace, as waking up costs more than the work that follows.

    The pose goes out with each wheel sample, so the IMU's samples lose nothing by queueing until
    then. Sensors that have never spoken are left out of most waits too.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.is_imu_urgent: Callable[[], object] = bool
        self._heard_at: dict[Input, float] = {}
        self._awaited: list[Input] = []
        self._queueing: list[Input] = []
        self._paced_until = self._full_wait_due = -math.inf

    def wait(self, timeout: float) -> list[Arrival]:
        now = time.monotonic()
        if now < self._paced_until and now < self._full_wait_due:
            ready = self._wait_for(self._awaited, PACE)
            arrivals = self._take(self._queueing + ready)
        else:
            ready = self._wait_for(self.all, timeout)
            arrivals = self._take(ready)
            self._regroup({*ready, *self._heard_at})
            self._full_wait_due = now + FULL_WAIT_PERIOD
        now = time.monotonic()
        for each in ready:
            if each.stream in _WHEELS and now - self._heard_at.get(each, -math.inf) < PACE:
                self._paced_until = now + PACE
            self._heard_at[each] = now
        return arrivals

    def _regroup(self, spoken: set[Input]) -> None:
        live = [each for each in self.all if each in spoken or each.stream not in INPUTS]
        may_queue = () if self.is_imu_urgent() else _INERTIAL
        self._queueing = [each for each in live if each.stream in may_queue]
        self._awaited = [each for each in live if each.stream not in may_queue]
