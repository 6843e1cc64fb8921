"""A request that is plainly not what was meant gets one warning, and an ordinary one none."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import duckfair

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

VECTORS = np.random.default_rng(0).normal(size=(12, 32)) / 32**0.5
TABLE = pd.DataFrame(
    {
        "e": list(VECTORS),
        "year": 2000 + np.arange(12) % 2,
        "price": 1000.0 * np.arange(12),
        "share": np.linspace(0.1, 1, 12),
        "hash": [bytes([each]) * 8 for each in range(12)],
        "query": np.arange(12) // 2,
    }
)
TABLE["joined"] = list(np.c_[VECTORS, TABLE["year"]])


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        (["e", "year"], {"k": 3, "metric": "cosine"}, "scale: column 'year' is .* Leave it out"),
        (["e", "year", "price"], {"k": 3, "metric": "cosine"}, "column 'price', 'year'"),
        ("joined", {"k": 3, "metric": "cosine"}, "column 'joined' at index 32"),
        (["e", "share"], {"k": 3, "metric": "cosine"}, None),
        (["e", "year"], {"k": 3, "metric": "cosine", "scale": "zscore"}, None),
        (["e", "year"], {"k": 3}, None),
        ("price", {"min_distance": 10, "metric": "gower"}, "it is 10, .* more than 1 apart"),
        (
            "hash",
            {"min_distance": 4, "metric": "hamming"},
            "more than 1 apart.* not bits.*metric 'bits'",
        ),
        ("e", {"min_distance": 90, "metric": "cosine"}, "more than 2 apart"),
        ("hash", {"min_distance": 1, "metric": "hamming"}, None),
        ("share", {"min_distance": 5}, "to 5 leaves one row of 12.* units"),
        ("share", {"min_distance": 5, "partition_by": "query"}, "one row of each partition"),
        ("price", {"min_distance": 2500, "partition_by": "year"}, None),
        ("share", {"min_distance": 0.01, "max_per_group": 1}, None),
    ],
)
def test_warning_names_the_cause(names, options, words):
    found = duckfair.sample(TABLE, names, **options).report.warnings
    assert len(found) == (words is not None), found
    assert all(re.search(words, each) for each in found), found


def test_a_warning_from_sql_shows_none_of_our_code(con):
    with warnings.catch_warnings(record=True, action="always") as caught:
        con.execute("FROM fair_diverse_sample('line', 'x', min_distance := 99)").fetchall()
    [only] = caught
    shown = warnings.formatwarning(only.message, only.category, only.filename, only.lineno)
    assert shown == f"<SQL>:1: SampleWarning: {only.message}\n"
