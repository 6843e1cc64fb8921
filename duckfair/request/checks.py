"""Refusals of arguments that are each valid, but do not go together."""

from typing import TYPE_CHECKING

from duckfair.errors import ArgumentError, LimitError, shown
from duckfair.messages import Caller
from duckfair.request import values
from duckfair.request.limits import MOST_K
from duckfair.request.quotas import RULES

if TYPE_CHECKING:
    from duckfair.request.request import Request


def check_missing(request: "Request") -> None:
    options = request.options
    metric = "gower" if "metric" in request.left_open else options.metric
    if options.missing == "keep" and metric != "gower" and not options.traits.random:
        raise ArgumentError(
            lambda say: (
                f"'keep' has no meaning with {say.argument('metric')} {metric!r}, which "
                "has no distance to NULL."
            ),
            lambda say: f"Use {say.setting('metric', 'gower')}, or fill the values in.",
            about="missing",
        )


def check_quotas(request: "Request", were_given: bool) -> None:
    """Check the quotas against `k` and the options. A split has neither quotas nor `k`."""
    options, form = request.options, request.quotas.form
    if options.quota_table and (were_given or not request.group_cols):
        raise ArgumentError(
            lambda say: (
                f"{shown(options.quota_table)} takes the place of "
                f"{say.argument('quotas')}, and needs {say.argument('group_cols')}."
            ),
            lambda say: f"Name the group columns, and leave {say.argument('quotas')} out.",
            about="quota_table",
        )
    if request.thins and were_given and form == "proportional":
        raise ArgumentError(
            "'proportional' shares out k, and thinning has none: the groups take equal turns.",
            lambda say: f"Give {say.argument('k')}, or leave {say.argument('quotas')} out.",
            about="quotas",
        )
    by_rule = form in RULES and not options.quota_table
    for name in ("min_per_group", "max_per_group"):
        if not by_rule and options.is_given(name):
            raise ArgumentError(
                f"{getattr(options, name)} applies to quotas 'equal', 'proportional' and 'any' "
                "only.",
                "Leave it out, and give [min, max] ranges instead.",
                about=name,
            )
    implies_k = options.is_given("min_per_group" if options.overlap else "max_per_group")
    if by_rule and not (request.has_k or implies_k or request.thins or request.parts):
        raise missing_k(f"quotas {form!r} do not say how many rows to take" if were_given else "")
    if options.overlap and not request.group_cols:
        raise ArgumentError(
            lambda say: f"it needs {say.argument('group_cols')}.",
            "Name them, or leave it out.",
            about="overlap",
        )


def check_objective(request: "Request") -> None:
    """Check the options against what the objective's traits allow."""
    options = request.options
    traits = options.traits
    for name, reason in traits.refuses.items():
        if options.is_given(name):
            raise ArgumentError(f"it is not for {traits.noun}.", reason, about=name)
    if options.algorithm not in traits.algorithms:
        values.refuse("algorithm", options.algorithm, lambda say: _algorithms(request, say))
    if options.row_weight and not traits.weighs_rows:
        raise ArgumentError(
            f"it is not for {traits.noun}, in which a row stands for no others.",
            lambda say: (
                f"Leave it out, or use {say.function('fair_k_medoids')} or "
                f"{say.function('fair_representative_sample')}."
            ),
            about="row_weight",
        )
    if options.assign and request.task == "sample" and not traits.thins:
        raise ArgumentError(
            "it is for thinning, where each row has a near one that stays.",
            lambda say: (
                f"Give {say.argument('min_distance')} and no {say.argument('k')}, or use "
                f"{say.function('fair_k_center')}."
            ),
            about="assign",
        )
    if traits.thins and not options.min_distance:
        wanted = "above 0 for thinning. To drop exact copies, give a tiny distance."
        values.refuse("min_distance", 0, wanted)
    if traits.needs_k and options.overlap and not request.has_k:
        raise missing_k(traits.needs_k)
    if not request.measures:
        _check_nothing_measured(request)
    check_k(request, request.k or 0)


def check_k(request: "Request", k: int) -> None:
    """Refuse a sample of `k` rows, if that is more than the objective can compare."""
    traits = request.options.traits
    if k <= MOST_K or not traits.limited:
        return
    given = f" ({request.share} of the rows)" if request.share else ""
    raise LimitError(
        f"{k:,} rows{given} is past the limit of {MOST_K:,} for {traits.noun}.",
        lambda say: (
            f"Ask for fewer, or use {say.function('fair_representative_sample')}, which "
            f"takes any number. So does thinning, with {say.argument('min_distance')} and no "
            f"{say.argument('k')}."
        ),
        about="k",
    )


def missing_k(why: str) -> ArgumentError:
    """`why` is the reason that nothing else settles it, if the user might think so."""
    return ArgumentError(
        f"it is missing, and {why}." if why else "it is missing.",
        lambda say: (
            f"Say how many rows to take, as in {say.setting('k', 10)} or {say.setting('k', '10%')}."
        ),
        about="k",
    )


def _algorithms(request: "Request", say: Caller) -> str:
    traits = request.options.traits
    text = f"one of {', '.join(map(repr, traits.algorithms))} for {traits.noun}."
    if request.options.algorithm == "random":
        text += f" For a random draw, use {say.function('fair_representative_sample')}."
    return text


def _check_nothing_measured(request: "Request") -> None:
    for name in ("metric", "scale", "weights", "assign"):
        if request.options.is_given(name):
            found = "it needs distances, and algorithm 'random' measures no column unless asked."

            def remedy(say: Caller, name: str = name) -> str:
                other = f" {values.for_row_weight(say)}" if name == "weights" else ""
                return f"Give {say.argument('dist_cols')}, or leave it out.{other}"

            raise ArgumentError(found, remedy, about=name)
