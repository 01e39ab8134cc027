"""What the wheels, the IMU and the laser each say of the same second."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from deadreck_ros.checks.evidence import Totals
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, CalibratedImu, ScanMotion, WheelMotion

LENGTH = 1.0  # s
MIN_STRIDE = 0.25  # s; the monitor asks for one every half second
MAX_WAIT = 1.5  # s for a slower stream to cover a window
GRAIN = 0.2  # s between totals
MIN_SEEN = 0.7  # share of a window in which the scene must have shown a motion

MIN_TURN = 0.06  # rad in a window, that is worth comparing
MIN_TRAVEL = 0.05  # m in a window
MIN_JOLT = 0.1  # m/s
MIN_SWERVE = 0.06  # m/s
STEERED, STEERED_SHARE = 0.35, 0.5  # rad in a window, or the sides' difference over their mean
TURN_GAINS = (0.3, 1.6)  # seen over claimed; a skid-steer robot turns less than its wheels say


class Window(NamedTuple):
    """Planar vectors are ahead + j left. What a sensor cannot tell is None."""

    start: float
    left: float  # m that each side has rolled
    right: float
    separation: float
    turn: float
    travel: complex
    gyro_turn: float | None
    scene_turn: float | None
    scene_ahead: float | None
    scene_travel: complex | None
    # Each is the change of an acceleration's integral from the second before, which no bias or
    # steady slope reaches.
    jolts: tuple[float, float] = (0.0, 0.0)  # of the left and the right side
    jolt: complex = 0j
    swerve: float = 0.0  # centripetal, by the wheels
    gyro_swerve: float = 0.0  # the same with the gyro's turn
    felt: complex | None = None
    heave: float = 0.0  # felt along the vertical

    @property
    def is_steered(self) -> bool:
        """Sides that differ a little may only be slipping, while the ground turns the robot."""
        apart = abs(self.right - self.left)
        return abs(self.turn) > STEERED or apart > STEERED_SHARE * abs(self.travel)

    @property
    def seen_turn(self) -> float | None:
        """By the gyro and the laser, unless they disagree."""
        gyro, scene = self.gyro_turn, self.scene_turn
        if gyro is None or scene is None:
            return scene if gyro is None else gyro
        return gyro if abs(gyro - scene) < MIN_TURN + 0.3 * abs(gyro) else None


class WindowMaker:
    def __init__(self) -> None:
        self.gyro_turn = self.wheel_turn = 0.0  # since the start
        self._wheels, self._imu, self._scene = Totals(), Totals(), Totals()
        self._separation = 1.0
        self._end = self._imu_t = -math.inf

    def hear_wheels(self, motions: Sequence[WheelMotion]) -> None:
        self._separation = motions[-1].separation
        time = left = right = aside = 0.0
        for motion in motions:
            duration = motion.duration
            time += duration
            left += motion.left * duration
            right += motion.right * duration
            aside += motion.sideways_speed * duration
            if time >= GRAIN or (motion is motions[-1] and time):
                turn = (right - left) / motion.separation
                self._wheels.add(motion.t, (left, right, aside, turn))
                self.wheel_turn += turn
                time = left = right = aside = 0.0

    def hear_imu(self, imus: Sequence[CalibratedImu], is_sound: bool, on_trial: bool) -> None:
        """An accelerometer that is on trial is marked as unknown for the other listeners."""
        half = len(imus) // 2
        for part in filter(None, (imus[:half], imus[half:])):
            time, self._imu_t = min(part[-1].t - self._imu_t, 0.2 * len(part)), part[-1].t
            step = time / len(part)
            turn = step * sum([imu.rate[2] for imu in part])
            forces = [step * sum(axis) for axis in zip(*[imu.force for imu in part], strict=True)]
            is_known = max(part[0].force_variance, part[-1].force_variance) < UNKNOWN_VARIANCE
            if is_sound:
                self._imu.add(self._imu_t, (turn, *forces, 0.0 if is_known or on_trial else time))
            self.gyro_turn += turn

    def hear_scene(self, scans: Sequence[ScanMotion]) -> None:
        for scan in scans:
            steps: list[float] = []
            for rate, variance in (
                (scan.scene_turn_rate, scan.scene_turn_rate_variance),
                (scan.scene_speed, scan.scene_speed_variance),
                (scan.scene_sideways_speed, scan.scene_sideways_speed_variance),
            ):
                seen = scan.duration if variance < UNKNOWN_VARIANCE else 0.0
                steps += (rate * seen, seen)
            self._scene.add(scan.t, steps)

    def take(self) -> Window | None:
        """The latest window that all the live streams cover, if it is a stride on from the last."""
        newest = self._wheels.t - GRAIN / 2
        others = (each.t for each in (self._imu, self._scene) if newest - each.t < MAX_WAIT)
        end = min(newest, *others, math.inf)
        if not end - self._end > MIN_STRIDE:
            return None
        self._end = end
        return self._window(end - LENGTH, end)

    def _window(self, start: float, end: float) -> Window | None:
        wheels = self._wheels.between(start, end)
        if not wheels:
            return None
        left, right, aside, turn = wheels
        scene = self._scene.between(start, end) or [0.0] * 6
        scene_turn, ahead, across = (
            total * LENGTH / seen if seen > MIN_SEEN * LENGTH else None
            for total, seen in zip(scene[::2], scene[1::2], strict=True)
        )
        scene_travel = None if ahead is None or across is None else complex(ahead, across)
        imu = self._imu.between(start, end)
        travel, gyro_turn = complex((left + right) / 2, aside), imu[0] if imu else None
        claims = (start, left, right, self._separation, turn, travel)
        window = Window(*claims, gyro_turn, scene_turn, ahead, scene_travel)
        return self._with_changes(window, wheels, imu) if imu and not imu[4] else window

    def _with_changes(self, window: Window, wheels: list[float], imu: list[float]) -> Window:
        earlier = (window.start - LENGTH, window.start)
        imu_before, wheels_before = self._imu.between(*earlier), self._wheels.between(*earlier)
        first, middle, last = (
            self._wheels.between(t - GRAIN / 2, t + GRAIN / 2)
            for t in (*earlier, window.start + LENGTH)
        )
        if not (imu_before and wheels_before and first and middle and last) or imu_before[4]:
            return window
        left, right, aside, _ = (
            (a - 2 * b + c) / GRAIN for a, b, c in zip(first, middle, last, strict=True)
        )
        speed, speed_before = (sum(each[:2]) / 2 / LENGTH for each in (wheels, wheels_before))
        return window._replace(
            jolts=(left, right),
            jolt=complex((left + right) / 2, aside),
            swerve=speed * wheels[3] - speed_before * wheels_before[3],
            gyro_swerve=speed * imu[0] - speed_before * imu_before[0],
            felt=complex(imu[1] - imu_before[1], imu[2] - imu_before[2]),
            heave=imu[3] - imu_before[3],
        )
