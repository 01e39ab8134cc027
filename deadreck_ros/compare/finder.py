"""Finding the other estimates, the truth and the fixes in a bag, as it is being replayed."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from deadreck_ros import graph
from deadreck_ros.bags import reference
from deadreck_ros.bags.bag import Bag, Reader, Tap
from deadreck_ros.bags.reference import Reference, TfReference, TopicReference
from deadreck_ros.bags.tf_odometry import TfEdge
from deadreck_ros.bags.topics import choose_topics, of_other_robots, offered
from deadreck_ros.compare.comparison import Others, Yardstick
from deadreck_ros.compare.entries import Entry
from deadreck_ros.compare.scans import Scans
from deadreck_ros.core import geometry
from deadreck_ros.core.errors import BagError, ParameterError
from deadreck_ros.core.frames import is_base_frame, is_odom_frame
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Transform
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.track import Track
from deadreck_ros.gnss.settings import MapSettings

MAX_FOUND = 12  # topics, and edges of tf
_TRUTH = re.compile(
    r"truth|\b(gt|true|ref|reference|mocap|vicon|optitrack|qualisys|vrpn|p3d|gazebo|gz)\b"
)
_LOCALIZER = re.compile(r"amcl|slam|cartographer|rtabmap|\b(mcl|ndt|pf|tracked pose)\b")
_FIXES = re.compile(r"\b(gps|gnss|navsat|utm)\b")
_FILTERED = re.compile(r"filter|fus|[eu]kf|combined")
_COMMAND = re.compile(r"goal|initial|target|setpoint|desired|waypoint|cmd")
_MAP_FRAMES = ("map", "earth", "utm")


class Finder:
    """What is named is looked up at once, so that a slip shows before the run and not after it."""

    def __init__(
        self, bag: Bag, settings: Settings, truth: str | None, compared: Sequence[str]
    ) -> None:
        self._bag, self._settings = bag, settings
        self._base = settings.of(CommonSettings).base_frame
        self._datum = settings.of(MapSettings).datum
        resolve = partial(reference.resolve, bag, base_frame=self._base, datum=self._datum)
        self._truth = resolve(truth) if truth else None
        named = {each.name: each for each in map(resolve, compared)}
        if self._truth and self._truth.name in named:
            raise ParameterError(f"{truth} is the truth, so it is no rival; take it off --compare")
        self._named = list(named.values())
        self._on_tf = [each for each in (self._truth, *self._named) if each and each.edges]
        self._topics: list[TopicReference] = []
        self._edges: dict[tuple[str, str], TfReference | None] = {}
        self._fixes: TopicReference | None = None
        self._left_out: dict[str, str] = {}
        self._possible_truths: list[str] = []
        self.taps: dict[str, Tap] = {}
        self.has_yardstick = bool(truth)

    @contextmanager
    def hiding_the_truth(self) -> Iterator[None]:
        """Choose the inputs within this, so that the truth cannot be among them."""
        bag, everything = self._bag, self._bag.topics
        hidden = self._truth.taps if self._truth else {}
        for stream in graph.INPUTS:
            named = graph.topics_of(stream, self._settings)
            for name in named if graph.is_named(stream, self._settings) else ():
                if topic := next((t for t in hidden if t.endswith("/" + name.lstrip("/"))), ""):
                    raise ParameterError(
                        f"{topic} is the truth, so it cannot be an input too; "
                        f"take it off {graph.topic_parameter(stream)}, or give another truth"
                    )
        bag.topics = {name: topic for name, topic in everything.items() if name not in hidden}
        try:
            yield
        finally:
            bag.topics = everything

    def look(self, chosen: Mapping[str, str], without: Collection[str], scans: Scans) -> None:
        """Find what was not named, and set the taps."""
        taken = {each.name for each in (self._truth, *self._named) if each}
        strangers = of_other_robots(self._bag, chosen)
        for name, topic in self._bag.topics.items():
            is_pose = topic.message in reference.MESSAGES and topic.message != reference.FIX
            if is_pose and topic.count and name not in taken | strangers:
                self._consider(name, chosen.get(name, ""))
        fixes = [name for name, stream in chosen.items() if stream == "fix"]
        fixes += [name for name in offered(self._bag, "fix") if name not in taken | strangers]
        if fixes:
            self._fixes = TopicReference(self._bag, fixes[0], datum=self._datum)
        everything = (self._truth, self._fixes, *self._named, *self._topics)
        self.taps = {name: tap for each in everything if each for name, tap in each.taps.items()}
        lasers = {name: s for name, s in chosen.items() if s in ("scan", "points")}
        if not lasers and {"scan", "points"} & set(without):
            lasers = self._unused_lasers()
            for name, stream in lasers.items():
                self.taps[name] = partial(_keep_scan, scans, self._bag.decoder(name, stream))
        self.has_yardstick |= bool(fixes or lasers)

    def on_transform(self, edge: Transform, arrival: float) -> None:
        for each in self._on_tf:
            each.on_transform(edge, arrival)
        key = (edge.parent, edge.child)
        if key not in self._edges and len(self._edges) < 1000:
            has_room = sum(map(bool, self._edges.values())) < MAX_FOUND
            is_odometry = is_odom_frame(edge.parent) and is_base_frame(edge.child, self._base)
            self._edges[key] = TfReference([], [key]) if is_odometry and has_room else None
        if found := self._edges.get(key):
            found.on_transform(edge, arrival)

    def others(self, mounts: Mounts, inputs: Collection[str], has_map: bool) -> Others:
        """After the run. `inputs` are the topics, or the edge, that the estimator took in."""
        others = Others(left_out=dict(self._left_out), possible_truths=self._possible_truths)
        if edge := TfEdge.among(inputs):
            inputs = [*inputs, f"tf {edge.parent} -> {edge.child}"]
        edges = [each for each in self._edges.values() if each]
        edges = [e for e in edges if mounts.is_joined(e.child)] or edges[: len(edges) == 1]
        taken = {each.name for each in (self._truth, *self._named) if each}
        for each in (*self._topics, *self._named, *(e for e in edges if e.name not in taken)):
            track = each.track()
            is_on_map = track.frame.rpartition("/")[2] in _MAP_FRAMES
            is_ours = not track.child or mounts.is_joined(track.child)
            if each not in self._named and not (is_ours or is_base_frame(track.child, self._base)):
                reason = f"tf does not place its frame {track.child} on the robot"
            elif each not in self._named and is_on_map and not has_map:
                reason = "it is a pose on a map, and deadreck had no fixes or poses to make one"
            else:
                entry = Entry(_at_base(track, mounts), "rival", is_on_map, each.name in inputs)
                others.rivals.append(entry)
                continue
            others.left_out[each.name] = f"{reason}; to score it, name it in --compare"
        if any(parent.rpartition("/")[2] == "map" for parent, _ in self._edges):
            others.possible_truths = [*others.possible_truths, "map"]
        others.fixes = _yardstick(self._fixes, mounts) if self._fixes else None
        others.truth = _yardstick(self._truth, mounts) if self._truth else None
        return others

    def _consider(self, name: str, stream: str) -> None:
        found, words = TopicReference(self._bag, name), _words(name)
        is_estimate = found.message == reference.ODOMETRY or is_odom_frame(found.frame)
        if _COMMAND.search(words) and not stream:
            return
        if stream != "odom" and (_TRUTH.search(words) or not is_estimate):
            if not stream and (_TRUTH.search(words) or _LOCALIZER.search(words) or found.frame):
                self._possible_truths.append(name)
        elif _FIXES.search(words) and not (stream or _FILTERED.search(words)):
            self._left_out[name] = "by its name it is the fixes; to score it, name it in --compare"
        elif len(self._topics) < MAX_FOUND:
            self._topics.append(found)

    def _unused_lasers(self) -> dict[str, str]:
        """A laser that deadreck is not given is the fairest judge of it."""
        rest = [stream for stream in graph.INPUTS if stream not in ("scan", "points")]
        with suppress(BagError):
            found = choose_topics(self._bag, self._settings, rest)
            return {name: stream for name, stream in found.items() if stream != "tf"}
        return {}


def _words(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", " ", name.lower())


def _keep_scan(scans: Scans, decode: Reader, _: float, data: bytes) -> None:
    if scans.is_due():
        with suppress(Exception):  # generated code, which fails wherever the bytes are wrong
            scans.add(decode(data)[0])


def _yardstick(source: Reference, mounts: Mounts) -> Yardstick:
    track = source.track()
    mount = mounts.find(track.child) if track.child and not track.has_heading else None
    odometry = [f"tf {a} -> {b}" for a, b in source.edges if is_odom_frame(a)]
    return Yardstick(
        _at_base(track, mounts),
        complex(*mount.translation[:2]) if mount else 0j,
        is_from_bag=bool(source.taps or source.edges),
        rests_on=odometry[-1] if odometry else "",
        is_localizer=bool(source.taps and _LOCALIZER.search(_words(source.name))),
    )


def _at_base(track: Track, mounts: Mounts) -> Track:
    """The poses of the base, where those given are of something on it, such as a camera."""
    mount = mounts.find(track.child) if track.child and mounts.is_joined(track.child) else None
    if not (mount and track.has_heading):
        return track
    if math.hypot(*mount.translation[:2], *mount.rotation[:3]) < 1e-6:
        return track
    back = mount.inverse()
    rows: list[Any] = []
    for t, x, y, z, *q in track.poses[track.is_oriented].tolist():
        place, turn = type(mount)((x, y, z), geometry.normalised(tuple(q))).then(back)
        rows.append((t, *place, *turn))
    return replace(track, poses=np.array(rows), twist=None)  # its twist is in another frame too
