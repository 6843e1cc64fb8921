"""The pipeline's entry: one run for the table, for its cells, or for each of its partitions."""

from dataclasses import replace

from duckfair.pipeline.cells import Cells
from duckfair.pipeline.outcome import Outcome
from duckfair.pipeline.partition.sample import sample_partitions
from duckfair.pipeline.report.filling import with_lone_survivor
from duckfair.pipeline.run import Run
from duckfair.plan.steps import Trace
from duckfair.solve.registry import OBJECTIVES


def outcome_of(run: Run, cells: Cells | None = None) -> Outcome:
    """`cells` is the table reduced to a grid, if its source has done that."""
    run = replace(run, trace=Trace(run.runner.seconds))
    if run.request.options.partition_by:
        outcome = sample_partitions(run)
    else:
        outcome = (cells and cells.outcome(run)) or run.outcome()
    options = run.request.options
    has_weights = OBJECTIVES[options.objective].weighted and not options.assign
    return replace(
        outcome,
        report=with_lone_survivor(outcome.report, options),
        weights=outcome.listing.distances if has_weights else None,
    )
