"""Any IMU that has a Linux IIO driver, through sysfs."""

from __future__ import annotations

import math
import re
from pathlib import Path

from deadreck_ros.drivers.chip import GAUSS, Chip, Quantity, Reading
from deadreck_ros.imu.vectors import dot, vector

ROOT = Path("/sys/bus/iio/devices")

# The kernel's name of each kind of channel, and SI units in one of its own.
KINDS: dict[str, tuple[Quantity, float]] = {
    "anglvel": ("gyro", 1.0),
    "accel": ("accelerometer", 1.0),
    "magn": ("compass", GAUSS),
}


def kinds_in(folder: Path) -> list[str]:
    return [kind for kind in KINDS if all((folder / f"in_{kind}_{a}_raw").exists() for a in "xyz")]


def _first_text(folder: Path, *names: str) -> str:
    paths = (folder / name for name in names)
    return next((path.read_text(errors="replace").strip() for path in paths if path.exists()), "")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError as error:
        raise OSError(f"its driver gave {text.strip()[:20]!r} for a number") from error


class _Triad:
    """value = mount matrix x (raw + offset) x scale, as the kernel's ABI has it."""

    def __init__(self, folder: Path, kind: str) -> None:
        self._quantity, unit = KINDS[kind]
        self._paths = [folder / f"in_{kind}_{axis}_raw" for axis in "xyz"]

        def attribute(name: str, default: str) -> list[float]:
            shared = f"in_{kind}_{name}"
            texts = (_first_text(folder, f"in_{kind}_{axis}_{name}", shared) for axis in "xyz")
            return [_number(text or default) for text in texts]

        self._scales = [scale * unit for scale in attribute("scale", "1")]
        self._offsets = attribute("offset", "0")
        names = (f"in_{kind}_mount_matrix", "in_mount_matrix", "mount_matrix")
        matrix = _first_text(folder, *names) or "1, 0, 0; 0, 1, 0; 0, 0, 1"
        numbers = [_number(text) for text in re.split("[,;]", matrix)]
        if len(numbers) != 9:
            raise OSError("its mount matrix is not 3 by 3")
        self._rows = [vector(numbers[row : row + 3]) for row in (0, 3, 6)]
        # As in "be:s16/16>>0". Only a driver with a buffer tells its width.
        width = re.search(r":s(\d+)/", _first_text(folder, f"scan_elements/in_{kind}_x_type"))
        self._limit = 2 ** (int(width[1]) - 1) - 1 if width else math.inf

    def read(self) -> Reading:
        counts = [_number(path.read_text(errors="replace")) for path in self._paths]
        parts = zip(counts, self._offsets, self._scales, strict=True)
        own = vector((count + offset) * scale for count, offset, scale in parts)
        value = vector(dot(row, own) for row in self._rows)
        return Reading(self._quantity, value, is_saturated=max(map(abs, counts)) >= self._limit)


class IioChip(Chip):
    settling_time = 0.0

    def __init__(self, folder: Path) -> None:
        self.name = f"{_first_text(folder, 'name') or 'an unnamed chip'} at {folder.name}"
        self._triads = [_Triad(folder, kind) for kind in kinds_in(folder)]

    def read(self) -> list[Reading]:
        return [triad.read() for triad in self._triads]
