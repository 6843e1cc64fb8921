"""Large requests, tables past the memory budget, and the bytes that a cluster moves."""

import pickle
import tempfile
from pathlib import Path

import duckdb
from common import heading, in_new_process, row
from distributed import Client

import duckfair

QUERY = """
import duckfair
con = duckfair.connect()
con.execute("SET enable_progress_bar = false")
con.execute("FROM fair_diverse_sample('examples/penguins.csv', 'year', k := 9, memory_limit := 1)")
print(*con.execute(
    "SELECT seconds, diversity, upper_bound FROM fair_diverse_report("
    "{path!r}, {columns}, 'g', 'equal', {k}, {options})").fetchone())
"""


def write(path, rows, width, groups, start=0):
    """Uniform points in the unit cube."""
    columns = ", ".join(f"hash(i * {width} + {j}) / 2 ** 64 AS x{j}" for j in range(width))
    query = f"SELECT {columns}, i % {groups} AS g FROM range({start}, {start + rows}) AS r(i)"
    with duckdb.connect(config={"memory_limit": "2GB"}) as con:
        con.sql(query).write_parquet(str(path))
    return str(path)


def measure(name, path, width, k, budget=None):
    """With a `budget`, all rows are scanned, as they are for any call with a `min_distance`."""
    options = f"memory_limit := '{budget}', min_distance := 0" if budget else "seed := 0"
    query = QUERY.format(path=path, columns=[f"x{j}" for j in range(width)], k=k, options=options)
    _, peak, [line] = in_new_process(query)
    seconds, diversity, bound = map(float, line.split())
    row(
        name,
        f"Scan in {budget}" if budget else "Cells",
        f"{seconds:.1f}",
        f"{peak:,.0f}",
        f"{diversity:.4f}",
        f"{bound:.3f}",
    )


def local(folder):
    heading("Request", "Path", "Seconds", "Peak (MB)", "Diversity", "Bound")
    for k, groups in ((10_000, 10), (2000, 1000)):
        path = write(folder / "t.parquet", 10**6, 6, groups)
        measure(f"1M x 6, k = {k:,}, {groups:,} groups", path, 6, k, "2GB")
    for millions, budgets in ((10, [None, "64MB", "8GB"]), (100, [None, "64MB"])):
        path = write(folder / "t.parquet", millions * 10**6, 3, 5)
        for budget in budgets:
            measure(f"{millions}M x 3, k = 100, 5 groups", path, 3, 100, budget)


class Weighing(Client):
    """A client that notes the size of every result that comes back."""

    def map(self, *args, **kwargs):
        futures = super().map(*args, **kwargs)
        self.sizes.append([len(pickle.dumps(each.result())) for each in futures])
        return futures


def cluster(folder, files=8, rows=5 * 10**6):
    for file in range(files):
        write(folder / f"part{file}.parquet", rows, 3, 5, file * rows)
    with Weighing(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        for _ in range(2):  # The first run loads the kernels.
            client.sizes = []
            found = duckfair.sample(
                str(folder / "part*.parquet"), ["x0", "x1", "x2"], "g", "equal", 100, client=client
            )
    moved = sum(sum(sizes) for sizes in client.sizes) / files
    print(f"\nTwo workers, {files} files of {rows:,} rows: {found.report.seconds:.1f} s,")
    print(f"diversity {found.diversity:.4f}, {moved / 1e3:,.0f} KB sent back for each shard")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        local(Path(scratch))
        cluster(Path(scratch))
