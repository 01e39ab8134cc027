import numpy as np
import pytest

from deadreck_ros.calibration.stuck.comparison import Rates, compare, verdict
from deadreck_ros.calibration.stuck.scoring import Examples
from deadreck_ros.calibration.stuck.training import train
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.slip.features import FEATURES, IMU_FEATURES


def drive(stuck, normal, seed, count=20):
    """The first feature has one level while it is stuck, and another while it is not."""
    labels = np.repeat((1, -1), count)
    values = np.ones((len(labels), len(FEATURES)))
    noise = np.random.default_rng(seed).uniform(0, 0.01, len(labels))
    values[:, 0] = np.where(labels > 0, stuck, normal) + noise
    return Examples(values, labels)


def compared(drives, features=FEATURES):
    """The default stands in as a model for which shaking means stuck."""
    default = train([drive(1.0, 0.2, 0)], FEATURES).model
    return compare(drives, train(drives, features), default, 0.0)


def test_a_robot_unlike_the_defaults_is_better_off_with_its_own_model():
    assert compared([drive(0.2, 1.0, 1), drive(0.2, 1.0, 2)]) == ((1, 0, 0), (0, 1, 0))


def test_what_holds_in_one_drive_alone_earns_nothing():
    new, _ = compared([drive(0.2, 1.0, 1), drive(1.0, 0.2, 2)])
    assert new == (0, 1, 0)


def test_the_new_model_abstains_beyond_the_range_that_it_saw():
    new, _ = compared([drive(1.0, 0.2, 1), drive(3.0, 0.2, 2)])
    assert new.abstained == 0.25


def test_both_are_judged_only_where_the_default_has_its_features():
    drives = [drive(1.0, 0.2, seed) for seed in (1, 2)]
    drives[0].values[::2, len(IMU_FEATURES) :] = np.nan
    assert compared(drives, IMU_FEATURES) == ((1, 0, 0), (1, 0, 0))
    for each in drives:
        each.values[:, len(IMU_FEATURES) :] = np.nan
    with pytest.raises(CalibrationError, match="needs turning wheels"):
        compared(drives, IMU_FEATURES)


def test_too_few_windows_give_no_comparison():
    with pytest.raises(CalibrationError, match="add more drives"):
        compared([drive(1.0, 0.2, seed, 6) for seed in (1, 2)])


@pytest.mark.parametrize(
    ("caught", "false", "is_split_by_recording", "words"),
    [
        (0.9, 0.05, True, "is better on these drives"),
        (0.8, 0.0, True, "is better on these drives"),
        (0.9, 0.0, False, "cannot tell"),
        (0.82, 0.045, True, "no better: keep the default"),
        (0.6, 0.05, False, "worse: keep the default"),
        (0.9, 0.2, True, "catches more, with more false"),
        (0.5, 0.0, True, "catches fewer, with fewer false"),
    ],
)
def test_the_verdict(caught, false, is_split_by_recording, words):
    assert words in verdict(Rates(caught, false, 0), Rates(0.8, 0.05, 0), is_split_by_recording)
