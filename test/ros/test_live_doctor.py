"""`deadreck doctor` on a live graph."""

import itertools
import time

from live_drives import CORE, GEOMETRY, circle
from rclpy.qos import QoSProfile, qos_profile_sensor_data

from deadreck_ros.core.geometry import IDENTITY, ZERO
from deadreck_ros.core.samples import Imu, Joints, Transform
from deadreck_ros.graph import load_settings
from deadreck_ros.messages.encode import encode, transforms
from deadreck_ros.ros.topics import STATIC_TF, Topic


def examine(ros, send, *words):
    """Run the doctor while a simulated robot's samples, stamped now, go to `send`."""
    arrivals = circle(4.0)
    static = Topic(ros.session, "tf2_msgs/TFMessage", "/tf_static", STATIC_TF)
    static.send(transforms(sample for sample, _ in arrivals if type(sample) is Transform))
    doctor = ros.deadreck("doctor", "--seconds=4", "--out", ros.folder / "robot.yaml", *words)
    at_rest = [sample for sample, _ in arrivals[:120] if type(sample) in (Imu, Joints)]
    for sample in itertools.cycle(at_rest):
        if doctor.poll() is not None:
            return doctor
        send(sample._replace(t=time.time()))
        time.sleep(0.007)


def test_it_finds_the_sensors_and_the_faults_of_the_graph(ros):
    session, frames = ros.session, ros.session.frames
    outputs = {
        Imu: Topic(session, "sensor_msgs/Imu", "/robot/mpu/data", qos_profile_sensor_data),
        Joints: Topic(session, "sensor_msgs/JointState", "/robot/joint_states", 10),
    }
    tf = Topic(session, "tf2_msgs/TFMessage", "/tf", 10)
    ros.listen("/robot/mpu/data", "sensor_msgs/Imu", QoSProfile(depth=1))  # reliable
    for _ in range(2):
        Topic(session, "sensor_msgs/LaserScan", "/robot/scan", 10)
    Topic(session, "nav_msgs/Odometry", "/other/odom", 10)

    def send(sample):
        outputs[type(sample)].send(encode(sample, frames))
        tf.send(transforms([Transform(sample.t, "odom", "base_link", ZERO, IDENTITY)]))

    doctor = examine(ros, send, *GEOMETRY, "--ros-args", "-r", "__ns:=/robot")
    assert doctor.returncode == 0
    for words in (
        "test_client cannot hear test_client on /robot/mpu/data, as their QoS is incompatible",
        "each publish /robot/scan",
        "nothing usable came on /robot/scan",
        "another node publishes odom -> base_link",
    ):
        assert words in doctor.text
    assert "/other/odom" not in doctor.text and "tf does not place" not in doctor.text
    written = load_settings([ros.folder / "robot.yaml"]).given
    assert {k: v for k, v in written.items() if "topic" in k} == {"imu_topic": "/robot/mpu/data"}


def test_a_running_suite_is_not_taken_for_a_rival(ros):
    ros.run(*GEOMETRY, nodes=CORE)
    outputs = {
        Imu: Topic(ros.session, "sensor_msgs/Imu", "/imu", 10),
        Joints: Topic(ros.session, "sensor_msgs/JointState", "/joint_states", 10),
    }
    heard = ros.listen("/tf", "tf2_msgs/TFMessage")
    doctor = examine(ros, lambda s: outputs[type(s)].send(encode(s, ros.session.frames)), *GEOMETRY)
    assert doctor.returncode == 0 and heard.messages
    assert "/joint_states" in doctor.text
    assert "another node" not in doctor.text and "odometry/" not in doctor.text


def test_it_reads_wheels_that_are_only_on_tf(ros):
    tf = Topic(ros.session, "tf2_msgs/TFMessage", "/tf", 10)

    def send(sample):
        place = (0.5 * (sample.t - started), 0.0, 0.0)
        tf.send(transforms([Transform(sample.t, "odom", "base_link", place, IDENTITY)]))

    started = time.time()
    doctor = examine(ros, send, "--seconds=1")
    assert "distance by the wheels" in doctor.text
    assert "the wheels are only in tf (/tf: odom -> base_link)" in doctor.text


def test_with_no_robot_it_says_so_in_one_line(ros):
    doctor = ros.deadreck("doctor", "--out", ros.folder / "robot.yaml")
    assert doctor.wait(60) == 1
    assert doctor.text.count("\n") == 1 and "the ROS graph has no usable topic" in doctor.text
