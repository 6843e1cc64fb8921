"""Which spellings a column may have, by its role. It takes the first that fits all of it."""

from dataclasses import dataclass, replace
from functools import lru_cache

from duckfair.files.read.cells import spellings
from duckfair.files.read.cells.spellings import TAGS, TEXT, Spelling
from duckfair.files.read.context import Content, Role
from duckfair.request import column_types

# Postcodes, telephone numbers and long ids begin like this, and are more than their values.
_CODE = r"0\d|\+\d{7,}$|\d+[eE]\d+$|\d{20,}$"
_PAST_A_DOUBLE = r"-?\d{16,}$|.*[1-9](?:[.,]?\d){17}"
_HASHES = [
    spellings.BITS,
    spellings.integers(),
    spellings.integers("UBIGINT"),
    *(replace(spellings.integers(kind), keeps_text=True) for kind in ("HUGEINT", "UHUGEINT")),
    spellings.BOOLEAN,
    # A negative number has as many ones as its type is wide, so bytes must be read as bytes.
    spellings.whole_numbers("UTINYINT", r"1?\d?\d|2[0-4]\d|25[0-5]"),
    spellings.whole_numbers("TINYINT", r"-?(?:\d?\d|1[01]\d|12[0-7])|-128"),
    spellings.WHOLE_NUMBERS,
    spellings.BOOLEANS,
    replace(spellings.PRINTED_VECTORS, value=f"CAST({spellings.PRINTED_VECTORS.value} AS TEXT)"),
    spellings.HEXADECIMAL,
]
# Under Jaccard, a list of whole numbers is a vector if they are 0 and 1, or else a set of ids.
_SETS = [
    spellings.BITS,
    replace(spellings.WHOLE_NUMBERS, pattern=spellings.list_of("[01]")),
    spellings.SETS_OF_IDS,
    spellings.integers(),
    replace(
        spellings.HEXADECIMAL, pattern=f"(?i:(?:0x)?[0-9a-f]{{{column_types.FEWEST_HASH_DIGITS},}})"
    ),
]
# Amounts such as 10000000 may have no other digit, but they are short and begin with no zero.
_FINGERPRINTS = [
    spellings.integers(pattern="1[01]{7,14}"),
    replace(
        TEXT,
        pattern="[01]{8,}",
        doubt="looks like a string of bits, as all the others do.",
        remedy=column_types.FOR_BITS,
    ),
]
# A column of nothing but NA may be Namibia.
_ALL_MISSING = replace(TEXT, pattern=spellings.NO_NUMBERS.pattern)


@dataclass(frozen=True)
class Conventions:
    """What is known of how a file writes numbers and dates.

    `marks` are the decimal marks that may be in use beside the standard spelling, `hint` is the
    one that other columns use, and `doubt_points` says that 1.234 may be a whole number.
    """

    marks: str
    hint: str | None
    doubt_points: bool
    date_format: str | None


@lru_cache
def candidates(
    content: Content, role: Role, conventions: Conventions, metric: str
) -> list[Spelling]:
    """List the spellings to try on a column, in order of preference."""
    if content is Content.STORED:
        # Where only numbers will do, the engine reads such text itself, and holds no rows for it.
        is_open = role is Role.CANDIDATE or (
            role is Role.DISTANCE and column_types.TEXT.suits(metric)
        )
        vectors = [replace(each, keeps_text=True) for each in spellings.VECTORS]
        return [_ALL_MISSING, *vectors, TEXT] if is_open and metric != "bits" else [TEXT]
    if role is Role.SCORE:
        return _for_measuring(conventions, "euclidean", required=True)
    if role.is_measured:
        required = role is Role.DISTANCE and not column_types.TEXT.suits(metric)
        return _for_measuring(conventions, metric, required=required)
    return _for_keeping(conventions, role, strings=content is Content.STRINGS)


def _numbers(conventions: Conventions) -> list[Spelling]:
    marks = conventions.marks
    hint = conventions.hint
    numbers = [spellings.integers(kind, r"[+-]?\d+") for kind in ("BIGINT", "DECIMAL(38, 0)")]
    # A longer whole number is measured as a double, but comes back with all its digits.
    numbers.append(replace(spellings.DOUBLES, pattern=r"[+-]?\d+", keeps_text=True))
    if len(marks) > 1 and conventions.doubt_points:
        numbers.append(spellings.either_mark(".", hint))
    if marks != ",":
        numbers.append(spellings.DOUBLES)
    if len(marks) > 1:
        numbers.append(spellings.either_mark(",", hint))
    return numbers + [
        spellings.marked_numbers(mark, fractions=f) for mark in marks for f in (False, True)
    ]


def _sparing(numbers: list[Spelling], *, labels: bool) -> list[Spelling]:
    """Keep the text of numbers that would lose digits. With `labels`, codes are those."""
    exact = [
        replace(each, unless=f"{_CODE}|{_PAST_A_DOUBLE}" if "DOUBLE" in each.value else _CODE)
        for each in numbers
    ]
    codes = [spellings.verbatim("a number", r"\+?\d+(?:[eE]\d+)?")] if labels else []
    return exact + [replace(each, keeps_text=True) for each in codes + numbers]


def _for_measuring(conventions: Conventions, metric: str, *, required: bool) -> list[Spelling]:
    """List the spellings of a column that is measured, from strict to liberal.

    Text has the same value whether or not its column is `required` to have values. If it is not,
    the list ends in `TEXT`, and a spelling whose value says less than its text keeps that text.
    """
    numbers = _numbers(conventions)
    times = spellings.timestamps()
    yes_or_no = replace(spellings.BOOLEAN, pattern="(?i:true|false|yes|no)")
    if not required:
        numbers = _sparing(numbers, labels=column_types.TEXT.suits(metric))
        times = [spellings.UTC_TIME] + [
            replace(each, keeps_text="zone" in each.noun or bool(each.warning)) for each in times
        ]
        yes_or_no = replace(yes_or_no, keeps_text=True)
    nothing = spellings.NO_NUMBERS
    values = [
        *spellings.given_dates(conventions.date_format),
        *(_SETS if metric == "jaccard" else []),
        *([] if column_types.TEXT.suits(metric) else _FINGERPRINTS),
        *numbers,
        spellings.BOOLEAN,
        yes_or_no,
        spellings.ISO[0],
        *times,
        *spellings.DURATIONS,
        *spellings.VECTORS,
        *(spellings.guessed_dates() if conventions.date_format is None else []),
        *([TAGS] if column_types.SET.suits(metric) else []),
    ]
    if metric == "bits":
        values = _HASHES
        nothing = replace(nothing, noun="a whole number or hexadecimal digits")
    if required:
        return [nothing, *values]
    return [_ALL_MISSING, *values, TEXT]


def _for_keeping(conventions: Conventions, role: Role, *, strings: bool) -> list[Spelling]:
    """List the spellings of a column that is not measured: those that lose nothing, then text.

    Among labels, 1.1 and 1.10 must stay apart. `strings` are known not to be numbers.
    """
    marks = conventions.marks or "."
    numbers = [spellings.BOOLEAN, spellings.integers()]
    if len(marks) > 1 and conventions.doubt_points:
        numbers.append(spellings.either_mark(marks, None))
    for mark in marks if conventions.doubt_points or marks == "," else ".":
        doubles = spellings.lossless(mark)
        numbers.append(
            doubles if role is Role.CARRIED else replace(doubles, check=spellings.PRINTS_ALIKE)
        )
    return [
        _ALL_MISSING,
        *([] if strings else numbers),
        *spellings.given_dates(conventions.date_format),
        *spellings.ISO,
        spellings.UTC_TIME,
        *([spellings.WHOLE_NUMBERS, TAGS] if role is Role.TAGS and not strings else []),
        TEXT,
    ]
