"""Refusals of arguments that are each valid, but do not go together."""

from duckfair.errors import ArgumentError, LimitError, shown
from duckfair.messages import Caller
from duckfair.request import values
from duckfair.request.limits import MOST_K
from duckfair.request.options import Options
from duckfair.request.percentage import Percentage
from duckfair.request.quotas import RULES, QuotaSpec


def check_missing(options: Options, metric: str) -> None:
    if options.missing == "keep" and metric != "gower" and not options.traits.random:
        raise ArgumentError(
            lambda say: (
                f"'keep' has no meaning with {say.argument('metric')} {metric!r}, which "
                "has no distance to NULL."
            ),
            lambda say: f"Use {say.setting('metric', 'gower')}, or fill the values in.",
            about="missing",
        )


def check_quotas(options: Options, quotas: QuotaSpec, has_groups: bool) -> None:
    """Check the options that bear on the groups."""
    if options.quota_table and (quotas.were_given or not has_groups):
        raise ArgumentError(
            lambda say: (
                f"{shown(options.quota_table)} takes the place of "
                f"{say.argument('quotas')}, and needs {say.argument('group_cols')}."
            ),
            lambda say: f"Name the group columns, and leave {say.argument('quotas')} out.",
            about="quota_table",
        )
    by_rule = quotas.form in RULES and not options.quota_table
    for name in ("min_per_group", "max_per_group"):
        if not by_rule and options.is_given(name):
            raise ArgumentError(
                f"{getattr(options, name)} applies to quotas 'equal', 'proportional' and 'any' "
                "only.",
                "Leave it out, and give [min, max] ranges instead.",
                about=name,
            )
    if options.overlap and not has_groups:
        raise ArgumentError(
            lambda say: f"it needs {say.argument('group_cols')}.",
            "Name them, or leave it out.",
            about="overlap",
        )


def check_objective(options: Options, quotas: QuotaSpec, has_k: bool) -> None:
    """Check the options and the sample's size against the objective's traits."""
    traits = options.traits
    for name, reason in traits.refuses.items():
        if options.is_given(name):
            raise ArgumentError(f"it is not for {traits.noun}.", reason, about=name)
    if options.algorithm not in traits.algorithms:
        values.refuse("algorithm", options.algorithm, lambda say: _algorithms(options, say))
    if traits.thins:
        _check_thinning(options, quotas)
    elif not (has_k or traits.splits):
        _check_implied_k(options, quotas)


def check_nothing_measured(options: Options) -> None:
    """Refuse the options that need distances, where a plain draw has no distance columns."""
    given = [name for name in ("metric", "scale", "weights", "assign") if options.is_given(name)]
    if not given:
        return

    def remedy(say: Caller) -> str:
        other = f" {values.for_row_weight(say)}" if given[0] == "weights" else ""
        return f"Give {say.argument('dist_cols')}, or leave it out.{other}"

    problem = "it needs distances, and algorithm 'random' measures no column unless asked."
    raise ArgumentError(problem, remedy, about=given[0])


def check_k(options: Options, k: int, share: Percentage | None = None) -> None:
    """Refuse more rows than the objective can compare. `share` is how `k` was given, if so."""
    if k <= MOST_K or not options.traits.limited:
        return
    given = f" ({share} of the rows)" if share else ""
    raise LimitError(
        f"{k:,} rows{given} is past the limit of {MOST_K:,} for {options.traits.noun}.",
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


def _check_thinning(options: Options, quotas: QuotaSpec) -> None:
    if quotas.were_given and quotas.form == "proportional":
        raise ArgumentError(
            "'proportional' shares out k, and thinning has none: the groups take equal turns.",
            lambda say: f"Give {say.argument('k')}, or leave {say.argument('quotas')} out.",
            about="quotas",
        )
    if not options.min_distance:
        wanted = "above 0 for thinning. To drop exact copies, give a tiny distance."
        values.refuse("min_distance", 0, wanted)


def _check_implied_k(options: Options, quotas: QuotaSpec) -> None:
    """Without `k`, a rule needs a count for each group. Listed quotas are checked with the rows."""
    has_count = options.is_given("min_per_group" if options.overlap else "max_per_group")
    if quotas.form in RULES and not has_count:
        why = f"quotas {quotas.form!r} do not say how many rows to take"
        raise missing_k(why if quotas.were_given else "")
    if options.overlap and options.traits.needs_k:
        raise missing_k(options.traits.needs_k)


def _algorithms(options: Options, say: Caller) -> str:
    traits = options.traits
    text = f"one of {', '.join(map(repr, traits.algorithms))} for {traits.noun}."
    if options.algorithm == "random":
        text += f" For a random draw, use {say.function('fair_representative_sample')}."
    return text
