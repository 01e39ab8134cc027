"""The outlets that tell of traction, joined to their topics and their service."""

from __future__ import annotations

import threading
from collections.abc import Collection, Mapping
from typing import Any

from std_srvs.srv import Trigger

from deadreck_ros.graph import OUTLETS
from deadreck_ros.messages.encode import Fields
from deadreck_ros.nav2.outlets import KINDS, ContactOutlet, Port
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import LATCHED, Topic


class Publishers:
    def __init__(self, session: Session, ports: Mapping[str, Port]) -> None:
        self._topics = {
            name: Topic(session, port.message, name, LATCHED if port.is_latched else port.depth)
            for name, port in ports.items()
        }

    def wants(self, topic: str) -> bool:
        return bool(self._topics[topic].listeners())

    def send(self, topic: str, fields: Fields) -> None:
        self._topics[topic].send(fields)


class Outlets:
    """Those that go with these stages. `lock` guards the pipeline."""

    def __init__(
        self, session: Session, stages: Collection[str], pipeline: Pipeline, lock: threading.Lock
    ) -> None:
        self._lock = lock
        self._outlets = [
            kind(session.settings, pipeline, Publishers(session, kind.ports))
            for kind in KINDS
            if OUTLETS[kind.name].stage in stages
        ]
        for outlet in self._outlets:
            if isinstance(outlet, ContactOutlet):
                self._contacts = outlet
                session.node.create_service(Trigger, "stuck/clear_contacts", self._clear)

    def publish(self) -> None:
        with self._lock:
            for outlet in self._outlets:
                outlet.repeat()

    def _clear(self, request: Any, response: Any) -> Any:
        with self._lock:
            self._contacts.clear()
        return Trigger.Response(success=True, message="forgotten; now clear the costmaps")
