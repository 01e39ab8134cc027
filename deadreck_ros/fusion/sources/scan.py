"""A scan that is matched to a local map measures the pose in that map."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import ScanPose
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.process import move_pose
from deadreck_ros.fusion.sources.source import Context, Opinion, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step, Twist

LEVER = 3.0  # m; makes a turn comparable with a shift
MAX_DEVIATION = 0.1  # m; in a direction that is vaguer than this, the scene tells nothing
TIMING = 0.02  # s by which a scan's time may be off
BASELINE = 0.45  # s at least, over which the scene's twist is taken

_SCALE = np.array((1.0, 1.0, 1 / LEVER))


class Scan(Source):
    """Its states are the base's pose in the map, which drifts slowly against the odom frame."""

    label = "scan"
    tells_distance = calibrates_wheels = True

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._first = state.add(3)
        self._map = math.nan
        self._recent: tuple[tuple[ScanPose, list[float]], ...] = ()
        state.expect_skid_steering()

    def move(self, state: State, step: Step, moved: Pose2, transition: Array) -> None:
        move_pose(state, self._first, moved, step.duration, transition)

    def measure_pose(self, state: State, step: Step, samples: Sequence[ScanPose]) -> list[Row]:
        if not samples:
            return []
        scan, first, reckoned = samples[-1], self._first, self.context.reckoned
        xx, xy, xa, yy, ya, aa = scan[5:11]
        information = (
            np.array(((xx, xy, xa), (xy, yy, ya), (xa, ya, aa))) * _SCALE * _SCALE[:, None]
        )
        strengths, directions = np.linalg.eigh(information)
        self._form_opinion(scan, (directions**2).dot(1 / np.maximum(strengths, 1e-6)) * _SCALE**2)
        since = reckoned.at(scan.t).step_to(reckoned.at(step.t))
        seen = scan.pose.then(since)
        if scan.map != self._map or self.label in step.set_aside:
            self._map = scan.map
            for axis in range(3):
                state.restart(first + axis, 1.0, seen[axis])
        shift = sum(each.shift_variance for each in samples)
        drift = (shift, shift, sum(each.turn_variance for each in samples))
        for axis in range(3):
            state.covariance[first + axis, first + axis] += drift[axis]

        values = state.values
        error = Pose2(*values[first : first + 3]).step_to(seen)
        speeds = (values[at.FORWARD], values[at.SIDEWAYS], values[at.TURN_RATE])
        rows = []
        for strength, (x, y, turn) in zip(strengths.tolist(), directions.T.tolist(), strict=True):
            in_map = _along(first, values[first + 2], x, y, turn * LEVER)
            residual = x * error.x + y * error.y + turn * LEVER * error.yaw
            timing = TIMING * (x * speeds[0] + y * speeds[1] + turn * LEVER * speeds[2])
            jump = _along(first, values[first + 2], x, y, turn / LEVER)
            if strength < MAX_DEVIATION**-2:
                # The map is extended by the dead reckoning, so what it will show here is new.
                rows.append(Row(residual, MAX_DEVIATION**2, in_map, jump, 1e2))
            else:
                jump |= _along(at.X, values[at.YAW], x, y, turn / LEVER)
                rows.append(Row(residual, 1 / strength + timing**2, in_map, jump))
        return rows

    def _form_opinion(self, scan: ScanPose, variances: Array) -> None:
        recent = [each for each in self._recent if each[0].map == scan.map]
        while len(recent) > 1 and scan.t - recent[1][0].t >= BASELINE:
            del recent[0]
        self._recent = (*recent, (scan, variances.tolist()))
        before, vagueness = self._recent[0]
        dt = scan.t - before.t
        if dt >= BASELINE:
            step = before.pose.step_to(scan.pose)
            twist = Twist(*[each / dt for each in (*geometry.travel(step), step.yaw)])
            spread = Twist(*((variances + vagueness) / dt**2).tolist())
            self.opinion = Opinion(before.t, scan.t, twist, spread)


def _along(first: int, yaw: float, x: float, y: float, turn: float) -> dict[int, float]:
    """A direction in the base's axes, in the states of a pose."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return {first: cos * x - sin * y, first + 1: sin * x + cos * y, first + 2: turn}
