"""Cho et al., 4.4: once round a circle of 9.7 m diameter, each way, and their Table 1."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, wrap
from deadreck_ros.experiments.outcome import Outcome
from deadreck_ros.experiments.trial import INDOOR_CREEP, replay, seeds
from deadreck_ros.sim.body import Chassis, Command, Truth
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import Compass, ImuSensor, Inclinometer
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.scenarios import draw
from deadreck_ros.sim.simulator import Robot, Scenario, record
from deadreck_ros.sim.world import Magnet, Swell, World

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RADIUS = 4.85
SPEED = 0.5  # m/s; the paper gives none
POINTS = 48  # kept of each lap
WAYS = {"CW": -1, "CCW": 1}
METHODS = ("odometry", "Cho filter", "default filter")

# Table 1, in mm, at each quarter of the lap: mean X and Y, and their standard deviations.
# There the robot starts along Y, and X is to its right.
PAPER = {
    ("CW", "odometry"): (
        (5013, 4534, 52, 36),
        (8995, -929, 45, 49),
        (3157, -4345, 41, 38),
        (368, 1826, 38, 51),
    ),
    ("CW", "Cho filter"): (
        (4946, 4785, 265, 166),
        (9479, -351, 144, 368),
        (4258, -4748, 314, 157),
        (20, 636, 165, 283),
    ),
    ("CCW", "odometry"): (
        (-4851, 4371, 50, 38),
        (-8696, -911, 41, 48),
        (-3509, -4190, 47, 43),
        (-375, 1777, 39, 55),
    ),
    ("CCW", "Cho filter"): (
        (-4955, 4799, 251, 236),
        (-9476, -251, 201, 270),
        (-4307, -4741, 377, 172),
        (2, 620, 174, 262),
    ),
}

Laps = dict[tuple[str, str], Array]
"""By way and method: runs x points x 2 estimated positions, at even steps round the true circle."""


class _Lap(NamedTuple):
    """Follow the circle, as if it were painted on the floor."""

    side: int

    def command(self, truth: Truth, elapsed: float) -> Command | None:
        if abs(truth.yaw) > math.tau:
            return None
        east, north = truth.x, truth.y - self.side * RADIUS
        tangent = math.atan2(north, east) + self.side * math.pi / 2
        outside = math.hypot(east, north) - RADIUS
        turn_rate = self.side * (SPEED / RADIUS + outside) + 1.5 * wrap(tangent - truth.yaw)
        return Command(SPEED, turn_rate)


def scenario(seed: int, side: int) -> Scenario:
    """The paper's rates and its 10 s at rest, with a gyro as noisy as its ADIS16354."""
    rng = np.random.default_rng((seed, side + 1))
    imu = ImuSensor(
        rate=20.0,
        gyro_noise=1.2e-3,
        gyro_bias=draw(rng, 0.0, 0.01),
        gyro_bias_walk=3e-5,
        gyro_scale=draw(rng, 1.0, 0.003),
        accel_noise=2.3e-3,
        accel_bias=draw(rng, 0.0, 0.05),
        accel_scale=draw(rng, 1.0, 0.003),
    )
    robot = Robot(
        Chassis(left_scale=1.005, right_scale=1.005, track_scale=1.071),  # misses by 1.86 m
        Encoders(rate=20.0, slip_noise=INDOOR_CREEP),
        imu,
        Compass(noise=0.4e-6, hard_iron=draw(rng, 0.0, 0.3e-6)),  # what a calibration leaves
        Inclinometer(),
    )
    steel = (Magnet((5.5, side * 6.0), draw(rng, 0.0, 5e-6)),)
    world = World(slopes=(Swell(0.01, 30.0, 1.0),), magnets=steel)
    return Scenario(robot, world, (Drive(10.0), _Lap(side), Drive(1.0)), 2 * seed + (side > 0))


def measure(seed: int, runs: int) -> Laps:
    laps: dict[tuple[str, str], list[Array]] = {(w, m): [] for w in WAYS for m in METHODS}
    for each in seeds(seed, runs):
        for way, side in WAYS.items():
            drive = scenario(each, side)
            recording, geometry = record(drive), drive.robot.parameters()
            cho = replay(recording, geometry | {"filter": "cho"})
            default = replay(recording, geometry)
            truths = np.array(recording.truths)
            marks = np.linspace(0.0, math.tau * RADIUS, POINTS + 1)
            times = np.interp(marks, truths[:, Truth._fields.index("distance")], truths[:, 0])
            for method, poses in zip(METHODS, (cho.wheels, cho.fused, default.fused), strict=True):
                errors = [np.subtract(poses.at(t), recording.truth_at(t).pose)[:2] for t in times]
                laps[way, method].append(_circle(side) + errors)
    return {key: np.array(lap) for key, lap in laps.items()}


def end_errors(laps: Laps, method: str) -> Array:
    """How far each run, of both ways, ends from its start."""
    return np.concatenate([np.hypot(*laps[way, method][:, -1].T) for way in WAYS])


def run(seed: int, runs: int) -> Outcome:
    laps = measure(seed, runs)
    rows = []
    for way, side in WAYS.items():
        for quarter in range(4):
            point = (quarter + 1) * POINTS // 4
            true = _pair(_as_in_paper(_circle(side)[point]) * 1000)
            for method in METHODS:
                ours = _as_in_paper(laps[way, method][:, point]) * 1000
                paper = PAPER[way, method][quarter] if (way, method) in PAPER else ()
                figures = (ours.mean(axis=0), ours.std(axis=0), paper[:2], paper[2:])
                rows.append((way, true, method, *(_pair(np.array(each)) for each in figures)))
    notes = ["Distance from the start at the end of the lap:"]
    for method, paper_error in zip(METHODS, ("1.86 m", "0.64 m", "none"), strict=True):
        errors = end_errors(laps, method)
        notes.append(
            f"  {method:15} mean {errors.mean():.3f} m, worst {errors.max():.3f} m"
            f"  (paper: {paper_error})"
        )
    return Outcome(
        f"Cho et al.: a 9.7 m circle, {runs} simulated runs each way",
        ("way", "true X, Y (mm)", "method", "mean", "deviation", "paper's mean", "deviation"),
        rows,
        partial(_plot, laps),
        notes,
    )


def _circle(side: int) -> Array:
    angles = np.linspace(0.0, math.tau, POINTS + 1)
    return np.column_stack((RADIUS * np.sin(angles), side * RADIUS * (1 - np.cos(angles))))


def _as_in_paper(positions: Array) -> Array:
    return np.stack((-positions[..., 1], positions[..., 0]), axis=-1)


def _pair(values: Array) -> str:
    return ", ".join(str(round(value)) for value in values.tolist())


def _plot(laps: Laps, figure: Figure) -> None:
    grid = figure.subplots(2, 3, sharex="row", sharey=True)
    for row, (way, side) in zip(grid, WAYS.items(), strict=True):
        for axes, method, colour in zip(row, METHODS, ("C3", "C1", "C0"), strict=True):
            paths = _as_in_paper(laps[way, method])
            axes.plot(*paths.T, color=colour, linewidth=0.6, alpha=0.5)
            axes.plot(*paths[:, -1].T, ".", color=colour)
            axes.plot(*_as_in_paper(_circle(side)).T, "k--", linewidth=0.8, label="truth")
            if (way, method) in PAPER:
                axes.plot(*np.array(PAPER[way, method]).T[:2] / 1000, "kx", label="paper's means")
            axes.set(title=f"{method}, {way}", aspect="equal", xlabel="X (m)", ylabel="Y (m)")
    grid[0, 0].legend(loc="center", fontsize="small")
