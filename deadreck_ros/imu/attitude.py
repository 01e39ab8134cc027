"""What imu_calibrator asks of an attitude filter."""

from __future__ import annotations

from abc import ABC, abstractmethod

from deadreck_ros.core.geometry import ZERO, Quaternion, Vector


class AttitudeFilter(ABC):
    """The orientation of the base in east, north, up. All vectors are in the base's axes."""

    orientation: Quaternion
    bias = ZERO  # that it finds left in the rates
    trusts_field = False

    @abstractmethod
    def advance(self, dt: float, rate: Vector, force: Vector, wheels: complex | None) -> None:
        """Take the mean rate and force of the last dt seconds, and the wheels' x + jy velocity."""

    @abstractmethod
    def add_field(self, field: Vector, age: float) -> None:
        """Take a magnetic field whose stamp is `age` seconds before the last IMU sample's."""

    @abstractmethod
    def add_rest(self, change: Vector, rate: Vector, variance: float) -> None:
        """The bias that is removed from the rates has changed, and `rate` is left at rest."""
