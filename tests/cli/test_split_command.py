"""`duckfair split`."""

import csv
import json
from collections import Counter
from pathlib import Path

import pytest


def rows_of(result):
    return list(csv.DictReader(result.stdout.splitlines()))


def test_every_row_keeps_its_place_and_gets_a_part(run):
    result = run("split line.csv --dist x --group parity --parts train=0.8,test=20%")
    rows = rows_of(result)
    assert [row["x"] for row in rows] == list(map(str, range(11)))
    tested = Counter(row["parity"] for row in rows if row["part"] == "test")
    assert tested["odd"] == 1
    assert tested["even"] in (1, 2)
    assert "11 rows in 2 parts, each with its share of 2 groups" in result.stderr


def test_numbered_parts_go_to_a_file_with_a_plot_and_a_report(run):
    run("split line.csv --parts 3 --key x -o o.jsonl --plot o.svg --report o.json")
    rows = map(json.loads, Path("o.jsonl").read_text("utf-8").splitlines())
    sizes = Counter(row["part"] for row in rows)
    assert (set(sizes), sorted(sizes.values())) == ({1, 2, 3}, [3, 4, 4])
    assert "<svg" in Path("o.svg").read_text("utf-8")
    assert json.loads(Path("o.json").read_text("utf-8"))["k"] == 11


def test_a_json_record_gains_its_part(run):
    Path("in.jsonl").write_text('{"x": 1.50}\n{"x": 2}\n', "utf-8")
    lines = run("split in.jsonl --parts a=0.5,b=0.5 --format jsonl").stdout.splitlines()
    assert lines[0].startswith('{"x": 1.50,"part":')
    assert {json.loads(line)["part"] for line in lines} == {"a", "b"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--parts: it is missing. Give a number of equal parts, as in --parts 5"),
        ("--parts 1", "at least 2 parts"),
        ("--parts 12", "12 parts were asked for, but the table has 11 rows"),
        ("--parts 0.8,0.2", "--parts train=0.8,test=0.2"),
        ("--parts a=0.8,b", "names that each have a share"),
        ("--parts a=0.8,b=0.1", "add up to 0.9"),
        ("--parts a=0.5,a=0.5", "listed twice"),
        ("--parts 2 --algorithm gmm", "'auto', 'random' for a split"),
        ("--parts 2 -k 3", "No such option"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(run, flags, message):
    assert message in run(f"split line.csv {flags}", status=2).stderr


def test_a_table_with_a_column_named_part_is_refused(run):
    message = run("split - --parts 2", stdin="x,Part\n1,a\n2,b\n", status=2).stderr
    assert "has a column 'Part' already" in message
