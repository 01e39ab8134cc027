"""What imu_calibrator asks of an attitude filter."""

from __future__ import annotations

from abc import ABC, abstractmethod

from deadreck_ros.core.geometry import Quaternion, Vector


class AttitudeFilter(ABC):
    """The orientation of the base in east, north, up. All vectors are in the base's axes."""

    orientation: Quaternion
    trusts_field = False

    @abstractmethod
    def advance(self, dt: float, rate: Vector, force: Vector, wheels: complex | None) -> None:
        """Take the mean rate and force of the last dt seconds, and the wheels' x + jy velocity."""

    @abstractmethod
    def hear_field(self, field: Vector, age: float) -> None:
        """Take a magnetic field whose stamp is `age` seconds before the last IMU sample's."""

    @abstractmethod
    def hear_rest(self, bias_variance: float) -> None:
        """A standstill has shown the gyro's bias this well, and the rates are now free of it."""
