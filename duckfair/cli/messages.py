"""What goes to standard error, and the exit status that goes with it."""

import re
import signal
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NoReturn

import click

from duckfair.errors import Error, SampleWarning
from duckfair.integrations.wording import printable

MISTAKE, INTERRUPTED = 2, 130


def tell(message: str) -> None:
    """Write to standard error. A message may quote a file, so it is made safe for a terminal."""
    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


@contextmanager
def plain_messages(spellings: Mapping[str, str]) -> Iterator[None]:
    """Show warnings and errors with no traceback, and with arguments under their flags' names."""
    interrupted = False

    def interrupt(*_: object) -> NoReturn:
        # Remembered, because DuckDB and Numba turn the exception into several of their own.
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    def respell(message: object) -> str:
        return re.sub(r"^\w+(?=[:,])", lambda name: spellings.get(name[0], name[0]), str(message))

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SampleWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {respell(message)}")
            yield
    except BaseException as error:
        if interrupted:
            raise SystemExit(INTERRUPTED) from None
        if isinstance(error, BrokenPipeError) or not isinstance(error, Error | OSError):
            raise  # Click ends quietly on a closed pipe; anything else is a bug.
        tell(f"Error: {respell(error)}")
        raise SystemExit(MISTAKE) from None
    finally:
        signal.signal(signal.SIGINT, previous)
