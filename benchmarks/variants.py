"""Overlapping groups and k-center: how time grows with the rows, and what 'auto' gains."""

from functools import partial

import duckdb
from common import command_line, heading, row, side_by_side, timed
from datasets import ADULT

import duckfair

con = duckfair.register(duckdb.connect())
POINTS = ["x", "y", "z"]
BOUNDS = {
    "sex": {"Female": 20, "Male": 20},
    "race": dict.fromkeys(
        ["Amer-Indian-Eskimo", "Asian-Pac-Islander", "Black", "Other", "White"], 5
    ),
    "income": {"<=50K": 15, ">50K": 15},
}


def make_table(rows):
    """Each of 30 tags is on 2% to 20% of the rows."""
    con.execute(f"""
        CREATE TABLE t{rows} AS
        SELECT hash(3 * i) / 2 ** 64 AS x, hash(3 * i + 1) / 2 ** 64 AS y,
               hash(3 * i + 2) / 2 ** 64 AS z,
               i % 2 = 0 AS a, i % 3 = 0 AS b, i % 5 AS g,
               [t FOR t IN range(30) IF hash(i * 30 + t + 10_000_000) % 1000 < 20 + 6.2 * t] AS tags
        FROM range({rows}) AS r(i)""")
    return f"t{rows}"


def growth():
    heading("Seconds", "100,000 rows", "300,000", "1,000,000", "1,000,000 / 100,000")
    tables = [make_table(rows) for rows in (100_000, 300_000, 1_000_000)]
    two = {"group_cols": ["a", "b"], "quotas": {"a": 20, "b": 20}, "overlap": True}
    many = two | {"group_cols": ["a", "b", "g"], "quotas": {"a": 20, "b": 20, "g": {0: 9, 1: 9}}}
    disjoint = {"group_cols": "g", "quotas": "equal", "k": 50}
    for name, function, options in (
        ("Fair+-Swap", duckfair.sample, two | {"algorithm": "fair_swap"}),
        ("Fair+-Flow", duckfair.sample, many | {"algorithm": "fair_flow"}),
        ("Overlap, 'auto'", duckfair.sample, many),
        ("Fair-Flow-Clust", duckfair.k_center, disjoint | {"algorithm": "fair_flow"}),
        ("k-center, 'auto'", duckfair.k_center, disjoint),
    ):
        seconds = side_by_side(
            [partial(function, t, POINTS, con=con, **options) for t in tables], 1
        )
        row(name, *(f"{each:.2f}" for each in seconds), f"{seconds[-1] / seconds[0]:.1f}")
    tagged = partial(duckfair.sample, tables[0], POINTS, "tags", con=con, overlap=True)
    seconds, _ = timed(partial(tagged, quotas={"tags": dict.fromkeys(range(30), 3)}))
    print(f"\n100,000 rows, at least 3 of each of 30 tags: {seconds:.1f} s")


def on_adult(folder):
    con.read_csv(str(folder / "adult.csv.gz")).create("adult")
    heading("Adult, k = 50", "Published", "'auto'", "Gain", "'auto' (s)")
    given = {"table": "adult", "dist_cols": ADULT, "k": 50, "con": con, "scale": "zscore"}
    disjoint = given | {"group_cols": ["race", "sex"], "quotas": "equal"}
    overlapping = given | {"group_cols": list(BOUNDS), "quotas": BOUNDS, "overlap": True}
    for name, function, measure in (
        ("Diversity, race and sex disjoint", partial(duckfair.sample, **disjoint), "diversity"),
        ("Diversity, 9 overlapping groups", partial(duckfair.sample, **overlapping), "diversity"),
        ("Radius, race and sex disjoint", partial(duckfair.k_center, **disjoint), "radius"),
    ):
        pair = [getattr(function(algorithm=each), measure) for each in ("fair_flow", "auto")]
        gain = pair[1] / pair[0] if measure == "diversity" else pair[0] / pair[1]
        [seconds] = side_by_side([function], 3)
        row(name, *(f"{each:.3f}" for each in pair), f"{gain:.2f} times", f"{seconds:.2f}")


if __name__ == "__main__":
    on_adult(command_line(__doc__, needs_data=True).parse_args().data)
    growth()
