"""Time series from CSV, Excel and weather files, as people download or save them. See docs/time-series.md."""

from .gaps import fill_gaps
from .options import SeriesWarning
from .reader import read_series, read_table
from .shaping import align, convert, resample

__all__ = ["SeriesWarning", "align", "convert", "fill_gaps", "read_series", "read_table", "resample"]
