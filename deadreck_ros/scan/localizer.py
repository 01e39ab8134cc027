"""The scan_localizer stage: what lasers and sonars see of the motion (Tseng et al., III-C)."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Array
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    DeadReckoning,
    LaserScan,
    Leader,
    PointCloud,
    Sample,
    Sonar,
    Traction,
)
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.scan.dvdl import Dvdl
from deadreck_ros.scan.gpdl import Gpdl
from deadreck_ros.scan.guess import Guesser
from deadreck_ros.scan.intake import Intake
from deadreck_ros.scan.laser import Reading
from deadreck_ros.scan.points import to_sweep
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.sides import Sonars, side_beams

LEADER_PERIOD = 1.0  # s
MAX_SILENCE = 2.5  # s, after which a laser or a sonar is not waited for


class ScanLocalizer(Stage):
    """Gives the pose in a local map by ICP, and the angle to the walls alongside by DVDL."""

    parameters = (ScanSettings,)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = own = settings.of(ScanSettings)
        self._guesser = Guesser()
        self._intake = Intake(own, mounts, self.health)
        self._sonars = Sonars(own, mounts, self.health)
        self._gpdl = Gpdl(own, self._intake, self._guesser, self.health)
        self._dvdl = Dvdl(own.sonar_noise, self._guesser.history)
        self._is_awake = False  # a robot with neither sensor pays for nothing
        self._leader = Leader(-math.inf, "encoders")
        self._led = dict.fromkeys(("icp", "dvdl", "encoders"), 0.0)
        self._scanned_at = self._sonar_at = -math.inf

    def on_scan(self, scan: LaserScan | PointCloud) -> Given:
        self._is_awake = True
        self._intake.put(scan, self._guesser.t)
        return self._take_scans()

    on_points = on_scan

    def on_sonar(self, sonar: Sonar) -> Given:
        if self._settings.scan_method != "icp":
            self._is_awake = True
            side = self._sonars.read(sonar)
            if side is not None:
                self._sonar_at = side.t
                self._dvdl.put((side,))
        return ()

    def on_dead_reckoning(self, reckoning: DeadReckoning) -> Given:
        t = reckoning.t
        if not self._is_awake:
            return self._announce(t)
        self._dvdl.move(self._guesser.hear(reckoning).x)
        given = self._take_scans()
        walls = self._dvdl.take_walls()
        if self._gpdl.tracker.match is None:  # a match has seen the same walls, and better
            given += walls
        if t - self._scanned_at > MAX_SILENCE:
            self._gpdl.coast(t)
            given += self._announce(t)
        return given

    def on_traction(self, traction: Traction) -> Given:
        if traction.stuck or traction.slipping:
            self._intake.offset.add_slip()
        return ()

    @property
    def stamp_offset(self) -> float:
        return self._intake.stamp_offset

    def local_map(self) -> tuple[float, Array] | None:
        """A time, and the map as N x 2 points in the base frame at that time."""
        points = self._gpdl.tracker.local_map()
        return (self._gpdl.tracker.t, points) if len(points) else None

    def learnt(self) -> dict[str, str]:
        found = {"leader": self._leader.name}
        total, wall, intake = sum(self._led.values()), self._dvdl.wall, self._intake
        if self._is_awake and total:
            shares = (f"{name} {100 * led / total:.0f} %" for name, led in self._led.items())
            found["led by"] = ", ".join(shares)
        if self._gpdl.has_matched and intake.lead:
            found["scan stamp offset"] = f"{intake.stamp_offset:+.2f} s"
            for frame, laser in intake.lasers.items():
                if laser is intake.lead.laser:
                    found["scan sweep"] = laser.describe_sweep()
                else:
                    offset = intake.stamp_offset + laser.timing.lag
                    found[f"scan stamp offset of {frame}"] = f"{offset:+.2f} s"
                    found[f"scan sweep of {frame}"] = laser.describe_sweep()
        if wall is not None:
            found["last wall"] = (
                f"passed at {wall.speed:.2f} m/s and {wall.turn_rate:+.3f} rad/s, "
                f"at an angle of {math.degrees(wall.angle):+.1f} deg"
            )
        return found

    def _take_scans(self) -> list[Sample]:
        given: list[Sample] = []
        method, tracker = self._settings.scan_method, self._gpdl.tracker
        while (reading := self._intake.take(self._guesser.t)) is not None:
            t = reading.stamp + self._intake.stamp_offset
            if method != "dvdl":
                self._scanned_at = max(t, self._guesser.t)
                given += self._gpdl.follow(t, reading)
                given += self._announce(t)
            needs_walls = tracker.match is None or (tracker.is_in_corridor and tracker.t == t)
            if method != "icp" and needs_walls and t - self._sonar_at > MAX_SILENCE:
                self._take_side_beams(t, reading)
        return given

    def _take_side_beams(self, t: float, reading: Reading) -> None:
        sweep = to_sweep(reading.scan, reading.mount, self._settings)
        self._dvdl.put(side_beams(t, sweep, reading.laser.sweep_time))

    def _announce(self, t: float) -> list[Sample]:
        tracker, last = self._gpdl.tracker, self._leader
        if self._dvdl.is_ready and (tracker.match is None or tracker.is_in_corridor):
            name = "dvdl"
        else:
            name = "encoders" if tracker.match is None else "icp"
        if t <= last.t or (name == last.name and t - last.t < LEADER_PERIOD):
            return []
        self._led[last.name] += t - last.t if last.t > -math.inf else 0.0
        self._leader = Leader(t, name)
        return [self._leader]
