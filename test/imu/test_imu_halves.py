"""IMUs and compasses that leave a part of their message out."""

import math

import pytest
from imu_rig import EARTH, Heard, Rig
from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import ZERO, yaw_of
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, Imu, MagneticField


@pytest.mark.parametrize("delay", [0.0, 0.002])
@pytest.mark.parametrize(("filler", "variance"), [((9.0,) * 3, -1.0), (ZERO, 0.0)])
def test_rates_and_accelerations_in_separate_messages_are_joined(filler, variance, delay):
    rig, heard = Rig(), Heard()
    for imu in rig.run(3.0) + rig.run(2.0, (0.0, 0.0, 0.5)):
        forces = imu._replace(t=imu.t + delay, rate=filler, rate_variance=variance)
        heard.feed([imu._replace(force=filler, force_variance=variance), forces])
    assert len(heard.imus) == 250 and heard.imus[-1].force_variance < UNKNOWN_VARIANCE
    assert yaw_of(heard.imus[-1].orientation) == pytest.approx(1.0, abs=0.01)
    assert not any(health.ever for health in heard.pipeline.healths().values())


def test_an_imu_with_no_gyro_is_absent():
    heard = Heard().feed(imu._replace(rate_variance=-1.0) for imu in Rig().run(2.0))
    assert not heard.given and "no gyro" in heard.pipeline.health.current


def test_an_imu_with_no_accelerometer_still_turns():
    samples = Rig().run(2.0, (0.0, 0.0, 0.5))
    last = Heard().feed(imu._replace(force_variance=-1.0) for imu in samples).imus[-1]
    assert last.force_variance == UNKNOWN_VARIANCE
    assert yaw_of(last.orientation) == pytest.approx(1.0, abs=0.02)


def test_a_two_axis_compass_gives_the_heading():
    heard = Heard().feed(
        s._replace(field=(*s.field[:2], math.nan)) if type(s) is MagneticField else s
        for s in Rig(Rotation.from_euler("z", 0.7), field=EARTH).run(4.0)
    )
    assert yaw_of(heard.imus[-1].orientation) == pytest.approx(0.7, abs=0.02)
    assert not heard.said("compass")


@pytest.mark.parametrize("up", [1, 2])
def test_a_dead_yaw_axis_is_held_back_once_the_wheels_turn_and_until_it_lives(up):
    def dead(sample):
        if type(sample) is not Imu:
            return sample
        return sample._replace(rate=tuple(r * (axis != up) for axis, r in enumerate(sample.rate)))

    rig = Rig(Rotation.from_euler("x", math.pi / 2 * (up == 1)), has_wheels=True, frame="imu")
    heard, rate = Heard(), tuple(0.5 * (axis == up) for axis in range(3))
    heard.feed(map(dead, rig.run(2.0)))
    assert not heard.said("frozen")
    heard.feed(map(dead, rig.run(2.0, rate, (-0.1, 0.1)) + rig.run(5.0)))
    assert "yaw axis" in heard.said("frozen") and len(heard.imus) < 110
    assert not heard.feed(rig.run(0.1)).said("frozen")


@pytest.mark.parametrize("force", [lambda f: (0.0, 0.1, 9.8), lambda f: (f[0], f[1], 2 * f[2])])
def test_an_accelerometer_that_is_frozen_or_on_the_wrong_range_is_left_out(force):
    heard = Heard().feed(imu._replace(force=force(imu.force)) for imu in Rig().run(4.0))
    assert heard.imus[-1].force_variance == UNKNOWN_VARIANCE and heard.said("accelerometer")
