"""The map_localizer stage: map -> odom, from GNSS fixes and other absolute poses."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from typing import Any

import numpy as np

from deadreck_ros.core import geometry, samples
from deadreck_ros.core.frames import renamed
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Estimate, Fix, MapPose, Orientation, Sample
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.core.switches import as_switched
from deadreck_ros.fusion import reports
from deadreck_ros.fusion.settings import OutputSettings
from deadreck_ros.gnss import model
from deadreck_ros.gnss.alignment import MAX_LEAD, MIN_SHIFT
from deadreck_ros.gnss.fixes import HIDDEN_ERROR, Fixes
from deadreck_ros.gnss.geodesy import Place
from deadreck_ros.gnss.heading import HeadingSource
from deadreck_ros.gnss.output import KNOWN_HEADING, LEAD, Anchor, on_map
from deadreck_ros.gnss.poses import PoseSource
from deadreck_ros.gnss.resume import Checkpoint, StandIn, variances
from deadreck_ros.gnss.settings import MapSettings
from deadreck_ros.gnss.source import Source
from deadreck_ros.gnss.status import Statuses
from deadreck_ros.gnss.tracker import OUTAGE, Tracker, Verdict
from deadreck_ros.gnss.trail import Trail
from deadreck_ros.slip.samples import SlipState

FIX_SPACING = 0.89  # s; the errors last, so fixes that are closer add little knowledge
CLOSE_SPACING = 0.19  # s, of poses, and of fixes while the odometry is too poor to bridge more
ANCHOR_PERIOD = 0.49  # s; in between, the odometry alone moves the pose
NOISY = 1.0  # m
IMU_LIFE = 1.0  # s
REPEATS = 2.0  # s for which a driver may repeat a fix until the receiver's next
FIXES, HEADING = "fixes", "heading"


class MapLocalizer(Stage):
    """Follows the odometry's motion, and never feeds back into it."""

    parameters = (MapSettings,)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings, self._frames = settings.of(MapSettings), settings.of(CommonSettings)
        self.fixes = Fixes(self._settings.datum, self.health)
        limits = settings.of(OutputSettings)
        self._trail = Trail(limits.max_correction_speed, limits.max_correction_rate)
        self._lead = LEAD + max(limits.transform_time_offset, 0.0)
        self._tracker = Tracker(self._trail)
        self._stand_in: StandIn | None = None
        self.statuses = Statuses()
        self._sources = {FIXES: Source("fix", self._trail, self.health)}
        self._poses: dict[str, PoseSource] = defaultdict(PoseSource)
        self._heading = HeadingSource(
            self._settings.heading_offset, self._trail, mounts, self.health
        )
        self._offsets: dict[str, float] = defaultdict(float)  # that the tracker has been run with
        self._imu_agreed_at = self._repeated_at = -math.inf
        self._position = complex(math.nan)  # of the last fix
        self._altitude = math.nan
        self._used_at = math.inf
        self._anchor: Anchor | None = None
        self._checkpoint: Checkpoint | None = None

    def on_fix(self, fix: Fix) -> Given:
        source, last = self._sources[FIXES], self._trail.last
        if (position := self.fixes.locate(fix)) is None:
            return ()
        if position != self._position:
            self._position, self._repeated_at = position, fix.t
            self.health.clear("repeats")
            spacing = CLOSE_SPACING if self._tracker.bank.is_odometry_poor else FIX_SPACING
            if fix.t - source.taken_at >= spacing:
                source.add(fix, position)
            else:
                source.add_between(fix.t, position)
        elif last and fix.t - self._repeated_at > REPEATS:
            self._repeated_at = fix.t
            return (self._repeat(last),)
        return ()

    def on_pose(self, seen: MapPose) -> Given:
        source = self._sources.get(seen.source) or Source(seen.source, self._trail, self.health)
        if seen.t - source.taken_at >= CLOSE_SPACING and self._is_on_the_map(seen):
            self._sources[seen.source] = source
            source.add(seen, complex(seen.pose.x, seen.pose.y))
        return ()

    def on_heading(self, seen: Orientation) -> Given:
        self._heading.add(seen)
        return ()

    def on_slip(self, slip: SlipState) -> Given:
        """It comes only while there are both wheels and an IMU."""
        if slip.mean_slip < slip.threshold:
            self._imu_agreed_at = slip.t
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
        if saved and (resumed := saved.bridged(estimate)):
            self._stand_in = StandIn(trail, t, resumed)
        given: list[Sample] = []
        for name, source in self._sources.items():
            for seen, position in source.due(t):
                given += self._update(name, seen, position, estimate)
        if self._tracker.has_pose:
            given += self._update_heading(t)
            if given and self._stand_in and self._stand_in.is_outdone(t, self._tracker):
                self._stand_in = None
        if self._tracker.has_pose or self._stand_in:
            is_first = self._anchor is None
            if given or not self._anchor or t - self._anchor.t > ANCHOR_PERIOD:
                given += (*self._renew_anchor(t), *self.statuses.fallen_silent(t))
            assert self._anchor
            pose = self._anchor.pose_at(trail.poses[-1])
            edge, placed = on_map(
                estimate, trail.odom_pose, pose, self._anchor.covariance, self._frames
            )
            if self._settings.publish_map_tf:
                given += [edge] * is_first  # tf cannot look up a time before its first
                given.append(edge._replace(t=t + self._lead))
            given.append(placed)
        self._watch(t)
        return given

    def on_frames(self, found: samples.Frames) -> Given:
        self._frames = renamed(self._frames, found)
        return ()

    def learnt(self) -> dict[str, str]:
        found = {"datum": str(self.fixes.plane.datum)} if self.fixes.plane else {}
        for name in sorted(self._sources.keys() & self.statuses.latest.keys()):
            used, refused = self.statuses.counts[name, True], self.statuses.counts[name, False]
            noise = self._tracker.bank.fix_noise[0] if name == FIXES else None
            noise = noise or self._poses[name].deviation
            found[name] = f"{used} used, {refused} refused; good to about {noise:.2g} m"
        if self._trail.last:
            found |= reports.sources(
                as_switched(self.statuses.at(self._trail.last.t), self.turned_off)
            )
        if self._tracker.bank.has_offset:
            offset, deviation = map(math.degrees, self._tracker.bank.offset)
            found["heading's offset"] = f"{offset:+.1f} deg, known to {deviation:.1f} deg"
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
        if anchor is None or trail.last is None:
            return None
        pose, (xx, yy, yaw) = anchor.pose_at(trail.poses[-1]), anchor.covariance.diagonal()
        saved = Checkpoint(
            trail.times[-1], pose, trail.odom_pose, max(xx, yy), yaw, variances(trail.last)
        )
        return saved.to_data() | {"datum": self._datum()}

    def resume(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint.get("datum") == self._datum():
            self._checkpoint = Checkpoint.from_data(checkpoint)

    def set_datum(self, datum: Place) -> None:
        """The robot stays where it is on Earth, so its pose on the map changes."""
        old, saved = self.fixes.plane, Checkpoint.from_data(self.checkpoint() or {})
        self.fixes.set_datum(datum)
        self._tracker, self._stand_in, self._anchor = Tracker(self._trail), None, None
        self._sources = {FIXES: Source("fix", self._trail, self.health)}
        self._offsets.clear()
        self._checkpoint = None
        if old and saved and (new := self.fixes.plane):
            x, y, yaw = saved.pose
            here, ahead = (
                new.to_map(old.to_place(complex(x, y) + step, old.datum.altitude))
                for step in (0, cmath.rect(1.0, yaw))
            )
            pose = geometry.Pose2(here.real, here.imag, cmath.phase(ahead - here))
            self._checkpoint = saved._replace(pose=pose)

    def _datum(self) -> str:
        return str(self.fixes.plane.datum) if self.fixes.plane else ""

    def _is_on_the_map(self, seen: MapPose) -> bool:
        frames = self._frames
        is_local = seen.frame in (frames.odom_frame, frames.pose_frame)
        is_local = is_local or self.mounts.is_on_robot(seen.frame)
        if is_local:
            self.health.warn(
                f"{seen.source} frame",
                f"{seen.source} is not used, as it is in {seen.frame}, which is no fixed frame; "
                f"publish the pose of {frames.base_frame} in {frames.map_frame}",
            )
        return not is_local and math.hypot(*seen.pose) < 1e8

    def _update(
        self, name: str, seen: Fix | MapPose, position: complex, estimate: Estimate
    ) -> list[Sample]:
        source = self._sources[name]
        offset = source.alignment.offset
        t = seen.t + offset
        if t < self._trail.times[0] - FIX_SPACING:
            return []
        if abs(offset - self._offsets[name]) > MIN_SHIFT:
            self._start_again(name)
        self._offsets[name] = offset
        if isinstance(seen, Fix):
            arm, height = self._antenna(seen.frame, estimate)
            measured = model.Measurement(position, arm)
        else:
            measured = self._poses[name].measurement(seen._replace(t=t), self._trail)
        source.check(seen.t, measured, estimate.t - self._imu_agreed_at < IMU_LIFE)
        if source.fault:
            pose = self._tracker.belief(t).pose
            verdict = Verdict(abs(position - complex(pose.x, pose.y)), 1.0, source.fault)
        else:
            stated = self.fixes.new_kind(seen) if isinstance(seen, Fix) else None
            self._tracker.bank.rtk_deviation = self.fixes.stated * self.fixes.is_rtk
            if stated is None and self._is_noisy(name):
                measured = source.averaged(seen.t, measured)
            verdict = self._tracker.update(t, measured, stated)
        if used := not verdict.reason:
            self._check_stand_in(name, t, measured)
            self._used_at = estimate.t
            if isinstance(seen, Fix):
                self._altitude = seen.altitude - height
        status = self.statuses.add(estimate.t, name, verdict)
        return [status, samples.MapUpdate(t, position.real, position.imag, used)]

    def _check_stand_in(self, name: str, t: float, seen: model.Measurement) -> None:
        if self._stand_in is None:
            return
        stated = self.fixes.stated or HIDDEN_ERROR
        deviation = stated if seen.variance is None else math.sqrt(seen.variance)
        if miss := self._stand_in.contradiction(t, seen, deviation):
            self._stand_in = None
            self.health.note(
                "resume", f"gave up the saved pose, which is {miss:.1f} m off by {name}"
            )

    def _is_noisy(self, name: str) -> bool:
        """Whether a second of odometry is exact beside a fix."""
        bank = self._tracker.bank
        return name == FIXES and bank.fix_noise[0] > NOISY and not bank.is_odometry_poor

    def _start_again(self, name: str) -> None:
        """What was learnt with the wrong stamps is worthless."""
        source, self._tracker = self._sources[name], Tracker(self._trail)
        stated = self.fixes.stated if name == FIXES else None
        for stamp, measured in source.recent:
            if self._trail.covers(t := stamp + source.alignment.offset):
                self._tracker.update(t, measured, stated)
                stated = None

    def _repeat(self, estimate: Estimate) -> Sample:
        """A receiver repeats itself when it has lost the sky, and some do so at rest."""
        source, reason = self._sources[FIXES], "it repeats one position"
        if (
            math.hypot(*self._trail.step(source.taken_at + source.alignment.offset, estimate.t)[:2])
            > NOISY + self._tracker.bank.fix_noise[0]
        ):
            self.health.warn(
                "repeats",
                f"fix is rejected: {reason}, so stands still while the robot drives; check that "
                "the receiver has not frozen, and sees the sky",
            )
        return self.statuses.add(estimate.t, FIXES, Verdict(reason=reason))

    def _update_heading(self, now: float) -> list[Sample]:
        """One whose stamps are as old as the fixes' is on the receiver's clock."""
        seen, fixes = self._heading.waiting, self._sources[FIXES].alignment
        if seen is None:
            return []
        self._heading.waiting = None
        t = seen.t + (fixes.offset if abs(now - seen.t - fixes.age) < MAX_LEAD else 0.0)
        verdict = self._heading.update(min(t, now), seen, self._tracker)
        return [self.statuses.add(now, HEADING, verdict)]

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
        belief = (self._stand_in or self._tracker).belief(t)
        hidden = 0.0
        if (
            t - max((each.last.t for each in self._poses.values() if each.last), default=-math.inf)
            > OUTAGE
        ):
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
        elif self._tracker.has_pose or self._stand_in:
            self.health.note("outage", "no usable fix or pose, so odometry carries the map pose")
        else:
            self.health.warn(
                "outage",
                "no usable fix or pose has come, so there is no map frame; check fix_topic or "
                "pose_topics, and that the antenna sees the sky",
            )
