"""One storage file of a bag: read by rosbags while it is whole, and salvaged when it is not."""

from __future__ import annotations

import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags import rosbag1, rosbag2

from deadreck_ros.bags.salvage import mcap, ros1, sqlite
from deadreck_ros.bags.salvage.chunks import zstd
from deadreck_ros.core.errors import BagError
from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_BAG_BYTES

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_FORMATS = {".mcap": mcap, ".db3": sqlite, ".bag": ros1}


class BagFile:
    """It stays open, and its temporary files stay, until `stack` closes."""

    def __init__(self, path: Path, health: Health, stack: ExitStack) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()  # by topic and message type
        self.start = self.duration = 0.0
        self._name, self._health, self._stack = path.name, health, stack
        self._path = self._unzipped(path) if _start_of(path).startswith(ZSTD_MAGIC) else path
        start = _start_of(self._path)
        suffix = next((key for key, form in _FORMATS.items() if start.startswith(form.MAGIC)), "")
        if not suffix:
            raise BagError(f"{path} is not a bag; give a ROS 2 bag's folder, .mcap, .db3 or .bag")
        self.is_ros1 = suffix == ".bag"
        self._salvage, self._is_whole = _FORMATS[suffix].messages, _FORMATS[suffix].is_whole
        self._reader: Any = None
        try:
            self._open(suffix)
        except Exception:  # what rosbags raises depends on where the damage is
            self._count_what_is_left()

    def read(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """The topic, the arrival in nanoseconds and the bytes of each message on these topics."""
        arrival = -1
        if self._reader:
            connections = [c for c in self._reader.connections if _absolute(c.topic) in topics]
            if not any(each.msgcount for each in connections):
                return
            names = {each.id: _absolute(each.topic) for each in connections}
            try:
                for connection, arrival, data in self._reader.messages(connections):
                    yield names[connection.id], arrival, data
                if arrival >= 0:  # else the file has no index of its messages
                    return
            except Exception:
                self._warn_unless_whole()
        with self._path.open("rb") as file:
            for raw in self._salvage(file):
                if raw.arrival > arrival and _absolute(raw.topic) in topics:
                    yield _absolute(raw.topic), raw.arrival, raw.data

    def _open(self, suffix: str) -> None:
        path = self._path = self._with_its_log(self._path)
        # rosbags goes by the suffix, and hands the path to SQLite as a URI.
        if path.suffix != suffix or re.search("[?#%]", str(path)):
            target, path = path.resolve(), self._scratch(f"bag{suffix}")
            path.symlink_to(target)
        reader: Any = rosbag1.Reader(path) if self.is_ros1 else rosbag2.Reader(path)
        self._reader = self._stack.enter_context(reader)
        self.start, self.duration = reader.start_time * 1e-9, reader.duration * 1e-9
        for each in reader.connections:
            self.counts[_absolute(each.topic), _short(each.msgtype)] += each.msgcount

    def _count_what_is_left(self) -> None:
        self._reader = None
        self._warn_unless_whole()
        first = None
        with self._path.open("rb") as file:
            for raw in self._salvage(file):
                first = raw.arrival if first is None else first
                self.start = first * 1e-9
                self.duration = max(self.duration, (raw.arrival - first) * 1e-9)
                self.counts[_absolute(raw.topic), _short(raw.kind)] += 1

    def _warn_unless_whole(self) -> None:
        """rosbags also refuses a sound file for one odd schema, which the suite never reads."""
        with self._path.open("rb") as file:
            if not self._is_whole(file):
                self._warn_of_damage()

    def _warn_of_damage(self) -> None:
        self._health.warn(
            "damaged file",
            f"{self._name} is cut short or damaged, so only what is left of it was read; "
            "stop the recorder with Ctrl-C before the power goes",
        )

    def _unzipped(self, path: Path) -> Path:
        plain = self._scratch(path.stem)
        try:
            with zstd.open(path) as source, plain.open("wb") as target:
                while target.tell() <= MAX_BAG_BYTES and (block := source.read1(2**20)):
                    target.write(block)
        except (EOFError, zstd.ZstdError):
            self._warn_of_damage()
        except OSError as error:
            problem = f"cannot unpack {path}: {error.strerror}"
            raise BagError(f"{problem}; set TMPDIR to a folder with room") from error
        return plain

    def _with_its_log(self, path: Path) -> Path:
        """A copy that holds the write-ahead log, if a killed recorder left one."""
        log = Path(f"{path}-wal")
        if not log.exists() or not log.stat().st_size:
            return path
        copy = self._scratch(path.name)
        shutil.copyfile(path, copy)
        shutil.copyfile(log, f"{copy}-wal")
        with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return copy

    def _scratch(self, name: str) -> Path:
        return Path(self._stack.enter_context(TemporaryDirectory(prefix="deadreck_")), name)


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise BagError(f"cannot read {path}: {error.strerror}; check its permissions") from error


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _short(kind: str) -> str:
    return kind.replace("/msg/", "/").replace("tf/tfMessage", "tf2_msgs/TFMessage")
