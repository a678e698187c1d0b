"""A study's numbers, tables and figure on the page."""

from __future__ import annotations

import base64
import math
import numbers
import re
import threading
from typing import TYPE_CHECKING

from nicegui import ui

from ..studies import StudyResult
from .files import scratch, without_folders
from .work import in_background

if TYPE_CHECKING:
    from pandas import DataFrame

_ROWS = 400  # of one table; the rest are in the download
_PAGE = 40
_UNITS = {
    unit.lower().replace("²", "2").replace("³", "3"): unit
    for unit in ("W", "kW", "MW", "kWh", "MWh", "GWh", "kWp", "kJ", "mm", "m", "m²", "m³", "l", "s", "h", "year")
} | {"percent": "%", "ohm": "Ω", "c": "°C"}
_NAME = re.compile(rf"(.+?)((?:(?:_per)?_(?:{'|'.join(_UNITS)}))+)(_[\d.]+)?")

_drawing = threading.Lock()  # matplotlib shares its fonts between figures


def worded(name: str) -> tuple[str, str]:
    """A result's name in words, and its unit: `pump_power_kw` is "pump power" in "kW"."""
    words, ending, number = match.groups("") if (match := _NAME.fullmatch(name)) else (name, "", "")
    unit = "/".join(_UNITS[part] for part in ending.split("_") if part in _UNITS)
    return (words + number).replace("_", " "), f"per {unit}" if ending.startswith("_per_") else unit


def heading(name: object) -> str:
    """A column's name in words, with its unit."""
    words, unit = worded(str(name))
    return f"{words} ({unit})" if unit else words


def written(value: object) -> str:
    """Five significant digits, and all those of a large number. Groups are spaced, since a comma may be decimal."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    if math.isnan(number := float(value)):
        return ""
    return f"{number:,.0f}".replace(",", "\u202f") if 1e4 <= abs(number) < 1e15 else f"{number + 0.0:.5g}"


def show_numbers(results: dict[str, object]) -> None:
    """A line for each result, with its unit."""
    for name, value in results.items():
        words, unit = worded(name)
        with ui.element().classes("number"):
            ui.label(words)
            ui.label(f"{written(value)} {unit}".strip())


def show_notes(result: StudyResult) -> None:
    """What the study assumed and did."""
    with ui.element("ul").classes("notes"):
        for note in result.notes:
            with ui.element("li"):
                ui.label(without_folders(note))


def show_table(frame: DataFrame) -> None:
    """The start of a table."""
    shown = frame.head(_ROWS)
    shown = shown.reset_index(allow_duplicates=True) if any(frame.index.names) else shown
    # Columns are keyed by number, because NiceGUI gives a meaning to some keys.
    columns = [
        {"name": f"c{i}", "field": f"c{i}", "label": str(name), "align": "right" if kind.kind in "fiu" else "left"}
        for i, (name, kind) in enumerate(shown.dtypes.items())
    ]
    rows = [
        {"id": number, **{f"c{i}": written(value) for i, value in enumerate(row)}}
        for number, row in enumerate(shown.itertuples(index=False))
    ]
    ui.table(columns=columns, rows=rows, pagination=_PAGE if len(rows) > _PAGE else None).props("dense flat")
    if len(frame) > _ROWS:
        ui.label(f"These are the first {_ROWS} of {len(frame):,} rows; the Excel file has them all.").classes("hint")


async def picture(result: StudyResult) -> str:
    """A study's figure as the source of an image."""
    path = scratch("figure.svg")

    def draw() -> bytes:
        with _drawing:
            result.plot(path)
        return path.read_bytes()

    return "data:image/svg+xml;base64," + base64.b64encode(await in_background(draw)).decode()


def show_picture(source: str, title: str) -> None:
    """Show what `picture` made."""
    ui.element("img").classes("figure").props.update(src=source, alt=title)
