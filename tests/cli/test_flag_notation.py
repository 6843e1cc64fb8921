"""Lists and quotas as they are written in flags."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duckfair import ArgumentError
from duckfair.cli.notation import quotas_from_flags, split_list
from duckfair.request import quotas

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
PIECES = [*'ab ,,"":==.019-{}[]\n\\é', "..", "null", '"a"', "1e999", "NaN", "9" * 30]
awkward = st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text(max_size=8)


def quoted(items):
    return ",".join('"' + item.replace('"', '""') + '"' for item in items)


@pytest.mark.parametrize(
    ("flags", "columns", "overlap", "expected"),
    [
        (["a=3", "b=0"], ["g"], False, {"a": 3, "b": 0}),
        (["a=0.25", "b=.75"], ["g"], False, {"a": 0.25, "b": 0.75}),
        (["a=2..5", "b=1..", "c=..4"], ["g"], False, {"a": [2, 5], "b": [1, None], "c": [None, 4]}),
        (["<=50K=3", "Korea, South=1"], ["g"], False, {"<=50K": 3, "Korea, South": 1}),
        (['"Korea, South", f=1'], ["g", "h"], False, {("Korea, South", "f"): 1}),
        (["T:9:30=2", "new=1"], ["t", "new"], True, {"t": {"9:30": 2}, "new": {"true": 1}}),
        (["a:b:c=2"], ["a", "a:b"], True, {"a:b": {"c": 2}}),
    ],
)
def test_quota_flags_become_the_quotas_argument(flags, columns, overlap, expected):
    assert quotas_from_flags(None, flags, columns, overlap) == expected


def test_json_keys_over_several_columns_are_comma_lists():
    assert quotas_from_flags('{"a,b": [1, null]}', [], ["g", "h"], False) == {("a", "b"): [1, None]}


@pytest.mark.parametrize(
    ("whole", "each", "overlap", "message"),
    [
        (None, ["3"], False, "a count"),
        (None, ["a=-1"], False, "a count"),
        (None, ["a=2-5"], False, r"a range \(KEY=2..5\)"),
        (None, ["a=1", "a=2"], False, "listed twice"),
        (None, ["g:a=1", "G:a=2"], True, "listed twice"),
        (None, ["jazz=1"], True, "COLUMN:VALUE"),
        ('{"a": 1, "a": 2}', [], False, "listed twice"),
        ("{'a': 1}", [], False, "JSON such as"),
        pytest.param('{"a":' * 100_000, [], False, "JSON such as", id="deep"),
        ("equal", ["a=1"], False, "one or the other"),
    ],
)
def test_a_malformed_quota_is_refused_with_the_right_form(whole, each, overlap, message):
    with pytest.raises(ArgumentError, match=message):
        quotas_from_flags(whole, each, ["g"], overlap)


@pytest.mark.parametrize("text", ["", "a,", "a,,b", '"a', '"a"b'])
def test_a_malformed_list_is_refused(text):
    with pytest.raises(ArgumentError, match="--dist"):
        split_list("--dist", text)


@seeded
@given(st.lists(awkward, min_size=1, max_size=3), st.integers(0, 99))
def test_any_labels_can_be_given_a_quota(labels, count):
    single = len(labels) == 1
    text, key = (labels[0], labels[0]) if single else (quoted(labels), tuple(labels))
    assert quotas_from_flags(None, [f"{text}={count}"], "ghi"[: len(labels)], False) == {key: count}
    assert quotas_from_flags(None, [f"g:{text}={count}"], ["g"], True) == {"g": {text: count}}


@seeded
@given(
    st.none() | awkward | st.builds('{{"a": {}}}'.format, awkward),
    st.lists(awkward | st.builds("{}={}".format, awkward, awkward), max_size=2),
    st.sampled_from([[], ["a"], ["a", "b"]]),
    st.booleans(),
)
def test_any_text_is_read_or_refused_with_a_message(whole, each, columns, overlap):
    with suppress(ArgumentError):
        quotas.parse_quotas(quotas_from_flags(whole, each, columns, overlap), columns, overlap)
