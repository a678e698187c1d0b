"""Sources that read files"""

from __future__ import annotations

import functools
import os
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ..blocks._piecewise import Tabulated
from ..model.errors import BlockflowError, shown
from ..model.files import checked_path
from ..model.parameters import Choice, Parameter, Text, Unit

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["FromFile"]

_OPTIONS = ("time", "timezone", "date_order", "stamps", "decimal", "delimiter", "encoding", "sheet", "missing", "where")


class _Path(Text):
    """Held as an absolute path, so that it means the same after a change of directory or a save elsewhere."""

    def accept(self, value: Any) -> Any:
        path = checked_path(value)
        return super().accept(os.path.join(os.path.realpath(path.parent), path.name))


class FromFile(Tabulated):
    """A column of a CSV, Excel or weather file, read as by `read_series`. In Python it is `blockflow.FromFile`.

        out = the value in the file at the time start + t

    With dates, t = 0 is the first row or `start`, and the last value lasts one step. A column of plain times is used
    as it is. A gap is an error unless `fill` is set. The parameters from `time` on are the options of `read_series`.
    """

    file = _Path(doc="the file; in a diagram's file, relative to that")
    column = Text("", "name of the column, if there are several")
    interpolation = Choice("hold", "linear", doc="what happens between times")
    ends = Choice("error", "hold", "zero", "repeat", doc="what happens outside the file's times")
    fill = Choice("none", "linear", "hold", "zero", doc="how gaps are filled")
    start = Text("", "date and time at t = 0, such as 2025-06-01 12:00")
    end = Text("", "date and time from which on the file is not used")
    step = Parameter(None, "s", "time from row to row, for a file with no times", above=0)
    time = Text("", "names of the columns of times, with ; between them")
    timezone = Text("", "zone of the file's times")
    date_order = Text("", "dmy, mdy or ymd")
    stamps = Text("", "whether times mark the start or end of their intervals")
    decimal = Text("", "the decimal mark")
    delimiter = Text("", "the character between cells")
    encoding = Text("", "code page of the file")
    sheet = Text("", "name of the sheet in a workbook")
    missing = Text("", "what marks a missing value, with ; between several")
    where = Text("", "the rows to use, such as area=DK1, with ; between conditions")
    unit = Unit(doc="unit to convert to, or the unit of a column that states none; by default the file's")

    def setup(self) -> None:
        from .series import fill_gaps, gaps

        options = tuple((name, vars(self)[name]) for name in _OPTIONS if vars(self)[name])
        series = _read(self.file, _version(self.file), self.column, self.unit, options)
        if self.fill != "none":
            series = fill_gaps(series, self.fill)
        times, values = self._points(series)
        if np.isnan(values).any():
            raise BlockflowError(f"{self.file}: {gaps.report(series)} Set fill, or avoid the gaps with start and end")
        self.unit = self.unit or series.attrs["unit"]
        self.lay_out(times, values[:, None], linear=self.interpolation == "linear", ends=self.ends)

    def _points(self, series: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the signal, with one more where the last step ends."""
        from .series import gaps

        index, values = series.index, series.to_numpy()
        if (index.name == "row") != (self.step is not None):
            remedy = "has no times; set step" if self.step is None else "has times of its own; leave step out"
            raise BlockflowError(f"{self.file} {remedy}")
        if index.name != "time" and (self.start or self.end):
            raise BlockflowError(f"{self.file} has no dates; leave start and end out")
        times = gaps.seconds(index) * (self.step or 1)
        if index.name == "t" or (len(times) < 2 and not self.step):
            return times - (times[0] if index.name == "time" else 0), values
        last = len(times) * self.step if self.step else gaps.end_of(index)
        start = _instant("start", self.start, index) if self.start else times[0]
        end = min(_instant("end", self.end, index), last) if self.end else last
        if not times[0] <= start < end:
            raise BlockflowError(f"start must be before end, and within {index[0]} to {index[-1]}")
        kept = np.r_[start, times[(times > start) & (times < end)]]
        linear = self.interpolation == "linear"
        values = np.interp(kept, times, values) if linear else values[np.searchsorted(times, kept, "right") - 1]
        return np.r_[kept, end] - start, np.r_[values, values[0 if self.ends == "repeat" else -1]]


def _instant(name: str, text: str, index: pd.DatetimeIndex) -> float:
    import pandas as pd

    try:
        time = pd.to_datetime(text, format="ISO8601")
        if time.tz is None:
            return float(time.tz_localize(index.tz, ambiguous=True).timestamp())
    except ValueError:
        raise BlockflowError(f"{name} must be a time such as 2025-06-01 12:00, not {shown(text)}") from None
    if index.tz is None:
        raise BlockflowError(f"{name} has a time zone but the file has none; set timezone")
    return float(time.timestamp())


def _version(path: str) -> tuple[int, ...]:
    with suppress(OSError):  # reading it will say what is wrong
        status = os.stat(path)
        return status.st_mtime_ns, status.st_size, status.st_ino
    return ()


@functools.lru_cache(maxsize=16)
def _read(path: str, version: object, column: str, unit: str, given: tuple[tuple[str, str], ...]) -> pd.Series:
    """Every run of a sweep sets the block up again, so a file is read once for each `version`."""
    from .series import read_series

    options: dict[str, Any] = dict(given)
    for name in options.keys() & {"time", "missing", "where"}:
        options[name] = [part.strip() for part in options[name].split(";")]
    if "where" in options:
        options["where"] = {
            key.strip(): value.strip() for key, _, value in (p.partition("=") for p in options["where"])
        }
    return read_series(path, column or None, unit=unit or None, **options)
