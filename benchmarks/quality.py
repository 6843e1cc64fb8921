"""Diversity on 22 problems from Adult and Diabetes, beside max-div and the published figures."""

import csv
from functools import partial
from statistics import mean, median

import max_div
import numpy as np
from common import ADULT, data_folder, heading, row, timed
from scipy.spatial.distance import pdist

import duckfair

DIABETES = [
    "num_procedures", "num_lab_procedures", "number_outpatient", "number_inpatient",
    "number_diagnoses", "time_in_hospital", "num_medications",
]  # fmt: skip
PEER_SECONDS = 10


def run_max_div(points, groups, counts, seconds):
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
    return solver.solve(verbosity=0).i_selected


def solve(con, target):
    """Return (seconds, diversity) for five seeds of 'balanced', for 'thorough' and for max-div."""
    table, group_cols = target["data"], target["group_cols"].split()
    dist_cols = DIABETES if table == "diabetes" else ADULT
    counts = list(map(int, target["quotas"].split()))
    frame = con.table(table).df()
    grouped = frame.groupby(group_cols)
    groups, points = grouped.ngroup().to_numpy(), frame[dist_cols].to_numpy(float)
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    quotas = dict(zip(grouped.size().index, counts, strict=True))

    def ours(**options):
        found = duckfair.sample(
            table, dist_cols, group_cols, quotas, con=con, scale="zscore", **options
        )
        return found.rows["id"].to_numpy()

    def measure(work):
        seconds, rows = timed(work)
        fair = np.bincount(groups[rows], minlength=len(counts)).tolist() == counts
        return seconds, pdist(points[rows]).min() if fair else 0.0

    peer = partial(run_max_div, points, groups, counts)
    ours(), peer(0.2)  # Compile.
    balanced = [measure(partial(ours, seed=seed)) for seed in range(5)]
    return balanced, measure(partial(ours, effort="thorough")), measure(partial(peer, PEER_SECONDS))


def main(folder):
    con = duckfair.connect()
    for table, file, condition in (
        ("adult", "adult", "TRUE"),
        ("adult_train", "adult", "split = 'train'"),
        ("diabetes", "diabetes", "TRUE"),
    ):
        rows = con.read_csv(str(folder / f"{file}.csv.gz")).filter(condition)
        rows.select("row_number() OVER () - 1 AS id, *").create(table)

    heading(
        "Data", "Groups", "k", "Fair-Flow", "max-div", "Best peer", "Best known", "Balanced",
        "Worst seed", "s", "Thorough", "s", packages=("duckdb", "numba", "max-div"),
    )  # fmt: skip
    over_peer, worst, over_known, over_max_div, quick, slow = [], [], [], [], [], []
    for target in csv.DictReader((folder / "targets.csv").read_text().splitlines()):
        balanced, thorough, peer = solve(con, target)
        seconds, found = zip(*balanced, strict=True)
        over_peer.append(found[0] / float(target["best_peer"]))
        worst.append(min(found) / float(target["best_peer"]))
        over_known.append(thorough[1] / float(target["best_known"]))
        over_max_div.append(found[0] >= peer[1])
        quick.append(median(seconds) / PEER_SECONDS)
        slow.append(thorough[0] / PEER_SECONDS)
        kind = "equal" if len(set(target["quotas"].split())) == 1 else "proportional"
        row(
            target["data"], f"{target['group_cols']}, {kind}", target["k"], target["fair_flow"],
            f"{peer[1]:.3f}", target["best_peer"], target["best_known"], f"{found[0]:.3f}",
            f"{min(found):.3f}", f"{median(seconds):.2f}",
            f"{thorough[1]:.3f}", f"{thorough[0]:.1f}",
        )  # fmt: skip

    print(f"\nBalanced / best peer: least {min(over_peer):.3f}, mean {mean(over_peer):.3f}")
    print(f"Worst of 5 seeds / best peer: least {min(worst):.3f}, mean {mean(worst):.3f}")
    print(f"Balanced at or above max-div: {sum(over_max_div)} of {len(over_max_div)}")
    print(f"Balanced time / max-div's: median 1/{1 / median(quick):.0f}")
    print(f"Thorough / best known: least {min(over_known):.3f}, mean {mean(over_known):.3f}")
    print(f"Thorough time / max-div's: median {median(slow):.2f}, most {max(slow):.2f}")


if __name__ == "__main__":
    main(data_folder())
