"""A bag through every stage, into a folder of results."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from deadreck_ros.bags.bag import Bag
from deadreck_ros.bags.recording import choose_inputs, read_samples
from deadreck_ros.bags.topics import WHEEL_STREAMS, by_stream, require_motion
from deadreck_ros.core.errors import BagError, ParameterError
from deadreck_ros.core.findings import Listed, list_findings
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.health import Health, Level
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import PointCloud, Sample
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.replay.bag_output import BAG_NAME, writing_bag
from deadreck_ros.replay.left_out import left_out
from deadreck_ros.replay.map_outputs import MapWriter
from deadreck_ros.replay.outputs import StateWriter
from deadreck_ros.replay.reporting import GuardedReport
from deadreck_ros.report import Report
from deadreck_ros.wheels.encoder_odometry import MISSING_GEOMETRY
from deadreck_ros.wheels.settings import WheelSettings

READ_AHEAD = 256  # samples


class Options(NamedTuple):
    without: Collection[str] = ()
    truth: Array | None = None  # with the columns of a TUM file
    report: bool = True
    write_bag: bool = False
    progress: bool = False
    storage: str = ""  # of the bag that is written


class Summary(NamedTuple):
    topics: dict[str, str]  # by stream
    poses: int
    errors: dict[str, str]  # against the truth
    findings: list[Listed]
    is_report_sound: bool
    map_files: tuple[str, ...] = ()


def replay(path: Path, folder: Path, settings: Settings, options: Options) -> Summary:
    """Earlier results in the folder are replaced only if the run succeeds."""
    if options.write_bag and path.resolve().is_relative_to((folder / BAG_NAME).resolve()):
        raise BagError(f"--write-bag would overwrite {path}; choose another --out")
    pipeline = Pipeline(settings)
    report, report_health = Report(settings), Health()
    guarded = GuardedReport(report, pipeline, report_health)
    if options.report or options.truth is not None:
        guarded.start()
    with Bag(path) as bag, ExitStack() as outputs:
        topics = choose_inputs(bag, settings, options.without)
        require_motion(bag, topics)
        _require_geometry(topics, settings)
        states = StateWriter(folder, pipeline, outputs)
        on_map = MapWriter(folder, pipeline, states, outputs)
        if options.write_bag:
            saving = writing_bag(folder, pipeline, settings, states, (bag, topics), options.storage)
            outputs.enter_context(saving)
        for sample, arrival in _read_ahead(read_samples(bag, topics, options.progress, settings)):
            pipeline.feed(sample, arrival)
        states.flush()

        healths = {"bag": bag.health, "replay": states.health} | pipeline.healths()
        _require_poses(path, states.rows, healths)
        on_map.finish()

    errors = guarded.attempt(report.errors, options.truth) or {}
    if options.truth is not None and not (errors or guarded.has_failed):
        states.health.warn(
            "truth",
            f"the truth, which starts at {options.truth[0, 0]:.1f}, shares no time with the "
            "run; stamp it in seconds on the sensors' clock",
        )
    if options.report:
        learnt = {name: stage.learnt() for name, stage in pipeline.stages.items()}
        given = {name: str(value) for name, value in settings.given.items()}
        tables = {"topics": by_stream(topics), "parameters given": given} | learnt
        title = "/".join(path.resolve().parts[-2:])
        wheel_source = learnt["encoder_odometry"]["source"]
        unused = left_out(bag, topics, settings, options.without, wheel_source)
        guarded.write(folder / "report.html", title, tables, healths, options.truth, unused)
    findings = list_findings(healths | {"report": report_health})
    is_sound, map_files = not guarded.has_failed, tuple(sorted(on_map.files))
    return Summary(by_stream(topics), states.rows, errors, findings, is_sound, map_files)


def _read_ahead(samples: Iterable[tuple[Sample, float]]) -> Iterator[tuple[Sample, float]]:
    """Decoding and the stages each run faster when they take turns less often."""
    batch = []
    for each in samples:
        batch.append(each)
        if len(batch) == READ_AHEAD or isinstance(each[0], PointCloud):  # those are large
            yield from batch
            batch.clear()
    yield from batch


def _require_geometry(topics: Mapping[str, str], settings: Settings) -> None:
    sources = set(WHEEL_STREAMS) & set(topics.values())
    if sources and "odom" not in sources and not settings.of(WheelSettings).wheel_radius:
        raise ParameterError(MISSING_GEOMETRY)


def _require_poses(path: Path, poses: int, healths: Mapping[str, Health]) -> None:
    unusable_wheels = healths["encoder_odometry"].current.get("source")
    if unusable_wheels:
        raise ParameterError(unusable_wheels.message)
    if not poses:
        causes = (each.message for each in list_findings(healths) if each.level > Level.NOTE)
        cause = next(causes, "it is too short; record for longer")
        raise BagError(f"{path} gave no pose: {cause}")
