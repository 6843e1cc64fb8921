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
from duckfair.solve.max_min.auto import MATRIX_STEPS, STEPS
from duckfair.solve.score.search import STEPS as SCORE_STEPS

ROOT = Path(__file__).parents[2]
CALL = "'cloud', ['x', 'y'], 'g', 'equal', 6"
POINTS = np.random.default_rng(0).random((20_000, 40))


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


@pytest.mark.parametrize("steps", [*STEPS.values(), *MATRIX_STEPS.values(), SCORE_STEPS])
def test_the_steps_of_one_list_have_names_of_their_own(steps):
    assert len({step.name for step in steps}) == len(steps)


@pytest.mark.parametrize(
    ("shape", "k", "options", "step", "ending"),
    [
        ((600, 8), 25, {}, "local search", "it stopped gaining"),
        ((20_000, 2), 150, {"effort": "fast"}, "local search", "its budget was spent after 3"),
        ((2000, 2), 5, {}, "prove the optimum", "no sample is more diverse"),
        ((200, 40), 70, {}, "wide search", "it stopped gaining after 1 draw"),
        ((900, 2), 40, {"score": POINTS[:900, 0]}, "exchange picks", "it stopped gaining"),
    ],
)
def test_a_search_says_what_ended_it(shape, k, options, step, ending):
    points = POINTS[: shape[0], : shape[1]]
    steps = duckfair.select(points, k=k, explain=True, **options).report.steps
    assert re.match(ending, {each.step: each.why for each in steps}[step])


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
    assert "steps" not in json.loads(report.read_text("utf-8"))
    result = CliRunner().invoke(main, [*command, "--explain"])
    assert re.search(r"^step +rows +seconds +why\nscan +344 ", result.stderr, re.M)
    assert "draw a pool" not in result.stdout
    assert "draw a pool" in [
        each["step"] for each in json.loads(report.read_text("utf-8"))["steps"]
    ]


def test_the_docs_list_exactly_the_steps_that_the_code_has():
    package = Path(duckfair.__file__).parent
    source = "".join(path.read_text("utf-8") for path in package.rglob("*.py"))
    in_code = set(re.findall(r'(?:\bSearchStep|\.note|trace\.add)\(\s*"([^"]+)"', source))
    table = (
        (ROOT / "docs/reference/report.md").read_text("utf-8").split("| Step |")[1].split("\n\n")[0]
    )
    first_cells = " ".join(line.split("|")[1] for line in table.splitlines()[2:])
    assert set(re.findall(r"`([^`]+)`", first_cells)) == in_code


def test_compile_has_nothing_to_do():
    result = CliRunner().invoke(main, ["compile"])
    assert (result.exit_code, "nothing to do" in result.stderr) == (0, True)
