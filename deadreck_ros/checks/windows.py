"""Each source's own increments over the same second."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from deadreck_ros.core.samples import UNKNOWN_VARIANCE, CalibratedImu, ScanMotion, WheelMotion
from deadreck_ros.core.totals import Totals

LENGTH = 1.0  # s, so that an increment is also a rate
STRIDE = LENGTH / 2
MAX_WAIT = 1.5  # s for a slower stream; a longer step of the wheels is a gap
IMU_STEP = 0.1  # s between the IMU's totals
MIN_COAST = 0.05  # m or rad in a window
MIN_COVER = 0.7  # share of a window that a source must have measured


class Window(NamedTuple):
    """Planar vectors are forward + j left. What a source cannot tell is None."""

    start: float
    travel: complex  # by the wheels
    turn: float
    separation: float
    is_still: bool
    is_coasting: bool = False  # the wheels have stopped, and the robot has gone on ever since
    gyro_turn: float | None = None
    tilt: complex = 0j  # roll + j pitch, by the gyro
    velocity: complex | None = None  # the mean of the specific force's integral
    scan_turn: float | None = None
    scan_forward: float | None = None
    scan_left: float | None = None

    @property
    def body_turn(self) -> float | None:
        return self.gyro_turn if self.scan_turn is None else self.scan_turn

    @property
    def scan_travel(self) -> complex | None:
        forward, left = self.scan_forward, self.scan_left
        return None if forward is None or left is None else complex(forward, left)


class Windows:
    """Cuts the streams into windows that overlap by half."""

    def __init__(self) -> None:
        self.gyro_turn = self.wheel_turn = 0.0  # since the start
        self._wheels, self._imu, self._scan = (Totals(4 * MAX_WAIT) for _ in range(3))
        self._start = self._imu_t = self._rolled_at = -math.inf
        self._separation = 1.0
        self._velocity = 0j
        self._direction = 0.0  # of travel, until something has seen the robot stop

    def add_wheels(self, motions: Sequence[WheelMotion]) -> None:
        for motion in motions:
            t, dt = motion.t, motion.duration
            ahead, aside, turn = (
                motion.speed * dt,
                motion.sideways_speed * dt,
                motion.turn_rate * dt,
            )
            if 0 < dt <= MAX_WAIT:
                self._wheels.add(t - dt, t, (ahead, aside, turn, 0.0, 0.0, 0.0))
            self.wheel_turn += turn
        self._separation = motions[-1].separation
        self._rolled_at = motions[-1].t - motions[-1].still_for

    def add_imu(self, imus: Sequence[CalibratedImu], is_on_trial: bool) -> None:
        """A rejected accelerometer is marked as unknown, and must still be tested to return."""
        time = roll = pitch = turn = 0.0
        path = 0j
        for imu in imus:
            dt, self._imu_t = imu.t - self._imu_t, imu.t
            if 0 < dt < (1 - MIN_COVER) * LENGTH:
                (x, y, z), force = imu.rate, imu.force
                time, roll, pitch, turn = time + dt, roll + x * dt, pitch + y * dt, turn + z * dt
                self._velocity += complex(force[0], force[1]) * dt
                path += self._velocity * dt
            if time >= IMU_STEP or (time and imu is imus[-1]):
                unknown = imu.force_variance >= UNKNOWN_VARIANCE and not is_on_trial
                step = (turn, roll, pitch, path.real, path.imag, unknown * time)
                self._imu.add(imu.t - time, imu.t, step)
                self.gyro_turn += turn
                time = roll = pitch = turn = 0.0
                path = 0j

    def add_scans(self, scans: Sequence[ScanMotion]) -> None:
        for scan in scans:
            step = (
                *_covered(scan, scan.scene_turn_rate, scan.scene_turn_rate_variance),
                *_covered(scan, scan.scene_speed, scan.scene_speed_variance),
                *_covered(scan, scan.scene_sideways_speed, scan.scene_sideways_speed_variance),
            )
            self._scan.add(max(self._scan.end, scan.t - MAX_WAIT), scan.t, step)

    def take(self) -> Iterator[Window]:
        """The new windows that all the live streams have reached."""
        streams = (self._wheels, self._imu, self._scan)
        ends = (each.end for each in streams if self._wheels.end - each.end < MAX_WAIT)
        end = min(ends, default=-math.inf)
        if self._wheels.start <= end:
            self._start = max(self._start, self._wheels.start)
        while wheels := self._wheels.between(self._start, self._start + LENGTH):
            if self._start + LENGTH > end:
                return
            yield self._window(self._start, *wheels[:3])
            self._start += STRIDE

    def _window(self, start: float, forward: float, left: float, turn: float) -> Window:
        is_still = self._rolled_at <= start
        window = Window(start, complex(forward, left), turn, self._separation, is_still)
        if imu := self._imu.between(start, start + LENGTH):
            velocity = None if imu[5] else complex(*imu[3:5])
            window = window._replace(gyro_turn=imu[0], tilt=complex(*imu[1:3]), velocity=velocity)
        if scan := self._scan.between(start, start + LENGTH):
            turned, ahead, aside = (
                total * LENGTH / cover if cover > MIN_COVER * LENGTH else None
                for total, cover in zip(scan[::2], scan[1::2], strict=True)
            )
            window = window._replace(scan_turn=turned, scan_forward=ahead, scan_left=aside)
        onward = max(self._direction * (window.scan_forward or 0.0), abs(window.body_turn or 0.0))
        if not is_still:
            self._direction = math.copysign(1.0, forward) if forward else self._direction
        elif onward < MIN_COAST:
            self._direction = 0.0
        return window._replace(is_coasting=is_still and bool(self._direction))


def _covered(scan: ScanMotion, rate: float, variance: float) -> tuple[float, float]:
    """The increment, and the time for which it was measured."""
    cover = scan.duration if variance < UNKNOWN_VARIANCE else 0.0
    return rate * cover, cover
