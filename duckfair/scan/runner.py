"""The threads, the clock and the progress line of one request."""

import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Self, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# A request shows no progress line until it has taken this long, and then renews it this often.
QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.2

# Operations in a piece of parallel work. Fewer would not repay handing it over,
_LEAST_PIECE = 1 << 19

# and more would keep an interrupt waiting for over a few tenths of a second.
_LARGEST_PIECE = 1 << 28


class _Interrupted(BaseException):
    """Ends a thread's work, after another thread was interrupted."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _wait_for(threads: Sequence[threading.Thread]) -> None:
    for thread in threads:
        while thread.is_alive():
            thread.join(_REDRAW_SECONDS)  # On Windows, Ctrl-C cannot end a wait with no limit.


class Runner:
    """Spreads work over threads, and is told between short steps that the work may stop.

    `pause` is called at every checkpoint; it may block, or raise to abandon the request. `started`
    is the `perf_counter` at which the request began, if that was earlier.
    """

    def __init__(
        self,
        threads: int = 1,
        time_limit: float | None = None,
        pause: Callable[[], None] = lambda: None,
        started: float | None = None,
    ) -> None:
        self.threads = threads
        self._time_limit = time_limit
        self._deadline = float("inf")
        self._pause = pause
        self._started = time.perf_counter() if started is None else started
        self._local = threading.local()
        self._interrupt: BaseException | None = None
        self._stage = ""
        self._shown_at = QUIET_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown_at > QUIET_SECONDS:
            self._show("")

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return self._deadline - self.seconds

    def start_clock(self) -> None:
        """Count the time limit from now, unless an earlier partition has started it."""
        if self._time_limit is not None:
            self._deadline = min(self._deadline, self.seconds + self._time_limit)

    def announce(self, stage: str) -> None:
        """Name the work in hand, for the progress line."""
        self._stage = stage
        self.checkpoint()

    def checkpoint(self) -> None:
        """Let an interrupt take effect. Call it at least every few tenths of a second."""
        if self._interrupt is not None:
            raise _Interrupted
        self._pause()
        seconds = self.seconds
        if seconds > self._shown_at + _REDRAW_SECONDS:
            self._shown_at = seconds
            self._show(f"duckfair: {self._stage} ({seconds:.0f} s)")

    def map(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Apply `work` to each item; on this thread alone when called from inside another map."""
        if len(items) == 1:
            self.checkpoint()
            return [work(items[0])]
        pending = iter(range(len(items)))
        outcomes: dict[int, Outcome] = {}
        failures: dict[int, Exception] = {}
        nested = getattr(self._local, "busy", False)
        extra = 0 if nested else min(self.threads, len(items)) - 1

        def drain() -> None:
            self._local.busy = nested or extra > 0
            while not failures and (index := next(pending, None)) is not None:
                try:
                    self.checkpoint()
                    outcomes[index] = work(items[index])
                except Exception as failure:
                    failures[index] = failure

        # Daemons, unlike an executor's threads, cannot hold up exit while they are paused.
        helpers = [
            threading.Thread(target=self._noting_interrupt, args=[drain], daemon=True)
            for _ in range(extra)
        ]

        def work_beside_helpers() -> None:
            for helper in helpers:
                helper.start()
            drain()
            _wait_for(helpers)

        self._noting_interrupt(work_beside_helpers)
        self._local.busy = nested
        if self._interrupt is not None:
            _wait_for(helpers)  # Each stops at its next checkpoint.
            raise self._interrupt
        if failures:
            raise failures[min(failures)]  # The one that a single thread would have met.
        return [outcomes[index] for index in range(len(items))]

    def _noting_interrupt(self, work: Callable[[], None]) -> None:
        """Only the main thread sees Ctrl-C, so it must tell the others."""
        try:
            work()
        except BaseException as interrupt:
            self._interrupt = self._interrupt or interrupt

    def split(self, work: Callable[[int, int], Outcome], count: int, cost: float) -> list[Outcome]:
        """Call `work(start, stop)` over `range(count)`, where an item costs `cost` operations."""
        work_pieces = count * cost / _LEAST_PIECE
        if work_pieces < 2:
            return [work(0, count)]
        # One piece for each thread is the cheapest. More only keep a long step interruptible.
        pieces = int(max(min(work_pieces, self.threads), count * cost / _LARGEST_PIECE))
        pieces = max(1, min(count, pieces))
        edges = [count * piece // pieces for piece in range(pieces + 1)]
        return self.map(lambda piece: work(edges[piece], edges[piece + 1]), range(pieces))

    def _show(self, line: str) -> None:
        if sys.stderr is not None and sys.stderr.isatty():
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
