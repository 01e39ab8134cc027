"""Some or all of the stages in one process, handing samples over directly."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable
from functools import partial
from typing import Any, TypeVar

from deadreck_ros.core import samples
from deadreck_ros.core.frames import FrameFinder, renamed
from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Sample
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.core.switches import switch_of
from deadreck_ros.core.timeline import Timeline
from deadreck_ros.graph import ALL_STAGES, FRAMES_STAGE, SENSORS, STREAMS, active
from deadreck_ros.imu.halves import ImuJoiner
from deadreck_ros.imu.orientation import RateFiller
from deadreck_ros.wheels.parts import JointJoiner
from deadreck_ros.wheels.settings import WheelSettings

S = TypeVar("S")

_NAMES = {stream.sample: name for name, stream in STREAMS.items()}
_WHEELS = (samples.Joints, samples.Ticks, samples.BaseOdometry, samples.WheelMotion)
_NAME_FRAMES = (samples.BaseOdometry, samples.Transform)
# Commands and news, which take effect on arrival whatever their stamp.
_UNTIMED = (
    *(samples.SetPose, samples.Reset, samples.GyroBias, samples.Frames, samples.ClockJump),
    *(samples.WheelCorrection, samples.WheelCalibration, samples.MapScale),
)
# Receivers often stamp with satellite time.
_OWN_CLOCKS = (samples.Fix, samples.Orientation)
_OTHER_TIMES: dict[type, tuple[str, ...]] = {
    samples.Verdicts: samples.Verdicts._fields[1:],
    samples.SourceStatus: ("since",),
    samples.WallAngle: ("seen_at",),
}
# Several sonars or lasers, or the wheels and an arm, share a stream but not their stamps.
_SOURCES: dict[type, Callable[[Any], Hashable]] = {
    samples.MapPose: lambda sample: sample.source,
    samples.OutsideMotion: lambda sample: sample.source,
    samples.Sonar: lambda sample: ("sonar", sample.frame),
    samples.LaserScan: lambda sample: ("scan", sample.frame),
    samples.Joints: lambda sample: ("joints", sample.names[:1]),
}


def _restamped(sample: Sample, t: float) -> Sample:
    """With its other times moved along."""
    others = _OTHER_TIMES.get(type(sample), ())
    moved: Sample = sample._replace(t=t, **{k: getattr(sample, k) + t - sample.t for k in others})
    return moved


def _hearer(stage: Any, stream: str) -> Any:
    if stream in SENSORS:
        return partial(stage.on_sample, SENSORS[stream])
    return getattr(stage, f"on_{stream}")


class Pipeline:
    """Feed it samples as they arrive; listeners get what the stages give, on the sensors' clock."""

    def __init__(self, settings: Settings, names: Iterable[str] = ALL_STAGES) -> None:
        self.frames = frames = settings.of(CommonSettings)  # replaced as the robot's are found
        self.mounts = Mounts(frames.base_frame, frames.odom_frame, frames.parent_frame)
        self.health = Health()  # of the stamps, and of messages that come in parts
        self.stages: dict[str, Stage] = {}
        self.turned_off: set[str] = set()
        self._timeline = Timeline(self.health)
        self._clock_offset = 0.0
        self._wheels_offset = 0.0  # of the wheel stream that was last fed
        self._has_wheels = False
        self._joiners: dict[type, Callable[[Any], Sample | None]] = {
            samples.Imu: ImuJoiner(self.health).join,
            samples.Joints: JointJoiner(settings.of(WheelSettings), self.health).join,
        }
        filler = RateFiller(self.health)  # it needs sound stamps
        self._fillers: dict[type, Callable[[Any], Sample]] = {
            samples.Imu: filler.fill_first,
            samples.OutsideMotion: filler.fill_further,
        }
        self._hearers: dict[type, list[Callable[[Any], Given]]] = {kind: [] for kind in _NAMES}
        self._listeners: dict[type, list[Callable[[Any], object]]] = {kind: [] for kind in _NAMES}
        self._unheard = set(_NAMES)
        wanted = set(active(names, settings))
        self._finder = FrameFinder(settings, self.mounts) if FRAMES_STAGE in wanted else None
        for name, wiring in ALL_STAGES.items():
            if name in wanted:
                stage = wiring.stage(settings, self.mounts)
                stage.share_work(self.stages.values())
                self.stages[name] = stage
                stage.unheard, stage.turned_off = self._unheard, self.turned_off
                for stream in wiring.hears:
                    self._unheard.discard(STREAMS[stream].sample)
                    self._hearers[STREAMS[stream].sample].append(_hearer(stage, stream))
        # Only a laser or a sonar needs all of the dead reckoning.
        self._unheard.add(samples.DeadReckoning)
        for kind in (samples.LaserScan, samples.PointCloud, samples.Sonar):
            self.offer(kind, lambda _: self.demand(samples.DeadReckoning))

    def listen(self, kind: type[S], listener: Callable[[S], object]) -> None:
        """Call the listener with each sample of this type, whether it was fed or given."""
        self.offer(kind, listener)
        self.demand(kind)

    def offer(self, kind: type[S], listener: Callable[[S], object]) -> None:
        """The same, but stages may skip making these samples until they are in demand."""
        self._listeners[kind].append(listener)

    def demand(self, kind: type) -> None:
        self._unheard.discard(kind)

    def turn_off(self, sources: Collection[str]) -> None:
        """Keep these sources, and no others, from the stages."""
        self.turned_off.clear()
        self.turned_off.update(sources)

    def feed(self, sample: Sample, arrival: float | None = None) -> None:
        """Take one sample. Its time of arrival stands in for a stamp of zero."""
        kind = type(sample)
        if join := self._joiners.get(kind):
            whole = join(sample)
            if whole is None:
                return
            sample = whole
        if type(sample) is samples.Transform:
            self.mounts.add(sample)
        elif kind in _UNTIMED:
            sample = sample._replace(t=max(self._timeline.now, 0.0))
        else:
            placed = self._place(sample, arrival)
            if placed is None:
                return
            sample = fill(placed) if (fill := self._fillers.get(kind)) else placed
        if kind in _NAME_FRAMES and self._finder and (found := self._finder.add(sample)):
            self._hand_over(found)
        self._hand_over(sample)

    @property
    def clock_offset(self) -> float:
        """What to add to a stage's time to have it on the sensors' clock."""
        return self._clock_offset

    def healths(self) -> dict[str, Health]:
        return {"stamps": self.health} | {name: s.health for name, s in self.stages.items()}

    def _place(self, sample: Sample, arrival: float | None) -> Sample | None:
        """The sample with its stamp moved to the time line, or None if it is dropped."""
        kind, stamp = type(sample), sample.t
        name = _NAMES[kind]
        if not stamp and arrival is not None and kind is not samples.Ticks:  # that has no header
            self.health.warn(
                f"{name} zero stamps",
                f"{name} has zero stamps, so its time of arrival is used; fill in header.stamp",
            )
        source, timeline = _SOURCES[kind](sample) if kind in _SOURCES else name, self._timeline
        t = timeline.admit(source, name, stamp, arrival, kind not in _OWN_CLOCKS)
        if t is None:
            return None
        # Outputs follow the clock of the wheels in use, should the sensors disagree.
        if kind in _WHEELS:
            self._wheels_offset = timeline.offset(source)
            if timeline.has_jumped:
                self._hand_over(samples.ClockJump(t))
        if not self._has_wheels and kind not in _OWN_CLOCKS:
            self._clock_offset = timeline.offset(source)
        return sample if t == stamp else _restamped(sample, t)

    def _hand_over(self, sample: Sample) -> None:
        kind = type(sample)
        if kind is samples.WheelMotion:
            self._has_wheels, self._clock_offset = True, self._wheels_offset
        elif type(sample) is samples.Frames:
            self.frames = renamed(self.frames, sample)
            self.mounts.rebase(sample.base)
        offset = self._clock_offset
        for listener in self._listeners[kind]:
            listener(_restamped(sample, sample.t + offset) if offset else sample)
        if self.turned_off and switch_of(sample) in self.turned_off:
            return
        for hear in self._hearers[kind]:
            for given in hear(sample):
                self._hand_over(given)
