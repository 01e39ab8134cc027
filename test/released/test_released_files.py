"""Each file that the first release wrote still loads, and does what it did."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.cli.main import main
from deadreck_ros.core.samples import CalibratedField, CalibratedImu, Estimate, WheelOdometry
from deadreck_ros.graph import load_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.inertial import Compass, ImuSensor
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import START_TIME, Robot, Scenario, Simulator
from deadreck_ros.slip.samples import Votes

HERE = Path(__file__).parent
GEOMETRY = ("wheel_radius=0.1", "wheel_separation=0.4")
ARC = (Drive(3.0, 0.5, 0.5), Drive(0.8))  # with no rest first, from which to learn a bias


def drive(pipeline, scenario, kind, start_time=START_TIME):
    """The samples of one kind, and the truth at the end."""
    given, simulator = [], Simulator(scenario, start_time)
    pipeline.listen(kind, given.append)
    for sample, arrival in simulator.run():
        pipeline.feed(sample, arrival)
    return given, simulator.truth


def loaded(name, *assignments):
    return Pipeline(load_settings([HERE / name], assignments))


def test_a_file_with_every_parameter_drives_a_replay(tmp_path):
    robot = Robot(laser=Laser(beams=180, on_tf=False))  # only the file places the laser
    write_drive(
        Scenario(robot, scenarios.ROOM, (Drive(0.5), Drive(2.0, 0.5), Drive(1.0))), tmp_path
    )
    options = ["--params", HERE / "every_parameter.yaml", "--write-bag", "--no-report"]
    assert main(list(map(str, ["replay", tmp_path / "bag", "--out", tmp_path, *options]))) == 0
    assert np.loadtxt(tmp_path / "trajectory.tum")[-1, 1:3] == pytest.approx((1.0, 0.0), abs=0.05)
    with Bag(tmp_path / "replay_bag") as bag:
        assert bag.first("/odometry/filtered").header.frame_id == "wheel_odom"
        assert "icp" in {each.message.data for each in bag.read(["/scan_localizer/leader"])}


@pytest.mark.parametrize(
    ("name", "assignments", "imu"),
    [
        ("doctor.yaml", (), ImuSensor(gyro_scale=(math.degrees(1),) * 3)),
        ("imu.yaml", GEOMETRY, ImuSensor(gyro_bias=(0.08, -0.03, 0.1))),
    ],
)
def test_the_doctors_file_and_the_imu_calibration_mend_the_gyro(name, assignments, imu):
    scenario = Scenario(Robot(imu=imu), route=ARC[:1])
    samples, _ = drive(loaded(name, *assignments), scenario, CalibratedImu)
    rate = np.mean([each.rate for each in samples[-100:]], axis=0)
    assert rate == pytest.approx((0.0, 0.0, 0.5), abs=0.005)


@pytest.mark.parametrize("name", ["wheels.yaml", "wheel_calibration.yaml"])
def test_a_wheel_calibration_mends_the_geometry(name):
    robot = Robot(Chassis(left_scale=1.05, right_scale=1.02, track_scale=1.2), imu=None)
    poses, truth = drive(loaded(name), Scenario(robot, route=ARC), WheelOdometry)
    assert poses[-1].pose == pytest.approx(truth.pose, abs=0.03)


def test_the_compass_calibration_takes_out_the_iron():
    soft_iron = ((1.1, 0.05, 0.0), (0.05, 0.9, 0.0), (0.0, 0.0, 1.0))
    compass = Compass(hard_iron=(25e-6, -40e-6, 0.0), soft_iron=soft_iron)
    scenario = Scenario(Robot(compass=compass), route=ARC)
    fields, truth = drive(loaded("compass.yaml", *GEOMETRY), scenario, CalibratedField)
    expected = truth.attitude.inv().apply(scenario.world.earth_field)
    assert fields[-1].field == pytest.approx(expected, abs=1.5e-6)


def test_the_stuck_model_votes_in_place_of_the_default_one():
    mud = replace(scenarios.mud(2), route=(Drive(1.0), Drive(11.0, 0.6)))

    def votes(*assignments):
        given, _ = drive(Pipeline(load_settings([], (*GEOMETRY, *assignments))), mud, Votes)
        return np.array([each[:2] for each in given]).T

    t, svm = votes(f"stuck_model={HERE / 'stuck_model.json'}")
    t -= START_TIME
    assert svm[(t > 3) & (t < 6)].mean() < -0.5 < 0.5 < svm[t > 10.5].mean()
    assert not np.array_equal(svm, votes()[1])


def test_the_pose_resumes_from_the_checkpoint():
    pipeline = Pipeline(load_settings([], GEOMETRY))
    pipeline.stages["ins_odometry"].resume(json.loads((HERE / "checkpoint.json").read_text()))
    poses, _ = drive(pipeline, Scenario(route=(Drive(1.0),)), Estimate, start_time=1045.0)
    assert poses[-1].pose == pytest.approx((2.791, -0.006, 0.052), abs=0.005)
    assert poses[-1].covariance[0, 0] >= 0.00126
