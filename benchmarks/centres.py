"""k-center beside a greedy set cover and farthest-first, and both objectives on OR-Library."""

from functools import partial

import datasets
import numpy as np
import pandas as pd
from common import command_line, heading, row, timed
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

import duckfair

BISECTIONS = 10


def set_cover_radius(points, k):
    """The least cosine distance at which the row that covers most, taken k times, covers all."""
    distances = 1 - points @ points.T
    low, high = 0.0, 1.0
    for _ in range(BISECTIONS):
        covers = distances <= (level := (low + high) / 2)
        gains, left, centres = covers.sum(axis=1), np.ones(len(points), bool), []
        while left.any() and len(centres) < k:
            centres.append(gains.argmax())
            gains -= covers[newly := left & covers[centres[-1]]].sum(axis=0)
            left &= ~newly
        low, high = (level, high) if left.any() else (low, distances[centres].min(axis=0).max())
    return high


def embeddings(given):
    heading("Embeddings, k = 100", "Rows", "Radius", "Over a greedy set cover's", "Seconds")
    paths = {"Film titles": datasets.films()}
    with datasets.skipping_without_folder():
        paths["WordNet"] = datasets.wordnet(given.data)
    for name, path in paths.items():
        table = datasets.unit_vectors(path)
        for count in (7000, 12_000, 20_000):
            points = np.random.default_rng(0).choice(table, count, replace=False)
            ours = partial(duckfair.select, points, k=100, metric="cosine", objective="k_center")
            seconds, found = timed(ours)
            ratio = found.radius / set_cover_radius(points, 100)
            row(name, f"{count:,}", f"{found.radius:.3f}", f"{ratio:.3f}", f"{seconds:.1f}")


def numbers(_given):
    heading("Data", "k", "Radius over farthest-first's", "Seconds")
    tables = {
        "Flights": datasets.flights()[datasets.FLIGHTS].to_numpy(),
        "Diamonds": datasets.diamonds()[datasets.DIAMONDS].to_numpy(),
    }
    for name, points in tables.items():
        for k in (100, 1000):
            seconds, found = timed(partial(duckfair.select, points, k=k, objective="k_center"))
            plain = KDTree(points[duckfair.farthest_first(points, k)]).query(points)[0].max()
            row(name, k, f"{found.radius / plain:.3f}", f"{seconds:.1f}")


def or_library(given):
    """Beasley's p-median graphs, as matrices of shortest paths, against their proven optima."""
    if given.data is None:
        raise datasets.NoFolderError("OR-Library needs --data")
    edges, results = pd.read_parquet(given.data / "pmed.parquet"), []
    for problem in pd.read_csv(given.data / "pmed_optima.csv").itertuples():
        own = edges[edges["instance"] == problem.instance]
        graph = coo_array((own["w"], (own["u"], own["v"])), (problem.n, problem.n))
        matrix = shortest_path(graph.tocsr(), directed=False)
        select = partial(duckfair.select, matrix, k=problem.k, metric="precomputed")
        for objective, best in (
            ("k_medoids", problem.median_total),
            ("k_center", problem.center_radius),
        ):
            seconds, found = timed(partial(select, objective=objective))
            nearest = matrix[found.indices].min(axis=0)
            ours = nearest.sum() if objective == "k_medoids" else nearest.max()
            results.append((objective, best / ours, seconds))
    heading("OR-Library", "Problems", "Optimal", "Worst", "Median (s)")
    for objective, own in pd.DataFrame(results, columns=["name", "share", "seconds"]).groupby(
        "name"
    ):
        optimal, worst = (own["share"] >= 1).mean(), own["share"].min()
        row(objective, len(own), f"{optimal:.0%}", f"{worst:.4f}", f"{own['seconds'].median():.2f}")


PARTS = {part.__name__: part for part in (embeddings, numbers, or_library)}

if __name__ == "__main__":
    given = command_line(__doc__, PARTS).parse_args()
    for name in given.only:
        with datasets.skipping_without_folder():
            PARTS[name](given)
