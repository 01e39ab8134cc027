"""Gathers the times when an IMU lay still."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from deadreck_ros.core.geometry import Array, Vector
from deadreck_ros.core.health import Health, Level
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Imu, Inclination, WheelMotion
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.imu.accelerometer import ForceUnit, Inclinometer
from deadreck_ros.imu.blocks import Block, BlockMaker
from deadreck_ros.imu.screen import ImuScreen
from deadreck_ros.imu.settings import ImuSettings
from deadreck_ros.imu.standstill import QuietDetector
from deadreck_ros.imu.vectors import AXES

MIN_REST = 1.0  # s, not counting its edges
FACE_TIME = 3.0  # s on each of the six faces
FACE_ANGLE = math.radians(35)
SAME_POSITION = 0.1  # m/s^2; a rest goes on after a knock that has not moved the IMU by more


@dataclass
class Rest:
    """The IMU in one position. Forces are in m/s^2, and everything is in the IMU's axes."""

    blocks: list[Block] = field(default_factory=list)
    duration: float = 0.0
    ups: list[Vector] = field(default_factory=list)  # by the inclinometer, in the base's axes

    @property
    def means(self) -> Array:
        """A row for each block."""
        return np.array([block.mean for block in self.blocks])


class RestCollector:
    def __init__(self, settings: Settings) -> None:
        self.health = Health()
        self.mount: Mount | None = None
        self.unit = ForceUnit(self.health)
        self._settings = settings.of(ImuSettings)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._rests: list[Rest] = []
        self.start(Mounts())

    def start(self, mounts: Mounts) -> None:
        """Begin another recording."""
        self._mounts = mounts
        self._t = -math.inf
        self._screen = ImuScreen(self._settings, self.health)
        self._detector = QuietDetector(self._settings, self._timeout)
        self._inclinometer = Inclinometer()

    @property
    def rests(self) -> list[Rest]:
        return [rest for rest in self._rests if rest.duration >= MIN_REST]

    @property
    def duration(self) -> float:
        return sum(rest.duration for rest in self.rests)

    def why_restless(self) -> str:
        """The cause and the remedy, when there is too little rest."""
        for finding in self.health.current.values():
            if finding.level is Level.ERROR:
                return finding.message
        return (
            f"the IMU was still for only {self.duration:.1f} s; leave it untouched for 10 s or "
            "more, or raise imu_rest_rate and imu_rest_force if it is very noisy"
        )

    def missing_faces(self) -> list[str]:
        """The axes that have not yet pointed up for long enough."""
        times = dict.fromkeys(AXES, 0.0)
        for rest in self.rests:
            force = rest.blocks[0].mean[3:]
            for name, axis in AXES.items():
                if force @ axis > math.cos(FACE_ANGLE) * np.linalg.norm(force):
                    times[name] += rest.duration
        return [name for name, time in times.items() if time < FACE_TIME]

    def add_wheels(self, motion: WheelMotion) -> None:
        self._detector.add_wheels(motion.t, motion.still_for)

    def hear_inclination(self, inclination: Inclination) -> None:
        self._inclinometer.add(inclination)

    def add_imu(self, imu: Imu) -> None:
        readings = self._screen.admit(imu)
        if readings is None:
            return
        if imu.t - self._t > self._timeout:
            self._blocks = BlockMaker()
        self._t = imu.t
        block = self._blocks.add(imu.t, *readings)
        if block is None:
            return
        self.mount = self._settings.given_mount() or self._mounts.find(imu.frame)
        self.unit.add(block)
        quiet = self._detector.add(block.with_force_times(self.unit.factor or 1.0))
        if quiet:
            self._keep(quiet.block, goes_on=quiet.lasted > 0)

    def _keep(self, block: Block, goes_on: bool) -> None:
        last = self._rests[-1].blocks[-1] if self._rests else None
        if last is None or not (goes_on or _is_same_position(last, block)):
            self._rests.append(Rest())
        rest = self._rests[-1]
        rest.blocks.append(block)
        rest.duration += block.end - block.start
        if up := self._inclinometer.up_during(block):
            rest.ups.append(up)


def _is_same_position(a: Block, b: Block) -> bool:
    return math.dist(a.force, b.force) < SAME_POSITION and math.dist(a.rate, b.rate) < 0.005
