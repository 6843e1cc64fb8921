"""Seeing Ctrl-C from one of DuckDB's worker threads.

Python raises KeyboardInterrupt on the main thread alone. DuckDB then waits for its workers without
telling them why, so one that is taking a job's turns would go on to the end of the search. Python
can also write each signal to a socket, which any thread may read and which changes no handler.
"""

import atexit
import math
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

_PLANNING_SECONDS = 2.0  # A plan that starts later than this after it was bound was prepared.

_lock = threading.Lock()
_presses = 0
_last_bind = (-math.inf, 0)
"""When `listen` was last called, and the presses until then."""


def listen() -> bool:
    """Return whether Ctrl-C would end a query that this thread runs, and will be seen."""
    global _last_bind
    if threading.current_thread() is not threading.main_thread():
        return False
    writer = _sockets()[1].fileno()
    previous = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    if previous not in (-1, writer):  # An event loop has the one place.
        signal.set_wakeup_fd(previous)
        return False
    _last_bind = time.monotonic(), _count()
    return signal.getsignal(signal.SIGINT) is signal.default_int_handler


def sentinel() -> Callable[[], bool]:
    """Return a test for Ctrl-C during the query that is starting, its planning included."""
    bound_at, presses = _last_bind
    before = presses if time.monotonic() - bound_at < _PLANNING_SECONDS else _count()
    return lambda: _count() > before


@contextmanager
def as_keyboard_interrupt() -> Iterator[None]:
    """Give Ctrl-C back the type that DuckDB replaces."""
    try:
        yield
    except RuntimeError as error:
        if str(error) == "Query interrupted":
            raise KeyboardInterrupt from None
        raise


def _count() -> int:
    global _presses
    with _lock, suppress(BlockingIOError):
        while True:
            _presses += _sockets()[0].recv(4096).count(signal.SIGINT)
    return _presses


@cache
def _sockets() -> tuple[socket.socket, socket.socket]:
    reader, writer = socket.socketpair()
    for end in (reader, writer):
        end.setblocking(False)
        atexit.register(end.detach)  # Not closed, since a signal may come until the very end.
    return reader, writer
