"""What a run comes to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.formulate import Formulation
from duckfair.pipeline.measure import Picks
from duckfair.pipeline.parts import PartsById
from duckfair.pipeline.report.fields import PlotData, Report
from duckfair.pipeline.report.gaps import Gap
from duckfair.scan import Array
from duckfair.scan.runner import Runner
from duckfair.solve.problem import NO_ROWS


class Listing(NamedTuple):
    """The rows to give back, in order, with the two columns that `annotate` or `assign` adds."""

    ids: Array
    ranks: Array
    """From 1 in each partition."""
    distances: Array
    """As users read them. One that is not finite is NULL. If picks have sizes, those instead."""

    @staticmethod
    def of(picks: Picks, annotate: bool, runner: Runner) -> "Listing":
        count = len(picks.rows)
        if picks.sizes is not None:
            return Listing(picks.rows.ids, np.arange(1, count + 1), picks.sizes.astype(float))
        distances = picks.nearest_distances(runner) if annotate else np.full(count, np.nan)
        return Listing(picks.rows.ids, np.arange(1, count + 1), distances)

    @staticmethod
    def joined(parts: Sequence["Listing"]) -> "Listing":
        return Listing(*map(np.concatenate, zip(NOTHING, *parts, strict=True)))


NOTHING = Listing(NO_ROWS, NO_ROWS, np.empty(0))


@dataclass(frozen=True)
class Outcome:
    report: Report
    listing: Listing = NOTHING
    encoded: Sequence[tuple[Formulation, Rows]] = ()
    """The chosen rows as they were measured, and how: a second read is checked against these."""
    picks: Picks | None = None
    """None with partitions, with no eligible row, or if only a diversity was asked for."""
    plot_data: PlotData | None = None
    examples: Sequence[int] = ()
    """For each of `report.partitions`, the id of one of its rows."""
    weights: Array | None = None
    """How many rows each of `listing` stands for, if the objective says."""
    parts: PartsById | None = None
    """For a split, in place of `listing`."""
    gaps: Sequence[Gap] = ()
    """For a split whose summary is wanted."""
