"""Whether the wheels, the gyro and the laser agree on which way the robot goes.

Only seconds in which the robot is seen to move count, so wheels that spin prove nothing. A mistake
is named only when sound wiring cannot explain those seconds and the mistake can.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from deadreck_ros.checks.evidence import Fit, Totals
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, CalibratedImu, ScanMotion, WheelMotion

WINDOW = 1.0  # s, of one comparison
WAIT = 1.0  # s for the slowest stream to cover a window
MIN_TURN = 0.06  # rad in a window
MIN_DISTANCE = 0.05  # m in a window
MIN_SPEED_CHANGE = 0.1  # m/s
MIN_WINDOWS = 3.5
TURN_GAINS = (0.25, 1.6)  # sensed over claimed; a skid-steer robot turns less than its wheels say
DEGREE_GAINS = (42.0, 70.0)
EXPLAINED, UNEXPLAINED = 0.2, 0.35  # misfits
MAX_SCENE_VARIANCE = 0.1

WHEEL_FLAGS = ("left_wheel_reversed", "right_wheel_reversed", "wheels_swapped")


class Mistake(NamedTuple):
    cause: str
    flags: tuple[str, ...] = ()  # the parameters to turn over, when it is known which
    remedy: str = ""  # otherwise


DEGREES = Mistake("the gyro reads in degrees, not radians, a second")


class _Turns:
    """A sensor's turns, against those of the wheels as they are and with one side reversed."""

    def __init__(self) -> None:
        self.as_wired, self.one_reversed = Fit(), Fit()

    def add(self, sensed: float, turn: float, turn_if_reversed: float) -> None:
        if abs(sensed) > MIN_TURN and max(abs(turn), abs(turn_if_reversed)) > MIN_TURN / 10:
            self.as_wired.add(turn, sensed)
            self.one_reversed.add(turn_if_reversed, sensed)

    def verdict(self) -> str:
        low, high = TURN_GAINS
        if self.as_wired.count < MIN_WINDOWS:
            return ""
        if self.as_wired.gain > 1.25 * high and self.as_wired.misfit() < EXPLAINED:
            return "scale"  # turning less than claimed is slip, which has its own detector
        if self.as_wired.misfit(low, high) < UNEXPLAINED:
            return "sound"
        misfits = {
            "opposite": self.as_wired.misfit(-high, -low) - 0.05,  # the likelier, in a tie
            "left": self.one_reversed.misfit(low, high),
            "right": self.one_reversed.misfit(-high, -low),
        }
        best = min(misfits, key=misfits.__getitem__)
        return best if misfits[best] < EXPLAINED else ""


class WiringCheck:
    def __init__(self) -> None:
        self._wheels, self._imu, self._scene = Totals(), Totals(), Totals()
        self._gyro_turns, self._scene_turns = _Turns(), _Turns()
        self._scene_distance, self._felt_forward, self._felt_sideways = Fit(), Fit(), Fit()
        self._end = self._imu_t = self._speed = 0.0
        self._accelerations: Sequence[float] = ()
        self._knows_forward = False
        self.gyro_turn = self.wheel_turn = 0.0  # since the start

    def hear_wheels(self, motions: Sequence[WheelMotion]) -> None:
        left = sum(m.left * m.duration for m in motions)
        right = sum(m.right * m.duration for m in motions)
        last = motions[-1]
        turn, turn_if_reversed = (right - left) / last.separation, (right + left) / last.separation
        speed_change, self._speed = last.speed - self._speed, last.speed
        self._wheels.add(last.t, ((left + right) / 2, speed_change, turn, turn_if_reversed))
        self.wheel_turn += turn

    def hear_imu(self, imus: Sequence[CalibratedImu]) -> None:
        step = min((imus[-1].t - self._imu_t) / len(imus), 0.2)
        self._imu_t = imus[-1].t
        self._knows_forward = imus[-1].force_variance < UNKNOWN_VARIANCE
        turn = step * sum([imu.rate[2] for imu in imus])
        forward, sideways, _ = map(sum, zip(*[imu.force for imu in imus], strict=True))
        self._imu.add(self._imu_t, (turn, forward * step, sideways * step))
        self.gyro_turn += turn

    def hear_scene(self, scans: Sequence[ScanMotion]) -> None:
        """What the scene does not show counts as no motion, which is no evidence."""
        sure = MAX_SCENE_VARIANCE
        turn = sum(
            s.scene_turn_rate * s.duration for s in scans if s.scene_turn_rate_variance < sure
        )
        distance = sum(s.scene_speed * s.duration for s in scans if s.scene_speed_variance < sure)
        self._scene.add(scans[-1].t, (turn, distance))

    def compare(self, now: float) -> bool:
        """Weigh the next window, if it is due."""
        if now - WAIT < self._end + WINDOW:
            return False
        end = self._end = now - WAIT
        wheels, imu, scene = (
            totals.between(end - WINDOW, end) for totals in (self._wheels, self._imu, self._scene)
        )
        before, self._accelerations = self._accelerations, ()
        if not wheels:
            return False
        distance, speed_change, turn, turn_if_reversed = wheels
        if scene:
            self._scene_turns.add(scene[0], turn, turn_if_reversed)
            if min(abs(scene[1]), abs(distance)) > MIN_DISTANCE:
                self._scene_distance.add(distance, scene[1])
        if imu:
            self._gyro_turns.add(imu[0], turn, turn_if_reversed)
        if imu and self._knows_forward:
            self._accelerations = (speed_change, imu[1], distance * turn / WINDOW, imu[2])
            # Changes from one window to the next, which a slope or a bias does not reach.
            changes = [b - a for a, b in zip(before, self._accelerations, strict=False)]
            for fit, pair in (
                (self._felt_forward, changes[:2]),
                (self._felt_sideways, changes[2:]),
            ):
                if pair and abs(pair[0]) > MIN_SPEED_CHANGE:
                    fit.add(*pair)
        return True

    def mistake(self) -> Mistake | None:
        gyro, scene = self._gyro_turns.verdict(), self._scene_turns.verdict()
        witness, turns = ("gyro", self._gyro_turns) if gyro else ("laser", self._scene_turns)
        verdict = gyro or scene
        forward = self._scene_distance.sign or self._felt_forward.sign
        if verdict in ("left", "right"):
            cause = f"the {verdict} wheel counts backwards: the {witness} sees turns where the "
            return Mistake(cause + "wheels claim a straight", (f"{verdict}_wheel_reversed",))
        if gyro == "scale" and DEGREE_GAINS[0] < turns.as_wired.gain < DEGREE_GAINS[1]:
            return DEGREES
        if verdict == "scale":
            return Mistake(
                f"the {witness} turns {turns.as_wired.gain:.2g} times as far as the wheels claim",
                remedy="check wheel_radius, wheel_separation and ticks_per_revolution, and that "
                "joint velocities and the gyro (imu_gyro_scale) are in rad/s",
            )
        if verdict == "opposite":
            return self._who_turns_wrongly(witness, scene, forward)
        if forward < 0:
            return self._who_goes_backwards()
        return None

    def _who_turns_wrongly(self, witness: str, scene: str, forward: int) -> Mistake:
        cause = f"the {witness} and the wheels turn opposite ways"
        sideways = self._felt_sideways.sign
        if forward < 0:
            return Mistake(f"{cause}, because both wheels count backwards", WHEEL_FLAGS[:2])
        if witness == "gyro" and (scene == "sound" or (forward and sideways > 0)):
            return Mistake(f"{cause}, because the gyro's sign is wrong", ("imu_gyro_scale",))
        if witness == "gyro" and forward and (scene == "opposite" or sideways < 0):
            return Mistake(f"{cause}, because left and right are swapped", ("wheels_swapped",))
        other = (
            "if the gyro's z is negative, flip it with imu_gyro_scale"
            if witness == "gyro"
            else "if the laser is upside down, say so in tf or in scan_mount"
        )
        return Mistake(
            cause,
            remedy=f"turn the robot left: {other}; else set wheels_swapped, or, if driving "
            "forwards gives a negative speed, left_wheel_reversed and right_wheel_reversed",
        )

    def _who_goes_backwards(self) -> Mistake:
        witness, mount = ("laser", "scan") if self._scene_distance.sign else ("IMU", "imu")
        return Mistake(
            f"the {witness} moves backwards when the wheels claim forwards",
            remedy=f"if it faces backwards, say so in tf or in {mount}_mount; else set "
            "left_wheel_reversed and right_wheel_reversed (and wheels_swapped, if turns are right)",
        )
