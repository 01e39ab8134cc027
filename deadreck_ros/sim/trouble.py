"""Random drives in which robots of many kinds get stuck, or only seem to."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from deadreck_ros.sim.encoders import Encoders
from deadreck_ros.sim.route import Drive, Leg
from deadreck_ros.sim.scenarios import random_route, typical_robot
from deadreck_ros.sim.simulator import Robot, Scenario
from deadreck_ros.sim.traction import ASPHALT, FLOOR, GRASS, GRAVEL, ICE, MUD
from deadreck_ros.sim.world import Patch, Ramp, World

TROUBLES = ("mud", "smooth patch", "wall", "plain", "hill", "ice", "rut", "deepening mud", "plough")
IMU_RATES = (10.0, 20.0, 50.0, 100.0, 200.0)


def random_robot(seed: int, rng: np.random.Generator) -> Robot:
    """Two wheels or four, at any rate, with quiet or loud motors."""
    robot = typical_robot(seed)
    assert robot.imu
    is_skid_steer = rng.random() < 0.6
    chassis = replace(
        robot.chassis,
        wheel_separation=rng.uniform(0.3, 1.0),
        track_scale=rng.uniform(1.2, 2.2) if is_skid_steer else robot.chassis.track_scale,
        motor_vibration=math.exp(rng.uniform(math.log(0.03), math.log(0.5))),
    )
    encoders = Encoders(
        rate=rng.choice((10.0, 20.0, 50.0)).item(),
        wheels=4 if is_skid_steer else 2,
        latency=rng.uniform(0.0, 0.15),
        slip_noise=math.exp(rng.uniform(math.log(0.001), math.log(0.03))),
        spin_imbalance=rng.uniform(0.5, 1.0) if rng.random() < 0.6 else 0.0,
    )
    return Robot(chassis, encoders, replace(robot.imu, rate=rng.choice(IMU_RATES).item()))


def troubled_drive(seed: int = 0) -> Scenario:
    """The seed picks one of TROUBLES, in turn. It lies a few seconds ahead."""
    rng = np.random.default_rng((seed, 200))
    speed, ground = rng.uniform(0.25, 1.5), (ASPHALT, GRASS, GRAVEL)[rng.integers(3)]
    ground = ground._replace(roughness=ground.roughness * rng.uniform(0.7, 2.5))
    ahead = speed * rng.uniform(4, 7)
    far = (ahead + 30, 0.0)  # the centre of a patch whose edge is ahead
    route: tuple[Leg, ...] = (Drive(12.0, speed), Drive(4.0, -speed / 2))
    robot, trouble = random_robot(seed, rng), TROUBLES[seed % len(TROUBLES)]
    if trouble == "mud":
        world = World(ground, (Patch(far, 30.0, MUD),))
    elif trouble == "deepening mud":
        rings = (
            Patch(far, 30.0 - speed * depth, MUD._replace(drag=MUD.grip + 0.02 * (1 + depth)))
            for depth in (1.0, 0.5, 0.0)
        )
        world = World(ground, tuple(rings))
    elif trouble == "wall":
        world = World((FLOOR, ground)[rng.integers(2)], walls=(((ahead, -5.0), (ahead, 5.0)),))
    elif trouble == "hill":
        world = World(GRASS, slopes=(Ramp(ahead / 2, 0.7, 3 * speed),))
    elif trouble == "rut":
        world, route = World(MUD), (Drive(6.0, 0.0, rng.uniform(0.3, 1.0)),)
    elif trouble == "plough":  # the wheels steer hard, and the robot goes nearly straight on
        chassis = replace(robot.chassis, track_scale=rng.uniform(5, 15))
        turn_rate = speed * rng.uniform(0.6, 1.2) / (chassis.wheel_separation * chassis.track_scale)
        robot = replace(robot, chassis=chassis)
        world, route = World(ground), (Drive(4.0, speed), Drive(8.0, speed, turn_rate))
    elif trouble == "plain":
        world, route = World((FLOOR, ground)[rng.integers(2)]), random_route(rng, 25.0)
    else:
        world = World(ground, (Patch(far, 30.0, ICE if trouble == "ice" else FLOOR),))
        route = (Drive(12.0, speed), *random_route(rng, 12.0))
    return Scenario(robot, world, (Drive(2.0), *route, Drive(1.0)), seed)
