"""The places where chips may be, one for each entry of driver_devices, and how each is probed."""

from __future__ import annotations

import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.parameters import nearest
from deadreck_ros.drivers import iio
from deadreck_ros.drivers.buses import I2C_PATH, SPI_PATH, I2cBus, SpiBus
from deadreck_ros.drivers.chip import Chip
from deadreck_ros.drivers.i2c_chips import DESCRIPTIONS, LOOKALIKES, Hmc6352
from deadreck_ros.drivers.registers import RegisterChip
from deadreck_ros.drivers.spi_chips import Adis16354, Sca100t

I2C_CHIPS = (*DESCRIPTIONS, "hmc6352")
SPI_CHIPS = ("adis16354", "sca100t-d01", "sca100t-d02")


class Port(ABC):
    def __init__(self, path: str, chip: str, rate: float) -> None:
        self.path, self._chip, self._rate = path, chip, rate
        self.name = f"{chip}@{path}".lstrip("@")
        self.strangers: list[str] = []  # what the last probe saw and cannot drive, and why

    @abstractmethod
    def probe(self, taken: Collection[object]) -> dict[object, Chip]:
        """Set up the chips that answer, by their places, but for places that are taken."""

    @abstractmethod
    def advice(self, error: OSError | None) -> str:
        """The cause and the remedy, when a probe has failed or has found nothing."""

    def close(self) -> None:  # noqa: B027
        """The next probe opens it again."""


class _BusPort(Port):
    kind: str
    _bus: I2cBus | SpiBus | None = None

    def advice(self, error: OSError | None) -> str:
        if isinstance(error, FileNotFoundError):
            return (
                f"there is no {self.path}; enable {self.kind} on the board, or mend driver_devices"
            )
        if isinstance(error, PermissionError):
            return (
                f"no permission to use {self.path}; join the group that owns it (sudo usermod "
                f"-aG {self.kind.lower()} $USER) and log in again"
            )
        cause = (error.strerror or error) if error else f"no {self._chip or 'known chip'} answers"
        return f"{cause} on {self.path}; check the wiring and the power"

    def close(self) -> None:
        if self._bus:
            self._bus.close()
        self._bus = None


class I2cPort(_BusPort):
    kind = "I2C"
    _bus: I2cBus | None

    def probe(self, taken: Collection[object]) -> dict[object, Chip]:
        bus = self._bus = self._bus or I2cBus(self.path)
        if self._chip == "hmc6352":  # probing it means writing, which another chip might obey
            return {} if taken else {Hmc6352.ADDRESS: Hmc6352(bus)}
        found: dict[object, Chip] = {}
        unknown: dict[int, str] = {}
        for key, description in DESCRIPTIONS.items():
            for address in description.addresses if self._chip in ("", key) else ():
                if address in taken or address in found:
                    continue
                try:
                    identity = description.identify(bus, address)
                    if name := description.identities.get(identity):
                        found[address] = RegisterChip(description, name, bus, address, self._rate)
                    else:
                        register = description.identity_register
                        told = (
                            f"an unknown chip, with 0x{identity.hex()} in register {register:#04x}"
                        )
                        unknown.setdefault(address, told)
                except OSError as error:
                    if error.errno == errno.EBUSY:
                        unknown[address] = "held by a kernel driver (use iio in driver_devices)"
        unknown.update({} if self._chip else _lookalikes(bus))
        self.strangers = [f"{at:#04x} is {what}" for at, what in unknown.items() if at not in found]
        return found


def _lookalikes(bus: I2cBus) -> dict[int, str]:
    found = {}
    for name, (address, register, value) in LOOKALIKES.items():
        try:
            if bus.read(address, register, 1)[0] == value:
                found[address] = f"a {name}"
        except OSError:
            continue
    return found


class SpiPort(_BusPort):
    kind = "SPI"
    _bus: SpiBus | None

    def probe(self, taken: Collection[object]) -> dict[object, Chip]:
        kind = Adis16354 if self._chip == "adis16354" else Sca100t
        bus = self._bus = self._bus or SpiBus(self.path, kind.MODE, kind.SPEED)
        if taken:
            return {}
        if kind is Adis16354:
            return {0: Adis16354(bus, self._rate)}
        return {0: Sca100t(bus, self._chip[-3:].upper())}


class IioPort(Port):
    def probe(self, taken: Collection[object]) -> dict[object, Chip]:
        folders = sorted(iio.ROOT.glob("iio:device*")) if self.path == "iio" else [Path(self.path)]
        chips: dict[object, Chip] = {}
        with ExitStack() as undo:
            for folder in folders:
                if folder not in taken and iio.kinds_in(folder):
                    chips[folder] = iio.IioChip(folder, self._rate)
                    undo.callback(chips[folder].close)
            undo.pop_all()
        return chips

    def advice(self, error: OSError | None) -> str:
        if error is None:
            place = iio.ROOT if self.path == "iio" else self.path
            return f"{place} has no gyro, accelerometer or compass; load the chip's kernel module"
        remedy = "check its kernel driver"
        if error.errno == errno.EBUSY:
            remedy = "stop the program that has its buffer enabled, such as iio-sensor-proxy"
        elif isinstance(error, PermissionError):
            remedy = "allow it with a udev rule"
        return f"cannot read {self.path}: {error.strerror or error}; {remedy}"


def port_for(entry: str, rate: float) -> Port:
    """From an entry of driver_devices."""
    chip, _, path = (part.strip() for part in entry.partition("@"))
    chip, path = (chip.lower(), path) if path else ("", chip)
    real = os.path.realpath(path)
    port: Port
    chips: tuple[str, ...]
    if I2C_PATH.search(real):
        port, chips = I2cPort(path, chip, rate), ("", *I2C_CHIPS)
    elif SPI_PATH.search(real):
        port, chips = SpiPort(path, chip, rate), SPI_CHIPS
    elif path == "iio" or "iio:device" in real:
        port, chips = IioPort(path, chip, rate), ("",)
    else:
        raise ParameterError(
            f"driver_devices has {entry!r}; give a device such as /dev/i2c-1, "
            "adis16354@/dev/spidev0.0 or iio"
        )
    if chip not in chips:
        guess = nearest(chip, chips)
        forms = (f"{each}@{path}".lstrip("@") for each in ((guess,) if guess else chips))
        raise ParameterError(f"driver_devices has {entry!r}; write {' or '.join(forms)}")
    return port
