"""Text for labels that have no Arrow type, such as the intervals of `pd.cut`, and the way back."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from duckfair.api import columns


class Spellings:
    """One column's texts. Labels that differ get texts that differ, even 1 and '1'.

    >>> Spellings().write([1, "1"]).to_pylist()
    ['1 (int)', '1']
    """

    def __init__(self) -> None:
        self._texts: dict[Hashable, str] = {}
        self._values: dict[str, Any] = {}

    def write(self, labels: list[Any]) -> pa.Array:
        distinct = {_identity(label): label for label in labels if label is not None}
        # Text chooses first, so that it stands for itself.
        for identity, label in sorted(distinct.items(), key=lambda x: not isinstance(x[1], str)):
            text = columns.text_of(label)
            while text in self._values:
                text += f" ({type(label).__name__})"
            self._texts[identity], self._values[text] = text, label
        return pa.array([self._texts.get(_identity(label)) for label in labels], pa.string())

    def text(self, key: Any) -> Any:
        """What was written for a label, or the label itself if it needed no text."""
        return self._texts.get(_identity(key), key)

    def value(self, key: Any) -> Any:
        return self._values.get(key, key) if isinstance(key, str) else key


def _identity(label: Any) -> Hashable:
    """What labels share if they are equal."""
    if isinstance(label, list | tuple) or (isinstance(label, np.ndarray) and label.ndim):
        return tuple(map(_identity, label))
    if isinstance(label, Mapping):
        return dict, frozenset((key, _identity(value)) for key, value in label.items())
    if isinstance(label, set):
        return frozenset(label)
    return label if isinstance(label, Hashable) else (type(label), repr(label))
