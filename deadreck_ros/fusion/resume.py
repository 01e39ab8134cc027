"""Carrying the pose over a crash of ins_odometry."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, arc, travel
from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_CHECKPOINT_AGE
from deadreck_ros.core.samples import WheelMotion
from deadreck_ros.fusion.attitude_only import UNSEEN_SPEED

VERSION = 1
UNSEEN_TURN_RATE = 0.3  # rad/s, as a deviation of its mean while nothing was counting
DISCOVERY_TIME = 5.0  # s that wheels which were live are waited for


class Checkpoint(NamedTuple):
    t: float
    pose: Pose2
    covariance: Array
    wheel_pose: Pose2 | None  # None if the wheels were silent
    track: float

    def to_data(self) -> dict[str, Any]:
        numbers = (self.t, *self.pose, self.track, *self.covariance.flat, *(self.wheel_pose or ()))
        return {"version": VERSION, "numbers": [float(each) for each in numbers]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Checkpoint | None:
        """None if the data are damaged, or of another version."""
        try:
            n = np.array(data["numbers"], float)
        except (KeyError, TypeError, ValueError):
            return None
        is_whole = n.shape in ((14,), (17,)) and np.isfinite(n).all() and n[4] > 0
        if data.get("version") != VERSION or not is_whole:
            return None
        t, x, y, yaw, track = n[:5].tolist()
        wheel_pose = Pose2(*n[14:].tolist()) if len(n) > 14 else None
        return cls(t, Pose2(x, y, yaw), n[5:14].reshape(3, 3), wheel_pose, track)

    def is_fresh(self, t: float) -> bool:
        return -1.0 <= t - self.t <= MAX_CHECKPOINT_AGE

    def unseen_time(self, t: float, wheels: WheelMotion | None) -> float:
        """How much of the time since then the wheels cannot account for."""
        counted_for = wheels.counted_for if wheels and self.wheel_pose else 0.0
        return max(t - self.t - counted_for, 0.0)

    def bridged(self, t: float, wheels: WheelMotion | None) -> tuple[Pose2, Array]:
        """The pose now, with what the wheels have done since, and its covariance."""
        step, unseen = Pose2(), self.unseen_time(t, wheels)
        if wheels and self.wheel_pose:  # a count that began anew began at the origin
            step = wheels.pose if unseen else self.wheel_pose.step_to(wheels.pose)
        along, aside = travel(step)
        step, along = arc(along, step.yaw / self.track, aside), math.hypot(along, aside)
        reach, turn = UNSEEN_SPEED * unseen, min(UNSEEN_TURN_RATE * unseen, math.pi / 2)
        doubt = np.diag((along**2, along**2, step.yaw**2 + along**2)) * 0.1**2
        doubt += np.diag((reach**2, reach**2, turn**2))
        return self.pose.then(step), self.covariance + doubt


class Resumption:
    """Holds a checkpoint until the wheels can tell what happened since, however late they come."""

    def __init__(self, health: Health) -> None:
        self.saved: Checkpoint | None = None  # until it is taken up
        self._unbridged: Checkpoint | None = None  # taken up without the wheels
        self._health = health
        self._first_t = math.inf

    @property
    def is_pending(self) -> bool:
        return bool(self.saved or self._unbridged)

    def load(self, data: dict[str, Any]) -> None:
        self.saved = Checkpoint.from_data(data)
        if self.saved is None:
            self._health.warn(
                "resume", "the saved pose is damaged, so the pose starts at the origin"
            )

    def cancel(self) -> None:
        self.saved = self._unbridged = None
        self._health.clear("resume")

    def awaits_wheels(self, t: float) -> bool:
        self._first_t = min(self._first_t, t)
        saved = self.saved
        had_wheels = saved is not None and saved.wheel_pose is not None and saved.is_fresh(t)
        return had_wheels and t - self._first_t < DISCOVERY_TIME

    def take(self, t: float, wheels: WheelMotion | None) -> tuple[Pose2, Array] | None:
        """The pose to carry on from, if there is news of it."""
        saved, self.saved = self.saved, None
        if saved is None and self._unbridged and (wheels or not self._unbridged.is_fresh(t)):
            saved, self._unbridged = self._unbridged, None
            if not saved.is_fresh(t):
                return None
        if saved is None:
            return None
        if not saved.is_fresh(t):
            self._health.note("resume", "the saved pose is of another run; starting at the origin")
            return None
        resumed = f"resumed from the pose of {t - saved.t:.1f} s before"
        if unseen := saved.unseen_time(t, wheels):
            lost = f"the wheels cannot tell what happened in {unseen:.1f} s of that"
            self._health.warn("resume", f"{resumed}; {lost}, so if it moved, use set_pose")
        else:
            self._health.note("resume", resumed)
        self._unbridged = saved if saved.wheel_pose and not wheels else None
        return saved.bridged(t, wheels)
