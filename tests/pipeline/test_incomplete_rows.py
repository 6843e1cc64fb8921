"""Under `missing := 'keep'`, a representative sample gives every row a point, and so a chance."""

import numpy as np
import pyarrow as pa
import pytest

import duckfair
from duckfair.plan import routes

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

WIDE = [[1.0] * 20, None, [0.0] * 20, list(range(20))]


@pytest.mark.parametrize("route", ["memory", "blocks"])
@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([1, None, 3, 8], {"metric": "euclidean"}),
        ([1.5, None, np.inf, 8], {"metric": "manhattan", "scale": "zscore"}),
        ([1, None, 3, 8], {"metric": "chebyshev", "scale": "rank"}),
        ([[1, 2], None, [0, 0], []], {"metric": "cosine"}),
        ([[1, 2], None, [3, 1], [2, 9]], {"metric": "cosine", "scale": "zscore"}),
        (pa.array(WIDE, pa.list_(pa.float32())), {"metric": "cosine"}),
        ([[50, 8], None, [51, 7], [49, None]], {"metric": "haversine"}),
        (["a", None, "b", "a"], {"metric": "hamming"}),
        ([[0, 1], None, [1, 1], [1, None]], {"metric": "jaccard"}),
        ([["a"], None, ["a", "b"], []], {"metric": "jaccard"}),
        (["0110", None, "0011", ""], {"metric": "jaccard"}),
        (["c3a5" * 9, None, "00ff" * 9, ""], {"metric": "bits"}),
        (pa.nulls(4, pa.int64()), {"metric": "bits"}),
        (pa.nulls(4, pa.string()), {"metric": "jaccard"}),
        (pa.nulls(4, pa.float64()), {"metric": "cosine", "scale": "zscore"}),
    ],
)
def test_no_row_is_skipped(con, values, options, route):
    table = pa.table({"v": values})
    with routes.forced(route):
        found = duckfair.representative_sample(table, "v", k=2, missing="keep", con=con, **options)
    assert (found.report.rows_skipped, found.weights.tolist()) == (0, [2, 2])
    assert np.isfinite(found.report.diversity)


@pytest.mark.parametrize(
    ("points", "options", "least"),
    [
        ([0, None, 1, 11], {}, 1),
        ([0, None, 30, 30.5, 59.5], {}, 0),
        ([0, None, 10], {"scale": "zscore"}, 1),
        ([-1, None, 0], {"metric": "hamming"}, 1),
    ],
)
def test_a_missing_number_is_at_the_mean_but_under_hamming_apart(points, options, least):
    options |= {"objective": "representative", "missing": "keep"}
    assert duckfair.select(points, k=len(points), **options).report.diversity == least


def test_it_is_the_default_when_no_columns_are_named(con):
    table = pa.table({"x": [1.5, None, *range(3, 21)]})
    for metric in (None, "euclidean"):
        found = duckfair.representative_sample(table, k=4, metric=metric, con=con)
        assert (found.report.rows_skipped, found.report.warnings) == (0, ())
