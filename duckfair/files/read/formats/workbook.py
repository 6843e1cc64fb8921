"""Read a worksheet, by spelling out its cells and treating them as a delimited file's."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from zipfile import BadZipFile, ZipFile, is_zipfile

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from duckfair.errors import DataError, listing, shown, suggestion
from duckfair.files.read.cells.spellings import unmistakably
from duckfair.files.read.context import Content, Context, File, RawTable, loose
from duckfair.files.read.formats import delimited, header

# A cell's XML: what comes before its style, what comes after, and within that its number.
_STYLED_NUMBER = re.compile(
    rb'(<c\b[^>]*?) s="\d+"([^>]*>(?:<f\b[^>]*>(?:[^<]*</f>)?)?<v>(-?\d+\.?\d*(?:[eE][-+]?\d+)?)<)'
)


def read(files: Sequence[File], context: Context) -> RawTable:
    """Describe the rows of one worksheet from each workbook."""
    raw = delimited.combine([_read_one(file, context) for file in files])
    columns = [
        replace(each, content=Content.SHEET) if context.roles.may_measure(each.name) else each
        for each in raw.columns
    ]
    return replace(raw, columns=columns)


def _read_one(file: File, context: Context) -> delimited.CheckedFile:
    warned = len(context.warnings)
    try:
        with suppress(OverflowError):  # A cell's format calls for a duration that is too long.
            return _read_book(file, file.path, context)
        del context.warnings[warned:]
        return _read_book(file, _without_endless_durations(file.path, context), context)
    except (CalamineError, OverflowError, BadZipFile) as error:
        raise DataError(
            f"Cannot read {file.name} as an Excel workbook: {error}.",
            "If it is another kind of ZIP archive, unpack it." if is_zipfile(file.path) else "",
        ) from error


@contextmanager
def _panic_as_overflow() -> Iterator[None]:
    """Calamine panics at some values that are out of range, with a class of no public name."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise OverflowError(str(error)) from error


def _without_endless_durations(path: Path, context: Context) -> Path:
    """Copy a workbook, with plain numbers in the cells that are too large to be durations."""
    copy = context.scratch_file()
    with ZipFile(path) as book, ZipFile(copy, "w") as mended:
        for name in book.namelist():
            mended.writestr(name, _STYLED_NUMBER.sub(_unstyled_if_endless, book.read(name)))
    return copy


def _unstyled_if_endless(cell: re.Match[bytes]) -> bytes:
    return cell[1] + cell[2] if abs(float(cell[3])) >= timedelta.max.days else cell[0]


@_panic_as_overflow()
def _read_book(file: File, path: Path, context: Context) -> delimited.CheckedFile:
    with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
        sheet = _choose_sheet(book, file, context)
    line, names = header.take(_first_rows(sheet, context), file.name, context)
    spellers = [_measurement if context.roles.may_measure(name) else _text for name in names]
    rows = (
        [spell(cell) for spell, cell in zip(spellers, row, strict=True)]
        for row in islice(_rows(sheet), 0 if context.options.header_row == 0 else line, None)
    )
    return delimited.write_regular(file.name, names, rows, context)


def _choose_sheet(book: CalamineWorkbook, file: File, context: Context) -> CalamineSheet:
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if (asked := context.options.sheet) is not None:
        known = {str(number): name for number, name in enumerate(names, 1)}
        known |= {loose(name): name for name in names} | {name: name for name in names}
        if not (name := known.get(asked) or known.get(loose(asked))):
            raise DataError(
                f"{file.name} has no sheet {shown(asked)}; its sheets are "
                f"{listing([repr(name) for name in names])}.{suggestion(asked, names)}"
            )
        return _sheet(book, name)

    merits = {name: _merit(_sheet(book, name), context) for name in names}
    if not merits:
        raise DataError(f"Cannot read {file.name}: it has no worksheet.")
    best = max(merits.values())
    likely = [name for name in names if merits[name] == best]
    chosen, *others = sorted(likely, key=lambda name: _is_note(_sheet(book, name)))
    if others and best >= 0:
        context.warn(
            "sheets left out",
            f"Read only the sheet {chosen!r} of {file.name}, not "
            f"{listing(list(map(repr, others)))}.",
            lambda say: f"To choose, give {say.read_option('sheet')}.",
        )
    return _sheet(book, chosen)


def _sheet(book: CalamineWorkbook, name: str) -> CalamineSheet:
    return book.get_sheet_by_name(name, load_merged_cells=False)


def _is_note(sheet: CalamineSheet) -> bool:
    """Tell whether a sheet has less than a header and two rows of two columns."""
    return sheet.width < 2 or sheet.height < 3


def _merit(sheet: CalamineSheet, context: Context) -> int:
    return max(
        (header.matches(row, context) for row in _first_rows(sheet, context).values()), default=-1
    )


def _rows(sheet: CalamineSheet) -> Iterator[Sequence[object]]:
    """Yield the rows from the sheet's first, so that their numbers are those that Excel shows."""
    return sheet.iter_rows() if sheet.height else iter(())


def _first_rows(sheet: CalamineSheet, context: Context) -> header.Rows:
    numbers = range(1, (context.options.header_row or 0) + header.ROWS_SEARCHED)
    rows = {
        number: list(map(_text, row)) for number, row in zip(numbers, _rows(sheet), strict=False)
    }
    return {number: row for number, row in rows.items() if header.filled(row)}


def _text(cell: object) -> str:
    match cell:
        case bool():
            return str(cell).lower()
        case float():
            return repr(cell).removesuffix(".0")
        case datetime():
            return cell.isoformat(" ")
        case _:
            return str(cell)


def _measurement(cell: object) -> str:
    return unmistakably(cell) if isinstance(cell, float) and cell % 1 > 0 else _text(cell)
