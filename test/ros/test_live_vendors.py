"""Robots that have their own ways with topics, frames and tf."""

import numpy as np
import pytest
from pytest import approx
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data

from deadreck_ros.core.geometry import Pose2, from_yaw
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import BaseOdometry, PointCloud, Transform
from deadreck_ros.messages.decode import DECODERS, planar_pose
from deadreck_ros.messages.encode import encode
from deadreck_ros.ros.inputs import Inputs
from deadreck_ros.ros.topics import Topic

NODES = ("encoder_odometry", "ins_odometry")
START = Pose2(3.0, -2.0, 1.0)  # in the base's own odom frame


def drive(ros, topic, poses, sample_at):
    """Round a circle, until the suite's pose is half a metre along it."""
    ros.until(topic.listeners)
    steps = iter(range(10**6))

    def step():
        t = next(steps) * 0.02
        topic.send(
            encode(sample_at(1000 + t, START.then_arc(0.5 * t, 0.1 * t)), ros.session.frames)
        )
        return poses.last and poses.last.pose.pose.position.x > 0.5

    ros.until(step)


def edges(heard):
    return [edge for message in heard.messages for edge in DECODERS["tf"](message)]


def test_a_base_on_the_name_of_an_output_with_prefixed_frames_and_a_laser_elsewhere(ros):
    base = Topic(ros.session, "nav_msgs/Odometry", "odometry/wheels", 100)
    Topic(ros.session, "sensor_msgs/LaserScan", "sensors/lidar2d_0/scan", 1)
    poses = ros.listen("odometry/filtered", "nav_msgs/Odometry")
    tf = ros.listen("/tf", "tf2_msgs/TFMessage")
    nodes = ros.run(
        "--set=odom_topic=/odometry/wheels", nodes=(*NODES, "sensor_monitor"), separate=True
    )
    drive(
        ros, base, poses, lambda t, pose: BaseOdometry(t, pose, 0.5, 0.1, "r1/odom", "r1/base_link")
    )
    assert (poses.last.header.frame_id, poses.last.child_frame_id) == ("r1/odom", "r1/base_link")
    assert edges(tf)[-1][1:3] == ("r1/odom", "r1/base_link")
    ros.until(lambda: ros.node.count_publishers("/deadreck/odometry/wheels") == 1)
    assert ros.node.count_publishers("/odometry/wheels") == 1
    ros.until(lambda: "set scan_topic to /sensors/lidar2d_0/scan" in nodes["sensor_monitor"].text)


@pytest.mark.parametrize("setting", ["parent_frame=odom_filtered", "publish_tf=false"])
def test_wheels_that_are_only_on_tf(ros, setting):
    base = Topic(ros.session, "tf2_msgs/TFMessage", "/tf", 100)
    poses = ros.listen("odometry/filtered", "nav_msgs/Odometry")
    tf = ros.listen("/tf", "tf2_msgs/TFMessage")
    ros.run("--set", setting, nodes=NODES, separate=True)

    def edge_at(t, pose):
        return Transform(t, "odom", "base_footprint", (pose.x, pose.y, 0.0), from_yaw(pose.yaw))

    drive(ros, base, poses, edge_at)
    last, pose = poses.last, planar_pose(poses.last.pose.pose)
    assert pose.yaw == approx(0.1, abs=0.02) and last.child_frame_id == "base_footprint"
    ours = [edge for edge in edges(tf) if edge.parent != "odom"]
    if setting == "publish_tf=false":
        assert not ours and last.header.frame_id == "odom"
    else:
        assert {edge[1:3] for edge in ours} == {(last.header.frame_id, "odom")}
        t = poses.t - 1000
        theirs = edge_at(t, START.then_arc(0.5 * t, 0.1 * t))
        joined = Mount(*ours[-1][3:]).then(Mount(*theirs[3:]))
        assert joined.translation[:2] == approx(pose[:2], abs=0.02)


def test_a_subscription_follows_its_publishers_reliability_and_loses_nothing(ros):
    inputs, stamps, sent = Inputs(ros.session), [], []
    inputs.add("points", "points")
    reliable = Topic(ros.session, "sensor_msgs/PointCloud2", "points", 5)
    ros.until(reliable.listeners)

    def exchange(topic, size):
        sent.append(len(sent) + 1.0)
        topic.send(encode(PointCloud(sent[-1], "lidar", np.ones((size, 3))), ros.session.frames))
        ros.until(lambda: stamps.extend(s.t for s, _ in inputs.wait(0.05)) or sent[-1] in stamps)
        takers = ros.node.get_subscriptions_info_by_topic("/points")
        return [each.qos_profile.reliability for each in takers]

    ros.until(lambda: exchange(reliable, 10) == [ReliabilityPolicy.RELIABLE])
    exchange(reliable, 125_000)
    careless = Topic(ros.session, "sensor_msgs/PointCloud2", "points", qos_profile_sensor_data)
    ros.until(lambda: exchange(reliable, 10) == [ReliabilityPolicy.BEST_EFFORT])
    exchange(careless, 10)
    assert stamps == sent
