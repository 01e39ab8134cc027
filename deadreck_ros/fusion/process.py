"""The process model. A step first predicts the twist, and, once that is measured, moves by it."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion import strapdown
from deadreck_ros.fusion.imu_buffer import ImuSpan
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import LONG_STEP, Step

FADING_TIME = 2.0  # s over which a motion that nothing measures is let go
SPEED_WALK = 0.6  # m/s/sqrt(s) of such a motion
TURN_WALK = 1.0  # rad/s/sqrt(s)
WARM_UP_TIME = 300.0  # s
TILT_BIAS_WALK = 2e-4  # rad/s/sqrt(s); gravity shows these biases, so they may follow any warming
# A start or a stop shakes the accelerometer's bias, so no small one tells the wheels' scale.
JOLT_NOISE, MAX_JOLT_NOISE = 0.2, 0.04  # sqrt(s) times the acceleration, and m/s/sqrt(s)
SHIFTING_BIASES = (0.2, 0.01)  # m/s^2 and rad/s in a second, where the IMU has proved wrong
MAX_SPEED_DEVIATION = 0.3  # m/s; the accelerometer carries no velocity that is vaguer than this
MAX_TILT = 1.2  # rad; nor that of a robot that has fallen over

_UNCHANGED = np.eye(5, len(strapdown.STATES))
# The matrix exponential's series, for the end of a step and for the mean over it.
_SERIES = np.array(((1, 1, 1 / 2, 1 / 6), (1, 1 / 2, 1 / 6, 1 / 24)))


def predict_twist(
    state: State, step: Step, settings: FilterSettings, transition: Array, noise: Array
) -> None:
    """By the IMU as far as it can be used, and otherwise as it was."""
    values, dt = state.values, step.duration
    imu = None if "gyro" in step.rejected else step.imu
    if imu and not state.has_used_gyro:
        state.has_used_gyro = True
        values[at.GYRO_BIAS : at.GYRO_BIAS + 3] = imu.removed_bias
        values[at.FIRST_BIAS] = imu.removed_bias[2]
        state.expect_skid_steering()
    uses_force = bool(
        imu
        and imu.has_force
        and "accelerometer" not in step.rejected
        and dt < 2 * LONG_STEP
        and state.deviation(at.FORWARD) < MAX_SPEED_DEVIATION + 0.1 * abs(values[at.FORWARD])
        and abs(values[at.ROLL]) + abs(values[at.PITCH]) < MAX_TILT
    )
    if imu and uses_force and not state.uses_force:
        _start_strapdown(state, imu)
    state.uses_gyro, state.uses_force = imu is not None, uses_force
    fading = math.exp(-dt / FADING_TIME)
    spread = FADING_TIME / 2 * (1 - fading**2)
    if imu:
        _follow_gyro(state, step, imu, transition, noise)
        noise[at.GYRO_BIAS : at.GYRO_BIAS + 2] = (
            TILT_BIAS_WALK + settings.gyro_bias_walk
        ) ** 2 * dt
        noise[at.GYRO_BIAS + 2] = settings.gyro_bias_walk**2 * dt + step.bias_inflation
        noise[at.ACCEL_BIAS : at.ACCEL_BIAS + 3] = settings.accel_bias_walk**2 * dt
        noise[at.ACCEL_BIAS + 2] *= 100  # imu_calibrator moves this one at every rest
        if step.is_retracted:
            noise[at.ACCEL_BIAS : at.ACCEL_BIAS + 3] += SHIFTING_BIASES[0] ** 2 * dt
            noise[at.GYRO_BIAS : at.GYRO_BIAS + 2] += SHIFTING_BIASES[1] ** 2 * dt
    else:
        for index in (at.TURN_RATE, at.ROLL, at.PITCH):
            values[index] *= fading
            transition[index, index] = fading
        noise[at.TURN_RATE] = TURN_WALK**2 * spread
    if imu and uses_force:
        _follow_accelerometer(state, step, imu, transition, noise)
    else:
        for index in (at.FORWARD, at.SIDEWAYS):
            values[index] *= fading
            transition[index, index], noise[index] = fading, SPEED_WALK**2 * spread
        values[at.UPWARD] = transition[at.UPWARD, at.UPWARD] = 0.0


def _start_strapdown(state: State, imu: ImuSpan) -> None:
    state.restart_imu_velocity(state.velocity, MAX_SPEED_DEVIATION)
    roll, pitch, _ = geometry.to_euler(imu.orientation)
    for index, tilt in ((at.ROLL, roll), (at.PITCH, pitch)):  # after a gap, either may be wrong
        state.restart(index, math.hypot(0.05, tilt - state.values[index]), tilt)


def _follow_gyro(state: State, step: Step, imu: ImuSpan, transition: Array, noise: Array) -> None:
    values, dt, bias = state.values, imu.duration, at.GYRO_BIAS + 2
    values[at.TURN_RATE], noise[at.TURN_RATE] = imu.rate[2] - values[bias], step.imu_noise[2] / dt
    transition[at.TURN_RATE, at.TURN_RATE], transition[at.TURN_RATE, bias] = 0.0, -1.0
    transition[bias, at.GYRO_DRIFT] = warming = (1 - state.warmth) * dt
    values[bias] += values[at.GYRO_DRIFT] * warming
    state.warmth += warming / WARM_UP_TIME
    if not state.uses_force:  # the attitude filter's tilt, unless the accelerometer is known wrong
        is_level = "accelerometer" in step.rejected
        roll, pitch, _ = geometry.ZERO if is_level else geometry.to_euler(imu.orientation)
        values[at.ROLL : at.PITCH + 1] = roll, pitch
        state.banked_turn = 0.0


def _follow_accelerometer(
    state: State, step: Step, imu: ImuSpan, transition: Array, noise: Array
) -> None:
    values, dt, (force_noise, tilt_noise, yaw_noise) = state.values, imu.duration, step.imu_noise
    p, q, r = rate = strapdown.true_rate(values, imu.rate)
    first = strapdown.motion_of(values)
    middle = strapdown.integrate(values, first, imu.halves[0], dt / 2)
    last = strapdown.integrate(values, middle, imu.halves[1], dt / 2)
    bias = values[at.GYRO_BIAS + 1] * dt / 2
    state.banked_turn = (imu.halves[0][1] - bias) * math.sin((first[0] + middle[0]) / 2)
    state.banked_turn += (imu.halves[1][1] - bias) * math.sin((middle[0] + last[0]) / 2)
    values[at.ROLL : at.PITCH + 1] = last[:2]
    values[at.IMU_VELOCITY : at.IMU_VELOCITY + 3] = last[2:]
    mean = [(first[i] + 4 * middle[i] + last[i]) / 6 for i in (2, 3, 4)]  # Simpson
    values[at.FORWARD : at.UPWARD + 1] = strapdown.base_velocity(values, mean, rate)

    # The regressors of the calibration are free of the IMU's noise, which is in the residual.
    smooth, change = step.smooth, step.change
    acceleration = (change.forward - r * smooth.sideways, change.sideways + r * smooth.forward, 0.0)
    once = np.fromiter(strapdown.derivatives(middle, rate, acceleration), float).reshape(5, -1) * dt
    twice = once[:, :5].dot(once)
    powers = np.array((_UNCHANGED, once, twice, once[:, :5].dot(twice)))
    at_end, on_average = _SERIES.dot(powers.reshape(4, -1)).reshape(2, 5, -1)
    of_motion, of_mean = _places(len(values))
    transition[at.FORWARD : at.UPWARD + 1] = 0.0
    transition.put(of_motion, at_end)
    transition.put(of_mean, on_average[2:])
    least = 16 * max(tilt_noise, yaw_noise) / dt
    p, q, r = p * (p * p > least), q * (q * q > least), r * (r * r > 16 * yaw_noise / dt)
    lx, ly, lz = values[at.LEVER : at.LEVER + 3]
    ahead, aside, up = transition[at.FORWARD], transition[at.SIDEWAYS], transition[at.UPWARD]
    ahead[at.LEVER + 1], ahead[at.LEVER + 2] = r, -q
    aside[at.LEVER], aside[at.LEVER + 2] = -r, p
    up[at.LEVER], up[at.LEVER + 1] = q, -p
    ahead[at.GYRO_BIAS + 1] += lz
    aside[at.GYRO_BIAS] -= lz
    up[at.GYRO_BIAS] += ly
    up[at.GYRO_BIAS + 1] -= lx
    up -= values[at.MOUNT_PITCH] * ahead
    up[at.MOUNT_PITCH] = -smooth.forward
    force_noise *= step.misfit
    force_noise += min(JOLT_NOISE * math.hypot(*acceleration), MAX_JOLT_NOISE) ** 2
    noise[at.ROLL] = noise[at.PITCH] = tilt_noise * dt
    noise[at.IMU_VELOCITY : at.IMU_VELOCITY + 3] = force_noise * dt
    noise[at.FORWARD : at.UPWARD + 1] = force_noise * dt / 3


@cache
def _places(size: int) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    """Of the strapdown's blocks in a flattened transition, which are quicker to fill that way."""
    blocks = (strapdown.STATES[:5], range(at.FORWARD, at.UPWARD + 1))
    motion, mean = (np.add.outer(size * np.array(rows), strapdown.STATES) for rows in blocks)
    return motion, mean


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
    cos, sin = math.cos(_slope(state)), math.sin(_slope(state))
    ahead, rise = forward * cos + upward * sin, upward * cos - forward * sin
    return geometry.arc(ahead * dt, turn, sideways * dt), rise * dt


def move_pose(state: State, first: int, moved: Pose2, dt: float, transition: Array) -> None:
    """Move the x, y and yaw that start at this index, whatever frame they are in."""
    values = state.values
    x, y, yaw = values[first : first + 3]
    cos, sin = math.cos(yaw), math.sin(yaw)
    dx, dy = cos * moved.x - sin * moved.y, sin * moved.x + cos * moved.y
    values[first : first + 2] = x + dx, y + dy
    cos, sin = dt * math.cos(yaw + moved.yaw / 2), dt * math.sin(yaw + moved.yaw / 2)
    pitch = _slope(state)
    rise = values[at.UPWARD] - values[at.FORWARD] * pitch
    for index, ahead, aside, swing in ((first, cos, -sin, -dy), (first + 1, sin, cos, dx)):
        row = transition[index]
        row[at.FORWARD], row[at.SIDEWAYS], row[at.UPWARD] = ahead, aside, ahead * pitch
        row[first + 2], row[at.TURN_RATE] = swing, swing * dt / 2
        if state.has_used_gyro:
            row[at.GYRO_SCALE] = swing * moved.yaw / 2
        if state.uses_force:
            row[at.PITCH], row[at.MOUNT_PITCH] = ahead * rise, -ahead * rise
    turn_heading(state, first + 2, moved, dt, transition)


def turn_heading(state: State, index: int, moved: Pose2, dt: float, transition: Array) -> None:
    """The same for a heading alone."""
    values = state.values
    values[index] = geometry.wrap(values[index] + moved.yaw)
    transition[index, at.TURN_RATE] = dt
    if state.has_used_gyro:
        transition[index, at.GYRO_SCALE] = moved.yaw
    if state.uses_force:
        transition[index, at.ROLL] = -moved.yaw * values[at.ROLL]
        transition[index, at.PITCH] = moved.yaw * values[at.PITCH]


def move_height(state: State, moved: Pose2, rise: float, dt: float, transition: Array) -> None:
    state.values[at.Z] += rise
    if state.uses_force:
        transition[at.Z, at.FORWARD], transition[at.Z, at.UPWARD] = -dt * _slope(state), dt
        transition[at.Z, at.PITCH], transition[at.Z, at.MOUNT_PITCH] = -moved.x, moved.x


def _slope(state: State) -> float:
    """The pitch of the base, nose down."""
    return state.values[at.PITCH] - state.values[at.MOUNT_PITCH] * state.uses_force
