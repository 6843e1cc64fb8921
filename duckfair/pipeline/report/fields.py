"""What a request gives back."""

from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from duckfair.messages import Caller, Message
from duckfair.plan.steps import Step
from duckfair.request.options import Options
from duckfair.scan import Array


@dataclass(frozen=True)
class GroupReport:
    """One group's rows, quota and picks.

    Fields:
        key: The group's value; a tuple over several group columns; or with `overlap`, a column's
            name and one of its values.
        available: Its eligible rows.
        min: The fewest rows that were asked of it.
        max: The most; None if there is no upper bound.
        picked: Its rows in the sample.

    >>> import duckfair
    >>> duckfair.select([0, 1, 9], ["a", "a", "b"], "equal", 2).report.groups[0]
    GroupReport(key='a', available=2, min=1, max=1, picked=1)
    """

    key: Any
    available: int
    min: int
    max: int | None
    picked: int


@dataclass(frozen=True)
class Report:
    """How good a sample is, and how it was found. A field that does not apply is None.

    Fields:
        k: The number of rows chosen.
        diversity: The least distance between two of them, if there is a pair.
        upper_bound: For a varied sample: no sample that meets the quotas has a higher diversity.
        optimal: Whether the result is proven best. False means only that there is no proof.
        algorithm: The one that was asked for.
        guarantee: What is proven before looking at the rows. `diversity` is at least this share of
            the best possible, or `radius` at most this many times the least possible.
        rows_scanned: All the table's rows.
        rows_skipped: Those that were not eligible.
        candidates: The most rows that the search held at once.
        seconds: The time to scan and solve.
        warnings: A list of messages.
        groups: For each group, its `key`, its `available` rows, the `min` and `max` that were
            asked, and how many were `picked`. With `overlap`, only groups with a quota are listed.
        radius: For k-center: the farthest that any eligible row is from a centre.
        lower_bound: For k-center: a radius that no centres can beat.
        total_score: With `score`: the sample's total.
        top_score: With `score`: the total of the top rows under the quotas, which no sample passes.
        min_distance: With `score`: the distance that was asked for, directly or through `spread`.
        rows_set_aside: With `outliers`: how many. The measures and bounds are for the other rows.
        mean_distance: For k-medoids: the mean distance from an eligible row to its nearest medoid.
        partition: In a partition's report: its value in each column of `partition_by`.
        partitions: With `partition_by`: each partition's report. This one then sums them up.
        steps: With `explain`: what the request did, in order. Each has its name as `step`, the
            figures that decided on it as `why`, the `rows` that it worked on, and its `seconds`.
        energy_distance: For a representative sample: how far it is from the table, once weighted.
        random_energy_distance: What a stratified random sample of the same counts has on average.

    >>> import duckfair
    >>> report = duckfair.select([0, 1, 9], k=2).report
    >>> report.diversity, report.upper_bound, report.optimal
    (9.0, 9.0, True)
    """

    k: int
    diversity: float | None
    upper_bound: float | None
    optimal: bool
    algorithm: str
    guarantee: float | None
    rows_scanned: int
    rows_skipped: int
    candidates: int
    seconds: float
    warnings: tuple[str, ...]
    groups: tuple[GroupReport, ...]
    radius: float | None = None
    lower_bound: float | None = None
    total_score: float | None = None
    top_score: float | None = None
    min_distance: float | None = None
    rows_set_aside: int | None = None
    mean_distance: float | None = None
    partition: dict[Any, Any] | None = None
    partitions: "tuple[Report, ...] | None" = None
    steps: tuple[Step, ...] | None = None
    energy_distance: float | None = None
    random_energy_distance: float | None = None
    _crowding: tuple[int, float] | None = field(default=None, repr=False, compare=False)
    """For the summary: the place of a group that sets the diversity, and the others' least."""
    _messages: tuple[Message, ...] = field(default=(), repr=False, compare=False)
    """The `warnings`, which can still be worded for any caller."""


def changed(report: Report, **fields: Any) -> Report:
    """As `dataclasses.replace`, which takes longer than sampling a small partition does."""
    new = object.__new__(Report)
    vars(new).update(vars(report), **fields)
    return new


def worded(report: Report, caller: Caller) -> Report:
    """Put the warnings of a report and of its partitions in a caller's terms."""
    if report._messages:
        report = changed(report, warnings=tuple(each.worded(caller) for each in report._messages))
    if report.partitions:
        return changed(report, partitions=tuple(worded(each, caller) for each in report.partitions))
    return report


OPTIONAL_FIELDS = {
    "score": ("total_score", "top_score", "min_distance"),
    "outliers": ("rows_set_aside",),
    "partition_by": ("partition", "partitions"),
    "explain": ("steps",),
}
"""The fields that a report has only with an option: people store reports in tables."""


def unused_fields(options: Options) -> set[str]:
    given = {option: getattr(options, option) for option in OPTIONAL_FIELDS}
    unused = (option for option, value in given.items() if value is None or value is False)
    return set(chain(*map(OPTIONAL_FIELDS.__getitem__, unused)))


def as_record(report: Report) -> dict[str, Any]:
    """The report as JSON holds it."""
    record = dict(vars(report), groups=list(map(vars, report.groups)))
    del record["_crowding"], record["_messages"]
    record["partitions"] = report.partitions and list(map(as_record, report.partitions))
    record["steps"] = report.steps and list(map(vars, report.steps))
    optional = (
        *OPTIONAL_FIELDS.values(),
        ("mean_distance",),
        ("energy_distance", "random_energy_distance"),
    )
    unused = (each for each in optional if all(record[n] is None for n in each))
    for name in chain(*list(unused)):
        del record[name]
    return record


@dataclass(frozen=True)
class Comparison:
    """A column's mean in the table and in the weighted sample; or the shares that have `label`."""

    column: str
    table: float
    sample: float
    label: str | None = None
    temporal: bool = False


@dataclass(frozen=True)
class PlotData:
    """What a plot draws: some of the table's rows, and the sample's, in the same coordinates."""

    background: Array
    sample: Array
    axes: tuple[str, ...]
    """The columns' names if the coordinates are their values; empty if they need projecting."""
    temporal: tuple[bool, ...]
    """For each of `axes`, whether its values are days since 1970."""
    metric: str
    groups: tuple[tuple[int, ...], ...]
    """For each row of the sample, its groups' places in `Report.groups`."""
    closest: tuple[int, int] | None
    """The two rows of the sample whose distance is the diversity."""
    set_aside: Array | None = None
    """Some of the rows that were set aside as outliers, in the same coordinates."""
    sizes: Array | None = None
    """For each row of the sample, how many rows it stands for."""
    scores: Array | None = None
    """For each row of the sample, its score."""
    table_weights: Array | None = None
    """For a representative sample: how many rows each of `background` stands for."""
    comparisons: tuple[Comparison, ...] = ()
