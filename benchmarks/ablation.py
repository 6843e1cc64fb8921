"""What each step and special case of a search buys: its quality and time with that part off.

A quality under 1 is a worse sample than the whole search gives, and a time under 1 is quicker.
To set two commits side by side, run one with `--save FILE` and the other with `--beside FILE`.
"""

import json
import time
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple
from unittest.mock import patch

import datasets
import numpy as np
from common import command_line, heading, row

import duckfair


def without_step(module, name):
    """Leave a step out of every list that a module of `duckfair.solve` gives to `run_steps`."""

    def start():
        home = import_module(f"duckfair.solve.{module}")
        run_steps = home.run_steps

        def run_others(steps, *others):
            run_steps([step for step in steps if step.name != name], *others)

        return patch.object(home, "run_steps", run_others)

    return start


def setting(name, value):
    """Replace a constant, function or method of `duckfair.solve`, which must exist."""
    return partial(patch, f"duckfair.solve.{name}", value)


MAX_MIN_PARTS = {
    **{
        name: without_step("max_min.auto", name)
        for name in (
            "wide search",
            "short search",
            "prove the optimum",
            "local search",
            "cover bound",
            "long search",
            "early proof",
            "lower the bound",
        )
    },
    "polishing": setting("max_min.rounds._SearchRun._polish", lambda _: None),
    "restarts": setting("max_min.rounds._SearchRun.restart", lambda run: run.take_round()),
    "near fits": setting("max_min.rounds._NEAR_FITS", 0),
    "a pool of cells": setting("candidates._cell_count", lambda *_: 0),
    "rows beside the cells": setting("candidates._BESIDE_CELLS", 0),
    "further sets to cover": setting("max_min.proofs.covering._MOST_SETS", 1),
    "aiming above the sample": setting("tools.bisection._LEAP", 1e-9),
}


SCORE_PARTS = {
    **{name: without_step("score.search", name) for name in ("exchange picks", "prove the total")},
    "thinned candidates": setting("score.candidates._THINNINGS", {}),
    "thinning at half the distance": setting("score.candidates._THINNINGS", {1.0: 0.6}),
    "the best of each cell": setting("score.candidates.cells_for_table", lambda _: 10**12),
}


K_CENTER_PARTS = {
    "published algorithm": without_step("k_center.auto", "published algorithm"),
    "cover all rows": without_step("k_center.auto", "cover all rows"),
    "cover cells": without_step("k_center.auto", "cover cells"),
    "cover witnesses": without_step("k_center.auto", "cover witnesses"),
    "lower bound": without_step("k_center.auto", "lower bound"),
    "cover the rest": without_step("k_center.auto", "cover the rest"),
    "close enough": setting("k_center.rounds._CLOSE_ENOUGH", 0),
    "hard candidates": setting("k_center.rounds._HARDEST_WITNESSES", 0),
    "close candidates": setting("k_center.rounds._NarrowRounds.CLOSE_SHARE", 0),
    "hubs": setting("k_center.rounds._WideRounds.PROBES", 1),
}


K_MEDOIDS_PARTS = {
    "anneal": setting("k_medoids.annealing.MOST_ROWS", 0),
    "shift medoids": without_step("k_medoids.search", "shift medoids"),
    "more starts": setting("k_medoids.search._MOST_STARTS", 0),
    "middles": setting(
        "k_medoids.rounds._middles", lambda pool, found: pool.problem.space.points_at(found.medoids)
    ),
}


class Goal(NamedTuple):
    parts: dict
    """For each part's name, a function that returns a context in which it is off."""
    figure: str
    """The field of the report that the search works on."""
    bound: str | None
    more_is_better: bool


GOALS = {
    "max_min": Goal(MAX_MIN_PARTS, "diversity", "upper_bound", True),
    "score": Goal(SCORE_PARTS, "total_score", None, True),
    "k_center": Goal(K_CENTER_PARTS, "radius", "lower_bound", False),
    "k_medoids": Goal(K_MEDOIDS_PARTS, "mean_distance", None, False),
}


@cache
def table(name):
    """The points, groups and metric of a real table."""
    if name == "films":
        points = datasets.unit_vectors(datasets.films())
        return points, np.arange(len(points)) % 3, "cosine"
    if name == "cities":
        frame = datasets.cities()
        return frame[["latitude", "longitude"]].to_numpy(), frame["continent"], "haversine"
    if name in {"flights", "carriers"}:  # One carrier has only 29 flights.
        frame = datasets.flights()
        groups = frame["origin" if name == "flights" else "carrier"]
        return frame[datasets.FLIGHTS].to_numpy(), groups, "euclidean"
    frame = datasets.diamonds()
    return frame[datasets.DIAMONDS].to_numpy(), frame["cut"], "euclidean"


class Case(NamedTuple):
    table: str
    rows: int
    k: int
    grouped: bool = True
    partitions: int = 1
    """Each has `rows` rows."""

    def __str__(self):
        size = f"{self.partitions}x{self.rows}" if self.partitions > 1 else self.rows
        return f"{self.table} {size} k={self.k}{'' if self.grouped else ' plain'}"

    def call(self, objective):
        points, groups, metric = table(self.table)
        random = np.random.default_rng(self.rows)
        rows = random.permutation(len(points))[: self.rows * self.partitions]
        options = {"k": self.k, "metric": metric}
        if self.grouped:
            codes = np.unique(np.asarray(groups, str)[rows], return_inverse=True)[1]
            options |= {"groups": codes, "quotas": "equal", "shortfall": "fill"}
        if self.partitions > 1:
            options["partition_by"] = np.arange(len(rows)) % self.partitions
        if objective == "score":
            options["score"] = random.random(len(rows))
        else:
            options["objective"] = objective
        return partial(duckfair.select, points[rows], **options)


SIZES = {
    "partitions": [
        Case("flights", 300, 6, partitions=10),
        Case("diamonds", 200, 15, partitions=4),
        Case("cities", 300, 10, grouped=False, partitions=4),
        Case("films", 100, 9, partitions=4),
    ],
    "small": [
        Case("flights", 1000, 12),
        Case("diamonds", 1000, 20, grouped=False),
        Case("diamonds", 1200, 50),
        Case("cities", 1000, 30),
        Case("films", 1000, 12),
    ],
    "medium": [
        Case("flights", 5000, 30),
        Case("cities", 4000, 100, grouped=False),
        Case("diamonds", 12_000, 20),
        Case("diamonds", 30_000, 5, grouped=False),
        Case("films", 7000, 99),
    ],
    "large": [
        Case("flights", 327_346, 99),
        Case("carriers", 327_346, 160),
        Case("diamonds", 53_940, 10, grouped=False),
        Case("cities", 170_000, 300),
        Case("films", 30_000, 30),
    ],
}


def measure(case, objective, effort, seeds):
    """The figure and the bound, as geometric means over partitions and seeds, and CPU seconds."""
    goal, call = GOALS[objective], case.call(objective)
    start = time.process_time()
    reports = [call(effort=effort, seed=seed).report for seed in range(seeds)]
    seconds = (time.process_time() - start) / seeds
    reports = [each for report in reports for each in report.partitions or [report]]

    def mean_of(field):
        return geometric_mean(getattr(each, field) or np.finfo(float).tiny for each in reports)

    return mean_of(goal.figure), mean_of(goal.bound) if goal.bound else 1, seconds


def compare(name, goal, found, whole):
    """Print a line of the table, from each case's measures with and without a change."""
    figures, bounds, seconds = np.array([np.divide(found[case], whole[case]) for case in found]).T
    qualities = figures if goal.more_is_better else 1 / figures
    bounds = 1 / bounds if goal.more_is_better else bounds
    row(
        name,
        f"{qualities.mean():.4f}",
        f"{qualities.min():.4f}, {list(found)[qualities.argmin()]}",
        f"{bounds.mean():.3f}, {bounds.min():.3f}",
        f"{geometric_mean(seconds):.2f}, {seconds.min():.2f} to {seconds.max():.2f}",
    )


def study(objective, given, earlier):
    goal = GOALS[objective]
    cases = [case for size in given.sizes for case in SIZES[size] if given.cases in str(case)]

    def measure_all():
        return {str(case): measure(case, objective, given.effort, given.seeds) for case in cases}

    Case("diamonds", 500, 5).call(objective)(effort="fast")  # Warm up.
    whole = measure_all()
    heading(objective, goal.figure, "Bound", "CPU seconds")
    for case, (figure, bound, seconds) in whole.items():
        row(case, f"{figure:.5g}", f"{bound:.5g}" if goal.bound else "", f"{seconds:.3f}")
    columns = "Quality: mean", "Worst", "Bound: mean, worst", "Time: mean, range"
    if objective in earlier:
        heading(f"Beside {given.beside.name}", *columns)
        for case in whole:
            compare(case, goal, {case: whole[case]}, earlier[objective])
        compare("All", goal, whole, earlier[objective])
    if names := [name for name in goal.parts if given.off is None or name in given.off]:
        heading("Without", *columns)
    for name in names:
        with goal.parts[name]():
            compare(name, goal, measure_all(), whole)
    return whole


if __name__ == "__main__":
    parser = command_line(__doc__, GOALS)
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--cases", default="", help="only those whose name has this text")
    parser.add_argument("--off", nargs="*", help="only these parts; with no name, none")
    parser.add_argument("--effort", default="balanced")
    parser.add_argument("--seeds", type=int, default=1, help="more tell smaller gains from luck")
    parser.add_argument("--save", type=Path, help="write the whole searches' measures here")
    parser.add_argument("--beside", type=Path, help="compare them with those that were saved")
    given = parser.parse_args()
    earlier = json.loads(given.beside.read_text("utf-8")) if given.beside else {}
    results = {objective: study(objective, given, earlier) for objective in given.only}
    if given.save:
        given.save.write_text(json.dumps(results), "utf-8")
