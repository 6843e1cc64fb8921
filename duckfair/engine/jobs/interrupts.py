"""Seeing Ctrl-C from one of DuckDB's worker threads, and leaving the process as it was.

Python raises KeyboardInterrupt on the main thread alone. DuckDB then waits for its workers without
telling them why, so one that is taking a job's turns would go on to the end of the search.

`faulthandler` can note a signal in a file and then pass it on, and unlike `signal.set_wakeup_fd` it
can be started from any thread. A worker starts it. No code of ours runs when a query is abandoned,
so the worker also leaves a *pending call*, which the main thread makes before any more Python code.
"""

import ctypes
import faulthandler
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_call_on_main_thread = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.py_object)(
    ("Py_AddPendingCall", ctypes.pythonapi)
)
# Called through this, Python code keeps its exceptions, which a ctypes callback would swallow.
_TEST_TRUTH = ctypes.cast(ctypes.pythonapi.PyObject_IsTrue, ctypes.c_void_p)


class _Pipe:
    """Where signals are noted. It lives for as long as anything may write to it or read it."""

    def __init__(self) -> None:
        self._reader, self.writer = os.pipe()
        self._pressed = False
        os.set_blocking(self._reader, False)
        os.set_blocking(self.writer, False)

    def __del__(self) -> None:
        with suppress(AttributeError):  # There was no file to be had.
            os.close(self._reader)
            os.close(self.writer)

    def pressed(self) -> bool:
        with suppress(BlockingIOError):
            self._pressed |= bool(os.read(self._reader, 1))
        return self._pressed


class _Tap:
    """Notes each SIGINT, from `open` until the main thread next runs Python code."""

    def __init__(self) -> None:
        self._pipe: _Pipe | None = None
        self._opening = threading.Lock()

    def open(self) -> _Pipe | None:
        if self._pipe is None and self._opening.acquire(blocking=False):
            try:
                self._pipe = pipe = self._pipe or _Pipe()
                faulthandler.register(signal.SIGINT, pipe.writer, all_threads=False, chain=True)
                if _call_on_main_thread(_TEST_TRUTH, self):  # Python's queue of them is full.
                    self._close()
            finally:
                self._opening.release()
        return self._pipe

    def is_open(self, pipe: _Pipe | None) -> bool:
        return pipe is not None and pipe is self._pipe

    def __bool__(self) -> bool:
        """What the main thread calls. False tells Python that the call went well."""
        self._close()
        return False

    def _close(self) -> None:
        faulthandler.unregister(signal.SIGINT)
        self._pipe = None


_tap = _Tap()


def ends_query() -> bool:
    """Return whether Ctrl-C would end a query that this thread runs, and can be seen."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return usual and _on_main_thread() and hasattr(faulthandler, "register")  # Not on Windows.


class Listener:
    """Looks out for Ctrl-C during one query of the main thread's."""

    def __init__(self) -> None:
        self._pipe: _Pipe | None = None
        self.listen()

    def listen(self) -> None:
        """Start to listen, if this is a worker. That costs nothing once it has been done."""
        if not (_tap.is_open(self._pipe) or _on_main_thread() or self._heard()):
            self._pipe = _tap.open()

    def pressed(self) -> bool:
        """Return whether Ctrl-C has come, and listen on."""
        self.listen()
        return self._heard()

    def _heard(self) -> bool:
        return self._pipe is not None and self._pipe.pressed()


@contextmanager
def as_keyboard_interrupt() -> Iterator[None]:
    """Give Ctrl-C back the type that DuckDB replaces."""
    try:
        yield
    except RuntimeError as error:
        if str(error) == "Query interrupted":
            raise KeyboardInterrupt from None
        raise


def _on_main_thread() -> bool:
    # `current_thread` would leave an entry for each of DuckDB's threads in `threading.enumerate`.
    return threading.get_ident() == threading.main_thread().ident
