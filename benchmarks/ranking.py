"""Scores and thinning, each beside the usual way to do the job."""

from functools import partial
from itertools import chain

import datasets
import numpy as np
import plain
import pyversity
from common import command_line, heading, row, side_by_side
from scipy.spatial import KDTree

import duckfair

K, QUERIES = 10, 100
ROUNDING = 1e-9  # SciPy and duckfair may round one distance differently.


def scores(given):
    """At the least distance that a peer reached: the total score, and what is lost to the top k."""
    heading(
        "Data",
        "Candidates",
        "Peer",
        "Cases",
        "Reached",
        "Total at least the peer's",
        "Proven best",
        "Score given up / the peer's",
        packages=("pyversity",),
    )
    _scores("Film titles", datasets.unit_vectors(datasets.films()))
    _scores("WordNet", datasets.unit_vectors(datasets.wordnet(given.data)))


def _scores(name, points):
    for count in (100, 1000):
        hits = list(datasets.hits(points, QUERIES, count))
        cases = {
            strategy.upper(): [
                _against(points[rows], relevance, strategy, diversity)
                for rows, relevance in hits
                for diversity in (0.3, 0.5, 0.7)
            ]
            for strategy in ("mmr", "dpp", "msd")
        }
        for peer, own in (cases | {"All three": list(chain(*cases.values()))}).items():
            reached, ours, theirs, proven = map(np.array, zip(*own, strict=True))
            shares = (f"{each.mean():.1%}" for each in (reached, ours <= theirs + ROUNDING, proven))
            row(name, count, peer, len(own), *shares, f"{ours.sum() / theirs.sum():.2f}")


def _against(points, relevance, strategy, diversity):
    theirs = pyversity.diversify(points, relevance, K, strategy, diversity).indices
    asked = max(0, plain.diversity(points[theirs], "cosine") - ROUNDING)
    top = np.sort(relevance)[-K:].sum()
    lost = top - relevance[theirs].sum()
    try:
        ours = duckfair.select(points, k=K, metric="cosine", score=relevance, min_distance=asked)
    except duckfair.QuotaError:
        return False, np.inf, lost, False
    reached = plain.diversity(points[ours.indices], "cosine") >= asked - ROUNDING
    return reached, top - relevance[ours.indices].sum(), lost, ours.report.optimal


def _pairs_and_a_pass(degrees, km):
    chord = 2 * np.sin(km / plain.EARTH_RADIUS / 2)
    pairs = KDTree(plain.on_the_globe(degrees)).query_pairs(chord, output_type="ndarray")
    pairs = pairs[np.argsort(pairs[:, 0])]
    starts = np.searchsorted(pairs[:, 0], np.arange(len(degrees) + 1)).tolist()
    stays, later = np.ones(len(degrees), bool), pairs[:, 1]
    for point in np.flatnonzero(np.diff(starts)).tolist():
        if stays[point]:
            stays[later[starts[point] : starts[point + 1]]] = False
    return stays


def _all_pairs(points, block=2048):
    """Each pair once, into memory that is used again."""
    out = np.empty((block, block), np.float32)
    for a in range(0, len(points), block):
        for b in range(0, a + 1, block):
            left, right = points[a : a + block], points[b : b + block]
            np.matmul(left, right.T, out=out[: len(left), : len(right)])


def thinning(given):
    heading("Thinning", "Distance", "Rows left", "Seconds", "Peer", "Its seconds", "Ratio")

    def compare(name, points, metric, distance, peer, work):
        ours = partial(duckfair.select, points, metric=metric, min_distance=distance)
        found = []
        mine, theirs = side_by_side([lambda: found.append(len(ours())), work], given.repeats)
        row(
            name,
            distance,
            f"{found[0]:,}",
            f"{mine:.2f}",
            peer,
            f"{theirs:.2f}",
            f"{mine / theirs:.2f}",
        )

    random, places = np.random.default_rng(0), datasets.cities()[["latitude", "longitude"]]
    points = random.choice(places.to_numpy(), 10**6) + random.normal(0, 0.05, (10**6, 2))
    points = points.clip([-90, -180], [90, 180])
    for km in (1, 5):
        peer = partial(_pairs_and_a_pass, points, km)
        compare(
            "1M points round cities", points, "haversine", km, "k-d tree pairs, then a pass", peer
        )
    points = datasets.unit_vectors(datasets.films())
    peer = "Product of all pairs", partial(_all_pairs, points)
    compare("58,788 x 256 of film titles", points, "cosine", 0.1, *peer)


PARTS = {part.__name__: part for part in (scores, thinning)}

if __name__ == "__main__":
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--repeats", type=int, default=3, help="warm runs to take the median of")
    given = parser.parse_args()
    for name in given.only:
        with datasets.skipping_without_folder():
            PARTS[name](given)
