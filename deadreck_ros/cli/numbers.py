"""Numbers on the command line."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable


def within(kind: Callable[[str], float], low: int, high: int) -> Callable[[str], float]:
    """An argparse type for an int or a float in a range."""

    def read(text: str) -> float:
        with contextlib.suppress(ValueError):
            if low <= kind(text) <= high:
                return kind(text)
        number = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"cannot use {text!r}; give {number} from {low} to {high}")

    return read
