"""Seeing Ctrl-C from one of DuckDB's worker threads.

Python raises KeyboardInterrupt on the main thread alone. DuckDB then waits for its workers without
telling them why, so one that is taking a job's turns would go on to the end of the search. Python
can also write each signal to a socket, which any thread may read and which changes no handler.
"""

import signal
import socket
import threading
from contextlib import suppress
from functools import cache

_lock = threading.Lock()
_count = 0


def listen() -> bool:
    """Return whether Ctrl-C would end a query that this thread runs, and will be counted."""
    if threading.current_thread() is not threading.main_thread():
        return False
    writer = _sockets()[1].fileno()
    previous = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    if previous not in (-1, writer):  # An event loop has the one place.
        signal.set_wakeup_fd(previous)
        return False
    return signal.getsignal(signal.SIGINT) is signal.default_int_handler


def count() -> int:
    """How many times Ctrl-C has been pressed since `listen` was first called."""
    global _count
    with _lock, suppress(BlockingIOError):
        while True:
            _count += _sockets()[0].recv(4096).count(signal.SIGINT)
    return _count


@cache
def _sockets() -> tuple[socket.socket, socket.socket]:
    reader, writer = socket.socketpair()
    reader.setblocking(False)
    writer.setblocking(False)
    return reader, writer
