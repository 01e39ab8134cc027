"""One source of positions on the map: its queue, and what its track says of its set-up."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Iterator

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Fix, MapPose
from deadreck_ros.gnss.alignment import Alignment
from deadreck_ros.gnss.model import Measurement
from deadreck_ros.gnss.standing import Standing
from deadreck_ros.gnss.trail import Trail

MAX_WAITING = 100
CHECK_SPACING = 0.89  # s
MAX_GAP = 3.0  # s over which a step is compared with the odometry's
KEPT = 12  # measurements, from which the filter can start again
WARNING_TIME = 2.0  # s
STANDING = "it stands still while the wheels and the IMU agree on driving"


class Source:
    def __init__(self, topic: str, trail: Trail, health: Health) -> None:
        self.alignment = Alignment(trail)
        self.taken_at = -math.inf  # by its own stamps
        self.recent: deque[tuple[float, Measurement]] = deque(maxlen=KEPT)  # the same
        self._topic, self._trail, self._health = topic, trail, health
        self._standing = Standing()
        self._moved_at = -math.inf
        self._waiting: deque[tuple[Fix | MapPose, complex]] = deque(maxlen=MAX_WAITING)
        self._between: deque[tuple[float, complex]] = deque(maxlen=MAX_WAITING)
        self._is_new = False

    @property
    def fault(self) -> str:
        return STANDING if self._standing.is_outvoted else ""

    def add(self, seen: Fix | MapPose, position: complex) -> None:
        self.taken_at, self._is_new = seen.t, True
        self._waiting.append((seen, position))

    def add_between(self, stamp: float, position: complex) -> None:
        """One that comes too soon to be worth an update of its own."""
        self._between.append((stamp, position))

    def averaged(self, stamp: float, seen: Measurement) -> Measurement:
        """With those of the last second: as one point of the path that the odometry gives."""
        positions, arms, offset = [seen.position], [seen.arm], self.alignment.offset
        for earlier, position in self._between:
            if 0 < stamp - earlier < CHECK_SPACING:
                x, y, yaw = self._trail.step(stamp + offset, earlier + offset)
                positions.append(position)
                arms.append(complex(x, y) + cmath.rect(1.0, yaw) * seen.arm)
        return seen._replace(position=sum(positions) / len(arms), arm=sum(arms) / len(arms))

    def due(self, now: float) -> Iterator[tuple[Fix | MapPose, complex]]:
        """Those whose time the odometry has reached."""
        if self._is_new:
            self._is_new = False
            self.alignment.add_age(now - self.taken_at)
        while self._waiting and self._waiting[0][0].t + self.alignment.offset <= now:
            yield self._waiting.popleft()

    def check(self, stamp: float, seen: Measurement, imu_agrees: bool) -> None:
        before, earlier = self.recent[-1] if self.recent else (-math.inf, seen)
        if stamp - before < CHECK_SPACING:
            return
        self.recent.append((stamp, seen))
        if stamp - before < MAX_GAP:
            offset = self.alignment.offset
            x, y, yaw = self._trail.step(before + offset, stamp + offset)
            turn = cmath.rect(1.0, yaw)
            # The shorter of the two, so that a wrong mount cannot make a turn look like driving.
            driven = min(abs(complex(x, y) + (turn - 1) * seen.arm), math.hypot(x, y))
            step = abs(seen.position - earlier.position)
            self._standing.add(stamp, stamp - before, step, driven, imu_agrees)
        if not self._standing.is_standing:
            self._moved_at = stamp
        self.alignment.add(stamp, seen.position, seen.arm)
        self._report(stamp)

    def _report(self, stamp: float) -> None:
        topic, found = self._topic, self.alignment
        self._say(
            "clock",
            bool(found.offset),
            f"{topic} is stamped {-found.offset:+.1f} s from the odometry, as by a receiver on "
            "satellite time, and that is corrected; put the computer on the same clock (chrony)",
        )
        self._say(
            "mirror",
            found.is_mirrored,
            f"the track of {topic} is the mirror image of the odometry's; check the signs and the "
            "order of its coordinates, and that a left turn raises the odometry's yaw",
        )
        self._say(
            "mount",
            bool(found.arm),
            f"{topic} swings in turns as if its antenna or marker were {found.arm.real:+.1f} m "
            f"forward and {found.arm.imag:+.1f} m left of where tf puts it; check that transform, "
            "and that the base's frame is where the robot turns",
        )
        self._say(
            "standing",
            stamp - self._moved_at > WARNING_TIME,
            f"{topic} is rejected: {STANDING}; check that it is this robot's, and has not frozen"
            if self.fault
            else f"{topic} stands still while the wheels drive, and no other sensor can tell which "
            "is right, so the map pose follows it; check whether the wheels spin",
        )

    def _say(self, what: str, is_so: bool, message: str) -> None:
        if is_so:
            self._health.warn(f"{self._topic} {what}", message)
        else:
            self._health.clear(f"{self._topic} {what}")
