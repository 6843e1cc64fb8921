"""Time and memory on embeddings under cosine, each beside the plain way to do the job."""

from functools import partial

import datasets
import numpy as np
import plain
import pyarrow as pa
import pyarrow.parquet as pq
from common import command_line, heading, in_new_process, row, side_by_side

import duckfair

EFFORTS = ("balanced", "fast")
SAMPLE = """
FROM fair_diverse_sample(?, 'embedding', ?, 'equal', ?, metric := 'cosine', effort := ?)"""
IN_NEW_PROCESS = """
import duckfair
con = duckfair.connect()
con.execute("SET enable_progress_bar = false")
con.sql({query!r}, params={arguments!r}).to_arrow_table()
"""

con = duckfair.connect()
con.execute("SET enable_progress_bar = false")


class Remembering:
    """Work that keeps its last result, so that what was timed can be measured afterwards."""

    def __init__(self, work, *arguments, **options):
        self.work = partial(work, *arguments, **options)

    def __call__(self):
        self.result = self.work()


def sample(table, group_col, k, effort):
    return con.sql(SAMPLE, params=[table, group_col, k, effort]).to_arrow_table()


def diversity(rows):
    return f"{plain.diversity(datasets.as_points(rows['embedding']), 'cosine'):.4f}"


def wordnet(given, sizes=(300, 1000)):
    """The whole query beside the greedy, which is handed its array and returns only indices."""
    path = str(datasets.wordnet(given.data))
    senses = pq.read_table(path)
    points = datasets.as_points(senses["embedding"])
    _, groups = np.unique(senses["pos"].to_pylist(), return_inverse=True)
    con.from_arrow(senses).create("stored")
    sources = {"Parquet": path, "Stored table": "stored"}
    heading("WordNet by part of speech", "k", "Seconds", "Times the greedy's", "Diversity")
    for k in sizes:
        peer = Remembering(plain.greedy, points, groups, [k // 4] * 4, "cosine")
        ours = {
            f"{source}, {effort!r}": Remembering(sample, table, "pos", k, effort)
            for source, table in sources.items()
            for effort in EFFORTS
        }
        theirs, *times = side_by_side([peer, *ours.values()], given.repeats)
        row("Plain greedy", f"{k:,}", f"{theirs:.2f}", "", diversity(senses.take(peer.result)))
        for (name, work), seconds in zip(ours.items(), times, strict=True):
            row(name, f"{k:,}", f"{seconds:.2f}", f"{seconds / theirs:.2f}", diversity(work.result))


def small(given):
    """A few very wide rows, beside the one float32 product that gives all their distances."""
    points, groups = datasets.like_embeddings(1000, 1536), np.arange(1000) % 4
    frame = pa.table({"g": groups, "embedding": datasets.as_lists(points)})
    con.from_arrow(frame).create("hits")
    select = partial(duckfair.select, points, groups, "equal", 20, metric="cosine")
    ours = {f"Arrays, {effort!r}": partial(select, effort=effort) for effort in EFFORTS}
    ours |= {f"SQL, {effort!r}": partial(sample, "hits", "g", 20, effort) for effort in EFFORTS}
    product, *times = side_by_side([lambda: points @ points.T, *ours.values()], 5 * given.repeats)
    heading("1,000 x 1,536, k = 20", "Milliseconds", "Times the product's")
    row("One float32 product", f"{1000 * product:.1f}", "")
    for name, seconds in zip(ours, times, strict=True):
        row(name, f"{1000 * seconds:.1f}", f"{seconds / product:.1f}")


def million(given, k=100):
    """A large file beside its export to Arrow. The peak is that of a whole new process."""
    path = str(datasets.million())
    ours = {effort: Remembering(sample, path, "g", k, effort) for effort in EFFORTS}
    export, *times = side_by_side(
        [lambda: con.read_parquet(path).to_arrow_table(), *ours.values()], given.repeats
    )
    [(rows, floats)] = con.read_parquet(path).aggregate("count(*), sum(len(embedding))").fetchall()
    heading(
        f"{rows:,} x {floats // rows} from Parquet, k = {k}",
        "Seconds",
        "Times the export's",
        "Peak (MB)",
        "Times the vectors' bytes",
        "Diversity",
    )
    row("Export to Arrow", f"{export:.1f}", "", "", "", "")
    for (effort, work), seconds in zip(ours.items(), times, strict=True):
        code = IN_NEW_PROCESS.format(query=SAMPLE, arguments=[path, "g", k, effort])
        _, peak, _ = in_new_process(code)
        memory = f"{peak:,.0f}", f"{1e6 * peak / (4 * floats):.2f}"
        row(
            repr(effort),
            f"{seconds:.1f}",
            f"{seconds / export:.1f}",
            *memory,
            diversity(work.result),
        )
    print(
        f"\nIn one pass under the default memory_limit: {'yes' if _held_whole(path, k) else 'no'}"
    )


def _held_whole(path, k):
    """Rows that are reduced block by block get a weaker guarantee than a few rows do."""
    con.read_parquet(path).limit(10 * k).create("few")
    query = SAMPLE.replace("FROM fair_diverse_sample", "SELECT guarantee FROM fair_diverse_report")
    whole, few = (con.execute(query, [each, "g", k, "fast"]).fetchall() for each in (path, "few"))
    return whole >= few


def centers(given, sizes=(20, 100, 300)):
    """k-center's search beside farthest-first, with no groups. For the radius, less is better."""
    heading(
        "k-center", "k", "'gmm' radius", "s", "'auto' radius", "s", "Radius ratio", "Time ratio"
    )
    _centers("Film titles", pq.read_table(datasets.films()), sizes, given.repeats)
    quarter = pq.read_table(datasets.wordnet(given.data))[::4]
    _centers("A quarter of WordNet", quarter, sizes, given.repeats)


def _centers(name, frame, sizes, repeats):
    con.from_arrow(frame).query("frame", "CREATE OR REPLACE TABLE texts AS FROM frame")
    k_center = partial(duckfair.k_center, "texts", "embedding", con=con, metric="cosine")
    for k in sizes:
        works = [Remembering(k_center, k=k, algorithm=each) for each in ("gmm", "auto")]
        (quick, slow), (gmm, auto) = side_by_side(works, repeats), (w.result.radius for w in works)
        cells = f"{gmm:.4f}", f"{quick:.2f}", f"{auto:.4f}", f"{slow:.2f}"
        row(f"{name}, {len(frame):,} rows", k, *cells, f"{auto / gmm:.3f}", f"{slow / quick:.1f}")


def batch(given, kept=200_000, new=2000, distance=0.05):
    """A new batch thinned against a corpus, beside NumPy's float32 product of the two."""
    points = datasets.like_embeddings(kept + new, 256)
    points[-new // 4 :] = points[: new // 4] + 0.1 * points[-new // 4 :]  # These are near copies.
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    is_old = np.arange(len(points)) < kept
    columns = {"id": np.arange(len(points)), "old": is_old, "embedding": datasets.as_lists(points)}
    con.from_arrow(pa.table(columns)).create("corpus")
    query = f"""
        SELECT id FROM fair_diverse_sample('corpus', 'embedding', metric := 'cosine',
            keep := 'old', min_distance := {distance}) WHERE NOT old"""

    def of_arrays():
        rows = duckfair.select(points, metric="cosine", keep=is_old, min_distance=distance).indices
        return rows[rows >= kept]

    peer = Remembering(lambda: points[kept:] @ points[:kept].T)
    ours = {
        "Arrays": Remembering(of_arrays),
        "SQL": Remembering(lambda: con.sql(query).fetchnumpy()["id"]),
    }
    product, *times = side_by_side([peer, *ours.values()], given.repeats)
    far = kept + np.flatnonzero(peer.result.max(axis=1) <= 1 - distance)
    heading(
        f"{new:,} against {kept:,}", "Seconds", "Times the product's", "Stay", "As NumPy has it"
    )
    row("One float32 product", f"{product:.2f}", "", f"{len(far):,}", "")
    for (name, work), seconds in zip(ours.items(), times, strict=True):
        same = np.array_equal(np.sort(work.result), far)
        row(name, f"{seconds:.2f}", f"{seconds / product:.2f}", f"{len(work.result):,}", same)


PARTS = {part.__name__: part for part in (wordnet, small, million, centers, batch)}

if __name__ == "__main__":
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--repeats", type=int, default=3, help="warm runs to take the median of")
    given = parser.parse_args()
    for name in given.only:
        with datasets.skipping_without_folder():
            PARTS[name](given)
