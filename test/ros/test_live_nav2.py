"""Our side of Nav2 and RViz: the shipped files against what the nodes really publish."""

import itertools
import math
import sys
import time
from xml.etree import ElementTree

import pytest
import yaml
from live_drives import CONFIG, GEOMETRY, SENSORS, circle, gap
from rclpy.qos import qos_profile_sensor_data, qos_profile_system_default

from deadreck_ros.core.geometry import Pose2, yaw_of
from deadreck_ros.core.samples import TRACTION_STATES, Estimate, LaserScan, Traction
from deadreck_ros.graph import load_settings
from deadreck_ros.messages.decode import DECODERS, planar_pose, stamp_of
from deadreck_ros.messages.displays import MAX_POSES
from deadreck_ros.nav2.contacts import WAYS
from deadreck_ros.nav2.outlets import TractionOutlet
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.displays import PathDisplay
from deadreck_ros.ros.topics import LATCHED, Topic
from deadreck_ros.ros.traction import Publishers
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.scenarios import SCENARIOS

RVIZ_TYPES = {
    "Path": "nav_msgs/msg/Path",
    "Odometry": "nav_msgs/msg/Odometry",
    "PointCloud2": "sensor_msgs/msg/PointCloud2",
    "Marker": "visualization_msgs/msg/Marker",
    "SetInitialPose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


@pytest.mark.parametrize("name", ["turtlebot3", "skid_steer", "simulator", "nav2_overlay"])
def test_the_example_parameters_are_accepted(name):
    settings = load_settings([CONFIG / f"{name}.yaml"])
    assert settings.given and Pipeline(settings).stages


def test_the_simulators_parameters_fit_every_scenario():
    given = load_settings([CONFIG / "simulator.yaml"]).given
    for make in SCENARIOS.values():
        wanted = make(0).robot.parameters()
        assert all(given[name] == wanted[name] for name in wanted.keys() - {"datum"})


def test_every_display_of_the_rviz_file_gets_its_topic(ros):
    manager = yaml.safe_load((CONFIG / "deadreck.rviz").read_text())["Visualization Manager"]

    def topics(section):
        wired = (each for each in manager[section] if "Topic" in each)
        return {e["Topic"]["Value"]: RVIZ_TYPES[e["Class"].split("/")[1]] for e in wired}

    heard = {topic: ros.listen(topic, kind) for topic, kind in topics("Displays").items()}
    robot, drive = ros.robot(), circle(6, laser=Laser(rate=5.0))
    ros.run(*GEOMETRY)
    robot.connect(*SENSORS, LaserScan)
    robot.send(drive)
    ros.until(lambda: all(each.last for each in heard.values()))
    for topic, kind in topics("Tools").items():
        assert [s.topic_type for s in ros.node.get_subscriptions_info_by_topic("/" + topic)] == [
            kind
        ]

    ros.until(lambda: heard["path/filtered"].t > robot.poses.t - 0.3)
    path = heard["path/filtered"].last
    assert path.header.frame_id == manager["Global Options"]["Fixed Frame"]
    assert gap(planar_pose(path.poses[-1].pose), robot.pose) < 0.1
    (cloud,) = DECODERS["points"](heard["scan_localizer/map"].last)
    assert cloud.frame == "base_link" and len(cloud.points) > 100
    assert heard["stuck/marker"].last.color.g > 0.5


def test_a_path_is_bounded_and_is_kept_only_for_a_listener(ros):
    display = PathDisplay(ros.session, "estimate")

    def drive(metres):
        for x in metres:
            display.hear(Estimate(1.0, (x, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0), 0, 0, None, 0, 0))
        display.publish()

    drive(range(10))
    paths = ros.listen("path/filtered", "nav_msgs/Path")
    ros.until(lambda: drive([10]) or paths.last)
    assert [each.pose.position.x for each in paths.last.poses] == [10]
    drive(range(11, 3 * MAX_POSES))
    ros.until(lambda: len(paths.last.poses) > 1)
    assert len(paths.last.poses) == MAX_POSES


def test_stuck_back_up_and_free_as_the_behaviour_tree_does_it(ros):
    """The client takes its topics and numbers from the shipped files, and measures by tf."""
    tree = ElementTree.parse(CONFIG / "nav2_back_up_when_stuck.xml")
    flag = tree.find(".//IsBatteryLow").attrib
    back_up = tree.find(".//Switch5/*/BackUp").attrib
    overlay = yaml.safe_load((CONFIG / "nav2_overlay.yaml").read_text())
    odometry = ros.listen(
        overlay["controller_server"]["ros__parameters"]["odom_topic"], "nav_msgs/Odometry"
    )
    battery = ros.listen(
        flag["battery_topic"], "sensor_msgs/BatteryState", qos_profile_system_default
    )
    stuck, confidence = (
        ros.listen("stuck", "std_msgs/Bool"),
        ros.listen("stuck/confidence", "std_msgs/Float32"),
    )
    tf, truth = (
        ros.listen("/tf", "tf2_msgs/TFMessage"),
        ros.listen("ground_truth", "nav_msgs/Odometry"),
    )
    contacts = ros.listen("stuck/contacts", "sensor_msgs/PointCloud2", qos_profile_sensor_data)
    commands = Topic(ros.session, "geometry_msgs/Twist", "cmd_vel", 1)
    node = ros.run(*GEOMETRY, "--params", CONFIG / "nav2_overlay.yaml")
    robot = ros.spawn(sys.executable, "-c", "from deadreck_ros.cli.nodes import *; simulator()")

    def pose():
        (edge,) = DECODERS["tf"](tf.last)
        assert (edge.parent, edge.child, edge.translation[2]) == ("odom", "base_link", 0.0)
        return Pose2(*edge.translation[:2], yaw_of(edge.rotation))

    def is_low():
        return battery.last.percentage <= float(flag["min_battery"])

    def drive(speed, until):
        def tick():
            commands.send({"linear": {"x": speed}})
            time.sleep(0.04)
            return until()

        ros.until(tick, node, robot)

    drive(0.0, lambda: len(odometry.messages) > 75 and battery.last and tf.last and truth.last)
    drive(0.7, is_low)
    blocked = next(
        m for m in truth.messages if m.pose.pose.position.x > 3 and m.twist.twist.linear.x < 0.05
    )
    assert -0.2 < battery.t - stamp_of(blocked) < 1.2
    alarm = odometry.t
    drive(0.7, lambda: odometry.t > alarm + 1.5)  # while Nav2 cancels its controller
    assert stuck.last.data and confidence.last.data >= 0.5
    assert abs(odometry.last.twist.twist.linear.x) < 0.05
    assert pose().x == pytest.approx(truth.last.pose.pose.position.x, abs=0.15)
    state = ros.listen("traction", "std_msgs/String", LATCHED)
    drive(0.7, lambda: state.last)
    assert [each.data for each in state.messages] == ["stuck"] and not contacts.last.width

    start, true_start = pose(), planar_pose(truth.last.pose.pose)
    distance = float(back_up["backup_dist"])
    drive(-float(back_up["backup_speed"]), lambda: math.dist(pose()[:2], start[:2]) >= distance)
    assert gap(planar_pose(truth.last.pose.pose), true_start) == pytest.approx(distance, abs=0.15)
    assert not is_low() and not stuck.last.data
    assert len(odometry.messages) / (odometry.t - stamp_of(odometry.messages[0])) >= 30

    drive(0.0, lambda: contacts.last.width and abs(odometry.last.twist.twist.linear.x) < 0.01)
    (cloud,) = DECODERS["points"](contacts.last)
    seen_from = min(truth.messages, key=lambda each: abs(stamp_of(each) - cloud.t))
    nearest = seen_from.pose.pose.position.x + cloud.points[:, 0].min()
    assert nearest == pytest.approx(true_start.x + 0.25, abs=0.1)  # the simulated bumper's radius
    assert state.last.data != "stuck" and ros.call("stuck/clear_contacts").success
    ros.until(lambda: not contacts.last.width)


def test_each_traction_state_is_latched_coloured_and_flagged(ros):
    settings, sink = ros.session.settings, Publishers(ros.session, TractionOutlet.ports)
    topics = TractionOutlet(settings, Pipeline(settings, ()), sink)
    marker = ros.listen("stuck/marker", "visualization_msgs/Marker")
    flags = {way: ros.listen(f"stuck/as_battery/{way}", "sensor_msgs/BatteryState") for way in WAYS}
    times, colours = itertools.count(1.0), set()

    def tell(**fields):
        topics.on_traction(Traction(next(times), **fields))
        topics.repeat()

    for name in TRACTION_STATES:
        fields = {} if name == "gripping" else {name: True}
        tell(**fields)
        state = ros.listen("traction", "std_msgs/String", LATCHED)
        assert ros.until(lambda: state.last).data == name  # noqa: B023
        marker.messages.clear()
        colour = ros.until(lambda: tell(**fields) or marker.last).color  # noqa: B023
        colours.add((colour.r, colour.g, colour.b))
    assert len(colours) == len(TRACTION_STATES)

    reversing = {"stuck": True, "stuck_speed": -0.3, "stuck_turn_rate": 0.1}
    tell(**reversing)
    direction = ros.listen("stuck/direction", "geometry_msgs/TwistStamped", LATCHED)
    twist = ros.until(lambda: direction.last).twist
    assert (twist.linear.x, twist.angular.z) == (-0.3, 0.1)
    since = next(times)
    ros.until(lambda: tell(**reversing) or all(each.t > since for each in flags.values()))
    assert [way for way, each in flags.items() if each.last.percentage < 0.5] == ["backwards"]
    tell()
    ros.until(lambda: direction.last.twist.linear.x == 0)
