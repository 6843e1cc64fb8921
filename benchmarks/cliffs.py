"""What each option costs: on partitions, and as rows, groups and k grow tenfold."""

from functools import partial
from itertools import product

import datasets
import numpy as np
from common import command_line, heading, in_new_process, row, side_by_side, timed

import duckfair

ROWS, K = 30_000, 30
STEEP, DEAR = 15, 5  # Times the time, for ten times the job; and times the plain call's.
NOTICEABLE = 0.25  # Seconds. Nobody minds a ratio below this.

NUMBERS = "['x', 'y', 'z']"
OBJECTIVES = {
    "Max-Min": "",
    "score": ", score := 's'",
    "'mmr'": ", score := 's', algorithm := 'mmr'",
    "k-center": ", objective := 'k_center'",
    "k-medoids": ", objective := 'k_medoids'",
    "representative": ", objective := 'representative'",
}
OPTIONS = {
    "plain": f"{NUMBERS}, 'g', 'equal'",
    "zscore": f"{NUMBERS}, 'g', 'equal', scale := 'zscore'",
    "rank": f"{NUMBERS}, 'g', 'equal', scale := 'rank'",
    "manhattan": f"{NUMBERS}, 'g', 'equal', metric := 'manhattan'",
    "gower": "['x', 'y', 'z', 'label'], 'g', 'equal', metric := 'gower'",
    "keep": f"{NUMBERS}, 'g', 'equal', keep := 'pin'",
    "many groups": f"{NUMBERS}, 'document', 'any', max_per_group := 2",
    "overlap": f"{NUMBERS}, ['g', 'label'], 'equal', overlap := true",
    "outliers": f"{NUMBERS}, 'g', 'equal', outliers := 0.01",
    "blocks": f"{NUMBERS}, 'g', 'equal', memory_limit := '2MB'",
    "five partitions": f"{NUMBERS}, partition_by := 'g'",
}
REFUSED = {("k-center", "overlap"), ("representative", "overlap"), ("representative", "outliers")}

SHAPE_ROWS = 50_000
SHAPES = (1000, 100), (10_000, 100), (1000, 1000)
SHAPE_CALLS = {
    "Max-Min": "",
    "Fair-Flow": "algorithm='fair_flow'",
    "score": "score=scores",
    "'mmr'": "score=scores, algorithm='mmr'",
    "thinning": "min_distance=0.02, quotas='any', k=None, max_per_group=2",
    "k-center": "objective='k_center'",
    "Fair-Flow-Clust": "objective='k_center', algorithm='fair_flow'",
    "k-medoids": "objective='k_medoids'",
    "representative": "objective='representative'",
}
SHAPE_SCRIPT = """
import time
import numpy as np
import duckfair

random = np.random.default_rng(0)
points, scores = random.random(({rows}, 3)), random.random({rows})
duckfair.select(points[:9], k=2)  # Warm up.
start = time.process_time()
usual = dict(quotas="equal", k={k})
duckfair.select(points, np.arange({rows}) % {groups}, **usual | dict({options}))
print(time.process_time() - start)
"""

con = duckfair.connect()
con.execute("SET enable_progress_bar = false")


def store(table, rows):
    values = ", ".join(f"hash(i, '{name}') / 2 ** 64 AS {name}" for name in "xyzs")
    con.execute(f"""
        CREATE OR REPLACE TABLE {table} AS
        SELECT {values}, 'g' || i % 5 AS g, 'l' || hash(i) % 6 AS label, i // 10 AS document,
               i < 5 AS pin, i // 300 AS part
        FROM range({rows}) AS t(i)
    """)


def report(table, arguments, k):
    return con.sql(f"FROM fair_diverse_report('{table}', {arguments}, k := {k})").to_arrow_table()


def growth(_given):
    """Prints only the calls that grow faster than their job, or cost far more than the plain."""
    store("short", ROWS)
    store("long", 10 * ROWS)
    report("short", OPTIONS["plain"], K)  # Warm up.
    names = "Seconds", "Ten times the rows", "Ten times k", "Most times the plain call"
    heading(f"{ROWS:,} rows, k = {K}", "Option", *names)
    seconds = {}
    for (objective, own), (option, arguments) in product(OBJECTIVES.items(), OPTIONS.items()):
        if (objective, option) in REFUSED:
            continue
        sizes = ("short", K), ("long", K), ("short", 10 * K)
        found = np.array([timed(partial(report, t, arguments + own, k))[0] for t, k in sizes])
        seconds[objective, option] = found
        steps, cost = found / found[0], found / seconds[objective, "plain"]
        if ((found > NOTICEABLE) & ((steps > STEEP) | (cost > DEAR))).any():
            row(
                objective,
                option,
                f"{found[0]:.2f}",
                *(f"{x:.1f}" for x in (*steps[1:], cost.max())),
            )


def shapes(_given):
    """Time and peak memory at ten times the groups and ten times k, each in a new process."""
    heading(
        f"{SHAPE_ROWS:,} rows: CPU seconds and peak MB",
        *(f"{groups:,} groups, k = {k:,}" for groups, k in SHAPES),
    )
    for name, options in SHAPE_CALLS.items():
        cells = []
        for groups, k in SHAPES:
            script = SHAPE_SCRIPT.format(rows=SHAPE_ROWS, groups=groups, k=k, options=options)
            _, megabytes, [seconds] = in_new_process(script)
            cells.append(f"{float(seconds):.1f} s, {megabytes:.0f} MB")
        row(name, *cells)


def partitions(given):
    store("t", 200 * 300)
    calls = OBJECTIVES | {"Max-Min, with `scale`": ", scale := 'zscore'"}
    arguments = f"{NUMBERS}, partition_by := 'part'"
    found = side_by_side(
        [partial(report, "t", arguments + c, 10) for c in calls.values()], given.repeats
    )
    heading("200 partitions of 300 rows, k = 10", "Seconds", "Times Max-Min")
    for name, seconds in zip(calls, found, strict=True):
        row(name, f"{seconds:.2f}", f"{seconds / found[0]:.1f}")


def tenfold(given):
    flights = datasets.flights()[["dep_delay", "air_time", "distance", "carrier", "origin"]]
    thin = partial(duckfair.select, metric="gower", min_distance=0.002)
    points = datasets.unit_vectors(datasets.films())
    centres = partial(duckfair.select, points, metric="cosine", objective="k_center")
    pairs = {
        "Thinning flights under Gower: a tenth, and all": [
            partial(thin, flights[::n]) for n in (10, 1)
        ],
        "k-center on film titles: k = 100, and 1,000": [partial(centres, k=k) for k in (100, 1000)],
    }
    heading("Ten times the job", "Seconds", "And then", "Ratio")
    for name, works in pairs.items():
        small, big = side_by_side(works, given.repeats)
        row(name, f"{small:.2f}", f"{big:.2f}", f"{big / small:.1f}")


PARTS = {part.__name__: part for part in (growth, shapes, partitions, tenfold)}

if __name__ == "__main__":
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--repeats", type=int, default=3, help="warm runs to take the median of")
    given = parser.parse_args()
    for name in given.only:
        PARTS[name](given)
