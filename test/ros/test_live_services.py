"""The services that robot_localization's users and Nav2 call, and the switches of the sources."""

import time

import pytest
from live_drives import CORE, GEOMETRY, SENSORS, between, circle
from std_srvs.srv import SetBool

from deadreck_ros.core.samples import Fix
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.messages.encode import header
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import Output, Topic, fill
from deadreck_ros.sim.receiver import Receiver


def test_set_pose_toggle_datum_and_the_offset_of_the_transform(ros):
    services = pytest.importorskip("robot_localization.srv")
    from geographic_msgs.msg import GeoPoint, GeoPose
    from geometry_msgs.msg import PoseWithCovarianceStamped

    robot, drive, tf = ros.robot(), circle(4), ros.listen("/tf", "tf2_msgs/TFMessage")
    settings = ("--set=transform_time_offset=0.25", "--set=fix_topic=fix")
    node = ros.run(*GEOMETRY, *settings, nodes=(*CORE, "map_localizer"))
    robot.connect(*SENSORS)
    robot.send(between(drive, 0, 2))
    assert DECODERS["tf"](tf.last)[0].t == pytest.approx(robot.poses.t + 0.25)

    answers = [ros.call("toggle", services.ToggleFilterProcessing, on=False) for _ in range(2)]
    assert [each.status for each in answers] == [True, False]
    pose = fill(PoseWithCovarianceStamped(), {"pose": {"pose": {"position": {"x": 7.0}}}})
    ros.call("set_pose", services.SetPose, pose=pose)
    robot.send(between(drive, 2, 3))
    assert robot.pose == pytest.approx((7, 0, 0), abs=0.03)
    assert ros.call("toggle", services.ToggleFilterProcessing, on=True).status
    robot.send(between(drive, 3))
    assert robot.pose.x == pytest.approx(7.47, abs=0.05)

    place = GeoPoint(latitude=10.0, longitude=20.0)
    for position in (place, GeoPoint(latitude=100.0)):
        ros.call("datum", services.SetDatum, geo_pose=GeoPose(position=position))
    origin = ros.call("fromLL", services.FromLL, ll_point=place).map_point
    assert (origin.x, origin.y) == pytest.approx((0, 0), abs=1e-6)
    ros.until(lambda: "not on Earth" in node.text)
    assert "also publishes" not in node.text


def test_a_source_is_turned_off_in_another_node_and_only_a_rival_that_speaks_is_named(ros):
    robot, drive = ros.robot(), circle(7, receiver=Receiver(error=0.02, noise=0.005))
    robot.outputs[Fix] = Output(ros.session, "fix", "fix")
    used = ros.listen("deadreck/map_update", "sensor_msgs/JointState")
    ros.run(*GEOMETRY, nodes=CORE)
    with Session("amcl") as amcl:
        rival = Topic(amcl, "tf2_msgs/TFMessage", "/tf", 10)
        node = ros.run("--set=fix_topic=fix", nodes=["map_localizer"])
        robot.connect(*SENSORS, Fix)
        robot.send(between(drive, 0, 3), real_time=True)
        assert ros.call("sources/fixes/enable", SetBool, data=False).success
        ros.until(lambda: ros.has_said("it is turned off"))
        count = len(used.messages)
        robot.send(between(drive, 3.5, 5.5))
        assert 0 < count <= len(used.messages) <= count + 1  # one may have been waiting
        ros.call("sources/fixes/enable", SetBool, data=True)
        robot.settle()
        count = len(used.messages)
        robot.send(between(drive, 5.5))
        ros.until(lambda: len(used.messages) > count)
        assert "map -> odom too" not in node.text

        def is_named():
            rival.send(
                {
                    "transforms": [
                        {
                            "header": header(5.0, "map"),
                            "child_frame_id": "odom",
                            "transform": {"rotation": {"w": 1}},
                        }
                    ]
                }
            )
            time.sleep(0.1)
            return "probably amcl" in node.text

        ros.until(is_named)


def test_from_ll_is_offered_outside_the_namespace_while_no_other_robot_calls_it(ros):
    services = pytest.importorskip("robot_localization.srv")
    namespace = ("--ros-args", "-r", "__ns:=/r1")
    node = ros.run("--set=datum=[0.5, 0.5, 0]", *namespace, nodes=["map_localizer"])
    with Session("waypoint_follower", namespace[1:]) as follower:
        client = follower.node.create_client(services.FromLL, "/fromLL")
        ros.until(client.service_is_ready)
        answer = client.call_async(services.FromLL.Request())
        ros.until(answer.done)
        assert answer.result().map_point.y == pytest.approx(-55_300, rel=0.01)
        ros.node.create_client(services.FromLL, "/fromLL")
        ros.until(lambda: "remap /fromLL:=fromLL" in node.text and not client.service_is_ready())
