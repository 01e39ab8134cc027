"""An absolute heading, from a receiver with two antennas or from an IMU's orientation."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.core import geometry
from deadreck_ros.core.cusum import Cusum
from deadreck_ros.core.geometry import clamp, wrap
from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.samples import Orientation
from deadreck_ros.gnss.model import Heading
from deadreck_ros.gnss.poses import KEPT, MAX_GAP, NO_HEADING, measured_variance
from deadreck_ros.gnss.tracker import Tracker, Verdict
from deadreck_ros.gnss.trail import Trail

SPACING = 0.89  # s
NOISE, NOISE_SHARE = 0.02, 0.2  # rad, and of a turn, by which two sound sources differ
THRESHOLD, MAX_EVIDENCE = 10.0, 4.0  # log-likelihood that it turns the wrong way; of one step
WRONG_OFFSET = math.radians(5)
SURE = 3.0  # deviations


class HeadingSource:
    def __init__(self, offset: float, trail: Trail, mounts: Mounts, health: Health) -> None:
        self.waiting: Orientation | None = None
        self._offset, self._trail, self._mounts, self._health = offset, trail, mounts, health
        self._taken_at = -math.inf
        self._last = (-math.inf, 0.0)  # the time and the yaw, as it was given
        self._squares: deque[float] = deque(maxlen=KEPT)
        self._clockwise = Cusum(THRESHOLD)

    def add(self, seen: Orientation) -> None:
        if seen.t - self._taken_at >= SPACING:
            self._taken_at, self.waiting = seen.t, seen

    def update(self, t: float, seen: Orientation, tracker: Tracker) -> Verdict:
        if seen.orientation is None or not seen.variance < NO_HEADING:
            return Verdict(reason="it gives no orientation, or says that its yaw is unknown")
        mount = self._mount(seen)
        yaw = geometry.yaw_of(geometry.multiply(seen.orientation, mount.inverse().rotation))
        (before, earlier), self._last = self._last, (t, yaw)
        if t - before < MAX_GAP:
            own, turn = wrap(yaw - earlier), self._trail.step(before, t).yaw
            if own == 0 and abs(turn) > NOISE:
                return Verdict(reason="it repeats one heading while the robot turns")
            if self._changes_sense(t, own, turn):
                tracker.bank.forget_offset()
        if self._clockwise.is_raised:
            yaw = math.pi / 2 - yaw
        variance = measured_variance(seen.variance, self._squares, 1)
        verdict = tracker.update_heading(t, Heading(yaw + self._offset, variance))
        self._report(seen.source, *tracker.bank.offset)
        return verdict

    def _mount(self, seen: Orientation) -> Mount:
        mount = self._mounts.find(seen.frame)
        if mount is None and seen.frame:
            self._health.warn(
                "heading mount",
                f"tf does not place {seen.frame!r}, the frame of {seen.source}, so it is taken to "
                "face forward; publish its static transform",
            )
        else:
            self._health.clear("heading mount")
        return mount or Mount()

    def _changes_sense(self, t: float, own: float, turn: float) -> bool:
        """North-east-down counts clockwise, so it turns against the odometry."""
        was_clockwise = self._clockwise.is_raised
        along, against = wrap(own - turn) ** 2, wrap(own + turn) ** 2
        self._squares.append(against if was_clockwise else along)
        variance = (
            2 * measured_variance(0.0, self._squares, 1) + NOISE**2 + (NOISE_SHARE * turn) ** 2
        )
        evidence = clamp((along - against) / (2 * variance), -MAX_EVIDENCE, MAX_EVIDENCE)
        return self._clockwise.add(t, evidence) != was_clockwise

    def _report(self, topic: str, offset: float, deviation: float) -> None:
        if self._clockwise.is_raised:
            self._health.warn(
                "heading",
                f"{topic} turns against the odometry, as a north-east-down (NED) heading does, and "
                "that is corrected; set its driver to east-north-up (ENU)",
            )
        elif deviation < WRONG_OFFSET and abs(offset) > WRONG_OFFSET + SURE * deviation:
            self._health.warn(
                "heading",
                f"the heading of {topic} is {math.degrees(offset):+.0f} deg from the track, and "
                f"that is corrected; check its mount on tf and that it is east-north-up, or set "
                f"heading_offset to {wrap(self._offset - offset):.2f}",
            )
        elif abs(offset) < WRONG_OFFSET:
            self._health.clear("heading")
