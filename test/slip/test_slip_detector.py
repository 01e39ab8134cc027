import math
from dataclasses import replace

import numpy as np
import pytest
from slip_rig import Drive, Run, named

from deadreck_ros.core.geometry import IDENTITY, ZERO
from deadreck_ros.core.samples import (
    CalibratedImu,
    Imu,
    Judgement,
    LaserScan,
    Traction,
    WheelMotion,
)
from deadreck_ros.fusion.steps import Grip
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim import route, scenarios
from deadreck_ros.sim.simulator import Scenario, record
from deadreck_ros.sim.traction import FLOOR, GRAVEL, MUD
from deadreck_ros.sim.world import Patch, World
from deadreck_ros.slip.features import high_band_power, variance
from deadreck_ros.slip.feed import Feed
from deadreck_ros.slip.fusion import unanimous, weighted


def test_the_imu_features_are_two_variances_and_the_power_from_25_to_50_hz():
    t = np.arange(50) / 100
    slow, fast = np.sin(2 * np.pi * 10 * t), np.sin(2 * np.pi * 40 * t)
    roll, pitch = variance(slow), variance(2 * slow + 1)
    power = high_band_power(9.8 + slow + 3 * fast)
    assert (roll, pitch, power) == pytest.approx((0.5, 2.0, 4.5))


@pytest.mark.parametrize(
    ("votes", "verdict"),
    [((1, 1), 1), ((1, -1), -1), ((1, 0), -1), ((0, 0), -1), ((1, 0, 0.2), 1), ((1, 1, -0.1), -1)],
)
def test_fusion_1_needs_two_votes_and_no_dissent(votes, verdict):
    assert unanimous(votes, [1] * len(votes)) == verdict


def test_fusion_2_is_the_weighted_mean():
    assert weighted((1, -1, 0), (6, 2, 2)) == pytest.approx(0.4)
    assert weighted((1, 1), (0, 0)) == 0


@pytest.mark.parametrize("name", ["mud", "hill", "demo"])
def test_one_alarm_comes_promptly_and_ends_within_a_second(name):
    drive = named(name)
    assert drive.alarms == 1
    assert drive.stuck_times[0] - drive.truly_stuck[0] < 0.7
    assert -0.7 < drive.stuck_times[-1] - drive.truly_stuck[-1] < 1.0
    assert min(each.confidence for each in drive.tractions) == 0
    assert max(each.confidence for each in drive.tractions) > 0.9


@pytest.mark.parametrize("name", ["mud", "hill", "demo"])
def test_the_pose_stands_still_while_stuck_and_never_jumps(name):
    drive = named(name)
    start, end = drive.stuck_times[0] + 1.0, drive.stuck_times[-1]
    assert math.dist(drive.estimate_at(start).position, drive.estimate_at(end).position) < 0.02
    assert drive.miss(end) < 0.3  # the wheels are metres off by now
    steps = np.diff([(each.t, *each.position[:2]) for each in drive.estimates], axis=0)
    assert np.all(np.hypot(steps[:, 1], steps[:, 2]) < 1.5 * steps[:, 0] + 0.002)


def test_with_all_weights_at_zero_there_is_no_alarm():
    assert Drive(scenarios.mud(1), stuck_weights=[0, 0, 0, 0]).alarms == 0


def test_on_ice_the_wheels_are_trusted_less_and_no_alarm_is_raised():
    scenario = scenarios.ice(1)
    ice, dry = named("ice"), Drive(replace(scenario, world=World(scenario.world.surface)))
    assert ice.alarms == dry.alarms == 0
    assert any(each.slipping for each in ice.tractions)
    assert not any(each.slipping for each in dry.tractions)
    assert ice.estimates[-1].covariance[0, 0] > 2 * dry.estimates[-1].covariance[0, 0]


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_floor_at_a_steady_speed_is_no_evidence(seed):
    world = World(GRAVEL, (Patch((36.0, 0.0), 30.0, FLOOR),))
    legs = (route.Drive(2.0), route.Drive(30.0, 0.7))
    assert Drive(Scenario(scenarios.typical_robot(seed), world, legs, seed)).alarms == 0


def test_the_gyro_catches_a_turn_that_does_not_happen():
    legs = (route.Drive(2.0), route.Drive(4.0, 0.0, 0.8))
    drive = Drive(
        Scenario(scenarios.typical_robot(1), World(MUD), legs), stuck_weights=[0, 0, 1, 0]
    )
    assert drive.alarms == 1 and drive.tractions[-1].stuck
    assert abs(drive.estimates[-1].pose.yaw) < 0.05


def slow_turn(surface, separation, turn_rate, ticks=4096):
    robot = scenarios.typical_robot(1)
    robot = replace(robot, chassis=replace(robot.chassis, wheel_separation=separation))
    robot = replace(robot, encoders=replace(robot.encoders, ticks_per_revolution=ticks))
    legs = (route.Drive(3.0), route.Drive(6.0, 0.0, turn_rate))
    return Drive(Scenario(robot, World(surface), legs))


@pytest.mark.parametrize(("separation", "turn_rate"), [(0.16, 0.16), (0.4, -0.16), (0.16, -0.4)])
def test_a_robot_held_in_a_slow_turn_on_the_spot_is_stuck_however_narrow(separation, turn_rate):
    drive = slow_turn(MUD, separation, turn_rate)
    assert drive.alarms == 1 and drive.stuck_times[0] < drive.tractions[0].t + 3.0 + 2.0
    assert drive.tractions[-1].stuck and drive.tractions[-1].stuck_turn_rate * turn_rate > 0
    assert abs(drive.estimates[-1].pose.yaw) < 0.05


def test_wheels_that_do_not_tick_in_every_reading_keep_one_alarm():
    drive = slow_turn(MUD, 0.3, 0.16, ticks=500)
    assert drive.alarms == 1 and drive.tractions[-1].stuck


@pytest.mark.parametrize("turn_rate", [0.05, 0.1, 0.16])
def test_a_slow_turn_that_happens_raises_no_alarm(turn_rate):
    assert not any(each.slipping for each in slow_turn(FLOOR, 0.16, turn_rate).tractions)


def test_with_no_imu_the_scans_decide_and_the_others_abstain():
    scenario = scenarios.demo(1)
    drive = Drive(replace(scenario, robot=replace(scenario.robot, imu=None)))
    assert drive.alarms == 1 and drive.stuck_times[0] - drive.truly_stuck[0] < 1.1
    assert drive.miss(drive.truly_stuck[-1] + 1.0) < 0.05
    assert not any(votes.svm or votes.ekf or votes.gyro for votes in drive.votes)


def test_a_frozen_imu_raises_no_alarm():
    scenario = scenarios.random_drive(3, 25.0)
    arrivals, frozen = [], None
    for sample, arrival in record(scenario).arrivals:
        if isinstance(sample, Imu) and sample.t > 1002:
            frozen = frozen or sample
            sample = frozen._replace(t=sample.t)
        arrivals.append((sample, arrival))
    assert Run(arrivals, **scenario.robot.parameters()).alarms == 0


def test_a_bag_that_loops_while_driving_raises_no_alarm():
    legs = (route.Drive(2.0), route.Drive(6.0, 0.8))
    scenario = Scenario(scenarios.typical_robot(1), World(GRAVEL), legs)
    run = Run(record(scenario).arrivals * 3, **scenario.robot.parameters())
    assert not any(each.slipping for each in run.tractions)
    assert run.estimates[-1].position[0] == pytest.approx(3 * 4.4, rel=0.05)


def test_the_traction_is_the_same_when_nobody_asks_for_the_votes():
    scenario, tractions = scenarios.mud(1), []
    pipeline = Pipeline(make_settings(scenario.robot.parameters()))
    pipeline.listen(Traction, tractions.append)
    for sample, arrival in named("mud").recording.arrivals:
        pipeline.feed(sample, arrival)
    assert any(each.stuck for each in tractions)
    assert tractions == named("mud").tractions


def test_a_change_of_judgement_is_relayed_at_once_with_a_rising_stamp():
    name = "immobilization_detector"
    detector = Pipeline(make_settings({}), [name]).stages[name]
    *_, before = detector.on_wheel_motion(WheelMotion(1.0, 0.1, 0.5, 0.5, 0.4))
    (after,) = detector.on_judgement(Judgement(1.0, Grip.STUCK, True, 0.5))
    assert after.stuck and not before.stuck and after.t > before.t
    assert not detector.on_judgement(Judgement(1.05, Grip.STUCK, True, 0.5))


@pytest.mark.parametrize(("period", "last", "counts"), [(0.4, 0.4, True), (0.1, 0.4, False)])
def test_slow_wheels_count_but_a_mean_over_a_stall_does_not(period, last, counts):
    feed, t = Feed(0.5), 0.0
    for duration in (period, period, period, last):
        for stamp in np.linspace(t, t + duration, 11)[1:]:
            feed.add_imu(CalibratedImu(stamp, ZERO, ZERO, IDENTITY, 0.0, 0.0))
        t += duration
        steps = feed.add_wheels(WheelMotion(t, duration, 0.5, 0.5, 0.4))
    assert len(steps) > 1 and all(bool(step.wheels) == counts for step in steps)


@pytest.mark.parametrize("late", [0.5, 0.35, 0.7])
@pytest.mark.parametrize("pause", [0.0, 0.8])
def test_late_scans_of_a_wall_do_not_call_the_robot_stuck_as_it_backs_away(pause, late):
    legs = (route.Drive(2.0), route.Drive(8.0, 0.7), route.Drive(pause), route.Drive(2.5, -0.15))
    scenario = replace(scenarios.demo(), route=legs)
    recording = record(scenario)
    arrivals = [(s, t + late * (type(s) is LaserScan)) for s, t in recording.arrivals]
    run = Run(sorted(arrivals, key=lambda pair: pair[1]), **scenario.robot.parameters())
    assert run.alarms == 1
    assert recording.truth_at(run.stuck_times[-1]).speed > -0.1
