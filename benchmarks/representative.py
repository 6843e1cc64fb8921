"""Representative samples beside stratified random ones, and beside goodpoints and twinning."""

from functools import partial
from itertools import product

import datasets
import numpy as np
import pandas as pd
from common import command_line, heading, in_new_process, row, timed
from scipy.stats import gmean

import duckfair

DECILES = np.linspace(0.1, 0.9, 9)
DIRECTIONS, CUTS = 48, 500  # The energy distance is an integral over directions and cut points.
RANDOM_DRAWS, PEER_RUNS = 200, 5

# The interval that the manual gives: each row against its nearest other in its group.
INTERVAL = """
    WITH pairs AS (
        SELECT a.y, a.weight, arg_min(b.y, list_distance(a.point, b.point)) AS nearest
        FROM drawn AS a JOIN drawn AS b ON a.g = b.g AND a.id <> b.id
        GROUP BY a.id, a.y, a.weight)
    SELECT sum(y * weight) / sum(weight),
           2 * sqrt(sum(weight * (weight - 1) * (y - nearest) ** 2 / 2)) / sum(weight)
    FROM pairs
"""


def _tables(folder):
    """Each with its measured columns, its groups, and some columns that are not measured."""
    flights = datasets.flights().assign(united=lambda frame: frame["carrier"] == "UA")
    diamonds = datasets.diamonds().assign(
        colourless=lambda frame: frame["color"] == "D", flawed=lambda f: f["clarity"] == "SI2"
    )
    tables = {
        "Flights": (flights, datasets.FLIGHTS, "origin", ["united", "month", "day"]),
        "Diamonds": (diamonds, datasets.DIAMONDS, "cut", ["colourless", "flawed"]),
    }
    with datasets.skipping_without_folder():
        adult = datasets.adult(folder).assign(
            rich=lambda f: f["income"].str.contains(">"),
            private=lambda f: f["workclass"] == "Private",
        )
        tables["Adult"] = adult, datasets.ADULT, "sex", ["rich", "private"]
    return tables


class Errors:
    """A weighted sample's squared errors: means, deciles' shares, energy, and other columns."""

    def __init__(self, points, others):
        directions = np.random.default_rng(0).normal(size=(points.shape[1], DIRECTIONS))
        self.along = points @ (directions / np.linalg.norm(directions, axis=0))
        ordered = np.sort(self.along, axis=0)
        by_rank = ordered[np.linspace(0, len(points) - 1, CUTS).astype(int)]
        self.cuts = np.sort([*np.linspace(ordered[0], ordered[-1], CUTS), *by_rank], axis=0).T
        self.points, self.others, self.deciles = (
            points,
            others,
            np.quantile(points, DECILES, axis=0),
        )
        self.truth = self._figures(np.arange(len(points)), np.ones(len(points)))

    def _figures(self, rows, weights):
        weights, points, below = weights / weights.sum(), self.points[rows], []
        for along, cuts in zip(self.along[rows].T, self.cuts, strict=True):
            below.append(np.bincount(np.searchsorted(cuts, along), weights, len(cuts)).cumsum())
        shares = np.tensordot(weights, points[:, None] <= self.deciles, 1)
        return (
            weights @ points,
            shares,
            np.array([*below])[:, : 2 * CUTS],
            weights @ self.others[rows],
        )

    def of(self, samples):
        found = zip(*(self._figures(*each) for each in samples), strict=True)
        pairs = zip(found, self.truth, strict=True)
        means, shares, below, others = (np.mean((np.array(a) - b) ** 2, axis=0) for a, b in pairs)
        return means, shares.mean(axis=0), np.trapezoid(below, self.cuts).sum(), others


def _stratified(groups, rows, draws):
    """Random samples with the counts of `rows`."""
    random, sizes, counts = np.random.default_rng(0), np.bincount(groups), np.bincount(groups[rows])
    members = [np.flatnonzero(groups == group) for group in range(len(sizes))]
    for _ in range(draws):
        drawn = np.concatenate([*map(partial(random.choice, replace=False), members, counts)])
        yield drawn, (sizes / counts)[groups[drawn]]


def _coverage(con, points, groups, others, samples):
    covered = []
    for (rows, weights), values in product(samples, others.T):
        own = {"id": rows, "g": groups[rows], "point": list(points[rows]), "y": values[rows]}
        con.register("drawn", pd.DataFrame(own | {"weight": weights}))
        [(mean, margin)] = con.sql(INTERVAL).fetchall()
        covered.append(abs(mean - values.mean()) <= margin)
    return np.mean(covered)


def errors(given):
    """Each figure is a stratified random sample's mean squared error over duckfair's."""
    names = "Means", "Deciles", "Energy", "Others: least", "Others: most", "Intervals that hold"
    heading("Data", "k", "Quotas", *names)
    lines, con = [], duckfair.connect()
    for name, (frame, measured, group, unmeasured) in _tables(given.data).items():
        points, others = frame[measured].to_numpy(), frame[unmeasured].to_numpy(float)
        groups, judge = pd.factorize(frame[group])[0], Errors(points, others)
        for k, rule in product((100, 1000), ("equal", "proportional")):
            draw = partial(duckfair.select, points, groups, rule, k, objective="representative")
            ours = [(s.indices, s.weights) for s in (draw(seed=n) for n in range(given.seeds))]
            theirs = judge.of(_stratified(groups, ours[0][0], RANDOM_DRAWS))
            *gains, rest = (a / b for a, b in zip(theirs, judge.of(ours), strict=True))
            lines.append([*(gmean(np.ravel(each)) for each in gains), rest.min(), rest.max()])
            held = _coverage(con, points, groups, others, ours)
            row(name, k, rule, *(f"{each:.1f}" for each in lines[-1]), f"{held:.0%}")
    row("Geometric mean", "", "", *(f"{each:.1f}" for each in gmean(lines)), "")


def peers(given):
    """With no groups. goodpoints takes the square root of a power of four, so k is that."""
    from goodpoints.compress import compresspp_kt
    from twinning import twin

    def ours(points, k, seed):
        return duckfair.select(points, k=k, objective="representative", seed=seed).indices

    def thinned(points, _k, seed):
        width = np.array([2.0 * points.var(axis=0).sum()])
        return compresspp_kt(points, b"gaussian", k_params=width, g=4, seed=seed)

    def twinned(points, k, seed):
        return twin(points, len(points) // k, u1=seed).astype(int)

    tables = {name: each[0][each[1]].to_numpy() for name, each in _tables(given.data).items()}
    with datasets.skipping_without_folder():
        tables["WordNet"] = datasets.unit_vectors(datasets.wordnet(given.data))[::4]
    names = "Data", "Rows", "k", "Method", "Random's energy over its", "Seconds"
    heading(*names, packages=("goodpoints", "twinning"))
    for name, table in tables.items():
        k = 2 ** int(np.log2(len(table)) / 2)
        points = np.random.default_rng(0).choice(table, k * k, replace=False).astype(float)
        judge, alike = Errors(points, points[:, :0]), np.zeros(k * k, int)
        usual = judge.of(_stratified(alike, np.arange(k), RANDOM_DRAWS))[2]
        for title, method in {"duckfair": ours, "goodpoints": thinned, "twinning": twinned}.items():
            runs = [timed(partial(method, points, k, seed)) for seed in range(PEER_RUNS)]
            found = judge.of((rows, np.ones(k)) for _, rows in runs)[2]
            seconds = np.median([each for each, _ in runs])
            row(name, f"{k * k:,}", k, title, f"{usual / found:.2f}", f"{seconds:.3f}")


def large_table(rows):
    """A query for three uniform numbers in five groups."""
    columns = ", ".join(f"hash(i, {j}) / 2 ** 64 AS x{j}" for j in range(3))
    return f"SELECT {columns}, i % 5 AS g FROM range({rows}) AS t(i)"


def shares(given):
    """A balanced 10% of a Parquet file, each in a process of its own."""
    heading("Rows", "Seconds", "Peak memory (MB)", "Largest error of a mean, in standard errors")
    path = datasets.CACHE / "drawn_from.parquet"
    path.parent.mkdir(parents=True, exist_ok=True)
    con = duckfair.connect()
    means = "SELECT avg(x0), avg(x1), avg(x2) FROM "
    query = f"{means} fair_representative_sample('{path}', ['x0', 'x1', 'x2'], 'g', k := '10%')"
    for rows in given.rows:
        con.sql(large_table(rows)).to_parquet(str(path))
        code = f"import duckfair; print(*duckfair.connect().sql({query!r}).fetchall()[0])"
        seconds, memory, lines = in_new_process(code)
        gaps = np.array(lines[-1].split(), float) - con.sql(f"{means} '{path}'").fetchall()[0]
        path.unlink()
        standard_error = np.sqrt(1 / 12 * 0.9 / (rows / 10))
        largest = np.abs(gaps).max() / standard_error
        row(f"{rows:,}", f"{seconds:.1f}", f"{memory:.0f}", f"{largest:.3f}")


PARTS = {part.__name__: part for part in (errors, peers, shares)}

if __name__ == "__main__":
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--seeds", type=int, default=60, help="samples to take of each problem")
    parser.add_argument("--rows", type=int, nargs="+", default=[2 * 10**6, 2 * 10**7])
    given = parser.parse_args()
    for name in given.only:
        PARTS[name](given)
