"""The launch files under the real `ros2 launch`, after a colcon build."""

import os
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec

import psutil
import pytest
import yaml
from live_drives import CONFIG, ROBOT, SENSORS, circle, gap, replayed
from rcl_interfaces.srv import GetParameters

from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.core.samples import Imu
from deadreck_ros.graph import STAGES
from deadreck_ros.ros.topics import Output
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Scenario

SOURCES = ("package.xml", "setup.py", "setup.cfg", "resource", "deadreck_ros", "launch", "config")
ROS2 = "import sys; from ros2cli.cli import main; sys.exit(main())"
# Stands in for nav2_bringup, to show what it would be given.
NAV2_PARAMETERS = "bt_navigator: {ros__parameters: {a: 1, odom_topic: x}}"
BRINGUP = """
from launch import LaunchDescription
from launch.actions import LogInfo
from launch.substitutions import LaunchConfiguration

def generate_launch_description():
    names = ("params_file", "slam", "map", "use_namespace")
    return LaunchDescription([LogInfo(msg=[n, "=", LaunchConfiguration(n)]) for n in names])
"""


@pytest.fixture(scope="module", params=[[], ["--symlink-install"]], ids=["copied", "linked"])
def workspace(request, tmp_path_factory):
    if not all(map(find_spec, ("launch_ros", "ros2launch", "colcon_ros"))):
        pytest.skip("needs launch_ros, ros2launch and colcon")
    folder = tmp_path_factory.mktemp("workspace")
    package = folder / "src" / "deadreck_ros"
    package.mkdir(parents=True)
    for name in SOURCES:
        source = CONFIG.parent / name
        (shutil.copytree if source.is_dir() else shutil.copy)(source, package / name)
    subprocess.run(
        [sys.executable, "-m", "colcon", "build", *request.param], cwd=folder, check=True
    )
    return folder


@pytest.fixture
def ros2(ros, workspace):
    def start(*words):
        script = f'cd "{workspace}" && source install/setup.bash && exec "$@"'
        return ros.spawn("bash", "-c", script, "bash", sys.executable, "-c", ROS2, *words)

    return start


@pytest.fixture
def launch(ros2):
    return lambda name, *arguments: ros2("launch", "deadreck_ros", f"{name}.launch.py", *arguments)


def test_separate_nodes_in_a_namespace_respawn_and_end_on_ctrl_c(ros, launch):
    robot, drive = ros.robot("/robot"), circle(4)
    robot.outputs[Imu] = Output(ros.session, "imu", "/robot/imu/data")
    tf = ros.listen("/robot/tf", "tf2_msgs/TFMessage")
    file = CONFIG / "simulator.yaml"
    process = launch("deadreck", f"params_file:={file}", "namespace:=robot", "imu_topic:=imu/data")
    ros.until(lambda: all(ros.status(f"robot/{name}: {name}") for name in STAGES), process)
    robot.connect(*SENSORS)
    robot.send(drive)
    assert gap(robot.pose, replayed(drive)) < 0.05 and tf.last

    nodes = psutil.Process(process.pid).children()
    next(node for node in nodes if "/slip_ekf " in " ".join(node.cmdline())).kill()
    ros.until(lambda: process.text.count("process started") == len(STAGES) + 1)
    ros.forget_statuses()
    ros.until(lambda: ros.status("slip_ekf"))
    assert process.end(signal.SIGINT) == 0
    assert process.text.count("process has finished cleanly") == len(STAGES)


def test_a_misspelt_parameter_ends_the_launch(launch, tmp_path):
    (tmp_path / "bad.yaml").write_text("/**:\n  ros__parameters:\n    wheel_raduis: 0.1\n")
    process = launch("deadreck", f"params_file:={tmp_path / 'bad.yaml'}")
    assert process.wait(60) == 1
    assert "did you mean wheel_radius?" in process.text


def test_demo_launch(ros, launch):
    poses = ros.listen("/demo/odometry/filtered", "nav_msgs/Odometry")
    process = launch("demo", "single_process:=true")
    ros.until(lambda: poses.last and poses.last.pose.pose.position.x > 0.3, process)
    assert ros.status("demo/deadreck: scan_localizer")


def test_replay_launch(ros, launch, tmp_path):
    write_drive(Scenario(ROBOT, route=(Drive(1.0), Drive(6.0, 0.5), Drive(1.0))), tmp_path)
    poses = ros.listen("/replay/odometry/filtered", "nav_msgs/Odometry")
    arguments = (f"bag:={tmp_path / 'bag'}", f"params_file:={tmp_path / 'robot.yaml'}")
    assert launch("replay", *arguments, "rate:=2", "single_process:=true").wait(60) == 0
    assert poses.last.pose.pose.position.x == pytest.approx(3.0, abs=0.2)


def test_nav2_launch_lays_the_overlay_over_nav2s_parameters(ros, launch, tmp_path, monkeypatch):
    files = {
        "ament_index/resource_index/packages/nav2_bringup": "",
        "nav2_bringup/launch/bringup_launch.py": BRINGUP,
        "nav2_bringup/params/nav2_params.yaml": NAV2_PARAMETERS,
    }
    for name, text in files.items():
        (tmp_path / "share" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "share" / name).write_text(text)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    process = launch("nav2", "slam:=true", "nodes:=ins_odometry")
    ros.until(lambda: ros.status("ins_odometry"), process)
    assert (
        ros.call("ins_odometry/get_parameters", GetParameters, names=["two_d_mode"])
        .values[0]
        .bool_value
    )
    assert "slam=True" in process.text and "use_namespace=False" in process.text
    with open(process.text.split("params_file=")[1].split()[0]) as file:
        merged = yaml.safe_load(file)["bt_navigator"]["ros__parameters"]
    assert (merged["a"], merged["odom_topic"]) == (1, "odometry/filtered")


def test_ros2_run_starts_the_driver(ros, ros2):
    if not find_spec("ros2run"):
        pytest.skip("needs ros2run")
    process = ros2("run", "deadreck_ros", "imu_driver", "--ros-args", "-p", "driver_fraem:=x")
    assert process.wait(60) == 1 and "did you mean driver_frame?" in process.text
