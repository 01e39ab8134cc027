"""Wang et al., section 4: landmark EKF-SLAM on the encoders alone, and on the fused odometry.

Each odometry's motion noise is measured on one drive, and then given to the SLAM on another.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deadreck_ros.core.geometry import Array, Pose2, wrap
from deadreck_ros.experiments.landmarks import LandmarkSlam, sighting
from deadreck_ros.experiments.outcome import Outcome
from deadreck_ros.experiments.trial import replay, seeds
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import Compass
from deadreck_ros.sim.route import Drive, GoTo, Leg
from deadreck_ros.sim.scenarios import random_route, typical_robot
from deadreck_ros.sim.simulator import Scenario, record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERIOD = 0.5  # s between SLAM steps
DRIFT_STEPS = 20  # about as long as a landmark stays in sight
SIGHT = 5.0  # m
SIGHTING_NOISE = np.array((0.1, math.radians(1.0)))
CORNERS = ((16.0, 0.0), (20.0, 6.0), (14.0, 13.0), (2.0, 12.0), (-3.0, 6.0), (0.0, 0.0), (6.0, 0.0))
LANDMARK_GRID = np.mgrid[-5:24:4, -3:18:4].reshape(2, -1).T

TRUTH, ENCODERS, WANG, DEFAULT = "truth", "encoders", "Wang filter", "default filter"
PAPER = {ENCODERS: "0.4 m/s, 6 deg", WANG: "0.3 m/s, 3 deg"}


class Mapping(NamedTuple):
    step_noise: Array  # of a step's x, y and yaw
    path: Array
    landmarks: Array
    path_error: float  # RMS
    landmark_error: float


def measure(seed: int) -> dict[str, Mapping]:
    """The SLAM on each odometry, and under TRUTH what it should have found."""
    rng = np.random.default_rng((seed, 4))
    robot = replace(typical_robot(seed), encoders=Encoders(rate=20.0, slip_noise=0.005))
    robot = replace(robot, compass=Compass(rate=10.0))
    trial = _poses(Scenario(robot, route=random_route(rng, 40.0), seed=2 * seed))
    route: list[Leg] = [Drive(3.0), *(GoTo(x, y, 1.0) for x, y in CORNERS)]
    tour = _poses(Scenario(robot, route=route, seed=2 * seed + 1))
    truth = np.array(tour[TRUTH])
    landmarks = rng.normal(LANDMARK_GRID, 1.0)
    views = [_look(pose, landmarks, rng) for pose in truth[1:]]
    found = {TRUTH: Mapping(np.zeros(3), truth[:, :2], landmarks, 0.0, 0.0)}
    for method in (ENCODERS, WANG, DEFAULT):
        noise = _step_noise(trial[method], trial[TRUTH])
        slam = LandmarkSlam(noise, SIGHTING_NOISE)
        path: list[Array] = [np.zeros(2)]
        for step, view in zip(_steps(tour[method]), views, strict=True):
            slam.move(step)
            for name, (distance, bearing) in view.items():
                slam.see(name, distance, bearing)
            path.append(slam.state[:2].copy())
        seen = np.array(list(slam.landmarks.values()))
        misses = (_rms(path - truth[:, :2]), _rms(seen - landmarks[list(slam.landmarks)]))
        found[method] = Mapping(noise, np.array(path), seen, *misses)
    return found


def run(seed: int, runs: int) -> Outcome:
    results = [measure(each) for each in seeds(seed, runs)]
    rows = []
    for method in (ENCODERS, WANG, DEFAULT):
        maps = [result[method] for result in results]
        ahead, _, turn = np.mean([each.step_noise for each in maps], axis=0) / PERIOD
        path, landmarks = np.mean([(m.path_error, m.landmark_error) for m in maps], axis=0)
        noise = f"{ahead:.4f} m/s, {math.degrees(turn):.2f} deg/s"
        rows.append((method, noise, PAPER.get(method, ""), f"{path:.3f}", f"{landmarks:.3f}"))
    wins = sum(result[WANG].path_error < result[ENCODERS].path_error for result in results)
    return Outcome(
        f"Wang et al.: landmark EKF-SLAM, over {runs} simulated runs",
        ("odometry", "motion noise", "paper's noise", "path RMS (m)", "landmark RMS (m)"),
        rows,
        partial(_plot, results[0]),
        [
            f"The Wang filter gave a better path than the encoders in {wins} of {runs} runs.",
            "The paper gives its noise for speed and steering angle, and its errors only as plots.",
        ],
    )


def _poses(drive: Scenario) -> dict[str, list[Pose2]]:
    """The true pose and each odometry's, at every SLAM step."""
    recording, geometry = record(drive), drive.robot.parameters()
    wang = replay(recording, geometry | {"filter": "wang", "attitude_filter": "dcm"})
    odometries = {
        ENCODERS: wang.wheels,
        WANG: wang.fused,
        DEFAULT: replay(recording, geometry).fused,
    }
    times = np.arange(recording.truths[0].t, recording.truths[-1].t - 0.1, PERIOD).tolist()
    poses = {method: list(map(history.at, times)) for method, history in odometries.items()}
    return poses | {TRUTH: [recording.truth_at(t).pose for t in times]}


def _steps(poses: list[Pose2]) -> list[Pose2]:
    return [before.step_to(after) for before, after in pairwise(poses)]


def _step_noise(odometry: list[Pose2], truth: list[Pose2]) -> Array:
    """The white noise that would drift as far in DRIFT_STEPS as this odometry does.

    Errors of geometry repeat from step to step. A SLAM told only their size in one step diverges.
    """
    pairs = zip(_steps(odometry), _steps(truth), strict=True)
    errors = np.array([(a.x - b.x, a.y - b.y, wrap(a.yaw - b.yaw)) for a, b in pairs])
    drifts = sliding_window_view(errors, DRIFT_STEPS, axis=0).sum(axis=-1)
    return np.asarray(np.sqrt(np.square(drifts).mean(axis=0) / DRIFT_STEPS))


def _look(pose: Array, landmarks: Array, rng: np.random.Generator) -> dict[int, Array]:
    true = {name: sighting(pose, landmark)[0] for name, landmark in enumerate(landmarks)}
    near = {name: seen for name, seen in true.items() if 0.5 < seen[0] < SIGHT}
    return {name: rng.normal(seen, SIGHTING_NOISE) for name, seen in near.items()}


def _rms(errors: Array) -> float:
    return math.sqrt(np.square(errors).sum(axis=1).mean())


def _plot(maps: dict[str, Mapping], figure: Figure) -> None:
    figure.set_figheight(4.5)
    truth, row = maps[TRUTH], figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, method in zip(row, (ENCODERS, WANG, DEFAULT), strict=True):
        found = maps[method]
        axes.plot(*truth.path.T, "k--", linewidth=0.8, label="true path")
        axes.plot(*truth.landmarks.T, "k+", label="true landmarks")
        axes.plot(*found.path.T, color="C0", label="SLAM path")
        axes.plot(*found.landmarks.T, "o", color="C3", fillstyle="none", label="SLAM landmarks")
        title = f"{method}: {found.path_error:.2f} m in the first run"
        axes.set(title=title, aspect="equal", xlabel="x (m)", ylabel="y (m)")
    figure.legend(*row[0].get_legend_handles_labels(), loc="lower center", ncol=4)
