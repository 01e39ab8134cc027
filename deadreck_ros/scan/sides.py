"""Side-looking ranges for DVDL, from sonars or else from the laser."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import Pose2, yaw_of
from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.samples import Sonar
from deadreck_ros.scan.points import Sweep
from deadreck_ros.scan.settings import ScanSettings

MAX_SONARS = 32
MAX_SKEW = 0.3  # rad from straight sideways
BEAM_WIDTH = 0.035  # rad either side, over which the laser's ranges are averaged
MAX_BEAM_RANGE = 5.0  # m
REPEAT_TIME = 1.0  # s; a value that lasts longer is a wall at a steady distance


class SideRange(NamedTuple):
    t: float
    sensor: str
    mount: Pose2
    range: float
    half_cone: float
    by_laser: bool = False


class Sonars:
    """Places each sonar on the base, and drops what is no fresh echo from the side."""

    def __init__(self, settings: ScanSettings, mounts: Mounts, health: Health) -> None:
        self._given = dict(map(_parse_mount, settings.sonar_mounts))
        self._mounts, self._health = mounts, health
        self._last: dict[str, Sonar] = {}

    def read(self, sonar: Sonar) -> SideRange | None:
        last = self._last.get(sonar.frame)
        if last is None and len(self._last) >= MAX_SONARS:
            return None
        if last and sonar.range == last.range and sonar.t - last.t < REPEAT_TIME:
            return None
        self._last[sonar.frame] = sonar
        mount = self._find(sonar.frame)
        farthest = sonar.range_max if sonar.range_max > 0 else math.inf
        if mount is None or not max(sonar.range_min, 0.0) < sonar.range < farthest:
            return None
        if abs(math.cos(mount.yaw)) > math.sin(MAX_SKEW):
            return None
        half_cone = sonar.field_of_view / 2 if 0 < sonar.field_of_view < math.pi else 0.0
        return SideRange(sonar.t, sonar.frame, mount, sonar.range, half_cone)

    def _find(self, frame: str) -> Pose2 | None:
        if frame in self._given:
            return self._given[frame]
        mount = self._mounts.find(frame)
        if mount is None:
            self._health.warn(
                f"sonar mount {frame}",
                f"tf does not place the sonar {frame!r} on the base, so it is not used; "
                f"publish that transform, or set sonar_mounts to ['{frame} X Y YAW']",
            )
            return None
        self._health.clear(f"sonar mount {frame}")
        return Pose2(mount.translation[0], mount.translation[1], yaw_of(mount.rotation))


def side_beams(t: float, sweep: Sweep, sweep_time: float) -> list[SideRange]:
    rays, found = sweep.points - sweep.origin, []
    beams = np.flatnonzero(np.abs(rays.real) < BEAM_WIDTH * np.abs(rays.imag))
    hits = list(zip(rays[beams].imag.tolist(), sweep.phases[beams].tolist(), strict=True))
    for sensor, side in (("left beam", 1.0), ("right beam", -1.0)):
        near = sorted((side * y, phase) for y, phase in hits if 0 < side * y < MAX_BEAM_RANGE)
        if near:
            distance, phase = near[len(near) // 2]
            mount = Pose2(sweep.origin.real, sweep.origin.imag, side * math.pi / 2)
            found.append(
                SideRange(t + phase * sweep_time, sensor, mount, distance, 0.0, by_laser=True)
            )
    return found


def _parse_mount(text: str) -> tuple[str, Pose2]:
    try:
        frame, *numbers = text.split()
        x, y, yaw = map(float, numbers)
        if math.isfinite(x + y + yaw):
            return frame.lstrip("/"), Pose2(x, y, yaw)
    except ValueError:
        pass
    raise ParameterError(
        f"sonar_mounts has {text!r}; write FRAME X Y YAW, as in 'sonar_left 0.0 0.2 1.5708'"
    )
