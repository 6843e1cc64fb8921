"""`explain` says what a request did, in SQL, in Python and on the command line."""

import json
import logging
import re
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from click.testing import CliRunner

import duckfair
from duckfair.cli import main

ROOT = Path(__file__).parents[2]
CALL = "'cloud', ['x', 'y'], 'g', 'equal', 6"


def names(report):
    return [each.step for each in report.steps]


def test_the_report_gains_one_last_column_and_only_when_asked(con):
    plain = con.sql(f"FROM fair_diverse_report({CALL})")
    explained = con.sql(f"FROM fair_diverse_report({CALL}, explain := true)")
    assert explained.columns == [*plain.columns, "steps"]
    [(seconds, steps)] = explained.select("seconds, steps").fetchall()
    assert [list(each) for each in steps[:1]] == [["step", "why", "rows", "seconds"]]
    assert (steps[0]["step"], steps[0]["rows"]) == ("scan", 300)
    assert steps[0]["why"].startswith("300 rows of 2 numbers in 3 groups")
    assert 0.5 * seconds < sum(each["seconds"] for each in steps) <= seconds


def test_a_function_that_gives_rows_names_the_one_to_call(con):
    with pytest.raises(duckdb.Error, match=r"explain: .* Call fair_diverse_report"):
        con.sql(f"FROM fair_diverse_sample({CALL}, explain := true)").fetchall()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"algorithm": "gmm"}, ["scan", "hold in memory", "published algorithm", "measure"]),
        ({"memory_limit": "100KB"}, ["scan", "reduce in blocks", "greedy", "local search"]),
        ({"outliers": 0.01}, ["scan", "set outliers aside", "hold in memory", "greedy"]),
        ({"score": np.arange(9000)}, ["top scores", "widest sample", "score search"]),
        ({"k": None, "min_distance": 0.3}, ["hold in memory", "thin", "measure"]),
    ],
)
def test_the_steps_follow_the_options(options, expected):
    points = np.random.default_rng(0).random((9000, 3))
    report = duckfair.select(points, **{"k": 30} | options, explain=True).report
    steps = iter(names(report))
    assert all(name in steps for name in expected)


def test_a_large_table_says_why_it_was_scanned():
    with duckfair.connect() as con:
        con.execute("CREATE TABLE t AS SELECT i % 997 AS x, i % 991 AS y FROM range(260000) r(i)")
        cells, scanned = (
            duckfair.sample("t", ["x", "y"], k=4, con=con, explain=True, **options).report.steps[0]
            for options in ({"effort": "fast"}, {"algorithm": "gmm"})
        )
    assert (cells.step, cells.rows) == ("reduce in DuckDB", 260_000)
    assert scanned.why.endswith("not reduced in DuckDB since algorithm 'gmm' must see every row")


def test_partitions_have_their_own_steps_and_the_sum_has_each_kind_once():
    table = pa.table({"x": np.arange(700) ** 0.5, "p": np.minimum(np.arange(700) // 50, 2)})
    report = duckfair.sample(table, "x", k=4, partition_by="p", explain=True).report
    assert ["measure all pairs" in names(each) for each in report.partitions] == [True, True, False]
    assert len(set(names(report))) == len(report.steps)
    assert {each.step: each.rows for each in report.steps}["greedy"] == 700


def test_the_logger_has_each_step_without_being_asked(caplog):
    with caplog.at_level(logging.DEBUG, "duckfair"):
        assert duckfair.select(range(9), k=3).report.steps is None
    explained = duckfair.select(range(9), k=3, explain=True).report
    assert [each.getMessage().partition(":")[0] for each in caplog.records] == names(explained)


def test_the_command_prints_them_on_standard_error_and_in_its_report(tmp_path):
    report = tmp_path / "report.json"
    command = ["medoids", str(ROOT / "examples/penguins.csv"), "-k", "3", "--report", str(report)]
    assert "draw a pool" not in CliRunner().invoke(main, command).stderr
    assert "steps" not in json.loads(report.read_text())
    result = CliRunner().invoke(main, [*command, "--explain"])
    assert re.search(r"^step +rows +seconds +why\nscan +344 ", result.stderr, re.M)
    assert "draw a pool" not in result.stdout
    assert "draw a pool" in [each["step"] for each in json.loads(report.read_text())["steps"]]


def test_the_docs_list_exactly_the_steps_that_the_code_has():
    source = "".join(path.read_text() for path in (ROOT / "duckfair").rglob("*.py"))
    in_code = set(re.findall(r'(?:\bStep|\.note|trace\.add)\(\s*"([^"]+)"', source))
    in_code |= set(re.findall(r'"([^"]+)"', re.search(r"_SEARCH, _BOUND, _PROOF = .*", source)[0]))
    table = (ROOT / "docs/reference/report.md").read_text().split("| Step |")[1].split("\n\n")[0]
    first_cells = " ".join(line.split("|")[1] for line in table.splitlines()[2:])
    assert set(re.findall(r"`([^`]+)`", first_cells)) == in_code


def test_compile_has_nothing_to_do():
    result = CliRunner().invoke(main, ["compile"])
    assert (result.exit_code, "nothing to do" in result.stderr) == (0, True)
