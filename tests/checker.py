"""The one check of every sample taken through SQL. It does not use duckfair."""

import math
import os
import re
import subprocess
import sys
import textwrap
from itertools import chain, combinations, product

import duckdb
import numpy as np
import pytest

import oracle

_MOST_TRIED = 2000  # Samples. With more, a greedy stands in for brute force.
_NORMS = {"euclidean": 2, "manhattan": 1, "chebyshev": np.inf}

_DISTANCES = {
    "euclidean": lambda gaps: f"sqrt(list_sum(list_transform([{gaps}], lambda d: d * d)))",
    "manhattan": lambda gaps: f"list_sum([{gaps}])",
    "chebyshev": lambda gaps: f"list_max([{gaps}])",
}


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def literal(text):
    return "'" + text.replace("'", "''") + "'"


def column(con, query, parameters=()):
    return [row[0] for row in con.execute(query, parameters).fetchall()]


def value(con, query, parameters=()):
    [only] = column(con, query, parameters)
    return only


def report(con, arguments):
    """The row of `fair_diverse_report`, as a dict."""
    [row] = con.execute(f"FROM fair_diverse_report({arguments})").fetchall()
    return dict(zip([name for name, *_ in con.description], row, strict=True))


def picked(con, arguments):
    """How many rows the report says that each group gave."""
    groups = report(con, arguments)["groups"]
    return {
        tuple(g["key"]) if isinstance(g["key"], list) else g["key"]: g["picked"] for g in groups
    }


def check(con, arguments, *, source, dist, k=None, quotas=None, metric="euclidean", keep=None):
    """Take the sample and the report for `arguments`, check both, and return the report.

    `source` and `dist` are SQL. `quotas` maps an SQL condition to the number of rows that must meet
    it, or to a (low, high) range. The sample is left in the table `checked`.
    """
    con.execute(f"CREATE OR REPLACE TEMP TABLE checked AS FROM fair_diverse_sample({arguments})")
    found = report(con, arguments)

    assert _columns(con, "checked") == _columns(con, source)
    assert con.execute(f"FROM checked EXCEPT ALL FROM {source}").fetchall() == []
    assert _count(con, "checked") == found["k"] == (found["k"] if k is None else k)
    for condition, quota in (quotas or {}).items():
        low, high = quota if isinstance(quota, tuple) else (quota, quota)
        assert low <= _count(con, "checked", condition) <= high, condition
    if keep:
        assert _count(con, "checked", keep) == _count(con, source, keep)

    least = diversity(con, "checked", dist, metric, keep)
    assert found["diversity"] == (None if least is None else pytest.approx(least, 1e-9, 0))
    if least is not None and found["upper_bound"] is not None:
        assert found["upper_bound"] >= found["diversity"]
        if quotas or len(found["groups"]) <= 1:  # Otherwise a rival might not be a valid sample.
            rival = _best_rival(con, source, dist, quotas or {}, metric, keep)
            assert found["upper_bound"] >= rival * (1 - 1e-9)
            assert least >= rival * (found["guarantee"] or 0) * (1 - 1e-9)
    return found


def _best_rival(con, source, dist, quotas, metric, keep):
    """The highest diversity found among samples that count towards the quotas as `checked` does."""
    point = ", ".join(f"({each})::DOUBLE" for each in dist)
    kind = ", ".join(f"({each}) IS TRUE" for each in (keep or "false", *quotas))
    select = f"SELECT [{kind}]::VARCHAR AS kind, ({keep or 'false'}) IS TRUE AS kept"
    finite = " AND ".join(f"isfinite(({each})::DOUBLE)" for each in dist)
    rows = con.sql(f"{select}, [{point}] AS point FROM {source} WHERE {finite}").fetchnumpy()
    points, kept = np.stack(rows["point"]), np.flatnonzero(rows["kept"]).tolist()
    counts = con.sql(f"{select}, count(*) FROM checked WHERE NOT kept GROUP BY ALL").fetchall()
    choices = [(np.flatnonzero(rows["kind"] == kind), count) for kind, _, count in counts]

    if math.prod(math.comb(len(own), count) for own, count in choices) <= _MOST_TRIED:
        parts = product(*(combinations(own, count) for own, count in choices))
        rivals = [[*kept, *chain(*each)] for each in parts]
    else:
        rivals = [_greedy(points, kept, choices, metric)]
    matrices = (oracle.distances(points[each], metric) for each in rivals)
    return max(oracle.diversity(each, range(len(each)), range(len(kept))) for each in matrices)


def _greedy(points, kept, choices, metric):
    """Take each kind of row farthest first, the rarest kind first."""
    picks, nearest = [], np.full(len(points), np.inf)
    rarest_first = sorted(choices, key=lambda each: len(each[0]))
    for own, count in [([row], 1) for row in kept] + rarest_first:
        for _ in range(count):
            picks.append(own[nearest[own].argmax()])
            gaps = np.linalg.norm(points - points[picks[-1]], _NORMS[metric], axis=1)
            nearest = np.minimum(nearest, gaps)
            nearest[picks] = -1
    return picks


def diversity(con, table, dist, metric="euclidean", keep=None):
    """The least distance between two rows that are not both kept, by a self-join."""
    gaps = ", ".join(f"abs(a.point[{j + 1}] - b.point[{j + 1}])" for j in range(len(dist)))
    point = ", ".join(f"({each})::DOUBLE" for each in dist)
    return value(
        con,
        f"""WITH points AS MATERIALIZED (
                SELECT row_number() OVER (), [{point}], ({keep or "false"}) IS TRUE FROM {table})
            SELECT min({_DISTANCES[metric](gaps)})
            FROM points AS a(n, point, kept), points AS b(n, point, kept)
            WHERE a.n < b.n AND NOT (a.kept AND b.kept)""",
    )


def refused(con, query, *words):
    """Check that the query fails with these words and no traceback, and harms nothing."""
    with pytest.raises(duckdb.Error) as caught:
        con.execute(query).fetchall()
    message = str(caught.value).partition("\n\nLINE ")[0]
    assert [word for word in words if word not in message] == [], message
    assert not re.search(r"Traceback|\.py\(|Python exception|Please report|duckfair_", message)
    assert value(con, "SELECT 42") == 42
    return message


def run_script(script):
    """Run Python code in a new process, which must end cleanly, and return what it printed."""
    command, code = [sys.executable, "-"], textwrap.dedent(script)
    utf8 = os.environ | {"PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        command,
        input=code,
        capture_output=True,
        encoding="utf-8",
        env=utf8,
        # On Windows it gets a console of its own, so that its Ctrl-C reaches no other process.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        timeout=300,
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def _columns(con, table):
    return [row[:2] for row in con.execute(f"DESCRIBE FROM {table}").fetchall()]


def _count(con, table, condition="true"):
    return value(con, f"SELECT count(*) FROM {table} WHERE {condition}")
