"""A bag as labelled examples, to train the immobilization classifier on."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from deadreck_ros.bags.reference import read_reference
from deadreck_ros.calibration.stuck.labels import Labels
from deadreck_ros.calibration.stuck.observed import SCANNING, SENSING, observe_bag
from deadreck_ros.calibration.stuck.scoring import Examples
from deadreck_ros.core.errors import BagError, CalibrationError
from deadreck_ros.core.parameters import Settings
from deadreck_ros.slip.features import IMU_FEATURES

Source = Labels | str | None
"""Ready labels, a reference (a topic, a tf frame or a file), or None for the bag's own scans."""


def read_examples(
    path: Path, settings: Settings, source: Source, features: Sequence[str]
) -> Examples:
    poses = read_reference(path, source) if isinstance(source, str) else None
    observer = observe_bag(path, settings, SCANNING if source is None else SENSING)
    if not observer.has_features(IMU_FEATURES):
        raise BagError(f"{path} has no usable IMU, which the classifier needs; record one")
    if not observer.has_features(features):
        raise BagError(
            f"{path} has no usable wheels; give wheel_radius and wheel_separation for its "
            "joints, or train with --features imu"
        )
    if isinstance(source, Labels):
        labels = source.on_clock(observer.first_stamp)
        _require_overlap(path, labels, observer.first_stamp, observer.last_stamp)
    elif poses is not None:
        labels = observer.labels_from_poses(poses)
    elif any(votes.scan for votes in observer.votes):
        labels = observer.labels_from_scans()
    else:
        raise CalibrationError(
            f"{path} has no laser scans that show the motion; give --labels or --reference"
        )
    return observer.examples(labels, features)


def _require_overlap(path: Path, labels: Labels, first: float, last: float) -> None:
    """Labels that miss the bag would have its events learnt as normal driving."""
    starts, ends, _ = labels.ranges.T
    if len(starts) and not ((starts < last) & (ends > first)).any():
        raise CalibrationError(
            f"the labels of {path} run from {starts[0]:.1f} to {ends[-1]:.1f} s, and its stamps "
            f"from {first:.1f} to {last:.1f} s; give stamps, or seconds from the start of the bag"
        )
