import math

import numpy as np
import pytest

from deadreck_ros.calibration import wheel_fit
from deadreck_ros.calibration.wheel_fit import Drive, fit_wheels
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.geometry import Pose2, arc

SEPARATION, DT = 0.4, 0.1
TRUE = (1.02, 1.035, 1.6)
STRAIGHT, SPIN, CIRCLE = [(20, 0.5, 0.0)], [(20, 0.0, 0.8)], [(30, 0.5, 0.5)]
MIXED = [(8, 0.5, 0.0), (4, 0.0, 0.8), (6, 0.4, -0.4), (3, -0.3, 0.0), (4, 0.0, -0.8)] * 4


def steps(legs):
    """Each step's time, true distance and turn, and the wheels' travel by the nominal geometry."""
    speeds = [(v, w) for seconds, v, w in legs for _ in range(round(seconds / DT))]
    for index, (v, w) in enumerate(speeds, 1):
        half = w * SEPARATION * TRUE[2] / 2
        yield index * DT, v * DT, w * DT, (v - half) * DT / TRUE[0], (v + half) * DT / TRUE[1]


def recorded(legs, seed=0, marker=(0.1, -0.05, 0.2), delay=0.05):
    """With a reference that is noisy, late, and not at the base's origin."""
    rng, pose, yaw, wheels, poses = np.random.default_rng(seed), Pose2(), 0.0, [], []
    for t, distance, turn, left, right in steps(legs):
        pose, yaw = pose.then(arc(distance, turn)), yaw + turn
        wheels.append((t, left, right))
        poses.append((t + delay, *pose.then(Pose2(*marker))[:2], yaw + marker[2]))
    wheels, poses = np.array(wheels), np.array(poses)
    wheels[:, 1:] = np.cumsum(wheels[:, 1:] * rng.normal(1, 0.01, (len(wheels), 2)), axis=0)
    poses[:, 1:] += rng.normal(0, 0.003, (len(poses), 3))
    return Drive(wheels, poses)


@pytest.mark.parametrize("seed", range(3))
def test_offline_it_recovers_the_geometry_within_its_uncertainty(seed):
    fit = fit_wheels([recorded(MIXED, seed)], SEPARATION, (1.0, 1.0, 1.0))
    assert not fit.undetermined
    assert np.all(np.abs(fit.multipliers - TRUE) < 3 * fit.deviations)
    assert np.all(fit.deviations < 0.01)
    assert fit.errors_after[0] < fit.errors_before[0] / 5


def test_offline_straight_driving_leaves_the_track_alone():
    fit = fit_wheels([recorded(STRAIGHT)], SEPARATION, (1.0, 1.0, 1.3))
    assert fit.undetermined == [wheel_fit.TRACK]
    assert fit.multipliers == pytest.approx((*TRUE[:2], 1.3), abs=0.005)


def test_offline_one_circle_cannot_tell_the_track_from_unequal_radii():
    try:
        undetermined = fit_wheels([recorded(CIRCLE)], SEPARATION, (1.0, 1.0, 1.0)).undetermined
    except CalibrationError:
        undetermined = range(3)
    assert {wheel_fit.IMBALANCE, wheel_fit.TRACK} <= set(undetermined)


@pytest.mark.parametrize(
    ("drive", "cause"),
    [
        (recorded(SPIN), "determine neither"),
        (recorded([(20, 0.0, 0.0)]), "too little motion"),
        (recorded(MIXED, delay=1000.0), "same clock"),
        (recorded(MIXED, marker=(0.0, 0.0, math.pi)), "x axis"),
    ],
    ids=["on the spot", "parked", "another clock", "facing backwards"],
)
def test_offline_it_refuses_what_cannot_be_fitted(drive, cause):
    with pytest.raises(CalibrationError, match=cause):
        fit_wheels([drive], SEPARATION, (1.0, 1.0, 1.0))
