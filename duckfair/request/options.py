"""Every option, declared once. The SQL macros and the command line's flags are made from this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from duckfair.errors import ArgumentError
from duckfair.request import values

Task = Literal["sample", "report", "k_center", "k_medoids", "representative", "diversity"]
"""Which table function was called."""

OBJECTIVE_TASKS: tuple[Task, ...] = ("k_center", "k_medoids", "representative")
"""The functions that seek the objective of their own name."""

_CHOOSING: tuple[Task, ...] = ("sample", "report", *OBJECTIVE_TASKS)
_SAMPLING: tuple[Task, ...] = ("sample", "report")
_ALL: tuple[Task, ...] = (*_CHOOSING, "diversity")

METRIC_NAMES = (
    "euclidean",
    "manhattan",
    "chebyshev",
    "cosine",
    "haversine",
    "hamming",
    "jaccard",
    "gower",
    "bits",
)
ALGORITHM_NAMES = ("auto", "gmm", "fair_swap", "fair_flow", "fair_gmm", "exact", "mmr", "random")
DEFAULT_SPREAD = 0.5


@dataclass(frozen=True)
class Declaration:
    check: Callable[[str, Any], Any]
    help: str
    tasks: tuple[Task, ...] = _CHOOSING
    choices: tuple[str, ...] = ()


def _option(
    check: Callable[[str, Any], Any],
    help: str,
    tasks: tuple[Task, ...] = _CHOOSING,
    *,
    default: object = None,
) -> Any:
    return field(default=default, metadata={"declared": Declaration(check, help, tasks)})


def _choice(
    choices: tuple[str, ...], help: str, tasks: tuple[Task, ...] = _CHOOSING, *, unset: bool = False
) -> Any:
    """If `unset`, the option is None until it is given, since other options affect its default."""
    declared = Declaration(values.one_of(*choices), help, tasks, choices)
    return field(default=None if unset else choices[0], metadata={"declared": declared})


@dataclass(frozen=True)
class Options:
    """Checked options. The first of a list of choices is the default."""

    metric: str = _choice(
        METRIC_NAMES, "How far apart two rows are; gower, if all columns are measured.", _ALL
    )
    scale: str = _choice(
        ("none", "zscore", "minmax", "rank"), "Put the columns on one scale.", _ALL
    )
    weights: tuple[float, ...] | None = _option(
        values.weights, "One weight for each distance column, applied after scaling.", _ALL
    )
    missing: str = _choice(
        ("skip", "error", "keep"),
        "What to do with NULL, NaN or infinity in a distance column.",
        _ALL,
    )
    algorithm: str = _choice(
        ALGORITHM_NAMES, "The search, the optimum, a published algorithm, or a plain draw."
    )
    effort: str = _choice(("balanced", "fast", "thorough"), "How long the search goes on.")
    time_limit: float | None = _option(values.at_least(0), "Stop the search after these seconds.")
    epsilon: float | None = _option(
        values.at_least(1e-9), "Make the flow algorithms search a geometric range of guesses."
    )
    seed: int = _option(values.integer, "Another seed gives another sample.", default=0)
    min_per_group: int | None = _option(values.count, "The fewest rows of a group, under a rule.")
    max_per_group: int | None = _option(values.count, "The most rows of a group, under a rule.")
    quota_table: str | None = _option(
        values.identifier, "A table with the group columns and quota, or min and max."
    )
    keep: str | None = _option(
        values.identifier, "A column of flags whose true rows are always in the sample.", _ALL
    )
    overlap: bool = _option(
        values.flag, "Each group column brings its own groups, which may overlap.", default=False
    )
    annotate: bool = _option(
        values.flag,
        "Add the columns sample_rank and nearest_distance. For medoids the second is "
        "rows_represented, and for a representative sample it is sample_weight. "
        "With assign, add sample_rank to the rows chosen.",
        default=False,
    )
    memory_limit: int | None = _option(
        values.size, "Budget for the scan's own buffers, such as 512MB.", _ALL
    )
    objective: str = _choice(
        ("max_min", *OBJECTIVE_TASKS), "What the report is about.", ("report",)
    )
    assign: bool = _option(
        values.flag,
        "Give every row, with its center and center_distance.",
        ("sample", *OBJECTIVE_TASKS),
        default=False,
    )
    shortfall: str | None = _choice(
        ("error", "fill", "shrink"), "What to do when there are fewer rows than asked.", unset=True
    )
    score: str | None = _option(
        values.identifier, "A number column: take the highest total that is varied.", _SAMPLING
    )
    spread: float | None = _option(
        values.share, "With score: from 0, the best rows, to 1, the most varied.", _SAMPLING
    )
    min_distance: float | None = _option(
        values.at_least(0), "No two rows closer than this. With no k, as many as fit.", _SAMPLING
    )
    partition_by: tuple[str, ...] | None = _option(
        values.identifiers, "Columns whose values each get a sample of their own.", _ALL
    )
    outliers: float | None = _option(
        values.part, "Set aside this share of the rows, the most isolated, such as 0.01."
    )
    explain: bool = _option(
        values.flag, "Say which steps were taken, why, and in how long.", default=False
    )

    @staticmethod
    def parse(given: Mapping[str, Any]) -> "Options":
        """Check each option that `given` has; None stands for the default. Ignores other keys."""
        return Options(
            **{
                name: declared.check(name, given[name])
                for name, declared in DECLARED.items()
                if given.get(name) is not None
            }
        )

    @property
    def searches(self) -> bool:
        """Whether `effort` and `time_limit` apply. The paper's algorithms run as published."""
        return self.algorithm in ("auto", "exact") and self.objective != "thinning"

    @property
    def guessing(self) -> float:
        """What a geometric range of guesses costs a flow algorithm's factor."""
        return 1 + (self.epsilon or 0)

    @property
    def variety(self) -> float:
        """`spread`, or its default."""
        return DEFAULT_SPREAD if self.spread is None else self.spread

    @property
    def bends(self) -> bool:
        """Whether quotas and `k` give way to a table that has too few rows."""
        return self.shortfall != "error" if self.shortfall else bool(self.partition_by)

    def __post_init__(self) -> None:
        if self.scale != "none" and self.metric in ("haversine", "hamming", "jaccard", "bits"):
            _clash("scale", self.scale, f"metric {self.metric!r}")
        if self.scale in ("zscore", "minmax") and self.metric == "gower":
            _clash("scale", self.scale, "metric 'gower', which scales by itself")
        if self.weights and self.metric == "haversine":
            _clash("weights", list(self.weights), "metric 'haversine'")
        if self.epsilon and self.algorithm not in ("auto", "fair_flow"):
            _clash("epsilon", self.epsilon, f"algorithm {self.algorithm!r}, which has no guesses")
        if self.spread is not None and not self.score:
            raise ArgumentError(
                f"spread: {self.spread:g} weighs variety against a score. Name the score's column, "
                "or leave spread out for the most varied rows."
            )
        if self.spread is not None and self.min_distance is not None:
            raise ArgumentError(
                f"spread: {self.spread:g} and min_distance {self.min_distance:g} both say how far "
                "apart is enough. Give one of them."
            )
        if self.algorithm == "mmr" and not self.score:
            raise ArgumentError(
                "algorithm: 'mmr' weighs variety against a score. Name the score's column, or "
                "leave algorithm out for the most varied rows."
            )
        if self.algorithm == "mmr" and self.min_distance is not None:
            _clash("min_distance", self.min_distance, "algorithm 'mmr', which keeps no distance")
        if self.score and self.algorithm not in ("auto", "exact", "mmr"):
            _clash("algorithm", self.algorithm, "score, which the paper's algorithms do not see")
        floor, cap = self.min_per_group, self.max_per_group
        if floor is not None and cap is not None and floor > cap:
            values.refuse("min_per_group", floor, f"at most max_per_group, which is {cap}.")


DECLARED: dict[str, Declaration] = {f.name: f.metadata["declared"] for f in fields(Options)}

COLUMN_OPTIONS = ("keep", "score", "partition_by")
"""The options whose value is a column's name, or a list of them."""


def options_of(task: Task) -> list[str]:
    return [name for name, declared in DECLARED.items() if task in declared.tasks]


def _clash(name: str, value: object, other: str) -> None:
    raise ArgumentError(f"{name}: {value!r} has no meaning with {other}. Leave it out.")
