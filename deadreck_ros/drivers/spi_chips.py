"""The chips on SPI. They have no identity, so a plausible answer has to do."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import GRAVITY, clamp
from deadreck_ros.drivers.buses import SpiBus
from deadreck_ros.drivers.chip import Chip, Reading
from deadreck_ros.imu.vectors import vector


class Adis16354(Chip):
    MODE, SPEED = 3, 300_000
    SUPPLY, GYRO, ACCELEROMETER, AVERAGING = 0x02, (0x04, 0x06, 0x08), (0x0A, 0x0C, 0x0E), 0x38
    SUPPLY_COUNTS = range(1800, 3100)  # about 5 V
    RATE_SCALE, RATE_LIMIT = math.radians(0.07326), 4095  # 300 deg/s
    # Its siblings have the same registers and a wider range: g in one count, and the limit in g.
    VARIANTS = (("ADIS16354", 0.4625e-3, 1.7), ("ADIS16350 or ADIS16355", 2.522e-3, 10.0))
    SAMPLE_RATE = 819.2  # Hz

    def __init__(self, bus: SpiBus, rate: float) -> None:
        self._bus = bus
        gravity = max(math.hypot(*self._counts()[3:]), 1.0)
        self.name, self._scale, self._limit = min(
            self.VARIANTS, key=lambda variant: abs(math.log(gravity * variant[1]))
        )
        self._taps = int(math.log2(self.SAMPLE_RATE / rate))  # as a power of two
        bus.exchange(bytes((0x80 | self.AVERAGING + 1, 0x04)))  # 300 deg/s
        bus.exchange(bytes((0x80 | self.AVERAGING, self._taps)))

    def read(self) -> list[Reading]:
        counts = self._counts()
        rate = vector(count * self.RATE_SCALE for count in counts[:3])
        force = vector(count * self._scale * GRAVITY for count in counts[3:])
        return [
            Reading("gyro", rate, 0.005, max(map(abs, counts[:3])) >= self.RATE_LIMIT),
            Reading("accelerometer", force, 0.02, max(map(abs, force)) >= self._limit * GRAVITY),
        ]

    def check(self) -> None:
        if self._words(self.AVERAGING)[0] & 0x707 != 0x400 | self._taps:
            raise OSError("it has lost its settings")

    def _words(self, *registers: int) -> list[int]:
        """Each frame brings the answer to the one before."""
        frames = [self._bus.exchange(bytes((each, 0))) for each in (*registers, self.SUPPLY)]
        return [int.from_bytes(frame, "big") for frame in frames[1:]]

    def _counts(self) -> list[int]:
        supply, *words = self._words(self.SUPPLY, *self.GYRO, *self.ACCELEROMETER)
        if supply & 0x0FFF not in self.SUPPLY_COUNTS:
            raise OSError("no ADIS16354 answers")
        return [(word & 0x1FFF) - (word & 0x2000) for word in words]  # 14 bits under two flags


class Sca100t(Chip):
    MODE, SPEED = 0, 500_000
    MEASURE, READ_X, READ_Y = 0x00, 0x10, 0x11
    ZERO, TOP = 1024, 2047
    period = 0.05

    def __init__(self, bus: SpiBus, variant: str) -> None:
        self.name = f"SCA100T-{variant}"
        self._bus = bus
        self._counts_per_g = {"D01": 1638, "D02": 819}[variant]
        bus.exchange(bytes((self.MEASURE,)))
        self.read()

    def read(self) -> list[Reading]:
        frames = [self._bus.exchange(bytes((each, 0, 0))) for each in (self.READ_X, self.READ_Y)]
        counts = [int.from_bytes(frame[1:], "big") >> 5 for frame in frames]
        if counts in ([0, 0], [self.TOP] * 2):
            raise OSError("no SCA100T answers")
        x, y = (clamp((count - self.ZERO) / self._counts_per_g, -1.0, 1.0) for count in counts)
        level = 1 - x * x - y * y
        roll, pitch = math.atan2(y, math.sqrt(max(level, 0.0))), -math.asin(x)
        is_saturated = level <= 0 or not 0 < min(counts) <= max(counts) < self.TOP
        return [Reading("inclinometer", (roll, pitch, 0.0), is_saturated=is_saturated)]
