"""The stages of a request, in order: census, quotas, scaling, candidates, solve, report."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from duckfair.errors import LimitError
from duckfair.pipeline.batch import Batch, Held, Source
from duckfair.pipeline.blocks import Reducer, Summary
from duckfair.pipeline.census import Census, take_census
from duckfair.pipeline.chosen import Chosen, check_resolved
from duckfair.pipeline.encoder import Encoder, fit_encoder, swamping
from duckfair.pipeline.report import Report, Scene
from duckfair.pipeline.rows import Rows
from duckfair.pipeline.setting import Setting
from duckfair.request.allocation import Allocation, Share, allocate
from duckfair.request.groups import GroupColumn, lookalikes
from duckfair.request.quotas import Key
from duckfair.request.request import Request
from duckfair.scan.gmm import traverse_all
from duckfair.scan.runner import Runner
from duckfair.solve import exact, front, union
from duckfair.solve.effort import EFFORTS
from duckfair.solve.flow_clust import covering_radius
from duckfair.solve.problem import Problem, Solution


@dataclass(frozen=True)
class Outcome:
    report: Report
    chosen: Chosen | None = None
    """None if the table has no eligible row, or only a score was asked for."""
    scene: Scene | None = None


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
    with_scene: bool = False
    encoder: Encoder | None = None
    """For rows that are points already."""
    notes: Sequence[str] = ()
    """Warnings from before the run."""

    def outcome(self) -> Outcome:
        request, runner = self.request, self.runner
        census, hold = Census(), self.budget if self.local else 0
        for part in self.source.map(partial(take_census, request, hold), runner):
            census.add(part, request, hold)
            part.batches = None  # The census alone holds them now, and can let them go.
        allocation = self._allocate(census)
        report = self._blank_report(census)
        if not census.rows:
            return Outcome(replace(report, seconds=runner.seconds))

        source = self.source if census.batches is None else Held(census.batches)
        encoder = self.encoder or fit_encoder(request.options, census, source, runner)
        encoder = replace(encoder, ranges=census.ranges)
        report = replace(report, warnings=(*report.warnings, *swamping(encoder, request.options)))
        covering = request.options.objective == "k_center"
        setting = Setting(encoder, allocation, request.options.overlap, covering, census.rows_kept)
        kept = Rows.joined([setting.no_rows(), *map(setting.encode, census.kept)])
        kept = kept[np.argsort(kept.space.ranks, kind="stable")]
        summary = self._gather(census, setting, kept)
        rows = (
            summary.parts.pop()
            if len(summary.parts) == 1
            else Rows.joined([kept[:0], *summary.parts])
        )
        problem = setting.problem(rows, kept, runner)
        if request.task == "score":
            return Outcome(replace(report, diversity=self._score(problem, encoder)))
        if summary.dropped and len(rows) * census.row_bytes > max(self.budget, 64 << 20):
            report = replace(report, warnings=(*report.warnings, _OVER_BUDGET))

        setting.check_feasible(problem, request.quotas.argument)
        runner.start_clock()
        solution = self._solve(problem, summary)
        chosen = Chosen.of(setting, kept, rows[solution.rows], runner)
        report = self._measure(report, problem, solution, chosen, summary)
        scene = chosen.scene(rows.space, request.options.metric) if self.with_scene else None
        return Outcome(replace(report, seconds=runner.seconds), chosen, scene)

    def _allocate(self, census: Census) -> Allocation:
        if self.request.task == "score":
            whole = Share((), census.rows, census.rows_kept, census.rows, census.rows)
            return Allocation((whole,), census.rows)
        kept: Counter[Key] = Counter()
        for key, count in (pair for batch in census.kept for pair in batch.labels.counts()):
            kept[key] += count
        return allocate(
            self.request, self.columns, census.sizes, kept, census.rows, census.rows_kept
        )

    def _blank_report(self, census: Census) -> Report:
        options = self.request.options
        warnings = [*self.notes, *lookalikes(list(census.sizes))]
        if census.skipped:
            warnings.append(
                f"missing: skipped {census.skipped:,} of {census.rows + census.skipped:,} rows "
                "with NULL, NaN or infinity in a distance column."
            )
        searches = options.algorithm in ("auto", "exact")
        if not searches and (options.effort != "balanced" or options.time_limit is not None):
            warnings.append(
                f"algorithm: {options.algorithm!r} runs as published, so effort and time_limit "
                "change nothing. They apply to 'auto' and 'exact'."
            )
        return Report(
            k=0,
            diversity=None,
            upper_bound=None,
            optimal=True,
            algorithm=options.algorithm,
            guarantee=1.0,
            rows_scanned=census.rows + census.skipped,
            rows_skipped=census.skipped,
            candidates=0,
            seconds=0.0,
            warnings=tuple(warnings),
            groups=(),
        )

    def _gather(self, census: Census, setting: Setting, kept: Rows) -> Summary:
        """All the rows if they were held, and otherwise a coreset of each block."""
        request, runner = self.request, self.runner
        if census.batches is not None:
            return Summary([setting.gather(census.batches, runner)], 0.0, 0)
        if request.task == "score":
            raise LimitError(
                f"memory_limit: a score needs all {census.rows:,} rows in memory, about "
                f"{census.rows * census.row_bytes / 1e6:,.0f}MB. Raise it, or score a sample."
            )
        if request.options.algorithm == "exact":
            exact.check_size(census.rows)
        effort = EFFORTS[request.options.effort]
        reducer = Reducer(setting, kept, effort, census.rows, self.budget // census.row_bytes)
        found = self.source.map(reducer.summarise, runner)
        parts = [part for each in found for part in each.parts]
        return Summary(
            parts, max(each.reach for each in found), sum(each.dropped for each in found)
        )

    def _score(self, problem: Problem, encoder: Encoder) -> float | None:
        """The last insertion distance of a whole traversal is the least of all pairs."""
        if not len(problem.space):
            return None
        self.runner.announce("finding the closest pair")
        least = problem.traverse(len(problem.space)).distances.min()
        check_resolved(encoder, problem.space, problem.space.metric.score(least))
        return _finite(encoder.reported(least))

    def _solve(self, problem: Problem, summary: Summary) -> Solution:
        options = self.request.options
        partial_view = summary.dropped and problem.quotas.most
        if options.objective == "k_center":
            solution = front.k_center(problem, options)
            if partial_view:
                return union.k_center_on_union(problem, solution, summary.reach)
            return solution
        solution = front.max_min(problem, options)
        if partial_view:
            return union.max_min_on_union(problem, solution, summary.reach, options)
        return solution

    def _measure(
        self, report: Report, problem: Problem, solution: Solution, chosen: Chosen, summary: Summary
    ) -> Report:
        reported, metric = chosen.setting.encoder.reported, problem.space.metric
        factor = float(solution.factor) ** metric.power
        report = replace(
            report,
            k=len(chosen.rows),
            diversity=_finite(reported(chosen.diversity)),
            candidates=solution.candidates,
            groups=chosen.group_reports(),
        )
        if self.request.options.objective == "max_min":
            optimal = chosen.diversity >= solution.bound * (1 - _ROUNDING)
            bound = chosen.diversity if optimal else solution.bound
            guarantee = 1 / factor if metric.triangle or factor == 1 else None
            upper_bound = _finite(reported(bound))
            return replace(report, upper_bound=upper_bound, optimal=optimal, guarantee=guarantee)
        if not len(chosen.rows):
            return report
        if summary.dropped:
            radius = max(self.source.map(partial(_farthest, chosen), self.runner))
        else:
            radius, _ = covering_radius(problem, solution.rows)
        optimal = radius <= solution.bound * (1 + _ROUNDING)
        return replace(
            report,
            radius=float(reported(radius)),
            lower_bound=float(reported(radius if optimal else solution.bound)),
            optimal=optimal,
            guarantee=factor,
        )


_ROUNDING = 1e-13  # Two kernels may sum one pair's columns in different orders.
_OVER_BUDGET = (
    "memory_limit: the candidates, k for each group of each block, outgrew it. Raise it so that "
    "blocks are larger, or lower k."
)


def _farthest(chosen: Chosen, batches: Iterator[Batch], runner: Runner) -> float:
    """The pass that k-center adds beyond memory, for the true radius."""
    runner.announce("measuring the radius")
    spaces = map(chosen.setting.encoder.encode, filter(len, batches))
    walks = (traverse_all(space, 1, chosen.rows.space.points, runner) for space in spaces)
    return max((float(walk.distances[0]) for walk in walks), default=0.0)


def _finite(value: object) -> float | None:
    return float(value) if np.isfinite(value) else None  # type: ignore[arg-type, call-overload]
