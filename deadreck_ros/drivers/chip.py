"""What the driver asks of a chip."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from deadreck_ros.core.geometry import Vector

Quantity = Literal["gyro", "accelerometer", "compass", "inclinometer"]

GAUSS = 1e-4  # T


class Reading(NamedTuple):
    quantity: Quantity
    value: Vector  # rad/s, m/s^2, tesla, or roll and pitch in radians and a zero
    deviation: float = 0.0  # of its noise, if that is known
    is_saturated: bool = False


class Chip(ABC):
    """A chip that has been found and set up. A fault of the bus or the chip is an OSError."""

    name: str
    period = 0.0  # s; it has nothing new any sooner
    settling_time = 0.1  # s after being set up
    rate = math.inf  # Hz at which its gyro and accelerometer measure, if we could not choose that
    handicap = ""  # why it may be slow to read

    @abstractmethod
    def read(self) -> list[Reading]: ...

    def check(self) -> None:  # noqa: B027
        """Raise OSError if it has lost its set-up, as after a brief loss of power."""

    def close(self) -> None:  # noqa: B027
        """Give back what it holds, apart from its bus."""
