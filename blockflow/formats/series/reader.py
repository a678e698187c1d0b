"""Reading a file into a table or a series."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from ...model.errors import BlockflowError, listed, shown, unknown
from ...model.files import PathLike, read_bytes
from . import cells, clocks, gaps, grid, labels, layout, shaping, weather, wide
from .layout import Column
from .options import Options, SeriesWarning, several
from .placing import Timeline
from .timeline import TimeReader, is_bookkeeping

_CODES = (-999, -999.9, -9999, -9999.9, -9999.99, -9900, -99999)
_DOUBTFUL = (-99, -99.9, -99.99, -999.99, 99.9, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BlockflowError as error:
        raise BlockflowError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None


def _grid(data: bytes, options: Options, notes: list[str]) -> grid.Grid:
    if data.startswith(b"PK"):
        return grid.from_workbook(data, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise BlockflowError("it is an old or password-protected Excel file; save it as .xlsx or CSV")
    text = grid.decoded(data, options.encoding, notes)
    return weather.read(text) or grid.from_text(text, options)


class _File:
    """The table in a file, with its times."""

    def __init__(self, data: bytes, options: Options) -> None:
        self.options = options
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.grid = _grid(data, options, self.notes)
        self.notes += self.grid.notes
        self.table = wide.unfolded(layout.find(wide.upright(self.grid), self.notes), self.notes)
        self.warnings += self.table.doubts
        self.label()
        given = several(options.missing) if options.missing is not None else []
        given = [float(code) if re.fullmatch(r"-?\d+(\.\d+)?", str(code)) else code for code in given]
        self.absent = {code for code in given if isinstance(code, str)}
        self.codes = [code for code in given if not isinstance(code, str)]
        if not all(isinstance(code, int | float | np.number) for code in self.codes):
            raise BlockflowError(f"missing must be numbers or texts, not {shown(options.missing)}")
        if options.missing is None or given:
            self.codes += [*_CODES, *labels.missing_codes(self.table.around)]
        numeric = [column for column in self.table.columns if column.kind == cells.NUMBER]
        self.decimal = cells.decimal_shown(cell for column in numeric for cell in grid.sample(column.cells))
        for name, value in (options.where or {}).items():
            self.select(self.column(name, self.table.columns), str(value))
        self.timeline = self.times()
        self.numeric = self.others(self.timeline.used if self.timeline else [])

    def label(self) -> None:
        legend = labels.lines(self.table.around)
        for column in self.table.columns:
            column.name, column.unit, column.description = labels.describe(column.heading, legend)
        names, seen = Counter(column.name for column in self.table.columns), Counter[str]()
        for column in self.table.columns:
            if names[column.name] > 1:
                seen[column.heading] += 1
                column.name = column.heading + (f" #{seen[column.heading]}" if seen[column.heading] > 1 else "")

    def others(self, used: list[Column]) -> list[Column]:
        """The columns that hold values, or could."""
        taken = set(map(id, used))
        return [c for c in self.table.columns if c.kind in (cells.NUMBER, cells.EMPTY) and id(c) not in taken]

    def column(self, name: object, among: list[Column]) -> Column:
        """The column with this name or heading, or else the only one whose heading has these words."""
        text, plain = " ".join(str(name).split()), labels.folded(str(name))
        for columns, fits in (
            (self.table.columns, lambda c: text in (c.name, c.heading)),
            (self.table.columns, lambda c: plain and plain in (labels.folded(c.name), labels.folded(c.heading))),
            (among, lambda c: plain and labels.words(text) <= labels.words(c.heading)),
        ):
            found = [column for column in columns if fits(column)]
            if len(found) > 1:
                names = listed(repr(column.name) for column in found)
                if len(exact := [c for c in found if c.name == text]) != 1:
                    raise BlockflowError(f"{shown(name)} fits several columns; name one of {names}")
                self.warnings.append(f"{shown(name)} fits the columns {names}; the first was read.")
                return exact[0]
            if found:
                return found[0]
        raise BlockflowError(unknown("column", name, [column.name for column in among]))

    def select(self, column: Column, value: str) -> None:
        rows = [row for row, cell in enumerate(column.cells) if cell == value]
        if not rows:
            raise BlockflowError(unknown(f"{column.name!r} value", value, dict.fromkeys(column.cells)))
        self.table.keep(rows)

    def times(self) -> Timeline | None:
        if self.options.time is False:
            return None
        columns = self.table.columns
        if self.options.time is not None:
            columns = [self.column(name, columns) for name in several(self.options.time)]
        return TimeReader(self.table, self.options, self.notes, self.numbers).read(columns, self.blank)

    def blank(self, used: list[Column], or_zero: bool) -> np.ndarray:
        """The rows that have no values. Some meters write zeros for the hour that the clocks skip."""
        blank = np.ones(len(self.table.lines), bool)
        for column in self.others(used):
            for row in np.flatnonzero(blank):
                cell = column.cells[row]
                blank[row] = (or_zero and not cell.strip("0.,")) or cells.is_empty(cell)
        return blank

    def numbers(self, column: Column) -> np.ndarray:
        distinct = dict.fromkeys(column.cells)
        decimal = self.options.decimal or cells.decimal_shown(distinct) or self.decimal
        if decimal is None and not any("," in cell for cell in distinct):
            decimal = self.grid.decimal
        return cells.numbers(column.cells, self.table.lines, decimal, self.absent)

    def values(self, column: Column) -> np.ndarray:
        values = self.numbers(column)
        coded = np.isin(values, self.codes)
        if coded.any():
            codes = listed(f"{code:g}" for code in np.unique(values[coded]))
            self.notes.append(f"In {column.name!r}, {codes} was read as missing; missing=[] keeps it as a number.")
        values[coded] = np.nan
        doubtful = np.isin(values, _DOUBTFUL)
        if self.codes and doubtful.any():
            code = max(values[doubtful], key=abs)
            if abs(code) > 2 * np.nanmax(abs(values[values != code]), initial=0):
                self.warnings.append(f"{column.name!r} holds {code:g}; if that marks a gap, pass missing={code:g}.")
        return values

    def frame(self, values: dict[str, np.ndarray]) -> pd.DataFrame:
        """The values in order of time, with a row of NaN for each time that is left out."""
        frame = pd.DataFrame(values)
        if self.timeline is None:
            self.notes.append("No times were read, so the index counts rows from 0; time= names a column of times.")
            return frame.rename_axis("row")
        seconds = self.timeline.seconds
        rows = np.flatnonzero(~np.isnan(seconds))
        if len(rows) < len(seconds):
            self.notes.append("Blank rows for the hour that the clocks skip were left out.")
        if not rows.size:
            raise BlockflowError("it has no values")
        steps = np.diff(seconds[rows])
        if (steps < 0).any():
            if not self.timeline.dated and (steps > 0).any():
                line = self.table.lines[rows[(steps < 0).argmax() + 1]]
                raise BlockflowError(f"line {line}: time goes backwards; correct it, or pass time=False to count rows")
            self.notes.append("The rows were put in order of time.")
            rows = rows[np.argsort(seconds[rows], kind="stable")]
        if not self.timeline.dated:
            return frame.iloc[rows].set_axis(pd.Index(seconds[rows], name="t"))
        rows = self.distinct(rows, seconds, frame.to_numpy())
        index = clocks.index(seconds[rows])
        if self.timeline.zone:
            zone = clocks.zone(self.options.timezone) if self.options.timezone else self.timeline.zone
            index = index.tz_localize("UTC").tz_convert(zone)
        whole = gaps.completed(index, len(values))
        if len(whole) > 1 and gaps.step_of(whole) is None:
            self.notes.append("The time from one row to the next varies; resample() makes it regular.")
        return frame.iloc[rows].set_axis(index).reindex(whole).rename_axis("time")

    def distinct(self, rows: np.ndarray, seconds: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The rows without those that only repeat another."""
        again = np.flatnonzero(np.diff(seconds[rows]) == 0)
        if not again.size:
            return rows
        first, second = rows[again], rows[again + 1]
        differ = ~np.isclose(values[first], values[second], rtol=0, atol=0, equal_nan=True).all(axis=1)
        if not differ.any():
            line = self.table.lines[second[0]]
            self.warnings.append(f"{again.size:,} repeated rows were left out, the first on line {line}.")
            return np.delete(rows, again + 1)
        a, b = first[differ][0], second[differ][0]
        remedy = "pass timezone= if the clocks changed, time= to name other columns, or time=False to count rows"
        for column in sorted(self.table.columns, key=lambda column: column.kind != cells.TEXT):
            groups = dict.fromkeys(column.cells)
            if column.cells[a] != column.cells[b] and len(groups) * 2 <= len(rows) <= again.size * 2.2:
                remedy = f"pick one of {listed(groups, 6)} with where={ ({column.name: column.cells[a]}) }"
                break
        lines = self.table.lines
        raise BlockflowError(f"line {lines[b]} has the same time as line {lines[a]}, but other values; {remedy}")

    def finished(self, path: PathLike, frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The frame, filled if that was asked for, and the attrs that series and tables share."""
        found = {name: gaps.find(frame[name]) for name in frame}
        for name in filter(found.get, found):
            if self.options.fill and frame[name].notna().any():
                filled = gaps.fill_gaps(frame[name], self.options.fill)
                frame[name] = filled
                self.notes += filled.attrs["notes"]
            else:
                self.warnings.append(gaps.report(frame[name]))
        if self.warnings:
            remedy = " fill='linear', 'hold' or 'zero' fills gaps." if frame.isna().any(axis=None) else ""
            more = " …" if len(self.warnings) > 4 else ""
            warnings.warn(f"{path}: {' '.join(self.warnings[:4])}{more}{remedy}", SeriesWarning, stacklevel=3)
        zone = getattr(frame.index, "tz", None)
        return frame, {
            "source": str(path),
            "notes": self.notes + self.warnings,
            "gaps": found,
            "timezone": str(zone) if zone else None,
            "step": gaps.step_of(frame.index) if self.timeline else None,
            **labels.site(self.table.around),
        }

    def only(self) -> Column:
        filled = [column for column in self.numeric if column.kind == cells.NUMBER]
        if not filled:
            raise BlockflowError("it has no column of numbers")
        filled = [column for column in filled if not is_bookkeeping(column, self.table.headed)] or filled
        if len(filled) > 1:
            names = listed((repr(column.name) for column in filled), 30)
            raise BlockflowError(f"it has several columns of numbers; name one of {names}")
        return filled[0]


def read_series(
    path: PathLike, column: str | int | None = None, *, unit: str | None = None, **options: Any
) -> pd.Series:
    """One column of a CSV, Excel, EPW or TMY3 file, indexed by the start of each interval. Gaps are NaN.

    The index is `time` (dates), `t` (seconds, where the file has no dates) or `row` (where it has no times).
    `attrs` holds `unit`, `description`, `notes`, `gaps`, `timezone`, `step` and `source`, and `latitude`,
    `longitude` and `elevation` if the file states them. `unit` converts to a unit, or states one that the file omits.

    The options `time`, `timezone`, `date_order`, `stamps`, `decimal`, `delimiter`, `encoding`, `sheet`, `missing`,
    `where` and `fill` settle what a file leaves open; an error names the one that is needed.
    """
    checked, data = Options.of(options), read_bytes(path)
    with _naming(path):
        file = _File(data, checked)
        chosen = file.only() if column is None else file.column(column, file.numeric)
        values = file.values(chosen)
        if np.isnan(values).all():
            raise BlockflowError(f"the column {chosen.name!r} has no values")
        frame, attrs = file.finished(path, file.frame({chosen.name: values}))
        series = frame[chosen.name]
        series.attrs = attrs | {
            "gaps": attrs["gaps"][chosen.name],
            "unit": chosen.unit,
            "description": chosen.description,
        }
        return shaping.convert(series, unit, assume=unit) if unit else series


def read_table(path: PathLike, **options: Any) -> pd.DataFrame:
    """Every column of numbers, read as by `read_series`. `attrs` has `units`, `descriptions` and `gaps` by column."""
    checked, data = Options.of(options), read_bytes(path)
    with _naming(path):
        file = _File(data, checked)
        values, failures = {}, []
        for column in file.numeric:
            try:
                read = file.values(column)
            except BlockflowError as error:
                failures.append(error)
                file.warnings.append(f"The column {column.name!r} was left out ({error}).")
                continue
            if np.isnan(read).all():
                file.notes.append(f"The column {column.name!r} has no values and was left out.")
            else:
                values[column.name] = read
        if not values:
            raise failures[0] if failures else BlockflowError("it has no column of numbers")
        frame, attrs = file.finished(path, file.frame(values))
    kept = [column for column in file.numeric if column.name in values]
    frame.attrs = attrs | {
        "units": {column.name: column.unit for column in kept},
        "descriptions": {column.name: column.description for column in kept},
    }
    return frame
