"""The measurement models. Each gives rows of residual, noise and Jacobian.

Where a Jacobian holds a measured value, that value is a `Regressor`: were it to carry the same
noise as the residual, the filter would learn a calibration from the noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Quaternion, Vector
from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.state import State
from deadreck_ros.fusion.eskf.steps import Step


class Row(NamedTuple):
    residual: float  # measured less predicted
    variance: float
    jacobian: dict[int, float]  # of the prediction, by state


class Regressors(NamedTuple):
    """The motion with its noise taken out."""

    speed: float
    acceleration: float
    turn_rate: float
    turn_acceleration: float


def velocity_rows(
    state: State,
    step: Step,
    velocity: Vector,
    rate: Vector,
    clean: Regressors,
    variances: Vector,
) -> list[Row]:
    """The IMU moves at the wheels' speed, plus its swing round them: no sideslip and no lift."""
    (p, q, r), lever = rate, state.vector(at.LEVER)
    swing = geometry.cross(rate, lever)
    forward = {
        at.FORWARD: 1.0,
        at.LEVER + 1: clean.turn_rate / state.values[at.TRACK],
        at.LEVER + 2: -q,
    }
    forward |= {at.WHEEL_SCALE: -clean.speed, at.LATENCY: -clean.acceleration}
    sideways = {at.SIDEWAYS: 1.0, at.LEVER: -r, at.LEVER + 2: p}
    upward = {at.UPWARD: 1.0, at.MOUNT_PITCH: -clean.speed}
    speed = state.values[at.WHEEL_SCALE] * step.speed
    return [
        Row(speed + swing[0] - velocity[0], variances[0], forward),
        Row(swing[1] - velocity[1], variances[1], sideways),
        Row(swing[2] + speed * state.values[at.MOUNT_PITCH] - velocity[2], variances[2], upward),
    ]


def turn_row(state: State, step: Step, yaw_rate: float, clean: Regressors, variance: float) -> Row:
    """The wheels claim the gyro's turn times the track, and veer with their speed."""
    track, veer = state.values[at.TRACK], state.values[at.VEER]
    jacobian = {
        at.TRACK: clean.turn_rate / track,
        at.VEER: clean.speed,
        at.GYRO_BIAS + 2: -track,
        at.GYRO_SCALE: clean.turn_rate,
        at.LATENCY: -clean.turn_acceleration,
    }
    return Row(step.turn_rate - track * yaw_rate - veer * step.speed, variance, jacobian)


def turn_axis_row(state: State, rate: Vector, variance: float) -> Row:
    """A robot turns about its own z axis, so a pitched IMU feels a turn as some roll."""
    return Row(
        rate[0] + state.values[at.MOUNT_PITCH] * rate[2], variance, {at.MOUNT_PITCH: -rate[2]}
    )


def gyro_bias_row(yaw_rate: float, variance: float) -> Row:
    """At rest, whatever rate is left is bias (Cho et al., eq. 13). Gravity shows the other two."""
    return Row(yaw_rate, variance, {at.GYRO_BIAS + 2: 1.0})


def tilt_rows(state: State, orientation: Quaternion, variance: float) -> list[Row]:
    """The roll and pitch of another attitude estimate, whatever its heading."""
    up = geometry.rotate(geometry.conjugate(orientation), (0.0, 0.0, 1.0))
    x, y, _ = geometry.rotate(state.orientation, up)
    return [Row(y, variance, {at.TILT_X: 1.0}), Row(-x, variance, {at.TILT_Y: 1.0})]


def heading_row(state: State, field: Vector, variance: float) -> Row:
    """The magnetic field, already in the odom frame, keeps its direction."""
    residual = geometry.wrap(math.atan2(field[1], field[0]) - state.values[at.NORTH])
    return Row(residual, variance, {at.NORTH: 1.0, at.YAW: -1.0})
