"""`duckfair sample` and `duckfair centers`."""

import csv
import json
import os
import threading
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

LINE = "sample line.csv --dist x "


def column(result, name="x"):
    return [row[name] for row in csv.DictReader(result.stdout.splitlines())]


def test_a_pipe_gets_csv_and_the_summary_goes_aside(run):
    result = run(LINE + "-k 3 --algorithm exact")
    assert sorted(column(result)) == ["0", "10", "5"]
    assert result.stderr == "3 of 11 rows: diversity 5, which is optimal\n"


@pytest.mark.parametrize(
    ("flags", "even", "odd"),
    [
        ("--quotas equal -k 4", 2, 2),
        ("--quota even=3 --quota odd=1", 3, 1),
        ("--quota even=0.25 --quota odd=0.75 -k 4", 1, 3),
        ("--quota even=..1 --quota odd=2..3 -k 4", 1, 3),
        ("""--quotas '{"odd": 2}'""", 0, 2),
        ("--group high --quota even,true=2 --quota odd,false=1", 2, 1),
        ("--group high --overlap --quota parity:odd=3 --quota high=1 -k 3", 0, 3),
        ("--quota-table quotas.csv", 1, 4),
        ("--max-per-group 1", 1, 1),
    ],
)
def test_every_form_of_quota_is_met(run, flags, even, odd):
    Path("quotas.csv").write_text("Parity;Quota\neven;1\nodd;4\n")
    picked = column(run(LINE + "--group parity " + flags), "parity")
    assert Counter(picked) == Counter(even=even, odd=odd)


def test_the_summary_says_which_columns_were_measured_and_as_what(run):
    measured, _ = run("sample line.csv -k 2").stderr.splitlines()[-2:]
    assert measured == "Measured under gower: parity as labels; high as flags"


def test_options_reach_the_library_with_their_types(run):
    flags = "-k 2 --weights 0.5 --seed -3 --time-limit 9.5 --memory-limit 64MB --annotate"
    assert column(run(LINE + flags), "nearest_distance") == ["5.0", "5.0"]


def test_standard_input_is_read_with_the_flags_for_reading(run):
    text = '"a, b";c\n1,500;0\n2,500;0\n9,500;0\n'
    result = run("""sample - --dist '"a, b"' --dist c -k 2 --decimal ,""", stdin=text)
    assert sorted(column(result, "a, b")) == ["1.5", "9.5"]


def test_flags_are_utf8_in_an_ascii_locale(run):
    flag = "Köln=1".encode().decode("ascii", "surrogateescape")
    result = run("sample - --dist x --group g --quota", flag, stdin="x,g\n1,Bonn\n2,Köln\n")
    assert column(result) == ["2"]


def test_a_narrow_table_keeps_the_columns_that_were_named(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "12")
    header = run(LINE + "--group parity -k 2 --format table").stdout.splitlines()[0]
    assert header.split() == ["x", "parity"]


def test_a_file_needs_no_extension(run):
    Path("line.csv").rename("line")
    assert sorted(column(run("sample line --dist x -k 2"))) == ["0", "10"]


def test_centers_can_label_every_row(run):
    result = run("centers line.csv --dist x -k 1 --assign")
    assert sorted(map(float, column(result, "center_distance"))) == sorted(
        abs(x - 5) for x in range(11)
    )
    assert "radius 5" in result.stderr


def test_rows_plot_and_report_go_to_their_files(run):
    flags = "--group parity --quota even=2 --quota odd=1 -o o.parquet --plot o.png --report o.json"
    assert run(LINE + flags).stdout == ""
    assert sorted(pq.read_table("o.parquet")["x"].to_pylist()) == [0, 5, 10]
    assert Path("o.png").read_bytes().startswith(b"\x89PNG")
    report = json.loads(Path("o.json").read_text())
    assert report["diversity"] == 5
    assert report["groups"][1] == {"key": "odd", "available": 5, "min": 1, "max": 1, "picked": 1}


def test_a_warning_is_one_line_that_names_the_flag(run):
    result = run("sample - --dist x -k 1", stdin="x,y\n1,a\nNA,b\n")
    assert result.stderr.startswith("Warning: --missing: skipped 1 of 2 rows")


def test_text_from_a_file_is_never_markup_or_a_control_sequence(run):
    text = "x,[red]g\n1,[bold]:smile:\x1b[2J\u202e\n"
    shown = run("sample - --dist x -k 1 --format table", stdin=text).stdout
    assert "[red]g" in shown
    assert r"[bold]:smile:\x1b[2J\u202e" in shown
    complaint = run("sample - --dist y -k 1", stdin="x,g\x9b2J\n1,a\n", status=2).stderr
    assert "\x9b" not in complaint


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("sample absent.csv --dist x -k 2", "absent.csv"),
        ("sample line.csv --dist y -k 2", "Error: --dist: "),
        (LINE + "-k 12", "but there are 11. Lower -k, or use --shortfall fill."),
        (LINE + "--group parity --min-per-group 3 -k 2", "but -k is 2. Raise -k"),
        (LINE + "-k 2 --missing keep", "Use --metric gower"),
        (LINE + "-k 2 --assign", "Give --min-distance and no -k, or use `duckfair centers`"),
        (LINE + "-k 2 --sheet 1", "Error: --sheet applies to xlsx only"),
        ("sample line.csv --dist dist_cols -k 2", "no column 'dist_cols'"),
        (LINE + "-k two", "-k: got 'two'"),
        (LINE + "-k 2 --weights heavy", "not a list of numbers"),
        (LINE + "-k 2 --metric cosin", "Did you mean 'cosine'?"),
        (LINE + "--quota even=1", "--group"),
        (LINE + "--group parity --quota evn=1", "Did you mean 'even'?"),
        (LINE + "--group parity --quota-table absent.csv", "absent.csv"),
        ("sample - --dist x --group parity --quota-table -", "standard input"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(run, command, message):
    result = run(command, status=2)
    assert message in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o line.csv", "it is an input"),
        ("--report ./line.csv", "it is an input"),
        ("-o no/rows.csv", "there is no folder"),
        ("-o rows.doc", "Cannot tell a format"),
        ("--plot rows.doc", ".png, .svg or .pdf"),
        ("-o a.json --report ./a.json", "a file of their own"),
        ("--report -", "Name a file"),
    ],
)
def test_outputs_are_checked_before_the_work(run, flags, message):
    assert message in run(LINE + "-k 99 " + flags, status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["line.csv"]


def test_a_scheduler_that_is_not_there_leaves_no_thread_behind(run):
    pytest.importorskip("distributed")
    before = set(threading.enumerate())
    result = run(LINE + "-k 2 --scheduler nonsense://", status=2)
    assert "--scheduler: no Dask scheduler" in result.stderr
    assert [each for each in set(threading.enumerate()) - before if each.name == "IO loop"] == []


@pytest.mark.slow
def test_a_scheduler_scans_the_files(run):
    distributed = pytest.importorskip("distributed")
    for part, values in enumerate([[0, 1, 2], [5, 9, 10]]):
        pq.write_table(pa.table({"x": values}), f"{part}.parquet")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        result = run("sample *.parquet --dist x -k 3 --scheduler", cluster.scheduler_address)
    assert sorted(column(result)) == ["0", "10", "5"]


def test_a_representative_sample_has_weights_and_is_summed_up_beside_the_table(run):
    result = run("representative line.csv --dist x -k 4 --annotate")
    assert column(result, "sample_weight") == ["2.75"] * 4
    assert "energy distance" in result.stderr
    assert "mean x" in result.stderr


@pytest.mark.parametrize(
    ("flags", "even", "odd"),
    [
        ("--quotas equal -k 36%", 2, 2),
        ("--quotas equal -k 0.36", 2, 2),
        ("--quota even=100% --quota odd=20%", 6, 1),
        ("--quota even=..50% --quota odd=2 -k 5", 3, 2),
        ("--quota-table shares.csv", 3, 2),
    ],
)
def test_shares_of_the_rows_are_met(run, flags, even, odd):
    Path("shares.csv").write_text("parity,quota\neven,50%\nodd,2\n", "utf-8")
    picked = column(run(LINE + "--group parity " + flags), "parity")
    assert Counter(picked) == Counter(even=even, odd=odd)


def test_a_quota_table_of_percentages_alone_is_not_read_as_numbers(run):
    Path("shares.csv").write_text("parity,quota\neven,100%\nodd,20%\n", "utf-8")
    picked = column(run(LINE + "--group parity --quota-table shares.csv"), "parity")
    assert Counter(picked) == Counter(even=6, odd=1)


def test_a_run_that_fails_while_writing_replaces_no_file(run):
    Path("long.csv").write_text(f"x,text\n1,{'a' * 40_000}\n2,b\n", "utf-8")
    outputs = {"-o": "o.xlsx", "--report": "o.json", "--plot": "o.svg"}
    for name in outputs.values():
        Path(name).write_text("old", "utf-8")
    flags = " ".join(f"{flag} {name}" for flag, name in outputs.items())
    assert "worksheet's cell" in run(f"sample long.csv --dist x -k 2 {flags}", status=2).stderr
    assert [Path(name).read_text("utf-8") for name in outputs.values()] == ["old"] * 3
    assert len(list(Path().iterdir())) == 5


def test_the_report_words_its_warnings_as_the_terminal_does(run):
    result = run("sample - --dist x -k 1 --report o.json", stdin="x,y\n1,a\nNA,b\n")
    [warning] = json.loads(Path("o.json").read_text("utf-8"))["warnings"]
    assert f"Warning: {warning}\n" in result.stderr


@pytest.mark.skipif(os.name != "nt", reason="only Windows cannot replace an open file")
def test_an_output_that_is_open_elsewhere_is_refused_before_the_work(run):
    with Path("o.csv").open("wb"):
        assert "another program has it open" in run(LINE + "-k 99 -o o.csv", status=2).stderr
