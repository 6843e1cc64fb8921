"""The searches for centres and medoids end when they have their answer, and `explain` says so."""

import numpy as np
import pytest

import duckfair


@pytest.mark.parametrize(
    ("objective", "shape", "k", "options", "step", "end"),
    [
        ("k_center", (300, 3), 6, {}, "cover all rows", "until it stopped gaining"),
        ("k_center", (600, 40), 3, {}, "cover all rows", "its budget was spent"),
        ("k_center", (30_000, 2), 1, {}, "cover witnesses", "until it stopped gaining"),
        ("k_center", (30_000, 3), 30, {"effort": "fast"}, "cover witnesses", "in 3 rounds"),
        ("k_medoids", (300, 3), 6, {}, "anneal", "until it stopped gaining"),
        ("k_medoids", (1400, 3), 60, {"effort": "fast"}, "anneal", "its budget was spent"),
        ("k_medoids", (2000, 2), 1, {}, "try starts", "2 random starts"),
    ],
)
def test_explain_says_what_ended_a_step(objective, shape, k, options, step, end):
    points = np.random.default_rng(0).random(shape)
    found = duckfair.select(points, k=k, objective=objective, explain=True, **options)
    [why] = [each.why for each in found.report.steps if each.step == step]
    assert end in why
