"""IMUs and compasses that leave a part of their message out."""

import math

import pytest
from imu_rig import EARTH, Heard, Rig
from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import ZERO, yaw_of
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, MagneticField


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
