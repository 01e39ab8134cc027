"""A predict and an update of the filter beside those of filterpy's KalmanFilter, at the same size.

Needs `pip install filterpy`. Each figure is the best of several rounds, in process time.
"""

from __future__ import annotations

import time
from collections.abc import Callable

from deadreck_ros.cli.main import keep_blas_to_one_thread

keep_blas_to_one_thread()

import numpy as np  # noqa: E402
from filterpy.kalman import KalmanFilter  # noqa: E402

from deadreck_ros.core import kalman  # noqa: E402
from deadreck_ros.fusion.state import SIZE  # noqa: E402

ROWS, STEPS, ROUNDS = 5, 2000, 7

rng = np.random.default_rng(0)
TRANSITION = np.eye(SIZE) * 0.99 + rng.normal(0, 1e-3, (SIZE, SIZE))
JACOBIAN, RESIDUAL = rng.normal(size=(ROWS, SIZE)), rng.normal(size=ROWS)


def by_filterpy() -> int:
    peer = KalmanFilter(SIZE, ROWS)
    peer.F, peer.H = TRANSITION, JACOBIAN
    for _ in range(STEPS):
        peer.predict()
        peer.update(RESIDUAL)
    return STEPS


def by_ours() -> int:
    state, covariance, q, r = np.zeros(SIZE), np.eye(SIZE), np.ones(SIZE), np.ones(ROWS)
    for _ in range(STEPS):
        state, covariance = TRANSITION.dot(state), kalman.predict(covariance, TRANSITION, q)
        residual = RESIDUAL - JACOBIAN.dot(state)
        error, covariance = kalman.update(covariance, JACOBIAN, residual, r)
        state += error
    return STEPS


def microseconds(run: Callable[[], int]) -> float:
    started = time.process_time()
    count = run()
    return 1e6 * (time.process_time() - started) / count


def main() -> None:
    runs = {
        f"filterpy: predict and update, {SIZE} states": by_filterpy,
        f"ours: predict and update, {SIZE} states": by_ours,
    }
    best = np.min([[microseconds(run) for run in runs.values()] for _ in range(ROUNDS)], axis=0)
    for name, cost in zip(runs, best, strict=True):
        print(f"{name:44}{cost:7.1f} us  {cost / best[0]:5.2f} x")


if __name__ == "__main__":
    main()
