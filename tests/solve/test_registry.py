"""The registry claims the factors that the docs prove, under the names that the options take."""

from dataclasses import replace

import pytest

from duckfair.request.options import DECLARED, Options
from duckfair.solve.registry import OBJECTIVES
from instances import on_a_line

ONE, TWO, THREE = (on_a_line("A0 A1 B2 C3"[: 3 * m + 2], [1] * m) for m in (1, 2, 3))
ONE_TAG = on_a_line("A0 A1", [1], overlap=True)
TWO_TAGS = on_a_line("A0 AB1 B2", [1, 1], overlap=True)
THREE_TAGS = on_a_line("A0 AB1 BC2 C3", [1, 1, 1], overlap=True)

# Random inputs never come near a worst case, so only this table notices a factor that is too good.
FACTORS = [
    # Objective, algorithm, instance, epsilon; then the factor in memory, and on blocks.
    ("max_min", "gmm", ONE, None, 2, 6),
    ("max_min", "gmm", ONE_TAG, None, 2, 10),
    ("max_min", "fair_swap", TWO, None, 4, 20),
    ("max_min", "fair_swap", TWO_TAGS, None, 4, 20),
    ("max_min", "fair_flow", THREE, None, 8, 20),
    ("max_min", "fair_flow", TWO, 0.5, 7.5, 19.5),
    ("max_min", "fair_flow", THREE_TAGS, None, 8, 40),
    ("max_min", "fair_flow", TWO_TAGS, 0.5, 7.5, 37.5),
    ("max_min", "fair_gmm", THREE, None, 5, 13),
    ("max_min", "auto", ONE, None, 2, 6),
    ("max_min", "auto", TWO, None, 4, 13),
    ("max_min", "auto", THREE, None, 8, 20),
    ("max_min", "exact", THREE, None, 8, 20),
    ("k_center", "gmm", ONE, None, 2, 8),
    ("k_center", "fair_flow", THREE, None, 3, 11),
    ("k_center", "fair_flow", THREE, 0.5, 4.5, 15.5),
    ("k_center", "exact", THREE, None, 3, 11),
    ("k_center", "auto", THREE, None, 3, 11),
    ("k_center", "auto", THREE, 0.5, 4.5, 15.5),
]


@pytest.mark.parametrize("case", FACTORS, ids=lambda case: "-".join(case[:2]))
def test_the_factors_are_the_proven_ones(case):
    objective, name, instance, epsilon, *factors = case
    options = Options(algorithm=name, objective=objective, epsilon=epsilon)
    problems = [replace(instance.problem(), drop_radius=radius) for radius in (None, 1.0)]
    find = OBJECTIVES[objective].find
    assert [find(each, options).factor(each, options) for each in problems] == factors


def test_the_table_of_factors_reaches_every_entry():
    reached = [
        OBJECTIVES[objective].find(instance.problem(), Options(algorithm=name))
        for objective, name, instance, *_ in FACTORS
    ]
    bounded = OBJECTIVES["max_min"].algorithms + OBJECTIVES["k_center"].algorithms
    assert [each.name for each in bounded if each not in reached] == []


def test_the_names_are_those_that_the_options_take():
    names = {each.name for objective in OBJECTIVES.values() for each in objective.algorithms}
    assert names == set(DECLARED["algorithm"].choices)
    assert set(DECLARED["objective"].choices) <= set(OBJECTIVES)
