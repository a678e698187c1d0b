"""Small imitations of downloaded files."""

import numpy as np
import pandas as pd

import blockflow as bf


def read(folder, text, column=None, encoding="utf-8", **options):
    path = folder / "export.csv"
    path.write_bytes(text.encode(encoding))
    return bf.read_series(path, column, **options)


def hours(start, days=3, zone=None, step="h"):
    """The start of each step of whole local days."""
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=step, tz=zone, inclusive="left")


def values(times):
    return np.arange(len(times)) * 1.25 - 5


def export(head, row, times, foot="", newest_first=False):
    """A file with a line `row(time, value)` for each time."""
    lines = [row(time, value) for time, value in zip(times, values(times), strict=True)]
    return "\n".join([*filter(None, [head]), *(lines[::-1] if newest_first else lines), foot])


def comma(value):
    return f"{value:.2f}".replace(".", ",")


def period(time, minutes=60):
    """The number of a period, counted from 1 at local midnight."""
    return int((time - time.normalize()).total_seconds() // (60 * minutes)) + 1
