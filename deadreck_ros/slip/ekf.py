"""The 7-state tire-model EKF (Iagnemma and Ward, 3.2-3.4).

The wheel states are rim speeds, since a base's own odometry does not give the radius. Tires are
too stiff for eq. 13's forward step at 0.1 s, so the step is backward Euler, linearised about where
the sensors say that it ends.
"""

from __future__ import annotations

import math
from operator import mul
from typing import NamedTuple

import numpy as np

from deadreck_ros.core import kalman
from deadreck_ros.core.geometry import GRAVITY, Array, clamp
from deadreck_ros.slip.settings import SlipModel
from deadreck_ros.slip.tires import Gradient, Tires

SPEED, FORCE_BIAS, DISTURBANCE, LEFT, RIGHT, TURN_RATE, GYRO_BIAS = range(7)
FIRST_DEVIATIONS = (1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.002)

BIAS_TIME = 100.0  # s; tau of both walking biases (eq. 11)
GYRO_BIAS_WALK = 1e-4  # rad/s/sqrt(s)
DISTURBANCE_WALK = 30.0  # m/s^2/sqrt(s); a collision is over within one step
RIM_WALK = 3.0  # m/s/sqrt(s)
TURN_WALK = 10.0  # rad/s/sqrt(s); the model has no sideways forces
RIM_NOISE = 0.01  # m/s
GYRO_NOISE = 0.005  # rad/s
MAX_SKID = 3.0  # the widest effective track over the separation that is still only steering
UNUSED = 1e6  # the variance of a row that has nothing to say

# The weak constraints.
AGREEMENT = (0.04, 0.12)  # m/s, and share of the speed, by which gripping wheels may be off
SIGMAS = 3.0
STILLNESS = 0.1  # m/s; how firmly a body that the wheels cannot move is held at rest
SPINNING = 0.35  # from this much spin, even the slowest wheels may be too fast
ADRIFT_WALK = 0.2  # m/s^2/sqrt(s) more bias walk while neither holds, so that the wheels regain it
STILL_SHARE = 0.25  # of the wheels' speed, under which the body is taken to be at rest


class Readings(NamedTuple):
    """The means over one step."""

    duration: float
    force: float
    force_variance: float
    turn_rate: float
    roll: float
    pitch: float
    left: float
    right: float
    half_track: float
    slack: float = 0.0  # m/s by which the wheels may be off for being early or late
    spin: float = 0.0  # the share of `left` and `right` that the slowest wheels do not have
    gps_speed: float | None = None  # signed
    is_contradicted: bool = False  # GPS has shown that the wheels are wrong


def effective_lever(left: float, right: float, turn_rate: float, half_track: float) -> float:
    """Half the track, widened by as much skid steering as explains the turn."""
    aside = (right - left) / 2
    needed = aside / turn_rate if aside * turn_rate > 0 else math.inf
    return clamp(needed, half_track, MAX_SKID * half_track)


class SlipFilter:
    def __init__(self, model: SlipModel, speed: float, track: float) -> None:
        self._model = model
        self._tires = Tires(model, track)
        self.state: Array = np.array((speed, 0.0, 0.0, speed, speed, 0.0, 0.0))
        self.covariance: Array = np.diag(np.square(FIRST_DEVIATIONS))
        walks = (0.0, model.slip_accel_bias_walk, DISTURBANCE_WALK, RIM_WALK, RIM_WALK, TURN_WALK)
        self._walk = np.diag(np.square((*walks, GYRO_BIAS_WALK)))
        self._transition = np.eye(7)
        # Rows: force, gyro, left, right, GPS (eq. 14); no disturbance, no speed (weak constraints).
        self._rows = np.eye(7)[[FORCE_BIAS, TURN_RATE, LEFT, RIGHT, SPEED, DISTURBANCE, SPEED]]
        self._rows[1, GYRO_BIAS] = 1.0

    def step(self, z: Readings) -> None:
        dt, downhill = z.duration, GRAVITY * math.sin(z.pitch)
        speed, bias = self.speed, self.state.item(FORCE_BIAS)
        predicted = speed + dt * (z.force - bias + downhill)
        left, right = z.left * (1 - z.spin), z.right * (1 - z.spin)
        rolled = (left + right) / 2
        # The accelerometer never makes a robot faster than its wheels for long. Any excess counts
        # as an error of the speed, so the covariance grows until the wheels are taken back.
        self.inflate_speed(max(abs(speed) - abs(z.left + z.right) / 2, 0.0) ** 2)
        (vv, vb), (_, bb) = self.covariance[:2, :2].tolist()
        variance = vv - 2 * dt * vb + dt * dt * (bb + z.force_variance)
        leeway = math.hypot(AGREEMENT[0], AGREEMENT[1] * rolled, z.slack)
        gap = (rolled - predicted) / math.sqrt(leeway**2 + SIGMAS**2 * variance)
        grip = 0.0 if z.is_contradicted else 1 / (1 + gap**6)
        if abs(predicted) < abs(rolled):
            grip /= 1 + (z.spin / SPINNING) ** 6
        drift = predicted**2 / ((STILL_SHARE * (z.left + z.right) / 2) ** 2 + variance)
        stillness = (1 - grip) ** 2 / (1 + drift**3)
        adrift = ADRIFT_WALK**2 * max(1 - grip - stillness, 0.0)
        self._walk[FORCE_BIAS, FORCE_BIAS] = self._model.slip_accel_bias_walk**2 + adrift

        lever = effective_lever(left, right, z.turn_rate, z.half_track)
        about = (predicted + grip * (rolled - predicted), left, right, (right - left) / (2 * lever))
        push, a, turning, g = self._tires.push(about, lever, self._tires.loads(z.roll, z.pitch))
        # Eq. 12 near there: each of the two accelerations is an offset, plus slopes on the state.
        push -= sum(map(mul, a, about))
        turning -= sum(map(mul, g, about))
        transition = self._backward_step(a, g, dt)
        self.state[SPEED] += dt * (push + downhill)
        self.state[TURN_RATE] += dt * turning
        state = transition.dot(self.state)
        covariance = transition.dot(self.covariance + dt * self._walk).dot(transition.T)

        rows = self._rows  # the accelerometer feels all that moves the body but gravity
        rows[0] = (a[0], 1.0, 1.0, a[1], a[2], a[3], 0.0)
        measured = (z.force - push, z.turn_rate, left, right, z.gps_speed or 0.0, 0.0, 0.0)
        noise = (
            *(z.force_variance, GYRO_NOISE**2, RIM_NOISE**2, RIM_NOISE**2),
            UNUSED if z.gps_speed is None else self._model.slip_gps_noise**2 + z.slack**2,
            (self._tires.stiffness * leeway) ** 2 / max(grip**2, 1 / UNUSED),
            STILLNESS**2 / max(stillness, 1 / UNUSED),
        )
        correction, self.covariance = kalman.update(
            covariance, rows, measured - rows.dot(state), noise
        )
        self.state = state + correction

    def _backward_step(self, a: Gradient, g: Gradient, dt: float) -> Array:
        """The inverse of I - dt J, given the rows of J for the speed and the turn rate.

        Only those two states depend on each other, so it takes the inverse of a 2 x 2 block.
        """
        vv, vw, wv, ww = 1 - dt * a[0], -dt * a[3], -dt * g[0], 1 - dt * g[3]
        size, transition = vv * ww - vw * wv, self._transition
        for row, v, w in ((SPEED, ww / size, -vw / size), (TURN_RATE, -wv / size, vv / size)):
            left, right = dt * (v * a[1] + w * g[1]), dt * (v * a[2] + w * g[2])
            transition[row] = (v, 0.0, dt * v, left, right, w, 0.0)
        fading = 1 / (1 + dt / BIAS_TIME)
        transition[FORCE_BIAS, FORCE_BIAS] = transition[GYRO_BIAS, GYRO_BIAS] = fading
        return transition

    @property
    def speed(self) -> float:
        return self.state.item(SPEED)

    def inflate_speed(self, variance: float) -> None:
        self.covariance[SPEED, SPEED] += variance
