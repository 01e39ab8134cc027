"""One step of the default filter beside one of filterpy's KalmanFilter, at the same size.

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
from deadreck_ros.core.health import Health  # noqa: E402
from deadreck_ros.core.samples import CalibratedImu, Traction, WheelMotion  # noqa: E402
from deadreck_ros.fusion.eskf.filter import ErrorStateFilter  # noqa: E402
from deadreck_ros.fusion.eskf.state import SIZE  # noqa: E402
from deadreck_ros.graph import make_settings  # noqa: E402
from deadreck_ros.pipeline import Pipeline  # noqa: E402
from deadreck_ros.sim.scenarios import random_drive  # noqa: E402
from deadreck_ros.sim.simulator import Simulator  # noqa: E402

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
        error, covariance, _ = kalman.update(covariance, JACOBIAN, residual, r, 3.0)
        state += error
    return STEPS


def whole_filter() -> Callable[[], int]:
    """Everything that the filter does, models and output included, over a simulated drive."""
    scenario = random_drive(seconds=30.0)
    settings = make_settings(scenario.robot.parameters())
    pipeline = Pipeline(settings, ["imu_calibrator", "encoder_odometry"])
    samples: list[CalibratedImu | WheelMotion] = []
    pipeline.listen(CalibratedImu, lambda imu: samples and samples.append(imu))
    pipeline.listen(WheelMotion, samples.append)
    for sample, arrival in Simulator(scenario).run():
        pipeline.feed(sample, arrival)

    def run() -> int:
        eskf, traction = ErrorStateFilter(settings, Health()), Traction(0.0)
        for sample in samples:
            if isinstance(sample, WheelMotion):
                eskf.hear_wheels(sample, traction)
                eskf.estimate(sample.t)
            else:
                eskf.hear_imu(sample)
        return len(samples)

    return run


def microseconds(run: Callable[[], int]) -> float:
    started = time.process_time()
    count = run()
    return 1e6 * (time.process_time() - started) / count


def main() -> None:
    runs = {
        f"filterpy: predict and update, {SIZE} states": by_filterpy,
        f"ours: predict and update, {SIZE} states": by_ours,
        "ours: the whole filter, for each sample": whole_filter(),
    }
    best = np.min([[microseconds(run) for run in runs.values()] for _ in range(ROUNDS)], axis=0)
    for name, cost in zip(runs, best, strict=True):
        print(f"{name:44}{cost:7.1f} us  {cost / best[0]:5.2f} x")


if __name__ == "__main__":
    main()
