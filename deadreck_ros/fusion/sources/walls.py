"""The walls of a corridor hold the heading (DVDL; Tseng et al., III-A)."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import WallAngle
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.process import turn_heading
from deadreck_ros.fusion.sources.source import Context, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step


class Walls(Source):
    """Its state is the base's heading from the corridor's direction."""

    label = "walls"
    calibrates_wheels = True

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._angle = state.add(1)
        self._corridor = math.nan

    def move(self, state: State, step: Step, moved: Pose2, transition: Array) -> None:
        turn_heading(state, self._angle, moved, step.duration, transition)

    def measure_pose(self, state: State, step: Step, samples: Sequence[WallAngle]) -> list[Row]:
        rows: list[Row] = []
        reckoned = self.context.reckoned
        for wall in samples:
            since = reckoned.at(wall.seen_at).step_to(reckoned.at(step.t))
            if wall.corridor != self._corridor:
                self._corridor, rows = wall.corridor, []
                state.restart(self._angle, 1.0, wall.angle + since.yaw)
            residual = math.remainder(wall.angle + since.yaw - state.values[self._angle], math.pi)
            jacobian = {self._angle: 1.0, at.VEER: 0.0 if state.uses_gyro else -since.x}
            rows.append(Row(residual, wall.variance, jacobian))
        return rows
