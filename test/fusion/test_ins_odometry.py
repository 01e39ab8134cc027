"""What ins_odometry does around its filter: scans, set_pose, the stuck alarm and resuming."""

import json
import math

import numpy as np
import pytest

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Pose2, arc
from deadreck_ros.core.samples import (
    Alarm,
    CalibratedImu,
    Estimate,
    Reset,
    ScanPose,
    SetPose,
    Verdicts,
    WheelMotion,
)
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline

DT = 0.02


class Node:
    """ins_odometry alone, hearing wheels that claim 1 m/s."""

    def __init__(self, tick=0, **parameters):
        self.pipeline = Pipeline(make_settings(parameters), ["ins_odometry"])
        self.stage, self.feed = self.pipeline.stages["ins_odometry"], self.pipeline.feed
        self.estimates, self.tick = [], tick
        self.pipeline.listen(Estimate, self.estimates.append)

    @property
    def t(self):
        return 100 + self.tick * DT

    @property
    def pose(self):
        return self.estimates[-1].pose

    def roll(self, seconds, speed=1.0, **alarm):
        for _ in range(round(seconds / DT)):
            self.tick += 1
            if alarm:
                self.feed(Alarm(self.t, gyro=1.0, **alarm))
            self.feed(WheelMotion(self.t, DT, speed, speed, 0.5, x=self.tick * DT))

    def see(self, pose, late=0.0):
        """A scan that is sure of the pose to a millimetre."""
        self.feed(ScanPose(self.t - late, 0, *pose, 1e6, 0, 0, 1e6, 0, 1e7, 1e-8, 1e-9))

    def largest_step(self):
        return np.linalg.norm(np.diff([e.position for e in self.estimates], axis=0), axis=1).max()


def test_late_scans_correct_the_wheels_smoothly():
    node = Node()
    node.roll(DT, speed=0.0)
    node.see(Pose2())
    for k in range(1, 51):
        node.roll(0.2)
        node.see(arc(0.94 * (0.2 * k - 0.1), 0.03 * (0.2 * k - 0.1)), late=0.1)
    assert node.pose == pytest.approx(arc(9.4, 0.3), abs=0.01)
    assert node.estimates[-1].speed == pytest.approx(0.94, abs=0.01)
    assert node.largest_step() < 1.3 * DT
    assert np.trace(node.estimates[-1].covariance) < 0.1**2


def test_without_scans_the_covariance_grows_again():
    node = Node()
    for k in range(1, 4):
        node.roll(0.1)
        node.see(Pose2(0.1 * k))
    node.roll(10.0)
    assert node.estimates[-1].covariance[0, 0] > 0.2**2


def test_scans_alone_move_the_pose():
    node = Node()
    for k in range(11):
        node.see(Pose2(0.25 * k))
        node.tick += 25
    assert node.pose.x == pytest.approx(2.5, abs=0.01)
    assert node.estimates[-1].speed == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize("silence", [1, 10, 20])
def test_what_the_scans_covered_alone_is_not_counted_again(silence):
    node = Node()
    node.roll(DT, speed=0.0)
    node.roll(2.0)
    for k in range(silence):
        node.tick += 10
        node.see(Pose2(0.2 * k))
    node.tick += 1
    node.feed(WheelMotion(node.t, 0.2 * silence + DT, 1.0, 1.0, 0.5))
    node.roll(5.0)
    assert node.pose.x == pytest.approx(7.02 + 0.2 * silence, abs=0.03)
    t, x = np.transpose([(each.t, each.position[0]) for each in node.estimates])
    assert np.all(np.abs(np.diff(x)) < 2.5 * np.diff(t))


def test_a_laser_that_is_found_wrong_has_its_harm_taken_back():
    node = Node()
    node.roll(DT, speed=0.0)
    for k in range(1, 26):
        node.roll(0.2)
        node.see(arc(0.2 * k, 0.05 * k))
    assert node.pose.y > 1
    node.feed(Verdicts(node.t, scan=100.0))
    node.roll(5.0)
    assert node.pose == pytest.approx((10.0, 0.0, 0.0), abs=0.01)
    assert node.stage.learnt()["set aside"] == "scan"


def test_set_pose_and_reset():
    node = Node()
    node.roll(2.0)
    node.feed(SetPose(0.0, Pose2(5.0, 1.0, math.pi / 2), np.diag((0.25, 0.25, 0.0))))
    node.roll(1.0)
    assert node.pose == pytest.approx((5.0, 2.0, math.pi / 2))
    assert node.estimates[-1].covariance[0, 0] == pytest.approx(0.25, abs=0.01)
    node.feed(SetPose(0.0, Pose2(math.nan), np.eye(3)))
    assert "not finite" in node.stage.health.current["set_pose"].message
    node.feed(Reset(0.0))
    node.roll(1.0)
    assert node.pose == pytest.approx((1.0, 0.0, 0.0))


@pytest.mark.parametrize("speed", [1.0, -1.0])
def test_the_overrun_is_taken_back_smoothly_and_once(speed):
    node = Node()
    node.roll(DT, speed=0.0)
    node.roll(3.0, speed)
    node.roll(3.0, speed, stuck=True, since=node.t - 0.4)
    assert node.pose.x == pytest.approx(2.6 * speed, abs=0.01)
    assert node.largest_step() <= 1.5 * DT + 1e-9


def test_slip_shows_in_the_covariance():
    gripping, slipping = Node(), Node()
    gripping.roll(3.0)
    slipping.roll(3.0, slipping=True, spinning=True, slip_ratio=0.4)
    assert slipping.estimates[-1].covariance[0, 0] > 10 * gripping.estimates[-1].covariance[0, 0]
    assert slipping.estimates[-1].speed_variance > 10 * gripping.estimates[-1].speed_variance


def test_a_dead_detector_lets_go_of_the_pose():
    node = Node()
    node.roll(1.0, stuck=True, since=node.t)
    node.roll(5.0)
    assert node.pose.x == pytest.approx(3.0, abs=0.1)


@pytest.mark.parametrize(("downtime", "expected"), [(3.0, 6.0), (300.0, 1.0)])
def test_it_resumes_from_a_fresh_checkpoint_only(downtime, expected):
    before = Node()
    before.roll(2.0)
    after = Node(before.tick + round(downtime / DT))
    after.stage.resume(json.loads(json.dumps(before.stage.checkpoint())))
    after.roll(1.0)
    assert after.pose.x == pytest.approx(expected, abs=0.05)


def test_wheels_that_were_silent_at_the_checkpoint_do_not_bridge_the_gap():
    before = Node()
    before.roll(2.0)
    for k in range(10):
        before.tick += 10
        before.see(Pose2(0.2 * k))
    after = Node(before.tick)
    after.stage.resume(json.loads(json.dumps(before.stage.checkpoint())))
    after.roll(1.0)
    assert after.pose.x == pytest.approx(5.0, abs=0.05)
    assert "use set_pose" in after.stage.health.current["resume"].message


@pytest.mark.parametrize("discovery", [3.0, 20.0])
def test_it_resumes_with_the_wheels_however_late_they_are_discovered(discovery):
    before = Node()
    before.roll(2.0)
    after = Node(before.tick)
    after.stage.resume(json.loads(json.dumps(before.stage.checkpoint())))
    for _ in range(round(discovery / DT)):
        after.tick += 1
        after.feed(CalibratedImu(after.t, (0, 0, 0), (0, 0, 9.8), geometry.IDENTITY, 1e-6, 1e-3))
    after.roll(1.0)
    assert after.pose.x == pytest.approx(3.0 + discovery, abs=0.05)
    assert "use set_pose" not in after.stage.health.current["resume"].message


def test_a_damaged_checkpoint_is_named():
    node = Node()
    node.stage.resume({"version": 1, "numbers": "lost"})
    assert "damaged" in node.stage.health.current["resume"].message


@pytest.mark.parametrize("two_d_mode", [False, True])
def test_an_imu_alone_gives_the_attitude_and_no_jump_when_north_is_found(two_d_mode):
    node = Node(two_d_mode=two_d_mode)
    for k in range(301):
        yaw = 0.1 * k / 100 + 2.0 * (k > 200)
        attitude = geometry.from_euler(0.0, 0.2, yaw)
        rate = geometry.rotate(geometry.conjugate(attitude), (0.0, 0.0, 0.1))
        node.feed(CalibratedImu(100 + k / 100, rate, (0, 0, 9.8), attitude, 1e-6, 1e-3))
    assert len(node.estimates) == 301
    assert node.estimates[-1].position == (0, 0, 0)
    expected = (0.0, 0.0 if two_d_mode else 0.2, 0.3)
    assert geometry.to_euler(node.estimates[-1].orientation) == pytest.approx(expected, abs=1e-3)
