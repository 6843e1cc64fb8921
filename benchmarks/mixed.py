"""What labels cost: Gower on 4 numbers and 4 labels, beside Manhattan on 8 numbers."""

import numpy as np
import pyarrow as pa
from common import command_line, heading, row, side_by_side

import duckfair

LABELS = {"few": (3, 5, 8, 20), "many": (3, 50, 1000, 100_000)}
"""How many labels each of the four columns has."""
NUMBERS = [f"x{j}" for j in range(8)]
MIXED = [*NUMBERS[:4], *(f"label{j}" for j in range(4))]


def made_up(rows, label_counts):
    random = np.random.default_rng(0)
    columns = {name: random.normal(size=rows) for name in NUMBERS}
    for name, count in zip(MIXED[4:], label_counts, strict=True):
        labels = pa.array([f"label {number}" for number in range(count)])
        columns[name] = labels.take(random.integers(count, size=rows))
    return pa.table({**columns, "g": random.integers(5, size=rows)})


def main():
    parser = command_line(__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows, con = parser.parse_args().rows, duckfair.connect()

    def query(columns, metric, k):
        call = f"fair_diverse_sample('t', {columns}, 'g', 'equal', {k}, metric := '{metric}')"
        return lambda: con.sql(f"FROM {call}").fetchall()

    heading("Labels in each column", "k", "Manhattan, s", "Gower, s", "Ratio")
    for counts in LABELS.values():
        con.register("made_up", made_up(rows, counts))
        con.execute("CREATE OR REPLACE TABLE t AS FROM made_up")
        for k in (20, 100):
            works = query(NUMBERS, "manhattan", k), query(MIXED, "gower", k)
            plain, mixed = side_by_side(works, repeats=3)
            labels = ", ".join(f"{count:,}" for count in counts)
            row(labels, k, f"{plain:.2f}", f"{mixed:.2f}", f"{mixed / plain:.2f}")


if __name__ == "__main__":
    main()
