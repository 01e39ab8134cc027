"""Parameters of imu_calibrator."""

from dataclasses import dataclass

from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class ImuSettings:
    """IMU. Vectors are in the IMU's own axes; `deadreck calibrate imu` finds them."""

    imu_mount: tuple[float, ...] = parameter(
        (),
        "m, rad",
        "x, y, z, roll, pitch and yaw of the IMU in base_frame. If empty, it comes from tf, or "
        "else from gravity and the wheels.",
        -10.0,
        10.0,
        length=6,
    )
    imu_gyro_scale: tuple[float, ...] = parameter(
        (1.0, 1.0, 1.0),
        "",
        "Multiplies the gyro's readings before anything else. Use 0.0174533 for a gyro in "
        "degrees, and -1 to flip an axis.",
        -2.0,
        2.0,
        length=3,
    )
    imu_gyro_bias: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0),
        "rad/s",
        "Subtracted from the gyro until the first standstill measures the bias.",
        -1.0,
        1.0,
        length=3,
    )
    imu_accel_bias: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "m/s^2", "Subtracted from the accelerometer.", -5.0, 5.0, length=3
    )
    imu_accel_scale: tuple[float, ...] = parameter(
        (1.0, 1.0, 1.0),
        "",
        "Multiplies the accelerometer's readings, after the bias is subtracted.",
        0.5,
        2.0,
        length=3,
    )
    imu_gyro_noise: float = parameter(
        0.005,
        "rad/s",
        "The standard deviation of one gyro sample, until a standstill measures it.",
        1e-4,
        1.0,
    )
    imu_accel_noise: float = parameter(
        0.05,
        "m/s^2",
        "The standard deviation of one accelerometer sample, until a standstill measures it.",
        1e-3,
        10.0,
    )
    imu_rest_rate: float = parameter(
        0.02,
        "rad/s",
        "The IMU is not at rest if the gyro's standard deviation is above this. Three times as "
        "much is allowed while the wheels are still.",
        0.0,
        1.0,
    )
    imu_rest_force: float = parameter(
        0.25, "m/s^2", "The same limit for the accelerometer.", 0.0, 10.0
    )

    def given_mount(self) -> Mount | None:
        return Mount.from_parameter(self.imu_mount) if self.imu_mount else None


@dataclass(frozen=True)
class CompassSettings:
    """Compass. Vectors are in the compass's own axes; `deadreck calibrate compass` finds them."""

    compass_hard_iron: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "T", "Subtracted from the field.", length=3
    )
    compass_soft_iron: tuple[float, ...] = parameter(
        (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0),
        "",
        "A matrix, row by row, that multiplies the field after the hard iron is removed.",
        -10.0,
        10.0,
        length=9,
    )
    compass_declination: float = parameter(
        0.0, "rad", "How far magnetic north lies east of true north.", -3.1416, 3.1416
    )


@dataclass(frozen=True)
class AttitudeSettings:
    """Attitude"""

    attitude_filter: str = parameter(
        "kalman",
        "",
        "kalman is a velocity-aided Kalman filter. dcm is the direction cosine matrix (DCM) "
        "filter of Wang et al.",
        choices=("kalman", "dcm"),
    )
    dcm_proportional_gain: float = parameter(
        0.3, "1/s", "The proportional gain of the DCM filter's drift correction.", 0.0, 10.0
    )
    dcm_integral_gain: float = parameter(
        0.003, "1/s^2", "The integral gain of the DCM filter's drift correction.", 0.0, 10.0
    )
