"""The chips on I2C."""

from __future__ import annotations

import math
import time

from deadreck_ros.core.geometry import GRAVITY
from deadreck_ros.drivers.buses import I2cBus
from deadreck_ros.drivers.chip import GAUSS, Chip, Reading
from deadreck_ros.drivers.registers import Channel, Description

DEGREE = math.pi / 180


def _low_pass(rate: float) -> int:
    """InvenSense's code for the widest filter that the rate does not alias."""
    bandwidths = (188, 98, 42, 20, 10, 5)
    return next(code for code, hertz in enumerate(bandwidths, 1) if hertz <= rate / 2)


MPU6050 = Description(
    addresses=(0x68, 0x69),
    identity_register=0x75,
    identities={b"\x68": "MPU-6050", b"\x70": "MPU-6500", b"\x71": "MPU-9250", b"\x73": "MPU-9255"},
    setup=lambda rate, name: {
        0x6B: 0x01,  # wake, on the x gyro's clock
        0x6C: 0x00,  # no axis on standby
        0x19: 0x00,  # sample at 1 kHz
        0x1A: _low_pass(rate),
        # ACCEL_CONFIG_2: the later chips' accelerometer has a filter of its own, by the same codes.
        **({} if name == "MPU-6050" else {0x1D: _low_pass(rate)}),
        0x6A: 0x00,  # its own I2C master off, and a compass behind it joined to the bus
        0x37: 0x02,
        0x1C: 0x10,  # 8 g
        0x1B: 0x10,  # 1000 deg/s
    },
    data_register=0x3B,
    layout=">7h",
    channels=(
        Channel("accelerometer", (0, 1, 2), GRAVITY / 4096, 32767, 400e-6 * GRAVITY),
        Channel("gyro", (4, 5, 6), DEGREE / 32.8, 32767, 0.005 * DEGREE),
    ),
)

ITG3205 = Description(
    addresses=(0x68, 0x69),
    identity_register=0x00,
    identities={b"\x68": "ITG-3205"},
    identity_mask=0x7E,
    setup=lambda rate, name: {
        0x3E: 0x01,  # wake, on the x gyro's clock
        0x15: 0x00,  # sample at 1 kHz
        0x16: 0x18 | _low_pass(rate),  # 2000 deg/s, its only valid range
    },
    data_register=0x1D,
    layout=">3h",
    channels=(Channel("gyro", (0, 1, 2), DEGREE / 14.375, 28750, 0.03 * DEGREE),),
)

ADXL345 = Description(
    addresses=(0x53, 0x1D),
    identity_register=0x00,
    identities={b"\xe5": "ADXL345"},
    setup=lambda rate, name: {
        0x2C: 0x0A + math.ceil(math.log2(rate / 100)),  # 100 Hz times a power of two
        0x31: 0x0B,  # 16 g at full resolution
        0x2D: 0x08,  # measure
    },
    data_register=0x32,
    layout="<3h",
    channels=(Channel("accelerometer", (0, 1, 2), GRAVITY / 256, 4095, 500e-6 * GRAVITY),),
)

HMC5883L = Description(
    addresses=(0x1E,),
    identity_register=0x0A,
    identities={b"H43": "HMC5883L"},
    setup=lambda rate, name: {
        0x01: 0x20,  # 1.3 gauss
        0x02: 0x00,  # continuous
        0x00: 0x78,  # 75 Hz, each the mean of eight
    },
    data_register=0x03,
    layout=">3h",
    channels=(Channel("compass", (0, 2, 1), GAUSS / 1090, 2047, 4e-4 * GAUSS),),
    max_rate=50.0,
)

QMC5883L = Description(
    addresses=(0x0D,),
    identity_register=0x0D,
    identities={b"\xff": "QMC5883L"},
    setup=lambda rate, name: {
        0x0B: 0x01,  # the set/reset period that its maker asks for
        0x09: 0x19,  # 8 gauss, 100 Hz, continuous
    },
    data_register=0x00,
    layout="<3hB",
    channels=(Channel("compass", (0, 1, 2), GAUSS / 3000, 32767, 4e-4 * GAUSS),),
    overflow=(3, 0x02),
    max_rate=50.0,
)

# In the order of probing: an MPU's register 0 may pass for an ITG's, and it may hide a compass.
DESCRIPTIONS = {
    "mpu6050": MPU6050,
    "itg3205": ITG3205,
    "adxl345": ADXL345,
    "hmc5883l": HMC5883L,
    "qmc5883l": QMC5883L,
}

# Address, register and value of chips that are sold in place of those, and are not driven.
LOOKALIKES = {"QMC5883P": (0x2C, 0x00, 0x80)}


class Hmc6352(Chip):
    """It gives only a heading, which is passed on as a level field of a usual strength."""

    ADDRESS = 0x21
    FIELD = 20e-6  # T
    name = "HMC6352 at 0x21"
    period = 0.05

    def __init__(self, bus: I2cBus) -> None:
        self._bus = bus
        for command in (b"W", b"G\x74\x50", b"G\x4e\x00", b"A"):  # wake, standby, heading, measure
            bus.send(self.ADDRESS, command)
            time.sleep(0.001)

    def read(self) -> list[Reading]:
        """A measurement takes 10 ms, so each read asks for the next."""
        tenths = int.from_bytes(self._bus.receive(self.ADDRESS, 2), "big")
        self._bus.send(self.ADDRESS, b"A")
        if tenths >= 3600:
            raise OSError("it gave no heading")
        heading = tenths / 10 * DEGREE  # clockwise, so north lies that far to the left
        field = (self.FIELD * math.cos(heading), self.FIELD * math.sin(heading), 0.0)
        return [Reading("compass", field, self.FIELD * DEGREE)]
