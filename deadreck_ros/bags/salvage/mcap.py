"""Messages from an MCAP file that is cut short (https://mcap.dev/spec)."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import BinaryIO

from deadreck_ros.bags.salvage.chunks import MAX_CHUNK_BYTES, Raw, decompress

MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6


def messages(file: BinaryIO) -> Iterator[Raw]:
    file.seek(len(MAGIC))
    kinds: dict[bytes, str] = {}
    channels: dict[bytes, tuple[str, str]] = {}
    for opcode, record in _records(file):
        key = record[:2]
        with suppress(struct.error, KeyError, UnicodeDecodeError):
            if opcode == _MESSAGE:
                yield Raw(*channels[key], struct.unpack_from("<Q", record, 6)[0], record[22:])
            elif opcode == _SCHEMA:
                kinds[key] = _string(record, 2).decode()
            elif opcode == _CHANNEL:
                channels[key] = (_string(record, 4).decode(), kinds[record[2:4]])


def is_whole(file: BinaryIO) -> bool:
    """Whether its records lead to the closing magic, and each chunk unpacks."""
    file.seek(len(MAGIC))
    while len(head := file.read(9)) == 9:
        opcode, size = struct.unpack("<BQ", head)
        record = file.read(min(size, MAX_CHUNK_BYTES))
        if not opcode or len(record) != size:
            return False
        if opcode == _CHUNK and not (size > 40 and _unpacked(record, True)):
            return False
    return head == MAGIC


def _records(file: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
    while len(head := file.read(9)) == 9:
        opcode, size = struct.unpack("<BQ", head)
        if not opcode:  # the zeros that a file system leaves after a power loss
            return
        record = file.read(min(size, MAX_CHUNK_BYTES))
        if opcode == _CHUNK and not in_chunk and len(record) > 40:
            yield from _records(BytesIO(_unpacked(record, len(record) == size)), in_chunk=True)
        elif len(record) == size:
            yield opcode, record


def _unpacked(chunk: bytes, is_whole: bool) -> bytes:
    compression = _string(chunk, 28)
    records = decompress(chunk[40 + len(compression) :], compression)
    (checksum,) = struct.unpack_from("<I", chunk, 24)
    return b"" if is_whole and checksum and checksum != zlib.crc32(records) else records


def _string(record: bytes, start: int) -> bytes:
    (size,) = struct.unpack_from("<I", record, start)
    return record[start + 4 : start + 4 + size]
