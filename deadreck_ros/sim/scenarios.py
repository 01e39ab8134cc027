"""Named scenarios. The seed draws the robot's errors and the noise, and any random route."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from deadreck_ros.core.geometry import Pose2, Vector
from deadreck_ros.sim.body import Chassis
from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.inertial import Compass, Gps, ImuSensor, Inclinometer
from deadreck_ros.sim.rangers import SIDE_SONARS, Laser
from deadreck_ros.sim.receiver import Receiver, Spell
from deadreck_ros.sim.route import Drive, Face, GoTo, Leg
from deadreck_ros.sim.simulator import Robot, Scenario
from deadreck_ros.sim.traction import ASPHALT, GRASS, ICE, MUD
from deadreck_ros.sim.world import Magnet, Patch, Ramp, Swell, Walker, World, box, walls_through

ROOM = World(
    walls=(
        *walls_through((-2, -2), (4, -2), (4, 2.5), (2.5, 4), (-2, 4), (-2, -2)),
        *box(0.6, 0.9, 1.4, 1.5),
        *box(-1.7, 2.9, -1.0, 3.7),
        *box(1.5, -1.9, 2.7, -1.4),
    ),
    walkers=(Walker((-1.4, -1.2), (-1.2, 2.2), 0.7),),
)


def draw(rng: np.random.Generator, mean: float, spread: float) -> Vector:
    x, y, z = rng.normal(mean, spread, 3).tolist()
    return x, y, z


def typical_robot(seed: int) -> Robot:
    """Wheels and a cheap IMU, with the errors of a robot that nobody has calibrated."""
    rng = np.random.default_rng(seed)
    size, imbalance, track = rng.normal(0.0, (0.015, 0.003, 0.03)).tolist()
    return Robot(
        Chassis(
            left_scale=1 + size - imbalance, right_scale=1 + size + imbalance, track_scale=1 + track
        ),
        Encoders(latency=rng.uniform(0.0, 0.04)),
        ImuSensor(
            position=(0.08, -0.03, 0.1),
            gyro_bias=draw(rng, 0.0, 0.01),
            gyro_scale=draw(rng, 1.0, 0.002),
            accel_bias=draw(rng, 0.0, 0.05),
            accel_scale=draw(rng, 1.0, 0.003),
        ),
    )


def random_route(rng: np.random.Generator, seconds: float) -> tuple[Leg, ...]:
    """A rest, and then straights, arcs, turns on the spot, reversing and stops."""
    legs = [Drive(min(3.0, seconds))]
    seconds -= legs[0].seconds
    while seconds > 0:
        speed, turn_rate = rng.uniform(0.3, 1.2), rng.uniform(0.2, 0.9) * (-1) ** rng.integers(2)
        choices = (
            *(Drive(rng.uniform(2, 7), speed),) * 3,
            *(Drive(rng.uniform(2, 5), speed, float(turn_rate) * 0.6),) * 3,
            Drive(rng.uniform(1, 4), 0.0, float(turn_rate)),
            Drive(rng.uniform(1, 3), -speed / 2),
            *(Drive(rng.uniform(2, 4)),) * 2,
        )
        leg = choices[rng.integers(len(choices))]
        legs.append(leg._replace(seconds=min(leg.seconds, seconds)))
        seconds -= leg.seconds
    return tuple(legs)


def demo(seed: int = 0) -> Scenario:
    """In a room, with a laser: into a wall, wheels spinning, back out, and round a table."""
    route = (
        *(Drive(2.0), Drive(9.0, 0.65), Drive(2.5, -0.4)),
        *(GoTo(2.4, 2.4, 0.8, 1.2), GoTo(-0.2, 2.4, 0.8, 1.2), GoTo(0.0, 0.0, 0.8, 1.2)),
        Drive(1.5),
    )
    return Scenario(replace(typical_robot(seed), laser=Laser()), ROOM, route, seed)


def clean(seed: int = 0) -> Scenario:
    """Two laps of the room with every sensor, and nothing wrong."""
    robot = replace(
        typical_robot(seed),
        compass=Compass(),
        inclinometer=Inclinometer(),
        gps=Gps(),
        laser=Laser(),
        sonars=SIDE_SONARS,
    )
    lap = (GoTo(2.8, 0.0), GoTo(2.6, 2.5), GoTo(-0.3, 2.5), GoTo(0.0, 0.0), Drive(2.0))
    route = (Drive(3.0), *lap, Face(-1.0), *lap)
    return Scenario(robot, replace(ROOM, walkers=()), route, seed)


def random_drive(seed: int = 0, seconds: float = 60.0) -> Scenario:
    """Wheels and IMU on rolling ground, with stops and turns."""
    rng = np.random.default_rng((seed, 100))
    slopes = tuple(
        Swell(rng.uniform(0.0, 0.1), rng.uniform(12, 40), rng.uniform(0, math.pi)) for _ in range(2)
    )
    world = World(ASPHALT, slopes=slopes)
    return Scenario(typical_robot(seed), world, random_route(rng, seconds), seed)


def skid_steer(seed: int = 0) -> Scenario:
    """A random drive on four wheels that report their speeds late, past steel, with a compass."""
    drive = random_drive(seed)
    robot = replace(
        drive.robot,
        chassis=replace(drive.robot.chassis, track_scale=1.6),
        encoders=Encoders(rate=20.0, output="speeds", wheels=4, latency=0.1, slip_noise=0.01),
        compass=Compass(),
    )
    magnets = (Magnet((3.0, 0.5), (25e-6, -10e-6, 15e-6)),)
    return replace(drive, robot=robot, world=replace(drive.world, surface=GRASS, magnets=magnets))


def mecanum(seed: int = 0) -> Scenario:
    """Round the room's table on a base that strafes: sideways, askew, and while turning."""
    robot = typical_robot(seed)
    assert robot.encoders
    robot = replace(
        robot,
        chassis=replace(robot.chassis, strafes=True, strafe_scale=0.96 * robot.chassis.left_scale),
        encoders=replace(robot.encoders, output="odom", wheels=4),
        laser=Laser(),
    )
    route = (
        *(Drive(2.0), Drive(5.0, 0.5), Drive(5.0, sideways_speed=0.45), Drive(1.5)),
        *(Drive(5.0, -0.45), Drive(3.0, -0.2, 0.0, -0.4), Drive(3.0, 0.0, 0.5, -0.4)),
        *(Drive(3.0, 0.0, -0.5), Drive(1.5)),
    )
    return Scenario(robot, replace(ROOM, walkers=()), route, seed)


def corridor(seed: int = 0) -> Scenario:
    """50 m between two plain walls, whose ends the laser cannot see."""
    world = World(walls=(((-50, 1.1), (100, 1.1)), ((-50, -0.9), (100, -0.9))))
    route = (Drive(2.0), GoTo(50.0, 0.0, 0.8), Drive(2.0))
    return Scenario(replace(typical_robot(seed), laser=Laser()), world, route, seed)


def mud(seed: int = 0) -> Scenario:
    """Over grass into mud, stuck, and back out."""
    world = World(GRASS, (Patch((7.0, 0.0), 3.0, MUD),))
    route = (Drive(2.0), Drive(12.0, 0.6), Drive(5.0, -0.4), Drive(2.0))
    return Scenario(typical_robot(seed), world, route, seed)


def ice(seed: int = 0) -> Scenario:
    """Starting, turning and braking on ice: the wheels slip, but the robot is not stuck."""
    world = World(ASPHALT, (Patch((12.0, 0.0), 10.0, ICE),))
    slide = (Drive(5.0, 1.2), Drive(4.0), Drive(3.0, 0.0, 0.8))
    return Scenario(typical_robot(seed), world, (Drive(2.0), *slide, *slide, Drive(2.0)), seed)


def hill(seed: int = 0) -> Scenario:
    """Up a grass bank until it is too steep, stuck, and back down."""
    world = World(GRASS, slopes=(Ramp(3.0, 0.65, 3.0),))
    route = (Drive(2.0), Drive(14.0, 0.6), Drive(7.0, -0.4), Drive(2.0))
    return Scenario(typical_robot(seed), world, route, seed)


def outdoors(seed: int = 0) -> Scenario:
    """Round a field with GNSS, facing anywhere: a burst of multipath, and then an outage."""
    spells = (Spell(65.0, 70.0, 25 + 10j, 3.0), Spell(70.0, 100.0))
    receiver = Receiver(position=(-0.2, 0.0, 0.6), error=0.5, spells=spells)
    route = (Drive(2.0), *(Drive(26.0, 1.2), Drive(4.0, 0.8, math.pi / 8)) * 4, Drive(2.0))
    start = Pose2(yaw=np.random.default_rng(seed).uniform(-math.pi, math.pi))
    robot = replace(typical_robot(seed), receiver=receiver)
    return Scenario(robot, World(ASPHALT), route, seed, start)


SCENARIOS: dict[str, Callable[[int], Scenario]] = {
    "demo": demo,
    "clean": clean,
    "random": random_drive,
    "skid_steer": skid_steer,
    "mecanum": mecanum,
    "corridor": corridor,
    "mud": mud,
    "ice": ice,
    "hill": hill,
    "outdoors": outdoors,
}
