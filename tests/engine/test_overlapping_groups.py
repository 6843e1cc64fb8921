"""With overlap, each column brings its own groups and quotas are lower bounds."""

import pytest

from checker import check, column, picked, refused, report

ITEMS = "'items', ['x', 'y'], ['g', 'tags', 'is_new'], overlap := true, effort := 'fast'"
QUOTAS = "{'g': {'c': 3}, 'tags': {'jazz': 4, 'folk': [1, 2]}, 'is_new': 2}"
WANTED = {
    "g = 'c'": (3, 99),
    "'jazz' IN tags": (4, 99),
    "'folk' IN tags": (1, 2),
    "is_new": (2, 99),
}


@pytest.fixture(autouse=True)
def items(con):
    con.execute("""
        CREATE TABLE items AS
        SELECT *, [true, NULL, false][id % 7 + 1] AS is_new, id = 1 AS pin,
               [['jazz'], ['jazz', 'folk', 'jazz'], ['folk', NULL], [], NULL][id % 5 + 1] AS tags
        FROM cloud""")


@pytest.mark.parametrize("algorithm", ["auto", "fair_flow"])
@pytest.mark.parametrize("k", [None, 9])
def test_quotas_hold_over_plain_list_and_boolean_columns(con, algorithm, k):
    arguments = f"{ITEMS}, quotas := {QUOTAS}, k := {k or 'NULL'}, algorithm := '{algorithm}'"
    check(con, arguments, source="items", dist="xy", k=k, quotas=WANTED)


def test_kept_rows_count_towards_each_of_their_groups(con):
    arguments = f"{ITEMS}, quotas := {QUOTAS}, k := 6, keep := 'pin'"
    check(con, arguments, source="items", dist="xy", k=6, quotas=WANTED, keep="pin")


def test_without_k_no_row_is_spare(con):
    found = report(con, f"{ITEMS}, quotas := {{'g': {{'c': 1}}, 'tags': {{'jazz': 1}}}}")
    assert found["k"] == 1
    assert [(g["key"], g["available"], g["max"]) for g in found["groups"]] == [
        (["g", "c"], 50, None),
        (["tags", "jazz"], 120, None),
    ]


def test_rules_apply_within_each_column(con):
    found = picked(con, "'items', 'x', ['g', 'is_new'], 'equal', 6, overlap := true")
    assert [found["g", label] for label in "abc"] == [2, 2, 2]
    assert found["is_new", "true"] >= 3


def test_false_rows_of_a_boolean_column_are_no_group(con):
    query = f"FROM fair_diverse_sample({ITEMS}, quotas := {{'is_new': {{'false': 1}}}})"
    refused(con, query, "is_new", "no eligible row")


def test_quota_table_names_one_column_a_row(con):
    query = f"""WITH q(g, tags, is_new, quota) AS (
                    VALUES ('c', NULL, NULL, 2), (NULL, 'folk', NULL, 2))
                SELECT [count_if(g = 'c'), count_if('folk' IN tags)]
                FROM fair_diverse_sample({ITEMS}, quota_table := 'q')"""
    assert column(con, query) == [[2, 2]]


def test_conflict_names_the_quotas_at_fault_and_no_others(con):
    quotas = "{'g': {'a': 3, 'b': 3}, 'is_new': 1}"
    query = f"FROM fair_diverse_sample({ITEMS}, quotas := {quotas}, k := 5)"
    assert "is_new" not in refused(con, query, "g = 'a': at least 3", "g = 'b'", "k = 5")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("quotas := {'jazz': 3}", ["'jazz'", "nested by column"]),
        ("quotas := {'tags': {'jaz': 3}}", ["'jaz'", "Did you mean", "jazz"]),
        ("quotas := {'tags': 3}", ["tags", "no eligible row"]),
        ("quotas := {'g': {'c': 51}}", ["at least 51", "has 50"]),
        ("quotas := {'g': {'a': [0, 0], 'b': [0, 0]}}, k := 51", ["cannot all hold"]),
        ("quotas := {'g': {'a': [0, 0], 'b': [0, 0], 'c': [0, 0]}, 'is_new': 1}", ["cannot all"]),
    ],
)
def test_bad_overlapping_quota_is_explained(con, arguments, words):
    refused(con, f"FROM fair_diverse_sample({ITEMS}, {arguments})", *words)


def test_k_center_refuses_overlap(con):
    refused(con, f"FROM fair_k_center({ITEMS}, k := 3)", "overlap", "k-center")
