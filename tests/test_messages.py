"""A message is worded for whoever reads it, and is never long."""

import ast
import pickle
import re
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest

import duckfair
from duckfair.errors import shown, shown_path
from duckfair.messages import Caller
from duckfair.request.options import ARGUMENTS, DECLARED

NAMES = "|".join([*ARGUMENTS, *DECLARED, "con", "client", "read_options", "points", "groups"])
OPENING = re.compile(rf"(--|-)?({NAMES}): ")


def texts_in(path):
    """Each string in a module, or the first piece of an f-string, with its line."""
    tree = ast.parse(path.read_text("utf-8"))
    later = {
        id(piece)
        for node in ast.walk(tree)
        if isinstance(node, ast.JoinedStr)
        for piece in node.values[1:]
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in later:
            yield node.lineno, node.value


def test_no_message_opens_with_an_argument_s_name_as_plain_text():
    """It belongs in `about`, which the command line writes as a flag."""
    paths = sorted(Path(duckfair.__file__).parent.rglob("*.py"))
    texts = [(path, *each) for path in paths for each in texts_in(path)]
    assert len(texts) > 1000
    assert [f"{path}:{line}" for path, line, text in texts if OPENING.match(text)] == []


@pytest.mark.parametrize(
    ("caller", "wanted"),
    [
        (Caller.SQL, "group_cols: Use k := '10%' or fair_k_center."),
        (Caller.PYTHON, "group_cols: Use k='10%' or duckfair.k_center."),
        (Caller.ARRAYS, "groups: Use k='10%' or objective='k_center'."),
        (Caller.COMMAND_LINE, "--group: Use -k 10% or `duckfair centers`."),
    ],
)
def test_an_error_from_another_process_can_be_worded_for_each_caller(caller, wanted):
    error = duckfair.DataError(
        lambda say: f"Use {say.setting('k', '10%')} or {say.function('fair_k_center')}.",
        about="group_cols",
    )
    assert pickle.loads(pickle.dumps(error)).message.worded(caller) == wanted


@pytest.mark.parametrize(
    "value",
    [
        "x" * 10**6,
        b"x" * 10**6,
        10**5000,
        [10**5000],
        [["x" * 1000] * 1000] * 1000,
        dict.fromkeys(range(10**4)),
        np.ones((30, 30)),
        pd.DataFrame(np.ones((30, 30))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_is_shown_on_one_short_line(value):
    assert re.fullmatch(".{1,80}", shown(value))


def test_a_path_keeps_its_backslashes_single():
    assert shown_path(PureWindowsPath("C:/data/rows.csv")) == r"'C:\data\rows.csv'"
