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
from duckfair.request.options import ARGUMENTS, DECLARED, arguments_of, explanation, options_of

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_PART = re.compile(r"(<!-- (?!end)(\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_EXAMPLE = re.compile(r"^(```(sql|python|sh)\n(.*?)^```\n)(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
_NAMES = {task: f"`{name}`" for name, task in FUNCTIONS.items()}


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _options() -> str:
    """Most options are for all the functions that choose rows, so only the exceptions are named."""
    choosing = [task for task in _NAMES if "k" in arguments_of(task)]

    def only(name: str) -> str:
        takers = [task for task in choosing if task in DECLARED[name].tasks]
        lacking = [_NAMES[task] for task in choosing if task not in takers]
        if len(lacking) > len(takers):
            return f" Only {' and '.join(_NAMES[task] for task in takers)}."
        return f" Not {' or '.join(lacking)}." if lacking else ""

    rows = ([f"`{name}`", explanation(name) + only(name)] for name in DECLARED)
    others = [task for task in _NAMES if task not in choosing]
    lists = (f"{_NAMES[task]} takes only {_listed(options_of(task))}.\n" for task in others)
    return f"{_table(['Option', 'Meaning'], rows)}\n{''.join(lists)}"


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def fields_of(result: type) -> dict[str, str]:
    """The entries under "Fields:" in a class's docstring."""
    section = inspect.getdoc(result).partition("Fields:\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def _signatures() -> str:
    """The options are left to `help()`, and to the one table of them."""
    lines = []
    for name in duckfair.__all__:
        if inspect.isfunction(function := getattr(duckfair, name)):
            parameters = inspect.signature(function).parameters.values()
            bare = [each.replace(annotation=each.empty) for each in parameters]
            if sum(each.name in DECLARED for each in bare) > 1:
                bare = [each for each in bare if each.name not in DECLARED]
                bare.append(inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD))
            line = f"duckfair.{name}{inspect.Signature(bare)}"
            lines.append(textwrap.fill(line, 88, subsequent_indent="    ", break_on_hyphens=False))
    return "```py\n" + "\n".join(lines) + "\n```\n"


def _flags_of(command: str) -> dict[str, click.Option]:
    found = (each for each in main.commands[command].params if isinstance(each, click.Option))
    return {_listed(each.opts): each for each in found}


def _flags(*commands: str) -> str:
    """The first command's flags. Those for options have their meanings in the table of options."""
    flags = _flags_of(commands[0])
    own = {spelling: each for spelling, each in flags.items() if each.name not in DECLARED}
    text = _table(["Flag", "Meaning"], ([spelling, each.help] for spelling, each in own.items()))
    options = [spelling for spelling in flags if spelling not in own]
    shared = [each for each in options if all(each in _flags_of(other) for other in commands)]
    if options:
        rest = ", ".join(each for each in options if each not in shared)
        text += f"\nThe [options](sql.md#options) are {', '.join(shared)}.\n"
        text += f"Only `{commands[0]}` has {rest}.\n"
    return text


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
        self._con = duckfair.connect()
        self._names = {}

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
    reader = _Reader()
    text = page.read_text("utf-8")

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
