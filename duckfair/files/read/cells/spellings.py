"""The ways in which text can spell numbers, dates and the like, as patterns and SQL."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from duckfair.files.sql import literal, literals
from duckfair.messages import Phrase

# This stands for the column in the SQL below. No option value can hold it: SQL has no NUL.
X = "\0"

# A spreadsheet exports its errors like this. In a worksheet they are NULL too.
_ERRORS = ["#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"]
_BLANKS = ["", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "?", "-", ".", "\\n"]
_MISSING = _BLANKS + _ERRORS
WHITE_SPACE = " \t\n\v\f\r\x85\xa0\u2007\u2009\u200b\u202f\u3000"
_IS_PRESENT = f"lower(trim({X})) NOT IN {literals(_MISSING)}"


@dataclass(frozen=True)
class Spelling:
    """Text that matches `pattern`, but not `unless`, and passes `check` has the SQL `value`.

    A spelling with a `doubt` fits text whose value cannot be told, and has a `remedy`. One with a
    `warning` fits text that the user should hear of. `utc` values are nanoseconds in that zone.
    With `keeps_text`, the value is only measured, and the output has the text.
    """

    noun: str
    pattern: str
    value: str
    check: str = "true"
    unless: str | None = None
    doubt: str | None = None
    remedy: Phrase = ""
    warning: str | None = None
    utc: bool = False
    keeps_text: bool = False

    def may_fit(self, values: Iterable[str]) -> bool:
        """Tell, by the patterns alone and so without a query, whether the values could fit."""
        matches = re.compile(f"(?!{self.unless or _NOTHING})(?:{self.pattern})", re.ASCII).fullmatch
        return all(matches(value) or is_missing(value) for value in values)

    def convert(self, column: str) -> str:
        """Return SQL for a column's values."""
        return self.value.replace(X, column)

    def misfit(self, column: str) -> str:
        """Return SQL that gives the text where it is neither of this spelling nor missing."""
        fits = f"regexp_full_match({X}, {literal(self.pattern)}) AND {self.value} IS NOT NULL"
        if self.unless:
            fits += f" AND NOT regexp_matches({X}, {literal(f'^(?:{self.unless})')})"
        return (
            f"CASE WHEN {X} IS NULL OR ({fits} AND {self.check}) THEN NULL "
            f"WHEN {_IS_PRESENT} THEN {X} END"
        ).replace(X, column)


def is_missing(value: str) -> bool:
    return value.strip().lower() in _MISSING


def verbatim(noun: str, pattern: str) -> Spelling:
    """Text that the engine reads as it is, and among which NA and the like are NULL."""
    return Spelling(
        noun, pattern, f"CASE WHEN regexp_full_match({X}, {literal(pattern)}) THEN {X} END"
    )


def _cast(kind: str, text: str = X) -> str:
    # DuckDB 2.0 pushes a TRY_CAST of a bare column into the CSV scan, where it fails like a CAST.
    return f"TRY_CAST(nullif({text}, '') AS {kind})"


TEXT = Spelling("text", "(?s:.*)", X)
_NOTHING = r"[^\s\S]"
BOOLEAN = Spelling("true or false", "(?i:true|false)", _cast("BOOLEAN"))

# Numbers. The guard on the integer casts keeps DuckDB 1.5 from reading " - " as 0.

_DIGITS = f"CASE WHEN NOT contains({X} || ' ', '- ') THEN {X} END"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_STANDARD = rf"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}|(?i:inf|infinity))"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPERS = _SPACES + "'\N{RIGHT SINGLE QUOTATION MARK}"
_MINUS = "\N{MINUS SIGN}"
NO_NUMBERS = Spelling("a number", _NOTHING, "CAST(NULL AS DOUBLE)")
DOUBLES = Spelling("a number", _STANDARD, _cast("DOUBLE"))
PRINTS_ALIKE = f"CAST({DOUBLES.value} AS VARCHAR) = {X}"


def integers(kind: str = "BIGINT", pattern: str = r"0|-?[1-9]\d*") -> Spelling:
    return Spelling("a number", pattern, _cast(kind, _DIGITS))


def marked_numbers(mark: str, *, fractions: bool = True) -> Spelling:
    """Numbers with this decimal mark, and the other mark or a space between thousands."""
    other = ".,".replace(mark, "")
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPERS}]\d{{3}})+{lakhs})"
    size = rf"(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}|(?i:inf|infinity))"
    marks = literal(f"{mark}{_MINUS}{other}{_GROUPERS}")
    text = f"translate({_DIGITS}, {marks}, '.-')"
    pattern = f"[+{_MINUS}-]?{size if fractions else whole}"
    return Spelling("a number", pattern, _cast("DOUBLE" if fractions else "BIGINT", text))


def either_mark(marks: str, hint: str | None) -> Spelling:
    """Numbers such as 1,234, where the mark may as well separate thousands."""
    pattern = rf"[+{_MINUS}-]?(?:\d+|[1-9]\d{{0,2}}[{marks}]\d{{3}})"
    if hint:
        return replace(marked_numbers(hint, fractions=hint in marks), pattern=pattern)
    return Spelling(
        "a number",
        pattern,
        X,
        doubt="could be a whole number or a fraction.",
        remedy=lambda say: f"Give {say.read_option('decimal')}, as '.' or ','.",
    )


def lossless(mark: str) -> Spelling:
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


def unmistakably(number: float) -> str:
    """Spell a worksheet's fraction so that it means the same under either decimal mark.

    >>> unmistakably(1.234)
    '1234e-0003'
    """
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent:05}"


def as_typed(column: str) -> str:
    """Return SQL that undoes `unmistakably`, for a column that turns out to be text."""
    number = f"CAST(TRY_CAST({column} AS DOUBLE) AS VARCHAR)"
    return rf"if(regexp_full_match({column}, '-?\d+e-\d{{4}}'), {number}, {column})"


def proven_mark(columns: Iterable[Sequence[str]]) -> str | None:
    """Return the decimal mark, if some columns of numbers need it and none needs the other.

    >>> proven_mark([["1,234", "0,5", "7"]]), proven_mark([["1,234"], ["0,5", "a"]])
    (',', None)
    """
    point, comma = marked_numbers(".").may_fit, marked_numbers(",").may_fit
    trimmed = ([value.strip(WHITE_SPACE) for value in values] for values in columns)
    marks = {"." if point(each) else "," for each in trimmed if point(each) != comma(each)}
    return marks.pop() if len(marks) == 1 else None


# Dates and times.

_ISO_DATE = r"\d{4}-\d\d-\d\d"
_ISO_TIME = r"[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6}0*)?)?"
_ZONE = r" ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)"
ISO = [
    Spelling("a date", _ISO_DATE, _cast("DATE")),
    Spelling("a date", f"{_ISO_DATE}(?:{_ISO_TIME})?", _cast("TIMESTAMP")),
]
# DuckDB 1.5 takes a zone only after seconds.
_ZONED = _cast("TIMESTAMPTZ", rf"regexp_replace({X}, '^(.{{16}})( ?[-+ZU])', '\1:00\2')")
UTC_TIME = Spelling("a date", rf"{_ISO_DATE}{_ISO_TIME}(?:Z|\+00(?::?00)?)", _ZONED)
_PLAIN_DATES = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y"] + [
    order.replace("%b", month)
    for order in ("%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y")
    for month in ("%b", "%B")
]
_TIMES = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_WITH_YEAR = r" *(?:\d{4}\D.*|[^:]*\D\d{4}(?: .*)?)"  # `%Y` alone takes 24 for the year 0024.


def timestamps() -> list[Spelling]:
    """ISO timestamps, without and with a zone, in the coarsest type that keeps their digits."""
    to_nanoseconds, any_digits = (_ISO_TIME.replace("{1,6}", most) for most in ("{1,9}", "+"))
    rounded = "is finer than a timestamp of its year can be. The column was cut to microseconds."
    result = []
    for noun, kind, time in (
        ("a date", "TIMESTAMP", "(?:{})?"),
        ("a time with a zone", "TIMESTAMPTZ", "{}" + _ZONE),
    ):
        # It is built from parts, since DuckDB 1.5 has no type for nanoseconds with a zone.
        seconds = _cast(kind, rf"regexp_replace({X}, '\.\d+', '')")
        fraction = rf"CAST(rpad(regexp_extract({X}, '\.(\d+)', 1), 9, '0') AS BIGINT)"
        fine = f"TRY(make_timestamp_ns(epoch_ns({seconds}) + {fraction}))"
        value = _cast(kind) if kind == "TIMESTAMP" else _ZONED
        result += [
            Spelling(noun, _ISO_DATE + time.format(_ISO_TIME), value),
            Spelling(noun, _ISO_DATE + time.format(to_nanoseconds), fine, utc=kind != "TIMESTAMP"),
            Spelling(noun, _ISO_DATE + time.format(any_digits), value, warning=rounded),
        ]
    return result


def _dates(formats: list[str]) -> list[Spelling]:
    timed = [date + time for time in _TIMES for date in formats]
    return [
        Spelling("a date", _WITH_YEAR, f"CAST(try_strptime({X}, {literals(formats)}) AS DATE)"),
        Spelling("a date", _WITH_YEAR, f"try_strptime({X}, {literals(timed)})"),
    ]


def guessed_dates() -> list[Spelling]:
    day_first = _dates(["%d/%m/%Y", "%d-%m-%Y", *_PLAIN_DATES])
    month_first = _dates(["%m/%d/%Y", "%m-%d-%Y", *_PLAIN_DATES])
    either = replace(
        day_first[-1],
        check=f"{month_first[-1].value} IS NOT NULL",
        doubt="could be day first or month first.",
        remedy=lambda say: f"Give {say.read_option('date_format')}, as '%d/%m/%Y' or '%m/%d/%Y'.",
    )
    return [*_dates(_PLAIN_DATES), either, *day_first, *month_first]


def given_dates(date_format: str | None) -> list[Spelling]:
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


def _days(noun: str, pattern: str, sign: str, parts: dict[str, int]) -> Spelling:
    """A length of time in days. `parts` find each of its numbers, with how many make a day."""

    def part(where: str) -> str:
        return f"coalesce(TRY_CAST(regexp_extract({X}, {literal(where)}, 1) AS DOUBLE), 0)"

    total = " + ".join(f"{part(where)} / {count}" for where, count in parts.items())
    return Spelling(
        noun, pattern, f"CASE WHEN {_IS_PRESENT} THEN {sign}({total}) END", keeps_text=True
    )


_CLOCK = r"\d+:[0-5]\d(?::[0-5]\d(?:\.\d+)?)?"
_CLOCK_PARTS = {r"(\d+):": 24, r":(\d+)": 1440, r":\d+:([\d.]+)": 86_400}
_NEGATED = f"if(starts_with({X}, '-'), -1, 1) * "
DURATIONS = [
    _days("a duration", f"-?{_CLOCK}", _NEGATED, _CLOCK_PARTS),
    # Python and pandas write an hour less than nothing as "-1 days +23:00:00".
    _days(
        "a duration",
        rf"-?\d+ days?(?:,? \+?{_CLOCK})?|{_CLOCK}",
        "",
        {r"(-?\d+) day": 1} | _CLOCK_PARTS,
    ),
    _days(
        "a duration",
        r"-?P(?:\d+D|(?:\d+D)?T(?:\d+[HM])*[\d.]+[HMS])",
        _NEGATED,
        {r"(\d+)D": 1, r"([\d.]+)H": 24, r"([\d.]+)M": 1440, r"([\d.]+)S": 86_400},
    ),
    Spelling(
        "a time of day",
        f"{_CLOCK} (?i:[ap]m)",
        f"epoch(CAST(try_strptime({X}, ['%I:%M %p', '%I:%M:%S %p']) AS TIME)) / 86400",
        keeps_text=True,
    ),
]


# Vectors and lists of tags, as JSON, Python, NumPy and databases write them.


def list_of(element: str) -> str:
    return rf"\s*\[\s*(?:(?:{element})\s*(?:,\s*(?:{element})\s*)*)?\]\s*"


def _printed_vectors() -> Spelling:
    """Such as `[ 3. -4.]`, `array([3., 4.])`, `[np.int64(3)]`, `(3, 4)` and `{3,4}`."""
    element = rf"(?:{_ELEMENT}|np\.\w+\({_ELEMENT}\))"
    more = rf"(?:(?:\s*,\s*|\s+){element})"
    square = rf"\[\[?\s*(?:{element}{more}*\s*)?\]\]?"
    pattern = (
        rf"{square}|(?:array|tensor)\({square}(?:,\s*dtype=[\w.]+)?\)"
        # An accountant's (3) is no vector.
        rf"|\(\s*{element}{more}+\s*\)|\{{\s*{element}{more}*\s*\}}"
    )
    bare = (
        rf"regexp_replace({X}, '(?:np\.\w+|array|tensor|dtype=[\w.]+|[\[\](){{}},\s])+', ',', 'g')"
    )
    value = _cast("DOUBLE[]", f"CASE WHEN {_IS_PRESENT} THEN '[' || trim({bare}, ',') || ']' END")
    return Spelling("a list of numbers", pattern, value, keeps_text=True)


def whole_numbers(kind: str, element: str) -> Spelling:
    value = f"CASE WHEN json_valid({X}) THEN json_transform({X}, '[\"{kind}\"]') END"
    return Spelling("a list of numbers", list_of(element), value)


_ELEMENT = rf"(?:{_STANDARD}|(?i:nan|null))"
WHOLE_NUMBERS = whole_numbers("BIGINT", r"0|-?[1-9]\d{0,17}")
BOOLEANS = Spelling("a list of booleans", list_of(BOOLEAN.pattern), _cast("BOOLEAN[]"))
PRINTED_VECTORS = _printed_vectors()
VECTORS = [
    WHOLE_NUMBERS,
    Spelling("a list of numbers", list_of(_ELEMENT), _cast("DOUBLE[]")),
    BOOLEANS,
    PRINTED_VECTORS,
    Spelling(
        "a list of numbers",
        r"(?:array\(|tensor\()?\[[-+\d.e,\s]*(?:\.\.\.|…)[-+\d.e,\s]*\](?s:.*)",
        X,
        doubt="was cut short when it was printed.",
        remedy="Save the vectors as lists, or as Parquet.",
    ),
]
_TAG = r"""\"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^\s"',\[\]]+(?:\s+[^\s"',\[\]]+)*"""
TAGS = Spelling(
    'a list such as ["a", "b"]',
    list_of(_TAG),
    # Only JSON's own parser knows its escapes.
    f"CASE WHEN json_valid({X}) THEN json_transform({X}, '[\"VARCHAR\"]') "
    f"ELSE {_cast('VARCHAR[]', f'trim({X})')} END",
)
BITS = verbatim("a string of bits", "[01]{2,}")
HEXADECIMAL = verbatim("hexadecimal digits", "(?i:(?:0x)?[0-9a-f]+)")
SETS_OF_IDS = replace(TAGS, pattern=WHOLE_NUMBERS.pattern, keeps_text=True)
