"""The localizer's own pose, moved by laser scans (GPDL; Tseng et al., III-B) or by a guess."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, travel
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, ScanMotion, ScanPose
from deadreck_ros.scan.guess import Guess
from deadreck_ros.scan.icp import CORRELATION, Match, scene_alone
from deadreck_ros.scan.map_matcher import MapMatcher
from deadreck_ros.scan.pair_matcher import PairMatcher
from deadreck_ros.scan.points import Sweep, as_columns, placed
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.wheels.settings import WheelNoise

PARKED_SHIFT = 0.03  # m; while the wheels stand, less than this is the laser's noise
PARKED_TURN = 0.01  # rad
DRIFT_SHIFT = 0.008  # m/sqrt(m) that the local map itself drifts
DRIFT_TURN = 0.0012  # rad/sqrt(m)
WHEEL_SCALE = 0.015  # how far the size of the wheels may be off
LONGEST_RUN = 50.0  # m in one direction
SCENE_FLOOR = (0.002**2, 0.002**2, 0.001**2)  # m^2 and rad^2
MAX_SCENE_VARIANCE = 0.05**2  # m^2 or rad^2; a vaguer scene tells nothing
CORRIDOR = 0.04  # a scene with less than this share of its information ahead is a corridor


class Tracker:
    """Keeps a pose in a frame of its own, and gives the steps between its poses."""

    def __init__(self, settings: ScanSettings, wheel_noise: WheelNoise) -> None:
        kind = MapMatcher if settings.scan_matcher == "point_to_line" else PairMatcher
        self._matcher = kind(settings.scan_noise)
        self._wheel_noise = wheel_noise
        self.t = -math.inf
        self.pose = Pose2()
        self.is_in_corridor = False
        self._scene: tuple[Pose2, Array] | None = None
        self._unseen_distance = 0.0

    def follow(self, t: float, sweep: Sweep, guess: Guess) -> tuple[ScanMotion, ScanPose] | None:
        """The step up to this sweep. If it does not match, None, and the pose has not moved."""
        match = self._matcher.match(sweep, self.pose, guess)
        if match is None:
            return None
        self.t, step = t, self.pose.step_to(match.pose)
        is_small = math.hypot(step.x, step.y) < PARKED_SHIFT and abs(step.yaw) < PARKED_TURN
        if guess.is_parked and is_small:
            step = Pose2()
        else:
            self.pose = match.pose
        ahead, aside, _ = match.information.diagonal()
        self.is_in_corridor = bool(ahead < CORRIDOR * aside)
        (var_x, cov_xy, _), (_, var_y, _), (_, _, var_yaw) = self._drift(match, step, guess)
        evidence = self._evidence(match, guess.duration)
        motion = ScanMotion(t, guess.duration, *step, var_x, var_y, cov_xy, var_yaw, *evidence)
        pose, information = scene_alone(match)
        moved = math.hypot(step.x, step.y) + 0.5 * abs(step.yaw)
        (xx, xy, x_yaw), (_, yy, y_yaw), (_, _, yaw) = information.tolist()
        drift = DRIFT_SHIFT**2 * moved, DRIFT_TURN**2 * moved
        return motion, ScanPose(t, self._matcher.maps, *pose, xx, xy, x_yaw, yy, y_yaw, yaw, *drift)

    def coast(self, t: float, guess: Guess, turn_variance: float) -> ScanMotion:
        """Take the guess for the step."""
        step = Pose2() if guess.is_parked else guess.step
        self.t, self.pose, self._scene = t, self.pose.then(step), None
        self._matcher.coast(guess)
        along, aside, _ = self._wheel_variances(step, 1.0)
        return ScanMotion(t, guess.duration, *step, along, aside, 0.0, turn_variance)

    def local_map(self) -> Array:
        """N x 2, in the base frame at `t`."""
        return as_columns(placed(self._matcher.points, self.pose.inverse()))

    def _drift(self, match: Match, step: Pose2, guess: Guess) -> list[list[float]]:
        """What the step adds to the error: the wheels' share of it, and the map's."""
        kept = np.linalg.inv(np.eye(3) + guess.variances[:, None] * match.information)
        wheels, distance = self._wheel_variances(step, kept[0, 0]), math.hypot(step.x, step.y)
        own = np.square((DRIFT_SHIFT, DRIFT_SHIFT, DRIFT_TURN)) * (distance + 0.5 * abs(step.yaw))
        covariance: list[list[float]] = ((kept * wheels) @ kept.T + np.diag(own)).tolist()
        return covariance

    def _wheel_variances(self, step: Pose2, share: float) -> tuple[float, float, float]:
        """Of x, y and yaw, where the wheels have this share in the distance."""
        distance = math.hypot(step.x, step.y)
        # An error of scale adds up in step, for as long as the scene cannot tell the distance.
        self._unseen_distance = min(share * (self._unseen_distance + distance), LONGEST_RUN)
        along, turn = self._wheel_noise.step_variances(distance, step.yaw)
        return along + 2 * WHEEL_SCALE**2 * self._unseen_distance * distance, 0.1 * along, turn

    def _evidence(self, match: Match, duration: float) -> tuple[float, ...]:
        """Speed, turn rate and sideways speed, each with its variance, by what cannot walk and nothing else."""
        spread = np.linalg.inv(match.firm_information + np.eye(3)).diagonal()
        variances = CORRELATION * spread + SCENE_FLOOR
        before, self._scene = self._scene, (match.scene_pose, variances)
        if before is None:
            return (0.0, UNKNOWN_VARIANCE) * 3
        step = before[0].step_to(match.scene_pose)
        ahead, aside = travel(step)
        var_x, var_y, var_yaw = (before[1] + variances).tolist()
        changes = (ahead, var_x), (step.yaw, var_yaw), (aside, var_y)
        return tuple(each for change in changes for each in _rate(*change, duration))


def _rate(change: float, variance: float, duration: float) -> tuple[float, float]:
    if variance > MAX_SCENE_VARIANCE:
        return 0.0, UNKNOWN_VARIANCE
    return change / duration, variance / duration**2
