import json
import math
from dataclasses import replace

import numpy as np
import pytest
from imu_rig import EARTH, Heard, Rig
from pytest import approx
from scipy.spatial.transform import Rotation

from deadreck_ros.bags.recording import feed_bag
from deadreck_ros.core.geometry import yaw_of
from deadreck_ros.core.samples import GyroBias, Imu, WheelMotion
from deadreck_ros.graph import load_settings, make_settings
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.simulator import record

both_filters = pytest.mark.parametrize("name", ["kalman", "dcm"])
TILTED = Rotation.from_euler("xyz", (0.4, -0.3, 2.2))


def rms(values):
    return math.degrees(np.sqrt(np.mean(np.square(values))))


@both_filters
@pytest.mark.parametrize("declination", [0.0, 0.3])
def test_the_compass_aligns_the_yaw_with_true_north(name, declination):
    magnetic_north = Rotation.from_euler("z", -declination).apply(EARTH)  # east of true north
    rig = Rig(TILTED, field=magnetic_north)
    heard = Heard(attitude_filter=name, compass_declination=declination).feed(rig.run(0.6))
    assert abs(rig.error(heard.imus[-1])).max() < 2.0
    assert abs(rig.error(heard.feed(rig.run(15.0)).imus[-1])).max() < 0.3


@both_filters
def test_tumbling_through_every_attitude_is_followed(name):
    rig = Rig(TILTED, rate=100.0, field=EARTH)
    heard = Heard(attitude_filter=name).feed(rig.run(5.0))
    for rate in ((0, 1.0, 0), (1.0, 0, 0), (0.5, -0.6, 0.7)):
        assert abs(rig.error(heard.feed(rig.run(7.0, rate)).imus[-1])).max() < 1.5


def test_fast_tumbling_is_not_taken_for_a_loss_of_gravity():
    rig = Rig(rate=100.0, field=EARTH)
    heard = Heard().feed(rig.run(3.0))
    for speed in (*range(1, 25), *[25] * 60):
        heard.feed(rig.run(0.1, (speed, 0, 0)))
    assert not heard.stage.health.ever
    assert abs(rig.error(heard.imus[-1])).max() < 1.0


@both_filters
def test_a_gyro_bias_is_learnt_with_no_rest(name):
    rig = Rig(rate=20.0, field=EARTH, gyro_bias=(0.01, -0.015, 0.01))
    heard = Heard(attitude_filter=name, dcm_integral_gain=0.02).feed(rig.run(150.0, (0, 0, 0.1)))
    assert heard.stage.learnt()["time at rest"] == "0.0 s"
    assert abs(rig.error(heard.imus[-1])).max() < 1.0


@both_filters
def test_the_tilt_is_found_again_after_a_gap_and_the_yaw_is_kept(name):
    rig = Rig()
    heard = Heard(attitude_filter=name).feed(rig.run(2.0) + rig.run(2.0, (0, 0, 0.5)))
    rig.run(3.0, (0, 0.1, 0))
    assert abs(rig.error(heard.feed(rig.run(1.0)).imus[-1])).max() < 0.5


@pytest.mark.parametrize("turn_rate", [0.0, 0.5])
def test_a_magnet_on_the_robot_is_never_believed(turn_rate):
    rig = Rig(field=EARTH)
    heard = Heard().feed(rig.run(10.0))
    rig.hard_iron = (15e-6, 5e-6, -10e-6)
    heard.feed(rig.run(40.0, (0, 0, turn_rate)))
    assert heard.stage.learnt()["compass"] != "in use"
    assert abs(rig.error(heard.imus[-1])).max() < 1.0


def test_a_start_beside_steel_is_put_right_by_turning_in_the_open():
    rig = Rig(field=np.add(EARTH, (15e-6, 0.0, -12e-6)))
    heard = Heard().feed(rig.run(30.0))
    assert abs(rig.error(heard.imus[-1])[2]) > 30
    rig.field = EARTH
    heard.feed(rig.run(20.0, (0, 0, 0.3)))
    assert abs(rig.error(heard.imus[-1])).max() < 1.0


@pytest.mark.parametrize("rate", [10.0, 100.0])
@pytest.mark.parametrize("scenario", [scenarios.random_drive(2), scenarios.hill(0)])
def test_tilt_is_right_on_a_robot_that_accelerates_or_is_stuck(scenario, rate):
    imu = replace(scenario.robot.imu, rate=rate, accel_bias=(0.0, 0.0, 0.0))
    recording = record(replace(scenario, robot=replace(scenario.robot, imu=imu)))
    heard = Heard(**scenario.robot.parameters()).feed(s for s, _ in recording.arrivals)
    truths = [recording.truth_at(each.t) for each in heard.imus]
    true = Rotation.from_euler("xyz", [(each.roll, each.pitch, each.yaw) for each in truths])
    errors = (
        Rotation.from_quat([each.orientation for each in heard.imus]) * true.inv()
    ).as_rotvec()
    assert rms(np.hypot(errors[:, 0], errors[:, 1])) < 0.4


def test_real_hand_held_motion_is_followed_as_well_as_by_vqf(recordings):
    peers = json.loads((recordings / "peers.json").read_text())
    ratios = []
    for folder in sorted((recordings / "attitude").iterdir()):
        heard, truth = Heard(), np.loadtxt(folder / "truth.tum")
        feed_bag(folder / "bag", heard.pipeline, make_settings(), progress=False)
        assert not heard.stage.health.ever
        rows = np.searchsorted([each.t for each in heard.imus], truth[:, 0] - 1e-3)
        ours = Rotation.from_quat([heard.imus[row].orientation for row in rows])
        _, _, z, w = (ours * Rotation.from_quat(truth[:, 4:]).inv()).as_quat().T
        heading = np.exp(2j * np.arctan2(z, w))
        tilt = rms(2 * np.arccos(np.hypot(w, z).clip(0, 1)))
        vqf = peers[f"attitude/{folder.name}"]["VQF"]
        heading = rms(np.angle(heading / heading.mean()))
        ratios.append((tilt / vqf["tilt_deg"], heading / vqf["heading_deg"]))
    assert np.max(ratios) < 2.0
    assert np.exp(np.log(ratios).mean(axis=0)).max() < 1.25


def test_with_no_compass_the_yaw_is_the_gyros(recordings):
    folder = recordings / "stuck" / "snow_2_7"
    settings = load_settings([folder / "robot.yaml"])
    heard = Heard(**settings.given)
    feed_bag(folder / "bag", heard.pipeline, settings, progress=False)
    yaws = np.unwrap([yaw_of(each.orientation) for each in heard.imus])
    attitudes = Rotation.from_quat([each.orientation for each in heard.imus])
    turned = 0.1 * attitudes.apply([each.rate for each in heard.imus])[1:, 2].sum()
    assert math.degrees(yaws[-1] - turned) == approx(0, abs=2.0)


def test_a_parked_imu_does_not_drift():
    rig = Rig(rate=20.0, gyro_bias=(0.01, 0.02, -0.03), gyro_noise=5e-4, has_wheels=True)
    heard = Heard().feed(rig.run(20.0))
    start = rig.error(heard.imus[-1])
    assert rig.error(heard.feed(rig.run(600.0)).imus[-1]) == approx(start, abs=0.1)


@pytest.mark.parametrize("velocity", [35.0, 0.8j], ids=["a car", "strafing"])
def test_the_wheels_velocity_holds_the_tilt_in_a_steady_curve(velocity):
    rig, heard, rate = Rig(), Heard(), 4.0 / max(abs(velocity), 4.0)
    swerve = 1j * rate * velocity
    sides = (velocity.real - 0.2 * rate, velocity.real + 0.2 * rate)
    rig.has_wheels, rig.accel_bias = True, np.array((swerve.real, swerve.imag, 0.0))
    for sample in rig.run(20.0, (0.0, 0.0, rate), sides):
        is_wheels = type(sample) is WheelMotion
        heard.feed([sample._replace(sideways_speed=velocity.imag) if is_wheels else sample])
    assert abs(rig.error(heard.imus[-1])[:2]).max() < 1.0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("speed", [0.0, 0.5], ids=["parked", "driving"])
def test_a_gyro_that_warms_up_leaves_the_tilt_level(seed, speed):
    rig, heard = Rig(rate=20.0, seed=seed, has_wheels=True), Heard()
    drift, warming_time = rig.rng.uniform(-0.03, 0.03, 3), rig.rng.uniform(60, 300)
    for second in range(300):
        rig.gyro_bias = drift * (1 - math.exp(-second / warming_time))
        heard.feed(rig.run(1.0, wheels=(speed, speed)))
        assert math.hypot(*rig.error(heard.imus[-1])[:2]) < 2.0
    if not speed:
        assert heard.by_type[GyroBias][-1][1:] == approx(rig.gyro_bias, abs=1e-3)


@pytest.mark.parametrize("slope", [0.0, 0.2])
def test_one_shaken_sample_does_not_set_the_tilt(slope):
    rig, heard = Rig(Rotation.from_euler("y", slope), has_wheels=True), Heard()
    if slope:
        heard.feed(rig.run(5.0, wheels=(1.0, 1.0)))
        heard.feed(each for each in rig.run(1.5, wheels=(1.0, 1.0)) if type(each) is not Imu)
    count, samples = len(heard.imus), rig.run(1.0, wheels=(1.0, 1.0))
    samples[1] = samples[1]._replace(force=(5.0, -4.0, 10.5))
    assert abs(rig.error(heard.feed(samples).imus[count])).max() < 1.0
