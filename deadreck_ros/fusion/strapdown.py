"""The IMU's tilt and velocity, in the base's axes, as its rates and forces carry them on."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.core.geometry import GRAVITY, Vector
from deadreck_ros.core.totals import Six
from deadreck_ros.fusion import state as at

STATES = (at.ROLL, at.PITCH, *range(at.IMU_VELOCITY, at.ACCEL_BIAS + 3), at.ACCEL_SCALE)
"""The columns of `derivatives`. The first five are the motion, and its rows."""

Motion = tuple[float, float, float, float, float]  # roll, pitch and the velocity


def motion_of(values: Sequence[float]) -> Motion:
    vx, vy, vz = values[at.IMU_VELOCITY : at.IMU_VELOCITY + 3]
    return (values[at.ROLL], values[at.PITCH], vx, vy, vz)


def integrate(values: Sequence[float], motion: Motion, integrals: Six, dt: float) -> Motion:
    """Roll, pitch and the IMU's velocity, after these integrals of rate and force."""
    roll, pitch, vx, vy, vz = motion
    bp, bq, br, bx, by, bz = values[at.GYRO_BIAS : at.ACCEL_BIAS + 3]
    p, q = integrals[0] - bp * dt, integrals[1] - bq * dt
    r = integrals[2] - br * dt
    # The midpoint rule, for the Euler angles and for v' = force - gravity - rate x v.
    mid_roll, mid_pitch = roll + (p + r * pitch) / 2, pitch + (q - r * roll) / 2
    sin_roll, cos_roll = math.sin(mid_roll), math.cos(mid_roll)
    sin_pitch, cos_pitch = math.sin(mid_pitch), math.cos(mid_pitch)
    cos_pitch = cos_pitch if cos_pitch > 0.1 else 0.1
    gain, fall = 1 + values[at.ACCEL_SCALE], GRAVITY * dt
    ax = gain * (integrals[3] - bx * dt + fall * sin_pitch)
    ay = gain * (integrals[4] - by * dt - fall * sin_roll * cos_pitch)
    az = gain * (integrals[5] - bz * dt - fall * cos_roll * cos_pitch)
    mx, my, mz = (
        vx + (ax + r * vy - q * vz) / 2,
        vy + (ay + p * vz - r * vx) / 2,
        vz + (az + q * vx - p * vy) / 2,
    )
    return (
        roll + p + (q * sin_roll + r * cos_roll) * sin_pitch / cos_pitch,
        pitch + q * cos_roll - r * sin_roll,
        vx + ax + r * my - q * mz,
        vy + ay + p * mz - r * mx,
        vz + az + q * mx - p * my,
    )


def derivatives(motion: Sequence[float], rate: Vector, acceleration: Vector) -> list[float]:
    """Of the motion's rate of change, by STATES, row after row.

    The yaw gyro's bias is left out, so that the accelerometer can never turn the heading.
    """
    (roll, pitch, vx, vy, vz), (p, q, r), (ax, ay, az) = motion, rate, acceleration
    sin, cos, tan = math.sin(roll), math.cos(roll), math.tan(pitch)
    level, slope = GRAVITY * math.cos(pitch), GRAVITY * math.sin(pitch)
    turn, nod = q * sin + r * cos, q * cos - r * sin
    return [
        *(nod * tan, turn * (1 + tan * tan), 0, 0, 0, -1, -sin * tan, 0, 0, 0, 0, 0),
        *(-turn, 0, 0, 0, 0, 0, -cos, 0, 0, 0, 0, 0),
        *(0, level, 0, r, -q, 0, vz, 0, -1, 0, 0, ax),
        *(-level * cos, slope * sin, -r, 0, p, -vz, 0, 0, 0, -1, 0, ay),
        *(level * sin, slope * cos, q, -p, 0, vy, -vx, 0, 0, 0, -1, az),
    ]


def true_rate(values: Sequence[float], measured: Vector) -> Vector:
    bp, bq, br = values[at.GYRO_BIAS : at.GYRO_BIAS + 3]
    return (measured[0] - bp, measured[1] - bq, measured[2] - br)


def base_velocity(values: Sequence[float], velocity: Sequence[float], rate: Vector) -> Vector:
    """The IMU's velocity, less its swing round the base, and in the base's own axes."""
    (p, q, r), (lx, ly, lz) = rate, values[at.LEVER : at.LEVER + 3]
    forward = velocity[0] - q * lz + r * ly
    upward = velocity[2] - p * ly + q * lx - forward * values[at.MOUNT_PITCH]
    return forward, velocity[1] - r * lx + p * lz, upward
