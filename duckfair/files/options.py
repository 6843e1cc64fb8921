"""The options that settle how a file is read, declared once for Python and the command line."""

from dataclasses import dataclass, field, fields
from typing import Any, get_args

from duckfair.errors import ArgumentError, shown, suggestion

OUTPUT_FORMATS = ("csv", "tsv", "json", "jsonl", "parquet", "xlsx")
INPUT_FORMATS = (*OUTPUT_FORMATS, "arrow")
GRID_FORMATS = ("csv", "tsv", "xlsx")
TEXT_FORMATS = ("csv", "tsv", "json", "jsonl")

_DELIMITED = ("csv", "tsv")


def _option(help: str, formats: tuple[str, ...]) -> Any:
    return field(default=None, metadata={"help": help, "formats": formats})


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is worked out from the content.

    Raises `ArgumentError` for a value that no file could be read with.

    >>> ReadOptions(delimiter="tab", decimal=",").delimiter_character
    '\\t'
    """

    input_format: str | None = _option(
        f"Format of the input: {', '.join(INPUT_FORMATS)}.", INPUT_FORMATS
    )
    encoding: str | None = _option("Text encoding, such as cp1251 or shift_jis.", TEXT_FORMATS)
    delimiter: str | None = _option("Character between fields, or 'tab'.", _DELIMITED)
    quote: str | None = _option("Character around quoted fields, or 'none'.", _DELIMITED)
    decimal: str | None = _option("Decimal mark: '.' or ','.", GRID_FORMATS)
    date_format: str | None = _option(
        "Spelling of dates, such as '%d/%m/%Y'.", (*TEXT_FORMATS, "xlsx")
    )
    header_row: int | None = _option("Line of the column names, from 1; 0 for none.", GRID_FORMATS)
    sheet: str | None = _option("Worksheet to read: its name, or its number from 1.", ("xlsx",))

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            kind = get_args(option.type)[0]
            if value is not None and type(value) is not kind:
                raise self._invalid(option.name, "text" if kind is str else "a whole number")
        if self.input_format not in (None, *INPUT_FORMATS):
            raise self._invalid("input_format", f"one of {', '.join(INPUT_FORMATS)}")
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise self._invalid("encoding", "the name of a text encoding, such as cp1252")
        if self.delimiter is not None and not _is_mark(self.delimiter_character):
            raise self._invalid("delimiter", "one ASCII character or 'tab'")
        if self.quote != "none" and not _is_mark(self.quote_character):
            raise self._invalid("quote", "one ASCII character or 'none'")
        if self.delimiter_character == self.quote_character:
            raise self._invalid("delimiter", "different from the quote character")
        if self.decimal not in (None, ".", ","):
            raise self._invalid("decimal", "'.' or ','")
        dates = self.date_format
        if dates is not None and not (dates.isprintable() and "%y" in dates.lower()):
            raise self._invalid("date_format", "a strptime format with a year, such as '%d/%m/%Y'")
        if self.header_row is not None and not 0 <= self.header_row < 2**31:
            raise self._invalid("header_row", "a line's number, or 0")

    @property
    def delimiter_character(self) -> str | None:
        """The delimiter itself, if the options fix it."""
        if self.delimiter is None:
            return "\t" if self.input_format == "tsv" else None
        return "\t" if self.delimiter in ("tab", r"\t") else self.delimiter

    @property
    def quote_character(self) -> str:
        """The quote itself; empty when fields are never quoted."""
        return '"' if self.quote is None else "" if self.quote == "none" else self.quote

    def check_applies(self, file_format: str, name: str) -> None:
        """Refuse any option that was given but means nothing for this format."""
        for option in fields(self):
            formats = option.metadata["formats"]
            if getattr(self, option.name) is not None and file_format not in formats:
                raise _misplaced(option.name, formats, f"{name} is {file_format}")

    def _invalid(self, option: str, expected: str) -> ArgumentError:
        value = getattr(self, option)
        hint = suggestion(str(value), INPUT_FORMATS) if option == "input_format" else ""
        return ArgumentError(
            lambda say: f"{say.read_option(option)} must be {expected}, not {shown(value)}.{hint}"
        )


def _misplaced(option: str, formats: tuple[str, ...], found: str) -> ArgumentError:
    return ArgumentError(
        lambda say: f"{say.read_option(option)} applies to {', '.join(formats)} only, but {found}.",
        "Leave it out.",
    )


def _is_mark(text: str | None) -> bool:
    return text is not None and len(text) == 1 and text.isascii() and text not in "\r\n\0"


def _is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True
