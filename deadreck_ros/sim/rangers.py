"""The laser and the sonar. Walls are upright and endlessly tall."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from deadreck_ros.core.geometry import Array, Vector, from_euler, to_matrix
from deadreck_ros.core.samples import LaserScan, Sonar
from deadreck_ros.sim.body import Body
from deadreck_ros.sim.sensor import MountedSensor

CONE_RAYS = 21


@dataclass(frozen=True, kw_only=True)
class Ranger(MountedSensor):
    range_min: float
    range_max: float
    noise: float  # m
    dropout: float = 0.0  # the share of echoes that are lost

    def _fan(self, angles: Array) -> Array:
        """The x and y, in the base frame, of unit rays in the sensor's own plane."""
        return np.asarray(self.axes[:2, :2] @ (np.cos(angles), np.sin(angles)))

    def _cast(self, body: Body, fan: Array, times: Array) -> Array:
        """The true range along each ray, from where the robot was at that ray's time."""
        states = min(len(body.past), math.ceil((body.truth.t - times[0]) / body.dt) + 1)
        past = np.array([body.past[index] for index in range(-states, 0)])
        x, y, yaw = (np.interp(times, past[:, 0], past[:, column]) for column in (1, 2, 6))
        ahead, aside, _ = self.position
        cos, sin = np.cos(yaw), np.sin(yaw)
        x, y = x + cos * ahead - sin * aside, y + sin * ahead + cos * aside
        bearings = yaw + np.arctan2(fan[1], fan[0])
        level = body.world.cast(x, y, bearings, body.truth.t - body.start_time)
        return np.asarray(level / np.hypot(*fan))


@dataclass(frozen=True, kw_only=True)
class Laser(Ranger):
    """Stamped at the first beam, and sent after the last. No echo reads as inf."""

    rate: float = 10.0
    frame: str = "laser"
    position: Vector = (0.1, 0.0, 0.2)
    range_min: float = 0.1
    range_max: float = 12.0
    noise: float = 0.01
    beams: int = 360
    field_of_view: float = math.tau  # negative for a clockwise scan
    sweep: float = 1.0  # the share of the period that the beams take
    tilts: bool = False  # with the base, and then sees a level floor at height zero

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[LaserScan]:
        first, increment = -self.field_of_view / 2, self.field_of_view / self.beams
        interval = self.sweep / self.rate / self.beams
        beams = np.arange(self.beams, dtype=float)
        fan = self._fan(first + increment * beams)
        limits = (self.range_min, self.range_max)
        while True:
            t = body.truth.t - interval * (self.beams - 1)
            cast = self._cast_tilted if self.tilts else self._cast
            ranges = cast(body, fan, t + interval * beams)
            ranges += rng.normal(0.0, self.noise, self.beams)
            ranges[(ranges > self.range_max) | (rng.random(self.beams) < self.dropout)] = np.inf
            yield LaserScan(t, self.frame, first, increment, interval, *limits, ranges)

    def _cast_tilted(self, body: Body, fan: Array, times: Array) -> Array:
        tilt = np.array(to_matrix(from_euler(body.truth.roll, body.truth.pitch, 0.0)))
        rays, height = tilt[:, :2] @ fan, body.truth.z + tilt[2] @ self.position
        to_floor = height / np.maximum(-rays[2], 1e-9)
        return np.asarray(np.minimum(self._cast(body, rays[:2], times), to_floor))


@dataclass(frozen=True, kw_only=True)
class SonarSensor(Ranger):
    """Gives the nearest point in its cone. No echo reads as range_max."""

    rate: float = 10.0
    range_min: float = 0.1
    range_max: float = 5.0
    noise: float = 0.005
    dropout: float = 0.02
    field_of_view: float = math.radians(25)
    repeats: float = 0.2  # the share of readings that are the one before, sent again

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[Sonar]:
        fan = self._fan(np.linspace(-0.5, 0.5, CONE_RAYS) * self.field_of_view)
        echo = self.range_max
        while True:
            t = body.truth.t
            if rng.random() >= self.repeats:
                nearest = float(self._cast(body, fan, np.array([t])).min())
                echo = min(nearest + rng.normal(0.0, self.noise), self.range_max)
                if rng.random() < self.dropout:
                    echo = self.range_max
            yield Sonar(t, self.frame, echo, self.field_of_view, self.range_min, self.range_max)


SIDE_SONARS = (
    SonarSensor(frame="sonar_left", position=(0.05, 0.15, 0.2), angles=(0.0, 0.0, math.pi / 2)),
    SonarSensor(frame="sonar_right", position=(0.05, -0.15, 0.2), angles=(0.0, 0.0, -math.pi / 2)),
)
