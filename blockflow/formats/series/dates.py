"""Dates and times of day, as files spell them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model.errors import BlockflowError, shown

DAY = 86_400.0
TYPICAL_YEARS = (1990, 1992)  # without and with a leap day
OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
OFFSETS |= {"EET": 2, "EEST": 3, "JST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
OFFSETS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

_MONTHS = (
    "jan ene gen", "feb fév fev", "mar mär mrz maa mrt", "apr avr abr", "may mai mei mag maj", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic des",
)  # fmt: skip
_MONTH = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
_NAME = rf"(?:{'|'.join(_MONTH)})[^\W\d]{{0,7}}\.?"
_CLOCK = (
    r"(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d{1,9})?))?)?(?: ?(?P<half>[ap])\.? ?m\.?)?(?: ?Uhr)?"
    rf"(?: ?\(?(?P<zone>(?:UTC|GMT)?[-+](?:0\d|1[0-4])(?::?[0-5]\d)?|(?:UTC|GMT)[-+]\d|{'|'.join(OFFSETS)})\)?)?"
)
_REST = r"(?P<rest> ?(?:[-–—/]|to|bis) ?\w(?:[\w ./:()+-]|, )*)?"
_STAMP = re.compile(
    rf"(?:(?!{_NAME} \d\d?,? \d{{4}})[^\W\d]{{2,10}}\.?,? )?"  # a weekday
    r"(?:(?P<y>(?:19|20)\d\d)(?P<mo>0[1-9]|1[0-2])(?P<d>0[1-9]|[12]\d|3[01])(?![.,])"
    rf"|(?P<a>\d{{4}}|\d\d?|{_NAME})(?P<mark>[-/.]|\.? (?=\D)|(?<=\D) |\. )(?P<b>\d\d?|{_NAME})(?:st|nd|rd|th)?"
    r"(?:(?P=mark)|(?<=\D) |(?<=\d),? (?=\d{4}))(?P<c>\d{4}|\d\d?)(?!\d)\.?)"
    rf"(?:(?:,? | - | (?:kl\.?|klo|at|um) |[T:_]|(?<=\d{{8}})){_CLOCK})?{_REST}",
    re.I,
)
_NO_YEAR = re.compile(r"(\d\d)[-/](\d\d)[T ](\d\d?:.*)")
_UNUSUAL = (
    (re.compile(r"((?:19|20)\d\d)[-/](0[1-9]|1[0-2])"), r"\1-\2-01"),
    (re.compile(r"(\d\d?:[\d:]+(?: ?[AP]M)?),? (.+)"), r"\2 \1"),
    (_NO_YEAR, rf"\1/\2/{TYPICAL_YEARS[0]} \3"),
)
_TIME = re.compile(_CLOCK + r"(?P<fold> ?[AB*])?" + _REST, re.I)
PERIOD = re.compile(r"(?P<word>[^\W\d]*)[ _]?(?P<n>\d{1,3}) ?[ABXh*]?(?: ?Q(?P<quarter>[1-4]))?", re.I)
_HOUR_RANGE = re.compile(r"(\d\d?)(?::(\d\d))?[AB]? ?[-–] ?(\d\d?)(?::(\d\d))?[AB]?")


def _stamp(cell: str) -> re.Match[str] | None:
    if match := _STAMP.fullmatch(cell):
        return match
    for pattern, usual in _UNUSUAL:
        if match := pattern.fullmatch(cell):
            return _STAMP.fullmatch(match.expand(usual))
    return None


def is_date(cell: str) -> bool:
    return bool(_stamp(cell))


def _time(match: re.Match[str]) -> tuple[float, float] | None:
    """Seconds since midnight, and the offset from UTC in seconds or NaN."""
    hour, minute, second = int(match["h"] or 0), int(match["m"] or 0), float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY:
        return None
    return seconds, offset(match["zone"]) if match["zone"] else np.nan


def offset(zone: str) -> float:
    """The seconds east of Greenwich of `CEST`, `+0530` or `UTC-5`."""
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return int(match[1] + "1") * (int(match[2]) * 3600.0 + int(match[3] or 0) * 60)
    return OFFSETS[zone.upper()] * 3600.0


def clock(cell: str) -> tuple[float, float] | None:
    """A time of day, or the start of a range of them, with its offset from UTC."""
    if span := _HOUR_RANGE.fullmatch(cell):  # in 00:00-01:00 the second part is no offset
        return (int(span[1]) * 3600.0 + int(span[2] or 0) * 60, np.nan) if int(span[1]) <= 24 else None
    match = _TIME.fullmatch(cell)
    return _time(match) if match and (not match["rest"] or ":" in cell[:3] or match["half"]) else None


def period(cell: str) -> int | None:
    """The number within its day of a period such as `7`, `Hour 3A` or `H2Q3`."""
    if not (match := PERIOD.fullmatch(cell)):
        return None
    return (int(match["n"]) - 1) * 4 + int(match["quarter"]) if match["quarter"] else int(match["n"])


def is_range(cell: str) -> bool:
    match = _stamp(cell) or _TIME.fullmatch(cell)
    return bool(_HOUR_RANGE.fullmatch(cell) or (match and match["rest"]))


@dataclass
class Stamps:
    """For each row: days since 1970, seconds since that midnight, and the stated offset from UTC or NaN."""

    days: np.ndarray
    seconds: np.ndarray
    offsets: np.ndarray


def read(cells: Sequence[str], lines: Sequence[int], order: str | None, notes: list[str]) -> Stamps:
    """A column of dates, each with or without a time."""
    fields, times, dotted = [], [], True
    for cell, line in zip(cells, lines, strict=True):
        match = _stamp(cell)
        if not match or not (time := _time(match)):
            raise BlockflowError(f"line {line}: {shown(cell)} is not a date and time")
        fields.append(match.group("y", "mo", "d") if match["y"] else match.group("a", "b", "c"))
        dotted &= "." in (match["mark"] or ".")
        times.append(time)
    if _NO_YEAR.fullmatch(cells[0]):
        notes.append(f"The dates have no year and were dated {TYPICAL_YEARS[0]}.")
    seconds, offsets = np.array(times).T
    if _are_ends(seconds, offsets):
        offsets = np.full(len(cells), np.nan)
    readings = {}
    for name in [order] if order else ["dmy", "mdy", "ymd"]:
        known = {parts: _day(parts, name) for parts in set(fields)}
        readings[name] = np.array([known[parts] for parts in fields])
    if not order and not _runs_on(readings["ymd"]):  # a year of two digits seldom comes first
        del readings["ymd"]
    best = min(readings, key=lambda name: np.isnan(readings[name]).sum())
    if (bad := np.flatnonzero(np.isnan(readings[best]))).size:
        raise BlockflowError(f"line {lines[bad[0]]}: {shown(cells[bad[0]])} is no date; correct it or set date_order")
    valid = {name: days for name, days in readings.items() if not np.isnan(days).any()}
    if (differ := np.ptp(list(valid.values()), axis=0) > 0).any():
        row = int(differ.argmax())
        best = _settled(valid, dotted, f"line {lines[row]}: {shown(cells[row])}")
        notes.append(f"The dates are valid in several orders, and were read as date_order={best!r}.")
    return Stamps(readings[best], seconds, offsets)


def _are_ends(seconds: np.ndarray, offsets: np.ndarray) -> bool:
    """Whether what looks like an offset in `01.01.2021 00:00-01:00` is the end of a range."""
    stated = ~np.isnan(offsets)
    return bool(len(set(offsets[stated])) > 1 and len(set((-offsets - seconds)[stated] % DAY)) == 1)


def _runs_on(days: np.ndarray) -> bool:
    return set(np.diff(np.unique(days))) == {1}


def _settled(readings: dict[str, np.ndarray], dotted: bool, example: str) -> str:
    """The order of dates that are valid in several."""
    running = [name for name, days in readings.items() if _runs_on(days) and len(set(days)) * 2 < len(days)]
    if len(running) == 1:  # hours that run on through midnight show which field is the day
        return running[0]
    if dotted and "dmy" in readings:
        return "dmy"
    choices = " or ".join(f"date_order={name!r}" for name in readings)
    raise BlockflowError(f"{example} is ambiguous, since either the day or the month could be first; pass {choices}")


def _day(parts: Sequence[str], order: str) -> float:
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and order == "mdy":
        order = "dmy"
    year, month, day = (parts[order.index(field)].lower() for field in "ymd")
    if not (year + day).isdigit() or len(year) == 1:
        return np.nan
    number = int(month) if month.isdigit() else _MONTH.get(month[:4]) or _MONTH.get(month[:3], 0)
    return day_number(int(year) + (0 if len(year) == 4 else 1900 if int(year) > 68 else 2000), number, int(day))


def day_number(year: int, month: int, day: int) -> float:
    """Days since 1970, or NaN if there is no such date."""
    try:
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days if 1700 < year < 2250 else np.nan
    except (ValueError, OverflowError):
        return np.nan


def on_one_year(days: np.ndarray, notes: list[str]) -> np.ndarray:
    """The days of a typical year, whose months come from several years, moved to one. Other days stay."""
    date = days.astype("int64").astype("datetime64[D]")
    months = date.astype("datetime64[M]")
    year, month = np.divmod(months.astype(int), 12)
    day = (date - months).astype(int)
    spliced = np.diff(year) != 0
    if not spliced.any() or (np.diff(month * 31 + day) < 0).any() or (np.diff(month)[spliced] != 1).any():
        return days
    common = TYPICAL_YEARS[int(((month == 1) & (day == 28)).any())]
    notes.append(f"This is a typical year, with months from {len(set(year))} years; all were dated {common}.")
    return (np.datetime64(f"{common}-01") + month).astype("datetime64[D]").astype(float) + day
