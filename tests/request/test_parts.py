"""The argument `parts` of a split."""

from decimal import Decimal

import pytest

import duckfair
from duckfair.request.parts import Parts
from duckfair.request.request import Request


def parsed(parts):
    return Request.from_json(Request.parse("split", {"dist_cols": "x", "parts": parts}).to_json())


@pytest.mark.parametrize(
    ("given", "names", "shares"),
    [
        (4, (1, 2, 3, 4), (0.25,) * 4),
        (2.0, (1, 2), (0.5, 0.5)),
        ({"train": Decimal("0.8"), "test": "20%"}, ("train", "test"), (0.8, 0.2)),
        ({2024: 0.5, 2025: 0.5}, ("2024", "2025"), (0.5, 0.5)),
        (dict.fromkeys("abc", 0.3333333), ("a", "b", "c"), (1 / 3,) * 3),
    ],
)
def test_parts_are_a_number_or_names_with_shares(given, names, shares):
    assert parsed(given).parts == Parts(names, pytest.approx(shares, rel=1e-12))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (None, "it is missing. Give .* parts := 5"),
        (1, "at least 2 parts, not 1"),
        (-3, "at least 2 parts"),
        ({"all": 1.0}, "at least 2 parts, not 1"),
        (1001, "past the limit of 1,000"),
        (0.8, "got 0.8, .* parts := {'train': 0.8, 'test': 0.2}"),
        (True, "got True"),
        ([0.8, 0.2], "names with shares"),
        ({"a": 0.8, "b": 0.1}, "add up to 0.9"),
        ({"a": 80, "b": 20}, "got 80 for 'a'"),
        ({"a": 0.5, "b": 0.5, "c": 0}, "got 0 for 'c'"),
        ({"a": 0.5, "b": float("nan")}, "got nan for 'b'"),
        ({"a": 0.5, None: 0.5}, "got NULL"),
        ({"1": 0.5, 1: 0.5}, "each part once"),
    ],
)
def test_bad_parts_are_refused(given, words):
    with pytest.raises(duckfair.Error, match=f"^parts: .*{words}"):
        parsed(given)
