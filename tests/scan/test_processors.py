"""A sample is the same whichever of the processor's features NumPy uses.

NumPy's quick sorts put equal numbers in another order with each set of instructions. So the inputs
here are full of ties: hashes, whole numbers, and copies.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import json
import numpy as np
import duckfair

random = np.random.default_rng(0)
tables = {
    "bits": (random.integers(2, size=(2000, 24)), "bits"),
    "grid": (random.integers(15, size=(2500, 3)), "euclidean"),
    "wide": (random.integers(2, size=(500, 14)), "euclidean"),
    "few": (random.integers(6, size=(150, 2)), "manhattan"),
}
samples = {}
for table, (points, metric) in tables.items():
    groups = random.integers(3, size=len(points))
    scores = random.integers(5, size=len(points))
    fast = {"k": 12, "effort": "fast"}
    requests = {
        "max_min": {"k": 12} if table == "few" else fast,
        "outliers": fast | {"outliers": 0.02},
        "fair_flow": {"k": 12, "algorithm": "fair_flow"},
        "score": fast | {"score": scores},
        "mmr": {"k": 12, "score": scores, "algorithm": "mmr"},
        "thinning": {"min_distance": 5 if table in ("bits", "grid") else 2},
        "k_center": fast | {"objective": "k_center"},
        "k_center, fair_flow": {"k": 12, "objective": "k_center", "algorithm": "fair_flow"},
        "k_medoids": fast | {"objective": "k_medoids"},
        "representative": {"k": 12, "objective": "representative"},
    }
    for name, options in requests.items():
        found = duckfair.select(points, groups, metric=metric, **options)
        samples[f"{name} of {table}"] = found.indices.tolist()
print(json.dumps(samples))
"""


def start(disabled):
    return subprocess.Popen(
        [sys.executable, "-W", "ignore", "-c", SCRIPT],
        env=os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(disabled)},
        stdout=subprocess.PIPE,
    )


def test_every_objective_gives_the_same_rows_without_numpy_s_vector_code():
    features = np.show_config("dicts")["SIMD Extensions"].get("found")
    if not features:
        pytest.skip("NumPy has no other code for this processor")
    with start([]) as one, start(features) as other:
        usual, plain = (json.loads(each.communicate()[0]) for each in (one, other))
    assert [name for name in usual if usual[name] != plain[name]] == []
