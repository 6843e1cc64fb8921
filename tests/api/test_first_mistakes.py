"""What a newcomer types first gets a message that shows what to type instead."""

import inspect
import pydoc

import numpy as np
import pandas as pd
import pytest

import duckfair
from checker import refused
from duckfair.api import keywords
from duckfair.api.explaining import keywords_of

FRAME = pd.DataFrame({"price": [1.0, 5.0, 9.0, 2.0], "distance": [4, 3, 2, 1]})


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ([10], {}, ["write k=10."]),
        (["price", 10], {}, ["write k=10."]),
        (["price", None, 10], {}, ["write k=10."]),
        (["10%"], {}, ["write k='10%'."]),
        ([], {}, ["k: it is missing", "k=10 or k='10%'"]),
        (["log(price)"], {"k": 2}, ["never an expression", "frame.assign(new=", "dist_cols='new'"]),
        (["price, distance"], {"k": 2}, ["give a list, as in ['price', 'distance']"]),
        (["prize"], {"k": 2}, ["Did you mean 'price'?"]),
        (
            ["price"],
            {"k": 2, "score": "-distance"},
            ["frame.assign(minus_distance=-frame['distance'])", "score='minus_distance'"],
        ),
        (["price"], {"k": 2, "weights": "distance"}, ["row_weight"]),
        (["price"], {"k": 2, "weights": FRAME["distance"]}, ["row_weight"]),
        (["price"], {"k": 2, "weights": [1, 2, np.nan, 4]}, ["got nan", "row_weight"]),
        ([list(FRAME)], {"k": 2, "weights": [1] * 4, "metric": "haversine"}, ["row_weight"]),
        ([], {"k": 2, "weights": [1] * 20_000}, ["row_weight"]),
        (["price"], {"k": 2, "weights": np.ones(10**6)}, ["1,000,000 numbers", "row_weight"]),
        (["price"], {"k": 2, "row_weight": "distance"}, ["row_weight: ", "duckfair.k_medoids"]),
        (["price"], {"k": 2, "metrc": "cosine"}, ["Did you mean 'metric'?"]),
    ],
)
def test_a_mistake_in_python_shows_python(arguments, options, words):
    with pytest.raises(duckfair.ArgumentError) as caught:
        duckfair.sample(FRAME, *arguments, **options)
    assert [each for each in words if each not in str(caught.value)] == []
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("10", ["write k := 10."]),
        ("'x'", ["k := 10 or k := '10%'"]),
        ("'log(x)', k := 2", ["SELECT *, log(x) AS new in a CTE", "dist_cols := 'new'"]),
        ("'x', k := 2, score := '-x'", ["SELECT *, -x AS minus_x", "score := 'minus_x'"]),
        ("'x', k := 2, weights := 'x'", ["row_weight"]),
    ],
)
def test_a_mistake_in_sql_shows_sql(con, arguments, words):
    refused(con, f"FROM fair_diverse_sample('line', {arguments})", *words)


def test_a_split_s_number_in_the_wrong_place_shows_parts():
    with pytest.raises(duckfair.ArgumentError, match="as in parts=5"):
        duckfair.split(FRAME, 5)


def test_help_offers_only_the_function_s_own_algorithms():
    assert "fair_swap" in duckfair.sample.__doc__
    assert "fair_swap" not in duckfair.split.__doc__


def test_an_unknown_keyword_is_still_a_type_error():
    with pytest.raises(TypeError, match="score: this function does not take it"):
        duckfair.k_center(FRAME, "price", k=2, score="distance")


@pytest.mark.parametrize("function", [duckfair.select, duckfair.sample, duckfair.farthest_first])
def test_help_shows_names_and_defaults_and_no_types(function):
    shown = pydoc.render_doc(function, renderer=pydoc.plaintext).partition("Arguments:")[0]
    assert "k=None" in shown or "k, *" in shown
    assert "Union" not in shown
    assert len(str(inspect.signature(function))) < 600


@pytest.mark.parametrize(
    ("task", "typed"),
    [
        ("sample", keywords.SampleKeywords),
        ("k_center", keywords.ChoosingKeywords),
        ("k_medoids", keywords.ChoosingKeywords),
        ("representative", keywords.ChoosingKeywords),
        ("split", keywords.SplitKeywords),
    ],
)
def test_type_checkers_see_the_declared_options(task, typed):
    assert set(typed.__annotations__) == set(keywords_of(task))


def test_a_label_may_have_more_digits_than_python_will_write():
    huge = 10**5000
    assert duckfair.select([1, 2, 3], [huge, 1, 1], {huge: 1}).indices.tolist() == [0]
