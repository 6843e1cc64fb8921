"""Under Hamming, two values differ just when GROUP BY would put them apart."""

import pyarrow as pa
import pytest

import duckfair
from checker import value

PAIRS = [
    "(0::HUGEINT), (-1)",
    "(1::HUGEINT), (1::HUGEINT << 64)",
    "(0::UHUGEINT), (~0::UHUGEINT)",
    "(~0::UHUGEINT), (~0::UHUGEINT)",
    "(170141183460469231731687303715884105727), (0)",
    "(0::DECIMAL(38, 2)), (-0.01)",
    "(1::BIGINT << 60), ((1::BIGINT << 60) + 1)",
    "([1::BIGINT << 60]), ([(1::BIGINT << 60) + 1])",
    "(0::DOUBLE), (-(0::DOUBLE))",
    "(INTERVAL 1 MONTH), (INTERVAL 1 DAY)",
    "(INTERVAL 1 MONTH), (INTERVAL 30 DAY)",
    "('00000000-0000-0001-0000-000000000002'::UUID), ('00000000-0000-0002-0000-000000000001')",
    "(true), (false)",
    "('a'::ENUM('a', 'b')), ('b'::ENUM('a', 'b'))",
    "('a'), ('A')",
    "('a' COLLATE NOCASE), ('A')",
    "(''), ('')",
    "(['a', 'b']), (['b', 'a'])",
    "({'a': 0::HUGEINT}), ({'a': -1})",
    "(union_value(a := 1)::UNION(a INT, b INT)), (union_value(b := 1))",
]


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@pytest.mark.parametrize("pair", PAIRS)
def test_distance_is_whether_the_values_are_apart(con, pair):
    con.execute(f"CREATE TABLE t AS FROM (VALUES {pair}) v(x)")
    apart = value(con, "SELECT count(*) - 1 FROM (SELECT x FROM t GROUP BY x)")
    assert value(con, "FROM diversity_score('t', 'x', metric := 'hamming')") == apart


def test_no_two_of_many_similar_values_are_taken_for_equal():
    # Changes eight bytes apart are those that cancel in a hash that works a word at a time.
    texts = [b"1234567%c1234567%c" % (a, b) for a in range(256) for b in range(0, 256, 8)]
    texts += [b"x" * 200_000, b"\0", b"\0\0"]
    twice = pa.table({"x": texts + texts[::-1]})
    assert len(duckfair.sample(twice, "x", metric="hamming", min_distance=1)) == len(texts)
