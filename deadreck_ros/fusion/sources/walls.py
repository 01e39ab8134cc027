"""The walls of a corridor hold the heading (DVDL; Tseng et al., III-A)."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import WallAngle
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.priors import good_odometry
from deadreck_ros.fusion.process import turn_heading
from deadreck_ros.fusion.sources.source import Context, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step

AGREEMENT, PRIOR_GATE = 1.0**2, 2.2**2  # chi-square


class Walls(Source):
    """Its state is the base's heading from the corridor's direction."""

    label = "walls"
    calibrates_wheels = True

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._angle = state.add(1)
        self._corridor = math.nan
        self._unwatched = 0.0
        self._agrees = True  # every wall so far, under the prior of good odometry

    def move(self, state: State, step: Step, moved: Pose2, transition: Array) -> None:
        turn_heading(state, self._angle, moved, step.duration, transition)
        self._unwatched = good_odometry.watch(
            state, self.context.settings, self._unwatched, moved.x
        )

    def measure_pose(self, state: State, step: Step, samples: Sequence[WallAngle]) -> list[Row]:
        rows: list[Row] = []
        reckoned = self.context.predicted
        for wall in samples:
            if wall.by_laser and "scan" in step.rejected:
                self._corridor = math.nan
                continue
            is_used = self.label not in step.rejected
            since = reckoned.at(wall.seen_at).step_to(reckoned.at(step.t))
            angle = wall.angle + since.yaw
            if is_used:
                good_odometry.weigh(state, PRIOR_GATE)
                self._unwatched = 0.0
            if wall.corridor != self._corridor or not is_used:
                self._corridor, rows = wall.corridor, []
                state.restart(self._angle, 1.0, angle)
            else:
                variance = wall.variance + state.deviation(self._angle) ** 2
                innovation = self._residual(state, angle) ** 2 / variance
                good_odometry.weigh(state, PRIOR_GATE, innovation=innovation)
                # Good odometry is finer than a sonar, so it is left alone while the two agree.
                self._agrees &= state.has_narrow_prior and innovation < AGREEMENT
                if self._agrees:
                    continue
            jacobian = {self._angle: 1.0, at.VEER: 0.0 if state.uses_gyro else -since.x}
            rows.append(Row(self._residual(state, angle), wall.variance, jacobian))
        return rows

    def _residual(self, state: State, angle: float) -> float:
        return math.remainder(angle - state.values[self._angle], math.pi)
