"""Times of arrival, with the timestamps that each middleware gives."""

import numpy as np
import pytest

from deadreck_ros.core.samples import Ticks, WheelOdometry
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.arrivals import ArrivalClock

SECOND = 10**9
SENT = 1_700_000_000 * SECOND + np.arange(200) * SECOND // 50
DELAY = 300_000


def arrivals(source, received_at_the_take=True):
    """The node stalls now and then, and takes up to 25 messages at once."""
    clock, times = ArrivalClock(), []
    for batch in np.split(np.arange(len(SENT)), np.cumsum([5, 1, 1, 25, 1, 7] * 5)[:-1]):
        now = int(SENT[batch[-1]] + DELAY)
        received = np.full(len(batch), now) if received_at_the_take else SENT[batch] + DELAY
        pairs = zip(source[batch].tolist(), received.tolist(), strict=True)
        infos = [{"source_timestamp": s, "received_timestamp": r} for s, r in pairs]
        times += clock.times(infos)
    return np.array(times)


@pytest.mark.parametrize("offset", [0, 100 * SECOND, -100 * SECOND])
@pytest.mark.parametrize("is_cyclone", [True, False])
def test_queued_messages_keep_their_spacing_whatever_the_publishers_clock(offset, is_cyclone):
    assert (arrivals(SENT + offset, is_cyclone) == SENT + DELAY).all()


def test_a_middleware_with_no_source_timestamps_is_taken_at_its_word():
    assert (arrivals(0 * SENT, received_at_the_take=False) == SENT + DELAY).all()


@pytest.mark.parametrize("step", [60 * SECOND, -60 * SECOND])
def test_a_step_of_the_publishers_clock_is_followed(step):
    errors = arrivals(SENT + step * (np.arange(len(SENT)) >= 45)) - SENT
    assert abs(errors).max() <= 0.021 * SECOND


def test_ticks_that_are_taken_in_batches_all_count():
    geometry = {"wheel_radius": 0.1, "wheel_separation": 0.4, "ticks_per_revolution": 1000}
    pipeline, poses = Pipeline(make_settings(geometry), ["encoder_odometry"]), []
    pipeline.listen(WheelOdometry, poses.append)
    for k, arrival in enumerate(arrivals(SENT)):
        pipeline.feed(Ticks(0.0, (20 * k, 20 * k)), arrival / SECOND)
    assert poses[-1].position[0] == pytest.approx(199 * 20 / 1000 * 0.2 * np.pi, abs=0.02)
