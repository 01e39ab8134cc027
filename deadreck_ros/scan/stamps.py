"""Finds how far the laser's stamps are from the odometry's."""

from __future__ import annotations

from collections import deque

import numpy as np

from deadreck_ros.core.history import PoseHistory

REACH = 1.0  # s; turns are compared within this, and a larger offset is found by arrival
CANDIDATES = np.linspace(-REACH, REACH, 201)
BATCH = 4.0  # s of scans that are compared at once
BASELINE = 0.4  # s over which each turn is taken
MEMORY = 1000.0  # turns
MIN_GAIN = 0.3  # the share of the disagreement that an offset must explain
TURN_NOISE = 0.004  # rad; what is left even when the stamps agree


class StampOffset:
    """`seconds`, added to a scan's stamp, gives the odometry's time for it."""

    def __init__(self) -> None:
        self._coarse = self._fine = 0.0
        self._lags: deque[float] = deque(maxlen=10)
        self._headings: list[tuple[float, float]] = []
        self._sums = np.zeros((4, len(CANDIDATES)))

    @property
    def seconds(self) -> float:
        return self._coarse + self._fine

    def hear_arrival(self, lag: float) -> None:
        """A scan came `lag` seconds after its stamp, by the odometry's clock."""
        self._lags.append(lag)
        least, most = min(self._lags), max(self._lags)
        is_off = least - self._coarse > REACH or most - self._coarse < -REACH
        if is_off and len(self._lags) == self._lags.maxlen:
            self._coarse, self._fine = least if abs(least) > REACH else 0.0, 0.0
            self._headings.clear()
            self._sums[:] = 0.0

    def hear_heading(self, stamp: float, yaw: float, history: PoseHistory) -> None:
        """The matched heading of the scan with this stamp."""
        headings, t = self._headings, stamp + self._coarse
        if headings and t - headings[-1][0] < BASELINE:
            return
        if headings and t - headings[-1][0] > 3 * BASELINE:
            headings.clear()
        headings.append((t, yaw))
        if t - headings[0][0] > BATCH:
            ready = [each for each in headings if each[0] + REACH <= history.times[-1]]
            self._compare(ready, history)
            del headings[: max(len(ready) - 1, 1)]

    def _compare(self, headings: list[tuple[float, float]], history: PoseHistory) -> None:
        if len(headings) < 2:
            return
        times, yaws = np.transpose(headings)
        seen = np.diff(np.unwrap(yaws))
        if np.ptp(seen) < 5 * TURN_NOISE:  # only a change of turn rate shows an offset
            return
        reckoned = np.unwrap([pose.yaw for pose in history.poses])
        turns = np.diff(np.interp(times + CANDIDATES[:, None], history.times, reckoned))
        self._sums *= 1 - len(seen) / MEMORY
        self._sums += np.broadcast_arrays(turns @ seen, (turns**2).sum(1), seen @ seen, len(seen))
        # What is left after the best gain, since the wheels may have the track wrong.
        cross, own, total, count = self._sums
        costs = total - cross.clip(min=0.0) ** 2 / (own + 1e-9) + count * TURN_NOISE**2
        best, zero = int(np.argmin(costs)), len(CANDIDATES) // 2
        is_clear = costs[best] < min((1 - MIN_GAIN) * costs[zero], 0.1 * total[best])
        self._fine = float(CANDIDATES[best]) if is_clear else 0.0
