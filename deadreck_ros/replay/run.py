"""A bag through every stage, into a folder of results."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from deadreck_ros.bags.bag import WHOLE, Bag, Window
from deadreck_ros.bags.recording import choose_inputs, read_samples
from deadreck_ros.bags.topics import WHEEL_STREAMS, by_stream, require_motion
from deadreck_ros.compare.finder import Finder
from deadreck_ros.compare.record import Record
from deadreck_ros.compare.summary import Summary
from deadreck_ros.core.errors import BagError, ParameterError
from deadreck_ros.core.files import write_text
from deadreck_ros.core.findings import Listed, list_findings
from deadreck_ros.core.health import Health, Level
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import PointCloud, Sample, Transform, WheelMotion
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.replay.bag_output import BAG_NAME, writing_bag
from deadreck_ros.replay.guard import Guard
from deadreck_ros.replay.left_out import left_out
from deadreck_ros.replay.map_outputs import MapWriter
from deadreck_ros.replay.outputs import StateWriter
from deadreck_ros.report import Report
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.wheels.encoder_odometry import MISSING_GEOMETRY
from deadreck_ros.wheels.settings import WheelSettings

READ_AHEAD = 256  # samples
SUMMARY, REPORT = "summary.json", "report.html"


class Options(NamedTuple):
    without: Collection[str] = ()
    truth: str | None = None  # a file, a topic or a tf frame
    compared: Sequence[str] = ()  # the same, beside those that are found
    window: Window = WHOLE
    report: bool = True
    write_bag: bool = False
    progress: bool = False
    storage: str = ""  # of the bag that is written


class Result(NamedTuple):
    topics: dict[str, str]  # by stream
    poses: int
    summary: Summary | None
    findings: list[Listed]
    files: list[str]


def replay(path: Path, folder: Path, settings: Settings, options: Options) -> Result:
    """Earlier results in the folder are replaced only if the run succeeds."""
    if options.write_bag and path.resolve().is_relative_to((folder / BAG_NAME).resolve()):
        raise BagError(f"--write-bag would overwrite {path}; choose another --out")
    pipeline, record, extras = Pipeline(settings), Record(settings.of(ScanSettings)), Health()
    report = Report(record)
    summing = Guard("summary", "please report this as a bug", extras)
    reporting = Guard("report", "check matplotlib, or give --no-report", extras)
    with Bag(path) as bag, ExitStack() as outputs:
        _require_window(bag, options.window)
        finder = Finder(bag, settings, options.truth, options.compared)
        with finder.hiding_the_truth():
            topics = choose_inputs(bag, settings, options.without)
            require_motion(bag, topics)
        _require_geometry(topics, settings)
        record.scans.mounts = pipeline.mounts
        finder.look(topics, options.without, record.scans)
        if not (options.report or finder.has_yardstick):
            del record.hearers[WheelMotion]  # the wheels' own path would only take time
        summing.listen(pipeline, record.hearers)
        reporting.listen(pipeline, report.hearers if options.report else {})
        states = StateWriter(folder, pipeline, outputs)
        on_map = MapWriter(folder, pipeline, states, outputs)
        if options.write_bag:
            saving = writing_bag(folder, pipeline, settings, states, (bag, topics), options.storage)
            outputs.enter_context(saving)
        samples = read_samples(bag, topics, options.progress, settings, finder.taps, options.window)
        for sample, arrival in _read_ahead(samples):
            pipeline.feed(sample, arrival)
            if type(sample) is Transform:
                finder.on_transform(sample, arrival)
        states.flush()

        healths = {"bag": bag.health, "replay": states.health} | pipeline.healths()
        _require_poses(path, states.rows, healths)
        on_map.finish()

    def summarise() -> Summary:
        summary = Summary(record, finder.others(pipeline.mounts, topics, len(record.on_map) > 0))
        if summary.truth_fault:
            states.health.warn("truth", summary.truth_fault)
        findings = [{"level": f.label, "message": f.message} for f in list_findings(healths)]
        content = summary.as_json() | {"topics": by_stream(topics), "findings": findings}
        write_text(folder / SUMMARY, json.dumps(content, indent=1) + "\n")
        return summary

    summary = summing.attempt(summarise)
    if summary and options.report:
        learnt = {name: stage.learnt() for name, stage in pipeline.stages.items()}
        given = {name: str(value) for name, value in settings.given.items()}
        tables = {"topics": by_stream(topics), "parameters given": given} | learnt
        title = "/".join(path.resolve().parts[-2:])
        wheel_source = learnt["encoder_odometry"]["source"]
        unused = left_out(bag, topics, settings, options.without, wheel_source)
        reporting.attempt(report.write, folder / REPORT, title, summary, tables, healths, unused)
    files = ["trajectory.tum", "states.csv", *sorted(on_map.files)]
    for name, has_failed in ((SUMMARY, False), (REPORT, reporting.has_failed))[
        : 1 + options.report
    ]:
        if summary and not has_failed:
            files.append(name)
        else:
            with suppress(OSError):  # an earlier run's would pass for this one's
                (folder / name).unlink()
    files += [BAG_NAME] * options.write_bag
    findings = list_findings(healths | {"report": extras})
    return Result(by_stream(topics), states.rows, summary, findings, files)


def _require_window(bag: Bag, window: Window) -> None:
    if window.start and window.start >= bag.duration:
        raise BagError(
            f"--start {window.start:g} is past the end of {bag.path}, which lasts "
            f"{bag.duration:.1f} s; give the seconds from its first message"
        )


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
