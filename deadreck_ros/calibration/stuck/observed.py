"""Running a bag or a simulated drive past an Observer of the slip stages."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from deadreck_ros.bags.recording import feed_bag
from deadreck_ros.calibration.stuck.observer import Observer
from deadreck_ros.core.parameters import Settings
from deadreck_ros.pipeline import Pipeline

SENSING = ("imu_calibrator", "encoder_odometry")
JUDGING = (*SENSING, "slip_ekf", "immobilization_detector")
SCANNING = (*JUDGING, "ins_odometry", "scan_localizer")


def observed_pipeline(settings: Settings, stages: Iterable[str]) -> tuple[Pipeline, Observer]:
    pipeline, observer = Pipeline(settings, stages), Observer(settings)
    for kind in Observer.INPUTS:
        pipeline.listen(kind, observer.add)
    return pipeline, observer


def observe_bag(path: Path, settings: Settings, stages: tuple[str, ...]) -> Observer:
    pipeline, observer = observed_pipeline(settings, stages)
    feed_bag(path, pipeline, settings, () if stages == SCANNING else ("scan", "points", "sonar"))
    return observer
