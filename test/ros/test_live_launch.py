"""The launch files under the real `ros2 launch`, after a colcon build."""

import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
import yaml
from live_drives import CONFIG, ROBOT, SENSORS, circle, gap, replayed
from nav2_install import install_nav2
from rcl_interfaces.srv import GetParameters

from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.core.samples import Imu
from deadreck_ros.graph import STAGES
from deadreck_ros.ros.topics import Output
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Scenario

SOURCES = ("package.xml", "setup.py", "setup.cfg", "resource", "deadreck_ros", "launch", "config")
ROS2 = "import sys; from ros2cli.cli import main; sys.exit(main())"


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
    install_nav2(tmp_path, monkeypatch)
    process = launch("nav2", "slam:=true", "use_composition:=false", "nodes:=ins_odometry")
    ros.until(lambda: ros.status("ins_odometry"), process)
    names = ["two_d_mode", "robot_outline"]
    flat, outline = ros.call("ins_odometry/get_parameters", GetParameters, names=names).values
    assert flat.bool_value and outline.double_array_value[0] == 0.4
    assert all(each in process.text for each in ("slam=True", "separate=True", "bringup_launch"))
    file = Path(process.text.split("params_file=")[1].split()[0])
    navigator = yaml.safe_load(file.read_text())["bt_navigator"]["ros__parameters"]
    assert (navigator["bt_loop_duration"], navigator["odom_topic"]) == (10, "odometry/filtered")
    assert process.end() == 0 and not file.exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "give map:=FILE or slam:=true"),
        (("slam:=true", "divisor:=0"), "division by zero"),
        (("slam:=true", "nodes:=ins"), "there is no node 'ins'"),
    ],
)
def test_a_nav2_launch_that_fails_starts_nothing(launch, tmp_path, monkeypatch, arguments, words):
    install_nav2(tmp_path, monkeypatch)
    process = launch("nav2", *arguments)
    assert process.wait(60) == 1
    assert words in process.text and "process started" not in process.text


def test_nav2_launch_starts_no_amcl_when_gnss_gives_the_map(ros, launch, tmp_path, monkeypatch):
    install_nav2(tmp_path, monkeypatch)
    (tmp_path / "gnss.yaml").write_text("/**: {ros__parameters: {fix_topic: fix}}")
    process = launch("nav2", f"params_file:={tmp_path / 'gnss.yaml'}", "nodes:=map_localizer")
    ros.until(lambda: ros.status("map_localizer"), process)
    assert "navigation_launch.py" in process.text


def test_ros2_run_starts_the_driver(ros, ros2):
    if not find_spec("ros2run"):
        pytest.skip("needs ros2run")
    process = ros2("run", "deadreck_ros", "imu_driver", "--ros-args", "-p", "driver_fraem:=x")
    assert process.wait(60) == 1 and "did you mean driver_frame?" in process.text
