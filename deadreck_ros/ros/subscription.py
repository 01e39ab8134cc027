"""A subscription that is as reliable as its publishers are.

Best effort can hear every publisher, but loses a large message if one fragment of it is lost.
"""

from __future__ import annotations

from copy import copy
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import QUEUE, resolve

Taken = list[tuple[Any, dict[str, int]]]  # each message with the middleware's times
_SENT = "source_timestamp"


class Subscription:
    """In a change, the old one is kept until the new one speaks, so that nothing is lost."""

    def __init__(self, session: Session, kind: type, topic: str, qos: QoSProfile) -> None:
        self._session, self._kind, self._topic, self._qos = session, kind, topic, qos
        self._name = resolve(session, topic)
        self._current = session.subscribe_unserved(kind, topic, qos)
        self.handle = self._current.handle
        self._old: Any = None
        self._sent: set[int] = set()  # when those were sent that the old one gave in the change

    @property
    def is_changing(self) -> bool:
        return self._old is not None

    def match_publishers(self) -> None:
        publishers = self._session.node.get_publishers_info_by_topic(self._name)
        wanted = ReliabilityPolicy.RELIABLE
        if any(each.qos_profile.reliability != wanted for each in publishers):
            wanted = ReliabilityPolicy.BEST_EFFORT
        if publishers and wanted != self._qos.reliability:
            self._end_change()
            self._qos = copy(self._qos)
            self._qos.reliability = wanted
            new = self._session.subscribe_unserved(self._kind, self._topic, self._qos)
            self._old, self._current, self.handle = self._current, new, new.handle

    def take(self, is_raw: bool) -> tuple[list[Any], list[dict[str, int]]]:
        taken = self._drain(self._current, is_raw)
        if self._old is not None or self._sent:
            taken = self._without_repeats(taken, is_raw)
        return [each[0] for each in taken], [each[1] for each in taken]

    def close(self) -> None:
        self._end_change()
        self._session.node.destroy_subscription(self._current)
        self._current = None

    def _without_repeats(self, new: Taken, is_raw: bool) -> Taken:
        old = self._drain(self._old, is_raw)
        self._sent.update(info[_SENT] for _, info in old if info[_SENT])
        fresh = [each for each in new if each[1][_SENT] not in self._sent]
        if new:
            self._end_change()
        if len(self._sent) > QUEUE or (new and new[-1][1][_SENT] >= max(self._sent, default=0)):
            self._sent.clear()
        return sorted(old + fresh, key=lambda each: each[1][_SENT])

    def _drain(self, subscription: Any, is_raw: bool) -> Taken:
        """Bounded, so that a flood cannot starve the other topics."""
        taken: Taken = []
        if subscription is not None:
            take = subscription.handle.take_message
            while len(taken) < QUEUE and (each := take(self._kind, is_raw)):
                taken.append(each)
        return taken

    def _end_change(self) -> None:
        if self._old is not None:
            self._session.node.destroy_subscription(self._old)
            self._old = None
