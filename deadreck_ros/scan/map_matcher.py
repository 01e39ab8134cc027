"""Follows the pose by matching each sweep against a local map."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.scan.guess import Guess, per_second
from deadreck_ros.scan.icp import Match, align
from deadreck_ros.scan.local_map import LocalMap
from deadreck_ros.scan.points import Points, Sweep
from deadreck_ros.scan.surfaces import Surfaces, find_surfaces

MIN_INLIERS = 10
MIN_SHARE = 0.25  # of the patches, that must fit for a match to count
DOUBTFUL = 0.8  # of the last scan's share; a fall below it starts a wider search
BETTER = 1.2  # times the inliers, for another start to win over the odometry's
SEARCH_TURNS = (0.2, -0.2, 0.45, -0.45)  # rad
KEYFRAME_DISTANCE = 0.3  # m
KEYFRAME_TURN = 0.3  # rad
KEYFRAME_SHARE = 0.6
MAX_FAILURES = 4  # in a row; then the map no longer shows this place


class MapMatcher:
    """Only good matches may change the map."""

    def __init__(self, noise: float) -> None:
        self._noise = noise
        self._map = LocalMap(noise)
        self._keyframe: Pose2 | None = None
        self._share = 0.0
        self._failures = 0
        self._doubt = np.zeros(3)

    @property
    def points(self) -> Points:
        return self._map.points

    def match(self, sweep: Sweep, last: Pose2, odometry: Guess) -> Match | None:
        """Where the sweep was taken, given the pose of the one before. None if it does not fit."""
        raw = find_surfaces(sweep, self._noise)
        step, guess = odometry.step, last.then(odometry.step)
        self._doubt += odometry.variances
        if raw is None:
            return None
        surfaces = raw.deskewed(odometry.velocity)
        if self._keyframe is None or self._failures >= MAX_FAILURES:
            self._map, self._keyframe = LocalMap(self._noise), guess
            self._failures, self._share, self._doubt = 0, 0.0, np.zeros(3)
            self._map.add(surfaces, sweep, guess, 0.0)
            return None
        match = self._search(surfaces, last, step)
        error = np.array(guess.step_to(match.pose))
        if raw.delays.any() and (error**2 > 9 * self._doubt).any():
            # The wheels were wrong about the step, and so about the motion during the sweep too.
            surfaces = raw.deskewed(per_second(last.step_to(match.pose), odometry.duration))
            match = align(surfaces, self._map, guess, self._doubt, match.pose)
        share = match.inliers / max(len(surfaces.points), 1)
        if match.inliers < MIN_INLIERS or share < MIN_SHARE:
            self._failures += 1
            return None
        self._failures, self._share, self._doubt = 0, share, np.zeros(3)
        moved = self._keyframe.step_to(match.pose)
        distance = math.hypot(moved.x, moved.y)
        progress = distance / KEYFRAME_DISTANCE + abs(moved.yaw) / KEYFRAME_TURN
        if progress > 1 or (share < KEYFRAME_SHARE and progress > 0.2):
            self._map.add(surfaces, sweep, match.pose, distance)
            self._keyframe = match.pose
        return match

    def _search(self, surfaces: Surfaces, last: Pose2, step: Pose2) -> Match:
        guess = last.then(step)
        best = align(surfaces, self._map, guess, self._doubt, guess)
        enough = max(DOUBTFUL * self._share, 2 * MIN_SHARE) * len(surfaces.points)
        if best.inliers >= enough:
            return best
        # Perhaps the wheels spun, or ran backwards, or missed a turn.
        starts = [last, last.then(Pose2(-step.x, -step.y, step.yaw))]
        starts += [guess.then(Pose2(yaw=turn)) for turn in SEARCH_TURNS]
        to_beat = BETTER * best.inliers + MIN_INLIERS / 2
        for start in starts:
            other = align(surfaces, self._map, guess, self._doubt, start)
            if other.inliers > to_beat:
                best, to_beat = other, other.inliers
                if best.inliers >= enough:
                    break
        return best
