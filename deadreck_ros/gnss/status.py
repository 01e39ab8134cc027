"""The status of each source of the map pose, as ins_odometry keeps it for its own."""

from __future__ import annotations

from collections import Counter

from deadreck_ros.core.samples import SourceStatus
from deadreck_ros.gnss.tracker import OUTAGE, Verdict


class Statuses:
    def __init__(self) -> None:
        self.latest: dict[str, SourceStatus] = {}
        self.counts: Counter[tuple[str, bool]] = Counter()  # by name, and whether it was fused

    def add(self, t: float, name: str, verdict: Verdict) -> SourceStatus:
        innovation, ratio, reason = verdict
        state, last = "rejected" if reason else "fused", self.latest.get(name)
        since = last.since if last and last.state == state else t
        self.counts[name, not reason] += 1
        self.latest[name] = SourceStatus(t, name, state, innovation, ratio, reason, since)
        return self.latest[name]

    def fallen_silent(self, t: float) -> list[SourceStatus]:
        news = [
            SourceStatus(t, name, "silent", 0.0, 0.0, "nothing usable has come from it", last.t)
            for name, last in self.latest.items()
            if last.state != "silent" and t - last.t > OUTAGE
        ]
        self.latest.update((status.source, status) for status in news)
        return news

    def at(self, t: float) -> dict[str, SourceStatus]:
        return {name: status._replace(t=t) for name, status in self.latest.items()}
