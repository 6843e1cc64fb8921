"""A group is what GROUP BY would make."""

import pyarrow as pa
import pytest

import duckfair
from checker import column, picked, refused, report, value

LABELS = {
    "null": "['a', NULL, 'NULL', '', NULL, 'nan']",
    "double": "['0.0', '-0.0', 'nan', '-nan', 'inf', '0.1', NULL]::DOUBLE[]",
    "float": "[0.1, 0.1, 16777216, 1e-40]::FLOAT[]",
    "decimal": "[1.50, 1.5, 2]::DECIMAL(9, 2)[]",
    "wide decimal": "['1234567890123456789012345678901.01', '1234567890123456789012345678901.02']"
    "::DECIMAL(38, 2)[]",
    "hugeint": "[(1::HUGEINT << 120), (1::HUGEINT << 120) + 1]",
    "boolean": "[true, false, NULL, true]",
    "enum": "['b', 'a', 'b']::ENUM('b', 'a')[]",
    "blob": "['\\xFF', '\\xFE', '\\xFF']::BLOB[]",
    "uuid": "[uuid(), uuid()]",
    "date": "['2020-01-01', 'infinity', '0044-03-15 (BC)']::DATE[]",
    "timestamp": "['2020-01-01', '2020-01-01 00:00:00.000001', 'infinity']::TIMESTAMP[]",
    "nanoseconds": "['2020-01-01 00:00:00.000000001', '2020-01-01']::TIMESTAMP_NS[]",
    "zoned": "['2020-11-01 05:30:00+00', '2020-11-01 06:30:00+00', '2020-11-01 07:30:00+01']"
    "::TIMESTAMPTZ[]",
    "interval": "[INTERVAL 1 MONTH, INTERVAL 30 DAY, INTERVAL 24 HOUR, INTERVAL 1 DAY]",
    "list": "[['a, b'], ['a', 'b'], ['NULL'], [NULL], [], NULL, ['a', 'b']]",
    "struct": "[{'a': 1, 'b': 'x'}, {'a': 1, 'b': NULL}, {'a': 1, 'b': 'x'}, NULL]",
    "nested zero": "[[0::DOUBLE], [-(0::DOUBLE)], ['nan'::DOUBLE], [-('nan'::DOUBLE)]]",
    "nested interval": "[[INTERVAL 1 MONTH], [INTERVAL 30 DAY], [INTERVAL 1 DAY]]",
    "nested collation": "[{'a': 'x' COLLATE NOCASE}, {'a': 'X' COLLATE NOCASE}]",
    "zero beside text": "[{'a': 0::DOUBLE, 'b': '-0.0'}, {'a': -(0::DOUBLE), 'b': '-0.0'}]",
    "map": "[MAP {1: 2}, MAP {1: 3}, MAP {1: 2}]",
    "signed interval": "['-1 day', '-24 hours', '-23 hours', '1 year']::INTERVAL[]",
    "json": """['{"a":1}', '{"a": 1}', 'null', NULL]::JSON[]""",
}


def assert_groups_as_sql(con):
    con.execute(
        "CREATE TABLE one_each AS FROM fair_diverse_sample('t', 'x', 'g', max_per_group := 1)"
    )
    sizes = column(con, "SELECT count(*) FROM t GROUP BY g ORDER BY 1")
    assert column(con, "SELECT count(*) FROM one_each GROUP BY g") == [1] * len(sizes)
    groups = report(con, "'t', 'x', 'g', k := 1")["groups"]
    assert sorted(group["available"] for group in groups) == sizes


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@pytest.mark.parametrize("kind", LABELS)
def test_groups_of_any_type_are_those_of_group_by(con, kind):
    con.execute("SET TimeZone = 'America/New_York'")
    con.execute(
        f"CREATE TABLE t AS SELECT g, row_number() OVER () x FROM unnest({LABELS[kind]}) u(g)"
    )
    assert_groups_as_sql(con)
    con.execute("CREATE TABLE q AS SELECT g, count(*) AS quota FROM t GROUP BY g")
    assert report(con, "'t', 'x', 'g', quota_table := 'q'")["k"] == value(
        con, "SELECT count(*) FROM t"
    )


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@pytest.mark.parametrize("collation", ["NOCASE", "NOACCENT", "NOCASE.NOACCENT", "NFC", "de", "ja"])
def test_groups_follow_the_column_s_collation(con, collation):
    con.execute(f"CREATE TABLE t (g TEXT COLLATE {collation}, x INT)")
    labels = ["a", "A", "á", "a\u0301", "Á", "b", "ΔΣ", "δσ", "İ", "i", "あ", "ア"]
    con.execute("INSERT INTO t SELECT unnest($1), generate_subscripts($1, 1)", [labels])
    assert_groups_as_sql(con)


@pytest.mark.parametrize(
    ("label", "key"),
    [
        ("1::INT", "'1'"),
        ("1::DOUBLE", "1"),
        ("0.1::FLOAT", "0.1"),
        ("0.1::FLOAT", "0.1::FLOAT"),
        ("1.50::DECIMAL(5, 2)", "1.5"),
        ("DATE '2020-01-02'", "DATE '2020-01-02'"),
        ("TIMESTAMP '2020-01-02'", "'2020-01-02'"),
        ("TIMESTAMPTZ '2020-01-02 03:00:00+01'", "TIMESTAMPTZ '2020-01-02 02:00:00+00'"),
        ("TIME '01:02:03.5'", "TIME '01:02:03.5'"),
        ("'Ab' COLLATE NOCASE", "'aB'"),
        ("'あ' COLLATE ja", "'ア'"),
        ("'é' COLLATE NOACCENT", "'e'"),
        ("NULL::INT", "'NULL'"),
        ("['a', 'b']", "['a', 'b']"),
        ("['a']", "['a']"),
        ("['a, b', 'it''s', NULL, 'null']", "['a, b', 'it''s', NULL, 'null']"),
        ("INTERVAL 1 MONTH", "INTERVAL 30 DAY"),
        ("'00000000-0000-0000-0000-00000000000a'::UUID", "'00000000-0000-0000-0000-00000000000a'"),
    ],
)
def test_quota_key_finds_the_equal_label(con, label, key):
    query = f"""WITH t AS (SELECT x, {label} AS g FROM line)
                SELECT x FROM fair_diverse_sample('t', 'x', 'g', MAP {{{key}: 2}}) ORDER BY x"""
    assert column(con, query) == [0, 10]


def test_collation_holds_for_tags_a_quota_table_and_the_default(con):
    con.execute("""
        CREATE TABLE t AS SELECT x, ['ab', 'Ab', 'c'][x % 3 + 1] AS plain,
                                 plain COLLATE NOCASE AS g, [g] AS tags FROM line;
        CREATE TABLE q AS SELECT 'AB' AS g, 8 AS quota""")
    assert picked(con, "'t', 'x', 'g', quota_table := 'q'") == {"Ab": 8, "c": 0}
    assert picked(con, "'t', 'x', 'tags', {'tags': {'AB': 8}}, overlap := true") == {
        ("tags", "Ab"): 8
    }
    con.execute("SET default_collation = 'nocase'")
    assert picked(con, "'t', 'x', 'plain', {'AB': 8}") == {"Ab": 8, "c": 0}


@pytest.mark.parametrize(
    ("label", "key"), [(None, "NULL"), ([], "[]"), ({"a": None}, "{'a': NULL}")]
)
def test_quota_key_finds_a_label_that_has_no_type(con, label, key):
    con.register("t", pa.table({"x": [0, 1], "g": [label, label]}))
    query = "FROM fair_diverse_sample('t', 'x', ?, MAP {?: 2}) ORDER BY x"
    assert column(con, query, ["g", key]) == [0, 1]
    refused(con, "FROM fair_diverse_sample('t', 'x', 'nope', {'a': 1})", "no column 'nope'")


def test_ties_between_groups_go_by_key_with_null_last(con):
    con.execute("CREATE TABLE t AS SELECT x, [NULL, 10, 9][x % 3 + 1] AS g FROM line")
    assert picked(con, "'t', 'x', 'g', 'equal', 1") == {"9": 1, "10": 0, None: 0}


def test_lookalike_labels_stay_apart_with_a_warning(con):
    con.execute("CREATE TABLE t AS SELECT x, ['UK', 'uk', 'UK '][x % 3 + 1] AS g FROM line")
    with pytest.warns(duckfair.SampleWarning, match="'UK' and 'UK ' and 'uk'"):
        labels = column(con, "SELECT g FROM fair_diverse_sample('t', 'x', 'g', 'equal', 3)")
    assert sorted(labels) == ["UK", "UK ", "uk"]
