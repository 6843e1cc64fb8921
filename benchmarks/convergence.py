"""The default against a search a hundred times as long, on data unlike Adult and Diabetes."""

from functools import partial
from statistics import mean

import numpy as np
from common import heading, row, timed
from datasets import FLIGHTS, cities, clustered, flights

import duckfair
from duckfair.solve.max_min import rounds
from duckfair.solve.max_min.budget import RoundsBudget

# No public effort is that long. This one has 100 times the default's rounds and work.
LONG = RoundsBudget(runs=4, rounds=200, patience=200, work=2.5e10, restarts=True)


def problems():
    random, places, trips = np.random.default_rng(7), cities(), flights()
    globe = places[["latitude", "longitude"]], places["continent"]
    yield "Cities by continent, haversine", *globe, 60, "haversine"
    vectors = (
        clustered(20_000, 64) + random.normal(size=(20_000, 8)) @ random.normal(size=(8, 64)) / 6
    )
    yield "Synthetic embeddings, cosine", vectors, random.integers(4, size=20_000), 40, "cosine"
    groups = np.append(np.zeros(30, int), 1 + random.integers(3, size=99_970))
    yield "30 rows among 100,000", random.standard_t(5, (100_000, 4)), groups, 40, "euclidean"
    yield "Flights by airport", trips[FLIGHTS], trips["origin"], 200, "euclidean"


if __name__ == "__main__":
    heading("Data", "k", "Balanced", "s", "100 times as long", "s", "Ratio")
    rounds.LONG_SEARCH = LONG
    ratios = []
    for name, points, groups, k, metric in problems():
        select = partial(duckfair.select, points, groups, "equal", k, metric=metric)
        select(effort="fast")  # Warm up.
        (quick, default), (slow, long) = timed(select), timed(partial(select, effort="thorough"))
        ratios.append(default.diversity / long.diversity)
        cells = f"{default.diversity:.4g}", f"{quick:.1f}", f"{long.diversity:.4g}", f"{slow:.0f}"
        row(name, k, *cells, f"{ratios[-1]:.3f}")
    print(f"\nMean ratio: {mean(ratios):.3f}")
