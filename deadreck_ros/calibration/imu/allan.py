"""The Allan deviation of a long log at rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array

MIN_CLUSTERS = 10  # at the longest averaging time
FLICKER_FLOOR = 0.664  # the curve's least value, for a unit of bias instability


class Allan(NamedTuple):
    times: Array  # of averaging
    deviations: Array  # a row for each time, a column for each channel

    @property
    def density(self) -> Array:
        """Of the white noise, in units per root hertz: the line of slope -1/2 at one second."""
        short = self.times <= max(1.0, self.times[0])
        variances = self.deviations[short] ** 2 * self.times[short, None]
        return np.asarray(np.sqrt(variances.mean(axis=0)))

    @property
    def instability(self) -> Array:
        """An upper limit, where the curve is still falling at its end."""
        return np.asarray(self.deviations.min(axis=0) / FLICKER_FLOOR)


def allan_deviation(values: Array, period: float) -> Allan:
    """With overlapping clusters. Each row of `values` is the mean over one period."""
    sums = np.vstack((np.zeros_like(values[0]), np.cumsum(values - values.mean(axis=0), axis=0)))
    sizes = np.unique(np.geomspace(1, max(len(values) // MIN_CLUSTERS, 1), 40).astype(int))
    deviations = [
        np.sqrt(np.mean((sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) ** 2, axis=0) / 2) / m
        for m in sizes
    ]
    return Allan(sizes * period, np.array(deviations))
