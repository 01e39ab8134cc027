"""A bag as drives to calibrate the wheels on: their travel beside a reference."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from deadreck_ros.bags.recording import feed_bag
from deadreck_ros.bags.reference import read_reference
from deadreck_ros.calibration.wheel_fit import Drive
from deadreck_ros.core.errors import BagError, CalibrationError
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.health import Level
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import ScanPose, WheelMotion
from deadreck_ros.pipeline import Pipeline

MAX_GAP = 2.0  # s without a reference pose; over a longer one, whole turns could be missed
MAX_DEVIATION = 0.05  # m, of a match in its vaguest direction


def read_drives(path: Path, settings: Settings, reference: str | None) -> list[Drive]:
    """The reference is a topic, a tf frame or a file, or else what the bag's own scans show."""
    poses = read_reference(path, reference) if reference else None
    stages = ["encoder_odometry"]
    pipeline = Pipeline(
        settings,
        stages if reference else [*stages, "imu_calibrator", "ins_odometry", "scan_localizer"],
    )
    motions: list[WheelMotion] = []
    matches: list[ScanPose] = []
    pipeline.listen(WheelMotion, motions.append)
    pipeline.listen(ScanPose, matches.append)
    unused = ("imu", "mag", "scan", "sonar") if reference else ()
    source = feed_bag(path, pipeline, settings, unused)
    if reference and "/" + reference.lstrip("/") in source.topics:
        raise CalibrationError(
            f"{reference} is the only odometry found, so it cannot be the reference too; "
            "set odom_topic to the base's own"
        )
    if len(motions) < 2:
        raise BagError(
            f"{path}: {_fault(pipeline) or 'no wheel data; record joint_states or odom'}"
        )
    if poses is not None:
        runs = np.split(poses, np.flatnonzero(np.diff(poses[:, 0]) > MAX_GAP) + 1)
    elif not (runs := _seen_runs(matches)):
        remedy = "no laser scans that show the motion; give poses with --reference"
        raise CalibrationError(f"{path}: {_fault(pipeline) or remedy}")
    rolls = [
        (m.left * m.duration / m.left_multiplier, m.right * m.duration / m.right_multiplier)
        for m in motions
    ]
    wheels = np.column_stack(([motion.t for motion in motions], np.cumsum(rolls, axis=0)))
    return [Drive(_during(wheels, run), run) for run in runs]


def _seen_runs(matches: list[ScanPose]) -> list[Array]:
    """The unbroken runs of poses in which the scene itself told both place and heading."""
    runs: list[list[tuple[float, ...]]] = []
    last: ScanPose | None = None
    for match in matches:
        if np.linalg.eigvalsh(match.information)[0] < MAX_DEVIATION**-2:
            last = None
            continue
        if last is None or match.map != last.map or match.t - last.t > MAX_GAP:
            runs.append([])
        runs[-1].append((match.t, *match.pose))
        last = match
    found = [np.array(run) for run in runs if len(run) > 1]
    for run in found:
        run[:, 3] = np.unwrap(run[:, 3])
    return found


def _during(wheels: Array, run: Array) -> Array:
    first, last = np.searchsorted(wheels[:, 0], (run[0, 0] - MAX_GAP, run[-1, 0] + MAX_GAP))
    return wheels[max(first - 1, 0) : last + 1]


def _fault(pipeline: Pipeline) -> str | None:
    """What the stages that should have spoken had to complain of."""
    for name in ("encoder_odometry", "scan_localizer"):
        findings = pipeline.stages[name].health.current if name in pipeline.stages else {}
        for level, message in findings.values():
            if level > Level.NOTE:
                return message
    return None
