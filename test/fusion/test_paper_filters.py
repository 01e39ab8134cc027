"""The equations of Cho et al. and of Wang et al. What all filters must do is tested elsewhere."""

import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import GRAVITY, from_yaw
from deadreck_ros.core.samples import CalibratedField, CalibratedImu, WheelMotion
from deadreck_ros.fusion.papers import cho, wang
from deadreck_ros.fusion.papers.readings import Reading, corrected
from deadreck_ros.graph import make_settings


def drive_straight(kind, seconds, gyro=0.0, wheel_turn=0.0, compass=False, **parameters):
    """At 1 m/s along x, with a gyro and wheels that may claim to be turning."""
    odometry, dt = kind(make_settings(parameters)), 0.05
    for t in np.arange(1, seconds * 20 + 1) * dt:
        wheels = WheelMotion(t, dt, 1 - wheel_turn / 4, 1 + wheel_turn / 4, 0.5)
        odometry.add_wheels(wheels, 0.0)
        rates, force = (0.0, 0.0, gyro), (0.0, 0.0, GRAVITY)
        odometry.add_imu(CalibratedImu(t, rates, force, from_yaw(2.0 + gyro * t), 1e-6, 1e-3))
        if compass:
            odometry.add_field(CalibratedField(t, (1e-5, -2e-5, -4e-5)))
    return odometry.estimate(t)


def test_the_update_is_the_textbook_one():
    root = np.random.default_rng(0).normal(size=(6, 6))
    before, readings = root @ root.T, [Reading(1, 0.3, 0.5), Reading(4, -1.0, 2.0)]
    h = np.eye(6)[[1, 4]]
    gain = before @ h.T @ np.linalg.inv(h @ before @ h.T + np.diag((0.5, 2.0)))
    state, covariance = corrected(np.ones(6), before, readings)
    assert state == pytest.approx(1 + gain @ (0.3, -1.0))
    assert covariance == pytest.approx((np.eye(6) - gain @ h) @ before)


def test_cho_inputs_are_the_rates_of_the_state_far_from_level():
    angles, rate, force, dt = (0.5, -0.6, 2.0), (0.1, -0.3, 0.7), (1.0, 2.0, 9.0), 1e-6
    attitude = Rotation.from_euler("xyz", angles)
    later = (attitude * Rotation.from_rotvec(np.multiply(rate, dt))).as_euler("xyz")
    u = cho.inputs(np.array((0.0, 0.0, *angles, 0.0)), rate, force, dt)
    assert u[:2] == pytest.approx(attitude.apply(force)[:2], abs=1e-4)
    assert u[2:5] == pytest.approx((later - angles) / dt, abs=1e-5)
    assert u[cho.YAW_STEP] == u[cho.YAW]


def test_cho_wheels_correct_the_yaw_through_the_noise_that_it_shares_with_its_step():
    noise = cho.process_noise(cho.ChoSettings(cho_gyro_noise=0.1), 0.05)
    assert noise[4:, 4:] == pytest.approx(np.full((2, 2), (0.1 * 0.05) ** 2))
    state, _ = corrected(np.zeros(6), noise, [Reading(cho.YAW_STEP, 0.01, (0.1 * 0.05) ** 2)])
    assert state == pytest.approx((0, 0, 0, 0, 0.005, 0.005))


def test_cho_compass_bounds_the_drift_of_the_gyro():
    free, held = (drive_straight(cho.ChoFilter, 120, 0.002, compass=c) for c in (False, True))
    assert free.pose.yaw == pytest.approx(0.24, abs=0.01)
    assert abs(held.pose.yaw) < 0.07


def test_wang_transition_is_eq_8_and_its_jacobian_is_right():
    state = np.array((1.0, 2.0, 0.3, 0.1, -0.1, 0.7, 1.5, -0.4))
    after, jacobian = wang.transition(state, 0.1)
    moved = (1 + 0.15 * math.cos(0.7), 2 + 0.15 * math.sin(0.7), 0, 0, 0, 0.66, 1.5, -0.4)
    assert after == pytest.approx(moved)
    numeric = approx_fprime(state, lambda x: wang.transition(x, 0.1)[0])
    assert jacobian == pytest.approx(numeric, abs=1e-6)


def test_wang_trusts_the_wheels_pose_less_with_distance():
    variances = [wang.odometry_variance(0.1, rolled, 0.01) for rolled in (0.1, 1.0, 10.0)]
    assert variances == sorted(set(variances))
    trusting = drive_straight(wang.WangFilter, 20, wheel_turn=0.05, wang_position_drift=1e-4)
    assert trusting.pose.y > 1
    assert drive_straight(wang.WangFilter, 20, wheel_turn=0.05).pose == pytest.approx(
        (20, 0, 0), abs=0.1
    )


def test_wang_learns_no_more_from_the_wheels_pose_for_hearing_it_more_often():
    slow, fast = (
        sum(1 / wang.odometry_variance(0.1, rolled, step) for rolled in np.arange(5, 10, step))
        for step in (0.05, 0.001)
    )
    assert fast == pytest.approx(slow, rel=0.02)


@pytest.mark.parametrize("kind", [cho.ChoFilter, wang.WangFilter])
def test_a_parked_robot_stays_put_and_sure_of_it(kind):
    odometry = kind(make_settings())
    for t in np.arange(1, 1200) * 0.05:
        odometry.add_wheels(WheelMotion(t, 0.05, 0.0, 0.0, 0.5), 0.0)
        rates, force = (0.0, 0.0, 0.002), (0.1, 0.0, GRAVITY)
        odometry.add_imu(CalibratedImu(t, rates, force, from_yaw(0.002 * t), 1e-6, 1e-3))
    state = odometry.estimate(t)
    assert state.pose == pytest.approx((0, 0, 0), abs=1e-3)
    assert state.speed_variance < 0.05**2
