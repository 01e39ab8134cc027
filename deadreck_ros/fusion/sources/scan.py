"""A scan that is matched to a local map measures the pose in that map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2, clamp
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import ScanPose
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.priors import good_odometry
from deadreck_ros.fusion.process import move_pose
from deadreck_ros.fusion.sources.source import BASELINE, Context, MeanTwist, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Step, Twist
from deadreck_ros.scan.information import UNSEEN_STEP

GOOD_ROUGHNESS = 0.1  # share of the wheels' random error in heading, in good odometry
PRIOR_GATE = 3.6**2  # chi-square; high, since it is tested at every scan
LEVER = 3.0  # m; makes a turn comparable with a shift
UNTOLD = 0.01  # 1/m^2; what rounding leaves of no information
# For one match to overrule wheels that grip: its deviation in m, and more for each m between two.
SHARP = (0.04, 0.15)
GRACE = 2.0  # m of travel that the scene cannot tell, for which the old map may come back
EXTENSION_ERROR = 0.02  # m
POOR_VEER = 0.01  # rad/m
BEND_LENGTH = 60.0  # m over which the map bends the same way
TIMING = 0.02  # s by which any one scan's time may be off
LAG_UNCERTAINTY, MAX_LAG = 0.2, 0.6  # s
LAG_WALK = 0.005  # s/sqrt(s)
TELLING = 5.0  # deviations that the wheels' travel should span in a baseline
MAX_BASELINE = 3.0  # s; a scene that needs more cannot tell
SPAN = 0.2  # s over which the velocity at a scan is taken

_SCALE = np.array((1.0, 1.0, 1 / LEVER))
_SCALES = _SCALE * _SCALE[:, None]


class Scan(Source):
    """Its states are the base's pose in the map, and the map's steady bend against the odom frame.

    The bend is in deviations of the veer that the scene allows. One more state is what is left of
    the error of the laser's stamps, which would look like an error of the wheels in every turn.
    """

    label = "scan"
    tells_distance = calibrates_wheels = is_redundant = True

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._first = state.add(6)
        self._drift, self._bend, self._lag = range(self._first + 3, self._first + 6)
        state.restart(self._bend, 1.0)
        state.restart(self._lag, LAG_UNCERTAINTY)
        self._stamp_offset = math.nan
        self._map = math.nan
        self._veer = 0.0
        self._drifting: tuple[int, ...] = ()  # the headings that take the map's drift
        self._unwatched = 0.0  # m since the last match
        self._blind = 0.0  # m for which the scene has left some direction untold
        self._recent: tuple[tuple[ScanPose, list[float]], ...] = ()

    def move(self, state: State, step: Step, moved: Pose2, transition: Array) -> None:
        move_pose(state, self._first, moved, step.duration, transition)
        if self._blind >= GRACE:  # or the noise in the heading would seem to tell the distance
            transition[self._first : self._first + 2, at.FORWARD] = 0.0
        distance, bend = math.hypot(moved.x, moved.y), self._bend
        for index in self._drifting:
            transition[index, bend] = self._veer * distance
            state.values[index] += self._veer * distance * state.values[bend]
        transition[bend, bend] = kept = math.exp(-min(distance / BEND_LENGTH, 1.0))
        state.values[bend] *= kept
        state.covariance[bend, bend] += 1 / kept**2 - 1
        state.covariance[self._lag, self._lag] += LAG_WALK**2 * step.duration
        self._unwatched = good_odometry.watch(
            state, self.context.settings, self._unwatched, distance
        )

    def measure_pose(self, state: State, step: Step, samples: Sequence[ScanPose]) -> list[Row]:
        if not samples:
            return []
        scan, first, predicted = samples[-1], self._first, self.context.predicted
        strengths, directions = np.linalg.eigh(scan.information * _SCALES)
        if abs(scan.stamp_offset - self._stamp_offset) > 0:
            change = scan.stamp_offset - self._stamp_offset
            if abs(change) > LAG_UNCERTAINTY:  # the correlator has found what the filter could not
                state.restart(self._lag, LAG_UNCERTAINTY / 4, 0.0)
            else:
                state.values[self._lag] -= change
                state.covariance[self._lag, self._lag] += change**2
        self._stamp_offset = scan.stamp_offset
        self._take_mean_twist(
            scan,
            state.values[self._lag],
            (directions**2).dot(1 / np.maximum(strengths, UNSEEN_STEP**-2)) * _SCALE**2,
            abs((step.wheels or STILL).velocity),
        )
        then = scan.t + clamp(state.values[self._lag], -MAX_LAG, MAX_LAG)
        since, age = _predicted_step(predicted, step, then, step.t), 0.0
        if step.grip is not Grip.GRIPPING or step.wheels is None or "wheels" in step.rejected:
            # The prediction is then only the filter's own older velocity, and would feed back.
            age, velocity = min(step.t - then, BASELINE), state.velocity
            since = geometry.arc(velocity.real * age, since.yaw, velocity.imag * age)
        seen = scan.pose.then(since)
        if scan.map != self._map or self.label in step.rejected:
            self._map, self._blind = scan.map, GRACE
            for axis in range(3):
                state.restart(first + axis, 1.0, seen[axis])
        if self.label in step.rejected:
            return []
        good_odometry.weigh(state, PRIOR_GATE, GOOD_ROUGHNESS)
        self._let_drift(state, samples)
        self.degenerate = complex(*directions[:2, 0]) if self._blind >= GRACE else 0j
        if strengths[0] < UNTOLD <= strengths[1]:
            self._extend(state, seen, *directions[:, 0].tolist())
        elif strengths[0] >= UNTOLD:
            self._blind = 0.0
        is_sharp = strengths[0] > (SHARP[0] + SHARP[1] * self._unwatched) ** -2
        self._unwatched = 0.0

        values, rows = state.values, []
        error = Pose2(*values[first : first + 3]).step_to(seen)
        # Where the velocity changes, the lag is no linear error: part of it then counts as noise.
        lag_deviation = state.deviation(self._lag)
        span = SPAN / 2 + lag_deviation
        before, after = (_predicted_step(predicted, step, t, t + span) for t in (then - span, then))
        # Beyond the gate the map has jumped. So has the base, unless something knows better.
        shifts, turns = bool(age) or is_sharp, not state.uses_gyro
        for strength, (x, y, turn) in zip(strengths.tolist(), directions.T.tolist(), strict=True):
            if strength >= UNTOLD:
                residual = x * error.x + y * error.y + turn * LEVER * error.yaw
                early, late = (
                    (x * e.x + y * e.y + turn * LEVER * e.yaw) / span for e in (before, after)
                )
                speed, bend = (early + late) / 2, (late - early) * lag_deviation
                in_map = _along(first, values[first + 2], x, y, turn * LEVER)
                in_map |= {self._lag: speed, at.FORWARD: -x * age, at.SIDEWAYS: -y * age}
                jump = _along(first, values[first + 2], x, y, turn / LEVER)
                jump |= _along(at.X, values[at.YAW], x * shifts, y * shifts, turn / LEVER * turns)
                rows.append(
                    Row(residual, 1 / strength + (TIMING * speed) ** 2 + bend**2, in_map, jump)
                )
        return rows

    def _let_drift(self, state: State, samples: Sequence[ScanPose]) -> None:
        """Only a gyro or good odometry may correct the map's drift. Otherwise it is only stated.

        A map that is seen again undoes its drift, but not a slip of the wheels that has leaked in.
        """
        first, covariance = self._first, state.covariance
        is_checked = state.uses_gyro or state.has_narrow_prior
        drifting = (first + 2, self._drift) if is_checked else (at.YAW,)
        if drifting != self._drifting and self._drifting:
            doubt = state.deviation(self._drift) ** 2
            if not state.has_used_gyro:  # the narrow prior was rejected: undo its corrections
                good_odometry.pin(state, self._drift, 0.0, 1e-10)
                covariance[at.YAW, at.YAW] += doubt
            state.restart(self._drift, 0.0, 0.0)
            state.restart(self._bend, 1.0, 0.0)
        self._drifting = drifting
        for scan in samples:
            covariance[at.X, at.X] += scan.shift_variance
            covariance[at.Y, at.Y] += scan.shift_variance
            for row, column in product(drifting, drifting):
                covariance[row, column] += scan.turn_variance
        # The scene's figure is generous, to protect good odometry. Good scenes bend far less.
        self._veer = veer = samples[-1].veer
        if not is_checked:
            self._veer *= veer / (veer + POOR_VEER)

    def _extend(self, state: State, seen: Pose2, x: float, y: float, turn: float) -> None:
        """Along a corridor the map is laid by the odometry, and so can never check it.

        The pose in the map is then taken afresh along the way, and no longer depends on the wheels.
        """
        first, size = self._first, x * x + y * y
        self._blind += self._unwatched * size
        if self._blind < GRACE or size < 0.25:
            return
        way = np.array([*_along(first, seen.yaw, x, y, turn / LEVER).values()])
        reading, block = np.array((way[0], way[1], 0.0)) / size, slice(first, first + 3)
        shift = reading.dot(np.subtract(seen, state.values[block]))
        state.values[block] = (state.values[block] + way * shift).tolist()
        kept, covariance = np.eye(3) - way[:, None] * reading, state.covariance
        covariance[block] = kept.dot(covariance[block])
        covariance[:, block] = covariance[:, block].dot(kept.T)
        covariance[block, block] += EXTENSION_ERROR**2 * way[:, None] * way

    def _take_mean_twist(self, scan: ScanPose, lag: float, variances: Array, speed: float) -> None:
        """A slow robot in a vague scene needs a longer time to show whether it moves."""
        needed = TELLING * math.sqrt(2 * variances[0]) / (speed or 1e-9)
        baseline = max(needed, BASELINE) if needed < MAX_BASELINE else BASELINE
        recent = [each for each in self._recent if each[0].map == scan.map]
        while len(recent) > 1 and scan.t - recent[1][0].t >= baseline:
            del recent[0]
        self._recent = (*recent, (scan, variances.tolist()))
        before, vagueness = self._recent[0]
        dt = scan.t - before.t - (scan.stamp_offset - before.stamp_offset)
        if dt >= BASELINE:
            step = before.pose.step_to(scan.pose)
            twist = Twist(*[each / dt for each in (*geometry.travel(step), step.yaw)])
            spread = Twist(
                *[
                    e / dt**2 if e < UNSEEN_STEP**2 / 2 else math.inf
                    for e in (variances + vagueness).tolist()
                ]
            )
            self.mean_twist = MeanTwist(scan.t + lag - dt, scan.t + lag, twist, spread)


def _predicted_step(predicted: PoseHistory, step: Step, start: float, end: float) -> Pose2:
    """Either time may be a little in the future, where the last velocity goes on."""
    now = min(step.predicted_to, predicted.times[-1])
    poses = [predicted.at(min(start, now)), predicted.at(min(end, now))]
    for index, t in enumerate((start, end)):
        if t > now:
            poses[index] = predicted.at(now - SPAN).towards(poses[index], 1 + (t - now) / SPAN)
    return poses[0].step_to(poses[1])


def _along(first: int, yaw: float, x: float, y: float, turn: float) -> dict[int, float]:
    """A direction in the base's axes, in the states of a pose."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return {first: cos * x - sin * y, first + 1: sin * x + cos * y, first + 2: turn}
