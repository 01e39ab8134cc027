"""What all the filters must do."""

from dataclasses import replace

import numpy as np
import pytest

from deadreck_ros.core.samples import Alarm, Imu, Joints
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import Compass, ImuSensor
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import START_TIME, Robot, Scenario

pytestmark = pytest.mark.parametrize("name", ["eskf", "cho", "wang"])

ROUTE = (Drive(3.0), Drive(5.0, 0.6), Drive(6.0, 0.6, 0.4), Drive(3.0, 0.0, -0.6), Drive(4.0, 0.6))
ENCODERS = Encoders(slip_noise=0.0005)
ROBOT = Robot(encoders=ENCODERS, imu=ImuSensor(gyro_bias=(0.004, -0.003, 0.01)), compass=Compass())
DRIVE = Scenario(ROBOT, route=(*ROUTE, Drive(2.0)))


def assert_sound(run):
    assert (np.diff([each.t for each in run.estimates]) > 0).all()
    for each in run.estimates[::10]:
        assert np.isfinite((*each.position, *each.orientation, each.speed, each.turn_rate)).all()
        assert each.covariance == pytest.approx(each.covariance.T)
        assert np.linalg.eigvalsh(each.covariance).min() > 0


@pytest.mark.parametrize("missing", [{}, {"compass": None}, {"compass": None, "imu": None}])
def test_it_follows_a_drive_with_any_sensors(drive, name, missing):
    run = drive(replace(DRIVE, robot=replace(ROBOT, **missing)), filter=name)
    assert_sound(run)
    assert run.end_error < 0.25
    assert run.fastest < 1.0
    middle = next(each for each in run.estimates if each.t > START_TIME + 12)
    assert (middle.speed, middle.turn_rate) == pytest.approx((0.6, 0.4), abs=0.06)
    assert np.trace(run.estimates[-1].covariance) > np.trace(middle.covariance) / 2


def test_the_imu_mends_the_wheels_heading(drive, name):
    robot = replace(ROBOT, chassis=Chassis(left_scale=0.98, track_scale=0.9))
    fused = drive(replace(DRIVE, robot=robot), filter=name)
    wheels = drive(replace(DRIVE, robot=replace(robot, imu=None, compass=None)), filter=name)
    assert fused.end_error < wheels.end_error / 2


@pytest.mark.parametrize("kind", [Imu, Joints])
@pytest.mark.parametrize("start", [0.0, 6.0])
def test_a_sensor_may_be_silent_for_five_seconds(drive, name, kind, start):
    def spoil(sample):
        return [] if type(sample) is kind and 0 <= sample.t - START_TIME - start < 5 else [sample]

    run = drive(DRIVE, spoil, filter=name)
    assert_sound(run)
    assert run.end_error < (1.5 if kind is Joints else 0.5)


def test_slow_wheels_are_filled_in_by_the_imu(drive, name):
    run = drive(
        replace(DRIVE, robot=replace(ROBOT, encoders=replace(ENCODERS, rate=5.0))), filter=name
    )
    assert len(run.estimates) / (run.estimates[-1].t - run.estimates[0].t) >= 30
    assert run.end_error < 0.05 * run.recording.truths[-1].distance


def test_the_pose_stands_still_while_stuck(drive, name):
    def spoil(sample):
        is_stuck = type(sample) is Joints and sample.t > START_TIME + 10
        return (
            [Alarm(sample.t, stuck=True, gyro=1.0, since=START_TIME + 10), sample]
            if is_stuck
            else [sample]
        )

    run = drive(replace(DRIVE, route=(Drive(3.0), Drive(11.0, 0.6))), spoil, filter=name)
    stuck = [each for each in run.estimates if each.t > START_TIME + 11]
    assert np.ptp([each.position for each in stuck], axis=0).max() < 0.05
    assert abs(stuck[-1].speed) < 0.02
