"""An IMU that gives only an orientation is used for its turns."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from two_imus import ORIENTATIONS, drive, is_late, orientations

from deadreck_ros.core.geometry import ZERO, from_yaw
from deadreck_ros.core.samples import Imu
from deadreck_ros.graph import make_settings
from deadreck_ros.imu.orientation import OrientationRates
from deadreck_ros.pipeline import Pipeline

TIMES = np.arange(0.0, 6.0, 0.02)


def turn_of(quaternions):
    rates = OrientationRates()
    found = [rates.add(t, tuple(q)) for t, q in zip(TIMES, quaternions, strict=True)]
    return np.sum(found, axis=0) * 0.02


def fed(imus):
    pipeline, received = Pipeline(make_settings(), ()), []
    pipeline.listen(Imu, received.append)
    for imu in imus:
        pipeline.feed(imu, imu.t or 100 + 0.02 * len(received))
    return received


@pytest.mark.parametrize("kind", ORIENTATIONS)
def test_it_steers_nearly_as_well_as_a_gyro(kind):
    result = drive(ORIENTATIONS[kind])
    assert result.error < drive().error + 0.05 and "from its orientation" in result.said


def test_one_that_freezes_is_named_once_the_wheels_turn():
    def frozen(imus):
        turned = orientations(imus)
        last = next(filter(is_late, turned))
        return [last._replace(t=imu.t) if is_late(imu) else imu for imu in turned]

    result = drive(frozen)
    assert result.error < 0.5 and "orientation is frozen" in result.said
    assert "frozen" not in drive(orientations).said


def test_rates_are_in_its_own_axes_whatever_the_sign_of_the_quaternion():
    turns = Rotation.from_rotvec(np.outer(2.0 * np.clip(TIMES, 1, 5), (0, 0, 1)))
    quaternions = (turns * Rotation.from_euler("x", math.pi / 2)).as_quat()
    quaternions[::3] *= -1
    assert turn_of(quaternions) == pytest.approx((0, 8, 0), abs=1e-3)


def test_the_noise_of_the_first_orientation_is_no_turn():
    """The first rates count most for the bias, so the turn must not be measured from one sample."""
    noise = np.random.default_rng(0).normal(0, 0.002, (400, len(TIMES)))
    turns = [turn_of(map(from_yaw, yaws))[2] for yaws in noise]
    assert np.std(turns) < 0.0017  # from one sample, it would be over that sample's 0.002


@pytest.mark.parametrize("step", [0.01, 0.1])
def test_a_sudden_spin_or_a_coarse_angle_is_no_jump(step):
    yaws = step * np.round(3.0 * np.clip(TIMES, 1, 4) / step)
    assert turn_of(map(from_yaw, yaws))[2] == pytest.approx(9.0, abs=1e-3)


@pytest.mark.parametrize(
    ("filler", "variance"), [(ZERO, 0.0), ((math.nan,) * 3, 0.0), ((9.0,) * 3, -1.0)]
)
@pytest.mark.parametrize("has_stamps", [True, False])
def test_any_mark_of_missing_rates_will_do(filler, variance, has_stamps):
    stamps = (100 + TIMES) * has_stamps
    imus = (
        Imu(stamp, "", filler, filler, from_yaw(0.5 * t + 1), variance, variance)
        for t, stamp in zip(TIMES, stamps, strict=True)
    )
    assert fed(imus)[-1].rate == pytest.approx((0, 0, 0.5), abs=1e-3)


def test_a_gyro_that_has_spoken_is_kept_while_it_reads_zero():
    imus = [Imu(100 + t, "", (0, 0, 0.1 * (t < 1)), (0, 0, 9.8), from_yaw(t)) for t in TIMES]
    assert fed(imus) == imus
