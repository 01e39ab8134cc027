"""A node offers what the first release's did, and starts from the files that it left behind."""

import os
import shutil
from pathlib import Path

import pytest
import yaml
from rcl_interfaces.srv import GetParameters, ListParameters

from deadreck_ros.core.samples import Imu, Joints
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Scenario, Simulator

RELEASED = Path(__file__).parents[1] / "released"


def test_the_released_topics_services_and_stored_files(ros):
    home = ros.folder / "home/deadreck"
    home.mkdir(parents=True)
    shutil.copy(RELEASED / "wheel_calibration.yaml", home)
    checkpoint = f"ins_odometry.domain_{os.environ['ROS_DOMAIN_ID']}.json"
    shutil.copy(RELEASED / "checkpoint.json", home / checkpoint)
    robot = ros.robot()
    ros.run("--set=wheel_radius=0.1", "--set=wheel_separation=0.4")
    robot.connect(Imu, Joints)
    robot.send(Simulator(Scenario(route=(Drive(1.5),)), start_time=1045.0).run())
    assert robot.pose == pytest.approx((2.791, -0.006, 0.052), abs=0.005)
    names = ["wheel_separation_multiplier"]
    (track,) = ros.call("deadreck/get_parameters", GetParameters, names=names).values
    assert track.double_value == 1.20097831

    every = yaml.safe_load((RELEASED / "every_parameter.yaml").read_text())
    names = {name for name in every["/**"]["ros__parameters"] if not name.startswith("driver_")}
    assert names <= set(ros.call("deadreck/list_parameters", ListParameters).result.names)
    surface = yaml.safe_load((RELEASED / "surface.yaml").read_text())
    for kind, ask in (
        ("publishes", ros.node.get_publisher_names_and_types_by_node),
        ("subscribes", ros.node.get_subscriber_names_and_types_by_node),
        ("services", ros.node.get_service_names_and_types_by_node),
    ):
        offered = {name: types[0] for name, types in ask("deadreck", "/")}
        assert {name: offered.get(name) for name in surface[kind]} == surface[kind]
