"""The buffer of an IIO device (the kernel's Documentation/iio/iio_devbuf.rst).

Through sysfs, some drivers wake the chip and wait for it to settle for each axis that is read.
"""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

DEVICES = Path("/dev")
LENGTH = 256  # scans that the kernel keeps


class Element(NamedTuple):
    """How one channel lies in a scan."""

    order: Literal["big", "little"]
    is_signed: bool
    bits: int
    size: int  # bytes
    shift: int

    @classmethod
    def parse(cls, text: str) -> Element:
        """From such as "le:s12/16>>4"."""
        if not (found := re.fullmatch(r"([bl])e:([su])(\d+)/(\d+)(?:>>(\d+))?", text.strip())):
            raise OSError(f"its samples have the unknown format {text.strip()[:20]!r}")
        order: Literal["big", "little"] = "big" if found[1] == "b" else "little"
        return cls(order, found[2] == "s", int(found[3]), int(found[4]) // 8, int(found[5] or 0))

    def unpack(self, data: bytes, at: int) -> int:
        word = int.from_bytes(data[at : at + self.size], self.order)
        count = (word >> self.shift) % (1 << self.bits)
        return count - (1 << self.bits) if self.is_signed and count >> (self.bits - 1) else count


class Buffer:
    """Streams the named channels, such as in_accel_x, until it is closed."""

    def __init__(self, folder: Path, channels: Sequence[str], set_up: Callable[[], None]) -> None:
        """`set_up` is called while the buffer is off, as drivers refuse settings otherwise."""
        self._folder = folder
        if not (folder / "scan_elements").is_dir():
            raise OSError("its driver has no buffer")
        # Only one program can have this open, so no other's buffer is ever disturbed.
        self._file = os.open(DEVICES / folder.resolve().name, os.O_RDONLY | os.O_NONBLOCK)
        try:
            self._set("buffer/enable", 0)
            set_up()
            self._lay_out(channels)
            self._choose_trigger()
            self._set("buffer/length", LENGTH)
            if (folder / "buffer/watermark").exists():
                self._set("buffer/watermark", 1)
            self._set("buffer/enable", 1)
        except OSError:
            os.close(self._file)
            raise

    def read(self) -> list[list[int]]:
        """The scans since the last call, each with a count for each channel."""
        try:
            data = os.read(self._file, LENGTH * self._size)
        except BlockingIOError:
            return []
        starts = range(0, len(data) - self._size + 1, self._size)
        return [[each.unpack(data, start + at) for each, at in self._places] for start in starts]

    def close(self) -> None:
        with suppress(OSError):  # it may have been unplugged
            self._set("buffer/enable", 0)
        os.close(self._file)

    def _lay_out(self, channels: Sequence[str]) -> None:
        """In the order of their indices, each aligned to its size, and a scan to the largest."""
        elements = self._folder / "scan_elements"
        for switch in elements.glob("*_en"):
            switch.write_text(str(int(switch.name.removesuffix("_en") in channels)))
        places, at = {}, 0
        for name in sorted(channels, key=lambda c: int((elements / f"{c}_index").read_text())):
            element = Element.parse((elements / f"{name}_type").read_text())
            at += -at % element.size
            places[name] = (element, at)
            at += element.size
        self._places = [places[name] for name in channels]
        self._size = at + -at % max(element.size for element, _ in self._places)

    def _choose_trigger(self) -> None:
        """A chip with no FIFO needs one: its own, for data ready."""
        current = self._folder / "trigger/current_trigger"
        if not current.exists() or current.read_text().strip():
            return
        device, name = self._folder.resolve(), (self._folder / "name").read_text().strip()
        usual = f"{name}-dev{device.name.removeprefix('iio:device')}"
        # Drivers name their triggers freely, but register them under the chip, beside the device.
        own = [
            trigger
            for path in self._folder.parent.glob("trigger*/name")
            if (trigger := path.read_text().strip()) == usual
            or (path.resolve().parent.parent == device.parent and "motion" not in trigger)
        ]
        if own:
            current.write_text(min(own, key=lambda each: (each != usual, name not in each, each)))

    def _set(self, name: str, value: int) -> None:
        try:
            (self._folder / name).write_text(str(value))
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise OSError("its buffer does not start, as when it has no trigger") from error
