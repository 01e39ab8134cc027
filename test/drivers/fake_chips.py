"""Register-level fakes of the chips, behind stand-ins for the smbus2 and spidev libraries.

Each starts as the chip does at power-on, and turns a physical Scene into counts by whatever its
registers say. Run as a program, this is imu_driver with a fake GY-85.
"""

import errno
import math
import random
import struct
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import smbus2

G = 9.80665


@dataclass
class Scene:
    rate: tuple = (0.0, 0.0, 0.0)  # rad/s
    force: tuple = (0.0, 0.0, G)
    field: tuple = (0.0, 20e-6, -40e-6)
    noise: float = 0.0  # counts

    def counts(self, values, per_unit, bits=16):
        top = 2 ** (bits - 1)
        noisy = (round(v * per_unit + random.gauss(0, self.noise)) for v in values)
        return [min(max(count, -top), top - 1) for count in noisy]


class Registers:
    def __init__(self, scene):
        self.scene = scene
        self.power_on()

    def power_on(self):
        self.memory = bytearray(256)
        for register, value in self.defaults().items():
            self.memory[register] = value

    def put(self, register, layout, *values):
        struct.pack_into(layout, self.memory, register, *values)

    def read(self, register, count):
        self.measure()
        return list(self.memory[register : register + count])


class Itg3205(Registers):
    def defaults(self):
        return {0x00: 0x69}  # bit 0 is not part of the identity

    def measure(self):
        if not self.memory[0x3E] & 0x40 and self.memory[0x16] & 0x18 == 0x18:
            self.put(0x1B, ">4h", -13200, *self.scene.counts(self.scene.rate, math.degrees(14.375)))


class Adxl345(Registers):
    def defaults(self):
        return {0x00: 0xE5, 0x2C: 0x0A}

    def measure(self):
        if self.memory[0x2D] & 0x08:
            span, is_full = self.memory[0x31] & 3, self.memory[0x31] & 8
            per_g, bits = (256, 10 + span) if is_full else (256 >> span, 10)
            self.put(0x32, "<3h", *self.scene.counts(self.scene.force, per_g / G, bits))


class Hmc5883l(Registers):
    def defaults(self):
        return {0x00: 0x10, 0x01: 0x20, 0x02: 0x01, 0x0A: ord("H"), 0x0B: ord("4"), 0x0C: ord("3")}

    def measure(self):
        if self.memory[0x02] & 3 == 0:
            gain = (1370, 1090, 820, 660, 440, 390, 330, 230)[self.memory[0x01] >> 5]
            counts = self.scene.counts(self.scene.field, gain * 1e4)
            x, y, z = (count if -2048 <= count <= 2047 else -4096 for count in counts)
            self.put(0x03, ">3h", x, z, y)


class Qmc5883l(Registers):
    def defaults(self):
        return {0x0D: 0xFF}

    def measure(self):
        if self.memory[0x09] & 3 == 1:
            counts = self.scene.counts(self.scene.field, 3e7 if self.memory[0x09] & 0x10 else 12e7)
            self.put(0x00, "<3hB", *counts, 3 if max(map(abs, counts)) >= 32767 else 1)


class Qmc5883p(Registers):
    def defaults(self):
        return {0x00: 0x80}

    def measure(self):
        pass


class Mpu6050(Registers):
    identity = 0x68

    def defaults(self):
        return {0x00: 0x69, 0x6B: 0x40, 0x75: self.identity}  # register 0 holds factory trim

    def measure(self):
        if not self.memory[0x6B] & 0x40:
            per_degree = (131, 65.5, 32.8, 16.4)[self.memory[0x1B] >> 3 & 3]
            force = self.scene.counts(self.scene.force, (16384 >> (self.memory[0x1C] >> 3 & 3)) / G)
            rate = self.scene.counts(self.scene.rate, math.degrees(per_degree))
            self.put(0x3B, ">7h", *force, -3920, *rate)


class Mpu9250(Mpu6050):
    identity = 0x71


class Hmc6352:
    def __init__(self, scene):
        self.scene, self.is_asleep, self.answer = scene, True, b"\xff\xff"

    def send(self, data):
        self.is_asleep &= data != b"W"
        if data == b"A" and not self.is_asleep:
            x, y, _ = self.scene.field
            self.answer = (round(math.degrees(math.atan2(y, x)) * 10) % 3600).to_bytes(2, "big")


class Adis16354:
    mode, milli_g = 3, 0.4625

    def __init__(self, scene):
        self.scene = scene
        self.power_on()

    def power_on(self):
        self.answer, self.memory = 0, {0x38: 0x02, 0x39: 0x04}

    def exchange(self, data):
        address, value = data
        answer = self.answer
        if address & 0x80:
            self.memory[address & 0x7F] = value
        else:
            per_degree = 4 / self.memory[0x39] / 0.07326
            counts = self.scene.counts(self.scene.rate, math.degrees(per_degree), 14)
            counts += self.scene.counts(self.scene.force, 1000 / self.milli_g / G, 14)
            words = {4 + 2 * i: 0x8000 | count & 0x3FFF for i, count in enumerate(counts)}
            words |= {0x02: 0x8000 | 2730, 0x38: self.memory[0x39] << 8 | self.memory[0x38]}
            self.answer = words[address]
        return list(answer.to_bytes(2, "big"))


class Adis16355(Adis16354):
    milli_g = 2.522


class Sca100t:
    mode = 0

    def __init__(self, scene, per_g=1638):
        self.scene, self.per_g = scene, per_g

    def exchange(self, data):
        if data[0] not in (0x10, 0x11):
            return [0xFF] * len(data)
        count = 1024 + self.scene.counts(self.scene.force, self.per_g / G, 11)[data[0] & 1]
        return [0xFF, count >> 3, count << 5 & 0xFF | 0x1F]


def gy85(scene):
    return {0x68: Itg3205(scene), 0x53: Adxl345(scene), 0x1E: Hmc5883l(scene)}


class Wiring:
    """What is plugged in: chips by I2C address, and by SPI chip select."""

    def __init__(self):
        self.i2c, self.spi = {}, {}
        self.open_error = None
        self.glitches = 0  # transfers that are yet to fail

    def libraries(self):
        return {
            "smbus2": SimpleNamespace(SMBus=lambda path: _SMBus(self), i2c_msg=smbus2.i2c_msg),
            "spidev": SimpleNamespace(SpiDev=lambda: _SpiDev(self)),
        }


class _SMBus:
    def __init__(self, wiring):
        if wiring.open_error:
            raise wiring.open_error
        self.wiring = wiring

    def chip(self, address):
        self.wiring.glitches -= 1
        chip = self.wiring.i2c.get(address)
        if isinstance(chip, OSError):
            raise chip
        if chip is None or self.wiring.glitches >= 0:
            raise OSError(errno.EIO, "Input/output error")
        return chip

    def read_i2c_block_data(self, address, register, count):
        return self.chip(address).read(register, count)

    def write_byte_data(self, address, register, value):
        self.chip(address).memory[register] = value

    def i2c_rdwr(self, message):
        chip = self.chip(message.addr)
        if message.flags & 1:
            for index in range(message.len):
                message.buf[index] = chip.answer[index]
        else:
            chip.send(bytes(message))

    def close(self):
        pass


class _SpiDev:
    def __init__(self, wiring):
        self.wiring, self.mode = wiring, 0

    def open(self, bus, select):
        if self.wiring.open_error:
            raise self.wiring.open_error
        self.select = select

    def xfer2(self, data, speed, delay):
        chip = self.wiring.spi.get(self.select)
        return chip.exchange(data) if chip and chip.mode == self.mode else [0xFF] * len(data)

    def close(self):
        pass


class Script:
    """A scene that is read from a file of nine numbers, so that a test can move the board."""

    noise, counts = 1.5, Scene.counts

    def __init__(self, path):
        self.path = path

    def __getattr__(self, name):
        with open(self.path) as file:
            numbers = [float(word) for word in file.read().split()]
        start = 3 * ("rate", "force", "field").index(name)
        return numbers[start : start + 3]


if __name__ == "__main__":
    from deadreck_ros.cli.nodes import imu_driver

    board = Wiring()
    board.i2c = gy85(Script(sys.argv.pop(1)))
    sys.modules.update(board.libraries())
    sys.exit(imu_driver())
