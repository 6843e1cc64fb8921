"""docs/cli.md has every flag, and the commands that the manual shows run."""

import re
import shutil
from pathlib import Path

import click
import pytest

from duckfair.cli import main

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/cli.md").read_text(encoding="utf-8")
PAGES = MANUAL + (ROOT / "docs/integrations.md").read_text(encoding="utf-8")
BLOCKS = "".join(re.findall(r"```sh\n(.*?)```", PAGES, re.DOTALL)).replace("\\\n", "")


@pytest.mark.parametrize("command", [main, *main.commands.values()], ids=lambda each: each.name)
def test_every_flag_has_help_and_is_in_the_manual(command):
    options = [each for each in command.params if isinstance(each, click.Option)]
    assert all(option.help for option in options)
    documented = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", MANUAL))
    assert {flag for option in options for flag in option.opts} <= documented


@pytest.mark.parametrize("line", [line for line in BLOCKS.splitlines() if "duckfair" in line])
def test_the_commands_in_the_manual_give_rows(run, line):
    shutil.copytree(ROOT / "sql", "sql")
    shutil.copytree(ROOT / "examples", "examples")
    piped, command = re.fullmatch(r"(?:cat (\S+) \| )?duckfair (.*)", line).groups()
    result = run(command, stdin=piped and Path(piped).read_bytes())
    written = re.findall(r"(?:-o|--plot|--report) (\S+)", command)
    assert all(Path(name).stat().st_size for name in written)
    assert written or len(result.stdout.splitlines()) > 5
