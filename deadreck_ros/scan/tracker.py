"""The pose in the local map, moved by laser scans (GPDL; Tseng et al., III-B) or by a guess."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.core.geometry import Array, Pose2, travel
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, ScanMotion, ScanPose
from deadreck_ros.scan.guess import Guess
from deadreck_ros.scan.icp import Match
from deadreck_ros.scan.information import scene_alone
from deadreck_ros.scan.map_matcher import MapMatcher
from deadreck_ros.scan.pair_matcher import PairMatcher
from deadreck_ros.scan.points import Sweep, as_columns, placed
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.surfaces import Surfaces

MAX_SCENE_VARIANCE = 0.05**2  # m^2 or rad^2; a vaguer scene tells nothing
CORRIDOR = 0.04  # a scene with less than this share of its information ahead is a corridor


class Tracker:
    def __init__(self, settings: ScanSettings) -> None:
        self._matcher = MapMatcher() if settings.scan_matcher == "point_to_line" else PairMatcher()
        self.t = -math.inf
        self.pose = Pose2()
        self.match: Match | None = None  # at t, unless the pose has coasted there
        self._scene: tuple[Pose2, list[float]] | None = None

    @property
    def is_calm(self) -> bool:
        """Whether the last scan matched, and about where the odometry said."""
        return self.match is not None and not self._matcher.is_surprised

    @property
    def is_in_corridor(self) -> bool:
        match = self.match
        return match is not None and match.information[0, 0] < CORRIDOR * match.information[1, 1]

    def follow(
        self, t: float, surfaces: Surfaces, sweeps: Sequence[Sweep], guess: Guess
    ) -> tuple[ScanMotion, ScanPose] | None:
        """If the sweeps do not match, None, and the pose has not moved."""
        match = self._matcher.match(surfaces, sweeps, self.pose, guess)
        if match is None:
            return None
        step = self.pose.step_to(match.pose)
        self.t, self.pose, self.match = t, match.pose, match
        pose, information, variances = scene_alone(
            match.pose, match.information, match.pull, guess.timing_covariance
        )
        (xx, xy, x_yaw), (_, yy, y_yaw), (_, _, yaw) = information.tolist()
        drift = self._matcher.drift.over(step)
        return (
            ScanMotion(t, guess.duration, *self._rates(pose, variances, guess.duration)),
            ScanPose(t, self._matcher.maps, *pose, xx, xy, x_yaw, yy, y_yaw, yaw, *drift),
        )

    def coast(self, t: float, guess: Guess) -> None:
        """Take the guess for the step."""
        self.t, self.pose, self.match, self._scene = t, self.pose.then(guess.step), None, None
        self._matcher.coast(guess)

    def local_map(self) -> Array:
        """N x 2, in the base frame at `t`."""
        return as_columns(placed(self._matcher.points, self.pose.inverse()))

    def _rates(self, pose: Pose2, variances: list[float], duration: float) -> list[float]:
        """Speed, turn rate and sideways speed by the scene alone, each with its variance."""
        before, self._scene = self._scene, (pose, variances)
        if before is None:
            return [0.0, UNKNOWN_VARIANCE] * 3
        step = before[0].step_to(pose)
        rates: list[float] = []
        ahead, aside = travel(step)
        for change, axis in ((ahead, 0), (step.yaw, 2), (aside, 1)):
            variance = before[1][axis] + variances[axis]
            is_told = variance < MAX_SCENE_VARIANCE
            rates += (
                (change / duration, variance / duration**2) if is_told else (0, UNKNOWN_VARIANCE)
            )
        return rates
