import pytest

from deadreck_ros.core.cusum import Cusum
from deadreck_ros.core.totals import Totals


def test_any_window_within_the_totals_is_interpolated():
    totals = Totals(5.0)
    for second in range(100):
        totals.add(second, second + 1, (2.0, second, 1.0, -3.0, 4.0, 5.0))
    assert totals.between(97.5, 99.5) == pytest.approx([4, 97 / 2 + 98 + 99 / 2, 2, -6, 8, 10])
    assert totals.between(99.5, 100.5) is None and totals.between(80.0, 99.0) is None


def test_a_late_step_spreads_over_the_repeats_before_it():
    totals = Totals(10.0)
    for start, end, distance in (0, 1, 1.0), (1, 2, 0.0), (2, 3, 0.0), (1, 4, 3.0):
        totals.add(start, end, (distance,) * 6)
    assert [totals.between(t, t + 1) for t in range(4)] == [pytest.approx([1.0] * 6)] * 4


def test_nothing_is_known_across_a_gap():
    totals = Totals(10.0)
    totals.add(0.0, 1.0, (1.0,) * 6)
    totals.add(2.0, 3.0, (1.0,) * 6)
    assert totals.between(0.5, 2.5) is None and totals.between(2.0, 3.0) == (1.0,) * 6


def test_the_cusum_dates_the_onset_and_has_hysteresis():
    cusum = Cusum(3.0)
    raised = [cusum.add(t, each) for t, each in enumerate((-5, 1, -1, 2, 2, 9, -2, -2))]
    assert raised == [False, False, False, False, True, True, True, False]
    cusum.add(8.0, 2.0)
    assert (cusum.onset, cusum.ratio) == (7, pytest.approx(2 / 3))
