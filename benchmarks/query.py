"""How long a whole query takes, beside another way to do its job or the least that it must do."""

import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import datasets
import duckdb
import fpsample
import numpy as np
import pyarrow as pa
import pyversity
from common import command_line, heading, in_new_process, row, side_by_side

import duckfair

con = duckfair.connect()
con.execute("SET enable_progress_bar = false")

# Each makes a value from a row's and a column's number.
SHAPES = {
    "uniform": "hash({n}) / 2 ** 64",
    "exponential": "-ln(1 - hash({n}) / 2 ** 64)",
    "one value of 1e12": "if({n} = 0, 1e12, hash({n}) / 2 ** 64)",
}
COLUMNS = "['x0', 'x1', 'x2'], 'g'"
MAX_MIN = f"fair_diverse_sample('{{}}', {COLUMNS}, 'equal', 100)"
PLAIN_DRAW = "fair_representative_sample('{}', NULL, 'g', k := '1%', algorithm := 'random')"


def store(rows, width=3, shape="uniform"):
    """The table `t`, with an id, a score, five groups and some numbers."""
    values = (SHAPES[shape].format(n=f"id * {width} + {j}") + f" AS x{j}" for j in range(width))
    con.execute(f"""
        CREATE OR REPLACE TABLE t AS
        SELECT id, hash(hash(id)) / 2 ** 64 AS s, 'g' || id % 5 AS g, {", ".join(values)}
        FROM range({rows}) AS r(id)""")


def fetch(query):
    return con.sql(query).to_arrow_table()


def export():
    return fetch("SELECT x0, x1, x2, g FROM t")


def through_an_empty_udf():
    """The least that it takes to show every row to Python."""
    return fetch("SELECT count(*) FROM t WHERE ignores(struct_pack(id, x0, x1, x2, g))")


def one_line_of_sql():
    """With a constant as the limit, DuckDB keeps the top rows of each group and sorts no others."""
    [(rows,)] = con.sql("SELECT count(*) FROM t").fetchall()
    order = "row_number() OVER (PARTITION BY g ORDER BY hash(id))"
    return fetch(f"FROM t QUALIFY {order} <= {rows // 500}")


def fpsample_pipeline():
    """Export each group, run fpsample's fastest method on it, and fetch the rows by id."""
    groups = con.sql("SELECT DISTINCT g FROM t").fetchall()
    ids = []
    for group in groups:
        query = "SELECT id, COLUMNS('x.')::FLOAT FROM t WHERE g = ?"
        own, *columns = con.execute(query, group).fetchnumpy().values()
        points = np.column_stack(columns)
        picks = fpsample.bucket_fps_kdline_sampling(points, 100 // len(groups), h=5, start_idx=0)
        ids += own[picks].tolist()
    return fetch(f"FROM t WHERE rowid IN {tuple(ids)}")


PEERS = {
    one_line_of_sql: "`QUALIFY row_number()` over a hash",
    export: "The export",
    through_an_empty_udf: "Every row through an empty Arrow UDF",
    fpsample_pipeline: "The pipeline with fpsample",
}
REQUESTS = {
    "plain": ("A plain 1%", PLAIN_DRAW, one_line_of_sql),
    "key": ("A plain 1%, by `key`", PLAIN_DRAW[:-1] + ", key := 'id')", one_line_of_sql),
    "balanced": (
        "1,000 balanced rows",
        f"fair_representative_sample('{{}}', {COLUMNS}, k := 1000)",
        export,
    ),
    "score": ("`score`, k = 100", MAX_MIN[:-1] + ", score := 's')", through_an_empty_udf),
    "k_center": ("k-center", MAX_MIN.replace("diverse_sample", "k_center"), through_an_empty_udf),
    "k_medoids": (
        "k-medoids",
        MAX_MIN.replace("diverse_sample", "k_medoids"),
        through_an_empty_udf,
    ),
    "outliers": ("`outliers`", MAX_MIN[:-1] + ", outliers := 0.01)", through_an_empty_udf),
    "max_min": ("Plain Max-Min", MAX_MIN, fpsample_pipeline),
}


def requests(given):
    """Each kind of request on one large table."""
    store(given.rows)
    nothing = pa.array(np.zeros(2048, bool))
    con.create_function(
        "ignores", lambda rows: nothing[: len(rows)], None, duckdb.sqltype("BOOLEAN"), type="arrow"
    )
    heading(f"{given.rows:,} rows", "Seconds", "Beside", "Its seconds", "Ratio")
    for name, call, peer in map(REQUESTS.get, given.requests):
        ours, theirs = side_by_side(
            [partial(fetch, "FROM " + call.format("t")), peer], given.repeats
        )
        row(name, f"{ours:.2f}", PEERS[peer], f"{theirs:.2f}", f"{ours / theirs:.2f}")


def efficiency(given, k=1000, seeds=20):
    """How many times a plain draw's squared error for the means is that of the balanced request."""
    store(given.rows)
    means = np.array(con.execute("SELECT avg(COLUMNS('x.')) FROM t").fetchall()[0])
    variances = np.array(con.execute("SELECT var_pop(COLUMNS('x.')) FROM t").fetchall()[0])
    call = f"fair_representative_sample('t', {COLUMNS}, k := {k}, annotate := true, seed := ?)"
    query = f"SELECT weighted_avg(COLUMNS('x.'), sample_weight) FROM {call}"
    errors = np.array([con.execute(query, [seed]).fetchall()[0] for seed in range(seeds)]) - means
    heading(f"{k:,} balanced rows of {given.rows:,}", "Times a plain draw's efficiency")
    row(f"{seeds} seeds", f"{1 / np.mean(errors**2 / (variances / k)):.0f}")


def lists(given, hits=50, k=10):
    """A list for each user, from the film titles nearest to one, with at most three of a genre."""
    path = datasets.films()
    points = datasets.unit_vectors(path)
    rows, relevance = map(
        np.concatenate, zip(*datasets.hits(points, given.users, hits), strict=True)
    )
    genres = con.sql(f"SELECT genres::TEXT AS genre FROM '{path}'").to_arrow_table()["genre"]
    found = {
        "user": np.arange(len(rows)) // hits,
        "id": rows,
        "genre": genres.take(rows),
        "relevance": relevance,
        "embedding": datasets.as_lists(points[rows]),
    }
    con.from_arrow(pa.table(found)).create("hits")

    def theirs():
        exported = fetch("SELECT embedding, relevance FROM hits")
        vectors = datasets.as_points(exported["embedding"])
        scores = exported["relevance"].to_numpy()
        starts = range(0, len(vectors), hits)
        return [pyversity.mmr(vectors[i : i + hits], scores[i : i + hits], k) for i in starts]

    call = f"""SELECT user, id FROM fair_diverse_sample(
        'hits', 'embedding', 'genre', 'any', {k}, max_per_group := 3, metric := 'cosine',
        score := 'relevance', partition_by := 'user', algorithm := {{}})"""
    algorithms = "'auto'", "'mmr'"
    works = [partial(fetch, call.format(each)) for each in algorithms]
    *ours, loop = side_by_side([*works, theirs], given.repeats)
    heading(f"{k} of {hits} hits for {given.users:,} users", "Seconds", "Export and MMR", "Ratio")
    for name, seconds in zip(algorithms, ours, strict=True):
        row(name, f"{seconds:.2f}", f"{loop:.2f}", f"{seconds / loop:.2f}")


def shapes(given):
    """Max-Min on other widths and spreads, and its diversity from a tenth of the rows too."""
    heading(f"{given.rows:,} rows", "Seconds", "Times the export", "Diversity", "From a tenth")
    for width, shape in product((3, 6, 12), SHAPES):
        names = [f"x{j}" for j in range(width)]
        query = f"SELECT diversity FROM fair_diverse_report('t', {names}, 'g', 'equal', 100)"
        found = []
        for rows in (given.rows // 10, given.rows):
            store(rows, width, shape)
            found.append(f"{con.execute(query).fetchall()[0][0]:.4g}")
        works = [partial(fetch, query), partial(fetch, "SELECT COLUMNS('x.*|g') FROM t")]
        ours, theirs = side_by_side(works, given.repeats)
        row(f"{width} columns, {shape}", f"{ours:.2f}", f"{ours / theirs:.1f}", *reversed(found))


def sources(given):
    """The same wide rows from each kind of source. The view and the CTE filter the table."""
    rows = given.rows // 5
    store(rows)
    con.execute("""
        CREATE OR REPLACE TABLE wide AS SELECT *, repeat(md5(id::TEXT), 6) AS text FROM t;
        CREATE OR REPLACE VIEW plain AS FROM wide WHERE id >= 0""")
    con.register("frame", fetch("FROM wide"))
    calls = MAX_MIN, PLAIN_DRAW.replace("1%", "10%")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "wide.parquet"))
        con.table("wide").write_parquet(path)
        names = {
            "Stored table": "wide",
            "Plain view": "plain",
            "Parquet": path,
            "Frame named in SQL": "frame",
            "CTE": "cte",
        }
        heading(f"{rows:,} rows of 250 bytes", "Max-Min, k = 100 (s)", "A plain 10% (s)")
        for source, name in names.items():
            queries = (f"WITH cte AS (FROM plain) FROM {call.format(name)}" for call in calls)
            times = side_by_side([partial(fetch, query) for query in queries], given.repeats)
            row(source, *(f"{seconds:.2f}" for seconds in times))
    con.unregister("frame")
    con.execute("DROP TABLE wide")


def latency(_given):
    """A small call, warm and in a new process."""
    store(1000)
    small = partial(fetch, f"FROM fair_diverse_sample('t', {COLUMNS}, 'equal', 10)")
    heading("Latency", "Seconds")
    row("1,000 rows, k = 10, warm", f"{side_by_side([small], 21)[0]:.3f}")
    penguins = "'examples/penguins.csv'"
    call = f"fair_diverse_sample({penguins}, ['bill_length_mm', 'body_mass_g'], 'species', k := 6)"
    codes = {
        "Import DuckDB, NumPy and pyarrow, and read the penguins": (
            f"import duckdb, numpy, pyarrow; duckdb.read_csv({penguins}).fetchall()"
        ),
        "Sample them": f'import duckfair; duckfair.connect().sql("FROM {call}").fetchall()',
    }
    times = side_by_side([partial(in_new_process, code) for code in codes.values()], 3)
    heading("A new process", "Seconds", "Peak (MB)")
    for (name, code), seconds in zip(codes.items(), times, strict=True):
        row(name, f"{seconds:.2f}", f"{in_new_process(code)[1]:.0f}")


PARTS = {part.__name__: part for part in (requests, efficiency, lists, sources, shapes, latency)}

if __name__ == "__main__":
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--requests", nargs="+", choices=REQUESTS, default=list(REQUESTS))
    parser.add_argument("--rows", type=int, default=10**7)
    parser.add_argument("--users", type=int, default=2000, help="a multiple of 100")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for name in arguments.only:
        PARTS[name](arguments)
