"""The one test between sources. Each is reduced to its gap from the backbone, with a variance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import mul, truediv
from typing import NamedTuple

# Normalised gaps. One that is clear takes time to count, and one that differs counts at once.
AGREEING, CLEAR, DIFFERING = 2.0, 3.0, 4.5
MARGIN = 2.0  # log-likelihood ratio by which a third source must prefer one of two


class Gap(NamedTuple):
    """A source's reading less the backbone's, by axis. An axis that it cannot tell is infinite."""

    values: Sequence[float]
    variances: Sequence[float]

    @property
    def size(self) -> float:
        """The root of its chi-square."""
        return math.sqrt(sum(map(truediv, map(mul, self.values, self.values), self.variances)))

    @property
    def told(self) -> list[float]:
        """The values, with zero for what it cannot tell."""
        return [a if b < math.inf else 0.0 for a, b in zip(*self, strict=True)]

    def since(self, before: Gap) -> Gap:
        return Gap([a - b for a, b in zip(self.told, before.told, strict=True)], self.variances)

    def vote(self, other: Gap) -> int:
        """1 if it sides with the other source, -1 if with the backbone, and 0 if it cannot tell."""
        pairs = zip(self.values, other.told, self.variances, strict=True)
        ratio = sum(b * (a - b / 2) / variance for a, b, variance in pairs)
        return (ratio > MARGIN) - (ratio < -MARGIN)

    def evidence(self) -> float:
        """The log-likelihood ratio of differing to agreeing, bounded so that no outlier decides."""
        return 2 * AGREEING * (min(self.size, DIFFERING) - AGREEING)
