"""An IMU whose stamps are off, against wheels that are right."""

import math

import numpy as np
import pytest
from imu_rig import Heard

from deadreck_ros.core.geometry import GRAVITY
from deadreck_ros.core.samples import Imu, WheelMotion

START = 1000.0


def turn_rate(t):
    return 0.0 if t < 3 else 0.5 * np.tanh(4 * math.sin(0.05 * (t + 4) ** 2 - 2.45))


def heard_with(stamp_error, delay=0.0, wheels_late=0.0, sign=1):
    arrivals = []
    for t in np.arange(0.0, 20.0, 0.04).tolist():
        rate, side = (
            (0.0, 0.0, sign * turn_rate(t) + 1e-6 * t),
            0.2 * turn_rate(t + 0.02 - wheels_late),
        )
        imu = Imu(START + t + stamp_error, "base_link", rate, (1e-6 * t, 0.0, GRAVITY))
        wheels = WheelMotion(START + t + 0.02, 0.04, -side, side, 0.4)
        arrivals += [(START + t + delay, imu), (wheels.t, wheels)]
    heard = Heard()
    for arrival, sample in sorted(arrivals, key=lambda each: each[0]):
        heard.pipeline.feed(sample, arrival)
    assert np.diff([imu.t for imu in heard.imus]).min() > 0
    return heard


def error_of(imu, true_time):
    return imu.t - START - true_time


@pytest.mark.parametrize("error", [-1e3, -3.0, -0.7, 0.7, 7.0, 1e8])
def test_wrong_stamps_are_mended_from_the_first_sample(error):
    heard = heard_with(error)
    assert abs(error_of(heard.imus[3], 0.12)) < 0.1
    assert abs(error_of(heard.imus[-1], 19.96)) < 0.1


@pytest.mark.parametrize(
    ("error", "delay"),
    [
        (0.0, 0.4),
        (0.0, -0.3),
        (0.0, 1.2),
        (-0.4, 0.0),
        (-0.3, 0.0),
        (0.3, 0.0),
        (0.6, 0.6),
        (-2.0, -2.0),
    ],
)
def test_the_motion_has_the_last_word(error, delay):
    heard = heard_with(error, delay)
    assert abs(error_of(heard.imus[-1], 19.96)) < 0.1
    assert ("are shifted" if error else "with the right stamps") in heard.said("clock")


def test_no_turn_is_lost_while_the_stamps_are_slewed():
    def turn(heard):
        t, rate = np.transpose([(imu.t, imu.rate[2]) for imu in heard.imus])
        return np.diff(t) @ rate[1:]

    assert turn(heard_with(0.6, 0.6)) == pytest.approx(turn(heard_with(0.0)), abs=0.005)


@pytest.mark.parametrize("fault", [{"wheels_late": 0.28}, {"sign": -1}])
def test_late_wheels_and_wrong_wiring_are_no_wrong_clock(fault):
    heard = heard_with(0.0, **fault)
    assert error_of(heard.imus[-1], 19.96) == pytest.approx(0.0) and not heard.said("clock")
