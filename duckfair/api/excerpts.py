"""What DuckDB is sent of a frame: the named columns, and each row's position.

Given a whole frame, DuckDB guesses types, folds names, drops the index and refuses what it does not
know. So it only says which positions are chosen, and the rows come from the frame itself.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from duckfair.api import columns, naming, stand_ins
from duckfair.api.frames import Frame, Taken
from duckfair.api.spellings import Spellings
from duckfair.engine.columns import ADDABLE, named_columns
from duckfair.engine.template import PREFIX
from duckfair.pipeline.report.fields import Report
from duckfair.request.options import Task
from duckfair.request.quotas import Key
from duckfair.request.request import Request
from duckfair.request.values import fold

_POSITION = PREFIX + "position"


class Excerpt:
    """A `request` on `table` that stands for a call on a frame, and the way back."""

    def __init__(self, frame: Frame, task: Task, given: Mapping[str, Any]) -> None:
        self._frame, self._names = frame, naming.Names(frame)
        self._spellings: dict[str, Spellings] = defaultdict(Spellings)
        self.request = Request.parse(task, self._names.in_sql(given))
        self.table = self._named_columns()
        entries = tuple(
            quota._replace(key=self._respelled(quota.key, self._as_sent))
            for quota in self.request.quotas.entries
        )
        self.request = replace(self.request, quotas=replace(self.request.quotas, entries=entries))

    def rows(self, result: pa.Table) -> Taken:
        """The frame's own rows for those of `table` in `result`."""
        if self.request.options.assign:  # The connection may be set not to keep their order.
            result = result.sort_by(_POSITION)
        added = result.select(range(self.table.num_columns, result.num_columns))
        return self._frame.take(result[_POSITION].to_numpy().copy(), added)

    def report(self, report: Report) -> Report:
        """The report with the frame's own labels for groups and partitions."""
        groups, overlap = [], self.request.options.overlap
        for group in report.groups:
            if overlap:
                name, value = self._respelled(group.key, Spellings.value)
                key = self._names.label(name), value
            elif len(self.request.group_cols) == 1:
                [key] = self._respelled((group.key,), Spellings.value)
            else:
                key = group.key and self._respelled(group.key, Spellings.value)
            groups.append(replace(group, key=key))
        partition = report.partition and {
            self._names.label(name): self._spellings[fold(name)].value(value)
            for name, value in report.partition.items()
        }
        partitions = report.partitions and tuple(map(self.report, report.partitions))
        return replace(report, groups=tuple(groups), partition=partition, partitions=partitions)

    def _named_columns(self) -> pa.Table:
        measured, sent = set(map(fold, naming.measured_columns(self.request))), {}
        rest = [] if self.request.dist_cols else self._names.name_the_rest()
        mixed = set(map(fold, [*naming.mixed_columns(self.request), *rest]))
        mixed -= set(
            map(fold, (*self.request.group_cols, *(self.request.options.partition_by or ())))
        )
        for name in {fold(name): name for name in [*named_columns(self.request), *rest]}.values():
            column = self._frame.column(self._names.place(name))
            if fold(name) in measured:
                sent[name] = stand_ins.measured(column)
            elif fold(name) in mixed:
                sent[name] = stand_ins.mixed(column)
            else:
                sent[name] = stand_ins.compared(column, self._spellings[fold(name)].write)
        # The engine refuses to add a column that the table has already, if it sees the name.
        addable = set(ADDABLE) - set(map(fold, sent))
        present = {fold(label) for label in self._frame.labels if isinstance(label, str)}
        length = len(self._frame)
        sent |= {name: pa.nulls(length, pa.bool_()) for name in sorted(addable & present)}
        return pa.table({**sent, _POSITION: np.arange(length)})

    def _as_sent(self, spellings: Spellings, key: Any) -> Any:
        is_nan = isinstance(key, float | np.floating)
        if columns.is_missing(key) and (self._frame.nan_is_missing or not is_nan):
            return None
        return spellings.text(key)

    def _respelled(self, key: Key, change: Callable[[Spellings, Any], Any]) -> Key:
        if self.request.options.overlap:
            return key[0], change(self._spellings[fold(key[0])], key[1])
        parts = zip(self.request.group_cols, key, strict=True)
        return tuple(change(self._spellings[fold(name)], part) for name, part in parts)
