"""A whole request, checked as far as it can be without rows."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from duckfair.errors import ArgumentError, LimitError
from duckfair.request import values
from duckfair.request.labels import as_text
from duckfair.request.limits import MOST_K
from duckfair.request.options import Options, Task
from duckfair.request.quotas import RULES, Quota, QuotaSpec, parse_quota_table, parse_quotas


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

    @staticmethod
    def parse(task: Task, given: Mapping[str, Any]) -> "Request":
        """Check the arguments that `given` holds by name. Raises `ArgumentError`."""
        options = Options.parse(given)
        if task == "k_center":
            options = replace(options, objective="k_center")
        dist_cols = values.identifiers("dist_cols", given["dist_cols"])
        if not dist_cols and given["dist_cols"] is not None:
            values.refuse("dist_cols", given["dist_cols"], "a column name, a list of them, or '*'.")
        unset = [name for name in ("metric", "missing") if given.get(name) is None]
        left_open = ("dist_cols", *unset) if dist_cols in ((), ("*",)) else ()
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
        request = Request(task, dist_cols, group_cols, quotas, k, options, left_open)
        request._check_missing()
        if task != "diversity":
            request._check_combination()
        return request

    @property
    def every_column(self) -> bool:
        """Whether `dist_cols` is left out, or is a `'*'` that may not be a column's name."""
        return "dist_cols" in self.left_open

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
        return replace(self, dist_cols=tuple(names), options=options, left_open=left_open)

    def with_quota_rows(self, rows: Sequence[Mapping[str, str | None]]) -> "Request":
        """Take the quotas from the rows of `quota_table`, if there is one."""
        if not self.options.quota_table:
            return self
        return replace(self, quotas=parse_quota_table(rows, self.group_cols, self.options.overlap))

    def to_json(self) -> str:
        """Write the request for a plan, which may be run many times or never."""
        return json.dumps(asdict(self), default=as_text)

    @staticmethod
    def from_json(text: str) -> "Request":
        task, dist_cols, group_cols, quotas, k, options, left_open = json.loads(text).values()
        entries = tuple(Quota(tuple(key), low, high) for key, low, high in quotas.pop("entries"))
        spec = QuotaSpec(entries=entries, **quotas)
        names = tuple(dist_cols), tuple(group_cols)
        return Request(task, *names, spec, k, Options(**options), tuple(left_open))

    def _check_missing(self) -> None:
        metric = "gower" if "metric" in self.left_open else self.options.metric
        if self.options.missing == "keep" and metric != "gower":
            raise ArgumentError(
                f"missing: 'keep' has no meaning with metric {metric!r}, which has no distance to "
                "NULL. Use metric 'gower', or fill the values in."
            )

    def _check_combination(self) -> None:
        options = self.options
        by_rule = self.quotas.form in RULES and not options.quota_table
        for name in ("min_per_group", "max_per_group"):
            if not by_rule and getattr(options, name) is not None:
                raise ArgumentError(
                    f"{name}: {getattr(options, name)} applies to quotas 'equal' and "
                    "'proportional' only. Leave it out, and give [min, max] ranges instead."
                )
        implied = options.min_per_group if options.overlap else options.max_per_group
        if self.k is None and by_rule and implied is None:
            raise ArgumentError(
                f"k: it is missing, and quotas {self.quotas.form!r} do not say how many rows to "
                "take. Give k, or a count for each group."
            )
        if options.overlap and not self.group_cols:
            raise ArgumentError("overlap: true needs group_cols. Name them, or leave overlap out.")
        if options.objective == "k_center":
            if options.overlap:
                raise ArgumentError(
                    "overlap: true is for Max-Min only; fair k-center needs each row to be in one "
                    "group. Leave overlap out to group by the combinations."
                )
            values.one_of("auto", "fair_flow", "gmm")("algorithm, for k-center", options.algorithm)


def check_k(k: int) -> int:
    if k > MOST_K:
        raise LimitError(
            f"k: {k:,} rows is past the limit of {MOST_K:,}. Ask for fewer; a random "
            "sample (USING SAMPLE) serves better at that size."
        )
    return k
