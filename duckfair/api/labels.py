"""A caller's labels on their way into Arrow, and the keys of a report on their way back."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from duckfair.api import columns
from duckfair.pipeline.report.fields import Report
from duckfair.request.column_types import Use
from duckfair.request.labels import as_text
from duckfair.request.request import Request
from duckfair.request.values import fold


class LabelTexts:
    """Text for a column's labels that have no Arrow type, such as the intervals of `pd.cut`.

    Labels that differ get texts that differ, even 1 and '1'.

    >>> LabelTexts().write([1, "1"]).to_pylist()
    ['1 (int)', '1']
    """

    def __init__(self) -> None:
        self.texts: dict[Hashable, str] = {}
        """By each label's `_identity`."""
        self.labels: dict[str, Any] = {}

    def write(self, labels: list[Any]) -> pa.Array:
        distinct = {_identity(label): label for label in labels if label is not None}
        new = [pair for pair in distinct.items() if pair[0] not in self.texts]
        # Text chooses first, so that it stands for itself.
        for identity, label in sorted(new, key=lambda pair: not isinstance(pair[1], str)):
            text = columns.text_of(label)
            while text in self.labels:
                text += f" ({type(label).__name__})"
            self.texts[identity] = text
            self.labels[text] = label
        return pa.array([self.texts.get(_identity(label)) for label in labels], pa.string())

    def remember(self, labels: Iterable[Any]) -> None:
        """Give these labels back as they are, though a report knows only their text."""
        self.labels |= {as_text(label): label for label in labels if label is not None}


class CallersLabels:
    """The columns that one call compares, by the names that its request gives them."""

    def __init__(self) -> None:
        self._texts: dict[str, LabelTexts] = defaultdict(LabelTexts)
        self._arrays: dict[str, pa.ChunkedArray] = {}

    def texts(self, name: str) -> LabelTexts:
        return self._texts[fold(name)]

    def convert(self, name: str, labels: Any) -> pa.ChunkedArray:
        """Any library's column, in a type in which labels that differ stay apart."""
        array = columns.for_use(labels, Use.COMPARED, self.texts(name).write)
        self._arrays[fold(name)] = array
        return array

    def matched(self, request: Request, partitions: Sequence[Any]) -> Request:
        """The request with its quotas' keys spelled as the converted labels are.

        `partitions` are the caller's own columns, whose categories may set the partitions' order.
        """
        orders = tuple(
            tuple(self._as_converted(name, label) for label in columns.categories(column))
            for name, column in zip(request.options.partition_by or (), partitions, strict=True)
        )
        return replace(request.with_keys(self._as_converted), partition_orders=orders)

    def restored(self, report: Report, request: Request, names: Mapping[str, Hashable]) -> Report:
        """The report with the caller's own labels, and its `names` for columns that have others."""
        if not (names or any(each.labels for each in self._texts.values())):
            return report
        groups = []
        for group in report.groups:
            if request.options.overlap:
                key = names.get(group.key[0], group.key[0]), self._as_given(*group.key)
            elif len(request.group_cols) == 1:
                key = self._as_given(request.group_cols[0], group.key)
            else:
                key = group.key and request.changed_key(group.key, self._as_given)
            groups.append(group if key is group.key else replace(group, key=key))
        partition = report.partition and {
            names.get(name, name): self._as_given(name, value)
            for name, value in report.partition.items()
        }
        partitions = report.partitions and tuple(
            self.restored(each, request, names) for each in report.partitions
        )
        return replace(report, groups=tuple(groups), partition=partition, partitions=partitions)

    def _as_converted(self, name: str, key: Any) -> Any:
        if (text := self.texts(name).texts.get(_identity(key))) is not None:
            return text
        if not columns.is_missing(key):
            return columns.plain_value(key)
        # Libraries differ in whether NaN is NULL. Only a column that holds both tells them apart.
        array = self._arrays[fold(name)]
        has_nan = pa.types.is_floating(array.type) and pc.any(pc.is_nan(array)).as_py()
        means_nan = isinstance(key, float | np.floating) or not array.null_count
        return np.nan if has_nan and means_nan else None

    def _as_given(self, name: str, key: Any) -> Any:
        return self.texts(name).labels.get(key, key) if isinstance(key, str) else key


def _identity(label: Any) -> Hashable:
    """What labels share if they are equal."""
    if isinstance(label, list | tuple) or (isinstance(label, np.ndarray) and label.ndim):
        return tuple(map(_identity, label))
    if isinstance(label, Mapping):
        return dict, frozenset((key, _identity(value)) for key, value in label.items())
    if isinstance(label, set):
        return frozenset(label)
    if isinstance(label, float | np.floating) and label != label:
        return float, "nan"
    return label if isinstance(label, Hashable) else (type(label), repr(label))
