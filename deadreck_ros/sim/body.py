"""The true motion: speed-controlled wheels carry a rigid body over the ground."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import GRAVITY, ZERO, Pose2, Vector
from deadreck_ros.sim.traction import next_twist
from deadreck_ros.sim.world import World

BUMPER_DECELERATION = 12.0  # m/s2
STUCK_SLIP = 0.9
NORMAL_SLIP = 0.5  # between this and stuck, the robot is slowing down and has no label
DRIVEN = 0.02  # m/s; slower wheels are not trying to move the robot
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


class Command(NamedTuple):
    """As on cmd_vel. The base turns it into wheel speeds by its nominal radius."""

    speed: float = 0.0
    turn_rate: float = 0.0


class Truth(NamedTuple):
    """The base in the world."""

    t: float
    x: float
    y: float
    z: float
    roll: float
    pitch: float
    yaw: float  # not wrapped
    speed: float = 0.0
    turn_rate: float = 0.0  # about the base's own z
    rim_speed: float = 0.0  # mean of both sides' sizes
    slip: float = 0.0  # 0 when rolling, 1 when the wheels turn and the body does not move
    distance: float = 0.0

    @property
    def stuck(self) -> bool:
        return self.slip > STUCK_SLIP

    @property
    def label(self) -> int:
        """As in a label file: 1 stuck, -1 normal, 0 not judged."""
        return 1 if self.stuck else -1 if self.slip < NORMAL_SLIP else 0

    @property
    def pose(self) -> Pose2:
        return Pose2(self.x, self.y, math.remainder(self.yaw, math.tau))

    @property
    def attitude(self) -> Rotation:
        return Rotation.from_euler("xyz", (self.roll, self.pitch, self.yaw))


class Body:
    """Steps the truth on, and keeps the running sums that sensors take differences of."""

    def __init__(self, chassis: Chassis, world: World, start: Pose2, t: float, dt: float) -> None:
        self.chassis, self.world, self.start_time, self.dt = chassis, world, t, dt
        self.truth = Truth(t, start.x, start.y, *self._lie(*start), start.yaw)
        self.past = deque([self.truth], round(REMEMBERED / dt))
        self.surface = world.surface_at(start.x, start.y)
        self.rate = ZERO
        self.rate_sum = self.force_sum = ZERO  # integrals over time, in the base's axes
        self.rim_speeds = self.rim_sums = (0.0, 0.0)  # left and right, by the nominal radius
        self.rim_travel = self.ground_travel = 0.0  # turning counts, and so does reversing
        self._steps = 0
        self._half_track = chassis.wheel_separation * chassis.track_scale / 2
        self._pitch_rate = 0.0
        self._clear_until = 0.0 if world.walls else math.inf  # no wall before this distance

    def step(self, command: Command) -> None:
        old, dt, half_track = self.truth, self.dt, self._half_track
        left, right = self._drive_wheels(command)
        rolling = ((left + right) / 2, (right - left) / (2 * half_track))
        self.surface = self.world.surface_at(old.x, old.y)
        speed, turn_rate = next_twist(
            (old.speed, old.turn_rate), rolling, self.surface, old.pitch, half_track, dt
        )
        if speed and abs(speed) > (limit := self._bumper_limit(speed)):
            speed, turn_rate = math.copysign(limit, speed), turn_rate * limit / abs(speed)
        rim_speed = (abs(left) + abs(right)) / 2
        ground_speed = max(abs(speed), abs(turn_rate) * half_track)
        self.rim_travel += rim_speed * dt
        self.ground_travel += ground_speed * dt
        slip = max(1 - ground_speed / rim_speed, 0.0) if rim_speed > DRIVEN else 0.0

        run, turn = (old.speed + speed) / 2 * dt, (old.turn_rate + turn_rate) / 2 * dt
        pitch = old.pitch + self._pitch_rate * dt / 2
        swing = turn + self._pitch_rate * dt * math.sin(old.roll)
        swing /= math.cos(old.roll) * math.cos(pitch)
        x = old.x + run * math.cos(pitch) * math.cos(old.yaw + swing / 2)
        y = old.y + run * math.cos(pitch) * math.sin(old.yaw + swing / 2)
        yaw = old.yaw + swing
        self._steps += 1
        place = (self.start_time + self._steps * dt, x, y, *self._lie(x, y, yaw), yaw)
        self.truth = Truth(*place, speed, turn_rate, rim_speed, slip, old.distance + abs(run))
        self.past.append(self.truth)
        self._feel(old, self.truth)

    def _drive_wheels(self, command: Command) -> tuple[float, float]:
        """Bring the wheels nearer to the command, and give their true rim speeds."""
        chassis, dt = self.chassis, self.dt
        left, right = self.rim_speeds
        aside = command.turn_rate * self._half_track
        left_gap, right_gap = command.speed - aside - left, command.speed + aside - right
        widest = max(abs(left_gap), abs(right_gap))
        share = 1.0  # the last trace of a gap is closed at once, so that a stop is a true stop
        if widest > 1e-4:
            share = min(dt / (chassis.motor_lag + dt), chassis.max_acceleration * dt / widest)
        new_left, new_right = self.rim_speeds = (left + share * left_gap, right + share * right_gap)
        self.rim_sums = (
            self.rim_sums[0] + (left + new_left) / 2 * dt,
            self.rim_sums[1] + (right + new_right) / 2 * dt,
        )
        return new_left * chassis.left_scale, new_right * chassis.right_scale

    def _bumper_limit(self, speed: float) -> float:
        """The fastest that the robot can be moving, while its bumper gives way against a wall."""
        now = self.truth
        if now.distance + speed**2 / BUMPER_DECELERATION < self._clear_until:
            return math.inf
        ways = self.world.ways_to_walls(np.array((now.x, now.y)))
        gaps = np.hypot(*ways.T) - self.chassis.bumper_radius
        self._clear_until = now.distance + gaps.min()
        is_ahead = ways @ (speed * math.cos(now.yaw), speed * math.sin(now.yaw)) > 0
        return math.sqrt(2 * BUMPER_DECELERATION * max(gaps[is_ahead].min(initial=np.inf), 0.0))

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
        x, y, z = self.force_sum
        self.force_sum = (
            x + lift * up_x + new.speed - old.speed,
            y + lift * up_y + speed * about_z,
            z + lift * up_z - speed * about_y,
        )
