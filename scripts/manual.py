"""Brings the manual up to date: its generated parts, and the output that its examples show.

A generated part lies between `<!-- name -->` and `<!-- end -->`. An example is a block of SQL, of
Python or of `duckfair` commands, and a `text` block right after one is its output. A page's
examples run in order, in a folder that has the repository's examples/ and sql/.
"""

import inspect
import io
import re
import shlex
import shutil
import tempfile
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import chdir, redirect_stdout
from pathlib import Path

import click
from click.testing import CliRunner

import duckfair
from duckfair.cli import main
from duckfair.engine.registration import FUNCTIONS
from duckfair.request.options import ARGUMENTS, DECLARED, explanation

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_PART = re.compile(r"(<!-- (?!end)(\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_EXAMPLE = re.compile(r"^(```(sql|python|sh)\n(.*?)^```\n)(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
_NAMES = {task: f"`{name}`" for name, task in FUNCTIONS.items()}


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _options() -> str:
    def where(name: str) -> str:
        tasks, every = DECLARED[name].tasks, FUNCTIONS.values()
        lacking = [_NAMES[task] for task in every if task not in tasks]
        if len(lacking) > 2:
            return ", ".join(_NAMES[task] for task in tasks)
        return f"All but {' and '.join(lacking)}" if lacking else "All"

    rows = ([f"`{name}`", explanation(name), where(name)] for name in DECLARED)
    return _table(["Option", "Meaning", "Functions"], rows)


def fields_of(result: type) -> dict[str, str]:
    """The entries under "Fields:" in a class's docstring."""
    section = inspect.getdoc(result).partition("Fields:\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def _signatures() -> str:
    parts = []
    for name in duckfair.__all__:
        if inspect.isfunction(function := getattr(duckfair, name)):
            signature = inspect.signature(function)
            bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
            line = f"duckfair.{name}{inspect.Signature(bare)}"
            line = textwrap.fill(line, 84, subsequent_indent="    ", break_on_hyphens=False)
            parts.append(f"{inspect.getdoc(function).splitlines()[0]}\n\n```py\n{line}\n```\n")
    return "\n".join(parts)


def _flags(*commands: str) -> str:
    """Those of the first command, each with the other commands that lack it."""

    def options_of(command: str) -> dict[str, click.Option]:
        found = (each for each in main.commands[command].params if isinstance(each, click.Option))
        return {", ".join(f"`{flag}`" for flag in each.opts): each for each in found}

    def only(flags: str) -> str:
        return "" if all(flags in options_of(c) for c in commands) else f" Only `{commands[0]}`."

    rows = ([flags, each.help + only(flags)] for flags, each in options_of(commands[0]).items())
    return _table(["Flag", "Meaning"], rows)


PARTS: dict[str, Callable[[], str]] = {
    "arguments": lambda: _table(
        ["Argument", "Meaning"], ([f"`{a}`", b] for a, b in ARGUMENTS.items())
    ),
    "options": _options,
    "report": lambda: _table(
        ["Field", "Meaning"], ([f"`{a}`", b] for a, b in fields_of(duckfair.Report).items())
    ),
    "signatures": _signatures,
    "flags": lambda: _flags("sample", "centers", "medoids", "representative"),
    "sql_flags": lambda: _flags("sql"),
}


class _Reader:
    """Someone who follows one page."""

    def __init__(self) -> None:
        self._con, self._names = duckfair.connect(), {}

    def sql(self, code: str) -> str:
        result = self._con.sql(code)
        if result is None:
            return ""
        rows = result.to_arrow_table()
        assert len(rows), f"no rows from {code}"
        return str(self._con.from_arrow(rows)).rstrip() + "\n"

    def python(self, code: str) -> str:
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, self._names)
        return printed.getvalue()

    def sh(self, code: str) -> str:
        """Other commands than duckfair's set up or test the project, which CI does too."""
        output = ""
        for line in code.replace("\\\n", "").splitlines():
            if command := re.fullmatch(r"(?:cat (\S+) \| )?duckfair (.*)", line):
                piped = command[1] and Path(command[1]).read_bytes()
                result = CliRunner().invoke(main, shlex.split(command[2], comments=True), piped)
                assert result.exit_code == 0, f"{line}: {result.output}"
                written = re.findall(r"(?:-o|--plot|--report) (\S+)", line)
                assert all(Path(name).stat().st_size for name in written)
                output += result.stdout + result.stderr
        return output


def refreshed(page: Path) -> str:
    """The page as it should be."""
    reader, text = _Reader(), page.read_text("utf-8")

    def with_output(example: re.Match[str]) -> str:
        whole, language, code, shown = example.groups()
        output = getattr(reader, language)(code)
        return whole if shown is None else f"{whole}\n```text\n{output}```\n"

    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", duckfair.SampleWarning)
        for name in ("examples", "sql"):
            shutil.copytree(ROOT / name, name)
        text = _EXAMPLE.sub(with_output, text)
    return _PART.sub(lambda part: f"{part[1]}\n{PARTS[part[2]]()}\n{part[3]}", text)


if __name__ == "__main__":
    for each in PAGES:
        each.write_text(refreshed(each), "utf-8", newline="\n")
