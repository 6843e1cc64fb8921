"""The formula in the manual gives the lots by which a plain draw goes."""

import re
from pathlib import Path

import numpy as np
import pytest

import duckfair

PAGE = Path(__file__).parents[3] / "docs" / "reference" / "samples.md"


@pytest.mark.parametrize("seed", [0, -3, 2**40 + 1])
def test_a_plain_draw_takes_the_lowest_of_the_lots_that_the_manual_defines(seed):
    [code] = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    keys = np.arange(-100, 100) * 10**15
    found = duckfair.select(
        keys, k=20, key=keys, seed=seed, objective="representative", algorithm="random"
    )
    by_lot = sorted(keys.tolist(), key=lambda key: names["lot"](key % 2**64, seed % 2**64))
    assert set(keys[found.indices].tolist()) == set(by_lot[:20])
