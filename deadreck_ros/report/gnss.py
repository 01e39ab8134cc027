"""The report's section on the map: the track, the fixes used and refused, and the outages."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from deadreck_ros.compare.comparison import Comparison
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.samples import MapEstimate, MapUpdate
from deadreck_ros.gnss.tracker import OUTAGE
from deadreck_ros.report.series import Episodes, Series

MAX_MARKS = 3000
MARGIN = 0.15  # of the track's size; wilder fixes are drawn at the edge


class MapTrack:
    """Times are seconds since the first pose on the map."""

    def __init__(self) -> None:
        self.poses = Series(("x", "y", "deviation"))
        self.marks = {used: Series(("x", "y"), MAX_MARKS) for used in (True, False)}
        self.counts = {True: 0, False: 0}
        self.outages = Episodes()
        self._t = self._used_at = 0.0
        self._stamp = math.nan

    def hear_pose(self, pose: MapEstimate) -> None:
        if 0 < pose.t - self._stamp < 60:  # or the clock has leapt
            self._t += pose.t - self._stamp
        self._stamp = pose.t
        if self._t >= self.poses.due:
            deviation = math.sqrt(pose.covariance[0, 0] + pose.covariance[1, 1])
            self.poses.add(self._t, (*pose.position[:2], deviation))
        if self._t - self._used_at > OUTAGE:
            self.outages.hear(self._used_at, True)
            self.outages.hear(self._t, True)

    def hear_update(self, update: MapUpdate) -> None:
        self.counts[update.used] += 1
        if self._t >= self.marks[update.used].due:
            self.marks[update.used].add(self._t, (update.x, update.y))
        if update.used:
            self._used_at = self._t
            self.outages.hear(self._t, False)

    def note(self) -> str:
        outages = self.outages
        text = f"{self.counts[True]} fixes and poses were used, and {self.counts[False]} refused. "
        if outages.count:
            return text + f"Odometry bridged {outages.duration:.0f} s; outages: {outages.count}."
        return text + "There was no outage."

    def draw(self, figure: Any, run: object, comparison: Comparison) -> None:
        from deadreck_ros.report.style import ALARM, CALM, OURS, TRUTH, WHEELS

        track, doubt = figure.subplots(1, 2, gridspec_kw={"width_ratios": (3, 2)})
        t, x, y, deviation = self.poses.table().T
        in_outage = np.zeros(len(t), bool)
        for start, end in self.outages.spans:
            in_outage |= (start <= t) & (t <= end)
            doubt.axvspan(start, end, color=WHEELS, alpha=0.15, lw=0)
        used, refused = (self.marks[each].table()[:, 1:] for each in (True, False))
        track.plot(*used.T, ".", color=CALM, ms=3, alpha=0.6, label="used")
        track.plot(x, y, color=OURS, label="deadreck")
        if comparison.truth and comparison.is_truth_drawn and (on_map := comparison.on_map):
            true = comparison.truth.track.at(comparison.truth_t)
            if "unaligned_error" not in on_map.scores:  # it is in another frame
                true = comparison.placement(on_map).undo(true)
            track.plot(true.real, true.imag, "--", color=TRUTH, lw=0.9, label="truth")
        if in_outage.any():
            track.plot(np.where(in_outage, x, np.nan), y, color=WHEELS, lw=2, label="outage")
        if len(refused):
            near = _held_near(refused, np.column_stack((x, y)))
            track.plot(*near.T, "x", color=ALARM, ms=4, label="refused")
        track.set(xlabel="east (m)", ylabel="north (m)")
        track.set_aspect("equal", "datalim")
        track.legend()
        doubt.semilogy(t, deviation, color=OURS)
        doubt.set(xlabel="time (s)", ylabel="stated deviation (m)")
        doubt.yaxis.set_major_formatter("{x:g}")
        if deviation.max() < 10 * deviation.min():  # then the ticks between are labelled too
            doubt.yaxis.set_minor_formatter("{x:g}")


def _held_near(points: Array, track: Array) -> Array:
    margin = MARGIN * max(np.ptp(track, axis=0).max(), 10.0)
    return np.clip(points, track.min(0) - margin, track.max(0) + margin)
