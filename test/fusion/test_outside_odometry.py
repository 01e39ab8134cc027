"""Visual odometry and its like: it must help wheels that slip, and never harm those that grip."""

import math
from dataclasses import replace
from functools import cache

import pytest

from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.bags.recording import feed_bag
from deadreck_ros.core.samples import Estimate, MapPose, OutsideMotion
from deadreck_ros.graph import make_settings
from deadreck_ros.messages.encode import header, xyzw
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim.camera import Failure, VisualOdometry
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.scenarios import typical_robot
from deadreck_ros.sim.simulator import Scenario, record
from deadreck_ros.sim.traction import FLOOR, MUD
from deadreck_ros.sim.world import Patch, World

CAMERA = VisualOdometry(position=(0.3, 0.1, 0.4), angles=(-1.7, 0.0, -1.2), scale=1.005)
ROUTE = (Drive(1.0), Drive(4.0, 0.6), Drive(4.0, 0.6, 0.4), Drive(3.0, 0.8))
MIRE = World(FLOOR, (Patch((33.0, 0.0), 30.0, MUD),))


@cache
def drive(*cameras, world=None, has_imu=True, has_wheels=True):
    """The largest error, and the findings."""
    robot = typical_robot(1)
    robot = replace(
        robot,
        cameras=cameras,
        imu=replace(robot.imu, rate=50.0) if has_imu else None,
        encoders=replace(robot.encoders, rate=20.0) if has_wheels else None,
    )
    recording = record(Scenario(robot, world or World(FLOOR), ROUTE))
    pipeline, poses = Pipeline(make_settings(robot.parameters())), []
    pipeline.listen(Estimate, poses.append)
    for sample, arrival in recording.arrivals:
        pipeline.feed(sample, arrival)
    worst = max(math.dist(p.position[:2], recording.truth_at(p.t).pose[:2]) for p in poses[::4])
    findings = pipeline.stages["ins_odometry"].health.current.values()
    return worst, " ".join(each.message for each in findings)


@pytest.mark.parametrize("gives_pose", [True, False])
def test_two_of_them_outvote_wheels_that_slip(gives_pose):
    alone, _ = drive(world=MIRE, has_imu=False)
    cameras = (replace(CAMERA, gives_pose=gives_pose, topic=topic) for topic in ("one", "other"))
    helped, _ = drive(*cameras, world=MIRE, has_imu=False)
    assert helped < min(alone / 4, 0.6)  # a second of the wheels' travel, until the vote is in


@pytest.mark.parametrize("has_imu", [True, False])
@pytest.mark.parametrize(
    "failures",
    [
        (Failure("freeze", 4.0),),
        (Failure("leap", 4.0, size=0.1), Failure("leap", 6.0, size=5.0), Failure("restart", 8.0)),
    ],
)
def test_one_that_freezes_leaps_or_restarts_does_no_harm(failures, has_imu):
    worst, _ = drive(replace(CAMERA, failures=failures), has_imu=has_imu)
    assert worst < drive(has_imu=has_imu)[0] + 0.03


def test_the_imu_sides_with_the_wheels_against_one_that_drifts():
    drifting = replace(CAMERA, topic="other", failures=(Failure("drift", 4.0, 9.0, 0.4),))
    assert drive(CAMERA, drifting)[0] < drive()[0] + 0.05


@pytest.mark.parametrize(
    ("fault", "reason"),
    [({"scale": 0.5}, "check its scale"), ({"on_tf": False}, "tf does not place")],
)
def test_a_wrong_scale_or_no_mount_keeps_it_out_with_the_reason(fault, reason):
    worst, findings = drive(replace(CAMERA, **fault))
    assert worst == pytest.approx(drive()[0], abs=0.02) and reason in findings


def test_it_moves_the_pose_with_no_wheels():
    assert drive(CAMERA, has_wheels=False)[0] < 0.2


def test_each_topic_of_a_bag_is_read_as_its_own_type(tmp_path):
    twist, pose = {"linear": xyzw((1, 2, 3))}, {"position": xyzw((4, 5, 6))}
    pose["orientation"] = xyzw((0, 0, 0, 1))
    messages = {
        "flow": ("TwistWithCovarianceStamped", {"twist": {"twist": twist}}),
        "radar": ("TwistStamped", {"twist": twist}),
        "lost": ("PoseWithCovarianceStamped", {"pose": {"pose": pose, "covariance": [9999] * 36}}),
        "mocap": ("PoseStamped", {"pose": pose}),
    }
    with BagWriter(tmp_path / "bag") as bag:
        for topic, (kind, fields) in messages.items():
            bag.write_fields(topic, f"geometry_msgs/{kind}", fields | {"header": header(9, "f")}, 9)
    settings = make_settings({"motion_topics": list(messages)[:3], "pose_topics": ["mocap"]})
    pipeline, heard = Pipeline(settings, ()), []
    pipeline.listen(OutsideMotion, heard.append)
    pipeline.listen(MapPose, heard.append)
    feed_bag(tmp_path / "bag", pipeline, settings)
    assert heard == [
        OutsideMotion(9, "/flow", "f", velocity=(1, 2, 3)),
        OutsideMotion(9, "/radar", "f", velocity=(1, 2, 3)),
        OutsideMotion(9, "/lost", "", (4, 5, 6), is_lost=True),
        MapPose(9, "/mocap", "f", (4, 5, 0)),
    ]
