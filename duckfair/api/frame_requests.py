"""What DuckDB is sent of a frame: the named columns, and each row's position.

Given a whole frame, DuckDB guesses types, folds names, drops the index and refuses what it does not
know. So it only says which positions are chosen, and the rows come from the frame itself.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from duckfair.api import columns
from duckfair.api.frames import Frame, Taken
from duckfair.api.labels import CallersLabels
from duckfair.api.sources import with_measured_as
from duckfair.engine.template import PREFIX
from duckfair.errors import DataError, no_such_column, shown
from duckfair.pipeline.report.fields import Report
from duckfair.request import values
from duckfair.request.column_types import MEASURED_SUFFIX, Use
from duckfair.request.options import COLUMN_OPTIONS, Task
from duckfair.request.request import ADDABLE, Request
from duckfair.request.values import fold

_POSITION = PREFIX + "position"


class FrameRequest:
    """A `request` on `table` that stands for a call on a frame, and the way back."""

    def __init__(self, frame: Frame, task: Task, given: Mapping[str, Any]) -> None:
        self._frame = frame
        self._names = _Names(frame)
        self._labels = CallersLabels()
        self._sent: dict[str, pa.ChunkedArray] = {}
        request = Request.parse(task, self._names.in_sql(given))
        if request.every_column and not self._names.find("*"):
            request = replace(request, dist_cols=())
        request = self._send_columns(request)
        partitions = list(map(self._column, request.options.partition_by or ()))
        self.request = self._labels.matched(request, partitions)
        self.table = self._as_table()

    def rows(self, result: pa.Table) -> Taken:
        """The frame's own rows for those of `table` in `result`."""
        if self.request.options.assign:  # The connection may be set not to keep their order.
            result = result.sort_by(_POSITION)
        added = result.select(range(self.table.num_columns, result.num_columns))
        return self._frame.take(result[_POSITION].to_numpy().copy(), added)

    def report(self, report: Report) -> Report:
        """The report with the frame's own labels for groups and partitions."""
        return self._labels.restored(report, self.request, self._names.renamed())

    def _send_columns(self, request: Request) -> Request:
        """Convert each column for each of its roles, and name the results in the request."""
        options = request.options
        for name in filter(None, (*request.label_cols, options.keep, *(options.key or ()))):
            self._send(name, Use.COMPARED)
        if request.every_column and not request.dist_cols:
            for name in self._names.name_the_rest():
                self._send(name, request.use_of(name))
        return with_measured_as(request, self._send)

    def _send(self, name: str, use: Use) -> str:
        """Return the name under which DuckDB gets the column for this use.

        Its roles may need it in two types: a duration is measured as a number of days, but its
        groups are durations. The second then gets a name of its own.
        """
        column = self._column(name)
        is_compared = use is Use.COMPARED
        array = self._labels.convert(name, column) if is_compared else columns.for_use(column, use)
        while sent := [each for known, each in self._sent.items() if fold(known) == fold(name)]:
            if sent[0].type == array.type:
                return name
            name = self._names.add_twin(name)
        self._sent[name] = array
        return name

    def _as_table(self) -> pa.Table:
        # The engine refuses to add a column that the table has already, if it sees the name.
        addable = set(ADDABLE) - set(map(fold, self._sent))
        present = {fold(label) for label in self._frame.labels if isinstance(label, str)}
        length = len(self._frame)
        blanks = {name: pa.nulls(length, pa.bool_()) for name in sorted(addable & present)}
        return pa.table({**self._sent, **blanks, _POSITION: np.arange(length)})

    def _column(self, name: str) -> Any:
        return self._frame.column(self._names.place(name))


class _Names:
    """SQL's names for a frame's columns. Those must be text, and differ by more than case."""

    def __init__(self, frame: Frame) -> None:
        self._columns = frame.labels
        self._levels = frame.index_labels()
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

    def add_twin(self, name: str) -> str:
        """Give a column one more name."""
        return self._add(name + MEASURED_SUFFIX, self.place(name))

    def renamed(self) -> dict[str, Hashable]:
        """The frame's own label for each name that differs from it."""
        return {name: label for name, label in self._labels.items() if not _is_true(name == label)}

    def _name(self, argument: str, label: Any) -> str:
        if not isinstance(label, Hashable):
            values.refuse(argument, label, "a column's name.")
        if not (places := self.find(label)):
            raise no_such_column(argument, label, list(map(columns.text_of, self._columns)))
        if len(places) > 1:
            raise DataError(
                f"{shown(label)} could mean any of {len(places)} columns.",
                "Spell it exactly, or give them different names.",
                about=argument,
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
    return len(names) == 1 and isinstance(names[0], str) and names[0] == "*"


def _is_true(value: Any) -> bool:
    """`bool` raises for an array or `pd.NA`, which `==` on labels may give."""
    return str(value) in ("True", "1")
