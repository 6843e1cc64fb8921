"""Diversity on 22 problems from Adult and Diabetes, beside max-div and the published figures."""

import csv
from functools import partial
from statistics import mean, median

import numpy as np
from common import command_line, heading, row, timed
from datasets import ADULT
from scipy.spatial.distance import pdist

import duckfair

DIABETES = [
    "num_procedures",
    "num_lab_procedures",
    "number_outpatient",
    "number_inpatient",
    "number_diagnoses",
    "time_in_hospital",
    "num_medications",
]
PEER_SECONDS = 10
REFERENCES = {"Fair-Flow": "fair_flow", "Best peer": "best_peer", "Best known": "best_known"}
RATIOS = [
    ("Balanced", "Best peer"),
    ("Worst seed", "Best peer"),
    ("Balanced", "max-div"),
    ("Balanced", "Best known"),
    ("Thorough", "Best known"),
    ("Balanced bound", "Balanced"),
    ("Thorough bound", "Thorough"),
]


def run_max_div(points, groups, counts, seconds):
    import max_div

    constraints = [
        max_div.Constraint(set(np.flatnonzero(groups == group).tolist()), count, count)
        for group, count in enumerate(counts)
    ]
    objective = max_div.DiversityMetric.min_separation()
    problem = max_div.MaxDivProblem.new(
        points.astype(np.float32), sum(counts), diversity_metric=objective, constraints=constraints
    )
    builder = max_div.MaxDivSolverBuilder(problem).with_preset(max_div.seconds(seconds))
    solver = builder.with_distance_storage(max_div.DistanceStorageType.LAZY).build()
    return solver.solve(verbosity=0).i_selected, None


def solve(con, problem, quick, with_max_div):
    """Return each contender's runs as (seconds, diversity, bound). A missed quota counts as 0."""
    table, group_cols = problem["data"], problem["group_cols"].split()
    dist_cols = DIABETES if table == "diabetes" else ADULT
    counts = list(map(int, problem["quotas"].split()))
    frame = con.table(table).df()
    grouped = frame.groupby(group_cols)
    groups, points = grouped.ngroup().to_numpy(), frame[dist_cols].to_numpy(float)
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    quotas = dict(zip(grouped.size().index, counts, strict=True))

    def ours(**options):
        found = duckfair.sample(
            table, dist_cols, group_cols, quotas, con=con, scale="zscore", **options
        )
        return found.rows["id"].to_numpy(), found.upper_bound

    def measure(work):
        seconds, (rows, bound) = timed(work)
        fair = np.bincount(groups[rows], minlength=len(counts)).tolist() == counts
        return seconds, pdist(points[rows]).min() if fair else 0.0, bound

    ours(effort="fast")  # Warm up.
    runs = {"Balanced": [measure(partial(ours, seed=seed)) for seed in range(1 if quick else 5)]}
    if not quick:
        runs["Thorough"] = [measure(partial(ours, effort="thorough"))]
    if with_max_div:
        peer = partial(run_max_div, points, groups, counts)
        peer(0.2)  # Warm up.
        runs["max-div"] = [measure(partial(peer, PEER_SECONDS))]
    return runs


def figures_of(problem, runs):
    """A problem's figures, by the titles of their columns."""
    figures = {title: float(problem[column]) for title, column in REFERENCES.items()}
    for name, each in runs.items():
        seconds, found, bounds = zip(*each, strict=True)
        figures[name] = found[0]
        if len(found) > 1:
            figures["Worst seed"] = min(found)
        if name != "max-div":  # It takes the time that it is given.
            figures[f"{name} (s)"] = median(seconds)
            figures[f"{name} bound"] = bounds[0]
    return figures


def summarise(table):
    heading("Over all problems", "Least", "Mean", "Median", "Most")
    summaries = {
        f"{ours} / {theirs}": [figures[ours] / figures[theirs] for figures in table]
        for ours, theirs in RATIOS
        if ours in table[0] and theirs in table[0]
    }
    summaries |= {title: [each[title] for each in table] for title in table[0] if "(s)" in title}
    for title, values in summaries.items():
        row(title, *(f"{summary(values):.3f}" for summary in (min, mean, median, max)))


def main(folder, quick, with_max_div):
    con = duckfair.connect()
    for name, file, condition in (
        ("adult", "adult", "TRUE"),
        ("adult_train", "adult", "split = 'train'"),
        ("diabetes", "diabetes", "TRUE"),
    ):
        rows = con.read_csv(str(folder / f"{file}.csv.gz")).filter(condition)
        rows.select("row_number() OVER () - 1 AS id, *").create(name)

    table = []
    for problem in csv.DictReader((folder / "targets.csv").read_text().splitlines()):
        figures = figures_of(problem, solve(con, problem, quick, with_max_div))
        if not table:
            packages = ["duckdb"] + ["max-div"] * with_max_div
            heading("Data", "Groups", "k", *figures, packages=packages)
        rule = "equal" if len(set(problem["quotas"].split())) == 1 else "proportional"
        cells = (f"{value:.{2 if '(s)' in title else 3}f}" for title, value in figures.items())
        row(problem["data"], f"{problem['group_cols']}, {rule}", problem["k"], *cells)
        table.append(figures)
    summarise(table)


if __name__ == "__main__":
    parser = command_line(__doc__, needs_data=True)
    parser.add_argument("--no-max-div", action="store_true", help="do not run max-div")
    parser.add_argument("--quick", action="store_true", help="only the default effort and one seed")
    given = parser.parse_args()
    main(given.data, given.quick, not given.no_max_div)
