"""What worked with any release still works, and what it stored still opens.

Each folder in tests/released was recorded by its release. Later ones may only add to it: a macro
parameter at the end, a keyword, a flag, a name, or a default for an argument that had none. A call
that uses no new option gives exactly the columns and report keys that it gave then.
"""

import json
import shutil
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path

import duckdb
import pytest

import duckfair
from duckfair.request.options import Options
from released import surface

RECORDS = {
    path.parent: surface.uses(path.parent) | json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("released/*/surface.json"))
}


def each_of(part):
    """Runs a test for each entry of that part of each record, with the record's `folder`."""
    cases = [
        pytest.param(folder, name, then, id=f"{folder.name}-{name}")
        for folder, record in RECORDS.items()
        for name, then in record[part].items()
    ]
    parametrized = pytest.mark.parametrize(("folder", "name", "then"), cases)
    return lambda test: parametrized(pytest.mark.usefixtures("database")(test))


@pytest.fixture(scope="module")
def databases(tmp_path_factory):
    with ExitStack() as stack:
        copies = (shutil.copy(f / "stored.duckdb", tmp_path_factory.mktemp("old")) for f in RECORDS)
        opened = (stack.enter_context(duckfair.connect(copy)) for copy in copies)
        yield dict(zip(RECORDS, opened, strict=True))


@pytest.fixture
def database(databases, folder):
    return databases[folder]


@pytest.fixture(scope="module")
def results():
    return surface.results()


@each_of("macros")
def test_macros_take_their_parameters_in_the_same_places(database, name, then):
    assert surface.macros(database)[name][: len(then)] == then


@each_of("columns")
def test_queries_give_the_same_columns_and_types(database, name, then):
    assert surface.columns(database.sql(f"FROM {name}")) == then


@each_of("choices")
def test_options_take_the_same_choices(database, name, then):
    call = f"DESCRIBE FROM fair_diverse_sample('line', ['x', 'high'], k := 2, {name} := '{{}}')"
    for choice in then:
        database.execute(call.format(choice))
    with pytest.raises(duckdb.Error, match=name):  # So binding does check them.
        database.execute(call.format("unheard of"))


@each_of("stored")
def test_stored_views_and_quota_tables_give_the_same_rows(database, name, then):
    assert surface.stored(database, name) == then


def test_every_name_is_still_exported():
    names = {name for record in RECORDS.values() for name in record["exports"]}
    assert names <= set(duckfair.__all__)
    assert all(getattr(duckfair, name) for name in [*names, "__version__"])


@each_of("signatures")
def test_functions_and_methods_take_every_call_that_they_took(results, name, then):
    now = surface.signature(surface.callables(results)[name])
    old, new = ({each.split()[0]: each for each in parameters} for parameters in (then, now))
    by_position = [each for each in old if "POSITIONAL" in old[each]]
    assert list(new)[: len(by_position)] == by_position
    assert [each for each in new if each in old] == list(old)
    for each, parameter in new.items():
        _, kind, *default = parameter.split(maxsplit=2)
        if each in ("metric", "missing") and default == ["None"]:  # As before, with `dist_cols`.
            assert old[each] in (parameter, f"{each} {kind} {getattr(Options(), each)!r}")
        elif each in old:
            assert old[each] in (parameter, f"{each} {kind}")  # It may have gained a default.
        else:
            assert default or kind.startswith("VAR_"), f"{each} is new, and has no default"


@each_of("attributes")
def test_results_have_the_same_attributes(results, name, then):
    assert isinstance(results[name], getattr(duckfair, name))
    assert {each: surface.kind_of(getattr(results[name], each)) for each in then} == then


@each_of("fields")
def test_reports_have_their_fields_in_the_same_places(name, then):
    assert [each.name for each in fields(getattr(duckfair, name))][: len(then)] == then


@each_of("errors")
def test_errors_are_caught_by_the_same_classes(name, then):
    assert set(then) <= set(surface.bases(getattr(duckfair, name)))


@each_of("flags")
def test_commands_take_the_same_flags(name, then):
    now = surface.flags(name)
    for flag, use in then.items():
        assert set(use.split()) <= set(now[flag].split()), flag
    assert [flag for flag in now if flag not in then and "optional" not in now[flag]] == []


@each_of("commands")
def test_commands_write_the_same_columns_and_report_keys(database, tmp_path, name, then):
    assert surface.written_by(name, database, tmp_path) == then


def test_the_dbt_plugin_is_where_profiles_name_it():
    from dbt.adapters.duckdb.plugins import BasePlugin

    plugin = BasePlugin.create("duckfair.integrations.dbt")
    with duckdb.connect() as con, con.cursor() as cursor:
        plugin.configure_connection(con)
        plugin.configure_cursor(cursor)
        query = "WITH t AS (FROM range(3) AS r(x)) FROM diversity_score('t', 'x')"
        assert cursor.sql(query).fetchall() == [(1.0,)]
