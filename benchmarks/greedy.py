"""Diversity on problems from six real tables, beside a plain greedy that has the same counts."""

from collections.abc import Callable
from functools import partial
from math import inf, isclose
from statistics import mean
from typing import NamedTuple

import datasets
import numpy as np
import pandas as pd
import plain
import pyarrow.parquet as pq
from common import command_line, heading, row, timed

import duckfair

EFFORTS = ("balanced", "fast")
OTHERS = ("Nearest distances", "Covering radius")  # The default effort's, over the greedy's.
MOST_GROUPS = 1000  # Of a column with more values, only the rows of the commonest are used.


class Table(NamedTuple):
    load: Callable
    """From the data folder to the points, and a data frame with their group columns."""
    metric: str
    problems: list[tuple[str, str, list[int]]]
    """Group columns, the rule for quotas, and the values of k."""


def vectors(path, column="embedding"):
    table = pq.read_table(path)
    return datasets.as_points(table[column]), table.drop_columns(column).to_pandas()


def numbers(frame, columns):
    return np.ascontiguousarray(frame[columns]), frame


TABLES = {
    "wordnet": Table(
        lambda folder: vectors(datasets.wordnet(folder)),
        "cosine",
        [
            ("", "equal", [200]),
            ("pos", "equal", [10, 100, 300, 1000, 5000]),
            ("pos", "proportional", [500]),
            ("topic", "equal", [450]),
            ("topic", "proportional", [1000]),
        ],
    ),
    "films": Table(
        lambda _: vectors(datasets.films()),
        "cosine",
        [
            ("", "equal", [1000]),
            ("decade", "equal", [24, 300]),
            ("decade", "proportional", [1000]),
            ("genres", "equal", [200]),
            ("year", "equal", [500]),
            ("year", "proportional", [2000]),
        ],
    ),
    "flights": Table(
        lambda _: numbers(datasets.flights(), datasets.FLIGHTS),
        "euclidean",
        [
            ("", "equal", [10]),
            ("origin", "equal", [30, 300, 5000]),
            ("carrier", "equal", [160]),
            ("carrier", "proportional", [1000]),
            ("dest", "proportional", [500]),
            ("tailnum", "equal", [2000]),
        ],
    ),
    "cities": Table(
        lambda _: numbers(datasets.cities(), ["latitude", "longitude"]),
        "haversine",
        [
            ("", "equal", [1000]),
            ("continent", "equal", [12, 60, 600]),
            ("continent", "proportional", [5000]),
            ("country", "equal", [500]),
            ("country", "proportional", [2000]),
            ("region", "equal", [1000]),
        ],
    ),
    "diamonds": Table(
        lambda _: numbers(datasets.diamonds(), datasets.DIAMONDS),
        "euclidean",
        [
            ("", "equal", [50]),
            ("cut", "equal", [10, 100, 1000]),
            ("clarity", "proportional", [300, 5000]),
            ("cut color clarity", "equal", [500]),
        ],
    ),
    "molecules": Table(
        lambda _: vectors(datasets.molecules(), "fingerprint"),
        "jaccard",
        [
            ("", "equal", [100]),
            ("rings", "equal", [10, 50, 500]),
            ("rings", "proportional", [200, 1000]),
            ("atoms", "equal", [120]),
        ],
    ),
}


def grouped(points, frame, columns):
    """The points of the commonest groups, and for each the number of its group."""
    if not columns:
        return points, np.zeros(len(points), int)
    groups = frame.groupby(columns.split()).ngroup().to_numpy()
    used = np.isin(groups, np.argsort(-np.bincount(groups), kind="stable")[:MOST_GROUPS])
    return points[used], pd.factorize(groups[used], sort=True)[0]


def solve(points, groups, rule, k, metric):
    """Return (figures, seconds) for the greedy and then for each effort. Checks every sample."""
    sizes, results, counts = np.bincount(groups), [], None
    for effort in EFFORTS:
        select = partial(duckfair.select, points, groups, rule, k, metric=metric, effort=effort)
        seconds, found = timed(select)
        picked = np.bincount(groups[found.indices], minlength=len(sizes))
        diversity = plain.diversity(points[found.indices], metric)
        assert len(found.indices) == len(set(found.indices)) == k, f"{effort}: not k distinct rows"
        assert plain.follows(rule, picked, sizes), f"{effort}: the counts are not {rule}"
        assert isclose(found.diversity, diversity, rel_tol=1e-7, abs_tol=1e-12), (
            f"{effort}: reports a diversity of {found.diversity}, but has {diversity}"
        )
        results.append((plain.figures(points, found.indices, metric), seconds))
        counts = picked if counts is None else counts
    seconds, picks = timed(partial(plain.greedy, points, groups, counts, metric))
    return [(plain.figures(points, picks, metric), seconds), *results]


def compare(name, folder, most_k):
    """Print a row for each of a table's problems, and yield each effort's ratio to the greedy."""
    load, metric, problems = TABLES[name]
    all_points, frame = load(folder)
    duckfair.select(all_points[:4000], np.arange(4000) % 2, k=10, metric=metric)  # Warm up.
    for columns, rule, sizes in problems:
        points, groups = grouped(all_points, frame, columns)
        for k in (k for k in sizes if k <= most_k):
            (theirs, their_seconds), *ours = solve(points, groups, rule, k, metric)
            ratios = [figures / theirs for figures, _ in ours]
            cells = [f"{theirs[0]:.4g}", f"{their_seconds:.2f}"]
            for ratio, (_, seconds) in zip(ratios, ours, strict=True):
                cells += [f"{ratio[0]:.3f}", f"{seconds:.2f}"]
            cells += [f"{each:.3f}" for each in ratios[0][1:]]
            quotas = f"{columns}, {rule}" if columns else "none"
            row(name, quotas, f"{groups.max() + 1:,}", f"{k:,}", *cells)
            yield ratios


def summarise(ratios):
    titles = (f"{effort!r}: {figure}" for effort in EFFORTS for figure in ("least", "mean"))
    heading("Diversity / the greedy's", "Problems", *titles, *(f"{each}: mean" for each in OTHERS))
    everything = [each for table in ratios.values() for each in table]
    for name, table in (ratios | {"all": everything}).items():
        by_effort = np.array(table)[:, :, 0].T
        figures = [summary(each) for each in by_effort for summary in (min, mean)]
        figures += [*np.array(table)[:, 0, 1:].mean(axis=0)]
        row(name, len(table), *(f"{figure:.4f}" for figure in figures))


if __name__ == "__main__":
    parser = command_line(__doc__, TABLES)
    parser.add_argument("--most-k", type=int, default=inf, help="leave out larger problems")
    given, ratios = parser.parse_args(), {}
    titles = (title for effort in EFFORTS for title in (f"{effort!r} / greedy", "s"))
    heading("Data", "Quotas", "Groups", "k", "Greedy", "s", *titles, *OTHERS)
    for name in given.only:
        with datasets.skipping_without_folder():
            ratios[name] = list(compare(name, given.data, given.most_k))
    summarise({name: table for name, table in ratios.items() if table})
