"""Parameters of imu_driver."""

from dataclasses import dataclass

from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class DriverSettings:
    """IMU driver"""

    driver_frame: str = parameter("imu_link", "", "The frame that imu_driver publishes in.")
