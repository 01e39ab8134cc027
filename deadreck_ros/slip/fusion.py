"""Fusing any number of detectors (Iagnemma and Ward, 4.2). A vote of 0 abstains."""

from __future__ import annotations

from collections.abc import Sequence


def unanimous(votes: Sequence[float], weights: Sequence[float]) -> float:
    """Fusion 1 (eq. 17): 1 if all who vote say stuck, else -1. One of several is not enough."""
    counted = [vote for vote, weight in zip(votes, weights, strict=True) if weight]
    cast = [vote for vote in counted if vote]
    return 1.0 if cast and min(cast) > 0 and len(cast) >= min(len(counted), 2) else -1.0


def weighted(votes: Sequence[float], weights: Sequence[float]) -> float:
    """The sum in Fusion 2 (eq. 18), with the weights scaled to meet eq. 19."""
    total = sum(weights)
    return sum(v * w for v, w in zip(votes, weights, strict=True)) / total if total else 0.0


FUSIONS = {"weighted": weighted, "unanimous": unanimous}
