"""Frames that come from the robot, the frame above its odom, and what the graph must declare."""

import pytest
from pytest import approx

from deadreck_ros import graph
from deadreck_ros.bags.topics import Topic, estimate_topics
from deadreck_ros.checks.transforms import RivalCheck
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import IDENTITY, ZERO, Pose2, from_yaw
from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import (
    BaseOdometry,
    ClockJump,
    Estimate,
    MapPose,
    MapToOdom,
    Transform,
    WheelMotion,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.doctor.unused import unused_sensors
from deadreck_ros.messages.tf_edges import OwnEdge, TfWheels
from deadreck_ros.pipeline import Pipeline

USUAL = ("odom", "base_link")
FOOTPRINT = [("base_footprint", "base_link"), ("base_link", "imu")]
TWO_ROBOTS = [("r1/base_link", "r1/imu"), ("r2/base_link", "r2/imu")]


def edge(t, parent, child, x=0.0, y=0.0, yaw=0.0):
    return Transform(t, parent, child, (x, y, 0.0), from_yaw(yaw))


def pipeline_with(*stages, **values):
    return Pipeline(graph.make_settings(values), stages or graph.ALL_STAGES)


@pytest.mark.parametrize(
    ("tree", "stated", "given", "frames"),
    [
        ([], ("r1/odom", "r1/base_link"), {}, ("r1/odom", "r1/base_link")),
        ([], ("r1/odom", "r1/base_link"), {"odom_frame": "odom"}, ("odom", "r1/base_link")),
        ([], ("", ""), {}, USUAL),
        ([], ("wheel_odom", "base_link"), {}, USUAL),
        ([], ("odom", "camera_link"), {}, USUAL),
        ([("r1_base_link", "r1_imu")], None, {}, ("r1_odom", "r1_base_link")),
        (FOOTPRINT, USUAL, {}, ("odom", "base_footprint")),
        (FOOTPRINT, USUAL, {"base_frame": "base_link"}, USUAL),
        ([("base_link", "base_footprint")], ("odom", "base_footprint"), {}, USUAL),
        ([("base_link", "imu")], ("odom", "base_footprint"), {}, USUAL),
        (TWO_ROBOTS, None, {}, USUAL),
        (TWO_ROBOTS, ("r2/odom", "r2/base_link"), {}, ("r2/odom", "r2/base_link")),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_frames_that_are_not_set_come_from_the_robot(tree, stated, given, frames, order):
    pipeline = pipeline_with("encoder_odometry", **given)
    samples = [edge(0.0, *each) for each in tree]
    samples += [BaseOdometry(1.0, Pose2(), 0.0, 0.0, *stated)] if stated else []
    for sample in samples[::order]:
        pipeline.feed(sample)
    assert (pipeline.frames.odom_frame, pipeline.frames.base_frame) == frames
    assert pipeline.mounts.find(frames[1]) == Mount()


@pytest.mark.parametrize(
    ("given", "child"), [({}, "r1/odom"), ({"parent_frame": "above"}, "above")]
)
def test_the_map_holds_the_frame_of_the_pose(given, child):
    pipeline, edges = pipeline_with(pose_topics=["mocap"], **given), []
    pipeline.listen(MapToOdom, edges.append)
    for k in range(1, 30):
        pipeline.feed(BaseOdometry(k / 20, Pose2(), 0.0, 0.0, "r1/odom", "r1/base_link"))
        pipeline.feed(MapPose(k / 20, "mocap", "map", Pose2(1.0, 2.0), 1e-4, 1e-4))
    assert {each[1:3] for each in edges} == {("map", child)}


@pytest.mark.parametrize("lag", [0.0, 0.13, -0.07])
def test_the_edge_above_odom_joins_the_bases_edge_to_the_estimate(lag):
    pipeline = pipeline_with("ins_odometry", parent_frame="above", base_frame="base_link")
    own, correction = OwnEdge(pipeline, Health()), Pose2(4.0, -1.0, 2.0)
    pipeline.feed(edge(0.0, "base_footprint", "base_link", 0.2))
    for k in range(100):
        t = 10 + k / 50
        if k % 3 == 0:
            pipeline.feed(
                edge(t - lag, "odom", "base_footprint", *Pose2().then_arc(t - lag, t - lag))
            )
            pipeline.feed(edge(t, "r2/odom", "r2/base_footprint"))
        x, y, yaw = correction.then(Pose2().then_arc(t, t)).then(Pose2(0.2))
        found = own.at(Estimate(t, (x, y, 0.0), from_yaw(yaw), 1.0, 1.0, None, 0.0, 0.0))
    assert found[:3] == (t, "above", "odom")
    assert found.translation == approx((4.0, -1.0, 0.0), abs=1e-3)
    assert abs(found.rotation[3]) == approx(from_yaw(2.0)[3], abs=1e-3)


def test_parent_frame_is_explained_when_it_cannot_work():
    with pytest.raises(ParameterError, match="give a new frame's name"):
        pipeline_with(parent_frame="odom")
    health = Health()
    own = OwnEdge(pipeline_with("ins_odometry", parent_frame="above"), health)
    assert not any(own.at(Estimate(t, ZERO, IDENTITY, 0, 0, None, 0, 0)) for t in range(10))
    assert "odom -> base_link, which is not on tf" in health.current["base's transform"].message

    health = Health()
    rivals = RivalCheck(CommonSettings(parent_frame="above"), health)
    for each in (USUAL, ("above", "odom"), ("map", "above")):
        rivals.hear(edge(1.0, *each))
    assert not health.ever
    rivals.hear(edge(1.0, "map", "odom"))
    assert "AMCL or SLAM to above" in health.current["odom frame"].message
    RivalCheck(CommonSettings(), health).hear(edge(1.0, *USUAL))
    assert "parent_frame" in health.current["second publisher"].message


@pytest.mark.parametrize("given", [{}, {"base_frame": "r2/base_link"}])
def test_among_two_robots_on_tf_the_wheels_are_not_guessed(given):
    health = Health()
    wheels = TfWheels(
        graph.make_settings(given), pipeline_with("encoder_odometry", **given), health
    )
    edges = [edge(t, f"{r}/odom", f"{r}/base_link", t) for t in range(1, 5) for r in ("r1", "r2")]
    assert {each.child_frame for e in edges for each in wheels.read(e)} == set(given.values())
    assert given or "set base_frame" in health.current["tf wheels"].message


def test_a_node_that_has_only_the_wheels_motion_learns_of_a_clock_jump():
    base, other, jumps = pipeline_with("encoder_odometry"), pipeline_with("slip_ekf"), []
    base.listen(WheelMotion, lambda motion: other.feed(motion, arrival))
    other.listen(ClockJump, jumps.append)
    for k in range(200):
        arrival = 5000 + k / 50
        base.feed(BaseOdometry(1000 + k % 100 / 50, Pose2(k % 100 / 100), 0.5, 0.0), arrival)
    assert len(jumps) == 1


def test_all_that_a_node_hears_can_reach_it_from_another():
    given = set(graph.given_by(graph.ALL_STAGES))
    for name in graph.ALL_STAGES:
        for stream in graph.heard_by([name]) - {*graph.INPUTS, "set_pose", "reset", "clock_jump"}:
            assert stream in given and graph.STREAMS[stream].topic, (name, stream)


def test_a_vendors_filter_beside_its_wheels_is_not_taken_for_the_suite():
    class Robot:
        topics = dict.fromkeys(["/odometry/filtered", "/odometry/wheels"])

    assert estimate_topics(Robot, ["/odom"]) == ["/odometry/filtered"]
    assert not estimate_topics(Robot, ["/odometry/wheels"])


def test_only_sensors_that_are_lacking_are_named():
    def remarks(published, **values):
        settings = graph.make_settings(values)
        inputs = {s: ["/" + t for t in graph.topics_of(s, settings)] for s in graph.INPUTS}
        return unused_sensors(published, inputs, settings)

    odometry, imu = Topic("nav_msgs/Odometry", 1), Topic("sensor_msgs/Imu", 1)
    ours = {"/odometry/wheels": odometry, "/odometry/filtered": odometry, "/imu/calibrated": imu}
    assert not remarks(ours | {"/imu": imu, "/camera/imu": imu})
    assert not remarks(ours | {"/imu/data": imu}, imu_topic="")
    found = remarks(ours | {"/imu/data": imu, "/odometry/wheels": odometry._replace(count=2)})
    assert found["imu"].endswith("set imu_topic to /imu/data")
    assert found["odom"].endswith("set odom_topic to /odometry/wheels")
