"""Streams that stall or restart against each other, as between separate processes."""

import math
from dataclasses import replace
from itertools import pairwise

from deadreck_ros.core.samples import Estimate, GyroBias, Imu, Joints, WheelMotion
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.scenarios import ROOM, typical_robot
from deadreck_ros.sim.simulator import START_TIME, Scenario, record

ROBOT = typical_robot(0)
SETTINGS = make_settings(ROBOT.parameters())
SPEED = 0.5
CIRCLING = Scenario(ROBOT, route=(Drive(9.0, SPEED, -0.6),))


def largest_jump(estimates):
    return max(
        math.dist(a.pose[:2], b.pose[:2]) - SPEED * (b.t - a.t) for a, b in pairwise(estimates)
    )


def given(kind, arrivals):
    pipeline, samples = Pipeline(SETTINGS), []
    pipeline.listen(kind, samples.append)
    for sample, arrival in arrivals:
        pipeline.feed(sample, arrival)
    return samples


def with_a_stalled_imu(recording):
    def stalled(sample, arrival):
        is_held = isinstance(sample, Imu) and 4.5 < arrival - START_TIME < 6.0
        return sample, START_TIME + 6.0 if is_held else arrival

    return sorted((stalled(*each) for each in recording.arrivals), key=lambda a: a[1])


def test_an_imu_that_catches_up_in_a_burst_is_no_silence_of_the_wheels():
    assert largest_jump(given(Estimate, with_a_stalled_imu(record(CIRCLING)))) < 0.02


def test_with_no_wheels_a_late_imu_does_not_undo_the_scans():
    robot = replace(ROBOT, encoders=None, laser=Laser(beams=180))
    recording = record(Scenario(robot, ROOM, (Drive(1.0), Drive(8.0, SPEED, -0.6))))
    estimates, truth = given(Estimate, with_a_stalled_imu(recording)), recording.truths[-1]
    assert all(a.t < b.t for a, b in pairwise(estimates)) and largest_jump(estimates) < 0.15
    assert math.dist(estimates[-1].pose[:2], (truth.x, truth.y)) < 0.2


def test_the_first_count_of_restarted_encoders_is_no_stop():
    def encoders():
        pipeline = Pipeline(SETTINGS, ["encoder_odometry"])
        pipeline.listen(WheelMotion, lambda motion: arrivals.append((motion, None)))
        return pipeline

    arrivals = []
    before, after = encoders(), encoders()
    for sample, arrival in record(CIRCLING).arrivals:
        if not isinstance(sample, Joints):
            arrivals.append((sample, arrival))
        elif not 5.0 < arrival - START_TIME < 5.6:
            (before if arrival - START_TIME < 5.3 else after).feed(sample, arrival)
    speeds = [each.speed for each in given(Estimate, arrivals) if each.t - START_TIME > 4.0]
    assert min(speeds) > 0.8 * SPEED


def test_wheels_that_have_just_begun_do_not_vouch_for_a_standstill():
    arrivals = record(CIRCLING).arrivals
    for start in (4.0 + step / 50 for step in range(13)):  # at each moment of an IMU block
        heard = [
            (sample, arrival)
            for sample, arrival in arrivals
            if 2.0 < arrival - START_TIME < 5.0 or not isinstance(sample, (Imu, Joints))
            if not isinstance(sample, Joints) or arrival - START_TIME > start
        ]
        assert max(abs(bias.z) for bias in given(GyroBias, heard)) < 0.05, start
