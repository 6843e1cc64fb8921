"""What DuckDB is sent of a frame: the named columns, and each row's position.

Given a whole frame, DuckDB guesses types, folds names, drops the index and refuses what it does not
know. So it only says which positions are chosen, and the rows come from the frame itself.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from duckfair.api import columns
from duckfair.api.frames import Frame, Taken
from duckfair.engine.template import PREFIX
from duckfair.errors import DataError, no_such_column
from duckfair.pipeline.report.fields import Report
from duckfair.request import values
from duckfair.request.options import COLUMN_OPTIONS, Task
from duckfair.request.request import ADDABLE, Request
from duckfair.request.values import fold

_POSITION = PREFIX + "position"


class Excerpt:
    """A `request` on `table` that stands for a call on a frame, and the way back."""

    def __init__(self, frame: Frame, task: Task, given: Mapping[str, Any]) -> None:
        self._frame, self._names = frame, _Names(frame)
        self._spellings: dict[str, Spellings] = defaultdict(Spellings)
        self.request = Request.parse(task, self._names.in_sql(given))
        if self.request.every_column and not self._names.find("*"):
            self.request = replace(self.request, dist_cols=())
        self.table = self._named_columns()
        orders = tuple(
            tuple(self._as_sent(name, label) for label in columns.categories(self._column(name)))
            for name in self.request.options.partition_by or ()
        )
        self.request = replace(self.request.with_keys(self._as_sent), partition_orders=orders)

    def rows(self, result: pa.Table) -> Taken:
        """The frame's own rows for those of `table` in `result`."""
        if self.request.options.assign:  # The connection may be set not to keep their order.
            result = result.sort_by(_POSITION)
        added = result.select(range(self.table.num_columns, result.num_columns))
        return self._frame.take(result[_POSITION].to_numpy().copy(), added)

    def report(self, report: Report) -> Report:
        """The report with the frame's own labels for groups and partitions."""
        groups, request = [], self.request
        for group in report.groups:
            if request.options.overlap:
                key = self._names.label(group.key[0]), self._as_given(*group.key)
            elif len(request.group_cols) == 1:
                key = self._as_given(request.group_cols[0], group.key)
            else:
                key = group.key and request.changed_key(group.key, self._as_given)
            groups.append(group if key is group.key else replace(group, key=key))
        partition = report.partition and {
            self._names.label(name): self._as_given(name, value)
            for name, value in report.partition.items()
        }
        partitions = report.partitions and tuple(map(self.report, report.partitions))
        return replace(report, groups=tuple(groups), partition=partition, partitions=partitions)

    def _named_columns(self) -> pa.Table:
        request, sent = self.request, {}
        rest = self._names.name_the_rest() if request.every_column and not request.dist_cols else []
        for name in {fold(name): name for name in [*request.named_cols, *rest]}.values():
            write = self._spellings[fold(name)].write
            sent[name] = columns.for_use(self._column(name), request.use_of(name), write)
        # The engine refuses to add a column that the table has already, if it sees the name.
        addable = set(ADDABLE) - set(map(fold, sent))
        present = {fold(label) for label in self._frame.labels if isinstance(label, str)}
        length = len(self._frame)
        sent |= {name: pa.nulls(length, pa.bool_()) for name in sorted(addable & present)}
        return pa.table({**sent, _POSITION: np.arange(length)})

    def _column(self, name: str) -> Any:
        return self._frame.column(self._names.place(name))

    def _as_sent(self, name: str, key: Any) -> Any:
        is_nan = isinstance(key, float | np.floating)
        if columns.is_missing(key) and (self._frame.nan_is_missing or not is_nan):
            return None
        return self._spellings[fold(name)].text(key)

    def _as_given(self, name: str, key: Any) -> Any:
        return self._spellings[fold(name)].value(key)


class _Names:
    """SQL's names for a frame's columns. Those must be text, and differ by more than case."""

    def __init__(self, frame: Frame) -> None:
        self._columns, self._levels = frame.labels, frame.index_labels()
        self._places: dict[str, int] = {}
        self._labels: dict[str, Hashable] = {}

    def in_sql(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A call's arguments with SQL's name for each column. Raises if the frame lacks one."""
        arguments = dict(given)
        for argument in ("dist_cols", "group_cols", *COLUMN_OPTIONS):
            if (value := given.get(argument)) is None:
                continue
            if argument == "dist_cols" and _is_wildcard(value) and not self.find("*"):
                arguments[argument] = "*"
                continue
            is_one = not values.is_list(value) or (isinstance(value, tuple) and self.find(value))
            names = [self._name(argument, each) for each in ([value] if is_one else value)]
            arguments[argument] = names[0] if is_one else names
        if isinstance(quotas := given.get("quotas"), Mapping) and _is_true(given.get("overlap")):
            known = {label: name for name, label in self._labels.items()}
            arguments["quotas"] = {known.get(label, label): each for label, each in quotas.items()}
        return arguments

    def name_the_rest(self) -> list[str]:
        """Give a name to each column that the call did not name."""
        taken = set(self._places.values())
        return [self._add(each, at) for at, each in enumerate(self._columns) if at not in taken]

    def place(self, name: str) -> int:
        return self._places[fold(name)]

    def label(self, name: str) -> Hashable:
        return self._labels[name]

    def _name(self, argument: str, label: Any) -> str:
        if not isinstance(label, Hashable):
            values.refuse(argument, label, "a column's name.")
        if not (places := self.find(label)):
            raise no_such_column(argument, label, list(map(columns.text_of, self._columns)))
        if len(places) > 1:
            raise DataError(
                f"{argument}: {label!r} could mean any of {len(places)} columns. Spell it exactly, "
                "or give them different names."
            )
        return self._add(label, places[0])

    def _add(self, label: Hashable, place: int) -> str:
        name = columns.text_of(label).replace("\0", " ") or "''"
        while self._places.setdefault(fold(name), place) != place:
            name += f" (column {place + 1})"
        self._labels[name] = label
        return name

    def find(self, label: Any) -> list[int]:
        """Where the best matches are: the label itself, then its text, then that in any case."""
        text = str(label)
        tests: list[Callable[[Any], bool]] = [lambda each: _is_true(each == label)]
        if isinstance(label, str):
            tests += [lambda each: str(each) == text, lambda each: fold(str(each)) == fold(text)]
        for first, labels in ((0, self._columns), (len(self._columns), self._levels)):
            for test in tests:
                found = enumerate(labels, first)
                if places := [at for at, each in found if each is not None and test(each)]:
                    return places
        return []


def _is_wildcard(value: Any) -> bool:
    names = value if isinstance(value, list | tuple) else [value]
    return len(names) == 1 and _is_true(names[0] == "*")


def _is_true(value: Any) -> bool:
    """`bool` raises for an array or `pd.NA`, which `==` on labels may give."""
    return str(value) in ("True", "1")


class Spellings:
    """Text for a column's labels that have no Arrow type, such as the intervals of `pd.cut`.

    Labels that differ get texts that differ, even 1 and '1'.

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
