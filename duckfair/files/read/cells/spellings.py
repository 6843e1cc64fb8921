"""The ways in which a column of text can spell numbers, dates and the like.

Each list below is in order of preference: a column takes the first spelling that fits all of it.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from duckfair.files.options import flag
from duckfair.files.sql import literal, literals

# Stands for the column in the SQL below. No option value can hold it: SQL has no NUL.
X = "\0"

_MISSING = ("", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "?", "-", ".", "\\n")
WHITE_SPACE = " \t\n\v\f\r\x85\xa0\u2007\u2009\u200b\u202f\u3000"
_IS_PRESENT = f"lower(trim({X})) NOT IN {literals(_MISSING)}"


@dataclass(frozen=True)
class Spelling:
    """Text that matches `pattern` and passes `check` has the SQL `value`.

    A spelling with a `question` fits text that has two meanings, and says how to choose. One with
    a `warning` fits text that the user should hear of. `utc` values are nanoseconds in that zone.
    """

    noun: str
    pattern: str
    value: str
    check: str = "true"
    question: str | None = None
    warning: str | None = None
    utc: bool = False

    def may_fit(self, values: Iterable[str]) -> bool:
        """Tell, by the pattern alone and so without a query, whether the values could fit."""
        matches = re.compile(self.pattern, re.ASCII).fullmatch
        return all(matches(value) or value.strip().lower() in _MISSING for value in values)

    def convert(self, column: str) -> str:
        """Return SQL for a column's values."""
        return self.value.replace(X, column)

    def misfit(self, column: str) -> str:
        """Return SQL that gives the text where it is neither of this spelling nor missing."""
        fits = f"regexp_full_match({X}, {literal(self.pattern)}) AND {self.value} IS NOT NULL"
        return (
            f"CASE WHEN {X} IS NULL OR ({fits} AND {self.check}) THEN NULL "
            f"WHEN {_IS_PRESENT} THEN {X} END"
        ).replace(X, column)


def _cast(kind: str, text: str = X) -> str:
    # DuckDB 2.0 pushes a TRY_CAST of a bare column into the CSV scan, where it fails like a CAST.
    return f"TRY_CAST(nullif({text}, '') AS {kind})"


TEXT = Spelling("text", "(?s).*", X)
_NOTHING = r"[^\s\S]"
_BOOLEAN = Spelling("true or false", "(?i:true|false)", _cast("BOOLEAN"))

# Numbers. The guard on the integer casts keeps DuckDB 1.5 from reading " - " as 0.

_DIGITS = f"CASE WHEN NOT contains({X} || ' ', '- ') THEN {X} END"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_STANDARD = rf"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}|(?i:inf|infinity))"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPERS = _SPACES + "'\N{RIGHT SINGLE QUOTATION MARK}"
_MINUS = "\N{MINUS SIGN}"


def _number(mark: str) -> Spelling:
    """Numbers with this decimal mark, and the other mark or a space between thousands."""
    other = ".,".replace(mark, "")
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPERS}]\d{{3}})+{lakhs})"
    size = rf"(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}|(?i:inf|infinity))"
    marks = literal(f"{mark}{_MINUS}{other}{_GROUPERS}")
    value = _cast("DOUBLE", f"translate({X}, {marks}, '.-')")
    return Spelling("a number", f"[+{_MINUS}-]?{size}", value)


def _either_mark(marks: str, hint: str | None) -> Spelling:
    """Numbers such as 1,234, where the mark may as well separate thousands."""
    pattern = rf"[+{_MINUS}-]?(?:\d+|[1-9]\d{{0,2}}[{marks}]\d{{3}})"
    if hint:
        return replace(_number(hint), pattern=pattern)
    question = f"a whole number or a fraction. Name the decimal mark: {flag('decimal', '.', ',')}"
    return Spelling("a number", pattern, X, question=question)


def _lossless(mark: str) -> Spelling:
    """Numbers that a double holds to the last digit, and that look like no id."""
    text = X if mark == "." else f"replace({X}, ',', '.')"
    value = _cast("DOUBLE", text)
    printed = f"CAST({value} AS VARCHAR)"

    def digits(number: str) -> str:
        return f"trim(regexp_replace({number}, '[eE].*|[^0-9]', '', 'g'), '0')"

    fraction = rf"[{mark}]\d+{_EXPONENT}|[eE][+-]\d+"
    return Spelling(
        "a number",
        rf"-?(?:(?:0|[1-9]\d*)(?:{fraction})?|inf|Infinity)",
        value,
        f"CASE WHEN strlen({X}) <= 15 AND NOT contains(lower({X}), 'e') THEN true "
        f"WHEN {printed} = {text} THEN true ELSE {digits(printed)} = {digits(X)} END",
    )


def proven_mark(values: Iterable[str]) -> str | None:
    """Return the decimal mark, if some of the values need it and none needs the other.

    >>> proven_mark(["1,234", "0,5", "7"]), proven_mark(["1,234", "7"])
    (',', None)
    """
    point, comma = (re.compile(_number(mark).pattern, re.ASCII).fullmatch for mark in ".,")
    marks = {"." if point(v) else "," for v in values if bool(point(v)) != bool(comma(v))}
    return marks.pop() if len(marks) == 1 else None


# Dates and times.

_ISO_DATE = r"\d{4}-\d\d-\d\d"
_ISO_TIME = r"[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6}0*)?)?"
_ZONE = r" ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)"
_ISO = [
    Spelling("a date", _ISO_DATE, _cast("DATE")),
    Spelling("a date", f"{_ISO_DATE}(?:{_ISO_TIME})?", _cast("TIMESTAMP")),
]
_PLAIN_DATES = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y"] + [
    order.replace("%b", month)
    for order in ("%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y")
    for month in ("%b", "%B")
]
_TIMES = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_WITH_YEAR = r" *(?:\d{4}\D.*|[^:]*\D\d{4}(?: .*)?)"  # `%Y` alone takes 24 for the year 0024.


def _timestamps() -> list[Spelling]:
    """ISO timestamps, without and with a zone, in the coarsest type that keeps their digits."""
    to_nanoseconds, any_digits = (_ISO_TIME.replace("{1,6}", most) for most in ("{1,9}", "+"))
    rounded = "is finer than a timestamp of its year can be. The column was cut to microseconds."
    result = []
    for noun, kind, time in (
        ("a date", "TIMESTAMP", "(?:{})?"),
        ("a time with a zone", "TIMESTAMPTZ", "{}" + _ZONE),
    ):
        # Put together by hand, since DuckDB 1.5 has no type for nanoseconds with a zone.
        seconds = _cast(kind, rf"regexp_replace({X}, '\.\d+', '')")
        fraction = rf"CAST(rpad(regexp_extract({X}, '\.(\d+)', 1), 9, '0') AS BIGINT)"
        fine = f"TRY(make_timestamp_ns(epoch_ns({seconds}) + {fraction}))"
        result += [
            Spelling(noun, _ISO_DATE + time.format(_ISO_TIME), _cast(kind)),
            Spelling(noun, _ISO_DATE + time.format(to_nanoseconds), fine, utc=kind != "TIMESTAMP"),
            Spelling(noun, _ISO_DATE + time.format(any_digits), _cast(kind), warning=rounded),
        ]
    return result


def _dates(formats: list[str]) -> list[Spelling]:
    timed = [date + time for time in _TIMES for date in formats]
    return [
        Spelling("a date", _WITH_YEAR, f"CAST(try_strptime({X}, {literals(formats)}) AS DATE)"),
        Spelling("a date", _WITH_YEAR, f"try_strptime({X}, {literals(timed)})"),
    ]


def _guessed_dates() -> list[Spelling]:
    day_first = _dates(["%d/%m/%Y", "%d-%m-%Y", *_PLAIN_DATES])
    month_first = _dates(["%m/%d/%Y", "%m-%d-%Y", *_PLAIN_DATES])
    formats = flag("date_format", "%d/%m/%Y", "%m/%d/%Y")
    either = replace(
        day_first[-1],
        check=f"{month_first[-1].value} IS NOT NULL",
        question=f"day first or month first. Name the order, as in {formats}",
    )
    return [*_dates(_PLAIN_DATES), either, *day_first, *month_first]


def _given_dates(date_format: str | None) -> list[Spelling]:
    if date_format is None:
        return []
    value = f"try_strptime({X}, {literal(date_format)})"
    # Without separators, `%Y%m%d` would also take an amount such as 123456.
    check = (
        f"year({value}) >= 1000 AND (regexp_matches({X}, '[^0-9]') "
        f"OR strftime({value}, {literal(date_format)}) = {X})"
    )
    if not re.search("%-?[HIMSTXcz]", date_format):
        value = f"CAST({value} AS DATE)"
    given = Spelling(f"a date like {date_format!r}", r".*\d.*", value, check)
    if date_format.lower().startswith("%y") or "%z" in date_format.lower():
        return [given]
    # Spreadsheets leave the dates that they cannot handle, such as those before 1900, in ISO form.
    is_iso = f"regexp_full_match({X}, '{_ISO_DATE}')"
    value = f"CASE WHEN {is_iso} THEN {_cast('DATE')} ELSE {value} END"
    return [replace(given, value=value, check=f"({is_iso} OR {check})")]


# Lists of tags, as JSON, Python and DuckDB write them.


def _list_of(element: str) -> str:
    return rf"\s*\[\s*(?:(?:{element})\s*(?:,\s*(?:{element})\s*)*)?\]\s*"


_TAG = r"""\"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^\s"',\[\]][^"',\[\]]*"""
_WHOLE_NUMBERS = Spelling(
    "a list",
    _list_of(r"0|-?[1-9]\d{0,17}"),
    f"CASE WHEN json_valid({X}) THEN json_transform({X}, '[\"BIGINT\"]') END",
)
TAGS = Spelling(
    "a list",
    _list_of(_TAG),
    # Only JSON's own parser knows its escapes.
    f"CASE WHEN json_valid({X}) THEN json_transform({X}, '[\"VARCHAR\"]') "
    f"ELSE {_cast('VARCHAR[]', f'trim({X})')} END",
)


@lru_cache
def for_measuring(
    *, marks: str, hint: str | None, doubt_points: bool, date_format: str | None
) -> list[Spelling]:
    """List the spellings of a column that must be measured, from strict to liberal.

    `marks` are the decimal marks that may be in use beside the standard spelling, `hint` is the
    one that other columns use, and `doubt_points` says that 1.234 may be a whole number.
    """
    numbers = [
        Spelling("a number", r"[+-]?\d+", _cast(kind, _DIGITS))
        for kind in ("BIGINT", "DECIMAL(38, 0)")
    ]
    if len(marks) > 1 and doubt_points:
        numbers.append(_either_mark(".", hint))
    if marks != ",":
        numbers.append(Spelling("a number", _STANDARD, _cast("DOUBLE")))
    if len(marks) > 1:
        numbers.append(_either_mark(",", hint))
    numbers += map(_number, marks)

    element = rf"\s*(?:{_STANDARD}|(?i:nan|null))\s*"
    others = [
        replace(_BOOLEAN, pattern="(?i:true|false|yes|no)"),
        _ISO[0],
        *_timestamps(),
        Spelling("a list of numbers", rf"\[(?:{element}(?:,{element})*)?\]", _cast("DOUBLE[]")),
    ]
    return [
        Spelling("a number", _NOTHING, "CAST(NULL AS DOUBLE)"),
        *_given_dates(date_format),
        *numbers,
        *others,
        *(_guessed_dates() if date_format is None else []),
    ]


@lru_cache
def for_keeping(
    *,
    marks: str,
    doubt_points: bool,
    date_format: str | None,
    labels: bool,
    strings: bool,
    tags: bool,
) -> list[Spelling]:
    """List the spellings of any other column: those that lose nothing, then text.

    Among `labels`, 1.1 and 1.10 must stay apart. `strings` are known not to be numbers. `tags` may
    be lists.
    """
    numbers = [_BOOLEAN, Spelling("a number", r"0|-?[1-9]\d*", _cast("BIGINT", _DIGITS))]
    if len(marks) > 1 and doubt_points:
        numbers.append(_either_mark(marks, None))
    for mark in marks if doubt_points or marks == "," else ".":
        exact = f"CAST({_cast('DOUBLE')} AS VARCHAR) = {X}"
        numbers.append(replace(_lossless(mark), check=exact) if labels else _lossless(mark))
    return [
        replace(TEXT, pattern=_NOTHING),  # A column of nothing but NA is Namibia.
        *([] if strings else numbers),
        *_given_dates(date_format),
        *_ISO,
        Spelling("a time", rf"{_ISO_DATE}{_ISO_TIME}(?:Z|\+00(?::?00)?)", _cast("TIMESTAMPTZ")),
        *([_WHOLE_NUMBERS, TAGS] if tags else []),
        TEXT,
    ]
