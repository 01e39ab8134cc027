import math
from dataclasses import replace

import numpy as np
import pytest
from scan_rig import WORN, drive

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import Pose2, arc, wrap
from deadreck_ros.core.samples import Transform
from deadreck_ros.scan.wall_window import Echo, expected_ranges, fit_wall
from deadreck_ros.sim.rangers import SIDE_SONARS, Laser
from deadreck_ros.sim.route import Drive, GoTo
from deadreck_ros.sim.simulator import Scenario, record
from deadreck_ros.sim.world import World, walls_through

LEFT = Pose2(0.0, 0.0, math.pi / 2)
# Doors that are set back, an open one, and a cupboard.
DOORS = World(
    walls=(
        *walls_through((-2, 1), (5, 1), (5, 1.1), (6, 1.1), (6, 1), (12, 1)),
        *walls_through((13, 1), (40, 1)),
        *walls_through((-2, -1), (8, -1), (8, -0.7), (9.5, -0.6), (9.5, -1), (40, -1)),
    )
)


def corridor(**sensors):
    robot = replace(WORN, **({"laser": None, "sonars": SIDE_SONARS} | sensors))
    return record(Scenario(robot, DOORS, (GoTo(25.0, 0.0, 0.7), Drive(0.5)), start=Pose2(yaw=0.1)))


def heading_error(estimate, recording):
    return abs(wrap(estimate.pose.yaw + 0.1 - recording.truth_at(estimate.t).yaw))


def test_the_model_is_the_paper_s_equation_1():
    v, w, d0, t = 0.3, 0.1, 1.2, np.linspace(0.0, 3.0, 10)
    path = np.array([(*arc(v * each, w * each), v * each) for each in t]).T
    ranges = expected_ranges(np.array([[0.0, 0.0, 0.0, d0]]), path, LEFT, math.pi / 2, 0.0)
    assert ranges[0] == pytest.approx(d0 / np.cos(w * t) + v / w * (1 - 1 / np.cos(w * t)))


def test_a_window_gives_the_speed_the_turn_rate_and_the_angle():
    """The wheels say straight on, while the robot curves towards the wall."""
    v, w, start, echoes = 0.5, 0.01, Pose2(yaw=-0.05), []
    for t in np.linspace(0.0, 4.0, 41).tolist():
        _, y, yaw = start.then(arc(v * t, w * t))
        echoes.append(Echo(t, v * t, Pose2(v * t), LEFT, (1.0 - y) / math.cos(yaw), 0.0))
    wall = fit_wall(echoes, 0.002)
    assert (wall.speed, wall.turn_rate, wall.angle) == pytest.approx((v, w, -0.03), abs=1e-3)


@pytest.mark.parametrize(
    ("sensors", "parameters"),
    [
        ({}, {}),
        ({"sonars": SIDE_SONARS[1:]}, {}),
        ({}, {"learn_wheels": False}),
        ({"sonars": (), "laser": Laser()}, {"scan_method": "dvdl"}),
    ],
    ids=["both sides", "one side", "wheels left alone", "side beams"],
)
def test_walls_hold_the_heading(sensors, parameters):
    recording = corridor(**sensors)
    run = drive(recording, **parameters)
    assert heading_error(run.end, recording) < math.radians(1.5)
    assert run.share_led_by("dvdl") > 0.7
    assert run.given["Leader"][0].name == "encoders"
    assert bool(run.given["WheelCorrection"]) == parameters.get("learn_wheels", True)
    assert bool(run.given["WheelCalibration"]) == parameters.get("learn_wheels", True)


def test_a_missing_mount_is_named_with_its_remedy():
    def no_tf(sample):
        return None if isinstance(sample, Transform) else sample

    recording = corridor()
    run = drive(recording, no_tf)
    assert "sonar_mounts" in run.stage.health.current["sonar mount sonar_left"].message
    assert heading_error(run.end, recording) > math.radians(20)
    run = drive(recording, no_tf, sonar_mounts=["sonar_left 0.05 0.15 1.5708"])
    assert heading_error(run.end, recording) < math.radians(1.5)
    with pytest.raises(ParameterError, match="FRAME X Y YAW"):
        drive(recording, sonar_mounts=["sonar_left 0,05 0,15 90"])
