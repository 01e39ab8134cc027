import math
from dataclasses import replace

import numpy as np
import pytest
from imu_rig import EARTH, Heard, Rig, plain
from pytest import approx
from scipy.spatial.transform import Rotation

from deadreck_ros.bags.recording import feed_bag
from deadreck_ros.core import geometry
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import GRAVITY, ZERO
from deadreck_ros.core.samples import (
    UNKNOWN_VARIANCE,
    CalibratedField,
    CalibratedImu,
    GyroBias,
    Imu,
    Inclination,
    MagneticField,
    Transform,
)
from deadreck_ros.graph import load_settings
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.inertial import ImuSensor
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.simulator import Robot, Scenario, record

BIAS = (0.02, -0.01, 0.03)
NAN = (math.nan,) * 3


def changed(samples, **changes):
    """Each Imu with some fields replaced, by a value or by a function of the old one."""
    return [
        s._replace(**{k: v(getattr(s, k)) if callable(v) else v for k, v in changes.items()})
        if isinstance(s, Imu)
        else s
        for s in samples
    ]


def drive(scenario, **parameters):
    heard = Heard(**scenario.robot.parameters(), **parameters)
    return heard.feed(sample for sample, _ in record(scenario).arrivals)


def replayed(folder):
    heard = Heard(**load_settings(folder.glob("robot.yaml")).given)
    raw = []
    heard.pipeline.listen(Imu, raw.append)
    bag = folder / "bag" if (folder / "bag").exists() else folder / "drive.bag"
    feed_bag(bag, heard.pipeline, load_settings([]), progress=False)
    return heard, raw


def bias_of(heard):
    return heard.by_type[GyroBias][-1][1:]


def test_output_starts_with_the_first_sample_and_is_aligned():
    rig = Rig(Rotation.from_euler("xyz", (0.3, -0.2, 0.0)))
    samples = rig.run(1.0)
    heard = Heard().feed(samples)
    assert [imu.t for imu in heard.imus] == [imu.t for imu in samples]
    assert rig.error(heard.imus[0]) == approx(ZERO, abs=0.4)


def test_bias_and_noise_come_from_the_first_rest():
    heard = Heard().feed(Rig(gyro_bias=BIAS).run(12.0))
    assert bias_of(heard) == approx(BIAS, abs=4e-4)
    assert np.mean([imu.rate for imu in heard.imus[-200:]], axis=0) == approx(ZERO, abs=6e-4)
    assert heard.imus[-1][-2:] == approx((0.002**2, 0.02**2), rel=0.15)


def test_the_bias_is_given_before_the_rates_that_it_applies_to():
    rig = Rig(gyro_bias=BIAS, has_wheels=True)
    samples = rig.run(4.0) + rig.run(5.0, (0, 0, 0.5), (-0.1, 0.1))
    heard = Heard().feed(samples)
    raw = {each.t: each.rate for each in samples if isinstance(each, Imu)}
    for each in heard.given:
        if isinstance(each, GyroBias):
            bias = each[1:]
        elif isinstance(each, CalibratedImu):
            assert np.add(each.rate, bias) == approx(raw[each.t], abs=1e-12)
    gaps = np.diff([each.t for each in heard.by_type[GyroBias]])
    assert gaps.min() > 0.2 and gaps.max() < 1.05


@pytest.mark.parametrize("change", [0.003, 0.05])
def test_a_later_standstill_refreshes_the_bias(change):
    rig = Rig(gyro_bias=BIAS, has_wheels=True)
    heard = Heard().feed(rig.run(5.0) + rig.run(60.0, wheels=(0.5, 0.5)))
    rig.gyro_bias = np.add(BIAS, change)
    assert bias_of(heard.feed(rig.run(12.0))) == approx(rig.gyro_bias, abs=6e-4)


@pytest.mark.parametrize(
    ("has_wheels", "rate", "wheels"),
    [
        (True, 0.02, (-0.004, 0.004)),  # a slow turn
        (True, 0.004, (0.5, 0.5)),  # a gentle curve on a smooth floor, or stuck
        (False, 0.015, (0.0, 0.0)),  # a turntable
    ],
)
def test_quiet_motion_is_no_standstill(has_wheels, rate, wheels):
    rig = Rig(gyro_bias=(0, 0, 0.01), has_wheels=has_wheels)
    heard = Heard().feed(rig.run(8.0) + rig.run(30.0, (0, 0, rate), wheels))
    assert bias_of(heard) == approx((0, 0, 0.01), abs=5e-4)


def test_a_start_in_a_slow_turn_is_put_right_at_the_first_real_rest():
    rig = Rig()
    heard = Heard().feed(rig.run(10.0, (0, 0, 0.03)) + rig.run(12.0))
    assert bias_of(heard) == approx(ZERO, abs=5e-4)


def test_an_inclinometer_gives_the_accelerometers_bias_and_only_at_rest():
    bias, tilt = (0.3, -0.2, 0.15), (0.1, -0.15)
    rig = Rig(Rotation.from_euler("xy", tilt), accel_bias=bias, has_wheels=True)
    heard = Heard()
    for _ in range(150):
        heard.feed([*rig.run(0.1), Inclination(rig.t, *tilt)])
    gravity = rig.attitude.inv().apply((0, 0, GRAVITY))
    assert np.mean([imu.force for imu in heard.imus[-100:]], axis=0) == approx(gravity, abs=0.01)
    assert rig.error(heard.imus[-1])[:2] == approx((0, 0), abs=0.25)
    before = heard.stage.learnt()["accelerometer bias"]
    for _ in range(50):
        heard.feed([*rig.run(0.1, wheels=(0.3, 0.3)), Inclination(rig.t, 0.0, -0.1)])
    assert heard.stage.learnt()["accelerometer bias"] == before


def test_an_inclinometer_in_degrees_is_named_and_ignored():
    rig, heard = Rig(Rotation.from_euler("x", 0.02)), Heard()
    for _ in range(40):
        heard.feed([*rig.run(0.1), Inclination(rig.t, math.degrees(0.02), 0.0)])
    assert "radians" in heard.said("inclinometer")
    assert "accelerometer bias" not in heard.stage.learnt()


def test_stored_calibration_is_applied_from_the_first_sample():
    errors = {"gyro_bias": BIAS, "accel_bias": (0.3, -0.2, 0.5), "accel_scale": (1.02, 0.97, 1.04)}
    rig = Rig(Rotation.from_euler("xy", (0.5, 0.6)), gyro_noise=0, accel_noise=0, **errors)
    rig.has_wheels = True
    first = Heard(**{f"imu_{k}": v for k, v in errors.items()}).feed(rig.run(0.02)).imus[0]
    assert first.rate == approx(ZERO)
    assert first.force == approx(rig.attitude.inv().apply((0, 0, GRAVITY)))


def test_a_gyro_in_degrees_is_mended_by_its_scale():
    samples = changed(Rig().run(2.0, (0, 0, 2.0)), rate=lambda r: plain(np.degrees(r)))
    assert "imu_gyro_scale" in Heard().feed(samples).said("unusable")
    mended = Heard(imu_gyro_scale=[0.0174533] * 3).feed(samples)
    assert mended.imus[-1].rate == approx((0, 0, 2.0), abs=0.01)


@pytest.mark.parametrize("source", ["tf", "imu_mount"])
def test_the_mount_and_the_lever_arm_are_taken_out(source):
    position, angles = (0.3, -0.2, 0.25), (2.0, 0.4, -1.0)
    imu = ImuSensor(position=position, angles=angles, on_tf=source == "tf")
    route = (Drive(1.0), Drive(5.0, 0.0, 1.5), Drive(2.0))
    parameters = {} if source == "tf" else {"imu_mount": position + angles}
    heard = drive(Scenario(Robot(imu=imu), route=route), **parameters)
    spinning = [each for each in heard.imus if 1003.5 < each.t < 1006]
    assert np.mean([each.rate[2] for each in spinning]) == approx(1.5, abs=0.1)
    assert np.mean([each.force for each in spinning], axis=0) == approx((0, 0, GRAVITY), abs=0.03)
    starting = [each.force for each in heard.imus if 1001 < each.t < 1002]
    assert np.mean(starting, axis=0)[:2] == approx((0, 0), abs=0.08)
    assert source in heard.stage.learnt()["mount"] and not heard.stage.health.ever


def test_a_mount_that_arrives_late_takes_over_from_the_guess():
    mount = Rotation.from_euler("xyz", (math.pi, 0.0, math.pi / 2))
    rig = Rig(mount, frame="imu_link", gyro_bias=BIAS)
    heard = Heard().feed(rig.run(4.0))
    assert "-z axis points up" in heard.said("mount")
    assert heard.imus[-1].force_variance == UNKNOWN_VARIANCE
    heard.feed([Transform(rig.t, "base_link", "imu_link", ZERO, plain(mount.as_quat()))])
    last = heard.feed(rig.run(0.1)).imus[-1]
    assert not heard.said("mount") and last.force_variance < 1
    assert bias_of(heard) == approx(mount.apply(BIAS), abs=1e-3)
    assert geometry.to_euler(last.orientation)[:2] == approx((0, 0), abs=0.01)


@pytest.mark.parametrize(("tilt", "roll"), [(12, 0), (102, 90), (45, 45)])
def test_a_slope_is_not_taken_for_the_mount(tilt, roll):
    rig = Rig(Rotation.from_euler("x", tilt, degrees=True), frame="imu_link")
    last = Heard().feed(rig.run(5.0)).imus[-1]
    assert math.degrees(geometry.to_euler(last.orientation)[0]) == approx(tilt - roll, abs=2.1)


@pytest.mark.parametrize("yaw", [0.0, -math.pi / 2, math.pi, 0.8])
def test_driving_shows_the_forward_axis(yaw):
    scenario = scenarios.random_drive(1, 100.0 if yaw == 0.8 else 30.0)
    imu = replace(scenario.robot.imu, rate=50.0, angles=(math.pi / 2, 0.0, yaw), on_tf=False)
    heard = drive(replace(scenario, robot=replace(scenario.robot, imu=imu)))
    assert heard.imus[0].force_variance == UNKNOWN_VARIANCE > heard.imus[-1].force_variance
    found = float(heard.stage.learnt()["mount"].split()[5])
    assert geometry.wrap(math.radians(found) - yaw) == approx(0, abs=0.12)


def test_the_husky_on_its_side_is_found_out(recordings):
    heard, _ = replayed(recordings / "as_found" / "husky_ros1")
    assert "+y axis points up" in heard.said("mount")
    assert "90.0, 0.0, -90.0" in heard.stage.learnt()["mount"]


@pytest.mark.parametrize(
    "fault",
    [{"rate": NAN}, {"force": NAN}, {"rate": (0, 0, 9.0)}, {"force": (0, math.inf, 0)}],
)
def test_a_bad_reading_never_passes_and_costs_at_most_itself(fault):
    rig = Rig()
    heard = Heard().feed(rig.run(2.0) + changed(rig.run(0.02), **fault) + rig.run(2.0))
    assert len(heard.imus) == 201 - ("rate" in fault)
    assert np.abs([imu.rate for imu in heard.imus]).max() < 0.02
    assert np.abs([np.subtract(imu.force, (0, 0, GRAVITY)) for imu in heard.imus]).max() < 0.2
    assert "spikes" in heard.said("spikes")
    assert not heard.feed(rig.run(4.0)).said("spikes")


def test_a_real_spike_is_removed(recordings):
    heard, raw = replayed(recordings / "stuck" / "snow_2_3")
    assert len(heard.imus) == len(raw)
    assert max(imu.force[2] for imu in heard.imus) < 20 < 7000 < max(imu.force[2] for imu in raw)


@pytest.mark.parametrize("name", ["stuck/husky_snow_6", "stuck/snow_2_7"])
def test_real_vibration_is_not_clipped(recordings, name):
    heard, raw = replayed(recordings / name)
    assert len(heard.imus) == len(raw) and not heard.stage.health.ever


def test_a_frozen_imu_is_named_and_withheld_until_it_thaws():
    rig = Rig(has_wheels=True)
    heard = Heard().feed(rig.run(3.0))
    heard.feed(changed(rig.run(5.0), rate=(0.0, 0.0, 0.003), force=(0.1, 0.0, 9.8)))
    assert heard.imus[-1].t < 1003.35 and "frozen" in heard.said("frozen")
    assert bias_of(heard) == approx(ZERO, abs=1e-3)
    assert heard.feed(rig.run(0.1)).imus[-1].t == rig.t and not heard.said("frozen")


def test_a_gyro_at_zero_is_rest_until_the_wheels_turn():
    rig = Rig(has_wheels=True)
    heard = Heard().feed(changed(rig.run(3.0), rate=ZERO))
    assert heard.imus[-1].t == rig.t and not heard.said("frozen")
    heard.feed(changed(rig.run(2.0, wheels=(-0.1, 0.1)), rate=ZERO))
    assert heard.imus[-1].t < 1003.2 and heard.said("frozen")


@pytest.mark.parametrize(
    ("force", "words"),
    [
        (lambda f: (f[0], f[1], f[2] - GRAVITY), "gravity removed"),
        (ZERO, "no readings"),
        (NAN, "no readings"),
    ],
)
def test_an_accelerometer_without_gravity_does_not_spoil_the_gyro(force, words):
    rig = Rig(gyro_bias=BIAS, has_wheels=True, frame="imu_link")
    samples = changed(rig.run(6.0) + rig.run(4.0, (0, 0, 0.5), (-0.1, 0.1)), force=force)
    heard = Heard().feed(samples)
    assert len(heard.imus) == 500 and words in heard.said("accelerometer")
    assert heard.imus[-1].rate == approx((0, 0, 0.5), abs=0.01)
    assert {imu.force_variance for imu in heard.imus} == {UNKNOWN_VARIANCE}
    assert rig.error(heard.imus[-1])[:2] == approx((0, 0), abs=0.5)


def test_an_accelerometer_in_g_is_rescaled():
    rig = Rig(Rotation.from_euler("y", 0.3))
    heard = Heard().feed(changed(rig.run(8.0), force=lambda f: plain(np.divide(f, GRAVITY))))
    assert "in g" in heard.said("accelerometer")
    assert math.hypot(*heard.imus[-1].force) == approx(GRAVITY, abs=0.1)
    assert heard.imus[-1].force_variance == approx(0.02**2, rel=0.3)
    assert rig.error(heard.imus[-1])[:2] == approx((0, 0), abs=0.2)


def test_the_compass_follows_the_imus_mount_and_loses_its_iron():
    soft, hard = np.array([[1.1, 0.05, 0], [0.05, 0.9, 0.02], [0, 0.02, 1]]), (3e-5, -1e-5, 2e-5)
    rig = Rig(Rotation.from_euler("x", math.pi), field=EARTH, soft_iron=soft, hard_iron=hard)
    heard = Heard(
        imu_mount=[0, 0, 0, math.pi, 0, 0],
        compass_hard_iron=hard,
        compass_soft_iron=np.linalg.inv(soft).ravel().tolist(),
    ).feed(rig.run(2.0))
    fields = [each.field for each in heard.by_type[CalibratedField]]
    assert np.mean(fields, axis=0) == approx(EARTH, abs=1e-7)


@pytest.mark.parametrize("field", [ZERO, NAN, (1e-5, 0.0, 0.0)])
def test_a_dead_compass_is_named_and_not_passed_on(field):
    rig, heard = Rig(), Heard()
    for _ in range(40):
        heard.feed([*rig.run(0.1), MagneticField(rig.t, "base_link", field)])
    assert "not used" in heard.said("compass")
    assert all(each.t < 1002.3 and each.field[0] for each in heard.by_type[CalibratedField])


def test_a_flat_soft_iron_matrix_is_refused():
    with pytest.raises(ParameterError, match="compass_soft_iron"):
        Heard(compass_soft_iron=[0.0] * 9)


@pytest.mark.parametrize("name", ["kalman", "dcm"])
@pytest.mark.parametrize("seed", range(4))
def test_any_stream_gives_finite_output(name, seed):
    rng = np.random.default_rng(seed)
    rig, heard = Rig(field=EARTH, has_wheels=True, frame="imu_link"), Heard(attitude_filter=name)

    def wild():
        return plain(rng.choice([0, 0, 1e-300, 1, -9.8, 30, 1e9, 1e300, math.nan], 3))

    for _ in range(60):
        rig.dt = rng.choice([0.001, 0.02, 0.5, 3.0])
        samples = rig.run(rig.dt * 30, rng.normal(size=3) * rng.choice([0, 5]), rng.normal(size=2))
        for index in rng.choice(len(samples), rng.choice([0, 3, 80])):
            field = str(rng.choice(["rate", "force", "field"]))
            if field in samples[index]._fields:
                samples[index] = samples[index]._replace(**{field: wild()})
        heard.feed([*samples, Inclination(rig.t, *wild()[:2])])
    rows = np.array([np.hstack(imu) for imu in heard.imus])
    assert len(rows) > 500 and np.isfinite(rows).all() and (rows[:, -2:] > 0).all()
    assert np.linalg.norm(rows[:, 7:11], axis=1) == approx(1.0, abs=1e-6)


@pytest.mark.parametrize("seconds", [0.04, 0.3, 1.5])
def test_a_stalled_imu_passes_no_stale_reading(seconds):
    rig = Rig(has_wheels=True)
    before = rig.run(2.0, (0, 0, 0.5), (-0.1, 0.1))
    stale = changed(rig.run(seconds), rate=before[-1].rate, force=before[-1].force)
    heard = Heard().feed(before + stale)
    assert len(heard.imus) == 100 and bool(heard.said("frozen")) == (seconds > 1)
    assert len(heard.feed(rig.run(0.1)).imus) == 105 and not heard.said("frozen")


def test_a_noiseless_imu_at_rest_is_not_stalled():
    heard = Heard().feed(Rig(gyro_noise=0.0, accel_noise=0.0, has_wheels=True).run(3.0))
    assert len(heard.imus) == 150 and not heard.stage.health.ever
