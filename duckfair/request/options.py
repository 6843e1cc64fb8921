"""Every option, declared once. The macros, the flags, `help()` and the manual are made from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NoReturn

from duckfair.errors import ArgumentError, shown
from duckfair.messages import Phrase, phrased
from duckfair.request import values
from duckfair.request.objectives import TRAITS, Traits

Task = Literal["sample", "report", "k_center", "k_medoids", "representative", "split", "diversity"]
"""Which table function was called."""

OBJECTIVE_TASKS: tuple[Task, ...] = ("k_center", "k_medoids", "representative")
"""The functions that choose rows by the objective of their own name."""

_CHOOSING: tuple[Task, ...] = ("sample", "report", *OBJECTIVE_TASKS)
_SAMPLING: tuple[Task, ...] = ("sample", "report")
_MEASURING: tuple[Task, ...] = (*_CHOOSING, "diversity")
_CHOOSING_OR_SPLITTING: tuple[Task, ...] = (*_CHOOSING, "split")
_ALL: tuple[Task, ...] = (*_MEASURING, "split")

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
_ABOUT_ALGORITHMS = {
    "auto": "`'auto'` searches for the best result that it can find.",
    "exact": "`'exact'` finds the best there is, for a small `k`.",
    "mmr": "`'mmr'` is maximal marginal relevance, and needs `score`.",
    "random": "`'random'` draws or splits by chance alone, within the groups.",
    "gmm": "The others are the paper's.",
}
DEFAULT_SPREAD = 0.5


@dataclass(frozen=True)
class Declaration:
    check: Callable[[str, Any], Any]
    summary: str
    """All that `--help` shows."""
    details: str = ""
    """What `help()` and the manual add."""
    tasks: tuple[Task, ...] = _CHOOSING
    choices: tuple[str, ...] = ()


def _option(
    check: Callable[[str, Any], Any],
    summary: str,
    details: str = "",
    *,
    tasks: tuple[Task, ...] = _CHOOSING,
    default: object = None,
) -> Any:
    declared = Declaration(check, summary, details, tasks)
    return field(default=default, metadata={"declared": declared})


def _choice(
    choices: tuple[str, ...],
    summary: str,
    details: str = "",
    *,
    tasks: tuple[Task, ...] = _CHOOSING,
    unset: bool = False,
) -> Any:
    """If `unset`, the option is None until it is given, since other options affect its default."""
    declared = Declaration(values.one_of(*choices), summary, details, tasks, choices)
    return field(default=None if unset else choices[0], metadata={"declared": declared})


@dataclass(frozen=True)
class Options:
    """Checked options. The first of a list of choices is the default."""

    metric: str = _choice(
        METRIC_NAMES,
        "How far apart two rows are. If all columns are measured, the default is gower.",
        tasks=_MEASURING,
    )
    scale: str = _choice(
        ("none", "zscore", "minmax", "rank"),
        "Puts the columns on one scale, so that grams do not outweigh millimetres.",
        "`'zscore'` counts in (population) standard deviations, and `'minmax'` from 0 to 1. "
        "`'rank'` takes the share of the rows below a value, ties averaged, so that a long tail "
        "counts for little. Each element of a list is scaled alone, over the eligible rows.",
        tasks=_MEASURING,
    )
    weights: tuple[float, ...] | None = _option(
        values.weights,
        "One weight for each distance column.",
        "2 doubles that column's differences, after `scale`. Distances are reported after both.",
        tasks=_ALL,
    )
    missing: str = _choice(
        ("skip", "error", "keep"),
        "What to do with a row that has NULL, NaN or infinity in a distance column.",
        "Such a row, or one with an empty vector, is not eligible. `'skip'` leaves it out with a "
        "warning. Under `'gower'`, `'keep'` makes NULL a value, at 0 from NULL and 1 from others. "
        "A representative sample takes `'keep'` under any metric, and by default if no columns are "
        "named.",
        tasks=_MEASURING,
    )
    algorithm: str = _choice(
        ALGORITHM_NAMES,
        "How the rows are chosen.",
        tasks=_CHOOSING_OR_SPLITTING,
    )
    effort: str = _choice(
        ("balanced", "fast", "thorough"),
        "How long the search goes on.",
        "It counts steps, not seconds, so results repeat.",
        tasks=_CHOOSING_OR_SPLITTING,
    )
    time_limit: float | None = _option(
        values.at_least(0),
        "Seconds after which the search returns its best sample so far.",
        "Reading the table, finding a first sample and measuring the last are never cut short. "
        "Results may then differ between runs.",
    )
    epsilon: float | None = _option(
        values.at_least(1e-9),
        "Lets the flow algorithms do less work, for a weaker guarantee.",
        "0.1 gives up about a tenth. It also applies where `'auto'` runs them.",
    )
    seed: int = _option(
        values.integer,
        "Another whole number gives another sample.",
        tasks=_CHOOSING_OR_SPLITTING,
        default=0,
    )
    min_per_group: int | None = _option(
        values.count,
        "The fewest rows of a group, if the quotas are a rule.",
        "A smaller group is taken whole.",
    )
    max_per_group: int | None = _option(
        values.count,
        "The most rows of a group, if the quotas are a rule.",
        "With no `k`, each group gives up to that many.",
    )
    quota_table: str | None = _option(
        values.identifier,
        "A table that takes the place of the quotas.",
        "It has the group columns, and either `quota` or one or both of `min` and `max`.",
    )
    keep: str | None = _option(
        values.identifier,
        "A column that is true for the rows that must be in the sample.",
        "It may hold booleans, 1 and 0, or text such as `yes` and `no`. NULL is false. Kept rows "
        "count towards `k` and the quotas. The distance between two of them does not count.",
        tasks=_MEASURING,
    )
    overlap: bool = _option(
        values.flag,
        "Each group column brings its own groups, so a row may be in several.",
        default=False,
    )
    annotate: bool = _option(
        values.flag,
        "Adds sample_rank, and nearest_distance, rows_represented or sample_weight.",
        "The rank counts from 1. The second column is the distance to the nearest other chosen "
        "row; for medoids, the rows that each stands for; and for a representative sample, the "
        "inverse of the row's chance. With `assign`, only the chosen rows' rank is added.",
        default=False,
    )
    memory_limit: int | None = _option(
        values.size,
        "How much memory the scan may take, such as 512MB.",
        "The default is a quarter of DuckDB's. A larger table is read in blocks.",
        tasks=_ALL,
    )
    objective: str = _choice(
        ("max_min", *OBJECTIVE_TASKS), "Which kind of sample is sought.", tasks=("report",)
    )
    assign: bool = _option(
        values.flag,
        "Returns every row, with its center and center_distance.",
        "`center` is the rank of the nearest chosen row, and a chosen row is always its own. Both "
        "are NULL for a skipped row. A varied sample takes it only when it thins.",
        tasks=("sample", *OBJECTIVE_TASKS),
        default=False,
    )
    shortfall: str | None = _choice(
        ("error", "fill", "shrink"),
        "What to do when a group or the table has fewer rows than asked.",
        "`'fill'` gives the places to other groups, and is the default with `partition_by`. "
        "`'shrink'` makes the sample smaller.",
        unset=True,
    )
    score: str | None = _option(
        values.identifier,
        "A number column of which more is better. The sample is the best rows that differ.",
        tasks=_SAMPLING,
    )
    spread: float | None = _option(
        values.share,
        "With a score, how much variety counts: from 0, the top rows, to 1, the most varied.",
        f"The default is {DEFAULT_SPREAD}.",
        tasks=_SAMPLING,
    )
    min_distance: float | None = _option(
        values.at_least(0),
        "No two chosen rows are closer than this.",
        "With no `k`, it thins the table: as many rows stay as fit.",
        tasks=_SAMPLING,
    )
    partition_by: tuple[str, ...] | None = _option(
        values.identifiers, "Columns whose values each get a sample of their own.", tasks=_MEASURING
    )
    outliers: float | None = _option(
        values.share_below_one,
        "A share of the rows, such as 0.01. That many isolated ones are set aside.",
    )
    explain: bool = _option(
        values.flag, "Reports which steps were taken, why, and in how long.", default=False
    )
    key: tuple[str, ...] | None = _option(
        values.identifiers,
        "The columns that identify a row, so that the rows' order does not matter.",
        "Ties and draws then go by each row's lot, a hash of its key and `seed`. Under algorithm "
        "`'random'`, a pick stays as the table grows, until a lower lot displaces it.",
        tasks=_CHOOSING_OR_SPLITTING,
    )
    row_weight: str | None = _option(
        values.identifier,
        "A column that says how many rows each stands for: numbers that are 0 or more.",
        "Medoids lower the weighted mean distance, and a representative sample gives each row a "
        "chance in proportion to its weight. NULL is missing.",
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
    def traits(self) -> Traits:
        """What the objective accepts, and what it is like."""
        return TRAITS[self.objective]

    def is_given(self, name: str) -> bool:
        """Whether an option differs from its default."""
        return bool(getattr(self, name) != getattr(Options, name))

    @property
    def searches(self) -> bool:
        """Whether `effort` and `time_limit` apply. The paper's algorithms run as published."""
        return self.algorithm in ("auto", "exact") and not self.traits.thins

    @property
    def guessing(self) -> float:
        """A flow algorithm's guesses at a distance are this far apart, which weakens its factor."""
        return 1 + (self.epsilon or 0)

    @property
    def variety(self) -> float:
        """`spread`, or its default."""
        return DEFAULT_SPREAD if self.spread is None else self.spread

    @property
    def allows_shortfall(self) -> bool:
        """Whether quotas and `k` give way to a table that has too few rows."""
        return self.shortfall != "error" if self.shortfall else bool(self.partition_by)

    def __post_init__(self) -> None:
        self._check_metric()
        self._check_score()
        if self.epsilon and self.algorithm not in ("auto", "fair_flow"):
            self._clash("epsilon", "algorithm", ", which has no guesses")
        floor, cap = self.min_per_group, self.max_per_group
        if floor is not None and cap is not None and floor > cap:
            values.refuse(
                "min_per_group",
                floor,
                lambda say: f"at most {say.argument('max_per_group')}, which is {cap}.",
            )

    def _check_metric(self) -> None:
        if self.scale != "none" and self.metric in ("haversine", "hamming", "jaccard", "bits"):
            self._clash("scale", "metric")
        if self.scale in ("zscore", "minmax") and self.metric == "gower":
            self._clash("scale", "metric", ", which scales by itself")
        if self.weights and self.metric == "haversine":
            self._clash("weights", "metric", remedy=values.for_row_weight)

    def _check_score(self) -> None:
        if not self.score and self.spread is not None:
            _needs_score("spread", self.spread)
        if not self.score and self.algorithm == "mmr":
            _needs_score("algorithm", self.algorithm)
        if self.spread is not None and self.min_distance is not None:
            raise ArgumentError(
                lambda say: (
                    f"{self.spread:g} and {say.argument('min_distance')} "
                    f"{self.min_distance:g} both say how far apart is enough."
                ),
                "Give one of them.",
                about="spread",
            )

    def _clash(self, name: str, other: str, reason: str = "", remedy: Phrase = "") -> NoReturn:
        """Refuse the option `name`, which has no meaning with the value of the `other`."""
        value = getattr(self, name)
        typed = shown(list(value) if isinstance(value, tuple) else value)
        raise ArgumentError(
            lambda say: (
                f"{typed} has no meaning with {say.argument(other)} "
                f"{getattr(self, other)!r}{reason}."
            ),
            lambda say: f"Leave it out. {phrased(remedy, say)}".strip(),
            about=name,
        )


def _needs_score(name: str, value: object) -> NoReturn:
    raise ArgumentError(
        f"{shown(value)} weighs variety against a score.",
        lambda say: (
            f"Name the score's column with {say.argument('score')}, or leave "
            f"{say.argument(name)} out for the most varied rows."
        ),
        about=name,
    )


DECLARED: dict[str, Declaration] = {f.name: f.metadata["declared"] for f in fields(Options)}

ARGUMENTS = {
    "table": "The name of a table, view, CTE or data frame; or the path of a file, glob or folder. "
    "It is never SQL text. Quote a part that holds a dot: `'main.\"a.b\"'`.",
    "dist_cols": "The column, or list of columns, on which rows are compared. By default, or with "
    "`'*'`, every column that suits; under algorithm `'random'`, none.",
    "group_cols": "The column, or list of columns, whose values make the groups. They may have any "
    "type. By default there are no groups.",
    "quotas": "How many rows each group gives: `'proportional'` (the default), `'equal'`, `'any'`, "
    "or a map from groups to counts, `[min, max]` ranges, shares of `k` such as 0.25, or shares of "
    "the group's own rows such as `'1%'`.",
    "k": "The number of rows, or a share of the eligible ones such as `'10%'` or 0.1. Exact counts "
    "imply it. 0 gives none, and more than there are is an error.",
    "parts": "For a split: a number of equal parts, which count from 1, or a map from names to "
    "shares.",
}
"""What goes before the options, by position or by name."""

COLUMN_OPTIONS = ("keep", "score", "partition_by", "key", "row_weight")
"""The options whose value is a column's name, or a list of them."""


def choices_of(option: str, task: Task | None = None) -> tuple[str, ...]:
    """A function that has one objective takes only that objective's algorithms."""
    if option == "algorithm" and task in TRAITS:
        return TRAITS[task].algorithms
    return DECLARED[option].choices


def explanation(option: str, task: Task | None = None) -> str:
    """All that is said of an option, with its choices: those of one function, or all."""
    declared = DECLARED[option]
    choices = choices_of(option, task)
    sentences = [declared.summary]
    if choices:
        default, *others = (f"`{choice!r}`" for choice in choices)
        sentences.append(f"One of {', '.join([f'{default} (the default)', *others])}.")
    if option == "algorithm":
        sentences += [text for name, text in _ABOUT_ALGORITHMS.items() if name in choices]
    return " ".join([*sentences, declared.details]).rstrip()


def options_of(task: Task) -> list[str]:
    return [name for name, declared in DECLARED.items() if task in declared.tasks]


def arguments_of(task: Task) -> list[str]:
    """Those of `ARGUMENTS` that a function takes, in order."""
    own = {"diversity": [], "split": ["group_cols", "parts"]}
    return ["table", "dist_cols", *own.get(task, ["group_cols", "quotas", "k"])]
