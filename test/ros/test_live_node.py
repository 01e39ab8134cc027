"""One node's promises: parameters, services, and what it keeps between runs."""

import signal
import sys
from pathlib import Path

import psutil
import pytest
from live_drives import CORE, GEOMETRY, ROBOT, SENSORS, between, circle, gap, replayed
from rcl_interfaces.srv import DescribeParameters, GetParameters

from deadreck_ros.core.geometry import Pose2, from_yaw
from deadreck_ros.core.health import Health, Level
from deadreck_ros.core.samples import Reset, WheelCalibration
from deadreck_ros.graph import make_settings
from deadreck_ros.messages.encode import xyzw
from deadreck_ros.ros.storage import CheckpointFile, SavedCalibration
from deadreck_ros.ros.topics import Output, Topic
from deadreck_ros.wheels.encoder_odometry import MULTIPLIERS


def test_one_process_gives_replays_pose_and_obeys_set_pose_and_reset(ros):
    robot, drive = ros.robot(), circle(12)
    command = Topic(ros.session, "geometry_msgs/PoseWithCovarianceStamped", "set_pose", 1)
    node = ros.run(*GEOMETRY)
    robot.connect(*SENSORS)
    robot.send(between(drive, 0, 6))
    assert gap(robot.pose, replayed(between(drive, 0, 6))) < 0.01
    assert len(robot.poses.messages) >= 0.97 * 6 * ROBOT.encoders.rate

    loaded = " ".join(each.path for each in psutil.Process(node.pid).memory_maps())
    assert not any(name in loaded for name in ("sklearn", "matplotlib", "apsw"))

    pose = {"position": xyzw((10.0, 20.0, 0.0)), "orientation": xyzw(from_yaw(1.0))}
    command.send({"pose": {"pose": pose}})
    robot.settle()
    robot.send(between(drive, 6, 6.3))
    assert gap(robot.pose, Pose2(10, 20)) < 0.2

    assert ros.call("reset").success
    robot.send(between(drive, 6.3, 6.6))
    assert gap(robot.pose, Pose2()) < 0.2

    # Reset, and then older data, as when a bag is started again.
    assert ros.call("reset").success
    robot.send(between(drive, 0, 4))
    assert robot.poses.t == pytest.approx(1004, abs=0.1)
    again = [(sample, arrival + 7.5) for sample, arrival in between(drive, 0, 4)]  # after a pause
    twice = [*between(drive, 0, 6.6), (Reset(0.0), None), *again]
    assert gap(robot.pose, replayed(twice)) < 0.05
    assert gap(robot.pose, Pose2()) > 0.8


def test_parameters_come_from_every_source_and_are_described(ros, tmp_path):
    file = tmp_path / "robot.yaml"
    text = "/**:\n  ros__parameters:\n    wheel_radius: 1\n    wheel_separation: 5e-1\n"
    file.write_text(text + "    use_sim_time: true\n", encoding="utf-16")
    ros_args = ("--params-file", file, "-p", "base_frame:=body", "-r", "__node:=wheels")
    ros.run(
        "--set",
        "left_wheel_joints=[a]",
        "--set",
        "right_wheel_joints=[b]",
        "--ros-args",
        *ros_args,
        nodes=["encoder_odometry"],
    )
    names = ["wheel_radius", "wheel_separation", "base_frame", "left_wheel_joints", "use_sim_time"]
    radius, separation, frame, joints, sim_time = ros.call(
        "wheels/get_parameters", GetParameters, names=names
    ).values
    assert (radius.double_value, separation.double_value) == (1.0, 0.5)
    assert (frame.string_value, joints.string_array_value) == ("body", ["a"])
    assert sim_time.bool_value
    (about,) = ros.call(
        "wheels/describe_parameters", DescribeParameters, names=names[:1]
    ).descriptors
    assert about.read_only and about.description.endswith("[m]")
    assert about.floating_point_range[0].to_value == 2.0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--ros-args -p wheel_raduis:=0.1", "did you mean wheel_radius?"),
        ("--set wheel_radius=33", "out of range"),
        ("--nodes ins_odom", "did you mean ins_odometry?"),
        ("--set imu_topic=imu//data", "is not a topic name"),
        ("--set scan_topic=points", "/points is the topic of both scan and points"),
        ("--ros-args --params-file nothing.yaml", "cannot read nothing.yaml"),
        ("--ros-args -r nonsense", "check --ros-args"),
    ],
)
def test_bad_input_gets_one_line(ros, words, message):
    node = ros.deadreck("run", *words.split())
    assert node.wait(60) == 1
    ours = [line for line in node.text.splitlines() if "[rcl]" not in line and line]
    assert len(ours) == 1 and message in ours[0]


def test_the_calibration_is_saved_and_loaded_at_the_next_start(ros):
    def multipliers():
        request = {"kind": GetParameters, "names": MULTIPLIERS}
        return [
            v.double_value for v in ros.call("encoder_odometry/get_parameters", **request).values
        ]

    learnt = Output(ros.session, "wheel_calibration")
    learnt.publish(WheelCalibration(1.0, 1.01, 0.99, 1.2))  # latched, so it is heard late too
    node = ros.run(*GEOMETRY, nodes=["encoder_odometry"])
    ros.until(learnt.listeners)
    saved = ros.folder / "home/deadreck/wheel_calibration.yaml"
    ros.until(lambda: ros.call("save_calibration").success and "1.01" in saved.read_text())
    assert node.end() == 0
    ros.run(*GEOMETRY, nodes=["encoder_odometry"])
    assert multipliers() == [1.01, 0.99, 1.2]
    assert ros.has_said("loaded the wheel calibration")


@pytest.mark.parametrize(
    ("given", "damage", "reason"),
    [
        ({"wheel_separation_multiplier": 1.5}, "", "multipliers of their own"),
        ({"wheel_radius": 0.2}, "", "for a wheel_radius of 0.1, not 0.2"),
        ({}, "[", "damaged"),
    ],
)
def test_a_calibration_that_does_not_fit_is_left_out_with_a_warning(
    tmp_path, given, damage, reason
):
    file, health = tmp_path / "wheels.yaml", Health()
    values = {"wheel_radius": 0.1, "wheel_separation": 0.5, "wheel_calibration_file": str(file)}
    SavedCalibration(make_settings(values), "/", health).save(WheelCalibration(0, 1.1, 1.1, 1.1))
    file.write_text(file.read_text() + damage)
    settings = make_settings(values | given)
    assert SavedCalibration(settings, "/", health).applied() is settings
    level, message = health.current["calibration"]
    assert level is Level.WARNING and reason in message


def test_checkpoints_are_kept_apart_and_a_bad_folder_only_warns(tmp_path, monkeypatch):
    def file(namespace, domain):
        monkeypatch.setenv("ROS_DOMAIN_ID", domain)
        return CheckpointFile(namespace, "ins_odometry", health)

    health = Health()
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    file("/a", "1").write({"x": 1})
    assert file("/a", "1").read() == {"x": 1}
    assert file("/a", "2").read() is None and file("/b", "1").read() is None
    (tmp_path / "deadreck/b").touch()
    file("/b", "1").write({"x": 1})
    assert "set ROS_HOME" in health.current["checkpoint"].message


def test_an_output_that_is_remapped_onto_an_input_is_not_fed_back(ros):
    ros.run("--ros-args", "-r", "odometry/filtered:=odom", nodes=CORE)
    assert ros.has_said("odom is the suite's own output")
    assert not ros.node.count_subscribers("/odom")


def test_no_program_loads_numpy_before_blas_is_kept_to_one_thread(ros):
    code = "import sys, deadreck_ros.cli.nodes; sys.exit('numpy' in sys.modules)"
    assert ros.spawn(sys.executable, "-c", code).wait(60) == 0


@pytest.mark.parametrize("library", ["numpy", "rclpy"])
def test_ctrl_c_is_quiet_while_the_libraries_load(ros, library):
    process = ros.deadreck("run")
    ros.until(lambda: f"/{library}/" in Path(f"/proc/{process.pid}/maps").read_text(), process)
    process.send_signal(signal.SIGINT)  # from ros2 launch, and then from the terminal
    assert (process.end(), process.text) == (0, "")
