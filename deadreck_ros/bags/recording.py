"""A bag as the samples that the stages hear, and running it through them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from deadreck_ros.bags.bag import WHOLE, Bag, Tap, Window
from deadreck_ros.bags.tf_odometry import EdgeReader, TfEdge, find_edge, lacks_wheels
from deadreck_ros.bags.topics import WHEEL_STREAMS, choose_topics, require_motion, shared_heading
from deadreck_ros.checks.clocks import ClockCheck
from deadreck_ros.core.errors import BagError
from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_BEAMS, MAX_POINTS, MAX_RATE
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Imu, LaserScan, Orientation, PointCloud, Sample, Transform
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.pipeline import Pipeline

__all__ = ["Source", "choose_inputs", "choose_topics", "feed_bag", "read_samples"]


class Source(NamedTuple):
    topics: dict[str, str]  # the stream that each chosen topic fed
    health: Health  # of the bag's files


def choose_inputs(bag: Bag, settings: Settings, without: Collection[str] = ()) -> dict[str, str]:
    """The chosen topics, and odom -> base in tf if no topic gives wheels that can be used."""
    chosen = choose_topics(bag, settings, without)
    if "odom" in without or not lacks_wheels(chosen, settings):
        return chosen
    edge = find_edge(bag, chosen, settings.of(CommonSettings).base_frame)
    return chosen | {str(edge): "odom"} if edge else chosen


def feed_bag(
    path: Path,
    pipeline: Pipeline,
    settings: Settings,
    without: Collection[str] = (),
    progress: bool = True,
) -> Source:
    """Run a whole bag through a pipeline, whose listeners take the results."""
    with Bag(path) as bag:
        topics = choose_inputs(bag, settings, without)
        require_motion(bag, topics)
        for sample, arrival in read_samples(bag, topics, progress, settings):
            pipeline.feed(sample, arrival)
    return Source(topics, bag.health)


def read_samples(
    bag: Bag,
    topics: Mapping[str, str],
    progress: bool = False,
    settings: Settings | None = None,
    taps: Mapping[str, Tap] | None = None,
    window: Window = WHOLE,
) -> Iterator[tuple[Sample, float]]:
    """Each sample with its time of arrival, ready for `Pipeline.feed`.

    With the settings, an IMU whose topic is heading_topic gives its orientation as well.
    """
    edge = TfEdge.among(topics)
    wheels = EdgeReader(edge) if edge else None
    topics = {name: stream for name, stream in topics.items() if name != str(edge)}
    shared = shared_heading(bag, settings, topics) if settings else ()
    _check_rates(bag, topics)
    # /tf_static is latched: a live node would have had it from its start.
    latched = [name for name in topics if name.endswith("/tf_static")]
    rest = [name for name in topics if name not in latched]
    total = sum(bag.topics[name].count for name in topics)
    if window != WHOLE and bag.duration:
        total = round(total * min(window.duration, bag.duration - window.start) / bag.duration)
    begins = bag.start + window.start if window.start else -math.inf
    clock = ClockCheck(bag.health)
    timed = {name for name, stream in topics.items() if stream in ("imu", *WHEEL_STREAMS)}
    hidden = None if progress else True  # None hides it unless stderr is a terminal
    with tqdm(total=total, unit=" messages", leave=False, disable=hidden) as bar:
        is_shown = not bar.disable
        for messages in (
            bag.decode({name: topics[name] for name in latched}),
            bag.decode({name: topics[name] for name in rest}, taps=taps, window=window),
        ):
            for topic, arrival, samples in messages:
                if is_shown and arrival >= begins:
                    bar.update()
                for sample in samples:
                    if topic in timed:
                        clock.hear(sample.t, arrival)
                    elif isinstance(sample, (LaserScan, PointCloud)):
                        _check_size(topic, sample)
                    elif wheels and isinstance(sample, Transform) and arrival >= begins:
                        yield from ((each, arrival) for each in wheels.read(topic, sample))
                    yield sample, arrival
                    if topic in shared:
                        yield _orientation(topic, sample), arrival


def _orientation(topic: str, imu: Sample) -> Orientation:
    if not isinstance(imu, Imu):
        raise BagError(f"heading_topic may be imu_topic, but {topic} has another use; name another")
    is_given = imu.orientation and any(imu.orientation[:3])
    return Orientation(imu.t, topic, imu.frame, imu.orientation if is_given else None)


def _check_rates(bag: Bag, topics: Mapping[str, str]) -> None:
    for name, stream in topics.items():
        rate = bag.topics[name].count / max(bag.duration, 1.0)
        if rate > MAX_RATE and stream != "tf":
            raise BagError(
                f"{name} comes at {rate:,.0f} Hz, over the limit of {MAX_RATE:,} Hz; "
                "lower the driver's rate, or check the bag's times of arrival"
            )


def _check_size(topic: str, scan: LaserScan | PointCloud) -> None:
    size, limit, unit = (
        (len(scan.ranges), MAX_BEAMS, "beams")
        if isinstance(scan, LaserScan)
        else (len(scan.points), MAX_POINTS, "points")
    )
    if size > limit:
        raise BagError(
            f"{topic} has a scan of {size:,} {unit}, over the limit of {limit:,}; "
            "thin it out, or replay --without scan"
        )
