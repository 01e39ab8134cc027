"""Whether anything else on tf gives the base frame a parent."""

from __future__ import annotations

from collections import deque

from deadreck_ros.core.frames import BASE_NAMES
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Transform
from deadreck_ros.core.settings import CommonSettings

OWN_STAMPS = 1000
_SAME_STAMP = 1e-6  # s


class RivalCheck:
    """For use while the suite publishes tf. Its own transforms are told by their stamps."""

    def __init__(self, frames: CommonSettings, health: Health) -> None:
        self.frames = frames
        self._health = health
        self._own: deque[float] = deque(maxlen=OWN_STAMPS)

    def hear_own(self, stamp: float) -> None:
        """The suite has just published this stamp."""
        self._own.append(stamp)

    def hear(self, transform: Transform) -> None:
        t, parent, child = transform[:3]
        odom, base = self.frames.odom_frame.lstrip("/"), self.frames.base_frame.lstrip("/")
        if above := self.frames.parent_frame.lstrip("/"):
            if child == odom and parent != above:
                self._health.error(
                    "odom frame",
                    f"tf already hangs {odom} from {parent}, so {above} -> {odom} gives it two "
                    f"parents; set the odom frame of AMCL or SLAM to {above}",
                )
        elif child == base and parent != odom:
            remedy = f"set base_frame to {parent}" if parent.endswith(BASE_NAMES) else ""
            self._health.error(
                "base frame",
                f"tf already hangs {child} from {parent}, so {odom} -> {child} gives it two "
                f"parents; {remedy or f'set odom_frame to {parent}, or publish_tf to false'}",
            )
        elif parent == odom and child.endswith((base, *BASE_NAMES)):
            if child == base and self._take_own(t):
                return
            self._health.warn(
                "second publisher",
                f"another node publishes {parent} -> {child}, and two make the robot jump; turn it "
                "off there (enable_odom_tf in diff_drive_controller), or leave it on and set "
                "parent_frame to odom_filtered, or set publish_tf to false",
            )

    def _take_own(self, stamp: float) -> bool:
        """Each counts once, since a base stamps its transforms as it does its wheels."""
        for own in reversed(self._own):
            if abs(own - stamp) < _SAME_STAMP:
                self._own.remove(own)
                return True
        return False
