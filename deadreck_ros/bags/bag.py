"""Reading ROS 1 and ROS 2 bags, with no ROS installed."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from deadreck_ros.bags.bag_file import ZSTD_MAGIC, BagFile
from deadreck_ros.bags.salvage.chunks import decompress
from deadreck_ros.bags.topics import Topic
from deadreck_ros.core.errors import BagError, FileError
from deadreck_ros.core.files import read_text
from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_BAG_BYTES
from deadreck_ros.core.samples import Sample
from deadreck_ros.graph import STREAMS
from deadreck_ros.messages.cdr_reader import LITTLE_ENDIAN, READERS
from deadreck_ros.messages.decode import DECODERS

_STORAGE_FILE = re.compile(r"[^.].*\.(mcap|db3|bag)(\.zstd|\.active)?")

Reader = Callable[[bytes], Any]
Tap = Callable[[float, bytes], None]  # takes a message's arrival and its bytes, and never fails


class Window(NamedTuple):
    """A part of a bag, in seconds from its first message."""

    start: float = 0.0
    duration: float = math.inf


WHOLE = Window()


class Record(NamedTuple):
    topic: str
    arrival: float
    message: Any


class Bag:
    """A bag that is open for reading. Use it in a `with` statement."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name, self.namespace = str(path), ""
        self.health = Health()
        self._skipped: Counter[str] = Counter()
        with ExitStack() as stack:
            self._files = self._open(_storage_files(path, self.health), stack)
            self._stack = stack.pop_all()
        self.is_ros1 = self._files[0].is_ros1
        self.start = min((file.start for file in self._files if file.counts.total()), default=0.0)
        self.duration = sum(file.duration for file in self._files)
        counts = sum((file.counts for file in self._files), Counter[tuple[str, str]]())
        # Where a topic has had two types, the commoner one comes last and stays.
        rising = reversed(counts.most_common())
        self.topics = dict(sorted({name: Topic(kind, n) for (name, kind), n in rising}.items()))

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages on these topics, in the order of their arrival, less the damaged ones."""
        return map(Record._make, self._read({name: self.deserializer(name) for name in topics}))

    def decode(
        self,
        streams: Mapping[str, str],
        count_damage: bool = True,
        taps: Mapping[str, Tap] | None = None,
        window: Window = WHOLE,
    ) -> Iterator[tuple[str, float, Sequence[Sample]]]:
        """The same, with each message as the samples of the stream that its topic feeds.

        `taps` get their topics' messages on the side. Of what came before the window, only tf is
        given, since a mount may have been sent once.
        """
        readers = {name: self.decoder(name, stream) for name, stream in streams.items()}
        early = [name for name, stream in streams.items() if stream == "tf"]
        return self._read(readers, count_damage, taps, window, early)

    def first(self, topic: str) -> Any:
        """The topic's first message, or None."""
        record = next(self._read({topic: self.deserializer(topic)}, count_damage=False), None)
        return record and record[2]

    def _read(
        self,
        readers: Mapping[str, Reader],
        count_damage: bool = True,
        taps: Mapping[str, Tap] | None = None,
        window: Window = WHOLE,
        early: Collection[str] = (),
    ) -> Iterator[tuple[str, float, Any]]:
        taps, is_cut = taps or {}, window != WHOLE
        first = (self.start + window.start) * 1e9 if window.start else -math.inf
        last = (self.start + window.start + window.duration) * 1e9
        for file in self._files:
            for topic, arrival, data in file.read({*readers, *taps}):
                if is_cut and arrival > last:
                    return
                if is_cut and arrival < first and topic not in early:
                    continue
                if data[:4] == ZSTD_MAGIC:  # a bag that is compressed message by message
                    data = decompress(data, b"zstd")
                if topic in taps:
                    taps[topic](arrival * 1e-9, data)
                    if topic not in readers:
                        continue
                try:
                    content = readers[topic](data)
                except Exception:  # generated code, which fails wherever the bytes are wrong
                    if count_damage:
                        self._skip(topic)
                else:
                    yield topic, arrival * 1e-9, content

    def deserializer(self, topic: str) -> Reader:
        message = self.topics[topic].message if topic in self.topics else ""
        kind = message.replace("/", "/msg/")
        return partial(_deserialize_ros1 if self.is_ros1 else _deserialize_cdr, kind)

    def decoder(self, topic: str, stream: str) -> Reader:
        deserialize = self.deserializer(topic)
        shortcut = None if self.is_ros1 else READERS.get(stream)
        is_mixed = bool(STREAMS[stream].other_messages)

        def decode(data: bytes) -> Sequence[Sample]:
            if shortcut and data[:2] == LITTLE_ENDIAN:
                return shortcut(data)
            found = DECODERS[stream](deserialize(data))
            return [each._replace(source=topic) for each in found] if is_mixed else found

        return decode

    def _skip(self, topic: str) -> None:
        self._skipped[topic] += 1
        counts = ", ".join(f"{count} on {name}" for name, count in sorted(self._skipped.items()))
        self.health.warn(
            "damaged messages",
            f"skipped damaged messages: {counts}; check the recorder's disk, and their publishers",
        )

    def _open(self, paths: list[Path], stack: ExitStack) -> list[BagFile]:
        files = []
        for path in paths:
            try:
                files.append(BagFile(path, self.health, stack))
            except BagError as error:
                if path == paths[-1] and not files:
                    raise
                self.health.warn("unreadable file", f"left out a part of the bag: {error}")
        return files


def _storage_files(path: Path, health: Health) -> list[Path]:
    """The files of a bag, in the order in which they were recorded."""
    folder = path.parent if path.name == "metadata.yaml" else path
    try:
        if not path.exists():
            raise BagError(f"there is no bag at {path}; give a bag's folder or file")
        files = [path] if path == folder and path.is_file() else _files_in(folder, health)
        size = sum(file.stat().st_size for file in files)
    except OSError as error:
        raise BagError(f"cannot read {path}: {error.strerror}; give a bag's folder") from error
    if size > MAX_BAG_BYTES:
        raise BagError(f"{path} is over the limit of {MAX_BAG_BYTES >> 40} TiB; give a part of it")
    return files


def storage_files_in(folder: Path) -> list[Path]:
    found = [file for file in folder.iterdir() if _STORAGE_FILE.fullmatch(file.name)]
    return sorted(filter(Path.is_file, found), key=_natural_order)


def _files_in(folder: Path, health: Health) -> list[Path]:
    found = storage_files_in(folder)
    if not found:
        inner = min(folder.glob("*/metadata.yaml"), default=None)
        remedy = f"did you mean {inner.parent}?" if inner else "give a bag's folder or file"
        raise BagError(f"{folder} holds no .mcap, .db3 or .bag file; {remedy}")
    listed = _listed_files(folder)
    present = [file for file in listed if file in found]
    if present and present != listed:
        missing = ", ".join(file.name for file in listed if file not in found)
        health.warn("missing file", f"the bag lacks {missing}; copy the whole folder")
    elif not present and any(".bag" not in file.suffixes for file in found):
        health.warn(
            "metadata",
            "metadata.yaml is missing or damaged, so the bag's files were read in the order of "
            "their names; `ros2 bag reindex` writes it again",
        )
    # A file and its compressed copy lie side by side when the recorder died in between.
    return present or [file for file in found if file.with_suffix("") not in found]


def _listed_files(folder: Path) -> list[Path]:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        metadata = yaml.load(read_text(folder / "metadata.yaml", 2**24), loader)
        names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return [folder / Path(name).name for name in names]
    except (FileError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return []


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


@cache
def _types(store: Stores) -> Any:
    """The stock definitions. A bag's own are never parsed, so odd ones do no harm."""
    types = get_typestore(store)
    if store is Stores.ROS1_NOETIC:
        definition = "geometry_msgs/TransformStamped[] transforms"
        types.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
    return types


def _deserialize_ros1(kind: str, data: bytes) -> Any:
    return _types(Stores.ROS1_NOETIC).deserialize_ros1(data, kind)


def _deserialize_cdr(kind: str, data: bytes) -> Any:
    try:
        return _types(Stores.ROS2_HUMBLE).deserialize_cdr(data, kind)
    except Exception:  # Range gained a field after Humble
        return _types(Stores.ROS2_JAZZY).deserialize_cdr(data, kind)
