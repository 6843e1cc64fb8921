"""Max-Min against proven optima, and k-center against the best known radii, on TSPLIB's maps."""

import csv
import math
from functools import cache, partial
from itertools import groupby
from statistics import mean, median

import numpy as np
import pyarrow.parquet as pq
from common import command_line, heading, row, timed
from scipy.spatial.distance import cdist, pdist

import duckfair

PARTS = ("default", "thorough", "exact", "centres", "thorough-centres")
EXACT_SECONDS = {5: 30, 10: 30, 15: 60, 20: 60}
ROUNDINGS = {"nearest": lambda distance: math.floor(distance + 0.5), "up": math.ceil}


@cache
def map_of(folder, name):
    return pq.read_table(folder / "tsplib.parquet", filters=[("instance", "=", name)])


def problems(given, file):
    """Each line of the file that passes the filters, with its table and points, by rising k."""
    lines = csv.DictReader((given.data / file).read_text().splitlines())
    found = []
    for line in sorted(lines, key=lambda line: int(line["k"])):
        k, table = int(line["k"]), map_of(given.data, line["instance"])
        if (not given.k or k in given.k) and len(table) <= given.most_rows:
            found.append((k, line, table, np.column_stack([table["x"], table["y"]])))
    return found[:: given.every]


def solve_max_min(problem, part):
    k, line, _, points = problem
    options = {"effort": "thorough"} if part == "thorough" else {}
    if part == "exact":
        options = {"algorithm": "exact", "time_limit": EXACT_SECONDS[k]}
    seconds, chosen = timed(partial(duckfair.select, points, k=k, **options))
    assert len(set(chosen.indices)) == k
    found, optimum = pdist(points[chosen.indices]).min(), int(line["optimum"])
    rounded, bound = map(ROUNDINGS[line["rounding"]], (found, chosen.upper_bound))
    assert rounded <= optimum <= bound, f"{line} contradicts {found} and {chosen.upper_bound}"
    return k, rounded / optimum, chosen.report.optimal, chosen.upper_bound / found, seconds


def max_min(given, part):
    chosen = problems(given, "tsplib_optima.csv")
    if not chosen:
        return
    for k in (5, 40):  # Warm up.
        duckfair.select(chosen[0][-1], k=k)
    heading(
        f"k, {part}",
        "Problems",
        "Optimal",
        "Proven",
        "Mean share",
        "Least share",
        "Bound / diversity",
        "Median (s)",
        "Most (s)",
    )
    results = [solve_max_min(problem, part) for problem in chosen]
    by_k = [(k, list(some)) for k, some in groupby(results, lambda result: result[0])]
    for title, some in [*by_k, ("All", results)]:
        _, shares, proven, bounds, seconds = zip(*some, strict=True)
        ratios = f"{mean(shares):.4f}", f"{min(shares):.4f}", f"{median(bounds):.3f}"
        times = f"{median(seconds):.2f}", f"{max(seconds):.2f}"
        row(title, len(some), shares.count(1), sum(proven), *ratios, *times)


def solve_k_center(problem, effort):
    k, line, table, points = problem
    seconds, centres = timed(partial(duckfair.k_center, table, ["x", "y"], k=k, effort=effort))
    assert len(centres.rows) == k
    chosen = np.column_stack([centres.rows["x"], centres.rows["y"]])
    radius = cdist(points, chosen).min(axis=1).max()
    assert centres.lower_bound <= float(line["radius"]) + 0.01, f"{line} is below the bound"
    return radius / float(line["radius"]), centres.lower_bound / radius, seconds


def k_center(given, effort):
    chosen = problems(given, "tsplib_radii.csv")
    if not chosen:
        return
    solve_k_center(chosen[0], "balanced")  # Warm up.
    heading("Effort", "Problems", "Mean ratio", "Worst ratio", "Bound / radius", "Median (s)")
    ratios, bounds, seconds = zip(*(solve_k_center(each, effort) for each in chosen), strict=True)
    cells = f"{mean(ratios):.4f}", f"{max(ratios):.4f}", f"{median(bounds):.3f}"
    row(effort, len(chosen), *cells, f"{median(seconds):.2f}")


if __name__ == "__main__":
    parser = command_line(__doc__, PARTS, needs_data=True)
    parser.add_argument("--k", type=int, nargs="+", help="only problems of these sizes")
    parser.add_argument("--most-rows", type=int, default=math.inf, help="leave out larger maps")
    parser.add_argument("--every", type=int, default=1, help="take one problem in so many")
    given = parser.parse_args()
    for part in given.only:
        if part.endswith("centres"):
            k_center(given, "balanced" if part == "centres" else "thorough")
        else:
            max_min(given, part)
