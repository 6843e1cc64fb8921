"""Search results by what their reader sees, and how long they take, beside pyversity."""

from functools import partial

import datasets
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyversity
from common import command_line, heading, row, side_by_side

import duckfair

K, HITS, QUERIES = 10, 100, 200
SPREADS = np.linspace(0, 1, 21)
SHARES_KEPT = 0.98, 0.95, 0.9  # Of the plain top ten's mean relevance.

con = duckfair.connect()
con.execute("SET enable_progress_bar = false")


def _ours(points, relevance, topics, spread, algorithm, cap=None):
    options = {"metric": "cosine", "score": relevance, "spread": spread, "algorithm": algorithm}
    if cap:  # A query with few topics has its cap raised until the page is full.
        while np.minimum(np.bincount(topics), cap).sum() < K:
            cap += 1
        options |= {"groups": topics, "quotas": "any", "max_per_group": cap}
    return duckfair.select(points, k=K, **options).indices


def _theirs(points, relevance, _topics, spread, strategy):
    return pyversity.diversify(points, relevance, K, strategy, spread).indices


METHODS = {
    **{
        f"pyversity's {s.upper()}": partial(_theirs, strategy=s)
        for s in ("mmr", "msd", "dpp", "ssd", "cover")
    },
    "'auto'": partial(_ours, algorithm="auto"),
    "'mmr'": partial(_ours, algorithm="mmr"),
    "'mmr', at most 2 of a topic": partial(_ours, algorithm="mmr", cap=2),
}


def _seen(method, hits, spread):
    """Means over the queries: the best hit is there, relevance kept, and topics in the list."""
    found = []
    for points, relevance, topics in hits:
        rows = method(points, relevance, topics, spread)
        kept = relevance[rows].sum() / np.sort(relevance)[-K:].sum()
        found.append((relevance[rows].max() == relevance.max(), kept, len(set(topics[rows]))))
    return np.mean(found, axis=0)


def lists(given):
    """A method's topics at a share of relevance are read off its curve over `spread`."""
    at_shares = (f"Topics at {share:.0%}" for share in SHARES_KEPT)
    names = "Best hit kept", "Relevance kept", "Topics", *at_shares
    heading("Data", "Method", *names, packages=("pyversity",))
    tables = {"Film titles": (datasets.films(), "genres")}
    with datasets.skipping_without_folder():
        tables["WordNet"] = datasets.wordnet(given.data), "topic"
    for name, (path, label) in tables.items():
        points = datasets.unit_vectors(path)
        topics = np.unique(pq.read_table(path)[label].to_numpy(), return_inverse=True)[1]
        hits = [
            (points[rows], cosines, topics[rows])
            for rows, cosines in datasets.hits(points, QUERIES, HITS)
        ]
        for title, method in METHODS.items():
            curve = np.array([_seen(method, hits, spread) for spread in SPREADS])
            best, kept, covered = curve[len(SPREADS) // 2]
            _, shares, counts = curve[np.argsort(curve[:, 1])].T
            level = np.interp(SHARES_KEPT, shares, counts, right=np.nan)
            cells = ("" if np.isnan(each) else f"{each:.2f}" for each in level)
            row(name, title, f"{best:.1%}", f"{kept:.1%}", f"{covered:.2f}", *cells)


def _store_hits(queries):
    points = datasets.unit_vectors(datasets.films())
    rows, relevance = map(np.concatenate, zip(*datasets.hits(points, queries, HITS), strict=True))
    hits = {"query": np.arange(len(rows)) // HITS, "id": rows, "relevance": relevance}
    con.from_arrow(pa.table(hits | {"embedding": datasets.as_lists(points[rows])})).query(
        "frame", "CREATE OR REPLACE TABLE hits AS FROM frame"
    )


def _exported():
    table = con.sql("SELECT id, relevance, embedding FROM hits").to_arrow_table()
    return datasets.as_points(table["embedding"]), table["relevance"].to_numpy()


def _in_sql(table, options):
    call = f"fair_diverse_sample('{table}', 'embedding', k := {K}, metric := 'cosine'{options})"
    return con.sql(f"SELECT query, id FROM {call}").to_arrow_table()


SCORED = ", score := 'relevance'"
MMR = f"{SCORED}, algorithm := 'mmr'"


def one_query(_given):
    _store_hits(100)
    con.execute("CREATE OR REPLACE TABLE one AS FROM hits WHERE query = 0")
    points, relevance = (each[:HITS].copy() for each in _exported())
    select = partial(duckfair.select, points, k=K, metric="cosine")
    top_ten = f"FROM one ORDER BY relevance DESC LIMIT {K}"
    works = {
        "pyversity's MMR": partial(pyversity.mmr, points, relevance, K),
        "Arrays": select,
        "Arrays, with a score": partial(select, score=relevance),
        "Arrays, under 'mmr'": partial(select, score=relevance, algorithm="mmr"),
        "ORDER BY and LIMIT": lambda: con.sql(top_ten).to_arrow_table(),
        "SQL": partial(_in_sql, "one", ""),
        "SQL, with a score": partial(_in_sql, "one", SCORED),
        "SQL, under 'mmr'": partial(_in_sql, "one", MMR),
    }
    heading(f"{HITS} x 256, k = {K}", "Milliseconds")
    for name, work in works.items():
        row(name, f"{1000 * side_by_side([work], 101)[0]:.2f}")


def many_groups(given):
    con.execute("""
        CREATE OR REPLACE TABLE passages AS
        SELECT hash(i, 1) % 9973 AS x, hash(i, 2) % 9973 AS y, hash(i, 3) % 9973 AS z,
               hash(i, 4) / 2 ** 64 AS relevance, hash(i, 5) % 100000 AS document
        FROM range(1000000) AS t(i)
    """)

    def run(options):
        call = f"fair_diverse_sample('passages', ['x', 'y', 'z'], k := 100{options})"
        return con.sql(f"FROM {call}").to_arrow_table()

    capped = ", group_cols := 'document', quotas := 'any', max_per_group := 2"
    heading("1M rows, k = 100", "At most 2 of 100,000 groups (s)", "No groups (s)", "Ratio")
    for name, options in {"No score": "", "With a score": SCORED, "'mmr'": MMR}.items():
        works = [partial(run, options + capped), partial(run, options)]
        grouped, plain = side_by_side(works, given.repeats)
        row(name, f"{grouped:.2f}", f"{plain:.2f}", f"{grouped / plain:.1f}")


PARTS = {part.__name__: part for part in (lists, one_query, many_groups)}

if __name__ == "__main__":
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--repeats", type=int, default=3, help="warm runs to take the median of")
    given = parser.parse_args()
    for name in given.only:
        PARTS[name](given)
