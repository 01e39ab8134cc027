"""What is unusual about a laser."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import LaserScan

MIN_BATCHES = 6
MOSTLY_EMPTY = 0.5  # share of the beams


class ScanCheck:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._fewest, self._most = math.inf, 0
        self._batches = 0
        self._empty = 0.0

    def add(self, scans: Sequence[LaserScan], mount: Mount | None) -> None:
        counts = [len(scan.ranges) for scan in scans]
        self._fewest, self._most = min(self._fewest, *counts), max(self._most, *counts)
        if self._fewest < self._most:
            self._health.note(
                "beam count",
                f"the laser's beam count varies, from {self._fewest} to {self._most}; that is "
                "handled here, but some SLAM packages refuse it",
            )
        self._judge_ranges(scans[-1])
        if mount:
            (forward, _, _), _, (_, _, up) = geometry.to_matrix(mount.rotation)
            ways = ["faces backwards"] * (forward < -0.7) + ["is upside down"] * (up < 0)
            if ways:
                self._health.note(
                    "laser mount", f"by its mount the laser {' and '.join(ways)}; that is handled"
                )

    def _judge_ranges(self, scan: LaserScan) -> None:
        blocked = np.count_nonzero((scan.ranges > 0) & (scan.ranges < scan.range_min))
        if blocked > MOSTLY_EMPTY * len(scan.ranges) and self._batches >= MIN_BATCHES:
            self._health.note(
                "blocked beams",
                "most of the laser's ranges are below its minimum; uncover it, or clean its window",
            )
        else:
            self._health.clear("blocked beams")
        echoes = (scan.ranges > scan.range_min) & (scan.ranges < (scan.range_max or math.inf))
        self._batches += 1
        empty = 1 - np.count_nonzero(echoes) / max(len(echoes), 1)
        self._empty += (float(empty) - self._empty) / self._batches
        if self._batches >= MIN_BATCHES and self._empty > MOSTLY_EMPTY:
            self._health.note(
                "empty beams",
                f"{self._empty:.0%} of the laser's ranges are infinite, NaN or out of range, and "
                "are left out, as is usual where little is within its reach",
            )
        else:
            self._health.clear("empty beams")
