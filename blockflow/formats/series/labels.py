"""What headings, titles and legends say: names, units, the site and the time zone."""

from __future__ import annotations

import itertools
import re
import unicodedata
from typing import Any

from ...model import units
from ...model.errors import BlockflowError
from .dates import OFFSETS
from .grid import Row

_CURRENCIES = "EUR USD GBP CHF DKK NOK SEK PLN CZK HUF RON BGN AUD NZD CAD JPY CNY INR BRL MXN ZAR TRY KRW ISK"
_BASES = {"m", "g", "s", "A", "K", "mol", "rad", "var", "pu", "$", "ct", "p", "c", *_CURRENCIES.split()}
_SPELLINGS = {
    r"€|\beuros?\b|\beur\b": "EUR",
    r"£": "GBP",
    r"\bcents?\b": "ct",
    r"^(?:deg(?:rees?|\.)? ?c(?:elsius)?|celsius|c|[º°] ?c)$|(?<=\d )(?:degrees?|graden) celsius": "°C",
    r"^(?:deg(?:rees?|\.)? ?f(?:ahrenheit)?|fahrenheit|f)$": "°F",
    r"^degrees?$": "deg",
    r" per ": "/",
    r"\bmwhe?\b": "MWh",
    r"\bkwh\b": "kWh",
    r"\bkw\b": "kW",
    r"\bw(?=/m)": "W",
    r"^(?:millimet(?:er|re)s?)$": "mm",
}
_SUFFIX = re.compile(
    rf"(?:[_ ]|(?<=[a-z])(?=[A-Z]))((?:(?:{_CURRENCIES.replace(' ', '|')})(?:[_/ ](?:per_)?[MmKk][Ww]h)?)"
    r"|[kMG]Wh?|kwh?|mwh?|mm|min|[°]C)$|_(eur_(?:per_)?[mk]wh|(?:k?m|mm|m3|l|kg|rad)_(?:per_)?(?:s|h|day)|s|h|m|W)$"
)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_SITE = {
    "latitude": (r"lat(?:itude)?|breite", 90),
    "longitude": (r"lon(?:g|gitude)?|länge", 360),
    "elevation": (r"elev(?:ation)?|alt(?:itude)?", 9000),
}
_ZONE = re.compile(
    r"\b(?:(?:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?|(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_/]+"
    rf"|(?:{'|'.join(name for name in OFFSETS if name not in ('Z', 'WEST'))}|[ECMP]PT)\b)"
)


def folded(text: str) -> str:
    """Text without case, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def words(heading: str) -> set[str]:
    """The words of `SettlementDate`, `HourUTC` or `hour_ending`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return {folded(word) for word in re.findall(r"[^\W_]+", spaced)}


def unit(text: str) -> str:
    """A unit in the spelling that blockflow converts, or "" if the text is none."""
    text = text.strip().removeprefix("in ")
    if len(text) > 40:
        return ""
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text, flags=re.I)
    try:
        bases = {base for base, _ in units.parse(text).powers}
    except BlockflowError:
        return ""
    return text if bases <= _BASES and re.search(r"[^\d\s.-]", text) and not re.fullmatch(r"p|\d+[a-z]", text) else ""


def _bracketed(text: str) -> tuple[re.Match[str], str] | None:
    for match in reversed(list(_BRACKETS.finditer(text))):
        if found := unit(match[1] or match[2] or ""):
            return match, found
    return None


def describe(heading: str, legend: list[str]) -> tuple[str, str, str]:
    """A column's short name, its unit, and what the lines around the table say of it."""
    heading = heading[:300]
    entry = re.compile(rf"[#\s]*{re.escape(heading)}(?: ?[:=] ?| )(.+)", re.I)
    stated = re.compile(rf"(?:.*\W)?{re.escape(heading)} (?:in|units?:) ([^\s,]+)", re.I)
    for line in [] if heading.isdigit() else (line for line in legend if heading.lower() in line.lower()):
        if (match := entry.fullmatch(line)) and (found := _bracketed(match[1])):
            return heading, found[1], match[1]
        if (match := stated.match(line)) and unit(match[1]):
            return heading, unit(match[1]), ""
    if (found := _bracketed(heading)) and not re.fullmatch(r"(?!t\()\w\w?\([hnd]\)", heading, re.I):  # not G(h)
        return heading[: found[0].start()].strip() or heading, found[1], ""
    if (match := re.fullmatch(r"(.+?)(?: in | / |, | (?=\S+/\S+$))(.+)", heading)) and unit(match[2]):
        return match[1], unit(match[2]), ""
    if match := _SUFFIX.search(heading):
        return heading, unit(re.sub("_(per_)?| ", "/", (match[1] or match[2]).replace("mw", "MW"))), ""
    return heading, unit(heading) if len(heading) > 1 and re.search("[/W]", heading) else "", ""


def lines(rows: list[Row]) -> list[str]:
    """The rows as lines, after each cell joined to the number, zone or unit under it."""
    pairs = [
        f"{name}: {value}"
        for names, values in itertools.pairwise(row if any(row[1:]) else row[0].split() for row in rows[:300])
        if len(names) > 2
        for name, value in zip(names[:50], values, strict=False)
        if re.fullmatch(_NUMBER, value) or _ZONE.fullmatch(value) or name.lower().endswith("units")
    ]
    return pairs[:300] + [", ".join(filter(None, row))[:1000] for row in rows[:300]]


def site(rows: list[Row]) -> dict[str, Any]:
    """Latitude and longitude in degrees north and east, and elevation in metres, where they are stated."""
    found = {}
    for line in lines(rows):
        for key, (name, most) in _SITE.items():
            lead = r"(?: ?\((?P<unit>[^)]*)\))?\"*(?:[ :=,]+| from [^=]*= ?)"
            match = re.search(rf"\b(?:{name}){lead}(?P<x>{_NUMBER}) ?°? ?(?P<after>[NSEW]\b|ft|feet)?", line, re.I)
            if match and key not in found and abs(value := float(match["x"].replace(",", "."))) <= most:
                mark = (match["after"] or match["unit"] or "").lower()
                side = re.search(r"\b(?:s|w|south|west)\b", mark)
                found[key] = -value if side else value * (0.3048 if mark in ("ft", "feet") else 1)
    return found


def zone_in(heading: str) -> str | None:
    """The time zone that a heading names."""
    if match := _ZONE.search(heading):
        return match[0]
    named = words(heading) & {"utc", "gmt", "ept", "cet", "eet"}
    return min(named).upper() if named else None


def zone_around(rows: list[Row], heading: str) -> str | None:
    """The time zone that the lines around a table give for its times."""
    texts = lines(rows)
    for pattern, hours in ((r"utc.offset.seconds", 1 / 3600), (r"time.?zone|utc.offset", 1)):
        for line in texts:
            if match := re.fullmatch(rf"(?:{pattern})[:=, ]+({_NUMBER})", line, re.I):
                minutes = round(float(match[1].replace(",", ".")) * hours * 60)
                return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    for lead in (rf"\b{re.escape(heading[:300])} in ", r"(?:time.?zone|zeitzone)\W+", r"\b(?:date|time)s?\b.*\bin "):
        for line in texts:
            if (match := re.search(lead, line, re.I)) and (zone := _ZONE.match(line, match.end())):
                return zone[0]
    return None


def missing_codes(rows: list[Row]) -> list[float]:
    """The numbers that the lines around a table declare to stand for missing values."""
    pattern = r"(?:missing|no.?data|fehlwert|fill.?value).*[:= ](-?9{2,}(?:\.\d+)?)$"
    return [float(match[1]) for line in lines(rows) if (match := re.search(pattern, line, re.I))]
