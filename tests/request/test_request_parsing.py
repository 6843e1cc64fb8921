"""The parsers take anything: they give a request that survives its plan, or a `duckfair.Error`."""

import json
from contextlib import suppress
from fractions import Fraction

import duckdb
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import duckfair
from checker import quoted
from duckfair.engine.sources.source import name_parts, named_table
from duckfair.engine.template import to_sql
from duckfair.request.allocation import Headcount, allocate
from duckfair.request.apportion import apportion
from duckfair.request.groups import GroupColumn
from duckfair.request.options import DECLARED
from duckfair.request.request import Request

seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=8)
NAMES = TEXT | st.lists(st.sampled_from([*"ab.\"' ;-$\\/*\n", "csv", "parquet"]), min_size=1).map(
    "".join
)
ATOMS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-1, 4),
    st.integers(),
    st.floats(),
    st.decimals(),
    st.fractions(),
    st.dates(),
    st.binary(max_size=2),
    st.text(st.characters(), max_size=4),
    st.sampled_from(["g", "h", "a", "key", "value", "NULL", "equal", "1e999", 0.5, 10**400]),
)
KEYS = ATOMS.filter(lambda atom: "sNaN" not in repr(atom))
ANYTHING = st.recursive(
    ATOMS,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(KEYS | st.tuples(KEYS, KEYS), inner, max_size=3)
        | st.fixed_dictionaries({"key": st.lists(inner, max_size=2), "value": inner})
    ),
    max_leaves=6,
)
TYPES = st.sampled_from(["VARCHAR", "BOOLEAN", "FLOAT", "INTEGER", "TIMESTAMP", "INTEGER[]"])


@seeded
@given(ANYTHING, st.sampled_from([["g"], ["g", "h"]]), st.booleans(), TYPES)
def test_any_quotas_are_allocated_or_refused(quotas, group_cols, overlap, type):
    arguments = {"dist_cols": "x", "group_cols": group_cols, "quotas": quotas, "overlap": overlap}
    sizes = {("g", "a") if overlap else ("a",) * len(group_cols): 5}
    with suppress(duckfair.Error):
        request = Request.from_json(Request.parse("sample", arguments | {"k": 2}).to_json())
        columns = [GroupColumn(name, type) for name in group_cols]
        assert allocate(request, columns, Headcount(sizes, {}, 5)).k == 2


@seeded
@given(st.sampled_from([*DECLARED, "dist_cols", "group_cols", "k"]), ANYTHING)
def test_any_option_is_taken_or_refused_by_name(name, value):
    try:
        request = Request.parse("report", {"dist_cols": "x", "k": 1, name: value})
    except duckfair.Error as error:
        message = str(error)
    else:
        message = name
        assert Request.from_json(request.to_json()).to_json() == request.to_json()
    assert message.startswith(name)


@seeded
@given(st.lists(NAMES, min_size=1, max_size=3))
def test_quoted_name_splits_into_its_parts(parts):
    assert name_parts(".".join(map(quoted, parts))) == parts


@seeded
@given(NAMES)
def test_any_text_is_one_table_name_to_duckdb(text):
    query = f"SELECT 1 FROM {to_sql(named_table(text))} AS the_end"
    [(tree,)] = duckdb.execute("SELECT json_serialize_sql(?::TEXT)", [query]).fetchall()
    [statement] = json.loads(tree)["statements"]
    table = statement["node"]["from_table"]
    assert (table["type"], table["alias"]) == ("BASE_TABLE", "the_end")


@seeded
@given(
    st.lists(st.tuples(st.integers(1, 99), st.integers(0, 9), st.integers(0, 9)), min_size=1),
    st.data(),
)
def test_apportioned_counts_add_up_and_stay_proportional_where_they_are_free(groups, data):
    weights, low, high = zip(*((w, min(a, b), max(a, b)) for w, a, b in groups), strict=True)
    k = data.draw(st.integers(sum(low), sum(high)))
    counts = apportion(k, weights, low, high).counts.tolist()
    rows = list(zip(counts, weights, low, high, strict=True))
    assert sum(counts) == k
    assert all(floor <= count <= cap for count, _, floor, cap in rows)
    could_give = [Fraction(count - 1, weight) for count, weight, floor, _ in rows if count > floor]
    could_take = [Fraction(count + 1, weight) for count, weight, _, cap in rows if count < cap]
    assert max(could_give, default=-1) < min(could_take, default=99)


@pytest.mark.parametrize(
    ("text", "size"), [("512MB", 512e6), ("1.5 GiB", 1.5 * 2**30), ("2k", 2000), (4096, 4096)]
)
def test_memory_limit_reads_as_duckdb_s_does(text, size):
    request = Request.parse("diversity", {"dist_cols": "x", "memory_limit": text})
    assert request.options.memory_limit == size
