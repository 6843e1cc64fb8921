"""What each objective accepts and what it is like, declared once.

Code outside solve/ asks `Options.traits`, and never tests an objective's name. How an objective is
solved and measured is in solve/, under the same name in `solve.registry.OBJECTIVES`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from duckfair.messages import Phrase


@dataclass(frozen=True)
class Traits:
    """The defaults are those of an objective that searches for `k` rows."""

    noun: str
    """What messages call it."""
    algorithms: tuple[str, ...]
    refuses: Mapping[str, Phrase] = field(default_factory=dict)
    """The options that have no meaning for it, each with the reason and the remedy."""
    needs_k: str = ""
    """Why it cannot take the fewest rows that meet overlapping quotas, if it cannot."""
    annotation: str = "nearest_distance"
    """The column that `annotate` adds after the rank."""
    limited: bool = True
    """Whether it compares all pairs of chosen or kept rows, so that `MOST_K` limits them."""
    random: bool = False
    """Whether it draws by chance. A row then needs no distance to have its chance."""
    thins: bool = False
    """Whether it takes as many rows as fit `min_distance`, and so has no `k` and no search."""
    splits: bool = False
    """Whether it returns every row, each with its part."""
    without_search: str = "runs as published"
    """For a warning: why `effort` changes nothing when `Options.searches` is false."""
    on_cells: bool = False
    """Whether one row from each cell of a fine grid serves it as well as all the rows."""
    on_matrix: bool = False
    """Whether its search can run on the matrix of all distances, which suits a few hundred rows."""
    greedy: bool = False
    """Whether it takes one row after another and never searches, so that a small table is cheap."""


_NO_GUESSES = "It is for the flow algorithms, which guess a distance. Leave it out."
_BY_COMBINATION = "Leave it out to group by the combinations."
_NO_SCORE: dict[str, Phrase] = dict.fromkeys(
    ("score", "min_distance"), "Leave it out, or seek a varied sample."
)
_NO_ROW_WEIGHT: dict[str, Phrase] = {
    "row_weight": lambda say: (
        f"Leave it out, or use {say.function('fair_k_medoids')} or "
        f"{say.function('fair_representative_sample')}, whose rows stand for others."
    )
}
_NO_ASSIGN: dict[str, Phrase] = {
    "assign": lambda say: (
        "It is for thinning, where each row has a near one that stays. Give "
        f"{say.argument('min_distance')} and no {say.argument('k')}, or use "
        f"{say.function('fair_k_center')}."
    )
}

TRAITS = {
    "max_min": Traits(
        "a varied sample",
        ("auto", "gmm", "fair_swap", "fair_flow", "fair_gmm", "exact"),
        refuses=_NO_ROW_WEIGHT | _NO_ASSIGN,
        on_cells=True,
        on_matrix=True,
    ),
    "score": Traits(
        "a sample with a score",
        ("auto", "exact", "mmr"),
        refuses=_NO_ROW_WEIGHT | _NO_ASSIGN,
        needs_k="totals of score need one size",
        on_matrix=True,
    ),
    "mmr": Traits(
        "maximal marginal relevance",
        ("mmr",),
        refuses={
            "min_distance": "It keeps no set distance. Leave out one of the two.",
            **_NO_ROW_WEIGHT,
            **_NO_ASSIGN,
        },
        needs_k="totals of score need one size",
        greedy=True,
    ),
    "thinning": Traits(
        "thinning",
        ("auto",),
        refuses={"epsilon": _NO_GUESSES, **_NO_ROW_WEIGHT},
        limited=False,
        thins=True,
        without_search="is exact in thinning",
    ),
    "k_center": Traits(
        "k-center",
        ("auto", "exact", "fair_flow", "gmm"),
        refuses={
            "overlap": f"Each row must be in one group. {_BY_COMBINATION}",
            **_NO_SCORE,
            **_NO_ROW_WEIGHT,
        },
    ),
    "k_medoids": Traits(
        "k-medoids",
        ("auto",),
        refuses={"epsilon": _NO_GUESSES, **_NO_SCORE},
        needs_k="more medoids are always nearer",
        annotation="rows_represented",
    ),
    "representative": Traits(
        "a representative sample",
        ("auto", "random"),
        refuses={
            "epsilon": _NO_GUESSES,
            "overlap": f"A row's chance is that of its one group. {_BY_COMBINATION}",
            "outliers": "It would give some rows no chance, and bias the sums. Leave it out, and "
            "filter out any rows that are wrong.",
            **_NO_SCORE,
        },
        annotation="sample_weight",
        limited=False,
        random=True,
        without_search="is a plain draw",
    ),
    "split": Traits(
        "a split",
        ("auto", "random"),
        limited=False,
        random=True,
        splits=True,
        without_search="is a plain split",
    ),
}
"""By the name that `Options.objective` gives."""
