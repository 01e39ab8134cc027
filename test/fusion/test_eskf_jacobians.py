"""The analytic Jacobians against finite differences, and the Kalman steps against the textbook."""

import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from deadreck_ros.core import geometry, kalman
from deadreck_ros.fusion.eskf import measurements, motion
from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.imu_buffer import ImuMean
from deadreck_ros.fusion.eskf.settings import EskfSettings
from deadreck_ros.fusion.eskf.steps import Step

DT, EPSILON = 0.01, 1e-6
IMU = ImuMean((0.1, -0.2, 0.5), (0.6, 0.4, 9.7), 0, 0, 0, 0)
STEP = Step(0.0, DT, 0.9 * DT, 0.7 * DT)  # a turn that fits the gyro's


@pytest.fixture
def state():
    state = at.State(EskfSettings())
    state.correct(np.random.default_rng(0).normal(0, 0.01, at.SIZE))
    state.orientation = geometry.from_euler(0.1, -0.15, 0.8)
    state.values[at.FORWARD], state.values[at.TRACK] = 0.9, 1.4
    return state


def differences(state, function):
    columns = []
    for nudge in np.eye(at.SIZE) * EPSILON:
        nudged = copy.deepcopy(state)
        nudged.correct(nudge)
        columns.append(function(nudged) / EPSILON)
    return np.array(columns).T


@pytest.mark.parametrize("has_imu", [True, False])
def test_transition(state, has_imu):
    def move(state):
        transition, before = np.eye(at.SIZE), state.orientation
        if has_imu:
            motion.accelerate(state, (IMU, IMU), DT, transition)
            motion.turn_by_gyro(state, motion.true_rate(state, IMU.rate), DT, transition)
        else:
            motion.turn_by_wheels(state, STEP, transition)
        distance = state.values[at.WHEEL_SCALE] * STEP.distance
        motion.roll_on(state, before, distance, STEP.distance, transition)
        return transition

    moved = copy.deepcopy(state)
    analytic = move(moved)

    def error_after(nudged):
        move(nudged)
        error = np.subtract(nudged.values, moved.values)
        turn = geometry.multiply(nudged.orientation, geometry.conjugate(moved.orientation))
        error[at.ATTITUDE] = Rotation.from_quat(turn).as_rotvec()
        return error

    numeric = differences(state, error_after)
    numeric[:, at.ACCEL_SCALE] = analytic[:, at.ACCEL_SCALE]  # the fuser's, from its regressors
    if not has_imu:
        numeric[at.TILT_X : at.YAW] = analytic[at.TILT_X : at.YAW]  # no tilt is known to carry
    assert analytic == pytest.approx(numeric, rel=0.02, abs=0.06 * DT)


def test_measurements(state):
    def rows(state):
        rate = motion.true_rate(state, IMU.rate)
        clean = measurements.Regressors(STEP.speed, 0.0, STEP.turn_rate, 0.0)
        field = geometry.rotate(state.orientation, level_field)
        velocity = state.vector(at.FORWARD)
        return [
            *measurements.velocity_rows(state, STEP, velocity, rate, clean, (1, 1, 1))[:2],
            measurements.turn_row(state, STEP, rate[2], clean, 1.0),
            measurements.gyro_bias_row(rate[2], 1.0),
            *measurements.tilt_rows(state, reference, 1.0),
            measurements.heading_row(state, field, 1.0),
        ]

    reference = state.orientation
    level_field = geometry.rotate(geometry.conjugate(reference), (1.0, 0.5, 0.0))
    base = rows(state)
    analytic = [[row.jacobian.get(index, 0.0) for index in range(at.SIZE)] for row in base]
    numeric = differences(
        state, lambda s: np.subtract([r.residual for r in base], [r.residual for r in rows(s)])
    )
    numeric[3, at.GYRO_SCALE] = 0.0  # that row is used at rest only
    assert np.array(analytic) == pytest.approx(numeric, abs=0.03)


def test_the_update_is_the_joseph_form_and_an_outlier_pulls_little():
    rng = np.random.default_rng(1)
    root, h, noise = rng.normal(size=(6, 6)), rng.normal(size=(2, 6)), np.array((0.5, 2.0))
    p, residual, learns = root @ root.T, np.array((0.3, -0.2)), np.array((1.0, 1, 1, 0, 0, 1))
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + np.diag(noise)) * learns[:, None]
    keep = np.eye(6) - gain @ h
    error, covariance, _ = kalman.update(p, h, residual, noise, 3.0, learns)
    assert error == pytest.approx(gain @ residual)
    assert covariance == pytest.approx(keep @ p @ keep.T + gain @ np.diag(noise) @ gain.T)
    assert 0 < abs(kalman.update(p, h, residual * 1e6, noise, 3.0)[0]).max() < 0.01
