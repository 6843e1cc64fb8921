"""Time and peak memory at the largest sizes: large samples, tables beyond memory, and a cluster."""

import pickle
import tempfile
from functools import partial
from pathlib import Path

import duckdb
from common import command_line, heading, in_new_process, row, timed
from distributed import Client

import duckfair

# The first call loads the kernels, which the time should leave out.
IN_NEW_PROCESS = """
import time, duckfair
con = duckfair.connect()
con.execute("SET enable_progress_bar = false")
con.execute("FROM fair_diverse_sample('examples/penguins.csv', 'year', k := 9)").fetchall()
start = time.perf_counter()
found = con.execute({query!r}).fetchone()
print(time.perf_counter() - start, *found)
"""
NUMBERS = ["x0", "x1", "x2"]


def write(path, rows, width=3, groups=5, start=0):
    """Uniform points in the unit cube."""
    columns = ", ".join(f"hash(i * {width} + {j}) / 2 ** 64 AS x{j}" for j in range(width))
    query = f"SELECT {columns}, i % {groups} AS g FROM range({start}, {start + rows}) AS r(i)"
    with duckdb.connect(config={"memory_limit": "2GB"}) as con:
        con.execute("SET enable_progress_bar = false")
        con.sql(query).write_parquet(str(path))
    return str(path)


def measure(name, query):
    """Print a row for a query that gives one figure."""
    _, peak, [line] = in_new_process(IN_NEW_PROCESS.format(query=query))
    seconds, figure = line.split()
    row(name, f"{float(seconds):.1f}", f"{peak:,.0f}", f"{float(figure):,.7g}")


def varied(path, width, k, budget=None):
    """With a `budget`, all rows are scanned, as they are for any call with a `min_distance`."""
    options = f", memory_limit := '{budget}', min_distance := 0" if budget else ""
    columns = [f"x{j}" for j in range(width)]
    call = f"fair_diverse_report('{path}', {columns}, 'g', 'equal', {k}{options})"
    return f"SELECT round(diversity, 4) FROM {call}"


def drawn(path, share):
    """The sum makes DuckDB fetch every column of the rows."""
    call = f"fair_representative_sample('{path}', NULL, 'g', k := '{share}', algorithm := 'random')"
    return f"SELECT count(x0 + x1 + x2 + g) FROM {call}"


def large_k(folder):
    heading("Max-Min on 1M x 6", "Seconds", "Peak (MB)", "Diversity")
    for k, groups in ((10_000, 10), (2000, 1000)):
        path = write(folder / "t.parquet", 10**6, 6, groups)
        measure(f"k = {k:,}, {groups:,} groups", varied(path, 6, k))


def long_table(folder):
    heading("100M x 3 in Parquet", "Seconds", "Peak (MB)", "Rows, or diversity")
    path = write(folder / "t.parquet", 10**8)
    measure("A plain 1%", drawn(path, "1%"))
    measure("Max-Min, k = 100, on cells", varied(path, 3, 100))
    measure("The same, scanned in 64MB", varied(path, 3, 100, "64MB"))


def many_picks(folder):
    heading("A plain 10% from Parquet", "Seconds", "Peak (MB)", "Rows")
    for millions in (2, 20):
        measure(f"{millions}M rows", drawn(write(folder / "t.parquet", millions * 10**6), "10%"))


class Weighing(Client):
    """A client that adds up the bytes of every result that comes back."""

    received = 0

    def map(self, *args, **kwargs):
        futures = super().map(*args, **kwargs)
        self.received += sum(len(pickle.dumps(each.result())) for each in futures)
        return futures


def cluster(folder, files=10, rows=2 * 10**6):
    for file in range(files):
        write(folder / f"part{file}.parquet", rows, start=file * rows)
    one, every = str(folder / "part0.parquet"), str(folder / "part*.parquet")
    plain = {"k": "10%", "group_cols": "g", "algorithm": "random"}
    max_min = {"dist_cols": NUMBERS, "group_cols": "g", "quotas": "equal", "k": 100}
    requests = {
        "A plain 10% of 2M rows": (duckfair.representative_sample, one, plain),
        "A plain 10% of 20M rows": (duckfair.representative_sample, every, plain),
        "Max-Min, k = 100, of 20M rows": (duckfair.sample, every, max_min),
    }
    heading("Two workers of one thread", "Seconds", "Sent to the client (MB)")
    with Weighing(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        duckfair.sample(one, **max_min, effort="fast", client=client)  # It loads the kernels.
        for name, (function, path, given) in requests.items():
            client.received = 0
            seconds, _ = timed(partial(function, path, client=client, **given))
            row(name, f"{seconds:.1f}", f"{client.received / 1e6:,.1f}")


PARTS = {part.__name__: part for part in (large_k, long_table, many_picks, cluster)}

if __name__ == "__main__":
    for name in command_line(__doc__, PARTS).parse_args().only:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
