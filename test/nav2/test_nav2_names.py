"""After the overlay, every frame and topic that Nav2 reads has a publisher.

To check Nav2's own files too, put a nav2_params.yaml of each release, under any name, in the folder
that DEADRECK_NAV2_PARAMS names.
"""

import os
from itertools import product
from pathlib import Path

import pytest
import yaml
from nav2_install import install_nav2

from deadreck_ros.cli.main import main
from deadreck_ros.graph import make_settings
from deadreck_ros.nav2.names import Robot
from deadreck_ros.nav2.overlay import Overlay

SMALL = """
amcl: {ros__parameters: {base_frame_id: base_footprint, odom_frame_id: odom, scan_topic: scan}}
bt_navigator: {ros__parameters: {odom_topic: /odom}}
behavior_server: {ros__parameters: {local_costmap_topic: local_costmap/costmap_raw}}
local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      plugins: [obstacle_layer]
      obstacle_layer: {observation_sources: laser, laser: {topic: /scan}}
global_costmap:
  global_costmap:
    ros__parameters:
      track_unknown_space: true
      obstacle_layer.observation_sources: laser
      obstacle_layer.laser.topic: /scan
      filters: [slow]
      slow: {plugin: "nav2_costmap_2d::SpeedFilter"}
collision_monitor:
  ros__parameters:
    source_timeout: 1.0
    Ahead: {footprint_topic: /local_costmap/published_footprint}
    observation_sources: [scan]
    scan: {type: scan, topic: scan}
"""
FOLDER = os.environ.get("DEADRECK_NAV2_PARAMS")
FILES = [None, *(sorted(Path(FOLDER).glob("*.yaml")) if FOLDER else ())]
# From Nav2's source: what a server takes when the file is silent.
UNSAID = {
    "amcl": {"base_frame_id": "base_footprint", "odom_frame_id": "odom", "global_frame_id": "map"},
    "behavior_server": {"local_frame": "odom", "robot_base_frame": "base_link"},
    "bt_navigator": {"global_frame": "map", "robot_base_frame": "base_link", "odom_topic": "odom"},
    "collision_monitor": {"base_frame_id": "base_footprint", "odom_frame_id": "odom"},
    "controller_server": {"odom_topic": "odom"},
    "docking_server": {"base_frame": "base_link", "fixed_frame": "odom", "odom_topic": "odom"},
    "following_server": {"base_frame": "base_link", "fixed_frame": "odom", "odom_topic": "odom"},
    "global_costmap": {"global_frame": "map", "robot_base_frame": "base_link"},
    "local_costmap": {"robot_base_frame": "base_link"},
    "route_server": {"base_frame": "base_link", "route_frame": "map"},
    "smoother_server": {"robot_base_frame": "base_link"},
    "velocity_smoother": {"odom_topic": "odom"},
    "waypoint_follower": {"global_frame_id": "map"},
}
COSTMAPS = ("local_costmap", "global_costmap")
OWN_FRAMES = {"base_frame": "r1/base_link", "odom_frame": "r1/odom", "map_frame": "world"}


def flat(values, prefix=""):
    for key, value in values.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def servers(path):
    found = {node: dict(unsaid) for node, unsaid in UNSAID.items()}
    for name, value in flat(yaml.safe_load(path.read_text())):
        node, _, parameter = name.partition(".ros__parameters.")
        found.setdefault(node.split(".")[-1], {})[parameter] = value
    found.pop("loopback_simulator", None)  # which the bringup does not start
    return found


@pytest.fixture
def overlay(tmp_path, monkeypatch):
    install_nav2(tmp_path, monkeypatch)

    def make(text=SMALL):
        (tmp_path / "own.yaml").write_text(text)
        return Overlay(tmp_path / "own.yaml")

    return make


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem if file else "small")
@pytest.mark.parametrize("source", ["amcl", "slam", "gnss", "gnss and map"])
def test_every_frame_and_topic_has_a_publisher(overlay, tmp_path, file, source):
    ways = product(("", "/robot1"), ("", "lidar/scan"), ("", "odom_filtered"), ({}, OWN_FRAMES))
    for namespace, laser, parent, frames in ways:
        gnss = "gnss" in source
        robot = Robot(namespace, parent_frame=parent, scan_topic=laser, gives_map=gnss, **frames)
        files = overlay(file.read_text() if file else SMALL)
        if source == "slam":
            files.add_slam()
        nav2 = servers(files.write_for_nav2(tmp_path / "out", robot, source != "gnss"))
        base, odom, world = frames.values() or ("base_link", "odom", "map")
        topics = {"odometry/filtered", "stuck/contacts", laser or "scan"}
        topics |= {f"{a}/{b}" for a in COSTMAPS for b in ("costmap_raw", "published_footprint")}
        for node, values in nav2.items():
            for name, value in values.items():
                case = (robot, node, name)
                if name.endswith(("frame", "frame_id")) and isinstance(value, str):
                    assert value in (base, parent or odom, world), case
                    assert (value == base) == ("base" in name), case
                elif name.endswith("topic") and not is_between_servers(name):
                    full = value if value.startswith("/") else f"{namespace}/{value}"
                    assert full in {f"{namespace}/{each}" for each in topics}, case
        for values in (nav2["local_costmap"], nav2["global_costmap"]):
            assert values["stuck_layer.contacts.topic"] == f"{namespace}/stuck/contacts"
            assert (values.get("initial_transform_timeout", 60.0) > 86400) == gnss
        assert nav2["local_costmap"]["global_frame"] == (parent or odom)
        assert nav2["amcl"].get("tf_broadcast", True) != gnss
        wide, monitor = nav2["global_costmap"], nav2["collision_monitor"]
        assert ("static_layer" in wide["plugins"]) == wide["track_unknown_space"]
        assert (
            wide["track_unknown_space"] == (source != "gnss") != wide.get("rolling_window", False)
        )
        if "observation_sources" in monitor:
            waits = monitor.get("scan.source_timeout", monitor["source_timeout"]) > 0
            assert waits == bool(laser or not gnss)


def is_between_servers(name):
    return any(each in name for each in ("cmd_vel", "state_", "speed_limit", "filter_info", "mask"))


def test_slam_toolbox_keeps_its_own_settings_in_a_namespace_too(overlay, tmp_path):
    files = overlay()
    assert "slam_toolbox" not in servers(overlay().write_for_nav2(tmp_path / "out", Robot()))
    files.add_slam()
    tree = yaml.safe_load(files.write_for_nav2(tmp_path / "out", Robot("/a/b")).read_text())
    assert tree["slam_toolbox"] == tree["a"]["b"]["slam_toolbox"]
    expected = {"base_frame": "base_link", "scan_topic": "/a/b/scan", "resolution": 0.07}
    assert tree["slam_toolbox"]["ros__parameters"] == expected


def test_the_frames_of_a_users_costmaps_are_kept_and_followed(overlay, tmp_path):
    text = SMALL.replace(
        "global_frame: odom", "global_frame: r1/odom\n      robot_base_frame: hull"
    )
    amcl = servers(overlay(text).write_for_nav2(tmp_path / "out", Robot()))["amcl"]
    assert (amcl["base_frame_id"], amcl["odom_frame_id"]) == ("hull", "r1/odom")
    nav2 = servers(overlay(text).write_for_nav2(tmp_path / "out", Robot(parent_frame="above")))
    assert nav2["local_costmap"]["global_frame"] == nav2["amcl"]["odom_frame_id"] == "above"


def test_a_robot_with_base_footprint_keeps_both_frames(overlay, tmp_path):
    nav2 = servers(overlay().write_for_nav2(tmp_path / "out", Robot(base_frame="base_footprint")))
    assert nav2["amcl"]["base_frame_id"] == "base_footprint"
    assert nav2["local_costmap"]["robot_base_frame"] == "base_link"


def test_a_second_laser_does_not_take_the_place_of_the_first(overlay, tmp_path):
    files = overlay(SMALL.replace("laser.topic: /scan", "laser.topic: /rear"))
    nav2 = servers(files.write_for_nav2(tmp_path / "out", Robot(scan_topic="rear")))
    assert nav2["local_costmap"]["obstacle_layer.laser.topic"] == "/scan"


def test_a_timeout_that_the_user_gave_the_laser_is_kept(overlay, tmp_path):
    files = overlay(SMALL.replace("type: scan,", "source_timeout: 0.5,"))
    nav2 = servers(files.write_for_nav2(tmp_path / "out", Robot(gives_map=True)))
    assert nav2["collision_monitor"]["scan.source_timeout"] == 0.5


def test_a_placeholder_is_filled_in_at_any_depth(overlay, tmp_path):
    files = overlay(SMALL.replace("slow: {", "slow: {enabled: SPEED_ZONE_ENABLED, "))
    files.fill_in("SPEED_ZONE_ENABLED", False)
    wide = servers(files.write_for_nav2(tmp_path / "out", Robot()))["global_costmap"]
    assert (wide["slow.enabled"], wide["slow.odom_topic"]) == (False, "/odometry/filtered")


def test_the_robot_is_read_from_the_suites_parameters():
    given = OWN_FRAMES | {"scan_topic": "lidar", "parent_frame": "above"}
    assert Robot.of(make_settings(given), "/a") == Robot("/a", **given)
    assert Robot.of(make_settings({"fix_topic": "fix"}), "").gives_map
    assert not Robot.of(make_settings({"fix_topic": "fix", "publish_map_tf": False}), "").gives_map


def test_the_command_follows_the_suites_parameters_and_says_so(overlay, tmp_path, capsys):
    overlay()
    suite = tmp_path / "robot.yaml"
    suite.write_text("/r1/**: {ros__parameters: {fix_topic: fix}}")
    words = ["nav2", str(tmp_path / "own.yaml"), "--params", str(suite), "--namespace", "r1"]
    for more in ([], ["--with-map"]):
        assert main([*words, *more, "--out", str(tmp_path / "out")]) == 0
        layers = servers(tmp_path / "out/nav2_params.yaml")["global_costmap"]["plugins"]
        assert ("static_layer" in layers) == bool(more)
    said = capsys.readouterr().out
    assert "base_link for base_footprint" in said and "when /r1/scan is silent" in said
    assert main(["nav2", "--params", str(suite), "--out", str(tmp_path)]) == 1
