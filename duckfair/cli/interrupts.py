"""Passing Ctrl-C on to a running query."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb


@contextmanager
def interruptible(con: duckdb.DuckDBPyConnection) -> Iterator[duckdb.DuckDBPyConnection]:
    """Yield `con` and close it. In between, Ctrl-C stops its query.

    DuckDB 2.0 can keep the main thread, the only one that runs signal handlers, until a query
    ends. So another thread listens on the socket where Python notes each signal as it arrives.
    """
    notes, listener = socket.socketpair()
    notes.setblocking(False)

    def listen() -> None:
        while note := listener.recv(1):
            if note[0] == signal.SIGINT:
                con.interrupt()

    thread = threading.Thread(target=listen, daemon=True)
    with con, listener:
        previous = signal.set_wakeup_fd(notes.fileno())
        thread.start()
        try:
            yield con
        finally:
            signal.set_wakeup_fd(previous)
            notes.close()
            thread.join()
