"""Nodes that are killed and started again, held still, or told to do without a source."""

import json
import math
from functools import cache

import numpy as np
import pytest

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import BaseOdometry, Estimate, Joints, SetPose, Ticks, WheelMotion
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.scenarios import typical_robot
from deadreck_ros.sim.simulator import START_TIME, Scenario, record

DT, SPEED, TURN = 0.05, 0.5, 0.4
GEOMETRY = {"wheel_radius": 0.1, "wheel_separation": 0.4}
CORE = ("imu_calibrator", "encoder_odometry", "ins_odometry")


def truth(t):
    return Pose2().then_arc(SPEED * t, TURN * t)


def angles(t):
    return tuple((SPEED + side * TURN * 0.2) / 0.1 * t for side in (-1, 1))


def wrapping(t):
    return Joints(100 + t, ("left", "right"), tuple(each % math.tau for each in angles(t)))


READINGS = {
    "odom": lambda t: BaseOdometry(100 + t, truth(t), SPEED, TURN),
    "joints": lambda t: Joints(100 + t, ("left", "right"), angles(t)),
    "ticks": lambda t: Ticks(100 + t, tuple(round(a / math.tau * 40_000) for a in angles(t))),
}


def run(reading, start, end, before=None, names=CORE, **parameters):
    pipeline, poses = Pipeline(make_settings(GEOMETRY | parameters), names), []
    pipeline.listen(Estimate, poses.append)
    for name, stage in before.stages.items() if before else ():
        if checkpoint := stage.checkpoint():
            pipeline.stages[name].resume(json.loads(json.dumps(checkpoint)))
    for k in range(round(start / DT), round(end / DT) + 1):
        pipeline.feed(reading(k * DT))
    return pipeline, poses[-1]


def error(estimate):
    return math.dist(estimate.pose[:2], truth(estimate.t - 100)[:2])


@pytest.mark.parametrize("kind", READINGS)
def test_travel_while_the_whole_suite_is_down_is_read_from_the_counters(kind):
    more = {"ticks_per_revolution": 40_000} if kind == "ticks" else {}
    before, _ = run(READINGS[kind], 0, 3, **more)
    after, estimate = run(READINGS[kind], 7, 8, before, **more)
    assert error(estimate) < 0.06
    assert not after.stages["ins_odometry"].health.current["resume"].level


def restarted_base(t):
    return BaseOdometry(100 + t, truth(t - 7 if t > 6 else t), SPEED, TURN)


@pytest.mark.parametrize("reading", [wrapping, restarted_base])
def test_travel_that_the_counters_cannot_tell_is_in_the_covariance(reading):
    before, _ = run(reading, 0, 6)
    after, estimate = run(reading, 8, 9, before)
    assert 0.5 < error(estimate) < 2 * math.sqrt(estimate.covariance[0, 0])
    assert "use set_pose" in after.stages["ins_odometry"].health.current["resume"].message


def test_ins_odometry_restarts_when_the_robot_is_back_where_it_began():
    wheels, motions = Pipeline(make_settings(GEOMETRY), ["encoder_odometry"]), []
    wheels.listen(WheelMotion, motions.append)
    for k in range(330):
        wheels.feed(READINGS["odom"](k * DT))

    def motion(t):
        return motions[round(t / DT)]

    before, _ = run(motion, 0, 12, names=["ins_odometry"])
    _, estimate = run(motion, math.tau / TURN, 16, before, names=["ins_odometry"])
    assert error(estimate) < 0.06


@pytest.mark.parametrize("damage", [{"numbers": [1, None]}, {"numbers": []}, {"version": 9}])
def test_a_damaged_checkpoint_of_the_wheels_is_left_out(damage):
    before, _ = run(READINGS["odom"], 0, 3)
    after, motions = Pipeline(make_settings(), ["encoder_odometry"]), []
    after.listen(WheelMotion, motions.append)
    after.stages["encoder_odometry"].resume(before.stages["encoder_odometry"].checkpoint() | damage)
    after.feed(READINGS["odom"](4.0))
    assert motions[-1].pose == Pose2()


@cache
def straight():
    return record(Scenario(typical_robot(0), route=(Drive(1.0), Drive(11.0, 0.5))))


class Suite:
    def __init__(self):
        self.pipeline, self.poses = Pipeline(make_settings(typical_robot(0).parameters())), []
        self.pipeline.listen(Estimate, self.poses.append)
        self.stage, self.t = self.pipeline.stages["ins_odometry"], -math.inf

    def until(self, end):
        for sample, arrival in straight().arrivals:
            if self.t <= arrival - START_TIME < end:
                self.pipeline.feed(sample, arrival)
        self.t = end
        return self.poses[-1]


def test_a_held_pose_stands_still_and_then_carries_on_from_there():
    suite = Suite()
    start = suite.until(4).pose
    assert suite.stage.hold(True) and not suite.stage.hold(True)
    held = suite.until(8)
    assert held.pose == pytest.approx(start, abs=0.02) and held.speed == 0
    assert held.t - START_TIME > 7.9 and held.covariance[0, 0] > 1.8**2
    assert suite.stage.hold(False)
    assert suite.until(10).pose.x - start.x == pytest.approx(1.0, abs=0.06)


def test_a_held_pose_can_be_set():
    suite = Suite()
    suite.stage.hold(True)
    suite.until(4)
    suite.pipeline.feed(SetPose(0.0, Pose2(5.0, 6.0, 1.0), np.zeros((3, 3))))
    assert suite.until(6).pose == pytest.approx((5.0, 6.0, 1.0), abs=0.03)


@pytest.mark.parametrize(("source", "status"), [("imu", "gyro"), ("wheels", "wheels")])
def test_a_source_that_is_turned_off_says_so_and_no_driver_is_blamed(source, status):
    suite = Suite()
    suite.until(4)
    suite.pipeline.turn_off([source])
    assert suite.until(7).t - START_TIME > 6.9
    learnt = suite.stage.learnt()
    assert "it is turned off" in learnt[f"{status} status"] and source not in learnt["uses"].lower()
    suite.pipeline.turn_off([])
    end = suite.until(12)
    assert suite.stage.learnt()[f"{status} status"].startswith("fused")
    assert end.pose.x == pytest.approx(straight().truth_at(end.t).x, abs=0.4)
    findings = [f for health in suite.pipeline.healths().values() for f in health.ever.values()]
    assert all("turned off" in each.message for each in findings if each.level), findings
