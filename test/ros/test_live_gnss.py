"""map_localizer as a node: an outage, the kept datum, fromLL and toLL, and poses of any type."""

import math
from dataclasses import replace

import pytest
from live_drives import CORE, GEOMETRY, ROBOT, SENSORS, between, gap

from deadreck_ros.core.geometry import Pose2, from_yaw, yaw_of
from deadreck_ros.core.samples import Fix, Imu
from deadreck_ros.gnss.geodesy import LocalPlane, Place
from deadreck_ros.graph import ALL_STAGES
from deadreck_ros.messages.decode import DECODERS, planar_pose
from deadreck_ros.messages.encode import header, xyzw
from deadreck_ros.ros.topics import Output, Topic
from deadreck_ros.sim.receiver import DATUM, Receiver, Spell
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import START_TIME, Scenario, record


def test_a_drive_through_an_outage_a_reset_and_a_restart(ros):
    services = pytest.importorskip("robot_localization.srv")
    from geographic_msgs.msg import GeoPoint

    receiver = Receiver(
        position=(0.3, 0.0, 0.5), error=0.02, noise=0.005, status=2, spells=(Spell(10, 16),)
    )
    route = (Drive(1.0), Drive(10.0, 1.0), Drive(9.0, 1.0, 0.3))
    drive = record(Scenario(replace(ROBOT, receiver=receiver), route=route, start=Pose2(yaw=2.5)))
    robot = ros.robot()
    robot.outputs[Fix] = Output(ros.session, "fix", "fix")
    on_map = ros.listen("odometry/global", "nav_msgs/Odometry")
    filtered = ros.listen("gps/filtered", "sensor_msgs/NavSatFix")
    tf = ros.listen("/tf", "tf2_msgs/TFMessage")
    ros.run(*GEOMETRY, nodes=CORE)
    node = ros.run("--set=fix_topic=fix", nodes=["map_localizer"])
    robot.connect(*SENSORS, Fix)

    def from_ll():
        point = GeoPoint(latitude=DATUM.latitude, longitude=DATUM.longitude)
        return ros.call("fromLL", services.FromLL, ll_point=point).map_point

    def error():
        ros.until(lambda: on_map.t == robot.poses.t)
        x, y, _ = drive.truth_at(on_map.t).pose
        return gap(planar_pose(on_map.last.pose.pose), (origin.x + x, origin.y + y))

    assert math.isnan(from_ll().x)
    robot.send(between(drive.arrivals, 0, 12))
    origin = from_ll()
    assert math.hypot(origin.x, origin.y) == pytest.approx(0.3, abs=0.1)  # the antenna's first fix
    assert ros.call("reset").success
    robot.send(between(drive.arrivals, 12, 16))
    assert error() < 0.6
    robot.send(between(drive.arrivals, 16))
    assert error() < 0.15

    assert (on_map.last.header.frame_id, on_map.last.child_frame_id) == ("map", "base_link")
    edge = [e for m in tf.messages for e in DECODERS["tf"](m) if e[1:3] == ("map", "odom")][-1]
    through_tf = Pose2(*edge.translation[:2], yaw_of(edge.rotation)).then(robot.pose)
    assert through_tf == pytest.approx(planar_pose(on_map.last.pose.pose), abs=0.05)
    place = LocalPlane(DATUM).to_map(Place(filtered.last.latitude, filtered.last.longitude, 0.0))
    assert gap((place.real, place.imag), drive.truth_at(filtered.t).pose) < 0.15
    back = ros.call("toLL", services.ToLL, map_point=origin).ll_point
    assert (back.latitude, back.longitude) == pytest.approx(DATUM[:2], abs=1e-8)

    assert node.end() == 0 and "the datum is the first good fix" in node.text
    ros.run("--set=fix_topic=fix", nodes=["map_localizer"])
    assert from_ll() == origin


@pytest.mark.parametrize("topic", ["imu", "dual"])
def test_the_heading_is_known_while_parked(ros, topic):
    receiver = Receiver(error=0.02, noise=0.005, status=-2)
    drive = record(Scenario(replace(ROBOT, receiver=receiver), route=(Drive(5.0),))).arrivals
    facing = from_yaw(2.0)
    drive = [(s._replace(orientation=facing) if type(s) is Imu else s, t) for s, t in drive]
    robot, on_map = ros.robot(), ros.listen("odometry/global", "nav_msgs/Odometry")
    robot.outputs[Fix] = Output(ros.session, "fix", "fix")
    dual = Topic(ros.session, "geometry_msgs/QuaternionStamped", "dual", 1)
    ros.run(*GEOMETRY, "--set=fix_topic=fix", f"--set=heading_topic={topic}", nodes=ALL_STAGES)
    robot.connect(*SENSORS, Fix)
    ros.until(lambda: dual.listeners() or ros.session.node.count_subscribers("imu") > 1)
    robot.send(between(drive, 0, 3))
    dual.send({"header": header(START_TIME + 2.9, "base_link"), "quaternion": xyzw(facing)})
    robot.settle()
    robot.send(between(drive, 3))
    ros.until(lambda: on_map.last and on_map.last.pose.covariance[35] < 0.3**2)
    assert planar_pose(on_map.last.pose.pose).yaw == pytest.approx(2.0, abs=0.05)


def test_each_listed_topic_is_read_as_whatever_type_it_has(ros):
    drive = record(Scenario(ROBOT, route=(Drive(3.0),))).arrivals
    robot, on_map = ros.robot(), ros.listen("odometry/global", "nav_msgs/Odometry")
    wrong = Topic(ros.session, "std_msgs/String", "beacon", 1)
    ros.run(
        *GEOMETRY,
        "--set=pose_topics=[mocap, beacon]",
        "--set=motion_topics=[flow]",
        nodes=ALL_STAGES,
    )
    flow = Topic(ros.session, "geometry_msgs/TwistWithCovarianceStamped", "flow", 1)
    mocap = Topic(ros.session, "geometry_msgs/PoseStamped", "mocap", 1)
    ros.until(lambda: mocap.listeners() and flow.listeners())
    robot.connect(*SENSORS)
    robot.send(between(drive, 0, 2))
    pose = {"position": xyzw((4.0, 5.0, 0.0)), "orientation": xyzw(from_yaw(1.0))}
    mocap.send({"header": header(START_TIME + 1.9, "world"), "pose": pose})
    flow.send({"header": header(START_TIME + 1.9, "nowhere")})
    robot.settle()
    robot.send(between(drive, 2))
    assert planar_pose(ros.until(lambda: on_map.last).pose.pose) == pytest.approx(
        (4, 5, 1), abs=0.02
    )
    ros.until(lambda: ros.has_said(f"{wrong.name} is not used, as it is std_msgs/String"))
    ros.until(lambda: ros.has_said("/flow is rejected: tf does not place its frame 'nowhere'"))
