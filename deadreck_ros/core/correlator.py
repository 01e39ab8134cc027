"""How late one source is against another, by the motion that both have seen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core.geometry import Array

BASELINE = 0.35  # s over which each increment is taken, at the least
BATCH = 6  # increments that are compared at once
MEMORY = 100.0  # batches
NOISE = 0.003  # m or rad; what is left of an increment even when the stamps agree
GAINS = (0.4, 1.5)  # of one source against the other
MIN_EVIDENCE = 6.0  # log-likelihood against an offset; no single batch gives more
MIN_EVIDENCE_PER_BATCH = 0.7

Reference = Callable[[Array], Sequence[NDArray[Any]]]
"""The other source's running totals at each of the given times."""


class Correlator:
    """Sums the log-likelihood of each offset that could be added to a source's stamps.

    Both sources give running totals, such as a heading. A complex total is a position, of which
    only the distances are compared, so the two need share no frame. NaN is no evidence.
    """

    def __init__(self, offsets: Array, max_gap: float = 3 * BASELINE) -> None:
        self._offsets = offsets  # rising, with zero among them
        self._max_gap = max_gap
        self._times: list[float] = []
        self._totals: list[Sequence[complex]] = []
        self._evidence: Array = np.zeros(len(offsets))
        self._batches = 0.0

    @property
    def offset(self) -> float:
        """The likeliest offset, or zero unless the motion has ruled that out."""
        best, zero = self._evidence.argmax(), np.abs(self._offsets).argmin()
        lead = self._evidence[best] - self._evidence[zero]
        is_clear = lead > MIN_EVIDENCE + MIN_EVIDENCE_PER_BATCH * self._batches
        return float(self._offsets[best]) if is_clear else 0.0

    def interrupt(self) -> None:
        """Drop what has not yet been compared."""
        self._times, self._totals = [], []

    def add(self, t: float, totals: Sequence[complex], reference: Reference, end: float) -> bool:
        """Take the source's totals, with a reference known up to `end`. True if it compared."""
        if self._times and t - self._times[-1] < BASELINE:
            return False
        if self._times and t - self._times[-1] > self._max_gap:
            self.interrupt()
        self._times.append(t)
        self._totals.append(totals)
        if len(self._times) <= BATCH or self._times[BATCH] + self._offsets[-1] > end:
            return False
        times, columns = (
            np.array(self._times[: BATCH + 1]),
            zip(*self._totals[: BATCH + 1], strict=True),
        )
        for own, other in zip(columns, reference(times + self._offsets[:, None]), strict=True):
            self._compare(_increments(own), _increments(other))
        del self._times[:BATCH], self._totals[:BATCH]
        return True

    def _compare(self, own: Array, others: Array) -> None:
        """The noise and the gain between the two are unknown, so each offset has its best."""
        if not (np.ptp(own) > 15 * NOISE and np.isfinite(others).all()):
            return  # only a change of pace shows an offset
        gains = (others @ own / ((others**2).sum(axis=1) + 1e-12)).clip(*GAINS)
        misfits = ((own - gains[:, None] * others) ** 2).mean(axis=1)
        likelihoods = -(BATCH - 1) / 2 * np.log(misfits + NOISE**2)
        likelihoods = (likelihoods - likelihoods.max() + MIN_EVIDENCE).clip(min=0.0)
        self._evidence = (1 - 1 / MEMORY) * self._evidence + likelihoods
        self._batches = (1 - 1 / MEMORY) * self._batches + 1


def _increments(totals: Any) -> Array:
    steps = np.diff(totals)
    increments: Array = np.abs(steps) if np.iscomplexobj(steps) else steps
    return increments
