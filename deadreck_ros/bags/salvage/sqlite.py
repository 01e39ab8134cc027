"""Messages from an SQLite bag that is cut short (https://sqlite.org/fileformat2.html).

SQLite reaches rows through inner pages, which may lie in the part that is lost. So the leaf pages
are read here in turn, and each row's table is told from the types of its columns.
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

from deadreck_ros.bags.salvage.chunks import MAX_CHUNK_BYTES, Raw

MAGIC = b"SQLite format 3\0"
_TABLE_LEAF = 13
_NUMBER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)  # by serial type

Value = int | str | bytes | None


def messages(file: BinaryIO) -> Iterator[Raw]:
    topics: dict[int, tuple[str, str]] = {}
    for row_id, row in _rows(file):
        match row:
            case [None, str(name), str(kind), "cdr", *_]:
                topics[row_id] = (name, kind)
    for _, row in _rows(file):
        match row:
            case [None, int(topic), int(arrival), bytes(data), *_] if topic in topics:
                yield Raw(*topics[topic], arrival, data)


def is_whole(file: BinaryIO) -> bool:
    uri = f"{Path(file.name).resolve().as_uri()}?immutable=1"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            database.execute("SELECT id FROM messages LIMIT 1")
            return database.execute("PRAGMA quick_check(1)").fetchall() == [("ok",)]
    except (sqlite3.Error, ValueError):
        return False


def _rows(file: BinaryIO) -> Iterator[tuple[int, list[Value]]]:
    file.seek(16)
    size = int.from_bytes(file.read(2), "big")
    size = size if size >= 512 else 65536
    number = 2  # the first page holds the schema
    while page := _page(file, number, size):
        number += 1
        if page[0] == _TABLE_LEAF:
            with suppress(struct.error):
                for start in struct.unpack_from(f">{page[3] << 8 | page[4]}H", page, 8):
                    with suppress(IndexError, ValueError):
                        yield _row(file, page, start)


def _page(file: BinaryIO, number: int, size: int) -> bytes:
    file.seek(max(number - 1, 0) * size)
    page = file.read(size)
    return page if len(page) == size else b""


def _row(file: BinaryIO, page: bytes, start: int) -> tuple[int, list[Value]]:
    length, start = _varint(page, start)
    row_id, start = _varint(page, start)
    size = len(page)
    most, least = size - 35, (size - 12) * 32 // 255 - 23
    local = length if length <= most else least + (length - least) % (size - 4)
    local = local if local <= most else least
    payload, link = bytearray(page[start : start + local]), page[start + local : start + local + 4]
    while len(payload) < length:  # the rest is in a chain of overflow pages
        more = _page(file, int.from_bytes(link, "big"), size)
        if not (more and any(link)) or length > MAX_CHUNK_BYTES:
            raise ValueError("the row's end is lost")
        payload += more[4:]
        link = more[:4]
    return row_id, _values(bytes(payload))


def _values(payload: bytes) -> list[Value]:
    header_end, at = _varint(payload, 0)
    start, values = header_end, list[Value]()
    while at < header_end:
        serial, at = _varint(payload, at)
        size = _NUMBER_SIZES[serial] if serial < 12 else (serial - 12) // 2
        data = payload[start : start + size]
        start += size
        if serial >= 12:
            values.append(data.decode() if serial % 2 else data)
        elif serial:
            values.append(1 if serial == 9 else int.from_bytes(data, "big", signed=True))
        else:
            values.append(None)
    return values


def _varint(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for at in range(start, start + 8):
        value = value << 7 | data[at] & 0x7F
        if data[at] < 0x80:
            return value, at + 1
    return value << 8 | data[start + 8], start + 9
