"""Which source the monitor blames, from when, and that it takes it back."""

import cmath
import math

import numpy as np
import pytest

from deadreck_ros.checks.misfit import Span
from deadreck_ros.checks.reversing import SignCheck
from deadreck_ros.checks.windows import Window
from deadreck_ros.core.geometry import GRAVITY, IDENTITY
from deadreck_ros.core.samples import (
    UNKNOWN_VARIANCE,
    CalibratedImu,
    ScanMotion,
    Verdicts,
    WheelMotion,
)
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.wheels.standstill import Standstill

START, STEP, SEPARATION = 1000.0, 0.1, 0.4
TIMES = np.arange(1, 400) * STEP
KNOTS = np.arange(0, 42, 2.0)
SPEEDS = np.interp(TIMES, KNOTS, np.resize((0, 0.7, 0.7, 0.3, 0.8, 0.8, 0.2), len(KNOTS)))
TURN_RATES = np.interp(TIMES, KNOTS, np.resize((0, 0, 0, 0.8, -0.6, 0, 0.7), len(KNOTS)))


def same(*values):
    return values


class Drive:
    """Each change takes what a sensor should report, and holds `during` that time."""

    def __init__(
        self,
        wheels=same,
        imu=same,
        scene=same,
        during=(0, 99),
        body=same,
        pace=1.0,
        sideways_variance=1e-3,
    ):
        pipeline, self.verdicts = Pipeline(make_settings(), ["sensor_monitor"]), []
        pipeline.listen(Verdicts, self.verdicts.append)
        self.monitor = pipeline.stages["sensor_monitor"]
        noise, before = np.random.default_rng(0), 0j
        standstill = Standstill()
        for t, speed, rate in zip(TIMES.tolist(), pace * SPEEDS, TURN_RATES, strict=True):
            is_on, stamp = during[0] < t < during[1], START + t
            sides = (speed - rate * SEPARATION / 2, speed + rate * SEPARATION / 2)
            sides = np.add(sides, noise.normal(0, 0.002, 2))
            left, right = map(float, wheels(*sides) if is_on else sides)
            still_for = standstill.add(STEP, left * STEP, right * STEP, 0.0)
            pipeline.feed(WheelMotion(stamp, STEP, left, right, SEPARATION, still_for=still_for))
            velocity, rate = body(complex(speed), rate) if is_on else (complex(speed), rate)
            force, before = (velocity - before) / STEP + 1j * rate * velocity, velocity
            if imu:
                felt, turn = imu(force, rate) if is_on else (force, rate)
                x, y, z = noise.normal((felt.real, felt.imag, GRAVITY), 0.03).tolist()
                rates = (0.0, 0.0, noise.normal(turn, 0.003))
                pipeline.feed(CalibratedImu(stamp, rates, (x, y, z), IDENTITY, 1e-5, 1e-3))
            if scene:
                seen, turn = scene(velocity, rate) if is_on else (velocity, rate)
                evidence = (seen.real, 1e-3, turn, 1e-3, seen.imag, sideways_variance)
                pipeline.feed(ScanMotion(stamp, STEP, *evidence))
        self.said = " ".join(each.message for each in self.monitor.health.ever.values())

    def blamed(self, index=-1):
        onsets = list(self.verdicts[index]._asdict().items())[1:] if self.verdicts else []
        return {name: since - START for name, since in onsets if since < math.inf}


def turned(degrees):
    return lambda vector, rate: (vector * cmath.rect(1, math.radians(degrees)), rate)


def turning(gain):
    return lambda vector, rate: (vector, gain * rate)


def mirrored(vector, rate):
    return vector.conjugate(), -rate


@pytest.mark.parametrize(
    ("changes", "source", "words"),
    [
        ({"wheels": lambda a, b: (a, -b)}, "wheels", "right_wheel_reversed to true"),
        ({"wheels": lambda a, b: (-a, b), "imu": None}, "wheels", "left_wheel_reversed to true"),
        ({"wheels": lambda a, b: (-a, b), "scene": None}, "wheels", "left_wheel_reversed to true"),
        ({"wheels": lambda a, b: (b, a)}, "wheels", "wheels_swapped to true"),
        ({"wheels": lambda a, b: (-b, -a)}, "wheels", "to true and wheels_swapped to true"),
        ({"wheels": lambda a, b: (4 * a, 4 * b)}, "wheels", "0.25 times as far as the wheels"),
        ({"wheels": lambda a, b: (a / 2, b / 2)}, "wheels", "check wheel_radius"),
        ({"imu": turning(1 / 8)}, "gyro", "gyro's range"),
        ({"imu": turning(1 / 2)}, "gyro", "0.50 times"),
        ({"imu": turning(1 / 4), "scene": None}, "gyro", "gyro's range"),
        ({"imu": turning(0.0), "scene": None}, "gyro", "0.00 times"),
        ({"imu": turning(2.0), "scene": None}, "gyro", "no third sensor"),
        ({"imu": turning(-1.0)}, "gyro", "imu_gyro_scale to [1.0, 1.0, -1.0]"),
        ({"imu": turned(90)}, "accelerometer", "add -1."),
        ({"imu": turned(180)}, "accelerometer", "180 degrees to the wheels"),
        ({"scene": mirrored}, "scan", "upside down"),
        ({"scene": mirrored, "imu": None}, "scan", "else set wheels_swapped"),
        ({"scene": turned(-90)}, "scan", "add +1.57 rad"),
        ({"scene": turned(30), "imu": None}, "scan", "add -0.52 rad"),
        ({"scene": turned(90), "sideways_variance": UNKNOWN_VARIANCE}, "scan", "by 90 degrees"),
        ({"scene": turned(180)}, "scan", "scan_mount"),
    ],
)
def test_a_wrong_set_up_is_blamed_from_the_start(changes, source, words):
    drive = Drive(**changes)
    assert drive.blamed() == {source: pytest.approx(0.1)}
    assert words in drive.said and "rejected" in drive.said
    assert drive.verdicts[0].t - START < 18
    assert np.diff([each.t for each in drive.verdicts]).max() < 1.5


@pytest.mark.parametrize(
    ("changes", "source", "words"),
    [
        ({"wheels": lambda a, b: (0, b)}, "wheels", "left encoder"),
        ({"wheels": lambda a, b: (a, 0), "imu": None}, "wheels", "right encoder"),
        ({"wheels": lambda a, b: (a, 0), "scene": None}, "wheels", "right encoder"),
        # The same behind the odometry of a base that is narrower than it is taken to be.
        ({"wheels": lambda a, b: (-0.25 * b, 1.25 * b)}, "wheels", "left encoder"),
        ({"wheels": lambda a, b: (0, 0), "imu": None}, "wheels", "encoders stand still"),
        ({"wheels": lambda a, b: (0.5, 0.5)}, "wheels", "repeat one speed"),
        ({"imu": turning(0.0)}, "gyro", "gyro's range"),
    ],
)
def test_a_sensor_that_dies_is_blamed_from_then_until_it_is_well(changes, source, words):
    drive = Drive(**changes, during=(17.0, 27.0))
    assert drive.blamed(0).keys() == {source} and 11 < drive.blamed(0)[source] <= 18.5
    assert drive.verdicts[0].t - START < 25 and words in drive.said
    assert not drive.blamed() and not drive.monitor.health.current


def test_two_turned_mounts_are_both_named():
    drive = Drive(imu=turned(90), scene=turned(-90))
    assert drive.blamed().keys() == {"accelerometer", "scan"}
    assert "imu_mount" in drive.said and "scan_mount" in drive.said


def test_with_no_majority_the_wheels_are_kept_and_no_parameter_is_written():
    drive = Drive(wheels=lambda a, b: (b, a), imu=None)
    assert drive.blamed().keys() == {"scan"} and not drive.monitor.remedies
    assert "upside down" in drive.said and "wheels_swapped" in drive.said


def test_a_speed_with_no_sign_is_named_and_nothing_is_rejected():
    drive = Drive(body=lambda v, rate: (-v, rate), during=(16, 26), imu=None)
    assert "when the robot reverses" in drive.said and not drive.verdicts


def test_the_accelerometer_alone_shows_a_speed_with_no_sign():
    reversing = {"body": lambda v, rate: (-v, rate), "during": (14, 99), "scene": None}
    assert "when the robot reverses" in Drive(**reversing).said
    assert not Drive(**reversing, wheels=lambda a, b: (-b, -a)).said
    assert "when the robot reverses" not in Drive(imu=turned(180), scene=None).said


@pytest.mark.parametrize("lag", [1, 2, 3])
def test_wheels_that_fall_behind_have_not_lost_their_sign(lag):
    times = np.arange(400) / 2
    speeds = np.convolve(0.8 * (times % 4 < 2), (0.25, 0.5, 0.25), "same")
    rolled = np.where(times < 20, speeds, np.roll(speeds, lag))
    windows = [
        Window(t, complex(wheels), 0.0, SEPARATION, False, velocity=complex(speed))
        for t, wheels, speed in zip(times, rolled, speeds, strict=True)
    ]
    check = SignCheck()
    for index in range(4, len(windows)):
        check.add(Span(*windows[index - 4 : index + 1 : 2]))
        assert not check.unsigned.is_raised


@pytest.mark.parametrize("absent", [{}, {"imu": None}, {"scene": None}])
@pytest.mark.parametrize(
    "situation",
    [
        {"body": lambda v, rate: (0j, 0.0), "during": (9, 30)},
        {"body": lambda v, rate: (0.95 * v, 0.45 * rate)},
        {"body": lambda v, rate: (0.3j, 0.1), "wheels": lambda a, b: (0, 0), "during": (14, 17)},
        {"body": lambda v, rate: (0j, 0.0), "wheels": lambda a, b: (0, b), "during": (9, 30)},
        {"scene": lambda v, rate: (v - 0.7, rate), "during": (9, 30)},
        {"pace": 12.0},
        {"wheels": lambda a, b: (0, 0), "during": (2.4, 4.0)},
        {"wheels": lambda a, b: (0, 0), "during": (19.4, 21.0)},
    ],
    ids=[
        "stuck",
        "skid steering",
        "shoved",
        "one wheel stalls",
        "behind a cart",
        "a car",
        "an early stall",
        "a stall in a turn",
    ],
)
def test_what_sound_sensors_may_show_is_no_fault(situation, absent):
    drive = Drive(**situation | absent)
    assert not drive.verdicts and not drive.said
