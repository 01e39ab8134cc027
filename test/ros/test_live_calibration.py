"""save_calibration keeps what GNSS and the IMU have taught, across nodes and in one process."""

from dataclasses import replace

import pytest
from live_drives import CORE, GEOMETRY, ROBOT, SENSORS, between

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Fix, WheelCalibration
from deadreck_ros.graph import MAP_STAGE, load_settings, make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.storage import SavedCalibration
from deadreck_ros.ros.topics import Output
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.receiver import Receiver
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Scenario, record
from deadreck_ros.wheels.encoder_odometry import MULTIPLIERS

TRUE = (1.05, 1.05, 1.15)


@pytest.mark.parametrize("separate", [True, False])
def test_what_has_been_learnt_is_saved_and_is_what_replay_learns(ros, separate):
    chassis = Chassis(left_scale=TRUE[0], right_scale=TRUE[1], track_scale=TRUE[2])
    sensors = replace(ROBOT, chassis=chassis, receiver=Receiver(error=0.02, noise=0.005))
    route = (Drive(3.0), Drive(5.0, 1.5), Drive(12.0, 1.2, 0.5), Drive(12.0, 1.2, -0.5))
    arrivals, nodes = record(Scenario(sensors, route=route)).arrivals, (*CORE, MAP_STAGE)
    robot, file = ros.robot(), ros.folder / "home/deadreck/wheel_calibration.yaml"
    robot.outputs[Fix] = Output(ros.session, "fix", "fix")
    ros.run(*GEOMETRY, "--set=fix_topic=fix", nodes=nodes, separate=separate)
    robot.connect(*SENSORS, Fix)

    robot.send(between(arrivals, 0, 2.5))
    reply = ros.call("save_calibration")
    assert not reply.success and "nothing has been learnt" in reply.message and not file.exists()

    robot.send(between(arrivals, 2.5))
    assert ros.call("save_calibration").success
    saved = [load_settings([file]).given[name] for name in MULTIPLIERS]
    assert saved[:2] == pytest.approx(TRUE[:2], abs=0.008)
    assert saved[2] == pytest.approx(TRUE[2], abs=0.02)
    pipeline = Pipeline(make_settings(sensors.parameters()), nodes)
    for sample, arrival in arrivals:
        pipeline.feed(sample, arrival)
    assert saved == pytest.approx(pipeline.stages["encoder_odometry"].to_save[1:4], abs=0.003)


def test_the_reply_says_what_is_not_learnt_and_what_would_keep_the_file_out(tmp_path):
    file, health = tmp_path / "wheels.yaml", Health()
    values = {"wheel_calibration_file": str(file), "wheel_separation_multiplier": 1.8}
    learnt = WheelCalibration(0.0, 1.0, 1.0, 1.6, has_balance=True, has_track=True)
    reply = SavedCalibration(make_settings(values), "/", health).save(learnt)
    assert "not learnt yet: the wheels' size;" in reply and "load this file after them" in reply
    settings = make_settings(values | load_settings([file]).given)
    applied = SavedCalibration(settings, "/", health).applied()
    assert applied.given["wheel_separation_multiplier"] == 1.6
    assert "loaded" in health.current["calibration"].message
