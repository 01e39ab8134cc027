"""The scan_localizer stage: method fusion and parameter correction (Tseng et al., III-C)."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    LEVEL_TILT_VARIANCE,
    UNKNOWN_VARIANCE,
    DeadReckoning,
    LaserScan,
    Leader,
    PointCloud,
    Sample,
    ScanMotion,
    Sonar,
    Traction,
    WheelMotion,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.scan.dvdl import Dvdl
from deadreck_ros.scan.gpdl import Gpdl
from deadreck_ros.scan.guess import Guesser
from deadreck_ros.scan.intake import Intake, StampedSweep
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.sides import SideRange, Sonars, side_beams
from deadreck_ros.scan.wall_window import Echo
from deadreck_ros.wheels.calibration import WheelCalibrator
from deadreck_ros.wheels.settings import WheelNoise

LEADER_PERIOD = 1.0  # s
DVDL_PERIOD = 0.1  # s between the steps that DVDL gives
DVDL_DRIFT = 0.1  # the share of the heading's drift that is left while it follows a wall
MAX_STEP_TIME = 2.0  # s; a step across a longer silence is not given
MAX_FAILING_TIME = 3.0  # s without a match, before that is reported


class ScanLocalizer(Stage):
    """Corrects the dead reckoning by the laser and the sonars, and the wheels by the result."""

    parameters = (ScanSettings, WheelNoise)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = own = settings.of(ScanSettings)
        self._noise = settings.of(WheelNoise)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._guesser = Guesser()
        self._intake = Intake(own, mounts, self.health)
        self._sonars = Sonars(own, mounts, self.health)
        self._gpdl = Gpdl(own, self._noise)
        self._dvdl = Dvdl(own.sonar_noise)
        self._calibrator = WheelCalibrator(self._noise)
        self._ranges: deque[SideRange] = deque(maxlen=200)
        self._is_awake = False  # a robot with neither sensor pays for nothing
        self._leader = Leader(-math.inf, "encoders")
        self._led = dict.fromkeys(("icp", "dvdl", "encoders"), 0.0)
        self._stepped_to = self._matched_at = self._sonar_at = -math.inf
        self._failing_since = math.inf
        self._heading_variance = 0.0  # gathered since the last step

    def on_scan(self, scan: LaserScan | PointCloud) -> Given:
        self._is_awake = True
        self._intake.put(scan, self._guesser.t)
        return self._match_waiting()

    on_points = on_scan

    def on_sonar(self, sonar: Sonar) -> Given:
        if self._settings.scan_method != "icp":
            self._is_awake = True
            side = self._sonars.read(sonar)
            if side is not None:
                self._sonar_at = side.t
                self._ranges.append(side)
                self._hear_ranges()
        return ()

    def on_dead_reckoning(self, reckoning: DeadReckoning) -> Given:
        if not self._is_awake:
            return self._announce(reckoning.t, "encoders")
        before = self._guesser.latest
        step = self._guesser.hear(reckoning)
        variance = self._noise.step_variances(step.x, step.yaw)[1]
        if before is not None:  # a gyro makes it less
            growth = float(reckoning.covariance[2, 2] - before.covariance[2, 2])
            variance = min(variance, max(growth, 0.0))
        self._heading_variance += variance
        self._dvdl.move(step.x, variance)
        self._hear_ranges()
        given = self._match_waiting()
        if reckoning.t - self._matched_at > self._timeout + self._intake.lateness:
            given += self._step_by_dvdl(reckoning.t)
        return given

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        if not (self._is_awake and self._settings.learn_wheels):
            return ()
        bend = self._calibrator.bend
        correction = self._calibrator.hear_wheels(motion)
        reckoning = self._guesser.latest
        if self._calibrator.bend != bend and reckoning and not _has_gyro(reckoning):
            self._dvdl.hand_over(self._calibrator.bend - bend)
        return (correction,) if correction else ()

    def on_traction(self, traction: Traction) -> Given:
        if traction.stuck or traction.slipping:
            self._calibrator.hear_slip(traction.t)
        return ()

    def local_map(self) -> tuple[float, Array] | None:
        """A time, and the map as N x 2 points in the base frame at that time."""
        points = self._gpdl.local_map()
        return (self._gpdl.t, points) if len(points) else None

    def learnt(self) -> dict[str, str]:
        found = {"leader": self._leader.name}
        total, wall = sum(self._led.values()), self._dvdl.wall
        if self._is_awake and total:
            shares = (f"{name} {100 * led / total:.0f} %" for name, led in self._led.items())
            found["led by"] = ", ".join(shares)
        if self._matched_at > -math.inf:
            found["scan stamp offset"] = f"{self._intake.offset.seconds:+.2f} s"
        if wall is not None:
            found["last wall"] = (
                f"passed at {wall.speed:.2f} m/s and {wall.turn_rate:+.3f} rad/s, "
                f"at an angle of {math.degrees(wall.angle):+.1f} deg"
            )
        return found

    def _match_waiting(self) -> list[Sample]:
        given: list[Sample] = []
        while (waiting := self._intake.take(self._guesser.t)) is not None:
            method = self._settings.scan_method
            if method != "icp" and waiting.t - self._sonar_at > 2 * self._timeout:
                self._ranges.extend(side_beams(waiting.t, waiting.sweep))
                self._hear_ranges()
            if method != "dvdl":
                given += self._step_by_icp(waiting)
        return given

    def _step_by_icp(self, waiting: StampedSweep) -> list[Sample]:
        t, stamp, sweep = waiting
        gpdl, last = self._gpdl, self._gpdl.pose
        since = gpdl.t if gpdl.t > -math.inf else t - DVDL_PERIOD
        guess = self._guesser.guess(since, t)
        is_dvdl = gpdl.is_in_corridor and self._dvdl.is_ready
        if self._leader.name == "dvdl" and since >= self._stepped_to:
            guess = guess._replace(step=guess.step.then(Pose2(yaw=self._dvdl.take_correction())))
        motion = gpdl.follow(t, sweep, guess)
        self._guesser.follow(t, last.step_to(gpdl.pose), guess.duration)
        self._check_matching(t, motion is not None)
        if motion is None:
            return []
        self._matched_at = t
        self._dvdl.take_correction()  # the match has removed that error already
        if self._guesser.history.covers(t):
            is_placed = motion.scene_speed_variance < UNKNOWN_VARIANCE
            self._intake.offset.hear_pose(stamp, gpdl.pose, is_placed, self._guesser.history)
        given = self._announce(t, "dvdl" if is_dvdl else "icp")
        if since < self._stepped_to or guess.duration > MAX_STEP_TIME:
            return given
        self._stepped_to, self._heading_variance = t, 0.0
        self._calibrator.hear_step(motion)
        return [motion, *given]

    def _step_by_dvdl(self, t: float) -> list[Sample]:
        """With no laser to go by: the dead reckoning's step, turned by what the walls say."""
        since = max(self._stepped_to, self._guesser.history.times[0], t - MAX_STEP_TIME)
        if t - since < DVDL_PERIOD:
            return []
        is_ready, correction = self._dvdl.is_ready, self._dvdl.take_correction()
        given = self._announce(t, "dvdl" if is_ready else "encoders")
        turn_variance = self._heading_variance * (DVDL_DRIFT if is_ready else 1.0)
        self._heading_variance = 0.0
        if not correction and self._dvdl.wall is None:
            return given
        self._stepped_to = t
        x, y, yaw = self._guesser.history.at(since).step_to(self._guesser.history.at(t))
        along = self._noise.step_variances(x, yaw)[0]
        step = (x, y, yaw + correction)
        return [ScanMotion(t, t - since, *step, along, 0.1 * along, 0.0, turn_variance), *given]

    def _hear_ranges(self) -> None:
        history = self._guesser.history
        while self._ranges and self._ranges[0].t <= self._guesser.t:
            t, sensor, mount, distance, half_cone = self._ranges.popleft()
            if history.covers(t):
                base = history.at(t)
                travel = self._dvdl.travel - base.step_to(history.poses[-1]).x
                turn = self._dvdl.hear(sensor, Echo(t, travel, base, mount, distance, half_cone))
                if turn is not None and t - self._matched_at > self._timeout:
                    self._calibrator.hear_turn(*turn)

    def _check_matching(self, t: float, is_matched: bool) -> None:
        self._failing_since = math.inf if is_matched else min(self._failing_since, t)
        if is_matched:
            self.health.clear("matching")
        elif t - self._failing_since > MAX_FAILING_TIME:
            self.health.warn(
                "matching",
                "the scans show too little or do not fit one another, so odometry is used; "
                "check that the laser is clear and level, and its mount and range limits",
            )

    def _announce(self, t: float, name: str) -> list[Sample]:
        last = self._leader
        if t <= last.t or (name == last.name and t - last.t < LEADER_PERIOD):
            return []
        self._led[last.name] += t - last.t if last.t > -math.inf else 0.0
        self._leader = Leader(t, name)
        return [self._leader]


def _has_gyro(reckoning: DeadReckoning) -> bool:
    return reckoning.tilt_variance != LEVEL_TILT_VARIANCE
