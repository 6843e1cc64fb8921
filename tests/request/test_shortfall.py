"""Quotas give way to a thin table exactly as far as `shortfall` says."""

from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import duckfair
from checker import refused, report

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")

LABELS = list("a" * 20 + "b" * 20 + "c" + "d" * 5)


@pytest.mark.parametrize(
    ("quotas", "options", "filled", "shrunk"),
    [
        ({"a": 4, "b": 2, "c": 4}, {}, "aaaaaabbbc", "aaaabbc"),
        ({"a": 4, "b": 2, "z": 3}, {}, "aaaaaabbb", "aaaabb"),
        ({"a": 0.5, "b": 0.25, "z": 0.25}, {"k": 12}, "aaaaaaaabbbb", "aaaaaabbb"),
        ({"a": [1, 9], "c": [3, 4]}, {"k": 6}, "aaaaac", "aaac"),
        ({"a": [1, 2], "c": [0, None]}, {"k": 5}, "aaaac", "aac"),
        ({"c": 3, "d": 4, "a": 0}, {}, "cddddd", "cdddd"),
        ({"z": 2}, {}, "", ""),
        ("equal", {"k": 13}, "aaaabbbbcdddd", "aaaabbbcddd"),
        ("equal", {"k": 9, "max_per_group": 2}, "aabbcdd", "aabbcdd"),
        ("proportional", {"k": 99}, LABELS, LABELS),
    ],
)
def test_a_short_group_gives_what_it_has(quotas, options, filled, shrunk):
    for shortfall, expected in {"fill": filled, "shrink": shrunk}.items():
        found = duckfair.select(range(46), LABELS, quotas, shortfall=shortfall, **options)
        assert sorted(LABELS[row] for row in found.indices) == list(expected)
        assert {g.key: g.picked for g in found.report.groups if g.picked} == Counter(expected)


def test_the_report_shows_what_was_asked_and_the_warning_names_the_groups(con):
    found = report(con, "'cloud', 'x', 'g', {'a': 2, 'c': 52, 'z': 1}, shortfall := 'fill'")
    groups = [tuple(group.values()) for group in found["groups"]]
    assert groups == [
        ("a", 150, 2, 2, 5),
        ("b", 100, 0, 0, 0),
        ("c", 50, 52, 52, 50),
        ("z", 0, 1, 1, 0),
    ]
    [warning] = found["warnings"]
    assert "'c' gives 50 of 52, 'z' gives 0 of 1; 'a' gives 5, not 2" in warning


@pytest.mark.parametrize("function", ["fair_diverse_sample", "fair_k_center"])
@pytest.mark.parametrize(
    "quotas", ["k := 3", "max_per_group := 2", "{'a': 1}", "quota_table := 'wanted'"]
)
def test_an_empty_table_gives_an_empty_sample(con, function, quotas):
    con.execute("CREATE TABLE wanted AS SELECT 'a' AS g, 2 AS quota; DELETE FROM cloud")
    with pytest.warns(duckfair.SampleWarning, match="shortfall"):
        rows = con.sql(f"FROM {function}('cloud', 'x', 'g', {quotas}, shortfall := 'fill')").df()
    assert rows.shape == (0, 4)


def test_an_absent_group_that_may_give_none_is_only_a_warning():
    frame = pd.DataFrame({"x": range(4), "g": [1, 1, 2, 2]})
    with pytest.warns(duckfair.SampleWarning, match="no eligible row is in 7"):
        found = duckfair.sample(frame, "x", "g", {1: [0, 2], 7: [0, 2]}, 2)
    assert [(g.key, g.picked) for g in found.report.groups] == [(1, 2), (2, 0), (7, 0)]


def test_quotas_that_disagree_with_k_are_still_refused(con):
    call = "FROM fair_diverse_sample('cloud', 'x', 'g', {'a': 2, 'z': 1}, 9, shortfall := 'fill')"
    refused(con, call, "add up to 3")


@pytest.mark.parametrize("seed", range(60))
def test_overlapping_quotas_are_missed_by_as_little_as_brute_force_can(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(1, 9)
    tags = [[tag for tag in "abc" if random.random() < 0.5] for _ in range(rows)]
    keep = np.arange(rows) < random.integers(2)
    quotas = {}
    for tag in "abcz":
        low = int(random.integers(4))
        high = max(low + int(random.integers(2)), int(keep[0] and tag in tags[0]))
        quotas[tag] = [low, high if random.random() < 0.7 else None]
    k = int(random.integers(1, 10)) if seed % 3 else None

    def violation(chosen):
        held = Counter(tag for row in chosen for tag in tags[row])
        return sum(
            max(low - held[tag], 0 if high is None else held[tag] - high, 0)
            for tag, (low, high) in quotas.items()
        )

    sizes = range(rows + 1) if k is None else [min(k, rows)]
    samples = [s for n in sizes for s in combinations(range(rows), n) if 0 in s or not keep[0]]
    found = duckfair.select(
        random.random(rows),
        tags,
        quotas,
        k,
        keep=keep,
        overlap=True,
        shortfall=["fill", "shrink"][seed % 2],
    )
    assert tuple(sorted(found.indices)) in samples
    assert violation(found.indices) == min(map(violation, samples))
    assert any("cannot meet" in each for each in found.report.warnings) == bool(
        violation(found.indices)
    )
