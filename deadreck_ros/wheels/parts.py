"""JointState messages that each hold only some of the wheels."""

from __future__ import annotations

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Joints
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sides import find_sides

MAX_PARTS = 100
MAX_WAIT = 1.0  # s for the rest of the wheels

Names = tuple[str, ...]


class JointJoiner:
    """Gives one sample each time that all the wheels have spoken. Other joints pass unchanged."""

    def __init__(self, settings: WheelSettings, health: Health) -> None:
        self._settings = settings
        self._health = health
        self._known: set[Names] = set()
        self._parts: list[Names] = []  # those that hold the wheels, if it takes several
        self._waiting: dict[Names, Joints] = {}
        self._waiting_since = 0.0
        self._is_settled = False

    def join(self, joints: Joints) -> Joints | None:
        if not self._is_settled:
            self._find_parts(joints.names)
        if joints.names not in self._parts:
            return joints
        waiting = self._waiting
        if not waiting:
            self._waiting_since = joints.t
        waiting[joints.names] = joints
        if len(waiting) < len(self._parts):
            if joints.t - self._waiting_since > MAX_WAIT:
                silent = ", ".join(
                    n for names in self._parts if names not in waiting for n in names
                )
                self._health.warn(
                    "silent joint",
                    f"the encoder of {silent} has stopped, so the wheels are not used; check its "
                    "driver and its cable",
                )
            return None
        self._health.clear("silent joint")
        parts = [waiting.pop(names) for names in self._parts]
        has_positions = all(len(part.positions) == len(part.names) for part in parts)
        has_speeds = all(len(part.speeds) == len(part.names) for part in parts)
        return Joints(
            max(part.t for part in parts),
            tuple(name for part in parts for name in part.names),
            tuple(value for part in parts for value in part.positions if has_positions),
            tuple(value for part in parts for value in part.speeds if has_speeds),
        )

    def _find_parts(self, names: Names) -> None:
        """Once a message comes again, those of the other wheels have had their turn."""
        if find_sides(names, self._settings):
            self._is_settled = True
        elif names not in self._known:
            self._known.add(names)
            self._is_settled = len(self._known) > MAX_PARTS
        elif sides := find_sides([name for part in self._known for name in part], self._settings):
            wheels = {*sides[0], *sides[1]}
            self._parts = sorted(part for part in self._known if wheels.intersection(part))
            self._is_settled = True
