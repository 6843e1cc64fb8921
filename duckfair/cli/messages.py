"""How a command talks and ends: standard error, Ctrl-C and the exit status."""

import signal
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

import click

from duckfair.errors import Error, SampleWarning
from duckfair.integrations.wording import printable
from duckfair.messages import Caller

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

MISTAKE, INTERRUPTED = 2, 130


def tell(message: str) -> None:
    """Write to standard error. A message may quote a file, so it is made safe for a terminal."""
    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show warnings and errors with no traceback or source line."""
    interrupted = False

    def interrupt(*_: object) -> NoReturn:
        # It is remembered, because DuckDB turns the exception into several of its own.
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SampleWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
            yield
    except BaseException as error:
        if interrupted:
            raise SystemExit(INTERRUPTED) from None
        if isinstance(error, BrokenPipeError) or not isinstance(error, Error | OSError):
            raise  # Click ends quietly on a closed pipe; anything else is a bug.
        text = error.message.worded(Caller.COMMAND_LINE) if isinstance(error, Error) else error
        tell(f"Error: {text}")
        raise SystemExit(MISTAKE) from None
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def interruptible(con: "DuckDBPyConnection") -> Iterator["DuckDBPyConnection"]:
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
