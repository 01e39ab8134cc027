"""The 7-state tire-model EKF (Iagnemma and Ward, 3.2-3.4).

The wheel states are rim speeds, since a base's own odometry does not give the radius. Tires are
too stiff for eq. 13's forward step at 0.1 s, so the step is backward Euler, linearised about where
the sensors say that it ends.
"""

from __future__ import annotations

import math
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
        self._walk = np.square((*walks, GYRO_BIAS_WALK))
        self._identity = np.eye(7)
        # Rows: force, gyro, left, right, GPS (eq. 14); no disturbance, no speed (weak constraints).
        self._rows = self._identity[[FORCE_BIAS, TURN_RATE, LEFT, RIGHT, SPEED, DISTURBANCE, SPEED]]
        self._rows[1, GYRO_BIAS] = 1.0

    def step(self, z: Readings) -> None:
        dt, downhill = z.duration, GRAVITY * math.sin(z.pitch)
        speed, bias = self.state[:2].tolist()
        felt = speed + dt * (z.force - bias + downhill)
        left, right = z.left * (1 - z.spin), z.right * (1 - z.spin)
        rolled = (left + right) / 2
        (vv, vb), (_, bb) = self.covariance[:2, :2].tolist()
        variance = vv - 2 * dt * vb + dt * dt * (bb + z.force_variance)
        leeway = math.hypot(AGREEMENT[0], AGREEMENT[1] * rolled, z.slack)
        gap = (rolled - felt) / math.sqrt(leeway**2 + SIGMAS**2 * variance)
        grip = 0.0 if z.is_contradicted else 1 / (1 + gap**6)
        if abs(felt) < abs(rolled):
            grip /= 1 + (z.spin / SPINNING) ** 6
        drift = felt**2 / ((STILL_SHARE * (z.left + z.right) / 2) ** 2 + variance)
        stillness = (1 - grip) ** 2 / (1 + drift**3)
        self._walk[FORCE_BIAS] = self._model.slip_accel_bias_walk**2
        self._walk[FORCE_BIAS] += ADRIFT_WALK**2 * max(1 - grip - stillness, 0.0)

        lever = effective_lever(left, right, z.turn_rate, z.half_track)
        about = (felt + grip * (rolled - felt), left, right, (right - left) / (2 * lever))
        slopes, offset = self.linearised(about, lever, z.roll, z.pitch)
        transition = np.linalg.inv(self._identity - dt * slopes)
        state = transition.dot(self.state + dt * offset)
        self.covariance += self._identity * (dt * self._walk)
        covariance = transition.dot(self.covariance).dot(transition.T)

        rows = self._rows
        rows[0] = slopes[SPEED]  # the accelerometer feels all that moves the body but gravity
        rows[0, FORCE_BIAS] = 1.0
        force = z.force - offset[SPEED] + downhill
        measured = (force, z.turn_rate, left, right, z.gps_speed or 0.0, 0.0, 0.0)
        noise = (
            *(z.force_variance, GYRO_NOISE**2, RIM_NOISE**2, RIM_NOISE**2),
            UNUSED if z.gps_speed is None else self._model.slip_gps_noise**2 + z.slack**2,
            (self._tires.stiffness * leeway) ** 2 / max(grip**2, 1 / UNUSED),
            STILLNESS**2 / max(stillness, 1 / UNUSED),
        )
        correction, self.covariance = kalman.update(
            covariance, rows, np.array(measured) - rows.dot(state), np.array(noise)
        )
        self.state = state + correction

    def linearised(
        self, about: Gradient, lever: float, roll: float, pitch: float
    ) -> tuple[Array, Array]:
        """Eq. 12 near a speed, two rim speeds and a turn rate, as slopes @ state + offset."""
        speed, left, right, turn_rate = about
        push, a, turning, g = self._tires.push(about, lever, self._tires.loads(roll, pitch))
        slopes, offset = np.zeros((7, 7)), np.zeros(7)
        slopes[SPEED] = (a[0], 0.0, 1.0, a[1], a[2], a[3], 0.0)
        slopes[TURN_RATE] = (g[0], 0.0, 0.0, g[1], g[2], g[3], 0.0)
        slopes[FORCE_BIAS, FORCE_BIAS] = slopes[GYRO_BIAS, GYRO_BIAS] = -1 / BIAS_TIME
        push += GRAVITY * math.sin(pitch)
        offset[SPEED] = push - a[0] * speed - a[1] * left - a[2] * right - a[3] * turn_rate
        offset[TURN_RATE] = turning - g[0] * speed - g[1] * left - g[2] * right - g[3] * turn_rate
        return slopes, offset

    def shift_bias(self, shift: float, variance: float) -> None:
        self.state[FORCE_BIAS] += shift
        self.covariance[FORCE_BIAS, FORCE_BIAS] += variance

    def doubt_speed(self, variance: float) -> None:
        self.covariance[SPEED, SPEED] += variance
