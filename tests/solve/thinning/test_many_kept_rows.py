"""A new batch against more kept rows than any other objective takes."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import duckfair

KEPT = 110_000


@pytest.mark.parametrize(("width", "distance"), [(3, 0.01), (16, 0.62)])
@pytest.mark.parametrize("memory_limit", [None, "4MB"])
def test_new_rows_stay_if_and_only_if_nothing_that_stays_is_near(width, distance, memory_limit):
    points = np.random.default_rng(0).random((KEPT + 200, width)).astype(np.float32)
    keep = np.arange(len(points)) < KEPT
    result = duckfair.select(points, keep=keep, min_distance=distance, memory_limit=memory_limit)

    new = result.indices[result.indices >= KEPT]
    dropped = np.setdiff1d(np.arange(KEPT, len(points)), new)
    assert len(result) == KEPT + len(new)
    assert min(len(new), len(dropped)) > 20
    old = KDTree(points[:KEPT])
    least = min(old.query(points[new])[0].min(), pdist(points[new]).min())
    assert least >= distance
    assert result.diversity == pytest.approx(least)
    nearest = np.minimum(
        old.query(points[dropped])[0], KDTree(points[new]).query(points[dropped])[0]
    )
    assert nearest.max() < distance


def test_other_objectives_point_to_thinning():
    with pytest.raises(duckfair.LimitError, match="Thinning has no limit"):
        duckfair.select(np.arange(KEPT), keep=np.ones(KEPT, bool), k=5)
