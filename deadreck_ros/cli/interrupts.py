"""Ctrl-C while a program starts."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def exit_on_interrupt(status: int) -> Iterator[None]:
    """End at once, where nothing has to be tidied up. A handler that is set meanwhile stays.

    A KeyboardInterrupt inside a library's import comes out as some other error, with a traceback.
    """

    def leave(*_: object) -> None:
        os._exit(status)

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, leave)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is leave:
            signal.signal(signal.SIGINT, before)
