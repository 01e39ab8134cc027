"""Page's cumulative sum: the one test of whether evidence has added up."""

from __future__ import annotations

import math


class Cusum:
    """Sums log-likelihood ratios of a change against no change, and never falls below zero.

    With true ratios, a false alarm comes at most once in exp(threshold) independent samples.
    """

    def __init__(self, threshold: float) -> None:
        self.is_raised = False
        self.onset = -math.inf  # the last time at which there was no evidence
        self.evidence = 0.0
        self._threshold = threshold

    @property
    def ratio(self) -> float:
        """The evidence over the threshold."""
        return self.evidence / self._threshold

    def add(self, t: float, evidence: float) -> bool:
        """It is raised at the threshold, and lowered when as much evidence has come against it."""
        self.evidence = min(max(self.evidence + evidence, 0.0), self._threshold)
        if not self.evidence:
            self.onset, self.is_raised = t, False
        elif self.evidence == self._threshold:
            self.is_raised = True
        return self.is_raised

    def reset(self, t: float) -> None:
        self.add(t, -math.inf)
