"""The manual's examples run and show their true output, and it leaves nothing out."""

import inspect
import re
from dataclasses import fields, is_dataclass

import click
import pytest

import duckfair
from duckfair.cli import main
from duckfair.engine.expansion.query import plan
from duckfair.engine.registration import FUNCTIONS
from duckfair.engine.sources.source import NamedSource
from duckfair.engine.template import PREFIX
from duckfair.request import limits
from duckfair.request.options import METRIC_NAMES
from duckfair.request.request import Request
from manual import PAGES, ROOT, fields_of, refreshed

PUBLIC = {name: getattr(duckfair, name) for name in duckfair.__all__}


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_page_is_as_make_manual_would_write_it(path):
    def words(text):  # DuckDB's versions draw a table's lines differently.
        return re.findall(r"[^\s─-╿]+", text)

    written = path.read_text("utf-8")
    if "from distributed import" in written:
        pytest.importorskip("distributed")
    assert words(written) == words(refreshed(path))


def test_the_plan_that_is_shown_has_the_steps_and_functions_of_the_real_one():
    [shown] = re.findall(r"```plan\n(.*?)```", page("architecture.md"), re.DOTALL)
    request = Request.parse("sample", {"dist_cols": "x", "k": 3})
    real = plan(request, NamedSource("t"), 1, False).replace(PREFIX, "df_").lower()
    assert [name for name in re.findall(r"\b(?:df|duckfair)_\w+", shown) if name not in real] == []


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("sql.md", FUNCTIONS),
        ("sql.md", [f"{n:,}" for name, n in vars(limits).items() if name.startswith("MOST_")]),
        ("columns.md", [f"`'{name}'`" for name in METRIC_NAMES]),
        ("python.md", PUBLIC),
        ("cli.md", [f"duckfair {name}" for name in main.commands]),
    ],
)
def test_the_reference_names_all_that_there_is(name, wanted):
    assert [each for each in wanted if each not in page(f"reference/{name}")] == []


@pytest.mark.parametrize("command", main.commands.values(), ids=main.commands)
def test_every_flag_has_help_and_is_in_the_manual(command):
    options = [each for each in command.params if isinstance(each, click.Option)]
    assert all(option.help for option in options)
    assert all(f"`{flag}`" in page("reference/cli.md") for each in options for flag in each.opts)


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_help_explains_every_argument_and_has_an_example(name):
    text, arguments = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name]).parameters
    assert [
        each for each in arguments if not re.search(rf"^    {each}: |`{each}`", text, re.M)
    ] == []
    assert ">>>" in text


@pytest.mark.parametrize("name", [name for name in PUBLIC if is_dataclass(PUBLIC[name])])
def test_help_explains_every_field_and_has_an_example(name):
    public = [each.name for each in fields(PUBLIC[name]) if not each.name.startswith("_")]
    assert list(fields_of(PUBLIC[name])) == public
    assert ">>>" in PUBLIC[name].__doc__


def test_the_changelog_begins_with_this_version():
    assert (
        re.search(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[1]
        == duckfair.__version__
    )
