"""Listening to tf. /tf is busy, so it is heard only while there is something to learn from it."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from tf2_msgs.msg import TFMessage

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Sample
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.ros.inputs import Input
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import STATIC_TF

# A look at /tf, for a second publisher of odom -> base and for mounts that have moved.
FIRST_LOOK = 5.0  # s
LOOK = 1.5  # s
LOOK_PERIOD = 60.0  # s


class TransformListener:
    def __init__(self, session: Session, hear: Callable[[Sample], object], health: Health) -> None:
        self._session, self._hear, self._health = session, hear, health
        self._started = time.monotonic()
        self._moving: Input | None = None
        session.node.create_subscription(TFMessage, "/tf_static", self._hear_static, STATIC_TF)

    def poll(self, lacks_mounts: bool) -> None:
        """Call it a few times a second."""
        age = time.monotonic() - self._started
        if lacks_mounts or age < FIRST_LOOK or age % LOOK_PERIOD < LOOK:
            self._moving = self._moving or Input(self._session, "tf", "/tf", self._health)
            for _, transform in self._moving.take():
                self._hear(transform)
        elif self._moving:
            self._session.node.destroy_subscription(self._moving.subscription)
            self._moving = None

    def _hear_static(self, message: Any) -> None:
        for transform in DECODERS["tf"](message):
            self._hear(transform)
