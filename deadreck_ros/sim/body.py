"""The true motion: speed-controlled wheels carry a rigid body over the ground."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from operator import add
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import GRAVITY, ZERO, Pose2, Vector
from deadreck_ros.sim.traction import HELD, next_twist
from deadreck_ros.sim.truth import DRIVEN, Truth
from deadreck_ros.sim.world import World

__all__ = ["Body", "Chassis", "Command", "Truth"]

REMEMBERED = 1.0  # s of states, for a laser's sweep


@dataclass(frozen=True)
class Chassis:
    """The nominal geometry, which the estimators are told, and how the true one differs."""

    wheel_radius: float = 0.1
    wheel_separation: float = 0.4
    left_scale: float = 1.0  # true over nominal radius
    right_scale: float = 1.0
    track_scale: float = 1.0  # effective track over separation; 1.3 to 2 for skid steering
    max_acceleration: float = 1.0  # of the rims
    motor_lag: float = 0.1  # s
    motor_vibration: float = 0.1  # RMS vertical acceleration at a rim speed of 1 m/s
    bumper_radius: float = 0.25
    bumper_deceleration: float = 12.0  # m/s2
    strafes: bool = False  # on four mecanum wheels; the separation is then track plus wheelbase
    strafe_scale: float = 1.0  # true over nominal sideways travel


class Command(NamedTuple):
    """As on cmd_vel. The base turns it into wheel speeds by its nominal radius."""

    speed: float = 0.0
    turn_rate: float = 0.0
    sideways_speed: float = 0.0  # ignored by a base that cannot strafe


class Body:
    """Steps the truth on, and keeps the running sums that sensors take differences of."""

    def __init__(self, chassis: Chassis, world: World, start: Pose2, t: float, dt: float) -> None:
        self.chassis, self.world, self.start_time, self.dt = chassis, world, t, dt
        self.truth = Truth(t, start.x, start.y, *self._lie(*start), start.yaw)
        self.past = deque([self.truth], round(REMEMBERED / dt))
        self.surface = world.surface_at(start.x, start.y)
        self.rate = ZERO
        self.rate_sum = self.force_sum = ZERO  # integrals over time, in the base's axes
        self.rim_speeds = self.rim_sums = [0.0] * 3  # left, right, across; by the nominal radius
        self.rim_travel = self.ground_travel = 0.0  # turning counts, and so does reversing
        self._steps = 0
        self._driven = ZERO  # the twist, less what a hand adds
        self._half_track = chassis.wheel_separation * chassis.track_scale / 2
        self._pitch_rate = 0.0
        self._clear_until = 0.0 if world.walls or world.snags else math.inf  # m before a wall

    def step(self, command: Command) -> None:
        old, dt, half_track = self.truth, self.dt, self._half_track
        self._steps += 1
        hold = self.world.hold_at(self._steps * dt)
        left, right, across = self._drive_wheels(command)
        rolling = ((left + right) / 2, across, (right - left) / (2 * half_track))
        self.surface = self.world.surface_at(old.x, old.y)
        surface = HELD if hold.height else self.surface
        driven = self._driven = self._against_walls(
            next_twist(self._driven, rolling, surface, old.pitch, half_track, dt)
        )
        speed, sideways, turn_rate = map(add, driven, hold.twist)
        rim_speed = math.hypot((abs(left) + abs(right)) / 2, across)
        ground_speed = self._size((speed, sideways, turn_rate))
        self.rim_travel += rim_speed * dt
        self.ground_travel += 0.0 if hold.height else ground_speed * dt
        slip = max(1 - ground_speed / rim_speed, 0.0) if rim_speed > DRIVEN else 0.0
        skid = self._size((speed - rolling[0], sideways - across, turn_rate - rolling[2]))

        rising = 0.0  # along the base's own z, which leans while it is carried
        if hold.height:
            rising = (hold.climb + speed * math.sin(hold.pitch)) / math.cos(hold.pitch)
            rising = (rising - sideways * math.sin(hold.roll)) / math.cos(hold.roll)
        run, aside = (old.speed + speed) / 2 * dt, (old.sideways_speed + sideways) / 2 * dt
        x, y, yaw = self._moved(
            (run, aside, (old.rising_speed + rising) / 2 * dt), (old.turn_rate + turn_rate) / 2 * dt
        )
        z, roll, pitch = self._lie(x, y, yaw)
        self.truth = Truth(
            *(self.start_time + self._steps * dt, x, y, z + hold.height),
            *(roll + hold.roll, pitch + hold.pitch, yaw),
            *(speed, turn_rate, rim_speed, slip, old.distance + math.hypot(run, aside)),
            *(sideways, rising, skid, self._size(hold.twist), hold.height),
        )
        self.past.append(self.truth)
        self._feel(old, self.truth)

    def _size(self, twist: Vector) -> float:
        """As a speed of the wheels."""
        return math.hypot(max(abs(twist[0]), abs(twist[2]) * self._half_track), twist[1])

    def _moved(self, step: Vector, turn: float) -> Vector:
        """The x, y and yaw after a step along the base's own axes and a turn about its own z."""
        old, (run, aside, rise) = self.truth, step
        pitch = old.pitch + self._pitch_rate * self.dt / 2
        cos, sin = math.cos(old.roll), math.sin(old.roll)
        swing = (turn + self._pitch_rate * self.dt * sin) / (cos * math.cos(pitch))
        ahead = run * math.cos(pitch) + (aside * sin + rise * cos) * math.sin(pitch)
        left = aside * cos - rise * sin
        cos, sin = math.cos(old.yaw + swing / 2), math.sin(old.yaw + swing / 2)
        return old.x + ahead * cos - left * sin, old.y + ahead * sin + left * cos, old.yaw + swing

    def _drive_wheels(self, command: Command) -> Vector:
        """Bring the wheels nearer to the command, and give their true rim speeds."""
        chassis, dt, old = self.chassis, self.dt, self.rim_speeds
        aside = command.turn_rate * self._half_track
        across = command.sideways_speed if chassis.strafes else 0.0
        gaps = (command.speed - aside - old[0], command.speed + aside - old[1], across - old[2])
        widest = max(map(abs, gaps))
        share = 1.0  # the last trace of a gap is closed at once, so that a stop is a true stop
        if widest > 1e-4:
            share = min(dt / (chassis.motor_lag + dt), chassis.max_acceleration * dt / widest)
        new = self.rim_speeds = [rim + share * gap for rim, gap in zip(old, gaps, strict=True)]
        self.rim_sums = [
            total + (before + now) / 2 * dt
            for total, before, now in zip(self.rim_sums, old, new, strict=True)
        ]
        left, right, across = new
        return left * chassis.left_scale, right * chassis.right_scale, across * chassis.strafe_scale

    def _against_walls(self, twist: Vector) -> Vector:
        """What is left of the twist, while the bumper gives way against a wall."""
        now, (ahead, left, turn_rate) = self.truth, twist
        speed, braking = math.hypot(ahead, left), self.chassis.bumper_deceleration
        if not speed or now.distance + speed**2 / braking < self._clear_until:
            return twist
        ways = self.world.ways_to_walls(np.array((now.x, now.y)))
        gaps = np.hypot(*ways.T) - self.chassis.bumper_radius
        self._clear_until = now.distance + gaps.min()
        is_ahead = ways @ Pose2(yaw=now.yaw).then(Pose2(ahead, left))[:2] > 0
        limit = math.sqrt(2 * braking * max(gaps[is_ahead].min(initial=np.inf), 0.0))
        if speed <= limit:
            return twist
        return ahead / speed * limit, left / speed * limit, turn_rate * limit / speed

    def _lie(self, x: float, y: float, yaw: float) -> Vector:
        """The height, roll and pitch of a base that lies flat on the ground."""
        z, east, north = self.world.shape(x, y)
        cos, sin = math.cos(yaw), math.sin(yaw)
        pitch = -math.atan(east * cos + north * sin)
        return z, math.atan((north * cos - east * sin) * math.cos(pitch)), pitch

    def _feel(self, old: Truth, new: Truth) -> None:
        """Add the step's rotation and specific force to the sums."""
        dt = self.dt
        roll, pitch = (old.roll + new.roll) / 2, (old.pitch + new.pitch) / 2
        d_roll, d_pitch, d_yaw = new.roll - old.roll, new.pitch - old.pitch, new.yaw - old.yaw
        up_x, level = -math.sin(pitch), math.cos(pitch)
        up_y, up_z = math.sin(roll) * level, math.cos(roll) * level
        about_x = d_roll + d_yaw * up_x
        about_y = d_yaw * up_y + d_pitch * math.cos(roll)
        about_z = d_yaw * up_z - d_pitch * math.sin(roll)
        self._pitch_rate = d_pitch / dt
        self.rate = (about_x / dt, about_y / dt, about_z / dt)
        x, y, z = self.rate_sum
        self.rate_sum = (x + about_x, y + about_y, z + about_z)
        speed, lift = (old.speed + new.speed) / 2, GRAVITY * dt
        aside = (old.sideways_speed + new.sideways_speed) / 2
        rising = (old.rising_speed + new.rising_speed) / 2
        d_aside = new.sideways_speed - old.sideways_speed
        d_rising = new.rising_speed - old.rising_speed
        x, y, z = self.force_sum
        self.force_sum = (
            x + lift * up_x + new.speed - old.speed + rising * about_y - aside * about_z,
            y + lift * up_y + d_aside + speed * about_z - rising * about_x,
            z + lift * up_z + d_rising + aside * about_x - speed * about_y,
        )
