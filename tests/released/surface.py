"""Describes the public surface of whichever duckfair is imported, as plain data.

Run on a release, with the oldest supported DuckDB, it records that release for
test_released_surface.py. A record is never made again: the tests hold later code to it. First give
the release a folder, with a views.sql and a uses.toml that use what it adds.

    python tests/released/surface.py tests/released/<version>
"""

import inspect
import json
import shlex
import sys
import tempfile
import tomllib
from dataclasses import fields
from pathlib import Path

import click
import pyarrow as pa
from click.testing import CliRunner

import duckfair
from duckfair.cli import main


def uses(folder):
    return tomllib.loads((folder / "uses.toml").read_text("utf-8"))


def macros(con):
    query = """SELECT function_name, parameters FROM duckdb_functions()
               WHERE starts_with(function_name, 'fair_') OR function_name = 'diversity_score'"""
    return dict(sorted(con.execute(query).fetchall()))


def columns(relation):
    # DuckDB's versions differ in which of a struct's fields they quote.
    kinds = (str(kind).replace('"', "") for kind in relation.types)
    return [f"{name} {kind}" for name, kind in zip(relation.columns, kinds, strict=True)]


def stored(con, name):
    """A stored table's or view's columns, and then its rows in sorted order."""
    relation = con.sql(f"FROM {name}")
    return [", ".join(columns(relation)), *sorted(map(repr, relation.fetchall()))]


def signature(function):
    """Each parameter as "name kind", and then its default if it has one."""
    return [
        f"{each.name} {each.kind.name}" + (f" {each.default!r}" * (each.default is not each.empty))
        for each in inspect.signature(function).parameters.values()
    ]


def results():
    """One of each kind of result, by the name of its class."""
    line = pa.table({"x": [0, 1, 5, 9], "parity": ["even", "odd", "odd", "odd"]})
    sample = duckfair.sample(line, "x", "parity", "equal", 2, annotate=True)
    centers = duckfair.k_center(line, "x", k=2, assign=True)
    found = sample, centers, duckfair.select([0, 1, 9], k=2), sample.report, sample.report.groups[0]
    later = (getattr(duckfair, name, None) for name in ("k_medoids", "representative_sample"))
    found += tuple(function(line, "x", k=2, annotate=True) for function in later if function)
    if hasattr(duckfair, "split"):
        found += (duckfair.split(line, "x", parts={"train": 0.5, "test": 0.5}),)
    return {type(each).__name__: each for each in found}


def callables(results):
    exported = {name: getattr(duckfair, name) for name in duckfair.__all__}
    functions = {name: each for name, each in exported.items() if inspect.isfunction(each)}
    methods = {
        f"{owner}.{name}": method
        for owner, result in results.items()
        for name, method in inspect.getmembers(result, inspect.ismethod)
        if not name.startswith("_") or name in ("__len__", "__iter__", "__getitem__", "_repr_html_")
    }
    return functions | methods


def kind_of(value):
    if isinstance(value, pa.Table):
        return "Table(" + ", ".join(f"{each.name} {each.type}" for each in value.schema) + ")"
    if hasattr(value, "ndim") and value.ndim:
        return f"{type(value).__name__}({value.dtype})"
    return "float" if isinstance(value, float) else type(value).__name__


def attributes(result):
    public = (name for name in dir(result) if not name.startswith("_"))
    values = {name: getattr(result, name, None) for name in public}
    return {name: kind_of(value) for name, value in values.items() if not inspect.ismethod(value)}


def bases(error):
    return [each.__name__ for each in error.__mro__[1:]]


def flags(name):
    """How each argument and each spelling of a flag is used. The name "" is `duckfair` itself."""
    top = click.Context(main, **main.context_settings)
    command = main.get_command(top, name) if name else main
    described = {}
    for place, each in enumerate(command.get_params(click.Context(command, top))):
        is_option = isinstance(each, click.Option)
        use = {
            "switch": is_option and each.is_flag,
            "value": not (is_option and each.is_flag),
            "repeats": each.multiple,
            "optional": not each.required,
        }
        for spelling in each.opts if is_option else [f"argument {place + 1}"]:
            described[spelling] = " ".join(word for word, holds in use.items() if holds)
    return described


def written_by(command, con, folder):
    """The header of the rows that a command prints, and the layout of its --report."""
    for table in ("line", "counts"):
        con.table(table).write_csv(f"{folder}/{table}.csv")
    name, *arguments = (each.format(folder=folder) for each in shlex.split(command))
    report = Path(folder, "report.json")
    done = CliRunner().invoke(main, [name, f"{folder}/line.csv", *arguments, f"--report={report}"])
    assert done.exit_code == 0, done.output
    return [done.stdout.splitlines()[0], *_layout("report", json.loads(report.read_text("utf-8")))]


def _layout(path, value):
    if isinstance(value, dict):
        return [line for key, each in value.items() for line in _layout(f"{path}.{key}", each)]
    if isinstance(value, list) and value:
        return _layout(f"{path}[]", value[0])
    return [f"{path} {kind_of(value)}"]


def record(folder):
    queries, commands = uses(folder)["queries"], uses(folder)["commands"]
    with duckfair.connect(folder / "stored.duckdb", config={"default_block_size": 16384}) as con:
        con.execute((folder / "views.sql").read_text("utf-8"))
        found, names = results(), [name for (name,) in con.sql("SHOW TABLES").fetchall()]
        errors = [name for name in duckfair.__all__ if name.endswith(("Error", "Warning"))]
        with tempfile.TemporaryDirectory() as scratch:
            written = {command: written_by(command, con, scratch) for command in commands}
        surface = {
            "macros": macros(con),
            "columns": {query: columns(con.sql(f"FROM {query}")) for query in queries},
            "stored": {name: stored(con, name) for name in names},
            "exports": duckfair.__all__,
            "signatures": {name: signature(each) for name, each in callables(found).items()},
            "attributes": {name: attributes(each) for name, each in found.items()},
            "fields": {
                name: [each.name for each in fields(found[name])]
                for name in ("Report", "GroupReport")
            },
            "errors": {name: bases(getattr(duckfair, name)) for name in errors},
            "flags": {name: flags(name) for name in ("", *main.commands)},
            "commands": written,
        }
    (folder / "surface.json").write_text(json.dumps(surface, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
