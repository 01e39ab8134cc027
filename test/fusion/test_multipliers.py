"""What is kept of the wheels' geometry, by whichever sensor has taught it."""

from dataclasses import replace

import pytest

from deadreck_ros.graph import MAP_STAGE, make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.receiver import Receiver
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Robot, Scenario, Simulator
from deadreck_ros.wheels.encoder_odometry import MULTIPLIERS

TRUE = (1.04, 1.05, 1.15)
ROBOT = Robot(Chassis(left_scale=TRUE[0], right_scale=TRUE[1], track_scale=TRUE[2]))
RTK = Receiver(error=0.02, noise=0.005)
ROUTE = (
    Drive(3.0),
    *(Drive(5.0, 1.5), Drive(3.0, 0.8, 0.6), Drive(3.0, 1.2, -0.4), Drive(2.0)) * 3,
)


def learn(robot, route=ROUTE, **values):
    stages = ("imu_calibrator", "encoder_odometry", "ins_odometry", MAP_STAGE)
    pipeline = Pipeline(make_settings(robot.parameters() | values), stages)
    for sample, arrival in Simulator(Scenario(robot, route=route)).run():
        pipeline.feed(sample, arrival)
    return pipeline.stages["encoder_odometry"].to_save


def test_an_imu_teaches_all_three():
    learnt = learn(ROBOT)
    assert learnt[1:4] == pytest.approx(TRUE, rel=0.02)
    assert learnt.right_multiplier - learnt.left_multiplier == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize("name", ["eskf", "cho", "wang"])
def test_the_size_is_counted_once_when_the_imu_and_gnss_both_teach_it(name):
    learnt = learn(replace(ROBOT, receiver=RTK), filter=name)
    assert learnt[1:3] == pytest.approx(TRUE[:2], abs=0.005)
    assert learnt.separation_multiplier == pytest.approx(TRUE[2], abs=0.02)


def test_a_start_from_the_learnt_geometry_keeps_it():
    learnt = learn(replace(ROBOT, receiver=RTK), **dict(zip(MULTIPLIERS, TRUE, strict=True)))
    assert learnt[1:3] == pytest.approx(TRUE[:2], abs=0.005)
    assert learnt.separation_multiplier == pytest.approx(TRUE[2], abs=0.02)


@pytest.mark.parametrize(("output", "track"), [("positions", 1.0), ("odom", 1.05)])
def test_gnss_alone_teaches_the_size_and_leaves_the_turns_of_a_base_alone(output, track):
    chassis = Chassis(left_scale=1.05, right_scale=1.05)
    learnt = learn(Robot(chassis, Encoders(output=output), imu=None, receiver=RTK))
    assert learnt[1:4] == pytest.approx((1.05, 1.05, track), abs=0.008)
    assert (learnt.has_size, learnt.has_balance, learnt.has_track) == (True, False, False)


def test_nothing_is_learnt_at_rest_by_the_wheels_alone_or_when_turned_off():
    assert learn(replace(ROBOT, receiver=RTK), (Drive(10.0),)) is None
    assert learn(replace(ROBOT, imu=None)) is None
    assert learn(ROBOT, ROUTE[:5], learn_wheels=False) is None
