"""Each kind of wheel input, turned into the distance that every wheel has rolled."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

from deadreck_ros.core.geometry import travel
from deadreck_ros.core.samples import BaseOdometry, Joints, Ticks
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sides import Sides, find_sides

ASSUMED_SEPARATION = 0.4  # m; splits a base's odometry into sides when none is configured
MAX_UNSEEN_TURN = 0.03  # rad that the twist may claim before the pose's heading has stirred
MAX_JOINT_SETS = 100  # that are remembered, so that memory stays bounded
RESTART = 1e9  # m; a step that no robot makes


class Roll(NamedTuple):
    """Rim distances since the reading before, by the configured geometry."""

    left: Sequence[float]
    right: Sequence[float]
    is_counted: bool  # by a counter, which also holds the motion during a gap in the messages
    aside: float = 0.0  # to the left, of a base that strafes
    states_motion: bool = False  # the message repeats the speed of the one before, which is not 0


class WheelCounters:
    """Reads JointState positions or speeds, or raw tick counters."""

    def __init__(self, settings: WheelSettings) -> None:
        self.sides: Sides | None = None
        self._settings = settings
        self._indices: dict[tuple[str, ...], list[int]] = {}
        self._positions: list[float] = []
        self._speeds: list[float] = []
        self._stated: tuple[float, ...] = ()
        self._positions_move = False
        self._positions_wrap = True  # until one is seen beyond a full turn

    def forget(self) -> None:
        self._positions, self._speeds = [], []

    def holds_wheels(self, joints: Joints) -> bool:
        if joints.names not in self._indices:
            if len(self._indices) > MAX_JOINT_SETS:
                self._indices.clear()
            sides = find_sides(joints.names, self._settings)
            # The first set found stays: an arm's left and right joints are no wheels.
            self.sides = self.sides or sides
            wanted = (*sides[0], *sides[1]) if sides and sides == self.sides else ()
            self._indices[joints.names] = [joints.names.index(name) for name in wanted]
        return bool(self._indices[joints.names])

    def read_joints(self, joints: Joints, duration: float) -> Roll | None:
        indices = self._indices[joints.names]
        positions, before = _pick(joints.positions, indices), self._positions
        # Positions win once they move: drivers disagree on the unit of the speeds.
        self._positions_move = self._positions_move or bool(
            before and positions and positions != before
        )
        speeds = [] if positions and self._positions_move else _pick(joints.speeds, indices)
        if not positions and not speeds:
            return None
        speeds_before, self._positions, self._speeds = self._speeds or speeds, positions, speeds
        if not speeds:
            roll = self._roll(self._angles(before or positions, positions), is_counted=True)
            is_repeat, self._stated = joints.speeds == self._stated, joints.speeds
            if is_repeat and positions == before and any(_pick(joints.speeds, indices)):
                return roll._replace(states_motion=True)
            return roll
        factor = duration * self._unit / 2
        angles = [(a + b) * factor for a, b in zip(speeds_before, speeds, strict=True)]
        return self._roll(angles, is_counted=False)

    def read_ticks(self, ticks: Ticks) -> Roll | None:
        if not ticks.counts or len(ticks.counts) % 2:
            return None
        counts = [float(count) for count in (*ticks.counts[::2], *ticks.counts[1::2])]
        before = self._positions if len(self._positions) == len(counts) else counts
        self._positions = counts
        return self._roll(self._angles(before, counts), is_counted=True)

    @property
    def _unit(self) -> float:
        return math.tau / (self._settings.ticks_per_revolution or math.tau)

    def _angles(self, before: list[float], after: list[float]) -> list[float]:
        steps = list(map(operator.sub, after, before))
        if self._settings.ticks_per_revolution:
            return [self._unwrap_count(step) * self._unit for step in steps]
        self._positions_wrap = self._positions_wrap and max(map(abs, after)) <= math.tau + 1e-6
        return [math.remainder(step, math.tau) for step in steps] if self._positions_wrap else steps

    def _unwrap_count(self, step: float) -> float:
        bits = self._settings.tick_counter_bits
        if not bits:
            bits = 16 if 0.75 * 2**16 < abs(step) < 2**16 else 32
        return math.remainder(step, 2**bits)

    def _roll(self, angles: list[float], is_counted: bool) -> Roll:
        split = len(self.sides[0]) if self.sides else len(angles) // 2
        radius = self._settings.wheel_radius
        distances = [radius * angle for angle in angles]
        return Roll(distances[:split], distances[split:], is_counted)


def _pick(values: tuple[float, ...], indices: list[int]) -> list[float]:
    """The wheels' values, or none if any is missing."""
    if len(values) <= max(indices):
        return []
    picked = [values[index] for index in indices]
    return picked if math.isfinite(sum(picked)) else []


class BaseOdometryReader:
    """Reads a base's nav_msgs/Odometry: its position and heading if they move, else its twist."""

    def __init__(self, separation: float) -> None:
        self._separation = separation
        self._last: BaseOdometry | None = None
        self._position_moves = self._heading_moves = False
        self._turn_in_twist = 0.0  # while the heading has not moved

    def forget(self) -> None:
        self._last = None

    def read(self, odometry: BaseOdometry, duration: float) -> Roll | None:
        last, self._last = self._last or odometry, odometry
        distance = (last.speed + odometry.speed) / 2 * duration
        turn = (last.turn_rate + odometry.turn_rate) / 2 * duration
        aside = (last.sideways_speed + odometry.sideways_speed) / 2 * duration
        is_counted = False
        if _is_finite(*last.pose, *odometry.pose):
            step = last.pose.step_to(odometry.pose)
            self._position_moves |= bool(step.x or step.y)
            self._heading_moves |= bool(step.yaw)
            if self._heading_moves:
                turn = step.yaw
            elif _is_finite(turn):
                self._turn_in_twist += turn
            # A position means nothing to a robot whose heading is left out.
            has_heading = self._heading_moves or abs(self._turn_in_twist) < MAX_UNSEEN_TURN
            is_counted = self._position_moves and has_heading
            if is_counted:
                distance, aside = travel(step)
                if odometry.speed and odometry.pose == last.pose:
                    turn = 0.0  # a stale twist turns no robot
                if not (any(odometry.pose) or odometry.speed) and any(last.pose):
                    distance = RESTART  # exactly at the origin, and still
        if not _is_finite(distance, turn, aside):
            return None
        half = turn * self._separation / 2
        is_repeat = odometry.speed == last.speed and odometry.turn_rate == last.turn_rate
        states_motion = is_repeat and bool(last.speed or last.turn_rate or last.sideways_speed)
        return Roll([distance - half], [distance + half], is_counted, aside, states_motion)


def _is_finite(*values: float) -> bool:
    return math.isfinite(sum(values))
