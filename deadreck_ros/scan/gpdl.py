"""From scans to the pose in a local map: which of them are matched, and what is learnt."""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, Sample
from deadreck_ros.scan.guess import Guess, Guesser
from deadreck_ros.scan.intake import Intake
from deadreck_ros.scan.laser import Reading
from deadreck_ros.scan.points import Sweep
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.surfaces import Surfaces, joined
from deadreck_ros.scan.tracker import Tracker

MIN_PERIOD = 0.045  # s; a faster laser adds load and no accuracy
# While the odometry is proving right, a scan is matched only after one of these.
CALM_PERIOD = 0.35  # s
CALM_SHIFT = 0.2  # m
CALM_TURN = 0.12  # rad
COAST_PERIOD = 0.5  # s
MIN_PATCHES = 10
MAX_FAILING_TIME = 3.0  # s without a match, before that is reported
FROZEN_TIME = 2.0  # s


class _View(NamedTuple):
    reading: Reading
    sweep: Sweep
    surfaces: Surfaces


class Gpdl:
    def __init__(
        self, settings: ScanSettings, intake: Intake, guesser: Guesser, health: Health
    ) -> None:
        self._intake, self._guesser, self._health = intake, guesser, health
        self.tracker = Tracker(settings)
        self.has_matched = False
        self._failing_since = math.inf

    def follow(self, t: float, reading: Reading) -> tuple[Sample, ...]:
        """Match a scan of the leading laser, whose middle was at t, if it is worth the work."""
        tracker, last = self.tracker, self.tracker.pose
        offset = self._intake.stamp_offset
        if not self._is_due(t):
            return ()
        readings = (reading, *self._intake.beside(reading))
        views = [view for each in readings if (view := self._view(each))]
        guess = self._guess(t, max(each.laser.sweep_variance for each in readings))
        timed = [
            view.surfaces.timed(view.reading.laser.sweep_time, _lag(view.reading, reading))
            for view in views
        ]
        sweeps = [view.sweep for view in views]
        matched = tracker.follow(t, joined(timed), sweeps, guess) if views else None
        if matched is None:
            tracker.coast(t, guess)
        else:
            self._learn(reading, views, matched[0].scene_speed_variance < UNKNOWN_VARIANCE)
        self._guesser.follow(last.step_to(tracker.pose), guess.duration)
        self._report(t, matched is not None, bool(views))
        return (matched[0], matched[1]._replace(stamp_offset=offset)) if matched else ()

    def coast(self, t: float) -> None:
        """No scans come, so keep the pose in the map by the odometry."""
        if t - self.tracker.t > COAST_PERIOD and self.has_matched:
            self.tracker.coast(t, self._guess(t, 0.0))

    def _is_due(self, t: float) -> bool:
        since = self.tracker.t
        if t - since < MIN_PERIOD:
            return False
        if t - since > CALM_PERIOD or not (self.tracker.is_calm and self._guesser.has_wheels(t)):
            return True
        step = self._guesser.step(since, t)
        return math.hypot(step.x, step.y) > CALM_SHIFT or abs(step.yaw) > CALM_TURN

    def _guess(self, t: float, sweep_variance: float) -> Guess:
        guess = self._guesser.guess(self.tracker.t if self.tracker.t > -math.inf else t - 0.1, t)
        return guess._replace(sweep_variance=sweep_variance)

    def _view(self, reading: Reading) -> _View | None:
        t = reading.stamp + self._intake.stamp_offset
        sweep, surfaces = reading.laser.view(reading, self._guesser.orientation(t))
        if surfaces is None or len(surfaces.points) < MIN_PATCHES or self._is_frozen(t, reading):
            return None
        return _View(reading, sweep, surfaces)

    def _is_frozen(self, t: float, reading: Reading) -> bool:
        """A driver that repeats a scan would make the robot look stuck. At rest it may be right."""
        key = "frozen" if self._intake.leads(reading) else f"frozen {reading.scan.frame}"
        if reading.repeats_since is None:
            self._health.clear(key)
            return False
        lasted = reading.stamp - reading.repeats_since
        if not self._guesser.has_moved(t - lasted, t):
            return False
        if lasted > FROZEN_TIME:
            self._health.warn(
                key,
                f"the laser {reading.scan.frame!r} repeats one scan while the robot moves, so it "
                "is not used; restart its driver",
            )
        return True

    def _learn(self, lead: Reading, views: list[_View], is_placed: bool) -> None:
        self.has_matched = True
        t, pose, match = self.tracker.t, self.tracker.pose, self.tracker.match
        for reading, _, surfaces in views:
            apart = _lag(reading, lead)
            then = pose.then(self._guesser.step(t, t + apart)) if apart else pose
            reading.laser.learn_timing(reading.stamp, then, surfaces, reading is not lead)
            if match and match.far_misfits is not None:
                reading.laser.learn_noise(match.far_misfits)
        if self._guesser.history.covers(t):
            self._intake.offset.add_pose(lead.stamp, pose, is_placed, self._guesser.history)

    def _report(self, t: float, has_matched: bool, shows_enough: bool) -> None:
        self._failing_since = math.inf if has_matched else min(self._failing_since, t)
        if has_matched:
            self._health.clear("matching")
        elif t - self._failing_since > MAX_FAILING_TIME and shows_enough:
            self._health.warn(
                "matching",
                "the scans do not fit one another, so they are not used; check that the laser is "
                "level, and its mount and range limits",
            )
        elif t - self._failing_since > MAX_FAILING_TIME and "frozen" not in self._health.current:
            self._health.note(
                "matching", "the scans are not used while next to nothing is within their range"
            )


def _lag(reading: Reading, lead: Reading) -> float:
    """From the middle of the leading laser's sweep to the middle of this one."""
    return 0.0 if reading is lead else reading.stamp + reading.laser.timing.lag - lead.stamp
