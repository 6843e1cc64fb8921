"""Every form of quota gives the counts that it promises, or an error that says why it cannot."""

import pytest

from checker import check, column, picked, refused, report


def sized(con, **sizes):
    """Make the table `t`, with groups of these sizes."""
    labels = [label for label, size in sizes.items() for _ in range(size)]
    con.execute(
        "CREATE TABLE t AS SELECT unnest($1) AS g, generate_subscripts($1, 1) AS x", [labels]
    )


@pytest.mark.parametrize(
    ("sizes", "arguments", "counts"),
    [
        ((150, 100, 50), "k := 12", (6, 4, 2)),
        ((50, 50, 50), "'proportional', 100", (34, 33, 33)),
        ((50, 50, 50), "'equal', 100", (34, 33, 33)),
        ((200, 100), "'equal', 300", (200, 100)),
        ((9, 1, 9), "'equal', 9", (4, 1, 4)),
        ((97, 2, 1), "'proportional', 10, min_per_group := 1", (8, 1, 1)),
        ((97, 2, 1), "'proportional', 10, min_per_group := 3", (7, 2, 1)),
        ((90, 5, 5), "'proportional', 10, max_per_group := 4", (4, 3, 3)),
        ((1, 2, 4), "max_per_group := 2", (1, 2, 2)),
        ((9, 9, 9), "{'a': 0.1, 'b': 0.2, 'c': 0.7}, 10", (1, 2, 7)),
        ((9, 9, 9), "{'a': 1 / 3, 'b': 1 / 3, 'c': 1 / 3}, 10", (4, 3, 3)),
        ((9, 9, 9), "{'b': 1.0}, 4", (0, 4, 0)),
        ((9, 9, 9), "{'a': 3, 'c': 2}", (3, 0, 2)),
        ((9, 9, 9), "MAP {'a': 1, 'b': 0, 'c': 2}, 3", (1, 0, 2)),
        ((9, 9, 9), "MAP {['a']: 1, ['c']: 2}", (1, 0, 2)),
        ((9, 9, 9), "{'a': [1, 2], 'b': 1, 'c': [2, NULL]}, 6", ((1, 2), 1, (3, 4))),
        ((9, 2, 9), "{'a': [0, 1], 'b': [0, 99]}, 3", (1, 2, 0)),
    ],
)
def test_quotas_give_their_counts(con, sizes, arguments, counts):
    sized(con, **dict(zip("abcde", sizes, strict=False)))
    quotas = {f"g = '{label}'": count for label, count in zip("abcde", counts, strict=False)}
    arguments = f"'t', 'x', 'g', {arguments}, effort := 'fast'"
    found = check(con, arguments, source="t", dist="x", quotas=quotas)
    assert tuple(group["available"] for group in found["groups"]) == sizes


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("{'Adelie': 2, 'Gentoo': 2}", ["2 rows", "'Adelie', which has 1"]),
        ("{'Gentu': 1}", ["'Gentu'", "Did you mean 'Gentoo'?"]),
        ("{'Gentoo': 2}, 3", ["k: it is 3", "2 rows"]),
        ("{'Gentoo': [1, 2]}", ["k: it is missing", "1 to 2"]),
        ("{'Gentoo': [2, 1]}, 2", ["[2, 1]", "min at most max"]),
        ("{'Gentoo': -1}", ["'Gentoo'", "-1"]),
        ("{'Gentoo': NULL}", ["'Gentoo'", "got NULL"]),
        ("{'Gentoo': 1.5}", ["'Gentoo'", "1.5"]),
        ("{'Gentoo': 0.5, 'Rock': 0.4}, 2", ["add up to 0.9"]),
        ("{'Gentoo': 0.5, 'Rock': 0.5}", ["k: it is missing"]),
        ("{'Adelie': 0.5, 'Rock': 0.5}, 4", ["'Adelie', which has 1"]),
        ("MAP {}::MAP(TEXT, INT)", ["at least one group"]),
        ("[1, 2]", ["quotas: got [1, 2]"]),
        ("'equl', 3", ["Did you mean 'equal'?"]),
        ("'equal'", ["k: it is missing"]),
        ("'equal', 2, min_per_group := 1", ["at least 3"]),
        ("'equal', 6, max_per_group := 2", ["allows 5 rows"]),
        ("'equal', 6, min_per_group := 3, max_per_group := 2", ["min_per_group: got 3"]),
        ("{'Rock': 2}, min_per_group := 1", ["min_per_group", "Leave it out"]),
    ],
)
def test_quotas_are_never_bent(con, arguments, words):
    sized(con, Adelie=1, Gentoo=2, Rock=4)
    refused(con, f"FROM fair_diverse_sample('t', 'x', 'g', {arguments})", *words)


@pytest.mark.parametrize(
    "quotas",
    [
        "MAP {['a', 'true']: 2, ['c', 'false']: 1}",
        "MAP {{'low': true, 'g': 'a'}: 2, {'low': false, 'g': 'c'}: 1}",
        "MAP {('a', true): 2, ('c', false): 1}",
    ],
)
def test_keys_may_span_several_columns(con, quotas):
    con.execute("CREATE TABLE t AS SELECT *, x < 0.5 AS low FROM cloud")
    wanted = {"g = 'a' AND low": 2, "g = 'c' AND NOT low": 1}
    check(con, f"'t', 'x', ['g', 'low'], {quotas}", source="t", dist="x", k=3, quotas=wanted)


def test_groups_called_key_and_value_are_not_taken_for_a_map(con):
    sized(con, key=3, value=3)
    assert picked(con, "'t', 'x', 'g', {'key': [2, 2], 'value': [1, 1]}") == {"key": 2, "value": 1}


@pytest.mark.parametrize(
    ("rows", "k", "counts"),
    [
        ("(VALUES ('UK', 10), ('USA', 15)) v(g, quota)", "NULL", (10, 15, 0)),
        ("(VALUES (2, 3, 'UK', 'note'), (4, NULL, 'NZ', '')) v(MIN, MAX, G, why)", 6, (2, 0, 4)),
    ],
)
def test_quota_table_gives_its_counts(con, rows, k, counts):
    sized(con, UK=20, USA=20, NZ=20)
    con.execute(f"CREATE TABLE q AS FROM {rows}")
    found = picked(con, f"'t', 'x', 'g', k := {k}, quota_table := 'q'")
    assert found == dict(zip(["UK", "USA", "NZ"], counts, strict=True))


def test_quota_table_may_be_a_cte_with_a_null_group(con):
    query = """WITH t AS (SELECT x, nullif(x % 2, 1) AS g FROM line),
                    q(g, quota) AS (VALUES (0, 2), (NULL, 1))
               SELECT x FROM fair_diverse_sample('t', 'x', 'g', quota_table := 'q') ORDER BY x"""
    assert column(con, query) == [0, 5, 10]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("SELECT 'a' AS g, 1 AS n", ["g, n", "quota or min and max"]),
        ("SELECT 'a' AS g, 1 AS quota WHERE false", ["no rows"]),
        ("SELECT 'a' AS g, 1 AS quota FROM range(2)", ["'a' is listed twice"]),
        ("SELECT 'a' AS g, NULL AS quota", ["'a'", "got NULL"]),
        ("SELECT 'z' AS g, 1 AS quota", ["'z'", "no eligible row"]),
    ],
)
def test_bad_quota_table_is_explained(con, rows, words):
    query = f"WITH q AS ({rows}) FROM fair_diverse_sample('cloud', 'x', 'g', quota_table := 'q')"
    refused(con, query, "quota_table", *words)


def test_kept_row_is_built_around(con):
    con.execute("CREATE TABLE t AS SELECT x, nullif(x = 5, false) AS pin FROM line")
    assert sorted(column(con, "FROM fair_diverse_sample('t', 'x', k := 3, keep := 'pin')")) == [
        0,
        5,
        10,
    ]


def test_kept_rows_count_towards_quotas_but_not_against_each_other(con):
    con.execute("CREATE TABLE t AS SELECT *, x IN (0, 1) AS pin FROM line")
    arguments = "'t', 'x', 'even', {'true': 2, 'false': 2}, keep := 'pin'"
    found = check(con, arguments, source="t", dist="x", k=4, quotas={"even": 2}, keep="pin")
    assert found["diversity"] == 4
    assert report(con, "'t', 'x', k := 2, keep := 'pin'")["diversity"] is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("'x', k := 1, keep := 'pin'", ["2 rows are kept", "k is 1"]),
        ("'x', 'even', {'true': 1, 'false': 3}, keep := 'pin'", ["2 rows of", "quota is 1"]),
        ("'x', 'even', max_per_group := 1, keep := 'pin'", ["2 rows of", "are kept"]),
        ("'x', k := 3, keep := 'x'", ["keep: column 'x' holds '2'"]),
        ("'x', k := 3, keep := 'pim'", ["Did you mean 'pin'?"]),
        ("'gap', k := 3, keep := 'pin'", ["'gap'", "kept row"]),
    ],
)
def test_impossible_keep_is_explained(con, arguments, words):
    con.execute("CREATE TABLE t AS SELECT *, x IN (0, 2) AS pin, nullif(x, 0) AS gap FROM line")
    refused(con, f"FROM fair_diverse_sample('t', {arguments})", "keep", *words)
