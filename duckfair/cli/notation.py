"""How lists and quotas are written in flags. What they mean is for the library to check."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from click import BadParameter

from duckfair.errors import ArgumentError, listing
from duckfair.request.values import fold, refuse

_ITEM = re.compile(r'\s*(?:"((?:[^"]|"")*)"\s*|([^\s",][^,]*))(,|\Z)')
_COUNT = re.compile(r"[0-9]{1,18}")
_SHARE = re.compile(r"[0-9]*\.[0-9]+")
_RANGE = re.compile(rf"({_COUNT.pattern})?\.\.({_COUNT.pattern})?")

Amount = int | float | list[int | None]


def parse_text(text: str) -> str:
    """Read as UTF-8 the bytes that the locale, such as that of a cron job, could not decode."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def split_list(flag: str, text: str) -> list[str]:
    """Split at commas. Double quotes protect commas and outer spaces, as in CSV.

    >>> split_list("--dist", 'age, "weight, kg"')
    ['age', 'weight, kg']
    """
    items, position = [], 0
    while True:
        if not (match := _ITEM.match(text, position)):
            refuse(flag, text, 'a list such as a,b or a,"b, c", with no item left empty.')
        quoted, bare, comma = match.groups()
        items.append(bare.rstrip() if quoted is None else quoted.replace('""', '"'))
        if not comma:
            return items
        position = match.end()


def parse_names(flag: str, lists: Iterable[str]) -> list[str]:
    return [name for text in lists for name in split_list(flag, text)]


def parse_numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise BadParameter(f"{text!r} is not a list of numbers such as 1,0.5.") from None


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
        raise ArgumentError("--quota: it takes the place of --quotas. Give one or the other.")
    if not each and not (whole or "").lstrip().startswith("{"):
        return whole
    flag = "--quota" if whole is None else "--quotas"
    if not columns:
        raise ArgumentError(f"{flag}: a quota needs groups. Name their columns with --group.")
    pairs = list(map(_pair, each)) if whole is None else list(_json(whole).items())
    if overlap:
        return _by_column(pairs, columns) if each else dict(pairs)
    if len(columns) == 1:
        return _once_each(flag, pairs)
    return _once_each(flag, ((tuple(split_list(flag, key)), amount) for key, amount in pairs))


def _pair(text: str) -> tuple[str, Amount]:
    key, equals, amount = text.rpartition("=")  # A label may hold one, as in <=50K.
    amount = amount.strip()
    if equals and _COUNT.fullmatch(amount):
        return key, int(amount)
    if equals and _SHARE.fullmatch(amount):
        return key, float(amount)
    if not (equals and (ends := _RANGE.fullmatch(amount))):
        refuse("--quota", text, "a count (KEY=3), a share (KEY=0.5) or a range (KEY=2..5).")
    return key, [None if end is None else int(end) for end in ends.groups()]


def _json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=lambda pairs: _once_each("--quotas", pairs))
    except ArgumentError:
        raise
    except (ValueError, RecursionError) as error:
        refuse("--quotas", text, f'JSON such as {{"a": 3, "b": [1, 4]}} ({error}).')


def _by_column(pairs: Iterable[tuple[str, Amount]], columns: Sequence[str]) -> dict[str, Any]:
    nested: dict[str, list[tuple[str, Amount]]] = {}
    for key, amount in pairs:
        # Names and values may both hold colons, so the longest name that fits is the column.
        fitting = [name for name in columns if fold(f"{key}:").startswith(fold(f"{name}:"))]
        if not fitting:
            wanted = f"COLUMN:VALUE, or a boolean COLUMN, from --group ({listing(columns)})."
            refuse("--quota", key, wanted)
        column = max(fitting, key=len)
        value = key[len(column) + 1 :] if len(key) > len(column) else "true"
        nested.setdefault(column, []).append((value, amount))
    return {column: _once_each("--quota", inner) for column, inner in nested.items()}


def _once_each(flag: str, pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    amounts = {}
    for key, amount in pairs:
        if key in amounts:
            raise ArgumentError(f"{flag}: {key!r} is listed twice. List it once.")
        amounts[key] = amount
    return amounts
