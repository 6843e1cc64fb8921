"""The whole query: beside fpsample and an export, on wide rows, on a small table, and from cold."""

import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import fpsample
import numpy as np
import pyarrow as pa
from common import command_line, heading, in_new_process, row, side_by_side
from datasets import FLIGHTS, clustered, flights, uniform

import duckfair

REPEATS = 3
SCRATCH = tempfile.TemporaryDirectory()

con = duckfair.connect()
con.execute("SET enable_progress_bar = false")
PENGUINS = "examples/penguins.csv"
README_QUERY = f"""import duckfair
duckfair.connect().sql('''FROM fair_diverse_sample({PENGUINS!r}, ['bill_length_mm', 'body_mass_g'],
    'species', 'equal', 6, scale := 'zscore')''').fetchall()"""
BARE_READ = f"import duckdb, numpy, pyarrow; duckdb.read_csv({PENGUINS!r}).fetchall()"


def store(points, groups):
    frame = pa.table(dict(zip("xyz", points.astype(float).T, strict=True)) | {"g": groups})
    con.from_arrow(frame).query(
        "frame", "CREATE OR REPLACE TABLE t AS SELECT x, y, z, 'g' || g AS g FROM frame"
    )


def ours(table="t", k=100, effort=None):
    query = "FROM fair_diverse_sample(?, ['x', 'y', 'z'], 'g', 'equal', ?, effort := ?)"
    return con.execute(query, [table, k, effort]).fetchall()


def pipeline():
    """Export each group, run fpsample's fastest method on it, and fetch the rows by id."""
    groups, ids = con.sql("SELECT DISTINCT g FROM t").fetchall(), []
    for group in groups:
        query = "SELECT rowid, x::FLOAT AS x, y::FLOAT AS y, z::FLOAT AS z FROM t WHERE g = ?"
        part = con.execute(query, group).fetchnumpy()
        points = np.column_stack([part[name] for name in "xyz"])
        picks = fpsample.bucket_fps_kdline_sampling(points, 100 // len(groups), h=5, start_idx=0)
        ids += part["rowid"][picks].tolist()
    return con.sql(f"FROM t WHERE rowid IN {tuple(ids)}").fetchall()


def diversity(rows):
    return duckfair.select([each[:3] for each in rows], k=len(rows)).diversity


def against_the_pipeline():
    heading(
        "Data",
        "Effort",
        "Seconds",
        "Pipeline (s)",
        "Ratio",
        "Times the export",
        "Diversity",
        "Pipeline's",
    )
    tables = {make.__name__: partial(make, 10**7, 3) for make in (uniform, clustered)}
    efforts = {effort: partial(ours, effort=effort) for effort in ("balanced", "fast")}
    for name, make in (tables | {"flights": flights()[FLIGHTS[:3]].to_numpy}).items():
        points = make()
        store(points, np.random.default_rng(1).integers(5, size=len(points)))
        works = [*efforts.values(), pipeline, lambda: con.sql("FROM t").to_arrow_table()]
        *mine, theirs, export = side_by_side(works, REPEATS)
        for (effort, work), seconds in zip(efforts.items(), mine, strict=True):
            times = (f"{each:.2f}" for each in (seconds, theirs, seconds / theirs))
            spreads = (f"{diversity(each()):.3f}" for each in (work, pipeline))
            row(
                f"{name}, {len(points):,} rows", effort, *times, f"{seconds / export:.1f}", *spreads
            )


SHAPES = {
    "uniform": "hash({n}) / 2 ** 64",
    "exponential": "-ln(1 - hash({n}) / 2 ** 64)",
    "one value of 1e12": "if({n} = 0, 1e12, hash({n}) / 2 ** 64)",
}


def generate(table, rows, width, shape):
    values = ", ".join(
        SHAPES[shape].format(n=f"i * {width} + {j}") + f" AS x{j}" for j in range(width)
    )
    rows = f"SELECT {values}, 'g' || i % 5 AS g FROM range({rows}) AS r(i)"
    con.execute(f"CREATE OR REPLACE TABLE {table} AS {rows}")
    call = "SELECT diversity FROM fair_diverse_report(?, ?, 'g', 'equal', 100)"
    return lambda: con.execute(call, [table, [f"x{j}" for j in range(width)]]).fetchall()[0][0]


def shapes():
    """The report has the sample's time but for fetching it, which a stored table does at once."""
    heading("10,000,000 rows", "Seconds", "Times the export", "Diversity", "From a tenth of them")
    for width, shape in product((3, 6, 12), SHAPES):
        tenth, whole, found = (
            generate("t", 10**6, width, shape)(),
            generate("t", 10**7, width, shape),
            [],
        )
        works = [partial(_into, found, whole), lambda: con.sql("FROM t").to_arrow_table()]
        mine, export = side_by_side(works, repeats=REPEATS)
        row(
            f"{width} columns, {shape}",
            f"{mine:.2f}",
            f"{mine / export:.1f}",
            f"{found[0]:.4g}",
            f"{tenth:.4g}",
        )


def _into(results, work):
    results.append(work())


def wide_rows():
    heading("10,000,000 rows of 250 bytes", "Seconds", "Times the stored table's")
    store(uniform(10**7, 3), np.arange(10**7) % 5)
    padding = ", ".join(f"repeat(md5((rowid + {i})::TEXT), 3) AS p{i}" for i in range(2))
    con.execute(f"CREATE OR REPLACE TABLE wide AS SELECT *, rowid AS id, {padding} FROM t")
    con.execute("CREATE OR REPLACE VIEW filtered AS FROM wide WHERE id >= 0")
    file, frame = str(Path(SCRATCH.name) / "wide.parquet"), con.table("wide").to_arrow_table()
    con.table("wide").write_parquet(file)
    con.register("arrow", frame)
    cte = """WITH cte AS (FROM filtered)
             FROM fair_diverse_sample('cte', ['x', 'y', 'z'], 'g', 'equal', 100)"""
    works = {
        "Stored table": partial(ours, "wide"),
        "Stored table, only the named columns": ours,
        "View": partial(ours, "filtered"),
        "Parquet": partial(ours, file),
        "Arrow table, in Python": partial(duckfair.sample, frame, list("xyz"), "g", "equal", 100),
        "Arrow table, named in SQL": partial(ours, "arrow"),
        "CTE": lambda: con.execute(cte).fetchall(),
    }
    times = side_by_side(list(works.values()), REPEATS)
    for name, seconds in zip(works, times, strict=True):
        row(name, f"{seconds:.2f}", f"{seconds / times[0]:.2f}")
    con.unregister("arrow")
    con.execute("DROP TABLE wide")


def latency():
    heading("Latency", "Seconds")
    store(uniform(1000, 3), np.arange(1000) % 5)
    row("1,000 rows, k = 10, warm", f"{side_by_side([partial(ours, k=10)], 21)[0]:.3f}")
    heading("A new process", "Seconds", "Times the read's", "Peak (MB)")
    codes = {"Import DuckDB, NumPy and pyarrow, and read the file": BARE_READ}
    codes["The README's query"] = README_QUERY
    times = side_by_side([partial(in_new_process, code) for code in codes.values()], 7)
    for (name, code), seconds in zip(codes.items(), times, strict=True):
        row(name, f"{seconds:.2f}", f"{seconds / times[0]:.1f}", f"{in_new_process(code)[1]:.0f}")


PARTS = {part.__name__: part for part in (against_the_pipeline, shapes, wide_rows, latency)}

if __name__ == "__main__":
    for name in command_line(__doc__, PARTS).parse_args().only:
        PARTS[name]()
