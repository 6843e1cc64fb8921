"""dbt, SQLAlchemy, JupySQL and marimo, run as docs/guides/integrations.md shows them."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from textwrap import indent

import duckdb
import pytest

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/guides/integrations.md").read_text(encoding="utf-8")
SPECIES = ("Adelie", "Chinstrap", "Gentoo")


def snippet(language):
    [code] = re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)
    return code


@pytest.fixture
def run_python(tmp_path):
    """Run Python beside a copy of the examples, with the tools' usage statistics off."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=lambda *_: ["target"])
    quiet = {"DO_NOT_TRACK": "1", "PLOOMBER_STATS_ENABLED": "false", "HOME": str(tmp_path)}
    quiet |= {"PLOOMBER_VERSION_CHECK_DISABLED": "true", "IPYTHONDIR": str(tmp_path)}
    quiet |= {"USERPROFILE": str(tmp_path), "PYTHONIOENCODING": "utf-8"}

    def run(*arguments, cwd=""):
        command, env = [sys.executable, *arguments], os.environ | quiet
        done = subprocess.run(
            command, cwd=tmp_path / cwd, env=env, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.mark.slow
def test_dbt_builds_the_example_project(run_python, tmp_path):
    project = tmp_path / "examples/dbt"
    assert indent(snippet("yaml"), " " * 6) in (project / "profiles.yml").read_text("utf-8")
    assert snippet("jinja") == (project / "models/review_sample.sql").read_text("utf-8")
    run_python("-c", "from dbt.cli.main import cli; cli()", "build", cwd="examples/dbt")
    with duckdb.connect(project / "penguins.duckdb") as con:
        counts = con.sql("SELECT species, count(*) FROM review_sample GROUP BY ALL").fetchall()
        [(k, diversity, upper_bound)] = con.sql("FROM review_report").fetchall()
    assert dict(counts) == dict.fromkeys(SPECIES, 3)
    assert k == 9
    assert 1.4 < diversity <= upper_bound


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
def test_sqlalchemy_registers_on_every_new_connection(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(snippet("python"), names)
    assert Counter(row.species for row in names["rows"]) == dict.fromkeys(SPECIES, 2)
    names["engine"].dispose()
    with names["engine"].connect() as connection:
        again = connection.execute(names["sqlalchemy"].text(names["query"]), {"k": 6}).all()
    assert again == names["rows"]


@pytest.mark.slow
def test_jupysql_finds_the_qualified_names(run_python, tmp_path):
    cell = snippet("ipython") + "print(*sorted(row[0] for row in rows))"
    (tmp_path / "cell.ipy").write_text(cell, "utf-8")
    assert " ".join(sorted(SPECIES * 2)) in run_python("-m", "IPython", "cell.ipy").splitlines()


# The SQL cell comes first, so it runs in time only if marimo sees that it needs the frame.
NOTEBOOK = '''
import marimo

app = marimo.App()

with app.setup:
    import marimo as mo
{setup}

@app.cell
def _(penguins):
    rows = mo.sql("""{query}""", output=False)
    print(*sorted(rows["species"]))

@app.cell
def _():
    import polars as pl

    penguins = pl.read_csv("examples/penguins.csv", null_values="NA")

app.run()
'''


@pytest.mark.slow
def test_marimo_s_sql_cells_have_the_functions_and_see_the_frame(run_python, tmp_path):
    cells = {"setup": indent(snippet("marimo"), "    "), "query": snippet("marimo-sql")}
    (tmp_path / "notebook.py").write_text(NOTEBOOK.format(**cells), "utf-8")
    assert " ".join(sorted(SPECIES * 2)) in run_python("notebook.py").splitlines()
