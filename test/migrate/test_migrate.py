"""deadreck migrate"""

import re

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


def test_a_misplaced_value_is_carried_over_or_named(migrate):
    tree = {"ekf": {"ros__parameters": LOCAL, "two_d_mode": True, "frequency": 1}, "imu1": "other"}
    given, said = migrate(tree)
    assert given == BASIC | {"two_d_mode": True}
    told = " ".join(said["To check"].split())
    assert re.findall(r"under no ros__parameters, was not read: (\w+)", told) == [
        "frequency",
        "imu1",
    ]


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
    assert "heading of 0.5" in said["No equivalent"] and "yaw_offset" in said["No equivalent"]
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


FRAMES = {"map_frame": "map", "odom_frame": "odom", "base_link_frame": "base_link"}
USUAL = FRAMES | {"world_frame": "odom", "frequency": 25.0, "two_d_mode": True, "publish_tf": True}
PLANAR = ("vx", "vy", "vyaw")
COMPASS = fuses("imu0", "imu", "yaw", differential=False, relative=False, queue_size=7)
FIXES = fuses("odom1", "odometry/gps", "x", "y", differential=False, relative=False)
OUTDOORS = USUAL | fuses("odom0", "odom", *PLANAR) | COMPASS | {"use_control": False}
OFFSETS = {"yaw_offset": 1.5, "magnetic_declination_radians": 0.25}
CARRIED = {"map_frame": "map", "odom_frame": "odom", "base_frame": "base_link"}
CARRIED |= {"two_d_mode": True, "publish_tf": True}
ON_MAP = {"odom_topic": "odom", "imu_topic": "imu", "fix_topic": "gps/fix", "heading_topic": "imu"}
# The kinds of file that vendors ship: the nodes, our parameters, and the keys with no equivalent.
KINDS = {
    "an IMU fused only for its relative yaw": (
        {
            "ekf": USUAL
            | fuses("odom0", "odometry/wheels", "vx", "vy", relative=True, nodelay=True)
            | fuses("imu0", "imu", "yaw", relative=True, remove_gravitational_acceleration=True)
            | {"transform_time_offset": 0.0, "publish_acceleration": False}
            | {"dynamic_process_noise_covariance": True, "process_noise_covariance": [0.01] * 15}
        },
        {"odom_topic": "odometry/wheels", "imu_topic": "imu"},
        set(),
    ),
    "a platform with two IMUs": (
        {
            "ekf": USUAL
            | fuses("odom0", "platform/odom", "x", "y", "yaw", *PLANAR, differential=False)
            | fuses("imu0", "imu_0/data", "roll", "pitch", "yaw", "vyaw", differential=True)
            | fuses("imu1", "imu_1/data", "vyaw", "ax")
        },
        {"odom_topic": "platform/odom", "imu_topic": "imu_0/data"}
        | {"motion_topics": ("imu_1/data",)},
        {"imu1_config"},
    ),
    "a small robot whose IMU gave its heading": (
        {"ekf": OUTDOORS},
        {"odom_topic": "odom", "imu_topic": "imu"},
        {"imu0_config"},
    ),
    "a transform that is dated ahead": (
        {
            "ekf": USUAL
            | fuses("odom0", "odom/unfiltered", *PLANAR)
            | fuses("imu0", "imu/data", "vyaw")
            | {"transform_time_offset": 0.2}
        },
        {"odom_topic": "odom/unfiltered", "imu_topic": "imu/data", "transform_time_offset": 0.2},
        set(),
    ),
    "two filters that follow waypoints": (
        {
            "near": OUTDOORS,
            "far": OUTDOORS | FIXES | {"world_frame": "map"},
            "navsat": OFFSETS
            | {"use_odometry_yaw": True, "wait_for_datum": False, "broadcast_utm_transform": True}
            | {"delay": 2.0, "zero_altitude": True, "publish_filtered_gps": True},
        },
        ON_MAP | {"heading_offset": 1.75, "publish_map_tf": True},
        {"broadcast_utm_transform"},
    ),
    "one filter with fixes and a turned datum": (
        {
            "ekf": OUTDOORS | FIXES | {"initial_state": [0.0] * 15, "control_timeout": 0.3},
            "navsat": OFFSETS | {"wait_for_datum": True, "datum": [50.0, 20.0, 0.0]},
        },
        ON_MAP | {"heading_offset": 1.75, "datum": (50.0, 20.0, 0.0)},
        set(OFFSETS),
    ),
    "a datum that was to come by the service": (
        {"ekf": OUTDOORS | FIXES, "navsat": {"wait_for_datum": True, "yaw_offset": 0.0}},
        ON_MAP,
        {"wait_for_datum"},
    ),
    "markers that counted from their first pose": (
        {
            "near": USUAL | WHEELS | fuses("pose0", "tags", "x", "y", differential=True),
            "far": USUAL
            | fuses("pose0", "tags", "x", "y", relative=True)
            | {"world_frame": "map", "base_link_frame": "other"},
        },
        {"odom_topic": "wheel/odom", "pose_topics": ("tags",), "publish_map_tf": True},
        {"pose0_relative", "pose0_differential", "base_link_frame"},
    ),
    "a pose that placed the robot in odom": (
        {"ekf": USUAL | WHEELS | fuses("pose0", "tags", "x", "y") | {"imu3_config": [True] * 15}},
        {"odom_topic": "wheel/odom", "motion_topics": ("tags",)},
        {"pose0_config", "imu3_config"},
    ),
    "a compass beside the IMU": (
        {
            "ekf": USUAL | WHEELS | FIXES | COMPASS | fuses("imu1", "gyro", "vyaw"),
            "navsat": {"use_odometry_yaw": True},
        },
        ON_MAP | {"odom_topic": "wheel/odom", "imu_topic": "gyro"},
        set(),
    ),
    "an IMU that only navsat asked for north": (
        {"ekf": USUAL | WHEELS | FIXES | fuses("imu0", "imu", "vyaw"), "navsat": OFFSETS},
        ON_MAP | {"odom_topic": "wheel/odom", "heading_offset": 1.75},
        set(),
    ),
}


def keys_in(part, is_carried=False):
    """Their keys that a part of the account lists, as opposed to those that it only mentions."""
    entries = part.replace("\n      ", " ").splitlines()
    lists = (
        each.partition("  (")[2] if is_carried else each.partition(": ")[0] for each in entries
    )
    return {word for each in lists for word in re.findall(r"\w+", each)}


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_is_carried_over_or_reported(migrate, kind):
    nodes, parameters, lost = KINDS[kind]
    given, said = migrate(ros2(**nodes))
    assert given == CARRIED | parameters
    keys = {key for values in nodes.values() for key in values}
    assert keys & keys_in(said["No equivalent"]) == lost
    assert keys - lost <= keys_in(said["Not needed"]) | keys_in(said["Carried over"], True)


def test_shared_values_count_and_other_nodes_are_named(migrate):
    tree = ros2(**{"/**": {"two_d_mode": True}, "ekf": LOCAL, "amcl": {"alpha1": 0.2}})
    given, said = migrate(tree)
    assert given == BASIC | {"two_d_mode": True} and "amcl was not read" in said["To check"]
    assert "give a number" in migrate(ros2(navsat={"yaw_offset": "1,57"}))[1]
