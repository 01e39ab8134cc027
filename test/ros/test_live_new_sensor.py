"""The sensor of the manual's recipe, on a live topic."""

import pytest
from bag_making import START, odometry
from rcl_interfaces.srv import GetParameters
from sensor_recipe import MESSAGE, add_radar, radar

from deadreck_ros.core.samples import BaseOdometry
from deadreck_ros.ros.topics import Topic


def test_the_radar_corrects_the_pose_and_is_in_the_diagnostics(ros):
    ros.source = add_radar(ros.folder / "copy")
    robot, topic = ros.robot(), Topic(ros.session, MESSAGE, "radar/velocity", 100)
    ros.run(nodes=("encoder_odometry", "ins_odometry"), separate=True)
    ros.until(topic.listeners)
    robot.connect(BaseOdometry)
    for step in range(201):
        t = START + step / 20
        topic.send(radar(t, 0.47))
        robot.outputs[BaseOdometry].publish(odometry(step / 20))
        if step > 5:
            ros.until(lambda t=t: t - robot.poses.t < 0.2)
    ros.until(lambda: robot.poses.t > t - 0.01)
    assert robot.pose.x == pytest.approx(4.7, abs=0.1)
    ros.until(lambda: ros.has_said("radar, wheels"))
    (name,) = ros.call("ins_odometry/get_parameters", GetParameters, names=["radar_topic"]).values
    assert name.string_value == "radar/velocity"
