"""deadreck migrate"""

import pytest
import yaml

from deadreck_ros.cli.main import main
from deadreck_ros.graph import load_settings
from deadreck_ros.migrate.inputs import VARIABLES


def fuses(key, topic, *names, **options):
    config = {key: topic, f"{key}_config": [each in names for each in VARIABLES]}
    return config | {f"{key}_{name}": value for name, value in options.items()}


def ros2(**nodes):
    return {name: {"ros__parameters": values} for name, values in nodes.items()}


WHEELS = fuses("odom0", "wheel/odom", "vx", "vyaw", queue_size=5)
LOCAL = WHEELS | fuses("imu0", "imu/data", "vyaw") | {"base_link_frame": "body", "frequency": 50}
GLOBAL = LOCAL | fuses("odom1", "odometry/gps", "x", "y") | {"world_frame": "map"}
NAVSAT = {"yaw_offset": 1.57, "wait_for_datum": True, "datum": [35.123456789, 139.123456789, 0.5]}
BASIC = {"odom_topic": "wheel/odom", "imu_topic": "imu/data", "base_frame": "body"}


@pytest.fixture
def migrate(tmp_path, capsys):
    """Gives the parameters as the suite loads them, and each part of the account."""

    def run(*trees, options=()):
        files = [tmp_path / f"{index}.yaml" for index in range(len(trees))]
        for file, tree in zip(files, trees, strict=True):
            file.write_text(yaml.safe_dump(tree))
        status = main(["migrate", *map(str, files), f"--out={tmp_path}/robot.yaml", *options])
        said = capsys.readouterr()
        if status:
            return None, said.err
        given = load_settings([tmp_path / "robot.yaml"]).given
        del given["format_version"]
        return given, dict(part.partition("\n")[::2] for part in said.out.split("\n\n"))

    return run


@pytest.mark.parametrize("tree", [ros2(ekf=LOCAL), {"/**": ros2(ekf=LOCAL)}, LOCAL, {"ekf": LOCAL}])
def test_one_filter_of_ros_1_or_2(migrate, tree):
    given, said = migrate(tree)
    assert given == BASIC
    assert "frequency" in said["Not needed"] and said["No equivalent"].strip() == "nothing"


def test_two_filters_and_navsat_in_one_file_or_three(migrate):
    nodes = ros2(near=LOCAL, far=GLOBAL | {"publish_tf": False}, navsat=NAVSAT)
    given, said = migrate(nodes)
    datum = (35.123456789, 139.123456789, 0.0)  # their third number is a heading, and no height
    assert given == BASIC | {"fix_topic": "gps/fix", "datum": datum, "publish_map_tf": False}
    assert "heading of 0.5" in said["No equivalent"] and "yaw_offset" in said["Not needed"]
    assert migrate(*({name: node} for name, node in nodes.items()))[0] == given
    assert "datum" not in migrate(ros2(navsat=NAVSAT | {"wait_for_datum": False}))[0]


def test_each_input_goes_where_its_use_says(migrate):
    near = {
        **fuses("odom0", "zed/odom", "x", "y", "yaw", differential=True),
        **fuses("odom1", "base/odom", "vx"),
        **fuses("twist0", "flow", "vx", "vy"),
        **fuses("imu0", "compass", "yaw"),
        **fuses("imu1", "imu/raw", "vyaw"),
        **fuses("pose0", "unused"),
    }
    far = {
        **fuses("odom0", "odometry/local", "vx"),
        **fuses("pose0", "tags", "x", "y", "yaw"),
        **fuses("pose1", "depth", "z"),
        **fuses("pose2", "$(arg beacon)", "x", "y"),
        "world_frame": "map",
        "frequncy": 3,
    }
    given, said = migrate(ros2(near=near, far=far))
    assert given == {
        "odom_topic": "base/odom",
        "imu_topic": "imu/raw",
        "motion_topics": ("compass", "zed/odom", "flow"),
        "pose_topics": ("tags",),
    }
    assert all(each in said["No equivalent"] for each in ("depth", "beacon", "frequncy"))


def test_a_second_imu_becomes_a_further_source(migrate):
    given, said = migrate(ros2(ekf=LOCAL | fuses("imu1", "camera/imu", "vyaw")))
    assert given == BASIC | {"motion_topics": ("camera/imu",)}
    assert "imu1, a further IMU" in said["Carried over"]


def test_what_is_unclear_is_refused_with_the_remedy(migrate, tmp_path):
    rivals = ros2(one=LOCAL, other=fuses("odom0", "odom", "vx"))
    assert "choose one with --node" in migrate(rivals)[1]
    assert "15 times" in migrate(ros2(ekf=LOCAL | {"odom0_config": [True]}))[1]
    assert "sets up no filter" in migrate(ros2(amcl={"alpha1": 0.2}))[1]
    assert migrate(rivals, options=["--node=other"])[0] == {"odom_topic": "odom"}
    (tmp_path / "robot.yaml").write_text("# mine\n")
    assert "would be lost" in migrate(LOCAL)[1]
    assert (tmp_path / "robot.yaml").read_text() == "# mine\n"
