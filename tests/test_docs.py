"""The manual's examples run, and it leaves nothing out."""

import re
from dataclasses import fields
from pathlib import Path

import pytest

import duckfair
from duckfair.engine.plan.query import plan
from duckfair.engine.sources.source import Source
from duckfair.engine.template import PREFIX
from duckfair.request import limits
from duckfair.request.options import DECLARED
from duckfair.request.request import Request

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    # The blocks of integrations.md need other tools, and are run with them.
    found = [page for page in PAGES if blocks(page, language) and page.stem != "integrations"]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def in_a_copy_of_the_root(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pages_with("sql")
def test_each_sql_example_gives_rows(page):
    con = duckfair.connect()
    for block in blocks(page, "sql"):
        assert con.execute(block).fetchall(), block


@pages_with("python")
def test_python_examples_run(page):
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
    assert namespace["duckfair"] is duckfair


def test_the_readme_shows_its_query_s_real_output():
    [query], [shown] = blocks(PAGES[0], "sql"), blocks(PAGES[0], "text")
    cells = re.compile(r"[\w.-]+")
    assert cells.findall(str(duckfair.connect().sql(query))) == cells.findall(shown)


def test_the_plan_that_is_shown_has_the_steps_and_functions_of_the_real_one():
    [shown] = blocks(ROOT / "docs/architecture.md", "plan")
    request = Request.parse("sample", {"dist_cols": "x", "k": 3})
    real = plan(request, Source("t"), 1, False).replace(PREFIX, "df_").lower()
    assert [name for name in re.findall(r"\b(?:df|duckfair)_\w+", shown) if name not in real] == []


def test_every_option_choice_report_field_and_limit_is_documented():
    page = (ROOT / "docs/sql.md").read_text()
    wanted = [
        f"`{name}`"
        for name in [*DECLARED, *(each.name for each in fields(duckfair.Report) if each.repr)]
    ]
    wanted += [f"'{choice}'" for declared in DECLARED.values() for choice in declared.choices]
    wanted += [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MOST_")]
    assert [each for each in wanted if each not in page] == []


def test_every_exported_name_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in duckfair.__all__ if name not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
