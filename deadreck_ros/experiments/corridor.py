"""Tseng et al., section IV: three corridors and two corners, and how straight the walls come out.

As in the paper, the robot has no IMU, and its wheels count 100 degrees for each turn of 90.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import LaserScan, Sonar
from deadreck_ros.experiments.outcome import Outcome
from deadreck_ros.experiments.trial import INDOOR_CREEP, replay, seeds
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.rangers import SIDE_SONARS, Laser
from deadreck_ros.sim.route import Drive, Face, GoTo
from deadreck_ros.sim.simulator import Recording, Robot, Scenario, record
from deadreck_ros.sim.world import Point, Walker, Wall, World, walls_through
from deadreck_ros.wheels.encoder_odometry import MULTIPLIERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPEED, TURN_RATE = 0.15, math.radians(20)
LENGTH, WIDTH = 18.0, 10.0  # m, of the route; the paper gives none
DOOR_SPACING, DOOR_WIDTH, DOOR_DEPTH = 5.0, 0.9, 0.15

BEFORE = "wheels, as configured"
SONAR = "corrected by sonar alone"
FUSED = "corrected by sonar and laser"
AFTER = "wheels, recalibrated"
BEST = "wheels, true geometry"  # what is left is their random slip
PAPER = {BEFORE: "825, 919", AFTER: "125, 114"}


class WallMap(NamedTuple):
    """Where the sonars' echoes fall, by one method's poses."""

    path: Array
    echoes: list[Array]  # left and right, each N x 2
    errors: list[float]  # their mean distances from the nearest true wall


def _wall_with_doors(*corners: Point) -> list[Wall]:
    walls: list[Wall] = []
    for start, end in walls_through(*corners):
        origin = Pose2(*start, math.atan2(end[1] - start[1], end[0] - start[0]))
        outline = [start]
        for near in np.arange(2.5, math.dist(start, end) - 2.0, DOOR_SPACING).tolist():
            far = near + DOOR_WIDTH
            recess = ((near, 0.0), (near, -DOOR_DEPTH), (far, -DOOR_DEPTH), (far, 0.0))
            outline += [origin.then(Pose2(*point))[:2] for point in recess]
        walls += walls_through(*outline, end)
    return walls


OUTER = ((-2.0, -1.0), (LENGTH + 1, -1.0), (LENGTH + 1, WIDTH + 1), (-2.0, WIDTH + 1))
INNER = ((-2.0, WIDTH - 1), (LENGTH - 1, WIDTH - 1), (LENGTH - 1, 1.0), (-2.0, 1.0))
BUILDING = World(
    walls=tuple(_wall_with_doors(*OUTER, *INNER, OUTER[0])),
    walkers=(Walker((2.0, 0.6), (LENGTH - 2, 0.6)),),
)


def scenario(seed: int) -> Scenario:
    """A Pioneer 3 with an LMS100, of which every second beam is used."""
    size, imbalance = np.random.default_rng(seed).normal(0.0, (0.01, 0.0007)).tolist()
    left, right = 1 + size - imbalance, 1 + size + imbalance
    robot = Robot(
        Chassis(0.0975, 0.33, left, right, track_scale=(1 + size) * 100 / 90),
        Encoders(rate=10.0, slip_noise=INDOOR_CREEP),
        imu=None,
        laser=Laser(rate=5.0, beams=270, field_of_view=1.5 * math.pi, range_max=20.0, sweep=0.1),
        sonars=SIDE_SONARS,
    )
    route = (
        Drive(1.0),
        GoTo(LENGTH, 0.0, SPEED),
        Face(math.pi / 2, TURN_RATE),
        GoTo(LENGTH, WIDTH, SPEED),
        Face(math.pi, TURN_RATE),
        GoTo(0.0, WIDTH, SPEED),
    )
    return Scenario(robot, BUILDING, route, seed)


def measure(seed: int) -> dict[str, WallMap]:
    drive = scenario(seed)
    recording, geometry = record(drive), drive.robot.parameters()
    fused, chassis = replay(recording, geometry), drive.robot.chassis

    def by_wheels(multipliers: Sequence[float]) -> PoseHistory:
        parameters = geometry | dict(zip(MULTIPLIERS, multipliers, strict=True))
        return replay(recording, parameters, (LaserScan, Sonar)).wheels

    poses = {
        BEFORE: by_wheels((1, 1, 1)),
        SONAR: replay(recording, geometry, (LaserScan,)).fused,
        FUSED: fused.fused,
        AFTER: by_wheels(fused.corrections[-1][1:] if fused.corrections else (1, 1, 1)),
        BEST: by_wheels((chassis.left_scale, chassis.right_scale, chassis.track_scale)),
    }
    return {method: _wall_map(recording, history) for method, history in poses.items()}


def run(seed: int, runs: int) -> Outcome:
    maps = [measure(each) for each in seeds(seed, runs)]
    errors = {method: np.mean([m[method].errors for m in maps], axis=0) for method in maps[0]}
    rows = [
        (
            method,
            "{:.0f}, {:.0f}".format(*sides * 1000),
            f"1/{errors[BEFORE].sum() / sides.sum():.1f}" if method != BEFORE else "",
            PAPER.get(method, ""),
            "1/7.3" if method == AFTER else "",
        )
        for method, sides in errors.items()
    ]
    return Outcome(
        f"Tseng et al.: mean distance of sonar echoes from the walls, over {runs} simulated runs",
        ("poses from", "left, right (mm)", "share left", "paper (mm)", "share left"),
        rows,
        partial(_plot, maps[0]),
    )


def _wall_map(recording: Recording, poses: PoseHistory) -> WallMap:
    echoes = []
    for sonar in SIDE_SONARS:
        mount = Pose2(*sonar.position[:2], sonar.angles[2])
        points = [
            poses.at(echo.t).then(mount).then(Pose2(echo.range))[:2]
            for echo, _ in recording.arrivals
            if isinstance(echo, Sonar) and echo.frame == sonar.frame and echo.range < echo.range_max
        ]
        echoes.append(np.array(points))
    gaps = (np.linalg.norm(BUILDING.ways_to_walls(side), axis=-1).min(axis=1) for side in echoes)
    return WallMap(np.array(poses.poses)[:, :2], echoes, [float(gap.mean()) for gap in gaps])


def _plot(maps: dict[str, WallMap], figure: Figure) -> None:
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, method in zip(grid.flat, (BEFORE, SONAR, FUSED, AFTER), strict=True):
        found = maps[method]
        axes.plot(*np.array(BUILDING.walls).T, color="0.6", linewidth=1)
        axes.plot(*np.concatenate(found.echoes).T, ".", color="C3", markersize=1)
        axes.plot(*found.path.T, color="C0")
        title = f"{method}: {np.mean(found.errors) * 1000:.0f} mm in the first run"
        axes.set(title=title, aspect="equal", xlabel="x (m)", ylabel="y (m)")
