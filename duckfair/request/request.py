"""A whole request, checked as far as it can be without rows."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from duckfair.errors import ArgumentError, DataError, LimitError, listing, meant_as_size, shown
from duckfair.request import checks, limits, values
from duckfair.request.column_types import Use, is_longitude_first
from duckfair.request.labels import as_text
from duckfair.request.objectives import TRAITS
from duckfair.request.options import COLUMN_OPTIONS, Options, Task
from duckfair.request.parts import PART_COLUMN, Parts
from duckfair.request.percentage import Percentage
from duckfair.request.quotas import Key, Quota, QuotaSpec, parse_quota_table, parse_quotas

_ANNOTATIONS = dict.fromkeys(traits.annotation for traits in TRAITS.values())
ADDABLE = ("sample_rank", *_ANNOTATIONS, "center", "center_distance", PART_COLUMN)
"""The columns that a function may append to the table's."""


@dataclass(frozen=True)
class Request:
    """The arguments of one call. `parse` makes it, and the table settles what is `left_open`."""

    task: Task
    dist_cols: tuple[str, ...]
    group_cols: tuple[str, ...]
    quotas: QuotaSpec
    k: int | None
    """None if the quotas imply it, or if it is a `share` of rows that are not counted yet."""
    options: Options
    left_open: tuple[str, ...] = ()
    """The arguments that wait for the table: `dist_cols`, and with it any `metric` or `missing`."""
    partition_orders: tuple[tuple[Any, ...], ...] = ()
    """For each column of `partition_by`, its labels in order, if that is not their usual one."""
    share: Percentage | None = None
    """`k` as it was given, if that was a share of the eligible rows."""
    parts: Parts | None = None
    """For a split."""

    @staticmethod
    def parse(task: Task, given: Mapping[str, Any]) -> "Request":
        """Check the arguments that `given` holds by name. Raises `ArgumentError`."""
        options = Options.parse(given)
        if task in TRAITS:
            options = replace(options, objective=task)
        dist_cols = _dist_cols(given["dist_cols"], options)
        is_open = dist_cols == ("*",) or not (dist_cols or options.algorithm == "random")
        settled = _settled_by_objective(options, given, is_open)
        options = replace(options, **settled)
        unset = [name for name in ("metric", "missing") if given.get(name) is None]
        waiting = [name for name in unset if name not in settled]
        group_cols = _column_names("group_cols", given.get("group_cols"), options)
        k, share = _size(given.get("k"))
        request = Request(
            task=task,
            dist_cols=_in_order(dist_cols, options.metric),
            group_cols=group_cols,
            quotas=parse_quotas(given.get("quotas"), group_cols, options.overlap),
            k=k,
            options=options,
            left_open=("dist_cols", *waiting) if is_open else (),
            share=share,
            parts=Parts.parse(given.get("parts")) if options.traits.splits else None,
        )
        checks.check_missing(options, "gower" if "metric" in request.left_open else options.metric)
        if task == "diversity":
            return request
        checks.check_quotas(options, request.quotas, has_groups=bool(group_cols))
        return request if options.quota_table else request._with_objective()

    @property
    def has_k(self) -> bool:
        return self.k is not None or self.share is not None

    @property
    def has_percentages(self) -> bool:
        """Whether `k` or a quota is a share of rows, so that the sample grows with the table."""
        return self.share is not None or self.quotas.has_percentages

    def sized(self, rows: int) -> "Request":
        """The request on so many eligible `rows`: a share becomes a number, as `k`."""
        return self if self.share is None else replace(self, k=self.share.of(rows))

    @property
    def every_column(self) -> bool:
        """Whether `dist_cols` is left out, or is a `'*'` that may not be a column's name."""
        return "dist_cols" in self.left_open

    @property
    def measures(self) -> bool:
        """Whether there are distance columns. A plain random draw needs none."""
        return bool(self.dist_cols) or self.every_column

    @property
    def returns_rows(self) -> bool:
        return self.task not in ("report", "diversity")

    @property
    def label_cols(self) -> tuple[str, ...]:
        """The group columns, and then those of the partitions."""
        return *self.group_cols, *(self.options.partition_by or ())

    @property
    def named_cols(self) -> tuple[str, ...]:
        """Every column that the request names, once for each role."""
        options = self.options
        single = filter(None, (options.score, options.keep, options.row_weight))
        return *self.dist_cols, *self.label_cols, *single, *(options.key or ())

    @property
    def added_cols(self) -> tuple[str, ...]:
        """The columns that a split, `annotate` or `assign` appends to the table's."""
        if self.parts:
            return (PART_COLUMN,)
        if self.options.assign:
            return "center", "center_distance", *["sample_rank"] * self.options.annotate
        if not self.options.annotate:
            return ()
        return "sample_rank", self.options.traits.annotation

    @property
    def annotation_is_whole(self) -> bool:
        """Whether the column that `annotate` adds after the rank is a count of rows."""
        return self.options.traits.annotation == "rows_represented" and not self.options.row_weight

    def check_added_cols(self, columns: Iterable[str]) -> None:
        """Refuse a table whose `columns` include one that would be added."""
        if taken := [name for name in columns if values.fold(name) in self.added_cols]:
            option = "assign" if self.options.assign else "annotate"
            raise DataError(
                f"{'a split' if self.parts else 'it'} adds {listing(self.added_cols)}, but the "
                f"table has a column {taken[0]!r} already.",
                lambda say: (
                    "Rename or drop that one, "
                    + say.example(sql="* EXCLUDE", python="the frame's rename")
                    + "."
                ),
                about="table" if self.parts else option,
            )

    def use_of(self, name: str) -> Use:
        """What is done with a column. One that is not named may be measured under `'*'`."""

        def among(*names: str | None) -> bool:
            return values.fold(name) in map(values.fold, filter(None, names))

        use = Use.in_distance(self.options.metric) if among(*self.dist_cols) else Use.COMPARED
        if use in (Use.MEASURED, Use.PACKED):
            return use
        if among(self.options.score, self.options.row_weight):
            return Use.MEASURED
        if among(*self.label_cols, *(self.options.key or ())):
            return Use.COMPARED
        if among(*self.named_cols):
            return use
        return Use.PACKED if self.options.metric == "bits" else Use.MIXED

    def with_keys(self, change: Callable[[str, Any], Any]) -> "Request":
        """The same request with `change(column, value)` for each value in the quotas' keys."""
        entries = tuple(
            each._replace(key=self.changed_key(each.key, change)) for each in self.quotas.entries
        )
        return replace(self, quotas=replace(self.quotas, entries=entries))

    def changed_key(self, key: Key, change: Callable[[str, Any], Any]) -> Key:
        """A group's key with `change(column, value)` for each of its values."""
        if self.options.overlap:
            return key[0], change(*key)
        return tuple(map(change, self.group_cols, key))

    def as_named(self) -> "Request":
        """The request on a table that has the columns of `dist_cols`, even one called `*`."""
        checks.check_missing(self.options, self.options.metric)
        return replace(self, left_open=())

    def with_columns(
        self, names: Sequence[str], metric: str, missing: str | None = None
    ) -> "Request":
        """Say what `every_column` stands for."""
        if self.options.weights:
            raise ArgumentError(
                f"{shown(list(self.options.weights))} needs the columns that it weighs.",
                lambda say: (
                    f"Name them in {say.argument('dist_cols')}. {values.for_row_weight(say)}"
                ),
                about="weights",
            )
        options = replace(self.options, metric=metric, missing=missing or self.options.missing)
        left_open = ("missing",) if "missing" in self.left_open and not missing else ()
        return replace(
            self, dist_cols=_in_order(names, metric), options=options, left_open=left_open
        )

    def with_quota_rows(self, rows: Sequence[Mapping[str, str | None]]) -> "Request":
        """Take the quotas from the rows of `quota_table`, if there is one."""
        if not self.options.quota_table:
            return self
        quotas = parse_quota_table(rows, self.group_cols, self.options.overlap)
        return replace(self, quotas=quotas)._with_objective()

    @property
    def _thins(self) -> bool:
        """Whether there is a `min_distance`, and neither `k` nor the quotas say how many rows."""
        options = self.options
        entries = self.quotas.entries
        if options.min_distance is None or self.has_k or self.quotas.form == "shares":
            return False
        if options.overlap:  # Lower bounds ask for the fewest rows that meet them.
            return not (options.min_per_group or any(quota.low for quota in entries))
        return not entries or any(quota.low != quota.high for quota in entries)

    def _with_objective(self) -> "Request":
        """Settle what is sought, which `score` and `min_distance` change."""
        options = self.options
        if options.objective == "max_min":
            options = replace(options, objective=self._varied_objective())
        checks.check_objective(options, self.quotas, self.has_k)
        checks.check_k(options, self.k or 0)
        if not self.measures:
            checks.check_nothing_measured(options)
        return replace(self, options=options)

    def _varied_objective(self) -> str:
        if self.options.algorithm == "mmr":
            return "mmr"
        if self._thins:
            return "thinning"
        return "score" if self.options.score else "max_min"

    def renamed(self, names: Mapping[str, str]) -> "Request":
        """The same request, of a table in which some columns go by other `names`."""

        def new(old: str | tuple[str, ...] | None) -> Any:
            return tuple(map(new, old)) if isinstance(old, tuple) else old and names.get(old, old)

        if not names:
            return self
        quotas = self.quotas
        if self.options.overlap:
            entries = (
                each._replace(key=(new(each.key[0]), each.key[1])) for each in quotas.entries
            )
            quotas = replace(quotas, entries=tuple(entries))
        changed = {each: new(getattr(self.options, each)) for each in COLUMN_OPTIONS}
        options = replace(self.options, **changed)
        columns = {"dist_cols": new(self.dist_cols), "group_cols": new(self.group_cols)}
        return replace(self, **columns, quotas=quotas, options=options)

    def check_partitions(self, count: int) -> None:
        if count > limits.MOST_PARTITIONS:
            raise LimitError(
                f"{listing(self.options.partition_by or ())} makes more than "
                f"{limits.MOST_PARTITIONS:,} partitions.",
                "Filter the table to some at a time.",
                about="partition_by",
            )

    def to_json(self) -> str:
        """Write the request for a plan, which may be run many times or never."""
        quotas = {each.name: getattr(self.quotas, each.name) for each in fields(QuotaSpec)}
        nested = {"quotas": quotas, "options": vars(self.options)}
        parts = {"parts": self.parts and vars(self.parts)}
        return json.dumps(vars(self) | nested | parts, default=as_text)

    @staticmethod
    def from_json(text: str) -> "Request":
        stored = json.loads(text)
        entries = tuple(
            Quota(tuple(key), _stored_amount(low), _stored_amount(high))
            for key, low, high in stored["quotas"].pop("entries")
        )
        nested = {
            "quotas": QuotaSpec(entries=entries, **stored["quotas"]),
            "options": Options(**_with_tuples(stored["options"])),
            "partition_orders": tuple(map(tuple, stored["partition_orders"])),
            "share": _stored_amount(stored["share"]),
            "parts": stored["parts"] and Parts(**_with_tuples(stored["parts"])),
        }
        return Request(**_with_tuples(stored) | nested)


def _with_tuples(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(each) if isinstance(each, list) else each for name, each in stored.items()}


def _stored_amount(amount: Any) -> Any:
    return Percentage.parse("quotas", amount) if isinstance(amount, str) else amount


def _column_names(argument: str, given: Any, options: Options) -> tuple[str, ...]:
    """A number in this place is most likely meant as the size."""
    if values.is_number(given):
        raise ArgumentError(
            f"got {shown(given)}, but it takes the names of columns.",
            meant_as_size(given, options.traits.splits),
            about=argument,
        )
    return values.identifiers(argument, given)


def _dist_cols(given: Any, options: Options) -> tuple[str, ...]:
    names = _column_names("dist_cols", given, options)
    if not names and given is not None:
        values.refuse("dist_cols", given, "a column name, a list of them, or '*'.")
    if options.weights and names and len(options.weights) != len(names):
        values.refuse(
            "weights",
            list(options.weights),
            lambda say: (
                f"one weight for each distance column, so {len(names)} in all. "
                f"{values.for_row_weight(say)}"
            ),
        )
    return names


def _size(given: Any) -> tuple[int | None, Percentage | None]:
    """`k` as a number of rows, or as a share of them. 1.0 is one row, as any whole number is."""
    if given is None:
        return None, None
    if Percentage.is_written(given) or (values.is_finite(given) and 0 < given < 1):
        return None, Percentage.parse("k", given)
    if not values.is_whole(given) or given < 0:
        values.refuse("k", given, "a whole number of rows, 0 or more, or a share such as '10%'.")
    return values.count("k", given), None


def _settled_by_objective(
    options: Options, given: Mapping[str, Any], every_column: bool
) -> dict[str, Any]:
    """A random draw gives an incomplete row its chance, unless the user names what it lacks."""
    if options.traits.splits and (every_column or given["dist_cols"] is not None):
        return {"metric": "gower", "missing": "keep"}  # Under Gower every kind of column is read.
    if options.traits.random and every_column and given.get("missing") is None:
        return {"missing": "keep"}
    return {}


def _in_order(names: Sequence[str], metric: str) -> tuple[str, ...]:
    """Haversine takes latitude first, unless the columns' names say otherwise."""
    return tuple(reversed(names) if metric == "haversine" and is_longitude_first(names) else names)
