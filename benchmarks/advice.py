"""The measurements behind the guides' advice: labelling, daily samples, and test fixtures."""

from functools import partial

import datasets
import numpy as np
import pandas as pd
from common import command_line, heading, row
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

import duckfair

OBJECTIVES = {
    "Max-Min": "max_min",
    "k-center": "k_center",
    "k-medoids": "k_medoids",
    "Representative": "representative",
}
SEEDS = range(3)


def _tables():
    """Each with its points, and a label that they predict."""
    diamonds, flights = datasets.diamonds(), datasets.flights()
    yield "Diamonds: the cut", diamonds[datasets.DIAMONDS].to_numpy(), diamonds["cut"].to_numpy()
    yield (
        "Flights: late or not",
        flights[datasets.FLIGHTS].to_numpy(),
        flights["arr_delay"].to_numpy() > 0,
    )


def _chosen(objective, points, k, seed):
    return duckfair.select(points, k=k, objective=objective, seed=seed).indices


def _near_means(points, k, seed):
    return KDTree(points).query(kmeans2(points[::5], k, 20, minit="++", seed=seed)[0])[1]


def labelling(_given):
    """Only the chosen rows' labels are seen, and every row gets that of the nearest one."""
    methods = {
        "Random": lambda points, k, seed: np.random.default_rng(seed).choice(len(points), k, False),
        "k-means": _near_means,
        **{name: partial(_chosen, objective) for name, objective in OBJECTIVES.items()},
    }
    heading("Accuracy, k = 100", *methods)
    for name, points, labels in _tables():
        cells = []
        for choose in methods.values():
            samples = (choose(points, 100, seed) for seed in SEEDS)
            guesses = (labels[rows][KDTree(points[rows]).query(points)[1]] for rows in samples)
            cells.append(f"{np.mean([each == labels for each in guesses]):.0%}")
        row(name, *cells)


def stability(_given):
    """From one day to the next, 1% of the rows are replaced."""
    heading("Picks that change, k = 100", *OBJECTIVES, "Max-Min with `keep`")
    for name, points, _ in _tables():
        order, part = np.random.default_rng(0).permutation(len(points)), len(points) // 100
        old, new = order[part:], order[:-part]
        days = [
            [day[_chosen(each, points[day], 100, 0)] for day in (old, new)]
            for each in OBJECTIVES.values()
        ]
        kept = duckfair.select(points[new], k=100, keep=np.isin(new, days[0][0])).indices
        pairs = [*days, (days[0][0], new[kept])]
        row(name.partition(":")[0], *(f"{1 - np.isin(b, a).mean():.0%}" for a, b in pairs))


def fixture(_given):
    """Rows that show each number's least, greatest and NULL, and every carrier and airport."""
    table, labels = datasets.raw_flights(), ["carrier", "origin", "dest"]
    flags = {}
    for name, values in table.select_dtypes("number").drop(columns="year").items():
        own = {
            "least": values == values.min(),
            "most": values == values.max(),
            "null": values.isna(),
        }
        flags |= {f"{name} {kind}": flag for kind, flag in own.items() if flag.any()}
    frame = pd.concat([table[["distance", "hour", *labels]], pd.DataFrame(flags)], axis=1)
    found = duckfair.sample(
        frame,
        ["distance", "hour"],
        [*labels, *flags],
        overlap=True,
        min_per_group=1,
        scale="minmax",
        quotas="any",
    )
    groups = [
        *(np.flatnonzero(each) for each in flags.values()),
        *(rows for name in labels for rows in table.groupby(name).indices.values()),
    ]
    assert all(np.isin(found.index, rows).any() for rows in groups)
    turns = (np.random.default_rng(seed).permutation(len(table)) for seed in range(21))
    needed = np.median([max(turn[rows].min() for rows in groups) + 1 for turn in turns])
    heading("Flights", "Cases to show", "Rows that duckfair needs", "A random sample's, median")
    row(f"{len(table):,}", len(groups), len(found), f"{needed:,.0f}")


PARTS = {part.__name__: part for part in (labelling, stability, fixture)}

if __name__ == "__main__":
    given = command_line(__doc__, PARTS).parse_args()
    for name in given.only:
        PARTS[name](given)
