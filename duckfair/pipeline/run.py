"""The stages of a request, in order: census, quotas, scaling, candidates, solve, report."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from duckfair.errors import LimitError
from duckfair.pipeline import reporting
from duckfair.pipeline.batch import Batch, Held, Source
from duckfair.pipeline.blocks import Reducer, Summary
from duckfair.pipeline.census import Census, take_census
from duckfair.pipeline.chosen import Chosen, check_resolved
from duckfair.pipeline.encoder import Encoder, fit_encoder, swamping
from duckfair.pipeline.report import Report, Scene
from duckfair.pipeline.rows import Rows
from duckfair.pipeline.scene import background, set_scene
from duckfair.pipeline.setting import Setting
from duckfair.request.allocation import Allocation, Share, allocate
from duckfair.request.groups import GroupColumn
from duckfair.request.request import Request
from duckfair.scan.gmm import traverse_all
from duckfair.scan.runner import Runner
from duckfair.solve import exact, front, union
from duckfair.solve.effort import EFFORTS
from duckfair.solve.flow_clust import covering_radius
from duckfair.solve.problem import Problem, Solution

_OVER_BUDGET = (
    "memory_limit: the candidates, k for each group of each block, outgrew it. Raise it so that "
    "blocks are larger, or lower k."
)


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
    trim: Callable[[], None] = lambda: None
    """Hands back the memory of batches that were let go, if their allocator would keep it."""

    def outcome(self) -> Outcome:
        request, options, runner = self.request, self.request.options, self.runner
        census = self._take_census()
        allocation = self._allocate(census)
        report = reporting.of_census(census, options, self.notes)
        if not census.rows:
            return Outcome(replace(report, seconds=runner.seconds))

        encoder = self._fit_encoder(census)
        report = reporting.with_warnings(report, swamping(encoder, options))
        covering = options.objective == "k_center"
        setting = Setting(encoder, allocation, options.overlap, covering, census.rows_kept)
        kept = setting.encode_kept(census.kept)
        table = background(census, encoder) if self.with_scene else None
        summary = self._gather(census, setting, kept)
        if summary.dropped and len(summary.rows) * census.row_bytes > max(self.budget, 64 << 20):
            report = reporting.with_warnings(report, [_OVER_BUDGET])

        problem = setting.problem(summary.rows, kept, runner)
        if request.task == "score":
            return Outcome(replace(report, diversity=self._score(problem, encoder)))
        setting.check_feasible(problem, request.quotas.argument)
        solution = self._solve(problem, summary)

        chosen = Chosen.of(setting, kept, summary.rows[solution.rows], runner)
        report = reporting.with_sample(report, chosen, solution)
        if not covering:
            report = reporting.with_upper_bound(report, chosen, solution)
        elif len(chosen.rows):
            radius = self._radius(problem, solution, chosen, summary)
            report = reporting.with_radius(report, chosen, solution, radius)
        table = problem.space.points if table is None else table
        scene = set_scene(chosen, table, options.metric) if self.with_scene else None
        return Outcome(replace(report, seconds=runner.seconds), chosen, scene)

    def _take_census(self) -> Census:
        census, hold = Census(), self.budget if self.local else 0
        for part in self.source.map(partial(take_census, self.request, hold), self.runner):
            census.add(part, self.request, hold)
            part.batches = None  # The census alone holds them now, and can let them go.
        return census

    def _allocate(self, census: Census) -> Allocation:
        if self.request.task == "score":
            whole = Share((), census.rows, census.rows_kept, census.rows, census.rows)
            return Allocation((whole,), census.rows)
        return allocate(self.request, self.columns, census.headcount())

    def _fit_encoder(self, census: Census) -> Encoder:
        if self.encoder:
            return replace(self.encoder, ranges=census.ranges)
        source = self.source if census.batches is None else Held(census.batches)
        return fit_encoder(self.request.options, census, source, self.runner)

    def _gather(self, census: Census, setting: Setting, kept: Rows) -> Summary:
        """All the rows if they were held, and otherwise a coreset of each block."""
        request, runner = self.request, self.runner
        if census.batches is not None:
            runner.announce("making points")
            rows = setting.gather(census.batches, runner)
            self.trim()
            return Summary(rows)
        if request.task == "score":
            raise LimitError(
                f"memory_limit: a score needs all {census.rows:,} rows in memory, about "
                f"{census.rows * census.row_bytes / 1e6:,.0f}MB. Raise it, or score a sample."
            )
        if request.options.algorithm == "exact":
            exact.check_size(census.rows)
        effort = EFFORTS[request.options.effort]
        reducer = Reducer(setting, kept, effort, census.rows, self.budget // census.row_bytes)
        return Summary.joined(self.source.map(reducer.summarise, runner))

    def _score(self, problem: Problem, encoder: Encoder) -> float | None:
        """The last insertion distance of a whole traversal is the least of all pairs."""
        if not len(problem.space):
            return None
        self.runner.announce("finding the closest pair")
        least = problem.traverse(len(problem.space)).distances.min()
        check_resolved(encoder, problem.space, problem.space.metric.score(least))
        return reporting.finite(encoder.reported(least))

    def _solve(self, problem: Problem, summary: Summary) -> Solution:
        self.runner.start_clock()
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

    def _radius(
        self, problem: Problem, solution: Solution, chosen: Chosen, summary: Summary
    ) -> float:
        if summary.dropped:
            return max(self.source.map(partial(_farthest, chosen), self.runner))
        return covering_radius(problem, solution.rows)[0]


def _farthest(chosen: Chosen, batches: Iterator[Batch], runner: Runner) -> float:
    """The pass that k-center adds beyond memory, for the true radius."""
    runner.announce("measuring the radius")
    spaces = map(chosen.setting.encoder.encode, filter(len, batches))
    walks = (traverse_all(space, 1, chosen.rows.space.points, runner) for space in spaces)
    return max((float(walk.distances[0]) for walk in walks), default=0.0)
