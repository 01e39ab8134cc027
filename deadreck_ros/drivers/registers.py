"""The code that all chips with I2C registers share, and how such a chip is described."""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping
from typing import NamedTuple

from deadreck_ros.drivers.buses import I2cBus
from deadreck_ros.drivers.chip import Chip, Quantity, Reading
from deadreck_ros.imu.vectors import vector


class Channel(NamedTuple):
    quantity: Quantity
    places: tuple[int, int, int]  # of x, y and z among the unpacked numbers
    scale: float  # SI units in one count
    limit: int  # counts at which it saturates
    noise: float  # in SI units per root hertz


class Description(NamedTuple):
    addresses: tuple[int, ...]
    identity_register: int
    identities: Mapping[bytes, str]  # what that register reads, and the chip that it names
    # The registers' values, by the rate and the chip's name. No power-on state has the last one.
    setup: Callable[[float, str], Mapping[int, int]]
    data_register: int
    layout: str  # for struct
    channels: tuple[Channel, ...]
    identity_mask: int = 0xFF
    overflow: tuple[int, int] | None = None  # the place and the bit of a flag
    max_rate: float = 1000.0

    def identify(self, bus: I2cBus, address: int) -> bytes:
        length = len(next(iter(self.identities)))
        found = bus.read(address, self.identity_register, length)
        return bytes(byte & self.identity_mask for byte in found)


class RegisterChip(Chip):
    def __init__(
        self, description: Description, name: str, bus: I2cBus, address: int, rate: float
    ) -> None:
        self.name = f"{name} at {address:#04x}"
        if rate > description.max_rate:
            rate, self.period = description.max_rate, 1 / description.max_rate
        self._description, self._bus, self._address = description, bus, address
        self._layout = struct.Struct(description.layout)
        self._bandwidth = rate / 2
        self._setup = list(description.setup(rate, name).items())
        for register, value in self._setup:
            bus.write(address, register, value)

    def read(self) -> list[Reading]:
        chip = self._description
        data = self._bus.read(self._address, chip.data_register, self._layout.size)
        if data.count(0xFF) == len(data):
            raise OSError("it has stopped driving the bus")
        numbers = self._layout.unpack(data)
        has_overflowed = bool(chip.overflow and numbers[chip.overflow[0]] & chip.overflow[1])
        readings = []
        for quantity, places, scale, limit, noise in chip.channels:
            counts = [numbers[place] for place in places]
            is_saturated = has_overflowed or max(map(abs, counts)) >= limit
            deviation = (noise**2 * self._bandwidth + scale**2 / 12) ** 0.5
            value = vector(count * scale for count in counts)
            readings.append(Reading(quantity, value, deviation, is_saturated))
        return readings

    def check(self) -> None:
        register, value = self._setup[-1]
        if self._bus.read(self._address, register, 1)[0] != value:
            raise OSError("it has lost its settings")
