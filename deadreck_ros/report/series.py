"""Records of a run of any length, in bounded memory."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from deadreck_ros.core.geometry import Array

MAX_ROWS = 20_000
MAX_EPISODES = 1000


class Series:
    """Rows of numbers, evenly thinned out as they grow. The first column is the time."""

    def __init__(self, columns: Sequence[str], max_rows: int = MAX_ROWS) -> None:
        self.columns = ("t", *columns)
        self.due = -math.inf  # a row before this time would be dropped
        self._max_rows = max_rows
        self._period = 0.0
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // len(self.columns)

    def __getitem__(self, column: str) -> Array:
        return self.table()[:, self.columns.index(column)]

    def table(self) -> Array:
        return np.array(self._values).reshape(-1, len(self.columns))

    def add(self, t: float, values: Iterable[float]) -> None:
        self._values.append(t)
        self._values.extend(values)
        if len(self) > self._max_rows:
            self._period = 2 * (t - self._values[0]) / self._max_rows
            self._values = array("d", self.table()[::2].tobytes())
        self.due = t + max(0.99 * self._period, 1e-6)


class Episodes:
    """The stretches of time in which something held. When there are too many, near ones join."""

    def __init__(self) -> None:
        self.spans: list[list[float]] = []
        self.count = 0
        self.duration = 0.0
        self._holds = False

    def hear(self, t: float, holds: bool) -> None:
        if self._holds and t > self.spans[-1][1]:
            self.duration += t - self.spans[-1][1]
            self.spans[-1][1] = t
        elif holds and not self._holds:
            self.count += 1
            if len(self.spans) >= MAX_EPISODES:
                self._join_nearest()
            self.spans.append([t, t])
        self._holds = holds

    def _join_nearest(self) -> None:
        spans = self.spans
        index = min(range(1, len(spans)), key=lambda i: spans[i][0] - spans[i - 1][1])
        spans[index - 1][1] = spans.pop(index)[1]


class States:
    """The episodes of something that is in one named state at a time."""

    def __init__(self) -> None:
        self.episodes: dict[str, Episodes] = defaultdict(Episodes)
        self._now = ""

    def enter(self, t: float, name: str) -> None:
        if name != self._now:
            if self._now:
                self.episodes[self._now].hear(t, False)
            self._now = name
            self.extend(t)

    def extend(self, t: float) -> None:
        if self._now:
            self.episodes[self._now].hear(t, True)
