"""Messages from a ROS 1 bag that is cut short (https://wiki.ros.org/Bags/Format/2.0)."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import BinaryIO

from deadreck_ros.bags.salvage.chunks import MAX_CHUNK_BYTES, Raw, decompress

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"


def messages(file: BinaryIO) -> Iterator[Raw]:
    file.seek(len(MAGIC))
    connections: dict[bytes, tuple[str, str]] = {}
    for header, data in _records(file):
        with suppress(struct.error, KeyError, UnicodeDecodeError):
            if header[b"op"] == _MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield Raw(*connections[header[b"conn"]], seconds * 10**9 + nanoseconds, data)
            elif header[b"op"] == _CONNECTION:
                kind = _fields(data)[b"type"].decode()
                connections[header[b"conn"]] = (header[b"topic"].decode(), kind)


def is_whole(file: BinaryIO) -> bool:
    """Whether it holds as many messages as its index counts."""
    file.seek(len(MAGIC))
    found = listed = 0
    for header, data in _records(file):
        found += header.get(b"op") == _MESSAGE
        if header.get(b"op") == _CHUNK_INFO and not len(data) % 8:
            listed += sum(count for _, count in struct.iter_unpack("<II", data))
    return 0 < found == listed


def _records(file: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while header := _fields(file.read(_size(file))):
        size = _size(file)
        if header.get(b"op") == _CHUNK and not in_chunk:
            # The chunk that was being written has a size of zero, and runs to the end.
            data = decompress(file.read(size or MAX_CHUNK_BYTES), header.get(b"compression", b""))
            yield from _records(BytesIO(data), in_chunk=True)
        elif len(data := file.read(size)) == size:
            yield header, data


def _size(file: BinaryIO) -> int:
    return min(int.from_bytes(file.read(4), "little"), MAX_CHUNK_BYTES)


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, file = {}, BytesIO(header)
    while field := file.read(_size(file)):
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields
