"""The state on the map, how odometry moves it, and what a fix or a pose measures of it.

Nobody knows beforehand how good the fixes or the odometry are, so each function works on a stack
of filters, one for each *mode*: a grade of odometry, a level of the fixes' lasting error, and a
share of white noise. States have the shape (headings, modes, SIZE); plane vectors are complex.
"""

from __future__ import annotations

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2

X, Y, YAW = 0, 1, 2
SCALE = 3  # true distance over the odometry's
DRIFT = 4  # rad/s that the odometry's heading misses while it moves, as a gyro's bias makes it
CURVE = 5  # rad/m that it misses, as unequal wheels make it
TURN = 6  # the share of each turn that it misses
WANDER = 7  # rad/m that come and go, as camber and play in the steering make them
LATENCY = 8  # s from a fix to its stamp
OFFSET = 9  # rad that an absolute heading reads too much
EAST, NORTH = 10, 11  # the fixes' lasting error, a Gauss-Markov process
SIZE = 12
MISSED = slice(DRIFT, WANDER + 1)

ERROR_TIME = 40.0  # s, the correlation time of the lasting error
AT_REST = 0.3  # how much more slowly it changes at rest, where the multipath stays the same
LEVELS = np.geomspace(0.02, 40.0, 9)  # m, its deviation on each axis
WHITE_SHARES = (0.04, 0.25, 1.0)  # the white noise's deviation over the lasting error's
STAMP_JITTER = 0.01  # s
SCALE_DEVIATIONS = (0.045, 0.2)  # of odometry that grips, and of poor odometry
SCALE_WALK = 2e-4  # 1/sqrt(m)
LATENCY_DEVIATION = 0.05  # s
OFFSET_WALK = 0.001  # rad/sqrt(s), as an IMU's yaw drifts
OFFSET_SWING = 0.007  # rad/sqrt(rad), as a compass's error depends on the heading
MOVING = 0.02  # m/s or rad/s


class Grade(NamedTuple):
    """How good odometry is."""

    prior: float
    onset: float  # 1/s at which another grade gives way to it
    shift: float  # m/sqrt(m)
    slide: float  # m/sqrt(s)
    veer: float  # rad/sqrt(m)
    skid: float  # rad/sqrt(rad)
    drift: float  # the deviation of DRIFT
    curve: float
    turn: float
    wander: float


GRADES = (
    Grade(0.6, 2e-4, 0.03, 0.001, 0.001, 0.005, 0.0005, 3e-5, 0.005, 1e-5),  # a gyro
    Grade(0.2, 7e-5, 0.03, 0.001, 0.002, 0.03, 0.001, 3e-4, 0.03, 1e-3),  # steering
    Grade(0.2, 7e-5, 0.05, 0.001, 0.01, 0.04, 0.001, 0.003, 0.03, 1e-4),  # wheels alone
    Grade(0.1, 3e-4, 0.25, 0.01, 0.012, 0.04, 0.001, 0.003, 0.03, 1e-4),  # they never grip well
    Grade(0.01, 5e-3, 0.5, 0.2, 0.05, 0.2, 0.001, 0.003, 0.03, 1e-3),  # they slip, or it is carried
)
SLIP_TIME = 3.0  # s for which the last grade tends to last
WANDER_LENGTH = 600.0  # m
BIAS_TIME = 3000.0  # s of driving in which DRIFT, CURVE and TURN change by their deviations
LEVEL_TIME = 1000.0  # s for which a level tends to last
WHITE_TIME = 300.0

_MODES = np.array([(*g, level, w) for g, level, w in product(GRADES, LEVELS, WHITE_SHARES)]).T
GRADE = Grade(*_MODES[:-2])  # each field has a value for each mode
LEVEL: Array = _MODES[-2]
WHITE: Array = _MODES[-1] * LEVEL
IS_POOR = GRADE.shift > 0.1
SHAPE = (len(GRADES), len(LEVELS), len(WHITE_SHARES))
_DIAGONAL = np.arange(SIZE)
_BIAS_VARIANCES = np.square((GRADE.drift, GRADE.curve, GRADE.turn, GRADE.wander)).T


class Measurement(NamedTuple):
    """Where a point of the robot was seen on the map."""

    position: complex
    arm: complex = 0j  # that point, in the base's frame
    velocity: complex = 0j  # of the base, in its frame
    variance: float | None = None  # on each axis. None for a fix, whose noise is the mode's
    yaw: float | None = None  # of the base
    yaw_variance: float = 0.0


class Heading(NamedTuple):
    """The base's yaw on the map, but for OFFSET."""

    yaw: float
    variance: float


def switching_rates() -> Array:
    """Per second, from the mode of the row to that of the column. Levels change by steps."""
    grades = np.tile([grade.onset for grade in GRADES], (len(GRADES), 1))
    grades[-1] = [grade.prior / SLIP_TIME for grade in GRADES]
    levels = (np.eye(len(LEVELS), k=1) + np.eye(len(LEVELS), k=-1)) / (2 * LEVEL_TIME)
    whites = np.ones((len(WHITE_SHARES),) * 2) / (len(WHITE_SHARES) * WHITE_TIME)
    rates: Array = np.zeros((1, 1))
    for factor in (grades, levels, whites):
        rates = np.kron(rates, np.eye(len(factor))) + np.kron(np.eye(len(rates)), factor)
    rates -= np.diag(rates.sum(1))
    return rates


def prior() -> tuple[Array, Array]:
    """For one heading. The pose is left to the caller."""
    state, variances = np.zeros((2, 1, len(LEVEL), SIZE))
    state[..., SCALE] = 1.0
    variances[..., SCALE] = np.where(IS_POOR, *SCALE_DEVIATIONS[::-1]) ** 2
    variances[..., MISSED] = _BIAS_VARIANCES
    variances[..., LATENCY] = LATENCY_DEVIATION**2
    variances[..., EAST:] = LEVEL[:, None] ** 2
    return state, variances[..., None] * np.eye(SIZE)


def predict(state: Array, covariance: Array, step: Pose2, dt: float) -> tuple[Array, Array]:
    """After a step of the odometry."""
    distance, turn = math.hypot(step.x, step.y), abs(step.yaw)
    driven = dt * min(max(distance, turn) / (MOVING * dt), 1.0)
    ahead = math.copysign(distance, step.x)
    causes = np.array((driven, ahead, step.yaw, ahead))
    missed = state[..., MISSED] @ causes
    unscaled = np.exp(1j * (state[..., YAW] + missed / 2)) * complex(step.x, step.y)
    shift = unscaled * state[..., SCALE]
    fade = math.exp(-distance / WANDER_LENGTH)
    decay = math.exp(-(driven + AT_REST * (dt - driven)) / ERROR_TIME)
    kept = (1.0,) * WANDER + (fade, 1.0, 1.0, decay, decay)

    moved = state * kept
    moved[..., :YAW] += _pairs(shift)
    moved[..., YAW] += step.yaw + missed

    sideways = _pairs(1j * shift)
    jacobian = np.zeros_like(covariance)
    jacobian[..., _DIAGONAL, _DIAGONAL] = kept
    jacobian[..., :YAW, YAW] = sideways
    jacobian[..., :YAW, SCALE] = _pairs(unscaled)
    jacobian[..., :YAW, MISSED] = sideways[..., None] * (causes / 2)
    jacobian[..., YAW, MISSED] = causes

    veer = GRADE.veer**2 * distance + GRADE.skid**2 * turn
    noise = np.zeros(state.shape[1:])
    noise[:, X] = noise[:, Y] = (
        GRADE.shift**2 * distance + GRADE.slide**2 * dt + veer * distance**2 / 3
    )
    noise[:, YAW] = veer
    noise[:, SCALE] = SCALE_WALK**2 * distance
    noise[:, MISSED] = _BIAS_VARIANCES * (driven / BIAS_TIME)
    noise[:, WANDER] = GRADE.wander**2 * (1 - fade**2)
    noise[:, OFFSET] = OFFSET_WALK**2 * dt + OFFSET_SWING**2 * turn
    noise[:, EAST] = noise[:, NORTH] = LEVEL**2 * (1 - decay**2)
    before = _bend(covariance)
    covariance = jacobian @ covariance @ jacobian.swapaxes(-1, -2)
    covariance[..., (X, Y), (X, Y)] += np.maximum(_bend(covariance) - before, 0.0)
    covariance[..., _DIAGONAL, _DIAGONAL] += noise
    return moved, covariance


def observe(state: Array, seen: Measurement | Heading) -> tuple[Array, Array, Array]:
    """The innovation, the Jacobian, and the diagonal of the measurement's noise."""
    if isinstance(seen, Heading):
        miss = wrapped(seen.yaw - state[..., YAW, None] - state[..., OFFSET, None])
        slopes = np.zeros((*miss.shape, SIZE))
        slopes[..., (YAW, OFFSET)] = 1.0
        return miss, slopes, np.full_like(miss, seen.variance)
    rows = 2 if seen.yaw is None else 3
    innovation, noise = np.zeros((2, *state.shape[:-1], rows))
    jacobian = np.zeros((*innovation.shape, SIZE))
    jacobian[..., range(rows), range(rows)] = 1.0
    heading = np.exp(1j * state[..., YAW])
    arm = heading * seen.arm
    if seen.variance is None:
        velocity = heading * seen.velocity
        arm -= velocity * state[..., LATENCY]
        innovation[..., :2] = -state[..., EAST:]
        jacobian[..., :2, LATENCY] = _pairs(-velocity)
        jacobian[..., (0, 1), (EAST, NORTH)] = 1.0
        noise[..., :2] = WHITE[:, None] ** 2
    else:
        noise[..., :2] = seen.variance
    noise[..., :2] += (STAMP_JITTER * abs(seen.velocity)) ** 2
    innovation[..., :2] += _pairs(seen.position - arm) - state[..., :YAW]
    jacobian[..., :2, YAW] = _pairs(1j * arm)
    if seen.yaw is not None:
        innovation[..., 2] = wrapped(seen.yaw - state[..., YAW])
        noise[..., 2] = seen.yaw_variance
    return innovation, jacobian, noise


def wrapped(angles: Array) -> Array:
    return (angles + math.pi) % math.tau - math.pi


def _bend(covariance: Array) -> Array:
    """An error of heading moves the position round an arc. The variance that a tangent misses."""
    bend: Array = (covariance[..., X, YAW, None] ** 2 + covariance[..., Y, YAW, None] ** 2) / 2
    return bend


def _pairs(vectors: Any) -> Array:
    """Complex numbers as a last axis of x and y."""
    pairs: Array = np.ascontiguousarray(vectors)[..., None].view(np.float64)
    return pairs
