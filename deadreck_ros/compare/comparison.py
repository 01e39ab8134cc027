"""Every estimate of a run, scored at the same stamps and aligned in the same way."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deadreck_ros.compare import twist
from deadreck_ros.compare.attitude import Attitude, compare_attitude
from deadreck_ros.compare.entries import (
    MIN_TRAVEL,
    Entry,
    are_same,
    jump_of,
    unfit,
    without_copies,
)
from deadreck_ros.compare.fit import (
    Coverage,
    Placement,
    Span,
    best_fit,
    misfit,
    rms,
    same_start,
    stretches,
)
from deadreck_ros.compare.record import ON_MAP, OURS, WHEELS, Record
from deadreck_ros.compare.scans import covered_area
from deadreck_ros.compare.truth_check import Diagnosis, diagnose
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.track import Mask, Points, Track

MIN_FIXES, MIN_RETURNS = 10, 1000
WILD = 3.0  # times the 90th percentile of the fixes' distances
SAME_FRAME = (5.0, 0.05)  # m and rad; a fit that moves the map pose less leaves it in its frame


class Yardstick(NamedTuple):
    """A truth, or the fixes."""

    track: Track
    arm: complex = 0j  # where on the base it was measured
    is_from_bag: bool = False
    rests_on: str = ""  # the odometry that it is known to be built on
    is_localizer: bool = False  # by its name, it is AMCL's or a SLAM's


@dataclass
class Others:
    """What there is to compare with."""

    rivals: list[Entry] = field(default_factory=list)
    truth: Yardstick | None = None
    fixes: Yardstick | None = None
    left_out: dict[str, str] = field(default_factory=dict)  # the reasons, by name
    possible_truths: list[str] = field(default_factory=list)


class Comparison:
    """The entries' scores are in SI units."""

    def __init__(self, record: Record, others: Others) -> None:
        self.others, self.truth = others, others.truth
        self.left_out = dict(others.left_out)
        self.has_position = record.has_position
        self.is_mount_known = record.scans.is_mount_known
        self.coverage = Coverage(0.0, 0.0)  # of the truth
        self.diagnosis = Diagnosis()
        self.repaired: dict[str, float] = {}  # each position error, were the truth repaired
        self.attitude: Attitude | None = None
        self.truth_t = np.empty(0)  # the stamps at which the truth was used
        self.truth_travel = 0.0  # m, the most that it or any estimate moved then
        self.truth_copy: Entry | None = None  # an estimate that is the same as the truth
        self.fixes_coverage = Coverage(0.0, 0.0)
        self.jumps: dict[str, tuple[float, float]] = {}
        self.returns = record.scans.returns()
        uses = {"scans": bool(record.used & {"scan", "walls"}), "fixes": False}
        self.ours = Entry(record.estimate.track(OURS), "ours", uses=uses)
        self.entries = [self.ours]
        self.on_map: Entry | None = None
        self.is_whole = len(self.ours.track) > 0.9 * len(record.estimate)
        if len(self.ours.track) < 2:
            self.has_position = False
            return
        self.span = Span(self.ours.track)
        if not self.has_position:
            self._score_attitude()
            return
        self._admit(record)
        self.t = self.span.t[self._shared(self.span.t)]
        if len(self.t) < 2:
            self.left_out |= {e.name: "the estimates share no time" for e in self.entries[1:]}
            self.entries, self.on_map, self.t = [self.ours], None, self.span.t
        self._score_by_each_other()
        if self.truth:
            self._score_by_truth(self.truth)
        if others.fixes:
            self._score_by_fixes(others.fixes)
        self._score_by_scans()

    @property
    def headline(self) -> Entry:
        return self.on_map or self.ours

    @property
    def rivals(self) -> list[Entry]:
        """The other estimates, or the wheels alone if there are none."""
        others = [each for each in self.entries if each.role == "rival"]
        return others or [each for each in self.entries if each.role == "wheels"]

    def named(self, name: str) -> Entry | None:
        return next((e for e in self.entries if name == e.name or name in e.copies), None)

    def mentions(self, name: str) -> bool:
        """Whether it is the truth, or an estimate that is scored or whose absence is explained."""
        is_truth = self.truth and name == self.truth.track.name
        return bool(is_truth or name in self.left_out or self.named(name))

    @property
    def is_truth_drawn(self) -> bool:
        """A truth that is known to be wrong would only spoil the picture."""
        repair = self.diagnosis.repair
        return len(self.truth_t) > 1 and (repair is None or repair.is_small_offset)

    def placement(self, entry: Entry) -> Placement:
        """Onto the truth by the best fit, or else onto our odometry at the first shared pose."""
        if self.truth and self.is_truth_drawn:
            t = self.truth_t
            return best_fit(entry.track.at(t, self.truth.arm), self.truth.track.at(t))
        if entry.is_on_map or not entry.track.has_heading:  # its first heading may be unknown
            return best_fit(entry.track.at(self.t), self.ours.track.at(self.t))
        return same_start(entry.track, self.ours.track, self.t[0])

    def distances(self, entry: Entry) -> Array:
        """From the truth, at `truth_t`."""
        assert self.truth
        path = self.placement(entry)(entry.track.at(self.truth_t, self.truth.arm))
        return np.asarray(abs(path - self.truth.track.at(self.truth_t)))

    def _admit(self, record: Record) -> None:
        on_map = record.on_map.track(ON_MAP)
        if reason := len(on_map) and unfit(on_map, self.span):
            self.left_out[ON_MAP] = reason
        elif len(on_map):
            uses = self.ours.uses | {"fixes": "fixes" in record.used}
            self.on_map = Entry(Track(ON_MAP, on_map.poses), "map", True, uses=uses)
            self.entries.insert(0, self.on_map)
        rivals = []
        for entry in sorted(self.others.rivals, key=lambda each: each.track.twist is None):
            if reason := unfit(entry.track, self.span) or self._as_truth(entry):
                self.left_out[entry.name] = reason
            else:
                rivals.append(entry)
                if not entry.is_on_map and (jump := jump_of(entry.track, self.ours.track)):
                    self.jumps[entry.name] = jump
        if not unfit(wheels := record.wheels.track(WHEELS), self.span):
            rivals.append(Entry(wheels, "wheels", uses={"scans": False, "fixes": False}))
        self.entries += without_copies(rivals, self.span)

    def _as_truth(self, entry: Entry) -> str:
        """A bag may hold its truth twice. A file may just as well be matched by a fine rival."""
        truth = self.truth
        if not truth or self.span.distance < MIN_TRAVEL:
            return ""
        if not are_same(entry.track, truth.track, self.span, 0.0):
            return ""
        if not self.truth_copy or entry.is_our_input:
            self.truth_copy = entry
        return "it is the same as the truth" if truth.is_from_bag else ""

    def _shared(self, t: Array) -> Mask:
        return np.asarray(np.all([self.span.within(e.track.t, t) for e in self.entries], axis=0))

    def _score_by_each_other(self) -> None:
        rest = [each for each in self.entries if each is not self.ours]
        for entry in rest:
            if entry.track.has_heading and not entry.is_on_map:
                placed = same_start(entry.track, self.ours.track, self.t[0])(entry.track.at(self.t))
                entry.scores["end_gap"] = float(abs(placed - self.ours.track.at(self.t))[-1])
        if any(each.track.twist is not None for each in rest):
            entries, t = [self.ours, *rest], self.ours.track.t
            found = twist.traits(t[self._shared(t)], [each.track for each in entries])
            for entry, scores in zip(entries, found, strict=True):
                entry.scores |= scores

    def _score_attitude(self) -> None:
        if self.truth and len(truth := self.truth.track) > 1:
            self.coverage = self.span.coverage(truth.t)
            self.attitude = compare_attitude(self.ours.track, truth)
        if self.attitude:
            self.ours.scores["tilt_error"] = rms(self.attitude.tilt_errors)
            self.ours.scores["heading_error"] = rms(self.attitude.heading_errors)

    def _score_by_truth(self, yardstick: Yardstick) -> None:
        truth, arm = yardstick.track, yardstick.arm
        if len(truth) < 2:
            return
        entries = [self.ours, *(each for each in self.entries if each is not self.ours)]
        tracks = [each.track for each in entries]
        self.diagnosis = diagnose(truth, tracks)
        if repair := self.diagnosis.repair:
            mended = repair(truth)
            if len(t := mended.t[self._shared(mended.t)]) > 1:
                self.repaired = {k.name: misfit(k.at(t, arm), mended.at(t)) for k in tracks}
        t = truth.t[self._shared(truth.t)]
        if len(t) < 2:
            return
        self.truth_t, self.coverage, true = t, self.span.coverage(t), truth.at(t)
        paths = [each.at(t, arm) for each in tracks]
        self.truth_travel = max(float(abs(path - path[0]).max()) for path in (true, *paths))
        parts, has_heading = stretches(true), twist.has_usable_heading(truth, t, tracks)
        for entry, path in zip(entries, paths, strict=True):
            entry.scores["position_error"] = misfit(path, true)
            if parts:
                errors = [misfit(path[part], true[part]) for part in parts]
                entry.scores["local_error"] = float(np.mean(errors))
            if has_heading and entry.track.has_heading:
                gaps = np.exp(1j * (entry.track.yaw_at(t) - truth.yaw_at(t)))
                entry.scores["heading_error"] = rms(np.angle(gaps * np.conj(gaps.sum())))
            if entry.is_on_map and _is_in_frame(path, true):
                entry.scores["unaligned_error"] = rms(path - true)
        if not yardstick.rests_on:  # else its velocity is that odometry's own
            found = twist.errors(truth, t, tracks, arm, has_heading)
            for entry, scores in zip(entries, found, strict=True):
                entry.scores |= scores

    def _score_by_fixes(self, fixes: Yardstick) -> None:
        t = fixes.track.t[self._shared(fixes.track.t)]
        if len(t) < MIN_FIXES:
            return
        seen, paths = fixes.track.at(t), [each.track.at(t, fixes.arm) for each in self.entries]
        kept = np.ones(len(t), bool)
        for _ in range(2):  # a fix that is far from every estimate is left out for all of them
            nearest = np.min([abs(best_fit(p[kept], seen[kept])(p) - seen) for p in paths], axis=0)
            kept = nearest <= WILD * np.percentile(nearest, 90)
        self.fixes_coverage = self.span.coverage(t)
        for entry, path in zip(self.entries, paths, strict=True):
            entry.scores["fix_distance"] = misfit(path[kept], seen[kept])

    def _score_by_scans(self) -> None:
        self.returns = self.returns.only(self._shared(self.returns.t))
        if len(self.returns.t) >= MIN_RETURNS:
            for entry in self.entries:
                if entry.track.has_heading:
                    entry.scores["map_area"] = covered_area(self.returns.placed(entry.track))


def _is_in_frame(path: Points, true: Points) -> bool:
    error = misfit(path, true)
    turn = abs(np.angle(best_fit(path, true).turn))
    is_near = abs(path.mean() - true.mean()) < SAME_FRAME[0] + 2 * error
    return bool(is_near and turn < SAME_FRAME[1] + math.atan2(2 * error, float(np.std(true))))
