"""The pipeline's entry: one sample of the table, one for each of its partitions, or a split."""

from dataclasses import replace
from typing import Protocol

from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.partition.each import sample_partitions
from duckfair.pipeline.prepare import Prepared
from duckfair.pipeline.report.filling import with_lone_survivor
from duckfair.pipeline.run import Run
from duckfair.pipeline.sample import sample, sample_source
from duckfair.pipeline.split import split_source
from duckfair.plan.steps import Trace
from duckfair.solve.registry import OBJECTIVES


class ReducedSource(Protocol):
    """A table that its database has counted, and of which it passes on only some rows."""

    def prepare(self, run: Run) -> Prepared | None:
        """Prepare those rows; None if they are too few, so that all must be scanned."""

    def suffices(self, prepared: Prepared, outcome: Outcome) -> bool:
        """Whether their sample is as good as one of all the rows would be."""


def outcome_of(run: Run, reduced: ReducedSource | None = None) -> Outcome:
    """Carry out a run. `reduced` is tried first, and the run's own source only if it fails."""
    run = replace(run, trace=Trace(run.runner.seconds))
    options = run.request.options
    if options.traits.splits:
        return split_source(run)
    outcome = _of_reduced(run, reduced) if reduced else None
    if outcome is None:
        outcome = sample_partitions(run) if options.partition_by else sample_source(run)
    has_weights = OBJECTIVES[options.objective].weighted and not options.assign
    return replace(
        outcome,
        report=with_lone_survivor(outcome.report, options),
        weights=outcome.listing.distances if has_weights else None,
    )


def _of_reduced(run: Run, reduced: ReducedSource) -> Outcome | None:
    if (prepared := reduced.prepare(run)) is None:
        return None
    outcome = sample(run, prepared, run.trace)
    return outcome if reduced.suffices(prepared, outcome) else None
