"""What the robot drives on and between. The world's x is east and its y is north."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Vector
from deadreck_ros.sim.moves import Handling, Hold, glide
from deadreck_ros.sim.traction import FLOOR, Surface

Point = tuple[float, float]
Wall = tuple[Point, Point]


def walls_through(*corners: Point) -> tuple[Wall, ...]:
    return tuple(pairwise(corners))


def box(west: float, south: float, east: float, north: float) -> tuple[Wall, ...]:
    return walls_through((west, south), (east, south), (east, north), (west, north), (west, south))


class Swell(NamedTuple):
    """Rolling ground, level at the origin."""

    slope: float  # the steepest rise over run
    wavelength: float
    direction: float = 0.0

    def shape(self, x: float, y: float) -> Vector:
        """The height, and its rise for each metre of x and of y."""
        cos, sin, k = math.cos(self.direction), math.sin(self.direction), math.tau / self.wavelength
        phase = k * (x * cos + y * sin)
        rise = self.slope * math.sin(phase)
        return self.slope / k * (1 - math.cos(phase)), rise * cos, rise * sin


class Ramp(NamedTuple):
    """A hillside that rises eastwards from x = `foot`, and reaches its slope over `blend`."""

    foot: float
    slope: float
    blend: float = 2.0

    def shape(self, x: float, y: float) -> Vector:
        u = min(max((x - self.foot) / self.blend, 0.0), 1.0)
        run = self.blend * (u**3 - u**4 / 2) + max(x - self.foot - self.blend, 0.0)
        return self.slope * run, self.slope * (3 * u**2 - 2 * u**3), 0.0


class Patch(NamedTuple):
    """A disc of another surface."""

    centre: Point
    radius: float
    surface: Surface


class Magnet(NamedTuple):
    """Steel or a cable, which adds a field that fades with distance."""

    centre: Point
    field: Vector  # tesla, at the centre
    reach: float = 1.0


class Walker(NamedTuple):
    """A person who paces between two points. Lasers and sonars see them; the robot passes by."""

    start: Point
    end: Point
    speed: float = 1.0
    radius: float = 0.2

    def position(self, elapsed: float) -> Array:
        laps = elapsed * self.speed / (math.dist(self.start, self.end) or 1.0)
        start, end = np.array(self.start), np.array(self.end)
        return np.asarray(start + abs(math.remainder(laps, 2.0)) * (end - start))


class Mover(NamedTuple):
    """A cart or a truck that sets off, and stops `shift` further on. It is seen but never hit."""

    outline: tuple[Wall, ...]
    start: float  # s into the run
    seconds: float
    shift: Point

    def offset(self, elapsed: float) -> Point:
        done = glide(elapsed - self.start, self.seconds).done
        return self.shift[0] * done, self.shift[1] * done


@dataclass(frozen=True)
class World:
    surface: Surface = FLOOR
    patches: tuple[Patch, ...] = ()
    slopes: tuple[Swell | Ramp, ...] = ()  # their heights add up
    walls: tuple[Wall, ...] = ()
    walkers: tuple[Walker, ...] = ()
    earth_field: Vector = (0.0, 22e-6, -42e-6)
    magnets: tuple[Magnet, ...] = ()
    snags: tuple[Wall, ...] = ()  # they stop the robot, and are too low to be seen
    movers: tuple[Mover, ...] = ()
    handlings: tuple[Handling, ...] = ()  # one at a time

    def hold_at(self, elapsed: float) -> Hold:
        for handling in self.handlings:
            if 0 < elapsed - handling.start < handling.seconds:
                return handling.hold(elapsed)
        return Hold()

    def surface_at(self, x: float, y: float) -> Surface:
        for patch in self.patches:
            if math.dist(patch.centre, (x, y)) < patch.radius:
                return patch.surface
        return self.surface

    def shape(self, x: float, y: float) -> Vector:
        height = east = north = 0.0
        for slope in self.slopes:
            z, dx, dy = slope.shape(x, y)
            height, east, north = height + z, east + dx, north + dy
        return height, east, north

    def field_at(self, x: float, y: float) -> Array:
        field = np.array(self.earth_field)
        for centre, extra, reach in self.magnets:
            field += np.multiply(extra, (1 + (math.dist(centre, (x, y)) / reach) ** 2) ** -1.5)
        return field

    def ways_to_walls(self, points: Array) -> Array:
        """From each point (... x 2) to the nearest point of each wall or snag: ... x N x 2."""
        starts, spans = self._solid
        offsets = points[..., None, :] - starts
        along = np.clip((offsets * spans).sum(-1) / (spans * spans).sum(-1), 0.0, 1.0)
        return np.asarray(along[..., None] * spans - offsets)

    def cast(self, x: Array, y: Array, bearings: Array, elapsed: float) -> Array:
        """How far each level ray goes before it meets something; inf if it never does."""
        starts, spans = self._seen
        if self.movers:
            moved = (np.add(mover.outline, mover.offset(elapsed)) for mover in self.movers)
            ends = np.concatenate(list(moved))
            starts, spans = np.r_[starts, ends[:, 0]], np.r_[spans, ends[:, 1] - ends[:, 0]]
        cos, sin = np.cos(bearings), np.sin(bearings)
        dx, dy, span_x, span_y = starts[:, :1] - x, starts[:, 1:] - y, spans[:, :1], spans[:, 1:]
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = 1 / (cos * span_y - sin * span_x)
            reach, along = (dx * span_y - dy * span_x) * crossing, (dx * sin - dy * cos) * crossing
            is_hit = (reach > 0) & (along >= 0) & (along <= 1)
            ranges = np.min(reach, axis=0, where=is_hit, initial=np.inf)
            for walker in self.walkers:
                east, north = walker.position(elapsed)
                ahead = (east - x) * cos + (north - y) * sin
                aside = (east - x) * sin - (north - y) * cos
                reach = ahead - np.sqrt(walker.radius**2 - aside**2)
                ranges = np.where((reach > 0) & (reach < ranges), reach, ranges)
        return np.asarray(ranges)

    @cached_property
    def _seen(self) -> tuple[Array, Array]:
        return _segments(self.walls)

    @cached_property
    def _solid(self) -> tuple[Array, Array]:
        return _segments((*self.walls, *self.snags))


def _segments(walls: tuple[Wall, ...]) -> tuple[Array, Array]:
    ends = np.array(walls, float).reshape(-1, 2, 2)
    return ends[:, 0], ends[:, 1] - ends[:, 0]
