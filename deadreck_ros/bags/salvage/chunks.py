"""What the salvaging readers share."""

from __future__ import annotations

import bz2
import sys
from typing import Any, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["MAX_CHUNK_BYTES", "Raw", "decompress", "zstd"]

MAX_CHUNK_BYTES = 2**30

_DECOMPRESSORS: dict[bytes, Any] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}


class Raw(NamedTuple):
    """A message as it is stored."""

    topic: str
    kind: str
    arrival: int  # ns
    data: bytes


def decompress(data: bytes, compression: bytes) -> bytes:
    """The whole blocks of a chunk that may be cut short; nothing of one that is garbled."""
    if compression in (b"", b"none"):
        return data
    try:
        return bytes(_DECOMPRESSORS[compression]().decompress(data, MAX_CHUNK_BYTES))
    except (KeyError, OSError, RuntimeError, zstd.ZstdError):
        return b""
