"""Sources that the user has turned off. They are still read and checked, but are not used."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from deadreck_ros.core import samples
from deadreck_ros.core.samples import Sample, SourceStatus

SWITCHES: dict[type, str] = {
    samples.WheelMotion: "wheels",
    samples.CalibratedImu: "imu",
    samples.CalibratedField: "compass",
    samples.ScanPose: "scan",
    samples.ScanMotion: "scan",
    samples.WallAngle: "walls",
    samples.Fix: "fixes",
    samples.Orientation: "heading",
}
_BY_TOPIC = (samples.OutsideMotion, samples.MapPose)
_OF_STATUS = {"gyro": "imu", "accelerometer": "imu"}


def switch_of(sample: Sample) -> str:
    return sample.source if isinstance(sample, _BY_TOPIC) else SWITCHES.get(type(sample), "")


def as_switched(
    statuses: Mapping[str, SourceStatus], turned_off: Collection[str]
) -> dict[str, SourceStatus]:
    """With the true reason for the silence of those that are turned off."""
    shown = dict(statuses)
    for name, status in statuses.items():
        if _OF_STATUS.get(name, name) in turned_off:
            since = status.since if status.state == "silent" else status.t
            shown[name] = SourceStatus(
                status.t, name, "silent", 0.0, 0.0, "it is turned off", since
            )
    return shown
