"""Parameters of imu_driver."""

from dataclasses import dataclass

from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class DriverSettings:
    """IMU driver"""

    driver_devices: tuple[str, ...] = parameter(
        ("/dev/i2c-1",),
        "",
        "Where the chips are. Each entry is an I2C bus to probe, CHIP@DEVICE, the folder of a "
        "Linux industrial I/O device, or iio for all such devices.",
    )
    driver_rate: float = parameter(100.0, "Hz", "How often the IMU is read.", 10.0, 400.0)
    driver_frame: str = parameter("imu_link", "", "The frame that imu_driver publishes in.")
