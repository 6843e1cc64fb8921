"""What the pipeline is given: a request, its rows, and what it may spend on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from duckfair.messages import Message
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.read.batch import Source
from duckfair.plan.steps import Trace
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.scan.runner import Runner


@dataclass(frozen=True)
class Run:
    request: Request
    columns: Sequence[GroupColumn]
    source: Source
    runner: Runner
    budget: int
    """Bytes for the scan's buffers, on each machine."""
    local: bool = True
    """Whether the rows are on this machine, and so may be held here."""
    with_plot_data: bool = False
    with_report: bool = True
    """Whether the caller gets the report's figures. If not, those that are dear are left out."""
    encoder: Encoder | None = None
    """How rows become points, if that is settled already."""
    notes: Sequence[Message] = ()
    """Warnings from before the run."""
    trim: Callable[[], None] = lambda: None
    """Hands back the memory of batches that were let go, if their allocator would keep it."""
    why_scanned: Callable[[int], str] = lambda _rows: ""
    """For `explain`: why the source did not reduce a table of so many rows, if it ever does."""
    trace: Trace = field(default_factory=Trace)
