"""Scores, partitions and thinning, each beside the usual way to do the job."""

from functools import partial
from itertools import chain

import datasets
import numpy as np
import plain
import pyarrow as pa
import pyarrow.parquet as pq
import pyversity
from common import command_line, heading, row, side_by_side
from scipy.spatial import KDTree

import duckfair

K, QUERIES = 10, 100
ROUNDING = 1e-9  # SciPy and duckfair may round one distance differently.

con = duckfair.connect()
con.execute("SET enable_progress_bar = false")


def embeddings(path):
    points = datasets.as_points(pq.read_table(path)["embedding"])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def nearest(points, queries, count):
    """For rows drawn as queries, their `count` nearest others and the cosine to each."""
    drawn = np.random.default_rng(0).choice(len(points), queries, replace=False)
    for some in np.array_split(drawn, queries // 100):
        for query, cosines in zip(some, points[some] @ points.T, strict=True):
            cosines[query] = -1
            rows = np.argpartition(-cosines, count)[:count]
            yield rows, cosines[rows].astype(float)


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
    _scores("Film titles", embeddings(datasets.films()))
    _scores("WordNet", embeddings(datasets.wordnet(given.data)))


def _scores(name, points):
    for count in (100, 1000):
        hits = list(nearest(points, QUERIES, count))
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


def _store_hits(points, queries):
    rows, relevance = map(np.concatenate, zip(*nearest(points, queries, 100), strict=True))
    hits = {"query": np.arange(len(rows)) // 100, "id": rows, "relevance": relevance}
    con.from_arrow(pa.table(hits | {"embedding": datasets.as_lists(points[rows])})).query(
        "frame", "CREATE OR REPLACE TABLE hits AS FROM frame"
    )


def _exported():
    table = con.sql("SELECT id, relevance, embedding FROM hits").to_arrow_table()
    return datasets.as_points(table["embedding"]), table["relevance"].to_numpy()


def _in_sql(table, options):
    call = f"fair_diverse_sample('{table}', 'embedding', k := {K}, metric := 'cosine'{options})"
    return con.sql(f"SELECT query, id FROM {call}").to_arrow_table()


def small(_given):
    """One query's hits, warm."""
    _store_hits(embeddings(datasets.films()), 100)
    con.execute("CREATE OR REPLACE TABLE one AS FROM hits WHERE query = 0")
    points, relevance = (each[:100].copy() for each in _exported())
    select = partial(duckfair.select, points, k=K, metric="cosine")
    works = {
        "pyversity's MMR": partial(pyversity.mmr, points, relevance, K),
        "Arrays": select,
        "Arrays, with a score": partial(select, score=relevance),
        "SQL": partial(_in_sql, "one", ""),
        "SQL, with a score": partial(_in_sql, "one", ", score := 'relevance'"),
    }
    heading(f"100 x 256, k = {K}", "Milliseconds")
    for name, work in works.items():
        row(name, f"{1000 * side_by_side([work], 101)[0]:.1f}")


def partitions(given, queries=10_000):
    _store_hits(embeddings(datasets.films()), queries)

    def loop():
        points, relevance = _exported()
        starts = range(0, len(points), 100)
        return [pyversity.mmr(points[i : i + 100], relevance[i : i + 100], K) for i in starts]

    ours = partial(_in_sql, "hits", ", score := 'relevance', partition_by := 'query'")
    mine, theirs = side_by_side([ours, loop], given.repeats)
    heading(f"{queries:,} partitions of 100 x 256", "Seconds", "Export and MMR", "Ratio")
    row(f"k = {K}, with a score", f"{mine:.1f}", f"{theirs:.1f}", f"{mine / theirs:.2f}")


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
    points = embeddings(datasets.wordnet(given.data))[:100_000]
    compare(
        "100,000 x 256 of WordNet",
        points,
        "cosine",
        0.1,
        "Product of all pairs",
        partial(_all_pairs, points),
    )


PARTS = {part.__name__: part for part in (scores, small, partitions, thinning)}

if __name__ == "__main__":
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--repeats", type=int, default=3, help="warm runs to take the median of")
    given = parser.parse_args()
    for name in given.only:
        with datasets.skipping_without_folder():
            PARTS[name](given)
