"""The map_localizer stage: map -> odom, from GNSS fixes and other absolute poses."""

from __future__ import annotations

import math
from collections import Counter, defaultdict, deque
from typing import Any

import numpy as np

from deadreck_ros.core import geometry, samples
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Estimate, Fix, MapPose, Sample
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.fusion.settings import OutputSettings
from deadreck_ros.gnss import model
from deadreck_ros.gnss.fixes import Fixes
from deadreck_ros.gnss.ground_speed import Speedometer
from deadreck_ros.gnss.output import KNOWN_HEADING, Anchor, Checkpoint, on_map
from deadreck_ros.gnss.poses import PoseSource
from deadreck_ros.gnss.settings import MapSettings
from deadreck_ros.gnss.tracker import OUTAGE, Tracker
from deadreck_ros.gnss.trail import Trail

FIX_SPACING = 0.89  # s; the errors last, so fixes that are closer add work and no knowledge
POSE_SPACING = 0.19
ANCHOR_PERIOD = 0.49  # s; in between, the odometry alone moves the pose
MAX_WAITING = 100
FIXES = "fixes"


class MapLocalizer(Stage):
    """Follows the odometry's motion, and never feeds back into them but by the ground speed."""

    parameters = (MapSettings,)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings, self._frames = settings.of(MapSettings), settings.of(CommonSettings)
        self.fixes = Fixes(self._settings.datum, self.health)
        limits = settings.of(OutputSettings)
        self._trail = Trail(limits.max_correction_speed, limits.max_correction_rate)
        self._tracker = Tracker(self._trail)
        self._speedometer = Speedometer(self._trail)
        self._sources: dict[str, PoseSource] = defaultdict(PoseSource)
        # Until the odometry has reached their stamps.
        self._waiting: deque[tuple[Fix | MapPose, complex]] = deque(maxlen=MAX_WAITING)
        self._taken_at: dict[str, float] = defaultdict(lambda: -math.inf)
        self._counts: Counter[tuple[str, bool]] = Counter()
        self._position = complex(math.nan)  # of the last fix
        self._altitude = math.nan
        self._used_at = math.inf
        self._anchor: Anchor | None = None
        self._checkpoint: Checkpoint | None = None

    def on_fix(self, fix: Fix) -> Given:
        if fix.t - self._taken_at[FIXES] >= FIX_SPACING:
            position = self.fixes.locate(fix)
            # A receiver that has lost the sky, or holds still at rest, repeats itself.
            if position is not None and position != self._position:
                self._taken_at[FIXES], self._position = fix.t, position
                self._waiting.append((fix, position))
        return ()

    def on_pose(self, seen: MapPose) -> Given:
        if seen.t - self._taken_at[seen.source] >= POSE_SPACING and self._is_on_the_map(seen):
            self._taken_at[seen.source] = seen.t
            self._waiting.append((seen, complex(seen.pose.x, seen.pose.y)))
        return ()

    def on_set_pose(self, command: Sample) -> Given:
        self._trail.expect_leap()
        return ()

    on_reset = on_set_pose

    def on_estimate(self, estimate: Estimate) -> Given:
        trail, t = self._trail, estimate.t
        if trail.last and t <= trail.last.t:
            return ()
        trail.follow(estimate)
        self._used_at = min(self._used_at, t)
        saved, self._checkpoint = self._checkpoint, None
        if saved and (resumed := saved.bridged(t, trail.odom_pose)):
            self._tracker.update(t, resumed)
        given: list[Sample] = []
        while self._waiting and self._waiting[0][0].t <= t:
            given += self._update(*self._waiting.popleft(), estimate)
        if self._tracker.has_pose:
            if given or not self._anchor or t - self._anchor.t > ANCHOR_PERIOD:
                given += self._renew_anchor(t)
            assert self._anchor
            pose = self._anchor.pose_at(trail.poses[-1])
            edge, placed = on_map(
                estimate, trail.odom_pose, pose, self._anchor.covariance, self._frames
            )
            given += (edge, placed) if self._settings.publish_map_tf else (placed,)
        self._watch(t)
        return given

    def learnt(self) -> dict[str, str]:
        found = {"datum": str(self.fixes.plane.datum)} if self.fixes.plane else {}
        for name in sorted({name for name, _ in self._counts}):
            used, refused = self._counts[name, True], self._counts[name, False]
            noise = self._tracker.bank.fix_noise[0] if name == FIXES else None
            noise = noise or self._sources[name].deviation
            found[name] = f"{used} used, {refused} refused; good to about {noise:.2g} m"
        if self.fixes.senseless:
            found["fixes at 0, 0 or nowhere"] = str(self.fixes.senseless)
        if self._anchor:
            variance = self._anchor.covariance[2, 2]
            heading = f"known to {math.degrees(math.sqrt(variance)):.1f} deg"
            found["heading"] = heading if variance < KNOWN_HEADING else "unknown; drive on"
            found["true distance over the odometry's"] = f"{self._anchor.scale:.4f}"
        return found

    def checkpoint(self) -> dict[str, Any] | None:
        anchor, trail = self._anchor, self._trail
        if anchor is None:
            return None
        pose, (xx, yy, yaw) = anchor.pose_at(trail.poses[-1]), anchor.covariance.diagonal()
        saved = Checkpoint(trail.times[-1], pose, trail.odom_pose, max(xx, yy), yaw)
        return saved.to_data() | {"datum": self._datum()}

    def resume(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint.get("datum") == self._datum():
            self._checkpoint = Checkpoint.from_data(checkpoint)

    def _datum(self) -> str:
        return str(self.fixes.plane.datum) if self.fixes.plane else ""

    def _is_on_the_map(self, seen: MapPose) -> bool:
        frames = self._frames
        is_local = seen.frame == frames.odom_frame or self.mounts.is_on_robot(seen.frame)
        if is_local:
            self.health.warn(
                f"{seen.source} frame",
                f"{seen.source} is not used, as it is in {seen.frame}, which is no fixed frame; "
                f"publish the pose of {frames.base_frame} in {frames.map_frame}",
            )
        return not is_local and math.hypot(*seen.pose) < 1e8

    def _update(self, seen: Fix | MapPose, position: complex, estimate: Estimate) -> list[Sample]:
        name = FIXES if isinstance(seen, Fix) else seen.source
        if seen.t < self._trail.times[0] - FIX_SPACING:
            return []
        given: list[Sample] = []
        if isinstance(seen, Fix):
            arm, height = self._antenna(seen.frame, estimate)
            stated = self.fixes.new_kind(seen)
            used = self._tracker.update(seen.t, model.Measurement(position, arm), stated)
            if used:
                self._altitude = seen.altitude - height
                speed = self._speedometer.speed(seen.t, position, arm)
                given += [] if speed is None else [samples.GroundSpeed(estimate.t, speed)]
        else:
            used = self._tracker.update(seen.t, self._sources[name].measurement(seen, self._trail))
        self._counts[name, used] += 1
        if used:
            self._used_at = estimate.t
        return [*given, samples.MapUpdate(seen.t, position.real, position.imag, used)]

    def _antenna(self, frame: str, estimate: Estimate) -> tuple[complex, float]:
        """Its place in the level frame that the base heads along, and its height."""
        mount = self.mounts.find(frame)
        if mount is None:
            self.health.warn(
                "antenna",
                f"tf does not say where the antenna's frame {frame!r} is, so it is taken to be at "
                f"{self._frames.base_frame}; publish its static transform",
            )
        else:
            self.health.clear("antenna")
        roll, pitch, _ = geometry.to_euler(estimate.orientation)
        tilt = geometry.from_euler(roll, pitch, 0.0)
        x, y, z = geometry.rotate(tilt, (mount or Mount()).translation)
        return complex(x, y), z

    def _renew_anchor(self, t: float) -> list[Sample]:
        belief = self._tracker.belief(t)
        hidden = 0.0
        if t - max((self._taken_at[name] for name in self._sources), default=-math.inf) > OUTAGE:
            hidden = max(self.fixes.hidden_error**2 - self._tracker.bank.fix_noise[0] ** 2, 0.0)
        covariance = belief.covariance[:3, :3] + np.diag((hidden, hidden, 0.0))
        pose, scale = belief.pose, float(belief.state[model.SCALE])
        self._anchor = Anchor(t, pose, covariance, scale, self._trail.poses[-1])
        taught = samples.MapScale(t, scale, float(belief.covariance[model.SCALE, model.SCALE]))
        if self.fixes.plane is None:
            return [taught]
        place = self.fixes.plane.to_place(complex(pose.x, pose.y), self._altitude)
        variance = float(covariance[0, 0] + covariance[1, 1]) / 2
        return [taught, samples.FilteredFix(t, self._frames.base_frame, *place, 0, variance)]

    def _watch(self, t: float) -> None:
        if t - self._used_at < OUTAGE:
            self.health.clear("outage")
        elif self._tracker.has_pose:
            self.health.note("outage", "no usable fix or pose, so odometry carries the map pose")
        else:
            self.health.warn(
                "outage",
                "no usable fix or pose has come, so there is no map frame; check fix_topic or "
                "pose_topics, and that the antenna sees the sky",
            )
