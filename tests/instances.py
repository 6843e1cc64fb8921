"""Small problems, drawn at random or written as in the paper's errata, with brute-force optima."""

import math
import os
import re
import warnings
from dataclasses import dataclass, field, replace
from unittest.mock import patch

import numpy as np
import pytest

import duckfair
import oracle
from duckfair.pipeline import sample
from duckfair.scan.distance.metrics import METRICS
from duckfair.scan.distance.space import Space
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem, Quotas

SLACK = 1e-9
SEEDS = range(int(os.environ.get("DUCKFAIR_SEEDS", "100")))


@dataclass
class Instance:
    points: np.ndarray
    groups: list[str]
    """A letter for each group that the row is in."""
    quotas: dict[str, tuple[int, int]]
    k: int | None
    kept: tuple[int, ...] = ()
    metric: str = "euclidean"
    overlap: bool = False
    matrix: np.ndarray = field(init=False, repr=False)

    def __post_init__(self):
        self.matrix = oracle.distances(self.points, self.metric)

    def samples(self):
        return oracle.valid_samples(self.groups, self.quotas, self.k, self.kept)

    def diversity(self, rows):
        return oracle.diversity(self.matrix, rows, self.kept)

    def best_diversity(self):
        return max(map(self.diversity, self.samples()), default=None)

    def best_radius(self):
        return min(oracle.radius(self.matrix, rows) for rows in self.samples())

    def check(self, rows):
        """The one check of every solver's rows: distinct, the right number, the quotas met."""
        assert len(set(rows)) == len(rows)
        assert set(self.kept) <= set(rows)
        assert self.k is None or len(rows) == self.k
        assert oracle.meets(rows, self.groups, self.quotas)

    def select(self, **options):
        groups = [list(each) for each in self.groups] if self.overlap else self.groups
        with warnings.catch_warnings(action="ignore", category=duckfair.SampleWarning):
            return duckfair.select(
                self.points,
                groups,
                {group: list(ends) for group, ends in self.quotas.items()},
                self.k,
                keep=np.isin(np.arange(len(self.points)), self.kept),
                metric=self.metric,
                overlap=self.overlap,
                **options,
            )

    def centres(self, **options):
        return self.select(objective="k_center", **options)

    def posed(self, objective="max_min"):
        """The problem that the pipeline makes of it, with its metric's points and kept rows."""
        with patch.object(sample, "solve", wraps=sample.solve) as solve:
            (self.centres if objective == "k_center" else self.select)(effort="fast", time_limit=0)
        return replace(solve.call_args.args[0], runner=Runner())

    def problem(self):
        """As the solver gets it, with traversals starting at the first row as in the errata."""
        names, signatures = sorted(self.quotas), sorted(set(self.groups))
        low, high = np.array([self.quotas[name] for name in names]).T
        if self.overlap:
            members = Ragged.of([[names.index(name) for name in each] for each in signatures])
            quotas = Quotas(low, high, self.k, members, overlap=True)
        else:
            quotas, signatures = Quotas.disjoint(low, high, self.k), names
        points, ranks = self.points.astype(float), np.arange(len(self.points), dtype=np.uint64)
        space = Space(points, ranks, METRICS[self.metric], np.ones(points.shape[1]))
        strata = np.array([signatures.index(each) for each in self.groups])
        return Problem(space, strata, quotas, points[:0], Runner())


def on_a_line(rows, counts, overlap=False):
    """`A0 AB5` is a row of group A at 0, and one of both A and B at 5."""
    groups, places = zip(*re.findall(r"([A-Z]+)(\d+)", rows), strict=True)
    points = np.array(places, float)[:, None]
    quotas = {name: (n, 99 if overlap else n) for name, n in zip("ABC", counts, strict=False)}
    return Instance(points, list(groups), quotas, None if overlap else sum(counts), overlap=overlap)


def random_points(random, count, metric):
    """Half of the sets lie on a small grid, and so have ties and duplicates."""
    if metric in ("jaccard", "bits"):
        return random.integers(0, 2, (count, 5))
    width = 2 if metric == "haversine" else random.choice([1, 2, 3, 14]) + (metric == "cosine")
    if metric == "hamming" or random.random() < 0.5:
        points = random.integers(1, 5, (count, width)).astype(float)
    else:
        points = random.normal(size=(count, width)) * random.choice([0.1, 1, 3], (count, 1))
    return np.clip(points * [20, 40], -89, 89) if metric == "haversine" else points


def random_instance(seed, groups=(1, 2, 3, 4), overlap=False, plain=False, most_rows=11):
    """Unless `plain`, it may have ranges, kept rows and, with overlap, a `k`."""
    random = np.random.default_rng(seed)
    count, names = random.integers(2, most_rows + 1), list("ABCD"[: random.choice(groups)])
    if overlap:
        labels = ["".join(n for n in names if random.random() < 0.45) for _ in range(count)]
        labels[0] = labels[0] or "A"
    else:
        labels = list(map(str, random.choice(names, count, p=random.dirichlet([2] * len(names)))))
    sizes = {name: size for name in names if (size := sum(name in each for each in labels))}
    witness = random.permutation(count)[: random.integers(1, min(count, 6) + 1)].tolist()
    ranged = not plain and random.random() < 0.4
    quotas = {}
    for name, size in sizes.items():
        held = sum(name in labels[row] for row in witness)
        low = max(0, held - random.integers(3)) if ranged or overlap else held
        quotas[name] = (low, held + random.integers(2) if ranged else size if overlap else held)
    kept = tuple(witness[: random.integers(3)]) if not plain and random.random() < 0.35 else ()
    k = len(witness) if not overlap or (not plain and random.random() < 0.5) else None
    metric = str(random.choice(list(METRICS))) if random.random() < 0.5 else "euclidean"
    return Instance(random_points(random, count, metric), labels, quotas, k, kept, metric, overlap)


def solve_and_check(instance, factor, **options):
    """Return the diversity found and the optimum. `factor` is the paper's, for true distances."""
    result, optimum = instance.select(**options), instance.best_diversity()
    rows, report = result.indices.tolist(), result.report
    instance.check(rows)
    if instance.k is None:
        for spare in set(rows) - set(instance.kept):
            assert not oracle.meets(set(rows) - {spare}, instance.groups, instance.quotas)
    found = instance.diversity(rows)
    assert report.guarantee >= (1 - SLACK) / factor ** (2 if instance.metric == "cosine" else 1)
    assert found >= optimum * report.guarantee - SLACK
    if math.isinf(found):
        assert (result.diversity, result.upper_bound) == (None, None)
    else:
        assert result.diversity == pytest.approx(found, abs=SLACK)
        assert result.upper_bound >= optimum * (1 - SLACK) - SLACK
    assert report.optimal or factor > 1
    assert not report.optimal or found == pytest.approx(optimum, abs=SLACK)
    return found, optimum


def flow_factor(instance):
    m = len(instance.quotas)
    if not instance.overlap:
        return 3 * m - 1
    capped = any(
        high < sum(g in each for each in instance.groups)
        for g, (_, high) in instance.quotas.items()
    )
    return 3 * (2**m if capped else math.comb(m, m // 2)) - 1


def centres_and_check(instance, factor, **options):
    """Return the report and the optimal radius. `factor` is the paper's, for true distances."""
    result, optimum = instance.centres(**options), instance.best_radius()
    rows, report = result.indices.tolist(), result.report
    instance.check(rows)
    assert report.radius == pytest.approx(oracle.radius(instance.matrix, rows), abs=SLACK)
    assert report.guarantee <= factor ** (2 if instance.metric == "cosine" else 1) + SLACK
    assert report.radius <= report.guarantee * optimum + SLACK
    assert report.lower_bound <= optimum * (1 + SLACK) + SLACK
    assert report.optimal or factor > 1
    assert not report.optimal or report.radius == pytest.approx(optimum, abs=SLACK)
    return report, optimum
