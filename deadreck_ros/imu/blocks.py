"""IMU samples summed up a few times a second, for everything that need not run on each one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Vector
from deadreck_ros.imu.vectors import vector

BLOCK_TIME = 0.245  # s; just under a quarter, so that usual rates do not fall on the edge
MIN_SAMPLES = 3


class Block(NamedTuple):
    start: float
    end: float
    size: int
    mean: Array  # of the three rates, then the three forces
    variance: Array  # of one sample, about that mean

    @property
    def rate(self) -> Vector:
        return vector(self.mean[:3].tolist())

    @property
    def rate_deviation(self) -> float:
        return math.sqrt(sum(self.variance[:3].tolist()))

    @property
    def force(self) -> Vector:
        return vector(self.mean[3:].tolist())

    def with_force_times(self, factor: float) -> Block:
        if factor == 1:
            return self
        factors = np.repeat((1.0, factor), 3)
        return self._replace(mean=self.mean * factors, variance=self.variance * factors**2)


class BlockMaker:
    def __init__(self) -> None:
        self._start = math.nan
        self._values: list[float] = []

    def add(self, t: float, rate: Vector, force: Vector) -> Block | None:
        """The block that this sample completes, if any."""
        values = self._values
        values += rate
        values += force
        if math.isnan(self._start):
            self._start = t
        if t - self._start < BLOCK_TIME or len(values) < 6 * MIN_SAMPLES:
            return None
        rows = np.array(values).reshape(-1, 6)
        size = len(rows)
        mean = rows.sum(axis=0) / size
        rows -= mean
        block = Block(self._start, t, size, mean, (rows * rows).sum(axis=0) / (size - 1))
        self._start, self._values = t, []
        return block
