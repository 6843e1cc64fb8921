"""Seeing Ctrl-C from one of DuckDB's worker threads, and leaving the process as it was.

Python raises KeyboardInterrupt on the main thread alone. DuckDB then waits for its workers without
telling them why, so one that is taking a job's turns would go on to the end of the search.

`faulthandler` can note a signal in a file and then pass it on, and unlike `signal.set_wakeup_fd` it
can be started from any thread. A worker starts it. No code of ours runs when a query is abandoned,
so the worker also leaves a *pending call*, which the main thread makes before any more Python code.
Windows lacks that part of `faulthandler`. There a handler of the console's events notes Ctrl-C.
"""

import ctypes
import faulthandler
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_call_on_main_thread = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.py_object)(
    ("Py_AddPendingCall", ctypes.pythonapi)
)
# Called through this, Python code keeps its exceptions, which a ctypes callback would swallow.
_TEST_TRUTH = ctypes.cast(ctypes.pythonapi.PyObject_IsTrue, ctypes.c_void_p)

if sys.platform == "win32":
    _ConsoleHandler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
    _set_console_handler = ctypes.WinDLL("kernel32").SetConsoleCtrlHandler

    class _Presses:
        """Notes Ctrl-C between `start` and `stop`. Windows calls `_note` on a new thread."""

        def __init__(self) -> None:
            self._pressed = False
            self._handler = _ConsoleHandler(self._note)

        def start(self) -> None:
            _set_console_handler(self._handler, True)

        def stop(self) -> None:
            _set_console_handler(self._handler, False)

        def pressed(self) -> bool:
            return self._pressed

        def _note(self, event: int) -> bool:
            self._pressed |= event == signal.CTRL_C_EVENT
            return False  # The event goes on to Python's own handler.

else:

    class _Presses:
        """Notes Ctrl-C between `start` and `stop`, in a pipe that lives as long as its readers."""

        def __init__(self) -> None:
            self._reader, self._writer = os.pipe()
            self._pressed = False
            os.set_blocking(self._reader, False)
            os.set_blocking(self._writer, False)

        def __del__(self) -> None:
            with suppress(AttributeError):  # There was no file to be had.
                os.close(self._reader)
                os.close(self._writer)

        def start(self) -> None:
            faulthandler.register(signal.SIGINT, self._writer, all_threads=False, chain=True)

        def stop(self) -> None:
            faulthandler.unregister(signal.SIGINT)

        def pressed(self) -> bool:
            with suppress(BlockingIOError):
                self._pressed |= bool(os.read(self._reader, 1))
            return self._pressed


class _Tap:
    """Notes each SIGINT, from `open` until the main thread next runs Python code."""

    def __init__(self) -> None:
        self._presses: _Presses | None = None
        self._opening = threading.Lock()

    def open(self) -> _Presses | None:
        if self._presses is None and self._opening.acquire(blocking=False):
            try:
                self._presses = presses = self._presses or _Presses()
                presses.start()
                if _call_on_main_thread(_TEST_TRUTH, self):  # Python's queue of them is full.
                    self._close()
            finally:
                self._opening.release()
        return self._presses

    def is_open(self, presses: _Presses | None) -> bool:
        return presses is not None and presses is self._presses

    def __bool__(self) -> bool:
        """What the main thread calls. False tells Python that the call went well."""
        self._close()
        return False

    def _close(self) -> None:
        if self._presses is not None:
            self._presses.stop()
        self._presses = None


_tap = _Tap()


def ends_query() -> bool:
    """Return whether Ctrl-C would end a query that this thread runs, and can be seen."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return usual and _on_main_thread()


class Listener:
    """Looks out for Ctrl-C during one query of the main thread's."""

    def __init__(self) -> None:
        self._presses: _Presses | None = None
        self.listen()

    def listen(self) -> None:
        """Start to listen, if this is a worker. That costs nothing once it has been done."""
        if not (_tap.is_open(self._presses) or _on_main_thread() or self._heard()):
            self._presses = _tap.open()

    def pressed(self) -> bool:
        """Return whether Ctrl-C has come, and listen on."""
        self.listen()
        return self._heard()

    def _heard(self) -> bool:
        return self._presses is not None and self._presses.pressed()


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
