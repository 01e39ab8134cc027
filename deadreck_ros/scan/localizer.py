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
    ScanPose,
    Sonar,
    Traction,
    WallAngle,
    WheelMotion,
)
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.scan.dvdl import Dvdl
from deadreck_ros.scan.guess import Guess, Guesser
from deadreck_ros.scan.intake import Intake, StampedSweep
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.sides import SideRange, Sonars, side_beams
from deadreck_ros.scan.tracker import Tracker
from deadreck_ros.scan.wall_window import Echo
from deadreck_ros.wheels.calibration import WheelCalibrator
from deadreck_ros.wheels.settings import WheelNoise

LEADER_PERIOD = 1.0  # s
DVDL_PERIOD = 0.1  # s between the steps that DVDL gives
DVDL_DRIFT = 0.1  # the share of the heading's drift that is left while it follows a wall
MAX_SILENCE = 2.5  # s, after which a laser or a sonar is not waited for
MIN_STEP_TIME = 0.02  # s; a scan may come too soon when its stamp offset has changed
MAX_FAILING_TIME = 3.0  # s without a match, before that is reported


class ScanLocalizer(Stage):
    """Corrects the dead reckoning by the laser and the sonars, and the wheels by the result."""

    parameters = (ScanSettings, WheelNoise)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = own = settings.of(ScanSettings)
        self._noise = settings.of(WheelNoise)
        self._guesser = Guesser()
        self._intake = Intake(own, mounts, self.health)
        self._sonars = Sonars(own, mounts, self.health)
        self._tracker = Tracker(own, self._noise)
        self._dvdl = Dvdl(own.sonar_noise)
        self._calibrator = WheelCalibrator(self._noise)
        self._ranges: deque[SideRange] = deque(maxlen=200)
        self._walls_told_at = -math.inf
        self._is_awake = False  # a robot with neither sensor pays for nothing
        self._leader = Leader(-math.inf, "encoders")
        self._led = dict.fromkeys(("icp", "dvdl", "encoders"), 0.0)
        self._scanned_at = self._matched_at = self._sonar_at = -math.inf
        self._failing_since = math.inf
        self._heading_variance = 0.0  # gathered since the last step

    def on_scan(self, scan: LaserScan | PointCloud) -> Given:
        if not self._is_awake and self._settings.scan_method != "dvdl":
            self._scanned_at = scan.t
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
                return self._hear_ranges()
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
        given = self._hear_ranges() + self._match_waiting()
        t = reckoning.t
        if t - self._scanned_at > MAX_SILENCE and t - self._tracker.t >= DVDL_PERIOD:
            given += self._step(t)
        return given

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        if not (self._is_awake and self._settings.learn_wheels):
            return ()
        bend = self._calibrator.bend
        self._calibrator.hear_wheels(motion)
        reckoning = self._guesser.latest
        if self._calibrator.bend != bend and reckoning and not _has_gyro(reckoning):
            if motion.t - self._matched_at < MAX_SILENCE:
                self._dvdl.forget_bend()
            else:
                self._dvdl.hand_over(self._calibrator.bend - bend)
        return ()

    def on_traction(self, traction: Traction) -> Given:
        if traction.stuck or traction.slipping:
            self._calibrator.hear_slip(traction.t)
            self._intake.offset.hear_slip()
        return ()

    def local_map(self) -> tuple[float, Array] | None:
        """A time, and the map as N x 2 points in the base frame at that time."""
        points = self._tracker.local_map()
        return (self._tracker.t, points) if len(points) else None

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
        method = self._settings.scan_method
        while (waiting := self._intake.take(self._guesser.t)) is not None:
            if method != "icp" and waiting.t - self._sonar_at > MAX_SILENCE:
                self._ranges.extend(side_beams(waiting.t, waiting.sweep))
                given += self._hear_ranges()
            if method != "dvdl":
                self._scanned_at = max(waiting.t, self._guesser.t)
                given += self._step(waiting.t, waiting)
        return given

    def _step(self, t: float, scan: StampedSweep | None = None) -> list[Sample]:
        """Move the pose on to t, by the best method that is ready."""
        tracker, last = self._tracker, self._tracker.pose
        if t - tracker.t < MIN_STEP_TIME:
            return []
        guess = self._guesser.guess(tracker.t if tracker.t > -math.inf else t - DVDL_PERIOD, t)
        correction, is_ready = self._dvdl.take_correction(), self._dvdl.is_ready
        if self._leader.name == "icp":
            correction = 0.0  # the matches have removed that error already
        guess = guess._replace(step=guess.step.then(Pose2(yaw=correction)))
        turn_variance = self._heading_variance * (DVDL_DRIFT if is_ready else 1.0)
        self._heading_variance = 0.0
        is_tipped = self._guesser.is_tipped(guess.duration)
        matched = self._match(scan, guess) if scan and not is_tipped else None
        steps: list[Sample]
        if matched is not None:
            steps, leader = [*matched], "dvdl" if is_ready and tracker.is_in_corridor else "icp"
        else:
            motion = tracker.coast(t, guess, turn_variance)
            steps, leader = [motion] if correction else [], "dvdl" if is_ready else "encoders"
        self._guesser.follow(last.step_to(tracker.pose), guess.duration)
        return [*steps, *self._announce(t, leader)]

    def _match(self, scan: StampedSweep, guess: Guess) -> tuple[ScanMotion, ScanPose] | None:
        matched, history = self._tracker.follow(scan.t, scan.sweep, guess), self._guesser.history
        if matched is None:
            self._failing_since = min(self._failing_since, scan.t)
            if scan.t - self._failing_since > MAX_FAILING_TIME:
                self.health.warn(
                    "matching",
                    "the scans show too little or do not fit one another, so odometry is used; "
                    "check that the laser is clear and level, and its mount and range limits",
                )
            return None
        self.health.clear("matching")
        motion = matched[0]
        self._matched_at, self._failing_since = scan.t, math.inf
        if history.covers(scan.t):
            is_placed = motion.scene_speed_variance < UNKNOWN_VARIANCE
            self._intake.offset.hear_pose(scan.stamp, self._tracker.pose, is_placed, history)
            self._calibrator.hear_step(motion)
        return matched

    def _hear_ranges(self) -> list[Sample]:
        given: list[Sample] = []
        history = self._guesser.history
        while self._ranges and self._ranges[0].t <= self._guesser.t:
            t, sensor, mount, distance, half_cone = self._ranges.popleft()
            if history.covers(t):
                base = history.at(t)
                travel = self._dvdl.travel - base.step_to(history.poses[-1]).x
                before = self._dvdl.wall
                turn = self._dvdl.hear(sensor, Echo(t, travel, base, mount, distance, half_cone))
                if turn is not None and t - self._matched_at > MAX_SILENCE:
                    self._calibrator.hear_turn(*turn)
                wall = self._dvdl.wall
                if wall is not None and wall is not before:
                    now = self._walls_told_at = max(self._guesser.t, self._walls_told_at + 1e-4)
                    corridor = self._dvdl.corridors
                    given.append(WallAngle(now, wall.t, corridor, wall.angle, wall.variance))
        return given

    def _announce(self, t: float, name: str) -> list[Sample]:
        last = self._leader
        if t <= last.t or (name == last.name and t - last.t < LEADER_PERIOD):
            return []
        self._led[last.name] += t - last.t if last.t > -math.inf else 0.0
        self._leader = Leader(t, name)
        return [self._leader]


def _has_gyro(reckoning: DeadReckoning) -> bool:
    return reckoning.tilt_variance != LEVEL_TILT_VARIANCE
