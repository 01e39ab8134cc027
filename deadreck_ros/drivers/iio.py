"""Any IMU that has a Linux IIO driver: from its buffer, or failing that through sysfs."""

from __future__ import annotations

import errno
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from deadreck_ros.drivers.chip import GAUSS, Chip, Quantity, Reading
from deadreck_ros.drivers.iio_buffer import Buffer
from deadreck_ros.imu.vectors import dot, vector

ROOT = Path("/sys/bus/iio/devices")
MAX_SILENCE = 2.0  # s of a buffer, before it is given up
MAX_HOLD = 0.2  # s for which an accelerometer's reading serves the gyro's later ones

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


def _set_rate(folder: Path, kind: str, wanted: float) -> float:
    """Ask for the chip's lowest rate that is enough. Gives the rate in force, if it is told."""
    names = (f"in_{kind}_sampling_frequency", "sampling_frequency")
    setting = next((folder / name for name in names if (folder / name).exists()), None)
    if setting is None:
        return math.inf
    offer = _first_text(folder, *(f"{name}_available" for name in names))
    if offer.startswith("["):  # least, step, most
        least, _, most = map(_number, offer.strip("[]").split())
        choice = f"{min(max(wanted, least), most):g}"
    else:
        rates = sorted(offer.split(), key=_number) or [f"{wanted:g}"]
        choice = next((rate for rate in rates if _number(rate) >= wanted), rates[-1])
    with suppress(OSError):  # the rate that stays is checked
        setting.write_text(choice)
    return _number(setting.read_text())


class _Triad:
    """value = mount matrix x (raw + offset) x scale, as the kernel's ABI has it."""

    def __init__(self, folder: Path, kind: str) -> None:
        self._quantity, unit = KINDS[kind]
        self.channels = [f"in_{kind}_{axis}" for axis in "xyz"]
        self._paths = [folder / f"{channel}_raw" for channel in self.channels]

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

    def poll(self) -> Reading:
        return self.mean([[_number(path.read_text(errors="replace")) for path in self._paths]])

    def mean(self, scans: Sequence[Sequence[float]]) -> Reading:
        counts = (sum(axis) / len(scans) for axis in zip(*scans, strict=True))
        parts = zip(counts, self._offsets, self._scales, strict=True)
        own = vector((count + offset) * scale for count, offset, scale in parts)
        value = vector(dot(row, own) for row in self._rows)
        largest = max(abs(count) for scan in scans for count in scan)
        return Reading(self._quantity, value, is_saturated=largest >= self._limit)


class IioChip(Chip):
    settling_time = 0.0

    def __init__(self, folder: Path, rate: float) -> None:
        self.name = f"{_first_text(folder, 'name') or 'an unnamed chip'} at {folder.name}"
        self._triads = [_Triad(folder, kind) for kind in kinds_in(folder)]
        self._polls_a_second = rate
        self._idle_polls = 0
        self._held: list[Reading] = []
        self._buffer: Buffer | None = None
        channels = [channel for triad in self._triads for channel in triad.channels]
        try:
            self._buffer = Buffer(folder, channels, lambda: self._set_rates(folder, rate))
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise
            self._set_rates(folder, rate)
            self._do_without_buffer(error.strerror or str(error))
            self.read()  # a busy or forbidden device says so only now

    def read(self) -> list[Reading]:
        """The mean of what the chip has measured since the last call."""
        if self._buffer is None:
            return [triad.poll() for triad in self._triads]
        if scans := self._buffer.read():
            readings = [
                triad.mean([scan[3 * k : 3 * k + 3] for scan in scans])
                for k, triad in enumerate(self._triads)
            ]
            # ST's gyro and accelerometer are two devices, whose samples may straddle a poll.
            self._held = [each for each in readings if each.quantity == "accelerometer"]
            self._idle_polls = 0
            return readings
        self._idle_polls += 1
        silence = self._idle_polls / self._polls_a_second
        if silence > MAX_SILENCE:
            self._do_without_buffer("its buffer stays empty, as when its interrupt is not wired")
        return self._held if silence < MAX_HOLD else []

    def close(self) -> None:
        if self._buffer:
            self._buffer.close()
        self._buffer = None

    def _set_rates(self, folder: Path, wanted: float) -> None:
        # The gyro's is set last, should it share its setting with the compass.
        rates = {kind: _set_rate(folder, kind, wanted) for kind in reversed(kinds_in(folder))}
        self.rate = min((rates[kind] for kind in rates if kind != "magn"), default=math.inf)

    def _do_without_buffer(self, reason: str) -> None:
        self.close()
        self.handicap = f"the {self.name} is read an axis at a time ({reason})"
