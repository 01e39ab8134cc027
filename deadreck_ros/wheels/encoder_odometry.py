"""The encoder_odometry stage: exact arcs from whatever the wheels report (Cho et al., 2.2)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    BaseOdometry,
    ClockJump,
    Joints,
    Sample,
    Ticks,
    WheelCalibration,
    WheelCorrection,
    WheelMotion,
    WheelOdometry,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.wheels.mates import MateCheck
from deadreck_ros.wheels.path import WheelPath
from deadreck_ros.wheels.resume import PathMemory, Reading
from deadreck_ros.wheels.sampling import SamplingClock
from deadreck_ros.wheels.settings import WheelNoise, WheelSettings
from deadreck_ros.wheels.sources import (
    ASSUMED_SEPARATION,
    BaseOdometryReader,
    Roll,
    WheelCounters,
)
from deadreck_ros.wheels.spikes import SpikeGuard
from deadreck_ros.wheels.stalls import StallFilter
from deadreck_ros.wheels.standstill import Standstill
from deadreck_ros.wheels.steps import Step
from deadreck_ros.wheels.strafing import StrafeWatch

MULTIPLIERS = (
    "left_wheel_radius_multiplier",
    "right_wheel_radius_multiplier",
    "wheel_separation_multiplier",
)
NOTHING = (0.0, 0.0, 0.0, 0.0)
MISSING_GEOMETRY = (
    "wheel encoders need the wheel geometry; set wheel_radius and wheel_separation (in metres), "
    "or provide the base's nav_msgs/Odometry"
)


class EncoderOdometry(Stage):
    """Uses the encoders when the geometry is given and they speak, else the base's odometry."""

    parameters = (WheelSettings, WheelNoise)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = wheels = settings.of(WheelSettings)
        if wheels.wheel_radius and not wheels.wheel_separation:
            raise ParameterError("wheel_radius is set without wheel_separation; give both")
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._separation = wheels.wheel_separation or ASSUMED_SEPARATION
        self._multipliers: tuple[float, ...] = tuple(getattr(wheels, name) for name in MULTIPLIERS)
        self.to_save: WheelCalibration | None = None  # None while nothing has been learnt
        self._counters = WheelCounters(wheels)
        self._base = BaseOdometryReader(self._separation)
        self._clock, self._stalls = SamplingClock(), StallFilter()
        self._spikes = SpikeGuard(wheels.max_wheel_speed, self.health)
        self._strafing, self._mates = StrafeWatch(), MateCheck(self.health)
        self._watched_at = math.inf
        self._has_jumped = False
        self._source = ""
        self._t = -math.inf  # the stamp of the last reading
        self._cut_at = self._given_at = -math.inf  # the ends of the last step made, and given
        self._rolled = NOTHING  # left, right, sideways and spread, since the last step made
        self._unusable_since = math.inf
        self._path = WheelPath(settings.of(WheelNoise))
        self._standstill = Standstill()
        self._memory = PathMemory(bool(wheels.ticks_per_revolution))

    def on_joint_states(self, joints: Joints) -> Given:
        if not self._counters.holds_wheels(joints):
            return self._cannot_use(
                joints.t,
                f"cannot tell the left and right wheels among the joints {list(joints.names)}; "
                "set left_wheel_joints and right_wheel_joints",
            )
        if not self._settings.wheel_radius:
            return self._cannot_use(joints.t, MISSING_GEOMETRY)
        duration = self._take_turn("joint_states", joints.t)
        if duration is None:
            return ()
        self._remember(joints, self._counters.read_joints)
        return self._count(joints.t, duration, self._counters.read_joints(joints, duration))

    def on_ticks(self, ticks: Ticks) -> Given:
        if not self._settings.wheel_radius:
            return self._cannot_use(ticks.t, MISSING_GEOMETRY)
        if not self._settings.ticks_per_revolution:
            return self._cannot_use(ticks.t, "tick counters need ticks_per_revolution; set it")
        duration = self._take_turn("ticks", ticks.t)
        if duration is None:
            return ()
        self._remember(ticks, lambda each, _: self._counters.read_ticks(each))
        return self._count(ticks.t, duration, self._counters.read_ticks(ticks))

    def on_odom(self, odometry: BaseOdometry) -> Given:
        duration = self._take_turn("odom", odometry.t)
        if duration is None:
            if self._source != "odom":
                self._watch_base(odometry)
            return ()
        self._remember(odometry, self._base.read)
        return self._advance(odometry.t, duration, self._base.read(odometry, duration))

    def on_wheel_correction(self, correction: WheelCorrection) -> Given:
        if all(0.3 <= multiplier <= 5.0 for multiplier in correction[1:]):
            self._multipliers = correction[1:]
        return ()

    def on_wheel_calibration(self, learnt: WheelCalibration) -> Given:
        if self._source == "odom" and not learnt.has_track:
            # A base may take its heading from a gyro of its own, so its turns stay as they are.
            track = learnt.separation_multiplier * learnt.scale
            learnt = learnt._replace(separation_multiplier=track)
        self.to_save = learnt
        return ()

    def on_clock_jump(self, jump: ClockJump) -> Given:
        self._counters.forget()
        self._base.forget()
        self._has_jumped = True
        return ()

    def calibration(self) -> dict[str, float]:
        """The multipliers that are in force, by their parameters."""
        return dict(zip(MULTIPLIERS, self._multipliers, strict=True))

    def learnt(self) -> dict[str, str]:
        if not self._source:
            return {"source": "none"}
        multipliers = {name: f"{value:.4f}" for name, value in self.calibration().items()}
        if self.to_save:
            multipliers["multipliers to save"] = "{:.4f}, {:.4f}, {:.4f}".format(*self.to_save[1:4])
        return {"source": self._source, "distance": f"{self._path.distance:.2f} m", **multipliers}

    def checkpoint(self) -> dict[str, Any] | None:
        return self._memory.to_data(self._path.pose)

    def resume(self, checkpoint: dict[str, Any]) -> None:
        self._memory.load(checkpoint)

    def _remember(self, reading: Reading, read: Callable[[Any, float], Roll | None]) -> None:
        """Travel during a restart goes into the pose only: other nodes may have had part of it."""
        if found := self._memory.bridge(reading, read):
            self._path.pose = found[0]
            self._give(found[1])

    def _cannot_use(self, t: float, reason: str) -> Given:
        """Complain, unless another source turns up: many robots send joints and odometry."""
        self._unusable_since = min(self._unusable_since, t)
        if not self._source and t - self._unusable_since > self._timeout:
            self.health.error("source", reason)
        return ()

    def _take_turn(self, source: str, t: float) -> float | None:
        """The time since this source's last reading, or None if this one is not to be used."""
        if source != self._source:
            # The encoders come before the base's odometry, unless that has shown it to strafe.
            is_better = self._source == "odom" and not self._strafing.base_strafes
            if not is_better and t - self._t <= self._timeout:
                return None
            self._source, self._has_jumped, self._clock = source, True, SamplingClock()
            self._counters.forget()
            self._base.forget()
            self.health.clear("source")
        return t - self._t if self._t > -math.inf else 0.0

    def _watch_base(self, odometry: BaseOdometry) -> None:
        duration, self._watched_at = max(odometry.t - self._watched_at, 0.0), odometry.t
        if roll := self._base.read(odometry, duration):
            self._strafing.add_base(roll)
        if self._strafing.base_strafes:
            self._source, self._clock = "odom", SamplingClock()
            self.health.note(
                "strafing", "the base strafes, so its odometry is used, not its joints"
            )

    def _count(self, t: float, duration: float, roll: Roll | None) -> Given:
        if roll and len(roll.left) > 1:
            self._strafing.add_joints(roll)
            if not self._strafing.joints_strafe:
                roll = self._mates.filter(roll, sum(self._counters.sides or (), ()))
            elif not self._strafing.base_strafes:
                self.health.error(
                    "strafing",
                    "the four wheels show that the base strafes (mecanum), and that motion is "
                    "lost; use the base's odometry: set odom_topic, and wheel_radius to 0",
                )
        return self._advance(t, duration, roll)

    def _advance(self, t: float, duration: float, roll: Roll | None) -> Given:
        if roll is None:
            self.health.warn(
                "values", f"{self._source} has missing or NaN wheel values; check the base driver"
            )
            return ()
        self.health.clear("values")
        has_jumped, self._has_jumped = self._has_jumped, False
        if t <= self._t:
            return ()
        self._t = t
        if has_jumped or not duration:
            t = max(self._clock.add(t, 0.0), (self._cut_at + t) / 2)
            duration = t - self._cut_at if duration else 0.0
            self._cut_at, self._rolled = t, NOTHING
            bridge = self._spikes.bridge(t, duration)
            return self._pass_on(self._stalls.add(bridge)) if duration else self._give(bridge)
        step = self._cut(t, duration, roll)
        return self._pass_on(self._stalls.add(step, roll.states_motion)) if step else ()

    def _cut(self, t: float, duration: float, roll: Roll) -> Step | None:
        """The step up to the time at which this reading was taken."""
        lefts, rights, is_counted, aside, _ = roll
        left, right, spread = lefts[0], rights[0], 0.0
        if len(lefts) + len(rights) > 2:
            left, right = sum(lefts) / len(lefts), sum(rights) / len(rights)
            spread = (max(lefts) - min(lefts) + max(rights) - min(rights)) / 2
        t = self._clock.add(t, abs(left) + abs(right) + abs(aside))
        if not is_counted and min(duration, t - self._cut_at) > self._timeout:
            # Speeds say nothing of a gap, so only its very end is counted.
            self._cut_at, self._rolled = t, NOTHING
            speeds = (left / duration, right / duration, aside / duration)
            return Step(t, 0.02, speeds, spread / duration)
        a, b, c, d = self._rolled
        left, right, aside, spread = left + a, right + b, aside + c, spread + d
        duration = t - self._cut_at
        if duration <= self._clock.burst:
            # One that comes in a burst is left for the next to cover: its speed would be absurd.
            self._rolled = (left, right, aside, spread)
            return None
        self._cut_at, self._rolled = t, NOTHING
        speeds = (left / duration, right / duration, aside / duration)
        return Step(t, duration, speeds, spread / duration)

    def _pass_on(self, steps: list[Step]) -> Given:
        given: list[Sample] = []
        for step in steps:
            for sound in self._spikes.add(step, self._clock.delay):
                given += self._give(sound)
        return given

    def _give(self, step: Step) -> Given:
        t, duration, (left, right, aside), spread = step
        wheels = self._settings  # the mistakes that its parameters name are undone
        left = -left if wheels.left_wheel_reversed else left
        right = -right if wheels.right_wheel_reversed else right
        if wheels.wheels_swapped:
            left, right = right, left
        left_multiplier, right_multiplier, separation_multiplier = self._multipliers
        left, right = left_multiplier * left, right_multiplier * right
        separation = separation_multiplier * self._separation
        aside *= (left_multiplier + right_multiplier) / 2
        turn = (right - left) / separation * duration
        x, y, yaw = self._path.advance((left + right) / 2 * duration, aside * duration, turn)
        elapsed, self._given_at = min(duration, t - self._given_at), t
        motion = WheelMotion(
            t,
            duration,
            left,
            right,
            separation,
            spread,
            left_multiplier,
            right_multiplier,
            separation_multiplier,
            x,
            y,
            yaw,
            aside,
            self._standstill.add(elapsed, left * duration, right * duration, aside * duration),
            counted_for=self._memory.counted_for(step),
        )
        return (motion,) if WheelOdometry in self.unheard else (motion, self._path.odometry(motion))
