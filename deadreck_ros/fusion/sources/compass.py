"""The magnetic field holds the heading, while it looks like the earth's."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import CalibratedField
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.process import turn_heading
from deadreck_ros.fusion.sources.source import Context, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step

CALM_TIME = 1.0  # s that the field must have been right, since a disturbance fades gradually
NEW_FIELD_DISTANCE = 10.0  # m over which a different field must hold to become the reference
ERROR_DISTANCE = 2.0  # m of travel after which the compass's error is a fresh one


class Compass(Source):
    """Its state is the base's heading from magnetic north."""

    label = "compass"

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._heading = state.add(1)
        self._reference: tuple[float, float] | None = None  # level and upward parts
        self._candidate = (0.0, 0.0, 0.0)  # the same, and the direction in the odom frame
        self._candidate_distance = self._calm_time = 0.0
        self._distance = self._time = 0.0  # since the last sample

    def move(self, state: State, step: Step, moved: Pose2, transition: Array) -> None:
        turn_heading(state, self._heading, moved, step.duration, transition)
        self._distance += math.hypot(moved.x, moved.y)
        self._time += step.duration

    def measure_pose(
        self, state: State, step: Step, samples: Sequence[CalibratedField]
    ) -> list[Row]:
        if not samples or step.grip is not Grip.GRIPPING:
            return []
        values, settings, (t, field) = state.values, self.context.settings, samples[-1]
        distance, dt, self._distance, self._time = self._distance, self._time, 0.0, 0.0
        turned = self.context.predicted.at(t).step_to(self.context.predicted.at(step.t)).yaw
        x, y, z = geometry.rotate(
            geometry.from_euler(values[at.ROLL], values[at.PITCH], 0.0), field
        )
        parts, heading = (math.hypot(x, y), z), turned - math.atan2(y, x)
        noise = settings.compass_noise
        if self._reference is None or self._has_settled(parts, values[at.YAW] - heading, distance):
            self._reference, self._candidate_distance = parts, 0.0
            state.restart(self._heading, noise, heading)
        residual = geometry.wrap(heading - values[self._heading])
        gate = settings.outlier_gate * math.hypot(state.deviation(self._heading), noise)
        if abs(residual) > gate or not self._is_near(parts, self._reference):
            self._calm_time, self.fault = 0.0, "the magnetic field is disturbed"
            self.context.health.note(
                "compass",
                "the magnetic field is disturbed, so the compass is not used for now; if that "
                "lasts, run `deadreck calibrate compass`",
            )
            return []
        self._calm_time, self.fault = self._calm_time + dt, ""
        self._candidate_distance = 0.0
        if self._calm_time < CALM_TIME or distance < 1e-3:
            return []
        self.context.health.clear("compass")
        return [Row(residual, noise**2 * ERROR_DISTANCE / distance, {self._heading: 1.0})]

    def _is_near(self, parts: tuple[float, ...], other: tuple[float, ...]) -> bool:
        tolerance = self.context.settings.compass_tolerance
        return math.dist(parts, other) <= tolerance * math.hypot(*other)

    def _has_settled(self, parts: tuple[float, float], direction: float, distance: float) -> bool:
        swing = abs(geometry.wrap(direction - self._candidate[2]))
        if swing < self.context.settings.compass_noise and self._is_near(
            parts, self._candidate[:2]
        ):
            self._candidate_distance += distance
        else:
            self._candidate, self._candidate_distance = (*parts, direction), 0.0
        return self._candidate_distance > NEW_FIELD_DISTANCE
