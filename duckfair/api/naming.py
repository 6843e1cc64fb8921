"""The columns that a call names, and what SQL calls them."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from duckfair.api.columns import text_of
from duckfair.api.frames import Frame
from duckfair.errors import ArgumentError, DataError, listing, suggestion
from duckfair.request import values
from duckfair.request.options import COLUMN_OPTIONS
from duckfair.request.request import Request
from duckfair.request.values import fold


def measured_columns(request: Request) -> tuple[str, ...]:
    """The named columns that must be numbers or times. The rest are only compared."""
    measured = () if request.options.metric in ("hamming", "gower") else request.dist_cols
    return (*measured, *filter(None, [request.options.score]))


def mixed_columns(request: Request) -> tuple[str, ...]:
    """The named columns that are measured if they are numbers or times, and otherwise compared."""
    return request.dist_cols if request.options.metric == "gower" else ()


class Names:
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
            if argument == "dist_cols" and _is_wildcard(value) and not self._find("*"):
                arguments[argument] = None
                continue
            is_one = not values.is_list(value) or (isinstance(value, tuple) and self._find(value))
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
        if not (places := self._find(label)):
            names = list(map(text_of, self._columns))
            raise ArgumentError(
                f"{argument}: the table has no column {label!r}.{suggestion(str(label), names)} "
                f"Its columns are: {listing(names, 20) or 'none'}."
            )
        if len(places) > 1:
            raise DataError(
                f"{argument}: {label!r} could mean any of {len(places)} columns. Spell it exactly, "
                "or give them different names."
            )
        return self._add(label, places[0])

    def _add(self, label: Hashable, place: int) -> str:
        name = text_of(label).replace("\0", " ") or "''"
        while self._places.setdefault(fold(name), place) != place:
            name += f" (column {place + 1})"
        self._labels[name] = label
        return name

    def _find(self, label: Any) -> list[int]:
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
