"""The process model: each function moves the state, and fills in its part of the transition.

The gyro moves the attitude and the accelerometer the velocity. The position follows the wheels, so
a poor accelerometer cannot spoil it; the velocity is there to check and calibrate them.
"""

from __future__ import annotations

import math

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, Array, Vector
from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.imu_buffer import ImuMean
from deadreck_ros.fusion.eskf.state import State
from deadreck_ros.fusion.eskf.steps import Step


def true_rate(state: State, measured: Vector) -> Vector:
    bias = state.vector(at.GYRO_BIAS)
    yaw_rate = (measured[2] - bias[2]) * (1 + state.values[at.GYRO_SCALE])
    return (measured[0] - bias[0], measured[1] - bias[1], yaw_rate)


def wheel_turn(state: State, step: Step) -> float:
    """The true turn, by the wheels and what has been learnt of them."""
    return (step.turn - state.values[at.VEER] * step.distance) / state.values[at.TRACK]


def turn_by_wheels(state: State, step: Step, transition: Array) -> None:
    turn, track = wheel_turn(state, step), state.values[at.TRACK]
    state.orientation = geometry.multiply(geometry.from_yaw(turn), state.orientation)
    transition[at.YAW, at.TRACK] = -turn / track
    transition[at.YAW, at.VEER] = -step.distance / track


def turn_by_gyro(state: State, rate: Vector, dt: float, transition: Array) -> None:
    p, q, r = rate
    half = geometry.from_rotation_vector(p * dt / 2, q * dt / 2, r * dt / 2)
    midway = geometry.multiply(state.orientation, half)
    state.orientation = geometry.multiply(midway, half)
    rows = geometry.to_matrix(midway)
    transition[at.ATTITUDE, at.GYRO_BIAS : at.GYRO_BIAS + 3] = [
        (-dt * x, -dt * y, -dt * z) for x, y, z in rows
    ]
    transition[at.ATTITUDE, at.GYRO_SCALE] = [row[2] * r * dt for row in rows]


def accelerate(
    state: State, halves: tuple[ImuMean, ImuMean], dt: float, transition: Array
) -> Vector:
    """Move the velocity through a step whose turn is still to come. Gives its mean over the step.

    v' = (1 + scale) (force - bias + R' g) - rate x v, integrated in the odom frame.
    """
    orientation, (bx, by, bz) = state.orientation, state.vector(at.ACCEL_BIAS)
    gain = (1 + state.values[at.ACCEL_SCALE]) * dt / 2
    first = state.vector(at.FORWARD)
    x, y, z = geometry.rotate(orientation, first)
    velocities, attitudes = [first], []
    for imu in halves:
        p, q, r = true_rate(state, imu.rate)
        quarter = geometry.from_rotation_vector(p * dt / 4, q * dt / 4, r * dt / 4)
        midway = geometry.multiply(orientation, quarter)
        fx, fy, fz = imu.force
        ax, ay, az = geometry.rotate(midway, (fx - bx, fy - by, fz - bz))
        x, y, z = x + gain * ax, y + gain * ay, z + gain * (az - GRAVITY)
        orientation = geometry.multiply(midway, quarter)
        attitudes.append(orientation)
        velocities.append(geometry.rotate(geometry.conjugate(orientation), (x, y, z)))
    _, (vx, vy, vz), last = velocities
    state.values[at.VELOCITY] = last

    carry = geometry.to_matrix(
        geometry.multiply(geometry.conjugate(orientation), state.orientation)
    )
    east, north, _ = geometry.to_matrix(orientation)
    fall = GRAVITY * dt
    rows = transition[at.VELOCITY]
    rows[:, at.VELOCITY] = carry
    rows[:, at.TILT_X] = [-fall * each for each in north]
    rows[:, at.TILT_Y] = [fall * each for each in east]
    rows[:, at.GYRO_BIAS : at.ACCEL_BIAS + 3] = (
        (0.0, vz * dt, -vy * dt, -dt, 0.0, 0.0),
        (-vz * dt, 0.0, vx * dt, 0.0, -dt, 0.0),
        (vy * dt, -vx * dt, 0.0, 0.0, 0.0, -dt),
    )
    rows[1, at.GYRO_SCALE] = -vx * r * dt
    # Simpson's rule.
    mean = [(a + 4 * b + c) / 6 for a, b, c in zip(*velocities, strict=True)]
    return (mean[0], mean[1], mean[2])


def roll_on(
    state: State, before: geometry.Quaternion, distance: float, rolled: float, transition: Array
) -> Vector:
    """Move the position along an arc that has turned from `before`. Gives its direction.

    `rolled` is how much the distance grows with the wheel scale.
    """
    after = state.orientation
    midway = geometry.normalised(
        (before[0] + after[0], before[1] + after[1], before[2] + after[2], before[3] + after[3])
    )
    turn = geometry.wrap(geometry.yaw_of(after) - geometry.yaw_of(before))
    chord = geometry.chord_ratio(turn)
    forward = (chord, 0.0, chord * state.values[at.MOUNT_PITCH])
    ex, ey, ez = direction = geometry.rotate(midway, forward)
    dx, dy, dz = distance * ex, distance * ey, distance * ez
    values = state.values
    values[at.POSITION] = values[at.X] + dx, values[at.Y] + dy, values[at.Z] + dz
    rows = transition[at.POSITION]
    rows[:, at.ATTITUDE] = ((0.0, dz, -dy), (-dz, 0.0, dx), (dy, -dx, 0.0))
    rows[:, at.WHEEL_SCALE] = (rolled * ex, rolled * ey, rolled * ez)
    rows[:, at.MOUNT_PITCH] = geometry.rotate(midway, (0.0, 0.0, distance))
    return direction


def level_out(state: State, dt: float) -> None:
    """With no IMU, the ground is taken to flatten within a few seconds."""
    roll, pitch, yaw = geometry.to_euler(state.orientation)
    if abs(roll) + abs(pitch) > 1e-9:
        left = math.exp(-dt / 3.0)
        state.orientation = geometry.from_euler(roll * left, pitch * left, yaw)
