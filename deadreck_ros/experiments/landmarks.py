"""A small EKF-SLAM on point landmarks of known identity, seen by range and bearing."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import block_diag

from deadreck_ros.core.geometry import Array, Pose2, wrap


def sighting(pose: Array, landmark: Array) -> tuple[Array, Array]:
    """Range and bearing, and their Jacobian by x, y, yaw and the landmark's x and y."""
    east, north = landmark - pose[:2]
    distance = math.hypot(east, north)
    by_landmark = np.array(((east, north), (-north / distance, east / distance))) / distance
    jacobian = np.column_stack((-by_landmark, (0.0, -1.0), by_landmark))
    return np.array((distance, wrap(math.atan2(north, east) - pose[2]))), jacobian


class LandmarkSlam:
    """The state is x, y and yaw, and then x and y of each landmark seen so far."""

    def __init__(self, step_noise: Array, sighting_noise: Array) -> None:
        """The standard deviations of a step's x, y and yaw, and of a range and a bearing."""
        self.state: Array = np.zeros(3)
        self.covariance: Array = np.zeros((3, 3))
        self._step_noise, self._sighting_noise = np.diag(step_noise**2), np.diag(sighting_noise**2)
        self._rows: dict[int, list[int]] = {}

    @property
    def landmarks(self) -> dict[int, Array]:
        return {name: self.state[rows] for name, rows in self._rows.items()}

    def move(self, step: Pose2) -> None:
        before = Pose2(*self.state[:3])
        after = before.then(step)
        cos, sin = math.cos(before.yaw), math.sin(before.yaw)
        by_step = np.array(((cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)))
        by_state = np.eye(len(self.state))
        by_state[:2, 2] = (before.y - after.y, after.x - before.x)
        self.state[:3] = after
        self.covariance = by_state @ self.covariance @ by_state.T
        self.covariance[:3, :3] += by_step @ self._step_noise @ by_step.T

    def see(self, name: int, distance: float, bearing: float) -> None:
        if name not in self._rows:
            self._add(name, distance, bearing)
            return
        rows = self._rows[name]
        expected, blocks = sighting(self.state[:3], self.state[rows])
        jacobian = np.zeros((2, len(self.state)))
        jacobian[:, [0, 1, 2, *rows]] = blocks
        spread = jacobian @ self.covariance @ jacobian.T + self._sighting_noise
        gain = np.linalg.solve(spread, jacobian @ self.covariance).T
        self.state += gain @ (distance - expected[0], wrap(bearing - expected[1]))
        self.covariance -= gain @ spread @ gain.T
        self.covariance = (self.covariance + self.covariance.T) / 2

    def _add(self, name: int, distance: float, bearing: float) -> None:
        size, heading = len(self.state), self.state[2] + bearing
        cos, sin = math.cos(heading), math.sin(heading)
        jacobian = np.eye(size + 2)  # by the old state and the sighting
        jacobian[size:, :3] = ((1.0, 0.0, -distance * sin), (0.0, 1.0, distance * cos))
        jacobian[size:, size:] = ((cos, -distance * sin), (sin, distance * cos))
        self.covariance = jacobian @ block_diag(self.covariance, self._sighting_noise) @ jacobian.T
        self.state = np.append(self.state, self.state[:2] + distance * np.array((cos, sin)))
        self._rows[name] = [size, size + 1]
