import numpy as np
import pytest

from deadreck_ros.core.health import Health
from deadreck_ros.core.timeline import Timeline

STEADY = 1000 + np.arange(300) / 10


def admit_all(*streams):
    health = Health()
    timeline = Timeline(health)
    rows = [
        [timeline.admit(source, f"s{source}", stamp) for source, stamp in enumerate(stamps)]
        for stamps in zip(*streams, strict=True)
    ]
    return np.array(rows, float).T, " ".join(each.message for each in health.ever.values())


def test_good_stamps_pass_unchanged():
    (a, b), said = admit_all(STEADY, STEADY - 0.3)
    assert (list(a), list(b), said) == (list(STEADY), list(STEADY - 0.3), "")


@pytest.mark.parametrize("error", [-0.1, -0.5, -50.0, 1e8])
def test_one_bad_stamp_costs_one_sample(error):
    stamps = STEADY.copy()
    stamps[100] = stamps[99] if error == -0.1 else stamps[100] + error
    (placed,), said = admit_all(stamps)
    assert np.isnan(placed[100])
    assert list(np.delete(placed, 100)) == list(np.delete(STEADY, 100))
    assert "dropped 1" in said


@pytest.mark.parametrize("leap", [-15.0, -3.0, 1e8])
def test_a_jump_is_taken_out_and_the_streams_stay_in_step(leap):
    stamps = STEADY + leap * (np.arange(300) >= 150)
    (a, b), said = admit_all(stamps, stamps + 0.03)
    assert np.nanmax(abs(a - STEADY)) < 0.2
    assert b[200] - a[200] == pytest.approx(0.03, abs=1e-6)
    assert "jumped" in said


def test_a_sensor_on_its_own_clock_is_aligned():
    (a, b), said = admit_all(STEADY, STEADY - 900)
    assert np.nanmax(abs(a - b)) < 0.2
    assert "one clock" in said


def placed(stamps, arrivals, other=None):
    """The first source's places. A second one, if given, speaks just after it."""
    health = Health()
    timeline, places = Timeline(health), []
    for index, (stamp, arrival) in enumerate(zip(stamps, arrivals, strict=True)):
        places.append(timeline.admit(0, "imu", stamp, arrival))
        if other is not None:
            timeline.admit(1, "odom", other[index], arrival)
    return np.array(places, float), " ".join(each.message for each in health.ever.values())


@pytest.mark.parametrize("leap", [-0.5, 0.5, 3.0, 30.0])
def test_a_step_of_one_clock_is_seen_against_the_arrivals(leap):
    places, said = placed(STEADY + leap * (np.arange(300) >= 150), STEADY, STEADY)
    assert np.nanmax(abs(places - STEADY)) < 0.01 and "jumped" in said


def test_a_long_dropout_of_all_sensors_is_no_jump():
    stamps = STEADY + 30.0 * (np.arange(300) >= 150)
    places, said = placed(stamps, stamps + 0.7, stamps)
    assert list(places) == list(stamps) and not said


def test_a_backlog_that_is_thrown_away_is_no_jump():
    stamps = np.r_[STEADY[:100], STEADY[100] + np.arange(20) / 20, STEADY[120:]]
    places, said = placed(stamps, STEADY)
    assert list(places) == list(stamps) and not said


def test_stamps_that_keep_leaping_give_way_to_the_arrivals():
    places, said = placed(np.floor(STEADY) + (STEADY - 1000) % 4.294967296, STEADY, STEADY)
    assert places[100:] == pytest.approx(STEADY[100:], abs=0.11) and "keep leaping" in said


@pytest.mark.parametrize("others_stall", [False, True])
@pytest.mark.parametrize("seconds", [2, 8, 20])
def test_a_queue_that_is_flushed_after_a_stall_is_no_jump(seconds, others_stall):
    health = Health()
    timeline, end = Timeline(health), 50 + 10 * seconds
    for index, t in enumerate(STEADY):
        is_stalled = 50 <= index < end
        if not (is_stalled and others_stall):
            assert timeline.admit(1, "imu", t, t) == t
        for place, stale in enumerate(STEADY[50:60] if index == end else ()):
            assert timeline.admit(0, "odom", stale, t + 1e-5 * place) in (stale, None)
        if not is_stalled:
            assert timeline.admit(0, "odom", t, t + 0.001) == t
    assert not any("jumped" in each.message for each in health.ever.values())
