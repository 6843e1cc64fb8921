"""A request on a thread of its own, fed by the plan's UDF calls.

DuckDB pushes rows, a few thousand at a time, and cannot be interrupted inside a UDF. The pipeline
wants to pull rows, as often as it needs, and then to compute at length. A job stands between them.
"""

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import pyarrow as pa

from duckfair.engine.columns import checksums, wildcard
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.expansion.reading import returns_every_row
from duckfair.engine.expansion.reductions.counting import Reduction, Totals
from duckfair.engine.jobs import interrupts
from duckfair.errors import ArgumentError, DataError
from duckfair.pipeline.dispatch import ReducedSource, outcome_of
from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.read.batch import Partial, Step
from duckfair.pipeline.reduced.cells import Cells
from duckfair.pipeline.run import Run
from duckfair.plan import routes
from duckfair.request import values
from duckfair.request.request import Request
from duckfair.scan.runner import Runner

_TURN_SECONDS = 0.2  # An interrupt waits this long. Shorter turns would keep a core busier.
_TURNS_MISSED = 3  # After this many turns fail to come, the query is taken to have stopped.
_BATCH_BYTES = 1 << 24  # A batch this large repays NumPy's cost for each call.
_BATCHES_IN_BUDGET = 16  # Several are in flight at once, and should take little of the budget.
_MOST_CHUNKS = 256  # A batch of narrow rows stops here, so the job starts before the scan ends.
_MOST_QUEUED = 2  # Two batches in the queue keep both DuckDB and the job busy.
_SHARE_OF_DUCKDB = 4  # The scan gets a quarter of DuckDB's memory, which may hold the source too.
_BUDGET_WITHOUT_LIMIT = 4 << 30  # If DuckDB has no limit, take a quarter of a laptop's memory.

Chunk: TypeAlias = pa.StructArray
"""Some rows: the job's number, and then what `Decoder.batches` reads."""


def _scan_budget(request: Request, duckdb_memory: str) -> int:
    """The request's `memory_limit`, or else a quarter of DuckDB's own."""
    if request.options.memory_limit:
        return request.options.memory_limit
    try:
        return values.size("memory_limit", duckdb_memory) // _SHARE_OF_DUCKDB
    except ArgumentError:  # DuckDB has no limit.
        return _BUDGET_WITHOUT_LIMIT


class Finished(NamedTuple):
    """What a request came to, and how its columns were read in the end."""

    outcome: Outcome
    decoder: Decoder


class CancelledError(Exception):
    """The query that started the job has gone."""


class Job:
    """The query's side is `start`, `feed`, `wait` and `cancel`. The pipeline's side is `map`."""

    def __init__(
        self,
        decoder: Decoder,
        threads: int,
        duckdb_memory: str,
        caller: list[Finished | BaseException] | None,
        *,
        interruptible: bool,
        changeable: bool,
    ) -> None:
        self.decoder = decoder
        self.caller = caller
        """For a call from Python, the list in which it looks for the result."""
        self.changeable = changeable
        """Whether the rows may change between two reads, as those of files may."""
        self.reduction: Reduction | None = None
        """Set by the plan's UDFs, if DuckDB is reducing the table."""
        self.result: Outcome | BaseException | None = None

        self._threads = threads
        self._budget = _scan_budget(decoder.request, duckdb_memory)
        self._reduced: ReducedSource | None = None
        self._checksum: checksums.Checksum | None = None
        self._ctrl_c = interrupts.Listener() if interruptible else None
        self._opened_at = time.perf_counter()
        self._thread = threading.Thread(target=self._work, name="duckfair", daemon=True)

        # The query's side gathers chunks into batches.
        self._chunks: list[Chunk] = []
        self._chunks_a_batch = 0
        self._feeding = False  # Whether this turn's pass is wanted.

        # The two sides share these, and tell each other of a change through the condition.
        self._changed = threading.Condition()
        self._queue: deque[list[Chunk] | None] = deque()  # None ends a pass.
        self._first_pass = False  # Whether a pass has begun before the pipeline asked for it.
        self._pass_wanted = False
        self._cancelled = False
        self._attended_at = time.monotonic()

    @property
    def is_at_work(self) -> bool:
        return self._thread.is_alive()

    @property
    def idle_seconds(self) -> float:
        """For how long the query has not attended to it."""
        return time.monotonic() - self._attended_at

    def start(self) -> None:
        """Begin with a pass over all rows, unless DuckDB has reduced them."""
        self._attended_at = time.monotonic()
        self._feeding = self._first_pass = self._reduced is None
        self._thread.start()

    def start_reduced(self, listed: pa.Array, totals: Totals) -> None:
        """Begin with the rows that DuckDB passed on, if it did reduce the table."""
        try:
            if self.reduction:
                self._reduced = self.reduction.source(self.decoder, listed, totals)
        except DataError as error:
            self.result = error
        if self.result is None:
            self.start()

    def run(self, runner: Runner) -> Run:
        """What the pipeline is given."""
        request = self.decoder.request
        is_read = self.caller is not None or not request.returns_rows
        return Run(
            request,
            self.decoder.schema.groups,
            self,
            runner,
            self._budget,
            with_plot_data=self.caller is not None,
            with_report=is_read or isinstance(self._reduced, Cells),  # Cells are judged by it.
            notes=self.decoder.schema.warnings,
            why_scanned=partial(routes.why_scanned, request),
            trim=pa.default_memory_pool().release_unused,
        )

    def feed(self, chunk: Chunk) -> bool:
        """Take some rows. Return whether more are wanted in this turn."""
        if not self._feeding or self.result is not None:
            return False
        if self._ctrl_c:
            self._ctrl_c.listen()
        self._attended_at = time.monotonic()
        self._chunks.append(chunk)
        if not self._chunks_a_batch:
            batch_bytes = min(_BATCH_BYTES, self._budget // _BATCHES_IN_BUDGET)
            chunk_bytes = max(1, chunk.get_total_buffer_size())
            self._chunks_a_batch = min(_MOST_CHUNKS, max(1, batch_bytes // chunk_bytes))
        if len(self._chunks) >= self._chunks_a_batch:
            self._hand_over()
        return True

    def wait(self) -> bool:
        """End this turn's pass, if there was one, and wait a moment. Return whether it is done."""
        if self._feeding:
            self._hand_over()
        with self._changed:
            if self._feeding:
                self._queue.append(None)
            self._attend(lambda: self._pass_wanted)
            self._feeding = self._pass_wanted
            self._pass_wanted = False
        return self.result is not None

    def cancel(self, patience: float = 0) -> None:
        with self._changed:
            self._cancelled = True
            self._chunks = []
            self._changed.notify_all()
        if patience and self._thread.is_alive():
            self._thread.join(patience)

    def map(self, step: Step[Partial], runner: Runner) -> list[Partial]:
        batches = self.decoder.batches(self._next_pass())
        if not self.changeable:
            return [step(batches, runner)]
        result, self._checksum = checksums.checked_pass(step, batches, runner, self._checksum)
        return [result]

    def _next_pass(self) -> Iterator[list[pa.Array]]:
        with self._changed:
            self._pass_wanted = not self._first_pass
            self._first_pass = False
            self._changed.notify_all()
        return self._tables()

    def _hand_over(self) -> None:
        """Queue the chunks so far as one batch, once the job has made room."""
        chunks = self._chunks
        self._chunks = []
        with self._changed:
            while not self._attend(lambda: len(self._queue) < _MOST_QUEUED):
                pass
            if chunks:
                self._queue.append(chunks)
                self._changed.notify_all()

    def _attend(self, ready: Callable[[], bool]) -> bool:
        """Show that the query still runs, and wait a turn at most for `ready` or the result."""
        if self._ctrl_c and self._ctrl_c.pressed():
            self.cancel()
            raise KeyboardInterrupt
        self._attended_at = time.monotonic()
        self._changed.notify_all()
        return self._changed.wait_for(lambda: ready() or self.result is not None, _TURN_SECONDS)

    def _tables(self) -> Iterator[list[pa.Array]]:
        while True:
            with self._changed:
                self._block_until(lambda: bool(self._queue))
                chunks = self._queue.popleft()
                self._changed.notify_all()
            if chunks is None:
                return
            yield pa.concat_arrays(chunks).flatten()[1:]

    def _pause(self) -> None:
        """Wait while no turns come, which is the only sign that the query was interrupted."""

        def attended() -> bool:
            return self.idle_seconds < _TURNS_MISSED * _TURN_SECONDS

        if self._cancelled or not attended():
            with self._changed:
                self._block_until(attended)

    def _block_until(self, ready: Callable[[], bool]) -> None:
        self._changed.wait_for(lambda: self._cancelled or ready())
        if self._cancelled:
            raise CancelledError

    def _work(self) -> None:
        result: Outcome | BaseException
        try:
            if self.decoder.schema.left_out is not None:
                profiles = wildcard.profiles(self.decoder, self._next_pass())
                self.decoder = wildcard.narrowed(self.decoder, [profiles])
            request = self.decoder.request
            limit = request.options.time_limit
            with Runner(self._threads, limit, self._pause, self._opened_at) as runner:
                result = outcome_of(self.run(runner), self._reduced)
                if self.changeable and returns_every_row(request):
                    # Its rows stream to the caller, so they can be checked only beforehand.
                    self.map(checksums.drain, runner)
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # They hold the scan's buffers.
            result = error
        with self._changed:
            self.result = result
            self._queue.clear()
            self._changed.notify_all()
