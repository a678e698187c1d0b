"""A text file or a workbook as rows of cells."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...model.errors import BlockflowError, unknown
from ...model.files import unicode_encoding
from . import cells
from .options import Options

CELLS = 20_000_000
COLUMNS = 20_000
EXPANDED_BYTES = 256 * 2**20  # of a workbook, which is a zip archive

# Full-width characters become ordinary ones, and invisible ones go.
_PLAIN = {code + 0xFEE0: code for code in range(33, 127)} | dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F])

Row = list[str]


@dataclass
class Grid:
    """Row i starts on line `lines[i]`. `decimal` is the mark to assume where the numbers themselves allow both."""

    rows: list[Row]
    lines: list[int]
    decimal: str | None = None
    spaced: bool = False  # then an empty cell leaves no trace, and moves those after it
    notes: list[str] = field(default_factory=list)


def sample(items: list[Any], most: int = 300) -> list[Any]:
    """Items from all over a list."""
    return items[:: len(items) // most + 1]


def _cleaned(cell: str) -> str:
    return " ".join((cell if cell.isascii() else cell.translate(_PLAIN)).split())


def _collected(numbered: Iterable[tuple[int, Row]]) -> Grid:
    grid, count = Grid([], []), 0
    for line, row in numbered:
        count += len(row) + 4 + sum(map(len, row)) // 50  # a row costs memory of its own, and so does long text
        if count > CELLS or len(row) > COLUMNS:
            raise BlockflowError(f"it has more than {CELLS:,} cells or {COLUMNS:,} columns; split it")
        grid.rows.append([_cleaned(cell) for cell in row])
        grid.lines.append(line)
    return grid


def decoded(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, which is taken to be Western European where it is not Unicode."""
    name = encoding or unicode_encoding(data)
    try:
        text = data.decode(name)
    except LookupError:
        raise BlockflowError(f"unknown encoding {encoding!r}; try 'utf-8' or a code page such as 'cp1250'") from None
    except ValueError:
        if encoding or name != "utf-8":
            raise BlockflowError(f"it is not {name} text; pass the right encoding=") from None
        text = data.decode("cp1252", "replace")
        notes.append("The file is not Unicode and was read as Windows-1252; pass encoding= if names look wrong.")
    text = text.rstrip("\0\x1a")
    if re.search('\0[^\0,;\t\r\n"]', text):  # zeros may only pad a cell
        raise BlockflowError("it is not text; save it as CSV or .xlsx")
    return text.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    if delimiter in (" ", ""):
        yield from ((number, line.split() if delimiter else [line.strip('"')]) for number, line in enumerate(lines, 1))
        return
    at = 0
    while at < len(lines):
        start, line = at, lines[at]
        at += 1
        if '"' not in line:
            yield at, line.split(delimiter, COLUMNS)
            continue
        # A quoted cell may span a few lines, but a stray quote in a title must not swallow the data.
        if line.count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)}) *"[^"]*$', line):
            end = next((i for i in range(at, min(at + 5, len(lines))) if lines[i].count('"') % 2), None)
            if end is not None:
                line, at = " ".join(lines[start : end + 1]), end + 1
        try:
            yield start + 1, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise BlockflowError(f"line {start + 1}: {error}") from None


def _fit(lines: list[str], delimiter: str) -> float:
    """The share of digits that a delimiter leaves in cells which are numbers or times."""
    good = total = 0
    for line in lines:
        row = next(_split([line], delimiter))[1]
        for cell in row:
            digits = sum(map(str.isdigit, cell))
            total += digits
            good += digits * ((len(row) > 1 or not delimiter) and cells.kind(_cleaned(cell)) != cells.TEXT)
    return good / max(total, 1)


def _delimiter(lines: list[str], decimal: str | None) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.I):
        return declared[1]
    filled = [line[:2000] for line in lines if line.strip()]
    tried = sample(filled, 60)
    fits = {delimiter: _fit(tried, delimiter) for delimiter in ("\t", ";", "|", ",", "", " ")}
    fits[" "] *= 0.7  # spaces also stand within dates and titles
    best = max(fits, key=fits.__getitem__)
    if best in (",", "") and fits[","] and fits[""] >= 0.9 * fits[best]:  # 1,5 is one cell or two
        heads = [line for line in filled[:100] if re.match(r'[\s"]*[^\W\d]', line)]
        if decimal or heads:
            return "" if decimal == "," or (heads and "," not in heads[-1]) else ","
        raise BlockflowError(f"{filled[-1]!r} could be one number or two; pass decimal=',' or delimiter=','")
    return best


def from_text(text: str, options: Options) -> Grid:
    if text.count("\n") * 5 > CELLS:
        raise BlockflowError(f"it has more than {CELLS // 5:,} lines; split it")
    if text.lstrip()[:1] in ("<", "{"):
        raise BlockflowError("it is a web page, XML or JSON, not a table; download it as CSV or .xlsx")
    lines = text.split("\n")
    delimiter = options.delimiter or _delimiter(lines, options.decimal)
    grid = _collected(_split(lines, delimiter))
    continental = delimiter == ";" or (delimiter != "," and re.search(r"\d\.\d\d?\.\d{4}", text[:20_000]))
    grid.decimal, grid.spaced = None if continental else ".", delimiter == " "
    return grid


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # The exponent keeps a stored 1.234 from being taken for a number with a thousands mark.
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.17e}"
    if isinstance(value, datetime.datetime):
        if value.year < 1901:  # how a workbook holds the time 24:00
            return f"{value.hour or 24}:{value:%M}"
        return (value + datetime.timedelta(milliseconds=5)).isoformat(" ", "milliseconds")[:-1]
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, Row]]:
    sheet.reset_dimensions()  # the stated size is often wrong
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        yield line, [_cell_text(value) for value in row]


def from_workbook(data: bytes, options: Options) -> Grid:
    """The sheet asked for, or the only one with a table of numbers."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > EXPANDED_BYTES:
                raise BlockflowError(f"it expands to more than {EXPANDED_BYTES // 2**20} MiB; split it")
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if options.sheet is not None and options.sheet not in sheets:
                raise BlockflowError(unknown("sheet", options.sheet, sheets))
            name = options.sheet or _data_sheet(sheets)
            grid = _collected(_sheet_rows(sheets[name]))
    except BlockflowError:
        raise
    except Exception as error:  # a damaged workbook fails in any of several libraries
        raise BlockflowError(f"it is not a readable .xlsx workbook ({error}); unpack it or save it as CSV") from None
    if len(sheets) > 1:
        grid.notes.append(f"Sheet {name!r} was read.")
    if all(len(row) <= 1 for row in grid.rows):  # a CSV opened with the wrong delimiter, and saved
        text = "\n".join("".join(row) for row in grid.rows)
        return from_text(text, options) if ";" in text or text.count(",") > len(grid.rows) else grid
    return grid


def _data_sheet(sheets: dict[str, Any]) -> str:
    counts = {}
    for name, sheet in sheets.items():
        rows = (row for _, (_, row) in zip(range(200), _sheet_rows(sheet), strict=False))
        counts[name] = sum(any(cells.kind(cell) == cells.NUMBER for cell in row[:50]) for row in rows)
    tables = [name for name, count in counts.items() if count * 4 > max(counts.values())]
    if len(tables) > 1:
        raise BlockflowError(f"several sheets hold numbers; pass sheet= with one of {tables[:12]}")
    return (tables or list(sheets))[0]
