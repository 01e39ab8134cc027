"""What the nodes keep between runs, under ROS_HOME: the wheel calibration, and checkpoints."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import WheelCalibration
from deadreck_ros.graph import load_settings, make_settings
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.wheels.encoder_odometry import MULTIPLIERS
from deadreck_ros.wheels.settings import WheelSettings

_GEOMETRY = ("wheel_radius", "wheel_separation")
_PARTS = ("the wheels' size", "the difference between the sides", "the track")


def storage_folder(namespace: str) -> Path:
    home = os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros")
    return Path(home, "deadreck", namespace.strip("/"))


class SavedCalibration:
    """The wheel multipliers, with the geometry that they multiply."""

    def __init__(self, settings: Settings, namespace: str, health: Health) -> None:
        self._settings, self._health = settings, health
        self._wheels = settings.of(WheelSettings)
        self._has_own = any(getattr(self._wheels, name) != 1.0 for name in MULTIPLIERS)
        named = os.path.expanduser(self._wheels.wheel_calibration_file)
        self.path = Path(named) if named else storage_folder(namespace) / "wheel_calibration.yaml"

    def applied(self) -> Settings:
        """The settings with the saved multipliers, if there are any and they fit."""
        if not os.path.exists(self.path):
            return self._settings
        try:
            saved = load_settings([self.path])
        except DeadreckError as error:
            return self._ignore(f"it is damaged ({error})")
        multipliers = {name: saved.given.get(name, 1.0) for name in MULTIPLIERS}
        if self._has_own and any(getattr(self._wheels, k) != v for k, v in multipliers.items()):
            return self._ignore("the parameters give multipliers of their own")
        for name in _GEOMETRY:
            now = getattr(self._wheels, name)
            if not math.isclose(saved.given.get(name, now), now, rel_tol=1e-6):
                return self._ignore(f"it is for a {name} of {saved.given[name]:g}, not {now:g}")
        self._health.note("calibration", f"loaded the wheel calibration from {self.path}")
        return make_settings(self._settings.given | multipliers)

    def save(self, learnt: WheelCalibration | None) -> str:
        """Gives the reply for the user. With nothing learnt, an earlier file stays as it is."""
        if learnt is None:
            remedy = "drive straight and turn, with an IMU, a laser or GNSS, and call again"
            if not self._settings.of(ScanSettings).learn_wheels:
                remedy = "set learn_wheels to true"
            raise DeadreckError(f"nothing has been learnt yet, so nothing was saved; {remedy}")
        values = {name: getattr(self._wheels, name) for name in _GEOMETRY}
        values |= dict(zip(MULTIPLIERS, learnt[1:4], strict=True))
        make_settings(values)  # never write what the next start would refuse
        write_parameter_file(self.path, values, "Written by the save_calibration service.")
        reply = "saved to {}: left {:.4f}, right {:.4f}, separation {:.4f}".format(
            self.path, *learnt[1:4]
        )
        known = (learnt.has_size, learnt.has_balance, learnt.has_track)
        if open_parts := [part for part, has in zip(_PARTS, known, strict=True) if not has]:
            reply += f"; not learnt yet: {', '.join(open_parts)}"
        if self._has_own:
            reply += (
                "; your parameters give multipliers of their own, which win at the next start, "
                "so remove them, or load this file after them"
            )
        return reply

    def _ignore(self, reason: str) -> Settings:
        self._health.warn(
            "calibration", f"not using {self.path}, as {reason}; delete it, or save a new one"
        )
        return self._settings


class CheckpointFile:
    """A stage's checkpoint. It is not synced to disk, as it only has to outlive the process."""

    def __init__(self, namespace: str, stage: str, health: Health) -> None:
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        self._path = storage_folder(namespace) / f"{stage}.domain_{domain}.json"
        self._health = health

    def read(self) -> dict[str, Any] | None:
        """None if there is none, and empty if it is damaged."""
        try:
            data = json.loads(self._path.read_bytes())
        except OSError:
            return None
        except ValueError:
            return {}
        return data if isinstance(data, dict) else {}

    def write(self, checkpoint: Mapping[str, Any]) -> None:
        draft = self._path.with_suffix(".draft")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(checkpoint))
            draft.replace(self._path)
        except OSError as error:
            self._health.warn(
                "checkpoint",
                f"cannot write {self._path}: {error.strerror}, so a crash would lose the pose; "
                "set ROS_HOME to a folder that can be written",
            )
        else:
            self._health.clear("checkpoint")

    def remove(self) -> None:
        with suppress(OSError):
            self._path.unlink()
