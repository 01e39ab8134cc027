"""The experiments' targets, on fewer runs than `deadreck experiment` makes."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.experiments import circle, corridor, slam
from deadreck_ros.experiments.landmarks import LandmarkSlam, sighting


def test_the_filters_close_the_circle_that_odometry_misses():
    laps = circle.measure(seed=0, runs=5)
    odometry, cho, default = (circle.end_errors(laps, method).mean() for method in circle.METHODS)
    assert odometry == pytest.approx(1.86, abs=0.1)
    assert cho <= 0.64
    assert default <= 0.15


def test_the_corridor_error_falls_to_a_seventh():
    errors = {method: np.mean(found.errors) for method, found in corridor.measure(1).items()}
    assert errors[corridor.BEFORE] > 0.6
    assert errors[corridor.FUSED] <= errors[corridor.BEFORE] / 7
    assert errors[corridor.AFTER] <= errors[corridor.BEFORE] / 7


def test_fused_odometry_gives_the_better_slam():
    runs = [slam.measure(seed) for seed in range(3)]
    encoders, wang, default = (
        np.mean([(run[method].path_error, run[method].step_noise[2]) for run in runs], axis=0)
        for method in (slam.ENCODERS, slam.WANG, slam.DEFAULT)
    )
    assert all(wang < encoders)
    assert all(default < encoders)


def test_the_jacobian_of_a_sighting():
    state = np.array((1.0, -2.0, 0.7, 3.0, 1.5))
    numeric = approx_fprime(state, lambda x: sighting(x[:3], x[3:])[0])
    assert sighting(state[:3], state[3:])[1] == pytest.approx(numeric, abs=1e-6)


def test_the_slam_is_honest_when_its_noise_is_true():
    rng, nees = np.random.default_rng(0), []
    step_noise, sighting_noise = np.array((0.02, 0.01, 0.005)), np.array((0.05, 0.01))
    for _ in range(30):
        estimator, pose, step = LandmarkSlam(step_noise, sighting_noise), Pose2(), (0.5, 0.0, 0.1)
        for _ in range(15):
            pose = pose.then(Pose2(*step))
            estimator.move(Pose2(*rng.normal(step, step_noise)))
            for name, landmark in enumerate(np.array(((3.0, -3.0), (1.0, 4.0)))):
                seen, _ = sighting(np.array(pose), landmark)
                estimator.see(name, *rng.normal(seen, sighting_noise))
        error = estimator.state[:3] - pose
        nees.append(error @ np.linalg.solve(estimator.covariance[:3, :3], error))
    assert 2 < np.mean(nees) < 4.5
