"""What all simulated sensors have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import ZERO, Array, Vector
from deadreck_ros.core.samples import Sample, Transform
from deadreck_ros.sim.body import Body


@dataclass(frozen=True, kw_only=True)
class Sensor(ABC):
    rate: float  # Hz
    latency: float = 0.0  # s from the measurement to its stamp
    delay: float = 0.0  # s from then to its arrival

    @abstractmethod
    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[Sample]:
        """Each `next` measures the body as it is then."""


@dataclass(frozen=True, kw_only=True)
class MountedSensor(Sensor):
    frame: str
    position: Vector = ZERO  # in the base frame
    angles: Vector = ZERO  # roll, pitch and yaw in the base frame
    on_tf: bool = True

    @property
    def axes(self) -> Array:
        """The sensor's x, y and z axes in the base frame, as columns."""
        return np.asarray(Rotation.from_euler("xyz", self.angles).as_matrix())

    def transform(self, t: float) -> Transform:
        x, y, z, w = Rotation.from_euler("xyz", self.angles).as_quat().tolist()
        return Transform(t, "base_link", self.frame, self.position, (x, y, z, w))


def normals(rng: np.random.Generator, width: int) -> Iterator[list[float]]:
    """Rows of standard normal numbers without end, drawn in blocks for speed."""
    while True:
        yield from rng.standard_normal((256, width)).tolist()
