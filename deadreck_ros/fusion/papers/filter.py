"""What is asked of a paper's filter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    CalibratedField,
    CalibratedImu,
    DeadReckoning,
    WheelMotion,
)


class OdometryFilter(ABC):
    """Fuses wheels and IMU into a pose that starts at the origin with zero yaw.

    Stamps rise within a stream, but one stream may lag another, stop and come back, and the IMU
    may be absent altogether. No IMU or compass sample comes before the first wheels.
    """

    parameters: ClassVar[tuple[type, ...]] = ()

    @abstractmethod
    def __init__(self, settings: Settings) -> None: ...

    @abstractmethod
    def add_imu(self, imu: CalibratedImu) -> None: ...

    @abstractmethod
    def add_wheels(self, motion: WheelMotion, slip_ratio: float) -> None:
        """The slip has been taken out of the speeds in `motion`: while stuck, they are zero."""

    @abstractmethod
    def add_field(self, field: CalibratedField) -> None: ...

    @abstractmethod
    def estimate(self, t: float) -> DeadReckoning:
        """The state at t, which is the stamp of the sample just heard."""

    @abstractmethod
    def forget_drift(self) -> None:
        """Something else has fixed the pose. From here, the covariance is of the drift since."""
