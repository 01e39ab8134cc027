"""Faults of the middleware and of time, over real DDS."""

import time
from dataclasses import replace

import numpy as np
import psutil
from live_drives import (
    CORE,
    GEOMETRY,
    ROBOT,
    SENSORS,
    between,
    circle,
    gap,
    largest_jump,
    replayed,
)
from rclpy.qos import qos_profile_sensor_data

from deadreck_ros.core.limits import MAX_BEAMS
from deadreck_ros.core.samples import Imu, Joints, LaserScan, Transform
from deadreck_ros.graph import STREAMS
from deadreck_ros.messages.encode import encode, stamp, transforms
from deadreck_ros.ros.topics import Output, Topic
from deadreck_ros.sim.rangers import Laser


class BestEffort(Topic):
    def __init__(self, session, stream):
        super().__init__(session, STREAMS[stream].message, stream, qos_profile_sensor_data)
        self.frames = session.frames

    def publish(self, sample):
        self.send(encode(sample, self.frames))


def test_best_effort_publishers_and_a_late_mount_on_tf_with_leading_slashes(ros):
    drive = circle(10, imu=replace(ROBOT.imu, angles=(np.pi, 0.0, np.pi / 2)))
    (mount,) = [sample for sample, _ in drive if isinstance(sample, Transform)]
    mount = mount._replace(parent="/" + mount.parent, child="/" + mount.child)
    sent = [
        (s._replace(frame="/" + s.frame) if isinstance(s, Imu) else s, arrival)
        for s, arrival in drive
        if not isinstance(s, Transform)
    ]
    robot, tf = ros.robot(), Topic(ros.session, "tf2_msgs/TFMessage", "/tf", 10)
    robot.outputs |= {
        Imu: BestEffort(ros.session, "imu"),
        Joints: BestEffort(ros.session, "joint_states"),
    }
    ros.run(*GEOMETRY, "--set", "publish_tf=false")
    robot.connect(*SENSORS)
    assert not tf.listeners()
    robot.send(between(sent, 0, 4))
    ros.until(lambda: ros.has_said("imu_mount"))
    ros.until(tf.listeners)
    robot.settle()
    tf.send(transforms([mount]))
    robot.settle()
    robot.send(between(sent, 4))
    ros.until(lambda: not tf.listeners())  # it has what it needs, and /tf is costly
    assert gap(robot.pose, replayed(drive)) < 0.15
    assert largest_jump(robot.poses.messages) < 0.03


def test_a_fast_clock_is_left_alone_until_a_sample_has_no_stamp(ros):
    robot, clock = ros.robot(), Topic(ros.session, "rosgraph_msgs/Clock", "/clock", 1)
    node = psutil.Process(ros.run(*GEOMETRY, "--ros-args", "-p", "use_sim_time:=true").pid)
    robot.connect(*SENSORS)
    assert not clock.listeners()
    drive = circle(3)
    joints = [s._replace(t=0.0) for s, _ in drive if isinstance(s, Joints)]
    robot.outputs[Joints].publish(joints[0])
    ros.until(clock.listeners)
    robot.settle()
    before = sum(node.cpu_times()[:2])
    for tick in range(len(joints) * 20):
        clock.send({"clock": stamp(50 + tick / 1000)})
        if tick % 20 == 10:
            robot.outputs[Joints].publish(joints[tick // 20])
        time.sleep(0.001)
    assert sum(node.cpu_times()[:2]) - before < 0.5 * 3  # CPU time, so a busy machine does no harm
    ros.until(lambda: 52.9 < robot.poses.t < 53.1)
    ros.until(lambda: ros.has_said("zero stamps"))


def test_silence_and_a_second_publisher_of_the_pose_are_named(ros):
    robot, drive = ros.robot(), circle(4)
    tf = Topic(ros.session, "tf2_msgs/TFMessage", "/tf", 10)
    node = ros.run(*GEOMETRY, nodes=CORE)
    robot.connect(*SENSORS)
    robot.send(between(drive, 0, 1.2))
    ros.until(tf.listeners)
    robot.send(between(drive, 1.2, 2))
    assert not ros.has_said("another node publishes")
    rival = transforms([Transform(1001.0, "odom", "base_link", (0, 0, 0), (0, 0, 0, 1))])
    ros.until(lambda: tf.send(rival) or ros.has_said("another node publishes odom -> base_link"))
    ros.until(lambda: ros.has_said("nothing arrives on"))
    assert node.text.count("another node publishes") == 1


def test_a_flood_of_scans_costs_old_scans_and_no_odometry(ros):
    drive = circle(8, laser=Laser(rate=40.0, beams=2000))
    robot, wheels = ros.robot(), ros.listen("odometry/wheels", "nav_msgs/Odometry")
    ros.run(*GEOMETRY)
    robot.connect(*SENSORS, LaserScan)
    robot.send(drive)
    ros.until(lambda: ros.has_said("as matching cannot keep up"))
    assert len(wheels.messages) >= sum(isinstance(s, Joints) for s, _ in drive) - 1
    assert gap(robot.pose, replayed([a for a in drive if not isinstance(a[0], LaserScan)])) < 0.2


def test_an_unusable_scan_or_cloud_is_refused_by_name(ros):
    scans, clouds = Output(ros.session, "scan"), Output(ros.session, "points")
    node = ros.run(nodes=["scan_localizer"])
    huge = LaserScan(1.0, "base_link", 0.0, 1e-5, 0.0, 0.1, 10.0, np.ones(MAX_BEAMS + 1))

    def is_refused():
        scans.publish(huge)
        clouds.send({"height": 1, "width": 1, "point_step": 4, "data": bytes(4)})
        time.sleep(0.3)
        return ros.has_said("/scan are over the limit") and ros.has_said("/points cannot be read")

    ros.until(is_refused, node)


def test_a_gyro_that_is_found_wrong_is_rejected_across_processes(ros):
    drive = [
        (s._replace(rate=tuple(4 * r for r in s.rate)) if isinstance(s, Imu) else s, arrival)
        for s, arrival in circle(8)
    ]
    robot, verdicts = ros.robot(), ros.listen("deadreck/verdicts", "sensor_msgs/JointState")
    ros.run(*GEOMETRY, nodes=CORE)
    ros.run(*GEOMETRY, nodes=("sensor_monitor",))
    robot.connect(*SENSORS)
    robot.send(drive)
    ros.until(lambda: ros.has_said("the gyro is rejected") and verdicts.messages)
    last = verdicts.messages[-1]
    blamed = {name for name, since in zip(last.name, last.position, strict=True) if since < np.inf}
    assert blamed == {"gyro"}
