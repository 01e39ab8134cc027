"""A bag as the samples that the stages hear: which topics to take, and reading them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from tqdm import tqdm

from deadreck_ros import graph
from deadreck_ros.core.errors import BagError
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Sample
from deadreck_ros.messages.decode import DECODERS
from deadreck_ros.offline.bag import Bag

# Their message types carry many other things, so only their names can find them.
_BY_NAME_ONLY = ("inclinometer", "gps_velocity", "ticks")
_OWN_TOPICS = tuple("/" + s.topic for s in graph.STREAMS.values() if s.topic)


def choose_topics(bag: Bag, settings: Settings, without: Collection[str] = ()) -> dict[str, str]:
    """The stream that each chosen topic feeds."""
    chosen = {name: "tf" for name in bag.topics if name.endswith(("/tf", "/tf_static"))}
    for stream in graph.INPUTS:
        if stream in without or (stream == "points" and "scan" in (*without, *chosen.values())):
            continue
        wanted = ["/" + name.lstrip("/") for name in graph.topics_of(stream, settings)]
        message = graph.STREAMS[stream].message
        found = [
            name
            for name, topic in bag.topics.items()
            if topic.message == message and not name.endswith(_OWN_TOPICS)
        ]
        named = [name for name in found if name.endswith(tuple(wanted))]
        if graph.topic_parameter(stream) in settings.given:
            if wanted and not named:
                raise BagError(f"{bag.path} has no {message} on {wanted[0]}; it has {found}")
            found = named
        elif stream in _BY_NAME_ONLY or (named and stream != "sonar"):
            found = named
        found.sort(key=lambda name: (-bag.topics[name].count, name))
        chosen.update(dict.fromkeys(found if stream == "sonar" else found[:1], stream))
    return chosen


def read_samples(
    bag: Bag, topics: Mapping[str, str], progress: bool = False
) -> Iterator[tuple[Sample, float]]:
    """Each sample with its time of arrival, ready for `Pipeline.feed`."""
    # /tf_static is latched: a live node would have had it from its start.
    latched = [name for name in topics if name.endswith("/tf_static")]
    rest = [name for name in topics if name not in latched]
    total = sum(bag.topics[name].count for name in topics)
    with tqdm(
        total=total, unit=" messages", leave=False, disable=None if progress else True
    ) as bar:
        for names in (latched, rest):
            for topic, arrival, message in bag.read(names):
                bar.update()
                for sample in DECODERS[topics[topic]](message):
                    yield sample, arrival
