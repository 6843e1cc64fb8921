"""A whole request, checked as far as it can be without rows."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from duckfair.errors import ArgumentError, LimitError, listing
from duckfair.request import limits, values
from duckfair.request.column_types import Use, is_longitude_first
from duckfair.request.labels import as_text
from duckfair.request.options import COLUMN_OPTIONS, OBJECTIVE_TASKS, Options, Task
from duckfair.request.quotas import RULES, Key, Quota, QuotaSpec, parse_quota_table, parse_quotas

_ANNOTATIONS = {"k_medoids": "rows_represented", "representative": "sample_weight"}
ADDABLE = ("sample_rank", "nearest_distance", *_ANNOTATIONS.values(), "center", "center_distance")
"""The columns that an option may append to the table's."""


@dataclass(frozen=True)
class Request:
    task: Task
    dist_cols: tuple[str, ...]
    group_cols: tuple[str, ...]
    quotas: QuotaSpec
    k: int | None
    options: Options
    left_open: tuple[str, ...] = ()
    """The arguments that wait for the table: `dist_cols`, and with it any `metric` or `missing`."""
    partition_orders: tuple[tuple[Any, ...], ...] = ()
    """For each column of `partition_by`, its labels in order, if that is not their usual one."""

    @staticmethod
    def parse(task: Task, given: Mapping[str, Any]) -> "Request":
        """Check the arguments that `given` holds by name. Raises `ArgumentError`."""
        options = Options.parse(given)
        if task in OBJECTIVE_TASKS:
            options = replace(options, objective=task)
        dist_cols = values.identifiers("dist_cols", given["dist_cols"])
        if not dist_cols and given["dist_cols"] is not None:
            values.refuse("dist_cols", given["dist_cols"], "a column name, a list of them, or '*'.")
        unset = [name for name in ("metric", "missing") if given.get(name) is None]
        is_open = dist_cols == ("*",) or not (dist_cols or options.algorithm == "random")
        left_open = ("dist_cols", *unset) if is_open else ()
        if options.weights and dist_cols and len(options.weights) != len(dist_cols):
            wanted = f"one weight for each of dist_cols, so {len(dist_cols)} in all."
            values.refuse("weights", list(options.weights), wanted)
        group_cols = values.identifiers("group_cols", given.get("group_cols"))
        quotas = parse_quotas(given.get("quotas"), group_cols, options.overlap)
        if options.quota_table and (given.get("quotas") is not None or not group_cols):
            raise ArgumentError(
                f"quota_table: {options.quota_table!r} takes the place of quotas, and needs "
                "group_cols. Name the group columns, and pass NULL for quotas."
            )
        k = None if given.get("k") is None else check_k(values.count("k", given["k"]))
        dist_cols = _in_order(dist_cols, options.metric)
        request = Request(task, dist_cols, group_cols, quotas, k, options, left_open)
        request._check_missing()
        if task == "diversity":
            return request
        request._check_combination(given.get("quotas"))
        return request if options.quota_table else request._with_objective()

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
        """The columns that `annotate` or `assign` appends to the table's."""
        if self.options.assign:
            return "center", "center_distance", *["sample_rank"] * self.options.annotate
        if not self.options.annotate:
            return ()
        return "sample_rank", _ANNOTATIONS.get(self.task, "nearest_distance")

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
        if self.options.overlap:
            return key[0], change(*key)
        return tuple(map(change, self.group_cols, key))

    def as_named(self) -> "Request":
        """The request on a table that has the columns of `dist_cols`, even one called `*`."""
        request = replace(self, left_open=())
        request._check_missing()
        return request

    def with_columns(
        self, names: Sequence[str], metric: str, missing: str | None = None
    ) -> "Request":
        """Say what `every_column` stands for."""
        if self.options.weights:
            raise ArgumentError(
                f"weights: {list(self.options.weights)} needs the columns that it weighs. Name "
                "them in dist_cols."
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
        options, entries = self.options, self.quotas.entries
        if options.min_distance is None or self.k is not None or self.quotas.form == "shares":
            return False
        if options.overlap:  # Lower bounds ask for the fewest rows that meet them.
            return not (options.min_per_group or any(quota.low for quota in entries))
        return not entries or any(quota.low != quota.high for quota in entries)

    def _with_objective(self) -> "Request":
        """Settle what is sought, which `score` and `min_distance` change."""
        options, thins = self.options, self._thins
        if options.assign and self.task == "sample" and not thins:
            raise ArgumentError(
                "assign: true is for thinning, where each row has a near one that stays. Give "
                "min_distance and no k, or use fair_k_center."
            )
        if thins:
            values.one_of("auto")("algorithm, for thinning", options.algorithm)
            if options.epsilon:
                values.refuse("epsilon", options.epsilon, "left out for thinning, which is exact.")
            if not options.min_distance:
                wanted = "above 0 for thinning. To drop exact copies, give a tiny distance."
                values.refuse("min_distance", 0, wanted)
        elif options.score and options.overlap and self.k is None:
            raise ArgumentError("k: it is missing, and totals of score need one size. Give k.")
        scored = "mmr" if options.algorithm == "mmr" else "score"
        objective = "thinning" if thins else scored if options.score else options.objective
        return replace(self, options=replace(options, objective=objective))

    def renamed(self, names: Mapping[str, str]) -> "Request":
        """The same request, of a table in which some columns go by other `names`."""

        def new(old: str | tuple[str, ...] | None) -> Any:
            return tuple(map(new, old)) if isinstance(old, tuple) else old and names.get(old, old)

        if not names:
            return self
        quotas, options = self.quotas, self.options
        if options.overlap:
            entries = (
                each._replace(key=(new(each.key[0]), each.key[1])) for each in quotas.entries
            )
            quotas = replace(quotas, entries=tuple(entries))
        options = replace(options, **{each: new(getattr(options, each)) for each in COLUMN_OPTIONS})
        columns = {"dist_cols": new(self.dist_cols), "group_cols": new(self.group_cols)}
        return replace(self, **columns, quotas=quotas, options=options)

    def check_partitions(self, count: int) -> None:
        if count > limits.MOST_PARTITIONS:
            raise LimitError(
                f"partition_by: {listing(self.options.partition_by or ())} makes more than "
                f"{limits.MOST_PARTITIONS:,} partitions. Filter the table to some at a time."
            )

    def to_json(self) -> str:
        """Write the request for a plan, which may be run many times or never."""
        parts = vars(self) | {"quotas": vars(self.quotas), "options": vars(self.options)}
        return json.dumps(parts, default=as_text)

    @staticmethod
    def from_json(text: str) -> "Request":
        task, dist_cols, group_cols, quotas, k, options, left_open, orders = json.loads(
            text
        ).values()
        entries = tuple(Quota(tuple(key), low, high) for key, low, high in quotas.pop("entries"))
        options = {name: tuple(v) if isinstance(v, list) else v for name, v in options.items()}
        spec = QuotaSpec(entries=entries, **quotas)
        names = tuple(dist_cols), tuple(group_cols)
        return Request(
            task, *names, spec, k, Options(**options), tuple(left_open), tuple(map(tuple, orders))
        )

    def _check_missing(self) -> None:
        metric = "gower" if "metric" in self.left_open else self.options.metric
        if self.options.missing == "keep" and metric != "gower":
            raise ArgumentError(
                f"missing: 'keep' has no meaning with metric {metric!r}, which has no distance to "
                "NULL. Use metric 'gower', or fill the values in."
            )

    def _check_combination(self, quotas: object) -> None:
        options = self.options
        for name in ("score", "min_distance"):
            if options.objective != "max_min" and getattr(options, name) is not None:
                raise ArgumentError(
                    f"{name}: it is for fair_diverse_sample, not objective {options.objective!r}. "
                    "Leave one of them out."
                )
        if options.row_weight and options.objective not in ("k_medoids", "representative"):
            raise ArgumentError(
                "only medoids and a representative sample weigh their rows.",
                lambda say: (
                    f"Leave it out, or use {say.function('fair_k_medoids')} or "
                    f"{say.function('fair_representative_sample')}."
                ),
                about="row_weight",
            )
        if self._thins and isinstance(quotas, str) and self.quotas.form == "proportional":
            raise ArgumentError(
                "quotas: 'proportional' shares out k, and thinning has none: the groups take equal "
                "turns. Give k, or leave quotas out."
            )
        by_rule = self.quotas.form in RULES and not options.quota_table
        for name in ("min_per_group", "max_per_group"):
            if not by_rule and getattr(options, name) is not None:
                raise ArgumentError(
                    f"{name}: {getattr(options, name)} applies to quotas 'equal', 'proportional' "
                    "and 'any' only. Leave it out, and give [min, max] ranges instead."
                )
        implied = options.min_per_group if options.overlap else options.max_per_group
        if self.k is None and by_rule and implied is None and not self._thins:
            raise ArgumentError(
                f"k: it is missing, and quotas {self.quotas.form!r} do not say how many rows to "
                "take. Give k, or a count for each group."
            )
        if options.overlap and not self.group_cols:
            raise ArgumentError("overlap: true needs group_cols. Name them, or leave overlap out.")
        if options.objective == "representative":
            self._check_representative()
        elif options.algorithm == "random":
            raise ArgumentError(
                "algorithm: 'random' is for a representative sample. Leave it out, or use "
                "fair_representative_sample."
            )
        if options.objective == "k_medoids":
            values.one_of("auto")("algorithm, for k-medoids", options.algorithm)
            if options.epsilon:
                values.refuse("epsilon", options.epsilon, "left out: k-medoids makes no guesses.")
            if options.overlap and self.k is None:
                raise ArgumentError("k: it is missing, and more medoids are always nearer. Give k.")
        if options.objective == "k_center":
            if options.overlap:
                raise ArgumentError(
                    "overlap: true is not for fair k-center, which needs each row to be in one "
                    "group. Leave overlap out to group by the combinations."
                )
            usable = values.one_of("auto", "exact", "fair_flow", "gmm")
            usable("algorithm, for k-center", options.algorithm)

    def _check_representative(self) -> None:
        options = self.options
        values.one_of("auto", "random")("algorithm, for a representative sample", options.algorithm)
        if options.epsilon:
            values.refuse("epsilon", options.epsilon, "left out: a draw makes no guesses.")
        if options.overlap:
            raise ArgumentError(
                "overlap: true is not for a representative sample, where a row's chance is that of "
                "its one group. Leave overlap out to group by the combinations."
            )
        if options.outliers is not None:
            raise ArgumentError(
                f"outliers: {options.outliers:g} would give some rows no chance, and bias the sums "
                "of a representative sample. Leave it out, and filter out any rows that are wrong."
            )
        for name in () if self.measures else ("metric", "scale", "weights", "assign"):
            if getattr(options, name) != getattr(Options(), name):
                raise ArgumentError(
                    f"{name}: it needs distances, and algorithm 'random' measures no column unless "
                    "asked. Give dist_cols, or leave it out."
                )


def check_k(k: int) -> int:
    if k > limits.MOST_K:
        raise LimitError(
            f"k: {k:,} rows is past the limit of {limits.MOST_K:,}. Ask for fewer; a random "
            "sample serves better at that size."
        )
    return k


def _in_order(names: Sequence[str], metric: str) -> tuple[str, ...]:
    """Haversine takes latitude first, unless the columns' names say otherwise."""
    return tuple(reversed(names) if metric == "haversine" and is_longitude_first(names) else names)
