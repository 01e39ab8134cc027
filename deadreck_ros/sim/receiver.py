"""A GNSS receiver, and a source of poses on the map such as markers or motion capture."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import Fix, MapPose
from deadreck_ros.gnss.geodesy import LocalPlane, Place
from deadreck_ros.sim.body import Body
from deadreck_ros.sim.sensor import MountedSensor, Sensor, normals

DATUM = Place(48.0, 11.0, 500.0)  # of the world's origin; its x is east


class Spell(NamedTuple):
    """A time of trouble, in seconds from the first fix. With no offset, there is no fix."""

    start: float
    end: float
    offset: complex | None = None  # m east and north
    scatter: float = 0.0  # m of further white noise


@dataclass(frozen=True, kw_only=True)
class Receiver(MountedSensor):
    rate: float = 5.0
    frame: str = "gps"
    error: float = 1.0  # m on each axis; it lasts, as a Gauss-Markov process
    error_time: float = 60.0  # s
    noise: float = 0.05  # m, white
    stated: float = 0.0  # the deviation that it claims; zero for none
    status: int = 0
    spells: tuple[Spell, ...] = ()

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[Fix]:
        plane, start = LocalPlane(DATUM), body.truth.t
        decay = math.exp(-1 / (self.rate * self.error_time))
        error = self.error * complex(*rng.standard_normal(2))
        for east, north, *white in normals(rng, 4):
            now = body.truth
            error = decay * error + self.error * math.sqrt(1 - decay**2) * complex(east, north)
            attitude = geometry.from_euler(now.roll, now.pitch, now.yaw)
            x, y, z = geometry.rotate(attitude, self.position)
            spell = next((s for s in self.spells if s.start <= now.t - start < s.end), None)
            offset, scatter = spell[2:] if spell else (0j, 0.0)
            if offset is None:
                yield Fix(now.t, self.frame, math.nan, math.nan, math.nan, status=-1)
                continue
            offset += error + (self.noise + scatter) * complex(*white)
            position = complex(now.x + x, now.y + y) + offset
            place = plane.to_place(position, DATUM.altitude + now.z + z)
            yield Fix(now.t, self.frame, *place, self.status, self.stated**2)


@dataclass(frozen=True, kw_only=True)
class Markers(Sensor):
    rate: float = 5.0
    topic: str = "marker_pose"
    noise: float = 0.03  # m
    yaw_noise: float | None = 0.02  # rad; None for beacons, which give no heading

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[MapPose]:
        for x, y, yaw in normals(rng, 3):
            now = body.truth
            heading = 0.0 if self.yaw_noise is None else now.yaw + self.yaw_noise * yaw
            pose = Pose2(now.x + self.noise * x, now.y + self.noise * y, geometry.wrap(heading))
            yield MapPose(now.t, self.topic, "map", pose)
