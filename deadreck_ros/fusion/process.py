"""The process model. A step first predicts the twist, and, once that is measured, moves by it."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import GRAVITY, Array, Pose2, Vector
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.imu_buffer import ImuSpan
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step

FADING_TIME = 2.0  # s over which a motion that nothing measures is let go
SPEED_WALK = 0.6  # m/s/sqrt(s) of such a motion
TURN_WALK = 1.0  # rad/s/sqrt(s)
WARM_UP_TIME = 300.0  # s
MAX_FORCE_STEP = 0.6  # s; the accelerometer is not integrated in longer steps
MAX_SPEED_DOUBT = 0.3  # m/s; nor once nothing has told the speed better than this
NOISE_SIGMAS = 4.0  # within which a turn rate is too much noise to stand in a Jacobian
MAX_TILT = 1.2  # rad; nor on a robot that has fallen over


def predict_twist(
    state: State, step: Step, settings: FilterSettings, transition: Array, noise: Array
) -> None:
    """By the IMU as far as it can be used, and otherwise as it was."""
    values, dt = state.values, step.duration
    imu = None if "gyro" in step.set_aside else step.imu
    if imu and not state.uses_gyro:
        _take_up_gyro(state, imu)
    uses_force = bool(
        imu
        and imu.has_force
        and "accelerometer" not in step.set_aside
        and dt < MAX_FORCE_STEP
        and state.deviation(at.FORWARD) < MAX_SPEED_DOUBT + 0.1 * abs(values[at.FORWARD])
        and abs(values[at.ROLL]) + abs(values[at.PITCH]) < MAX_TILT
    )
    if imu and uses_force and not state.uses_force:
        for axis in range(3):
            state.restart(at.IMU_VELOCITY + axis, 0.3, values[at.FORWARD + axis])
        _level(state, imu)
    state.uses_gyro, state.uses_force = imu is not None, uses_force
    fading = math.exp(-dt / FADING_TIME)
    spread = FADING_TIME / 2 * (1 - fading**2)
    if imu:
        _follow_imu(state, step, imu, transition, noise)
        noise[at.GYRO_BIAS : at.GYRO_BIAS + 3] = settings.gyro_bias_walk**2 * dt
        noise[at.ACCEL_BIAS : at.ACCEL_BIAS + 3] = settings.accel_bias_walk**2 * dt
        noise[at.ACCEL_BIAS + 2] *= 100  # imu_calibrator moves this one at every rest
    else:
        for index in (at.TURN_RATE, at.ROLL, at.PITCH):
            values[index] *= fading
            transition[index, index] = fading
        noise[at.TURN_RATE] = TURN_WALK**2 * spread
    if not uses_force:
        for index in (at.FORWARD, at.SIDEWAYS):
            values[index] *= fading
            transition[index, index], noise[index] = fading, SPEED_WALK**2 * spread
        values[at.UPWARD] = transition[at.UPWARD, at.UPWARD] = 0.0


def integrate(
    values: Sequence[float], motion: Sequence[float], integrals: Sequence[float], dt: float
) -> tuple[float, float, float, float, float]:
    """Strapdown: roll, pitch and the IMU's velocity, after these integrals of rate and force."""
    roll, pitch, vx, vy, vz = motion
    bp, bq, br, bx, by, bz = values[at.GYRO_BIAS : at.ACCEL_BIAS + 3]
    p, q = integrals[0] - bp * dt, integrals[1] - bq * dt
    r = integrals[2] - br * dt
    # The midpoint rule, for the Euler angles and for v' = force - gravity - rate x v.
    mid_roll, mid_pitch = roll + (p + r * pitch) / 2, pitch + (q - r * roll) / 2
    sin_roll, cos_roll = math.sin(mid_roll), math.cos(mid_roll)
    sin_pitch, cos_pitch = math.sin(mid_pitch), max(math.cos(mid_pitch), 0.1)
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


def true_rate(values: Sequence[float], measured: Vector) -> Vector:
    bp, bq, br = values[at.GYRO_BIAS : at.GYRO_BIAS + 3]
    return (measured[0] - bp, measured[1] - bq, measured[2] - br)


def base_velocity(values: Sequence[float], velocity: Sequence[float], rate: Vector) -> Vector:
    """The IMU's velocity, less its swing round the base, and in the base's own axes."""
    (p, q, r), (lx, ly, lz) = rate, values[at.LEVER : at.LEVER + 3]
    forward = velocity[0] - q * lz + r * ly
    upward = velocity[2] - p * ly + q * lx - forward * values[at.MOUNT_PITCH]
    return forward, velocity[1] - r * lx + p * lz, upward


def _take_up_gyro(state: State, imu: ImuSpan) -> None:
    _level(state, imu)
    state.expect_skid_steering()
    if not state.has_used_gyro:
        state.has_used_gyro = True
        state.values[at.GYRO_BIAS : at.GYRO_BIAS + 3] = imu.removed_bias


def _level(state: State, imu: ImuSpan) -> None:
    roll, pitch, _ = geometry.to_euler(imu.orientation)
    state.restart(at.ROLL, 0.05, roll)
    state.restart(at.PITCH, 0.05, pitch)


def _follow_imu(state: State, step: Step, imu: ImuSpan, transition: Array, noise: Array) -> None:
    values, dt, (force_noise, tilt_noise, yaw_noise) = state.values, imu.duration, step.imu_noise
    p, q, r = rate = true_rate(values, imu.rate)
    first = (values[at.ROLL], values[at.PITCH], *values[at.IMU_VELOCITY : at.IMU_VELOCITY + 3])
    middle = integrate(values, first, imu.halves[0], dt / 2)
    last = integrate(values, middle, imu.halves[1], dt / 2)
    bias = values[at.GYRO_BIAS + 1] * dt / 2
    state.banked_turn = (imu.halves[0][1] - bias) * math.sin((first[0] + middle[0]) / 2)
    state.banked_turn += (imu.halves[1][1] - bias) * math.sin((middle[0] + last[0]) / 2)
    values[at.TURN_RATE], noise[at.TURN_RATE] = r, yaw_noise / dt
    transition[at.TURN_RATE, at.TURN_RATE] = 0.0
    transition[at.TURN_RATE, at.GYRO_BIAS + 2] = -1.0
    transition[at.GYRO_BIAS + 2, at.GYRO_DRIFT] = warming = (1 - state.warmth) * dt
    values[at.GYRO_BIAS + 2] += values[at.GYRO_DRIFT] * warming
    state.warmth += warming / WARM_UP_TIME
    if not state.uses_force:  # the attitude filter's tilt, unless the accelerometer is known wrong
        is_level = "accelerometer" in step.set_aside
        values[at.ROLL : at.PITCH + 1] = (
            (0.0, 0.0) if is_level else geometry.to_euler(imu.orientation)[:2]
        )
        return

    values[at.ROLL : at.PITCH + 1], values[at.IMU_VELOCITY : at.IMU_VELOCITY + 3] = (
        last[:2],
        last[2:],
    )
    state.felt = complex(last[2] - first[2], last[3] - first[3])
    vx, vy, vz = mean = [(first[i] + 4 * middle[i] + last[i]) / 6 for i in (2, 3, 4)]  # Simpson
    values[at.FORWARD : at.UPWARD + 1] = base_velocity(values, mean, rate)

    # The Jacobians are those of a robot that is near level.
    cos, sin, fall = math.cos(r * dt), math.sin(r * dt), GRAVITY * dt
    transition[at.ROLL : at.PITCH + 1, at.ROLL : at.PITCH + 1] = ((cos, sin), (-sin, cos))
    transition[at.ROLL, at.GYRO_BIAS] = transition[at.PITCH, at.GYRO_BIAS + 1] = -dt
    transition[at.ROLL, at.GYRO_BIAS + 2] = -dt * values[at.PITCH]
    transition[at.PITCH, at.GYRO_BIAS + 2] = dt * values[at.ROLL]
    rows = transition[at.IMU_VELOCITY : at.IMU_VELOCITY + 3]
    rows[:, at.ROLL : at.PITCH + 1] = (
        (-fall * sin, fall * cos),
        (-fall * cos, -fall * sin),
        (fall * values[at.ROLL], fall * values[at.PITCH]),
    )
    rows[:, at.IMU_VELOCITY : at.ACCEL_BIAS + 3] = (
        (cos, sin, -q * dt, 0.0, vz * dt, -vy * dt, -dt, -sin * dt / 2, 0.0),
        (-sin, cos, p * dt, -vz * dt, 0.0, vx * dt, sin * dt / 2, -dt, 0.0),
        (q * dt, -p * dt, 1.0, vy * dt, -vx * dt, 0.0, 0.0, 0.0, -dt),
    )
    rows[0, at.ACCEL_SCALE] = step.change.forward * dt
    means = transition[at.FORWARD : at.UPWARD + 1]
    means[:] = rows / 2
    for axis in range(3):
        means[axis, at.IMU_VELOCITY + axis] += 0.5
    p, q, turn_rate = (
        each if each * each > NOISE_SIGMAS**2 * density / dt else 0.0
        for each, density in zip(
            rate, (max(tilt_noise, yaw_noise),) * 2 + (yaw_noise,), strict=True
        )
    )
    means[:2, at.LEVER : at.LEVER + 3] = ((0.0, turn_rate, -q), (-turn_rate, 0.0, p))
    means[2, at.MOUNT_PITCH] = -step.smooth.forward
    noise[at.ROLL] = noise[at.PITCH] = tilt_noise * dt
    noise[at.IMU_VELOCITY : at.IMU_VELOCITY + 3] = force_noise * dt
    noise[at.FORWARD : at.UPWARD + 1] = force_noise * dt / 3


def travel(state: State, step: Step) -> tuple[Pose2, float]:
    """The step in the plane that the twist makes, and its rise."""
    values, dt = state.values, step.duration
    roll, pitch, forward, sideways, upward, turn_rate = values[at.ROLL : at.TURN_RATE + 1]
    turn = turn_rate * dt
    if state.uses_gyro and step.imu:
        turn = turn_rate * step.imu.duration * math.cos(roll) + state.banked_turn * (
            not step.is_resting
        )
        turn /= max(math.cos(pitch), 0.1)
    turn *= 1 + values[at.GYRO_SCALE]
    pitch -= values[at.MOUNT_PITCH] * state.uses_force
    cos, sin = math.cos(pitch), math.sin(pitch)
    ahead, rise = forward * cos + upward * sin, upward * cos - forward * sin
    return geometry.arc(ahead * dt, turn, sideways * dt), rise * dt


def move_pose(state: State, first: int, moved: Pose2, dt: float, transition: Array) -> None:
    """Move the x, y and yaw that start at this index, whatever frame they are in."""
    x, y, yaw = state.values[first : first + 3]
    cos, sin = math.cos(yaw), math.sin(yaw)
    dx, dy = cos * moved.x - sin * moved.y, sin * moved.x + cos * moved.y
    state.values[first : first + 2] = x + dx, y + dy
    cos, sin = dt * math.cos(yaw + moved.yaw / 2), dt * math.sin(yaw + moved.yaw / 2)
    transition[first, first + 2], transition[first + 1, first + 2] = -dy, dx
    transition[first : first + 2, at.FORWARD : at.TURN_RATE + 1] = (
        (cos, -sin, 0.0, -dy * dt / 2),
        (sin, cos, 0.0, dx * dt / 2),
    )
    turn_heading(state, first + 2, moved, dt, transition)


def turn_heading(state: State, index: int, moved: Pose2, dt: float, transition: Array) -> None:
    """The same for a heading alone."""
    state.values[index] = geometry.wrap(state.values[index] + moved.yaw)
    transition[index, at.TURN_RATE] = dt
    if state.has_used_gyro:
        transition[index, at.GYRO_SCALE] = moved.yaw


def move_height(state: State, moved: Pose2, rise: float, dt: float, transition: Array) -> None:
    state.values[at.Z] += rise
    if state.uses_force:
        transition[at.Z, at.UPWARD] = dt
        transition[at.Z, at.PITCH], transition[at.Z, at.MOUNT_PITCH] = -moved.x, moved.x
