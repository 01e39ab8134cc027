"""Decides when the magnetic field is the earth's, and then lets it correct the heading."""

from __future__ import annotations

import math

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Vector
from deadreck_ros.core.health import Health
from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.measurements import Row, heading_row
from deadreck_ros.fusion.eskf.settings import EskfSettings
from deadreck_ros.fusion.eskf.state import State

CALM_TIME = 1.0  # s that the field must have been right, since a disturbance fades gradually
NEW_FIELD_DISTANCE = 10.0  # m over which a different field must hold to become the reference
ERROR_DISTANCE = 2.0  # m of travel after which the compass's error is a fresh one


class Compass:
    def __init__(self, settings: EskfSettings, health: Health) -> None:
        self._settings = settings
        self._health = health
        self._reference: tuple[float, float] | None = None  # level and upward parts
        self._candidate = (0.0, 0.0, 0.0)  # the same, and the direction
        self._candidate_distance = 0.0
        self._calm_time = 0.0

    def rows(self, state: State, field: Vector, dt: float, distance: float) -> list[Row]:
        """A heading measurement, if `field` (in the base frame) looks undisturbed."""
        field = geometry.rotate(state.orientation, field)
        parts = (math.hypot(field[0], field[1]), field[2])
        direction = math.atan2(field[1], field[0])
        if self._reference is None or self._has_settled(parts, direction, distance):
            self._reference = parts
            self._adopt(state, direction)
        noise = self._settings.compass_noise
        row = heading_row(state, field, noise**2 * ERROR_DISTANCE / max(distance, 1e-6))
        p = state.covariance
        drift = p[at.YAW, at.YAW] - 2 * p[at.YAW, at.NORTH] + p[at.NORTH, at.NORTH]
        agrees = row.residual**2 < self._settings.outlier_gate**2 * (drift + noise**2)
        if not (agrees and self._is_near(parts, self._reference)):
            self._calm_time = 0.0
            self._health.note(
                "compass",
                "the magnetic field is disturbed, so the compass is not used for now; if that "
                "lasts, run `deadreck calibrate compass`",
            )
            return []
        self._calm_time += dt
        self._candidate_distance = 0.0
        if self._calm_time < CALM_TIME or distance < 1e-3:
            return []
        self._health.clear("compass")
        return [row]

    def _is_near(self, parts: tuple[float, ...], other: tuple[float, ...]) -> bool:
        return math.dist(parts, other) <= self._settings.compass_tolerance * math.hypot(*other)

    def _has_settled(self, parts: tuple[float, float], direction: float, distance: float) -> bool:
        is_steady = (
            abs(geometry.wrap(direction - self._candidate[2])) < self._settings.compass_noise
        )
        if is_steady and self._is_near(parts, self._candidate[:2]):
            self._candidate_distance += distance
        else:
            self._candidate, self._candidate_distance = (*parts, direction), 0.0
        return self._candidate_distance > NEW_FIELD_DISTANCE

    def _adopt(self, state: State, direction: float) -> None:
        """North is where the field points now: as wrong as the heading is, and then some."""
        p = state.covariance
        p[at.NORTH, :] = p[at.YAW, :]
        p[:, at.NORTH] = p[:, at.YAW]
        p[at.NORTH, at.NORTH] = p[at.YAW, at.YAW] + self._settings.compass_noise**2
        state.values[at.NORTH] = direction
        self._candidate_distance = 0.0
