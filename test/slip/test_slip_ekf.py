from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from slip_rig import Drive, named

from deadreck_ros.core.geometry import GRAVITY
from deadreck_ros.sim import route, scenarios
from deadreck_ros.sim.inertial import Gps
from deadreck_ros.sim.simulator import Scenario
from deadreck_ros.sim.traction import MUD
from deadreck_ros.sim.world import World
from deadreck_ros.slip import ekf
from deadreck_ros.slip.settings import SlipModel
from deadreck_ros.slip.tires import Tires

MODEL = SlipModel(slip_mass_centre=(0.2, 0.5, 0.25))


@pytest.mark.parametrize(
    "motion", [(0.5, 0.7, 0.62, 0.1), (-0.3, -0.1, -0.6, -0.5), (0.02, 1, 1, 0)]
)
def test_the_tires_jacobians(motion):
    tires = Tires(MODEL, 0.5)
    loads = tires.loads(0.1, -0.2)
    push = tires.push(motion, 0.3, loads)
    numeric = approx_fprime(motion, lambda m: tires.push(tuple(m), 0.3, loads)[::2])
    analytic = np.array((push.acceleration_gradient, push.turning_gradient))
    assert analytic == pytest.approx(numeric, abs=1e-4)


def test_the_weight_shifts_downhill():
    tires = Tires(MODEL, 0.5)
    level, left_side_up, nose_down = tires.loads(0, 0), tires.loads(0.2, 0), tires.loads(0, 0.2)
    assert level == pytest.approx(GRAVITY * np.array((2.5, 2.5, 2.0)) / 7)
    assert left_side_up[0] < level[0] < left_side_up[1]
    assert nose_down[2] < level[2] and sum(nose_down) == pytest.approx(GRAVITY * np.cos(0.2))


def test_rolling_resistance_opposes_the_motion_and_the_faster_side_leads_the_turn():
    tires = Tires(MODEL, 0.5)
    loads = tires.loads(0, 0)
    assert tires.push((1, 1, 1, 0), 0.25, loads).acceleration < 0
    assert tires.push((-1, -1, -1, 0), 0.25, loads).acceleration > 0
    assert tires.push((1, 1, 1, 0), 0.25, loads).turning == 0
    assert tires.push((1, 0.9, 1.1, 0), 0.25, loads).turning > 0


def test_the_covariance_stays_symmetric_and_positive_on_any_readings():
    rng, estimator = np.random.default_rng(0), ekf.SlipFilter(MODEL, 0.0, 0.5)
    for _ in range(2000):
        force, turn_rate, left, right = rng.normal(0, 3, 4)
        roll, pitch = rng.uniform(-0.6, 0.6, 2)
        duration = 1 / rng.uniform(3, 400)
        estimator.step(
            ekf.Readings(duration, force, 0.1, turn_rate, roll, pitch, left, right, 0.25)
        )
        assert np.isfinite(estimator.state).all()
        assert np.array_equal(estimator.covariance, estimator.covariance.T)
        assert np.linalg.eigvalsh(estimator.covariance).min() > 0


@pytest.mark.parametrize("rate", [10.0, 50.0, 400.0])
def test_it_follows_the_ground_speed_into_mud_at_any_rate(rate):
    scenario = scenarios.mud(1)
    robot = scenario.robot
    robot = replace(
        robot, imu=replace(robot.imu, rate=rate), encoders=replace(robot.encoders, rate=rate)
    )
    drive = Drive(replace(scenario, robot=robot))
    start, end = drive.truly_stuck[0], drive.truly_stuck[-1]
    rolling = [slip for slip in drive.slips if start - 4 < slip.t < start - 1]
    stuck = [slip for slip in drive.slips if start + 1 < slip.t < end - 1]
    assert np.mean([slip.ground_speed for slip in rolling]) == pytest.approx(0.6, abs=0.05)
    assert np.mean([abs(slip.slip_left) for slip in rolling]) < 0.1
    assert not any(slip.immobilized for slip in rolling)
    assert max(abs(slip.ground_speed) for slip in stuck) < 0.15
    assert min(min(slip.slip_left, slip.slip_right) for slip in stuck) > 0.75
    assert all(slip.immobilized and slip.disturbance < -1 for slip in stuck)


def test_the_threshold_rises_at_a_crawl():
    slips = named("mud").slips
    assert slips[5].wheel_speed == 0 and slips[5].threshold == pytest.approx(1.0)
    assert slips[60].wheel_speed > 0.5 and slips[60].threshold == pytest.approx(0.7, abs=0.01)


def test_gps_reveals_wheels_that_spin_up_too_gently_for_the_accelerometer():
    creep = [route.Drive(0.5, 0.02 * step) for step in range(30)]
    legs, robot = (route.Drive(2.0), *creep, route.Drive(6.0, 0.6)), scenarios.typical_robot(1)
    blind = Drive(Scenario(robot, World(MUD), legs))
    guided = Drive(Scenario(replace(robot, gps=Gps()), World(MUD), legs))
    assert guided.slips[-1].immobilized and abs(guided.slips[-1].ground_speed) < 0.15
    assert not blind.slips[-1].immobilized


@pytest.mark.parametrize("speed", [0.5, -0.5])
def test_an_error_of_tilt_never_carries_the_speed_far_beyond_the_wheels(speed):
    estimator, speeds = ekf.SlipFilter(MODEL, speed, 0.5), []
    for step in range(200):
        force = 4 * speed if step > 100 else 0.0
        estimator.step(ekf.Readings(0.1, force, 0.02, 0.0, 0.0, 0.0, speed, speed, 0.25))
        speeds.append(estimator.speed / speed)
    assert max(speeds) < 2
    assert speeds[-1] == pytest.approx(1, abs=0.1)
