"""I2C through smbus2 and SPI through spidev. Each library is imported only when it is needed."""

from __future__ import annotations

import importlib
import os
import re
from typing import Any

from deadreck_ros.core.errors import DeadreckError

I2C_PATH = re.compile(r"i2c-\d+$")
SPI_PATH = re.compile(r"spidev(\d+)\.(\d+)$")
SPI_STALL = 75  # microseconds after each frame


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise DeadreckError(f"this bus needs {name}; pip install {name}") from error


class I2cBus:
    def __init__(self, path: str) -> None:
        self._smbus = _library("smbus2")
        self._bus = self._smbus.SMBus(path)

    def read(self, address: int, register: int, count: int) -> bytes:
        return bytes(self._bus.read_i2c_block_data(address, register, count))

    def write(self, address: int, register: int, value: int) -> None:
        self._bus.write_byte_data(address, register, value)

    def send(self, address: int, data: bytes) -> None:
        """For a chip that takes commands and has no registers."""
        self._bus.i2c_rdwr(self._smbus.i2c_msg.write(address, data))

    def receive(self, address: int, count: int) -> bytes:
        message = self._smbus.i2c_msg.read(address, count)
        self._bus.i2c_rdwr(message)
        return bytes(message)

    def close(self) -> None:
        self._bus.close()


class SpiBus:
    def __init__(self, path: str, mode: int, speed: int) -> None:
        numbers = SPI_PATH.search(os.path.realpath(path))
        if numbers is None:
            raise FileNotFoundError(path)
        self._speed = speed
        self._device = _library("spidev").SpiDev()
        self._device.open(*map(int, numbers.groups()))
        self._device.mode = mode

    def exchange(self, data: bytes) -> bytes:
        """One frame, with the chip selected from its start to its end."""
        return bytes(self._device.xfer2(list(data), self._speed, SPI_STALL))

    def close(self) -> None:
        self._device.close()
