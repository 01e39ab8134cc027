"""Nodes in separate processes: agreement with replay, crashes, Ctrl-C, namespaces and hosts."""

import os
import shutil
import signal
import subprocess
import sys
import time
from itertools import pairwise

import numpy as np
import pytest
from live_drives import CORE, GEOMETRY, ROBOT, SENSORS, between, circle, gap, largest_jump, replayed

from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.cli.main import main
from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.core.samples import LaserScan
from deadreck_ros.graph import STAGES
from deadreck_ros.messages.decode import planar_pose, stamp_of
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Scenario


def test_a_real_recording_through_separate_nodes_ends_where_replay_does(ros, recordings, tmp_path):
    folder = recordings / "as_found" / "turtlebot3_full"
    geometry = ("--set", "wheel_radius=0.033", "--set", "wheel_separation=0.16")
    assert (
        main(["replay", str(folder / "bag"), "--out", str(tmp_path), "--no-report", *geometry]) == 0
    )
    path = np.loadtxt(tmp_path / "trajectory.tum")[:, 1:3]
    distance = np.linalg.norm(np.diff(path[::20], axis=0), axis=1).sum()

    poses, tf = (
        ros.listen("odometry/filtered", "nav_msgs/Odometry"),
        ros.listen("/tf", "tf2_msgs/TFMessage"),
    )
    nodes = ros.run(*geometry, "--ros-args", "-p", "use_sim_time:=true", separate=True)
    player = ros.deadreck("play", folder / "bag", "--inputs-only", "--rate", "2.5")
    ros.until(lambda: (poses.messages, tf.messages) and player.poll() == 0, *nodes.values())
    end = planar_pose(poses.last.pose.pose)
    print(f"{gap(end, path[-1]):.4f} m from replay after {distance:.2f} m")
    assert gap(end, path[-1]) < 0.01 * distance

    edges = {
        stamp_of(e): e for m in tf.messages for e in m.transforms if e.header.frame_id == "odom"
    }
    assert len(edges) == len(poses.messages)
    for message in poses.messages:
        edge, pose = edges[stamp_of(message)], message.pose.pose
        assert (edge.header, edge.child_frame_id) == (message.header, message.child_frame_id)
        assert edge.transform.rotation == pose.orientation
        moved = edge.transform.translation
        assert (moved.x, moved.y, moved.z) == (pose.position.x, pose.position.y, pose.position.z)


def test_each_node_is_killed_and_restarted_and_ctrl_c_ends_them_all(ros):
    drive = circle(4 + 3 * len(STAGES), laser=Laser(rate=5.0, beams=180))
    robot = ros.robot()
    nodes = ros.run(*GEOMETRY, separate=True)
    robot.connect(*SENSORS, LaserScan)
    # Any faster, and a node that is slow to be found or to get the CPU would miss whole seconds.
    robot.send(between(drive, 0, 4), real_time=True)
    for index, name in enumerate(STAGES):
        start = 4 + 3 * index
        nodes[name].end(signal.SIGKILL)
        heard = len(robot.poses.messages)
        robot.send(between(drive, start, start + 0.6), wait=False)
        if name not in ("encoder_odometry", "ins_odometry"):
            ros.until(lambda: len(robot.poses.messages) > heard + 15)  # noqa: B023
        nodes[name] = ros.run(*GEOMETRY, nodes=[name])
        robot.settle()
        robot.send(between(drive, start + 0.6, start + 3), real_time=True)
        assert largest_jump(robot.poses.messages) < 0.15, name
    assert "resumed from the pose" in nodes["ins_odometry"].text
    assert gap(robot.pose, replayed(drive)) < 0.5

    checkpoints = ros.folder / "home" / "deadreck"
    assert list(checkpoints.glob("ins_odometry.*.json"))
    started = time.monotonic()
    for node in nodes.values():
        node.send_signal(signal.SIGINT)
    assert [node.wait(60) for node in nodes.values()] == [0] * len(nodes)
    assert time.monotonic() - started < 2.0 * max(1.0, os.getloadavg()[0] / os.cpu_count())
    assert not list(checkpoints.glob("*.json"))


def test_two_robots_share_a_parameter_file(ros, tmp_path):
    write_parameter_file(tmp_path / "robot.yaml", ROBOT.parameters(), "")
    drives = {"/a": circle(3), "/b": circle(5)}
    robots = {namespace: ros.robot(namespace) for namespace in drives}
    for namespace in drives:
        ros.deadreck(
            "run", "--params", tmp_path / "robot.yaml", "--ros-args", "-r", f"__ns:={namespace}"
        )
    ros.until(lambda: all(ros.status(f"{name}/deadreck: ins_odometry") for name in "ab"))
    for namespace, robot in robots.items():
        robot.connect(*SENSORS)
        robot.send(drives[namespace])
    for namespace, robot in robots.items():
        assert gap(robot.pose, replayed(drives[namespace])) < 0.02
    assert ros.call("/a/reset").success
    robots["/b"].send(between(circle(5.3), 5))
    assert gap(robots["/b"].pose, Pose2()) > 1.0


def test_a_looping_bag_keeps_the_pose_continuous(ros, tmp_path):
    write_drive(Scenario(ROBOT, route=(Drive(1.0), Drive(2.0, 0.5), Drive(1.0))), tmp_path)
    poses = ros.listen("odometry/filtered", "nav_msgs/Odometry")
    clock = ros.listen("/clock", "rosgraph_msgs/Clock")
    ros.run(*GEOMETRY, "--ros-args", "-p", "use_sim_time:=true", nodes=CORE, separate=True)
    player = ros.deadreck("play", tmp_path / "bag", "--loop", "--rate", "3", "--delay", "1")
    ros.until(lambda: poses.last and poses.last.pose.pose.position.x > 2.5, player)
    assert player.end() == 0
    assert largest_jump(poses.messages) < 0.05
    assert ros.has_said("a looping bag")
    seconds = [message.clock.sec for message in clock.messages]
    assert any(b < a for a, b in pairwise(seconds)) and set(seconds) <= set(range(1000, 1005))


@pytest.fixture
def hosts(ros):
    """Two network namespaces, joined to each other and to nothing else."""
    names = [f"deadreck-{os.getpid()}-{side}" for side in "ab"]

    def ip(text, shows=b""):
        done = subprocess.run(["ip", *text.split()], capture_output=True)
        return done.returncode == 0 and shows in done.stdout

    try:
        if not (shutil.which("ip") and all(ip(f"netns add {name}") for name in names)):
            pytest.skip("making network namespaces needs root and iproute2")
        assert ip(f"link add eth0 netns {names[0]} type veth peer name eth0 netns {names[1]}")
        for number, name in enumerate(names, 1):
            assert ip(f"-n {name} address add 192.0.2.{number}/24 dev eth0")
            assert ip(f"-n {name} link set lo up") and ip(f"-n {name} link set eth0 up")
        # A link comes up a moment later, and DDS takes only those that are up at its start.
        ros.until(lambda: all(ip(f"-n {name} link show eth0", b"state UP") for name in names))
        yield names
    finally:
        for name in names if shutil.which("ip") else ():
            ip(f"netns delete {name}")


LISTENER = """
import rclpy
from nav_msgs.msg import Odometry
rclpy.init()
node = rclpy.create_node("listener")
show = lambda m: print(m.pose.pose.position.x, flush=True)
node.create_subscription(Odometry, "odometry/filtered", show, 100)
try:
    while not node.count_publishers("/odometry/filtered"):
        rclpy.spin_once(node, timeout_sec=0.1)
    print(0.0, flush=True)
    rclpy.spin(node)
except (KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
    pass
"""


def test_nodes_split_across_two_hosts(hosts, ros, tmp_path):
    write_drive(Scenario(ROBOT, route=(Drive(2.0), Drive(4.0, 0.5), Drive(1.0))), tmp_path)
    # With shared memory the two would not need the network.
    network = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}

    def on(host, *words):
        return ros.spawn(
            "ip", "netns", "exec", host, sys.executable, *words, env=os.environ | network
        )

    base, brain = hosts
    run = ("-m", "deadreck_ros", "run", *GEOMETRY, "--nodes")
    nodes = [
        on(base, *run, "imu_calibrator,encoder_odometry"),
        on(brain, *run, "ins_odometry,slip_ekf,immobilization_detector"),
    ]
    listener = on(base, "-c", LISTENER)
    ros.until(
        lambda: all("nothing arrives" in node.text for node in nodes) and listener.text, *nodes
    )
    player = on(base, "-m", "deadreck_ros", "play", tmp_path / "bag", "--rate=2", "--delay=4")
    assert player.wait(60) == 0
    assert float(listener.text.split()[-1]) == pytest.approx(2.0, abs=0.1)
