"""What an accelerometer's numbers mean, and its bias at rest."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, ZERO, Vector
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Inclination
from deadreck_ros.imu.blocks import Block
from deadreck_ros.imu.standstill import Quiet
from deadreck_ros.imu.vectors import towards, unit, up_in

JUDGED_BLOCKS = 8
MIN_BLOCKS = 4
SI_SIZES = (0.5 * GRAVITY, 5 * GRAVITY)
MEAN_SIZES = (0.6 * GRAVITY, 1.7 * GRAVITY)  # beyond them, its range is set wrongly
G_SIZES = (0.8, 1.25)
TUMBLING_RATE = 3.0  # rad/s, at which gravity starts to average out of a block

AVERAGING_TIME = 10.0  # s (Cho et al., 2.1.2)
MAX_BIAS = 2.0  # m/s^2
MAX_BIAS_STEP = 0.05  # m/s^2 in one block, so that no listener takes the correction for a jolt
MAX_INCLINATION = math.pi / 2
MAX_INCLINATIONS = 2000


class ForceUnit:
    """Judges, from the size of gravity, whether the readings are in m/s^2, in g or of no use."""

    def __init__(self, health: Health) -> None:
        self.factor = 0.0  # to m/s^2; zero if the readings hold no gravity
        self._health = health
        self._recent: deque[Vector] = deque(maxlen=JUDGED_BLOCKS)

    def start(self, force: Vector) -> None:
        """One sample is enough to tell the usual case."""
        self.factor = 1.0 if SI_SIZES[0] < math.hypot(*force) < SI_SIZES[1] else 0.0

    def add(self, block: Block) -> None:
        if self.factor == 1 and math.hypot(*block.rate) + block.rate_deviation > TUMBLING_RATE:
            return
        recent = self._recent
        recent.append(block.force)
        size = sum(math.hypot(*force) for force in recent) / len(recent)
        if MEAN_SIZES[0] < size < MEAN_SIZES[1] or (
            len(recent) < MIN_BLOCKS and SI_SIZES[0] < size < SI_SIZES[1]
        ):
            self.factor = 1.0
            self._health.clear("accelerometer")
        elif len(recent) >= MIN_BLOCKS:
            # Shaking with no gravity can be of size 1 too, but it has no steady direction.
            steady = math.hypot(*map(sum, zip(*recent, strict=True))) / len(recent)
            stays_in_g = self.factor == GRAVITY and size > G_SIZES[0] / 2
            is_in_g = stays_in_g or G_SIZES[0] < steady <= size < G_SIZES[1]
            self.factor = GRAVITY if is_in_g else 0.0
            self._health.warn("accelerometer", self._complaint(size))

    def _complaint(self, size: float) -> str:
        if self.factor:
            return "the accelerometer reads in g, so it is rescaled; make its driver give m/s^2"
        cause = (
            f"reads {size:.2g} and not 9.8 (gravity removed, or a wrong range?)"
            if size
            else "gives no readings, or repeats one"
        )
        return (
            f"the accelerometer {cause}, so only the gyro is used and the ground is taken as "
            "level; make its driver give m/s^2 with gravity included"
        )


class Inclinometer:
    def __init__(self) -> None:
        self._inclinations: deque[Inclination] = deque(maxlen=MAX_INCLINATIONS)

    def add(self, inclination: Inclination) -> None:
        if abs(inclination.roll) <= MAX_INCLINATION and abs(inclination.pitch) <= MAX_INCLINATION:
            self._inclinations.append(inclination)

    def up_during(self, block: Block) -> Vector | None:
        """The mean up in the base's axes. Readings to the end of the block are used up."""
        readings = []
        while self._inclinations and self._inclinations[0].t <= block.end:
            reading = self._inclinations.popleft()
            if reading.t > block.start:
                readings.append(reading)
        if not readings:
            return None
        _, roll, pitch = (sum(column) / len(readings) for column in zip(*readings, strict=True))
        return up_in(geometry.from_euler(roll, pitch, 0.0))


class ForceBias:
    """What is left at rest when gravity is taken away (Cho et al., eqs. 6-12). In base axes.

    An inclinometer tells which way gravity points. Without one only its size is known.
    """

    def __init__(self, health: Health) -> None:
        self.value = ZERO
        self.has_inclinometer = False
        self._health = health
        self._mean = ZERO
        self._time = 0.0

    def add_rest(self, quiet: Quiet, force: Vector, up: Vector | None) -> None:
        """Take the block's mean force, and the inclinometer's up if there is one."""
        if up is not None and math.dist(force, [GRAVITY * u for u in up]) > MAX_BIAS:
            self._health.warn(
                "inclinometer",
                "the inclinometer and the accelerometer disagree, so the inclinometer is not "
                "used; it must give the base's roll and pitch in radians, in REP 103 axes",
            )
            return
        if up is not None:
            self._health.clear("inclinometer")
            if not self.has_inclinometer:
                self.has_inclinometer, self._time = True, 0.0
        elif (
            quiet.has_wheels and not self.has_inclinometer and abs(math.hypot(*force) - GRAVITY) < 1
        ):
            up = unit(force)  # a wheeled robot keeps this side up, so the size will do
        else:
            return
        duration = quiet.block.end - quiet.block.start
        self._time = min(self._time + duration, AVERAGING_TIME)
        x, y, z = (f - GRAVITY * u for f, u in zip(force, up, strict=True))
        self._mean = towards(self._mean, (x, y, z), min(duration / self._time, 1.0))
        gap = max(math.dist(self.value, self._mean), MAX_BIAS_STEP)
        self.value = towards(self.value, self._mean, MAX_BIAS_STEP / gap)
