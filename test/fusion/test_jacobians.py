"""The filter's Jacobians against finite differences, and its update against the textbook's."""

import numpy as np
import pytest

from deadreck_ros.core.geometry import GRAVITY, IDENTITY, ZERO
from deadreck_ros.fusion import process
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.filter import update
from deadreck_ros.fusion.imu_buffer import ImuSpan
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.sources.source import Row
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step, Twist

DT = 0.1
RATE, FORCE = (0.05, -0.04, 0.5), (0.6, 0.5, GRAVITY)


def cruising():
    state = State(FilterSettings())
    state.uses_gyro = state.uses_force = state.has_used_gyro = True
    state.restart(at.FORWARD, 0.01)
    state.values[: at.IMU_VELOCITY + 3] = (1, 2, 0.7, 0, 0.01, -0.01, 1, 0.1, 0, 0.5, 1, 0.1, 0)
    half = [each * DT / 2 for each in (*RATE, *FORCE)]
    imu = ImuSpan(DT, (half, half), RATE, IDENTITY, ZERO, True)
    moving = Twist(1.0, 0.1, 0.5)
    return state, Step(DT, DT, moving, imu=imu, smooth=moving, change=Twist(0.5))


def predict(state, step, transition):
    process.predict_twist(state, step, FilterSettings(), transition, np.zeros(at.SIZE))


def move(state, step, transition):
    moved, rise = process.travel(state, step)
    process.move_pose(state, at.X, moved, DT, transition)
    process.move_height(state, moved, rise, DT, transition)


@pytest.mark.parametrize(("phase", "tolerance"), [(predict, 0.055), (move, 0.003)])
def test_the_transition_is_the_derivative_of_the_process(phase, tolerance):
    def after(error):
        state, step = cruising()
        state.values = (state.values + error).tolist()
        transition = np.eye(at.SIZE)
        phase(state, step, transition)
        return np.array(state.values), transition

    mean, transition = after(np.zeros(at.SIZE))
    slopes = np.column_stack([(after(1e-6 * e)[0] - mean) / 1e-6 for e in np.eye(at.SIZE)])
    assert transition == pytest.approx(slopes, abs=tolerance)


def test_the_update_is_the_textbook_one_within_the_gate():
    state = State(FilterSettings())
    root = 0.1 * np.random.default_rng(0).normal(size=(at.SIZE, at.SIZE))
    before = state.covariance = root @ root.T
    h = np.zeros((2, at.SIZE))
    h[0, [at.X, at.YAW]], h[1, at.FORWARD] = (1.0, 2.0), 1.0
    gain = before @ h.T @ np.linalg.inv(h @ before @ h.T + np.diag((0.5, 0.2)))
    expected = state.values + gain @ (0.03, -0.02)
    rows = [Row(0.03, 0.5, {at.X: 1.0, at.YAW: 2.0}), Row(-0.02, 0.2, {at.FORWARD: 1.0})]
    update(state, rows, 3.0)
    assert state.values == pytest.approx(expected)
    assert state.covariance == pytest.approx(before - gain @ h @ before)


@pytest.mark.parametrize(("overrules", "expected"), [(None, 0.0), ({at.X: 1.0}, 5.0)])
def test_beyond_the_gate_a_row_is_an_outlier_unless_it_overrules(overrules, expected):
    state = State(FilterSettings())
    state.restart(at.X, 0.01)
    update(state, [Row(5.0, 0.01**2, {at.X: 1.0}, overrules)], 3.0)
    assert state.values[at.X] == pytest.approx(expected, abs=1e-3)
