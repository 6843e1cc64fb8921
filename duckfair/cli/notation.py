"""How lists and quotas are written in flags. What they mean is for the library to check."""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from click import BadParameter

from duckfair.errors import ArgumentError, listing, shown
from duckfair.messages import Caller
from duckfair.request.values import fold, for_row_weight, refuse

_ITEM = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*|([^\s",][^,]*))(,|\Z)')
_COUNT = re.compile(r"[0-9]{1,18}")
_SHARE = re.compile(r"[0-9]*\.[0-9]+")
_PERCENTAGE = re.compile(r"[0-9]*\.?[0-9]+%")
_END = f"({_COUNT.pattern}|{_PERCENTAGE.pattern})?"
_RANGE = re.compile(rf"{_END}\.\.{_END}")

_Amount = int | float | str | list[int | float | str | None]


def parse_text(text: str) -> str:
    """Read as UTF-8 the bytes that the locale, such as that of a cron job, could not decode."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def split_list(argument: str, text: str) -> list[str]:
    """Split at commas. Double quotes protect commas and outer spaces, as in CSV.

    >>> split_list("dist_cols", 'age, "weight, kg"')
    ['age', 'weight, kg']
    """
    items = []
    position = 0
    while True:
        if not (match := _ITEM.match(text, position)):
            refuse(argument, text, 'a list such as a,b or a,"b, c", with no item left empty.')
        quoted, bare, comma = match.groups()
        items.append(bare.rstrip() if quoted is None else quoted.replace('""', '"'))
        if not comma:
            return items
        position = match.end()


def parse_names(argument: str, lists: Iterable[str]) -> list[str]:
    return [name for text in lists for name in split_list(argument, text)]


def parse_amount(text: str) -> int | float | str:
    """A number if it is one. Other text, such as a percentage, is for the library to read.

    >>> parse_amount("3"), parse_amount("0.1"), parse_amount("10%")
    (3, 0.1, '10%')
    """
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def parse_parts(text: str | None) -> Any:
    """Turn `--parts` into the argument `parts`.

    >>> parse_parts("5"), parse_parts("train=0.8, test=20%")
    (5, {'train': 0.8, 'test': '20%'})
    """
    if text is None or "=" not in text:
        return text and parse_amount(text)
    pairs = [item.rpartition("=") for item in split_list("parts", text)]
    if not all(equals for _, equals, _ in pairs):
        refuse("parts", text, "names that each have a share, as in train=0.8,test=0.2.")
    return _once_each("parts", ((name.strip(), parse_amount(share)) for name, _, share in pairs))


def parse_numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise BadParameter(
            f"{shown(text)} is not a list of numbers such as 1,0.5, with one for each distance "
            f"column. {for_row_weight(Caller.COMMAND_LINE)}"
        ) from None


def quotas_from_flags(
    whole: str | None, each: Sequence[str], columns: Sequence[str], overlap: bool
) -> Any:
    """Turn `--quotas` (`whole`) or the `--quota` flags (`each`) into the argument `quotas`.

    >>> quotas_from_flags(None, ["Adelie,male=2..4"], ["species", "sex"], overlap=False)
    {('Adelie', 'male'): [2, 4]}
    >>> quotas_from_flags(None, ["tags:jazz=3", "is_new=1"], ["tags", "is_new"], overlap=True)
    {'tags': {'jazz': 3}, 'is_new': {'true': 1}}
    """
    if whole is not None and each:
        raise ArgumentError(
            "it takes the place of --quotas.", "Give one or the other.", about="quota"
        )
    if not each and not (whole or "").lstrip().startswith("{"):
        return whole
    argument = "quota" if whole is None else "quotas"
    if not columns:
        raise ArgumentError(
            "a quota needs groups.", "Name their columns with --group.", about=argument
        )
    pairs = list(map(_pair, each)) if whole is None else list(_json(whole).items())
    if overlap:
        return _by_column(pairs, columns) if each else dict(pairs)
    if len(columns) == 1:
        return _once_each(argument, pairs)
    return _once_each(
        argument, ((tuple(split_list(argument, key)), amount) for key, amount in pairs)
    )


def _pair(text: str) -> tuple[str, _Amount]:
    key, equals, amount = text.rpartition("=")  # A label may hold one, as in <=50K.
    amount = amount.strip()
    if equals and any(form.fullmatch(amount) for form in (_COUNT, _SHARE, _PERCENTAGE)):
        return key, parse_amount(amount)
    if not (equals and (ends := _RANGE.fullmatch(amount))):
        refuse(
            "quota", text, "a count (KEY=3), a share (KEY=0.5 or KEY=10%) or a range (KEY=2..5)."
        )
    return key, [None if end is None else parse_amount(end) for end in ends.groups()]


def _json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=lambda pairs: _once_each("quotas", pairs))
    except ArgumentError:
        raise
    except (ValueError, RecursionError) as error:
        refuse("quotas", text, f'JSON such as {{"a": 3, "b": [1, 4]}} ({error}).')


def _by_column(pairs: Iterable[tuple[str, _Amount]], columns: Sequence[str]) -> dict[str, Any]:
    nested: dict[str, list[tuple[str, _Amount]]] = {}
    for key, amount in pairs:
        # Names and values may both hold colons, so the longest name that fits is the column.
        fitting = [name for name in columns if fold(f"{key}:").startswith(fold(f"{name}:"))]
        if not fitting:
            wanted = f"COLUMN:VALUE, or a boolean COLUMN, from --group ({listing(columns)})."
            refuse("quota", key, wanted)
        column = max(fitting, key=len)
        value = key[len(column) + 1 :] if len(key) > len(column) else "true"
        nested.setdefault(column, []).append((value, amount))
    return {column: _once_each("quota", inner) for column, inner in nested.items()}


def _once_each(argument: str, pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    amounts = {}
    for key, amount in pairs:
        if key in amounts:
            raise ArgumentError(f"{shown(key)} is listed twice.", "List it once.", about=argument)
        amounts[key] = amount
    return amounts
