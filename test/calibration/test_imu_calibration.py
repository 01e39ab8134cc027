import math
from dataclasses import replace

import numpy as np
import pytest
from imu_rig import EARTH, Heard, Rig, plain
from pytest import approx
from scipy.spatial.transform import Rotation

from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.calibration.imu.allan import allan_deviation
from deadreck_ros.calibration.imu.inertial import calibrate_imu
from deadreck_ros.calibration.imu.iron import calibrate_compass
from deadreck_ros.calibration.imu.rests import RestCollector
from deadreck_ros.cli.main import main
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.geometry import yaw_of
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import Imu, Inclination, MagneticField
from deadreck_ros.graph import load_settings, make_settings
from deadreck_ros.sim.inertial import Compass
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Robot, Scenario, record

GYRO, BIAS, SCALE = (0.08, -0.03, 0.02), (0.4, -0.25, 0.9), (1.03, 0.96, 1.05)
HARD = np.array((25e-6, -40e-6, 12e-6))
SOFT = np.array([[1.12, 0.06, -0.04], [0.06, 0.9, 0.03], [-0.04, 0.03, 1.02]])


def flawed(seed=0, **more):
    return Rig(seed=seed, **{"gyro_bias": GYRO, "accel_bias": BIAS, "accel_scale": SCALE} | more)


def six_faces(rig, faces=6):
    """Laid down by hand, so none is square."""
    samples = []
    for angles in ((0, 0), (90, 0), (180, 0), (-90, 0), (0, 90), (0, -90))[:faces]:
        target = Rotation.from_euler("xy", rig.rng.normal(angles, 5), degrees=True)
        samples += rig.run(1.0, (rig.attitude.inv() * target).as_rotvec()) + rig.run(6.0)
    return samples


def collected(samples, **parameters):
    collector = RestCollector(make_settings(parameters))
    hear = {Imu: collector.add_imu, Inclination: collector.hear_inclination}
    for sample in samples:
        hear.get(type(sample), collector.add_wheels)(sample)
    return collector


def with_inclinometer(rig, seconds):
    samples = []
    for _ in range(round(seconds * 10)):
        samples += rig.run(0.1)
        tilt = rig.attitude.as_euler("xyz")[:2] + rig.rng.normal(0, 5e-4, 2)
        samples.append(Inclination(rig.t, *tilt))
    return samples


def errors(calibration, **truths):
    """In stated standard deviations."""
    parts = [(calibration.parameters[name], truth) for name, truth in truths.items()]
    return np.hstack([(found.value - np.ravel(truth)) / found.deviation for found, truth in parts])


def assert_honest(scores):
    """Within the stated three deviations, and those are not far too wide."""
    assert np.mean(np.abs(scores) < 3) > 0.98 and np.abs(scores).max() < 4.5
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.4


def fields_of(samples):
    return [each.field for each in samples if isinstance(each, MagneticField)]


def test_six_positions_recover_the_errors_within_the_stated_uncertainty():
    scores = []
    for seed in range(12):
        found = calibrate_imu(collected(six_faces(flawed(seed))), needs_faces=True)
        truths = {"imu_gyro_bias": GYRO, "imu_accel_bias": BIAS, "imu_accel_scale": SCALE}
        scores.append(errors(found, **truths, imu_gyro_noise=0.002, imu_accel_noise=0.02))
        assert found.parameters["imu_accel_bias"].uncertainty.max() < 0.01
    assert_honest(scores)


def test_an_inclinometer_gives_the_bias_from_one_position():
    for seed in range(6):
        rig = flawed(seed, attitude=Rotation.from_euler("xy", (0.1, -0.2)), accel_scale=1.0)
        found = calibrate_imu(collected(with_inclinometer(rig, 12.0)))
        assert "imu_accel_scale" not in found.parameters
        assert abs(errors(found, imu_accel_bias=BIAS)).max() < 3
        assert found.parameters["imu_accel_bias"].uncertainty.max() < 0.01


def test_an_inclinometer_gives_the_scale_too_from_several_slopes():
    rig, samples = flawed(), []
    for tilt in ((0, 0), (0.45, 0), (-0.45, 0), (0, 0.45), (0, -0.45)):
        samples += rig.run(1.0, (rig.attitude.inv() * Rotation.from_euler("xy", tilt)).as_rotvec())
        samples += with_inclinometer(rig, 6.0)
    found = calibrate_imu(collected(samples))
    assert abs(errors(found, imu_accel_bias=BIAS, imu_accel_scale=SCALE)).max() < 3


def test_an_inclinometer_that_does_not_fit_the_mount_is_refused():
    samples = with_inclinometer(flawed(), 10.0)
    with pytest.raises(CalibrationError, match="check the IMU's mount"):
        calibrate_imu(collected(samples, imu_mount=[0, 0, 0, math.pi, 0, 0]))


@pytest.mark.parametrize("faces", [1, 3, 5])
def test_too_few_positions_give_no_accelerometer_values(faces):
    rig = flawed()
    collector = collected(six_faces(rig, faces) + rig.run(4.0))
    found = calibrate_imu(collector)
    assert set(found.parameters) == {"imu_gyro_bias", "imu_gyro_noise", "imu_accel_noise"}
    assert "cannot be told" in found.text()
    with pytest.raises(CalibrationError, match=r"never rested with its .*\+x"):
        calibrate_imu(collector, needs_faces=True)


@pytest.mark.parametrize(
    ("rate", "wheels"), [((0.4, 0, 0), (0, 0)), ((0, 0, 0.02), (0.2, 0.21)), ((0, 0, 1), (0, 0))]
)
def test_an_imu_that_never_rests_is_refused(rate, wheels):
    with pytest.raises(CalibrationError, match=r"still for only|too much for a bias"):
        calibrate_imu(collected(flawed(has_wheels=True).run(20.0, rate, wheels)))


def test_a_slow_turn_among_the_rests_is_left_out():
    rig = flawed()
    found = calibrate_imu(collected(rig.run(10.0) + rig.run(8.0, (0, 0, 0.05)) + rig.run(10.0)))
    assert abs(errors(found, imu_gyro_bias=GYRO)).max() < 3


def test_the_allan_deviation_shows_white_noise_and_a_random_walk():
    rng, period = np.random.default_rng(0), 0.25
    white = rng.normal(0, 2e-4 / period**0.5, 40_000)
    walk = rng.normal(0, 1e-5 * period**0.5, 40_000).cumsum()
    allan = allan_deviation(np.column_stack((white, white + walk)), period)
    expected = np.sqrt(2e-4**2 / allan.times + 1e-5**2 * allan.times / 3)
    assert allan.deviations[:30, 1] == approx(expected[:30], rel=0.15)
    assert allan.density == approx(2e-4, rel=0.03)
    assert allan.instability[1] == approx(expected.min() / 0.664, rel=0.15)


def test_tumbling_recovers_the_iron_within_the_stated_uncertainty():
    scores, undo = [], np.linalg.inv(SOFT) * np.linalg.det(SOFT) ** (1 / 3)
    for seed in range(12):
        rig = Rig(seed=seed, field=EARTH, hard_iron=HARD, soft_iron=SOFT)
        fields = fields_of(s for _ in range(10) for s in rig.run(3.0, rig.rng.normal(size=3)))
        found = calibrate_compass(fields, None)
        scores.append(errors(found, compass_hard_iron=HARD, compass_soft_iron=undo))
        assert found.parameters["compass_hard_iron"].uncertainty.max() < 3e-7
    assert_honest(scores)


def test_a_turn_on_the_spot_recovers_the_level_iron_within_the_stated_uncertainty():
    soft = SOFT * [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
    undo = np.linalg.inv(soft[:2, :2]) * np.linalg.det(soft[:2, :2]) ** 0.5
    scores = []
    for seed in range(20):
        rig = Rig(seed=seed, field=EARTH, hard_iron=HARD, soft_iron=soft)
        fields = fields_of(rig.run(20.0) + rig.run(14.0, (0, 0, 0.5)))
        hard, matrix = calibrate_compass([*fields, (1.0, 0.0, 0.0)], Mount()).parameters.values()
        level = [0, 1, 3, 4]
        scores += [*(hard.value - HARD)[:2] / hard.deviation[:2]]
        scores += [*(matrix.value[level] - undo.ravel()) / matrix.deviation[level]]
    assert_honest(scores)


@pytest.mark.parametrize(
    ("seconds", "rate"), [(20.0, (0, 0, 0)), (6.0, (0, 0, 0.5)), (20.0, (0.5, 0, 0))]
)
def test_too_little_turning_is_refused(seconds, rate):
    rig = Rig(field=EARTH, hard_iron=HARD, soft_iron=SOFT)
    with pytest.raises(CalibrationError, match="two whole circles"):
        calibrate_compass(fields_of(rig.run(seconds, rate)), Mount())


def test_a_field_that_keeps_changing_is_refused():
    rig, samples = Rig(), []
    for _ in range(20):
        rig.field = EARTH + rig.rng.normal(0, 6e-6, 3)
        samples += rig.run(1.0, (0, 0, 0.7))
    with pytest.raises(CalibrationError):
        calibrate_compass(fields_of(samples), Mount())


def test_the_imu_command_writes_a_file_that_the_calibrator_loads(tmp_path, capsys):
    rig = flawed(rate=20.0)
    with BagWriter(tmp_path / "bag") as bag:
        for sample in six_faces(rig) + rig.run(125.0):
            bag.write("imu", sample)
    out = tmp_path / "imu.yaml"
    assert main(["calibrate", "imu", str(tmp_path / "bag"), "--out", str(out)]) == 0
    assert "Allan deviation, gyro: noise density 0.0004" in capsys.readouterr().out
    assert out.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    imus = Heard(**load_settings([out]).given).feed(rig.run(1.0)).imus
    gravity = rig.attitude.inv().apply((0, 0, 9.80665))
    assert np.mean([imu.force for imu in imus], axis=0) == approx(gravity, abs=0.02)
    assert np.mean([imu.rate for imu in imus], axis=0) == approx((0, 0, 0), abs=0.002)


def test_the_compass_command_mends_the_heading_of_a_ground_robot(tmp_path):
    soft = SOFT * [[1, 0, 1], [0, 1, 0], [1, 0, 1]]  # the compass lies on its side, with y up
    compass = Compass(angles=(math.pi / 2, 0, 1), hard_iron=plain(HARD), soft_iron=soft)
    scenario = Scenario(Robot(compass=compass), route=(Drive(2.0), Drive(16.0, 0.0, 0.8)))
    write_drive(scenario, tmp_path / "drive", 18.0)
    out = tmp_path / "compass.yaml"
    assert main(["calibrate", "compass", str(tmp_path / "drive" / "bag"), "--out", str(out)]) == 0
    assert out.with_suffix(".png").exists()
    for turn in (0.0, 2.0, -2.0):
        recording = record(
            replace(scenario, route=(Drive(2.0),), start=scenario.start._replace(yaw=turn))
        )
        heard = Heard(**load_settings([out]).given).feed(s for s, _ in recording.arrivals)
        assert yaw_of(heard.imus[-1].orientation) == approx(turn, abs=0.02)


@pytest.mark.parametrize(
    ("what", "name", "cause"),
    [
        ("compass", "as_found/turtlebot3_lab", "only 0 different readings"),
        ("compass", "stuck/snow_1_2", "has no sensor_msgs/MagneticField"),
        ("imu", "stuck/snow_1_2", "still for only"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(recordings, tmp_path, capsys, what, name, cause):
    bag, robot = recordings / name / "bag", recordings / name / "robot.yaml"
    params = ["--params", str(robot)] if robot.exists() else []
    assert main(["calibrate", what, str(bag), *params, "--out", str(tmp_path / "a.yaml")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not list(tmp_path.iterdir())
