"""Follows the pose by matching each sweep against a local map."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.drift import USUAL_NOVELTY, Drift
from deadreck_ros.scan.guess import Guess, per_second
from deadreck_ros.scan.icp import Match, align
from deadreck_ros.scan.local_map import LocalMap
from deadreck_ros.scan.points import Points, Sweep
from deadreck_ros.scan.surfaces import Surfaces

MIN_INLIERS = 10
MIN_SHARE = 0.25  # of the patches, that must fit for a match to count
GOOD_SHARE = 0.55  # the same, to begin a map
ASTRAY = 0.5  # times its step, by which odometry that was just overruled may be off
SHARE_MEMORY = 8  # matches
BOLD = 0.7  # of the usual share, for a match to overrule the odometry
SURPRISE = 3.0  # standard deviations of the odometry, beyond which a match overrules it
DOUBTFUL = 0.8  # of the last scan's share; a fall below it starts a wider search
BETTER = 1.2  # times the inliers, for another start to win over the odometry's
FEW = 60  # patches, with which each further start is tried first
PROMISING = 0.85  # of the share to beat, for all the patches to be tried
SEARCH_TURNS = (0.2, -0.2, 0.45, -0.45)  # rad
KEYFRAME_DISTANCE = 0.6  # m
KEYFRAME_TURN = 0.45  # rad
KEYFRAME_SHARE = 0.8  # of the patches; when fewer fit, one is due much sooner
SUDDEN = 0.5  # of the last scan's share; a match below it may be wrong, so is kept out of the map
MAX_BLUR = 0.02  # rad; a sweep that may be more bent is kept out of the map for a while
NARROW = 0.9  # the length of the mean bearing, in a view of 90 degrees
MAX_FAILURES = 4  # in a row; then the map may no longer show this place


class MapMatcher:
    """Only a match changes the map. A new one is begun only from two scans that agree."""

    def __init__(self) -> None:
        self.is_surprised = False  # the last match overruled the odometry
        self._velocity = Pose2()  # by the last match
        self.drift = Drift()
        self.maps = 0  # begun so far
        self._map = LocalMap()
        self._trial: LocalMap | None = None  # of the last scan, if that did not match
        self._keyframe = Pose2()
        self._share, self._usual_share = 0.0, 1.0
        self._failures = MAX_FAILURES
        self._coasted: Array = np.zeros(3)  # the odometry's variances since the last match
        self._doubt: Array = np.zeros(3)

    @property
    def points(self) -> Points:
        return self._map.points

    def match(
        self, raw: Surfaces, sweeps: Sequence[Sweep], last: Pose2, odometry: Guess
    ) -> Match | None:
        """Where the sweeps were taken, given the pose before. None if they do not fit."""
        self._doubt = self._coasted + odometry.variances
        guess, surfaces = last.then(odometry.step), raw.deskewed(odometry.velocity)
        match = self._search(surfaces, last, odometry) if len(self.points) else None
        is_surprising = match is not None and self._is_surprising(guess, match)
        if match and is_surprising and raw.delays.any():
            # The wheels were wrong about the step, and so about the motion during the sweep too.
            other = raw.deskewed(per_second(last.step_to(match.pose), odometry.duration))
            again = align(other, self._map, guess, self._doubt, match.pose)
            if again.inliers > match.inliers:
                surfaces, match = other, again
        if match and is_surprising and _is_narrow(surfaces) and self._is_surprising(last, match):
            match, is_surprising = None, False
        self.is_surprised = is_surprising
        if not _fits(match, surfaces, self._bold_share if is_surprising else MIN_SHARE):
            match = self._begin_anew(surfaces, sweeps, guess, odometry)
        if match is not None:
            self._accept(match, surfaces, sweeps, odometry.blur)
            self._velocity = per_second(last.step_to(match.pose), odometry.duration)
        return match

    def coast(self, odometry: Guess) -> None:
        """The pose has moved by the odometry alone."""
        self._coasted = self._coasted + odometry.variances

    @property
    def _bold_share(self) -> float:
        return BOLD * max(self._usual_share, GOOD_SHARE)

    def _is_surprising(self, guess: Pose2, match: Match) -> bool:
        errors = zip(guess.step_to(match.pose), self._doubt.tolist(), strict=True)
        return any(error**2 > SURPRISE**2 * variance for error, variance in errors)

    def _search(self, surfaces: Surfaces, last: Pose2, odometry: Guess) -> Match:
        step = odometry.step
        guess, doubt = last.then(step), self._doubt
        if self.is_surprised:  # odometry that is wrong in one direction is no guide in another
            doubt = doubt + np.array((1.0, 1.0, 0.0)) * (ASTRAY * math.hypot(step.x, step.y)) ** 2
        best = align(surfaces, self._map, guess, doubt, guess)
        enough = max(DOUBTFUL * self._share, GOOD_SHARE) * len(surfaces.points)
        if self.is_surprised and best.inliers < self._share * len(surfaces.points):
            # What the odometry missed then, it may well miss again.
            start = last.then(Pose2(*(rate * odometry.duration for rate in self._velocity)))
            other = align(surfaces, self._map, guess, doubt, start)
            best = max(best, other, key=lambda match: match.inliers)
        if best.inliers >= enough or (self._failures > 1 and self._failures % MAX_FAILURES):
            return best
        # Perhaps the wheels spun, or ran backwards, or missed a turn.
        starts = [last, last.then(Pose2(-step.x, -step.y, step.yaw))]
        starts += [guess.then(Pose2(yaw=turn)) for turn in SEARCH_TURNS]
        to_beat = max(BETTER * best.inliers, self._bold_share * len(surfaces.points))
        few = surfaces.only(np.arange(0, len(surfaces.points), 1 + len(surfaces.points) // FEW))
        for start in starts:
            other = align(few, self._map, guess, doubt, start)
            if other.inliers * len(surfaces.points) < PROMISING * to_beat * len(few.points):
                continue
            other = align(surfaces, self._map, guess, doubt, other.pose)
            if other.inliers > to_beat:
                best, to_beat = other, other.inliers
                if best.inliers >= enough:
                    break
        return best

    def _begin_anew(
        self, surfaces: Surfaces, sweeps: Sequence[Sweep], guess: Pose2, odometry: Guess
    ) -> Match | None:
        self._failures += 1
        if self._failures < MAX_FAILURES:
            return None
        if self._trial is not None:
            match = align(surfaces, self._trial, guess, odometry.variances, guess)
            if _fits(match, surfaces, GOOD_SHARE):
                self._map, self._keyframe = self._trial, guess
                self.drift = self.drift.after(surfaces, match.information, USUAL_NOVELTY)
                self.maps += 1
                return match
        self._trial = LocalMap()
        self._trial.add(surfaces, sweeps, guess, 0.0)
        return None

    def _accept(
        self, match: Match, surfaces: Surfaces, sweeps: Sequence[Sweep], blur: float
    ) -> None:
        self._failures, self._trial, self._coasted = 0, None, np.zeros(3)
        before, self._share = self._share, match.inliers / len(surfaces.points)
        if not self.is_surprised:  # or else each wrong match would lower the bar for the next
            self._usual_share += (self._share - self._usual_share) / SHARE_MEMORY
        moved = self._keyframe.step_to(match.pose)
        distance = math.hypot(moved.x, moved.y)
        progress = distance / KEYFRAME_DISTANCE + abs(moved.yaw) / KEYFRAME_TURN
        is_new = self._share < KEYFRAME_SHARE and not self.is_surprised
        due = 2.5 if blur > MAX_BLUR else 0.2 if is_new else 1.0
        if progress > due and self._share > SUDDEN * before:
            novelty = self._map.add(surfaces, sweeps, match.pose, distance)
            self.drift = self.drift.after(surfaces, match.information, novelty / max(progress, 0.5))
            self._keyframe = match.pose


def _is_narrow(surfaces: Surfaces) -> bool:
    """One object may fill such a view. It may say that the robot stands, but not that it leaps."""
    return bool(abs(np.mean(surfaces.points / (np.abs(surfaces.points) + 1e-9))) > NARROW)


def _fits(match: Match | None, surfaces: Surfaces, share: float) -> bool:
    return match is not None and match.inliers >= max(MIN_INLIERS, share * len(surfaces.points))
