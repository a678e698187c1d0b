"""The weather and the load of each hour of a run, on one clock."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...formats.series import clocks, fill_gaps, read_table
from ...model.errors import BlockflowError, shown
from ..base import SettingError, about
from . import sun
from .demand import Demand, assumed_load, daily_wave
from .files import HOUR, on_site_clock, read, with_every_row
from .settings import Settings
from .sun import Site
from .weather import WeatherTable

_BISHA = Site(20.0, 42.6, 1160.0, 3.0)
_ASSUMED_START = pd.Timestamp(2025, 8, 1)
_ZONE_SLACK = 14 * HOUR  # whole days in UTC miss those of a site's clock by up to this


class Conditions(NamedTuple):
    """`hours` are on the site's standard time, with the load in W. `sun_delay` is as the setting."""

    hours: pd.DataFrame
    site: Site
    wind_height: float
    sun_delay: float
    notes: list[str]


def gather(settings: Settings) -> Conditions:
    """Read or invent the weather and the load, and keep the hours that are asked for."""
    _refuse_unused(settings)
    notes: list[str] = []
    if settings.weather is None:
        site = _site(settings, _BISHA._asdict() if settings.longitude is None else {}, None, notes)
        demand = None if settings.load is None else Demand(settings, site.utc_offset, notes)
        weather = _assumed_weather(settings, site, demand, notes)
    else:
        with about("weather"):
            weather = _read_weather(settings, notes)
        demand = None if settings.load is None else Demand(settings, weather.site.utc_offset, notes)

    hours = weather.hours
    usable = hours.drop(columns=["dni", "dhi"], errors="ignore").notna().all(axis=1)
    reached = usable.cummax() & usable[::-1].cummax()[::-1]
    if demand and demand.dated:
        hours = hours.join(demand.by_date(hours.index))
        reached &= hours["known"]
    hours = hours.loc[_span(reached, settings, notes)].copy()
    if demand is None:
        hours["load"] = assumed_load(hours.index, settings, notes)
    elif not demand.dated:
        hours["load"] = demand.repeated(hours.index)
    elif borrowed := (~hours["own"]).sum():
        notes.append(
            f"For {borrowed:,} of {len(hours):,} hours the load is that of the same date and time in another year, "
            "so weekdays may differ; 28 February stands in for a missing 29th."
        )
    _close_gaps(hours, settings, notes)
    hours["load"] = 1e6 * _net_load(hours["load"], settings, notes)

    middles = hours.index + weather.sun_delay * HOUR
    if settings.weather is not None:
        notes.append(sun.clock_note(hours["irradiance"].to_numpy(), middles, weather.site))
    if (rain := hours["rain"].sum()) > max(4000 * len(hours) / 8760, 1000):
        notes.append(f"{rain:,.0f} mm of rain is very much; check rain_unit, or leave it out with rain_column=none.")
    hours["plane"] = sun.on_modules(hours, middles, weather.site, settings, notes)
    return weather._replace(hours=hours, notes=list(dict.fromkeys(notes)))


def _refuse_unused(settings: Settings) -> None:
    """A setting about a file that is not given, or one that a file overrules, would be ignored in silence."""
    declared = Settings.declared()
    about_files = [name for name in declared if name.endswith(("_column", "_unit", "_options"))]
    for name in (*about_files, "wind_height", "sun_delay"):
        file = "load" if name.startswith("load") else "weather"
        if getattr(settings, file) is None and getattr(settings, name) not in (declared[name].default, {}):
            raise SettingError(f"{name} is about the {file} file, but none is given", name)
    for name in ("load_mean", "load_swing"):
        if settings.load is not None and getattr(settings, name) != declared[name].default:
            raise SettingError(f"give {name} or a load file, not both; load_scale scales a file", name)


def _site(settings: Settings, stated: dict[str, float], zone: float | None, notes: list[str]) -> Site:
    """The settings, then what is `stated`, then what follows from the file's `zone` and the longitude."""
    given = {name: getattr(settings, name) for name in Site._fields}
    found: dict[str, Any] = {name: stated.get(name) if value is None else value for name, value in given.items()}
    for name in ("latitude", "longitude"):
        if found[name] is None:
            raise SettingError("evaporation needs the site, which is not stated; give latitude and longitude", name)
    latitude, longitude, elevation, offset = found.values()
    longitude = longitude - 360 if longitude > 180 else longitude
    height = "at sea level (see elevation)" if elevation is None else f"{elevation:g} m above the sea"
    origin = "" if offset is not None else ", by the file's zone" if zone else ", by its longitude (see utc_offset)"
    offset = offset if offset is not None else zone or float(round(longitude / 15))
    notes.append(
        f"The site is at {abs(latitude):g}°{'NS'[latitude < 0]}, {abs(longitude):g}°{'EW'[longitude < 0]}, {height}. "
        f"All times are its standard time, UTC{offset:+g}{origin}, and mark the start of an hour."
    )
    return Site(latitude, longitude, elevation or 0.0, offset)


def _assumed_weather(settings: Settings, site: Site, demand: Demand | None, notes: list[str]) -> Conditions:
    """Invented weather, for the days that are asked for or else for those of a dated load."""
    if demand and demand.dated and demand.has_dates:
        times = demand.hourly(0 * HOUR).index
    else:
        days = settings.days or (366 if demand and demand.dated else 3)
        first = _first_day(settings, _ASSUMED_START.replace(month=1)) or _ASSUMED_START
        times = pd.date_range(first, periods=max(round(24 * days), 2), freq="h", unit="us")
        times = times if settings.days else times[times < first + pd.DateOffset(years=1)]
    wave = daily_wave(times)
    air = 32 + 8 * wave if settings.air_temperature is None else settings.air_temperature
    columns = {"temperature": air, "humidity": 20 - 10 * wave, "wind": 3.5 + wave, "rain": 0.0}
    hours = pd.DataFrame({"irradiance": 0.72 * sun.above_atmosphere(times + HOUR / 2, site), **columns}, times)
    notes.insert(
        0,
        "The weather is assumed, not measured: every day is a clear, dry August day at Bisha, with 72 % of the "
        "sunshine above the atmosphere. The paper gives no data, so its own curves cannot be reproduced.",
    )
    return Conditions(hours, site, 2.0, 0.5, notes)


def _read_weather(settings: Settings, notes: list[str]) -> Conditions:
    in_memory = hasattr(settings.weather, "to_numpy")
    table = pd.DataFrame(settings.weather) if in_memory else read(read_table, settings, "weather")
    attrs, times = getattr(settings.weather, "attrs", table.attrs), table.index
    if not isinstance(times, pd.DatetimeIndex):
        raise BlockflowError("the weather has no dates, which the sun's position needs; add a column of them")
    if times.tz is None and "G(i)" in table.columns:  # PVGIS's hourly series are in UTC, and do not say so
        times = times.tz_localize("UTC")
    site = _site(settings, attrs, times.tz and clocks.standard_offset(times.tz) / 3600, notes)
    local = on_site_clock(times, site.utc_offset, "weather", notes)
    step = (local[1:] - local[:-1]).median()
    if step > HOUR:
        raise BlockflowError(f"the weather has steps of {step / HOUR:g} h, but the study needs hourly values or finer")
    # Hourly rows at 30 or 10 minutes past, as from NSRDB and PVGIS, are instants within their hours.
    past = times[0].minute if step == HOUR and (times.tz is None or times[0].tz_convert(None).minute) else 0
    table = with_every_row(table.set_axis(local - past / 60 * HOUR))
    table.attrs = {"units": attrs.get("units", {})}
    start = len(notes)
    picked = WeatherTable(table, settings, notes)
    hours = picked.hours(site.elevation)
    unused = [repr(str(name)) for name in table.columns if str(name) not in picked.used.values()]
    relevant = (note for note in attrs.get("notes", []) if not any(name in note for name in unused))
    notes[start:start] = [f"Weather file: {note}" for note in relevant if not re.search(r" lacks \d|as missing;", note)]

    heading = picked.used["irradiance"]
    if heading == "G(i)":
        if settings.tilt:
            raise SettingError("'G(i)' is already on the plane of the modules; leave tilt at 0", "tilt")
        notes.append("'G(i)' is on the plane of the modules, and stands in for level ground in the evaporation too.")
    delay = settings.sun_delay
    if delay is None:
        delay = past / 60 if past else sun.provider_delay(heading, settings.weather) if step == HOUR else None
    if delay is not None:
        notes.append(f"The sun is placed {delay * 60:+.0f} min from the time of each hour; see sun_delay.")
    return Conditions(hours, site, picked.wind_height(), 0.5 if delay is None else delay, notes)


def _first_day(settings: Settings, earliest: pd.Timestamp) -> pd.Timestamp | None:
    """The day that `start` names. With no year, it is the first such day from `earliest` on."""
    if not (text := settings.start.strip()):
        return None
    if match := re.fullmatch(r"(?:([12]\d{3})-)?(\d\d?)-(\d\d?)", text):
        for year in [match[1]] if match[1] else range(earliest.year, earliest.year + 9):
            day = pd.to_datetime(f"{year}-{match[2]}-{match[3]}", format="%Y-%m-%d", errors="coerce")
            if day is not pd.NaT and (match[1] or day >= earliest.normalize()):
                return day
    raise SettingError(f"start must be a date such as 2025-08-01 or 08-01, not {shown(text)}", "start")


def _span(reached: pd.Series, settings: Settings, notes: list[str]) -> slice:
    """The hours to run: those asked for, within the longest stretch that the weather and the load both reach."""
    times = reached.index
    stretches = np.flatnonzero(np.diff(np.r_[False, reached.to_numpy(), False])).reshape(-1, 2)
    if not len(stretches):
        raise SettingError("there is no hour with all of the weather and a load, in any year", "weather")
    spans = [(times[first], times[after - 1] + HOUR) for first, after in stretches]
    begin, end = max(spans, key=lambda span: span[1] - span[0])
    if day := _first_day(settings, spans[0][0] if len(spans) == 1 else begin):
        begin, end = next((span for span in spans if span[0] - _ZONE_SLACK <= day < span[1]), (begin, end))
    covered = f"the data cover {begin:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
    if day:
        if not begin - _ZONE_SLACK <= day < end:
            raise SettingError(f"start is {day:%Y-%m-%d}, but {covered}; a start such as 08-01 fits any year", "start")
        begin = times[times.searchsorted(max(begin, day))]
    if settings.days:
        wanted = begin + max(round(24 * settings.days), 1) * HOUR
        if wanted > end + _ZONE_SLACK:
            raise SettingError(f"{settings.days:g} days from {begin:%Y-%m-%d} is too long: {covered}", "days")
        end = min(end, wanted)
    count = round((end - begin) / HOUR)
    if not count:
        raise SettingError(f"no whole hour follows start: {covered}", "start")
    lacking = (~reached).sum() if not (day or settings.days) else 0
    left = f" The weather's other {len(times) - count:,} hours lack values or a load." if lacking else ""
    notes.append(f"The run covers {count:,} hours, from {begin:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}.{left}")
    return slice(begin, end - HOUR)


def _close_gaps(hours: pd.DataFrame, settings: Settings, notes: list[str]) -> None:
    for name in ("irradiance", "temperature", "humidity", "wind", "rain", "load"):
        absent = hours.index[hours[name].isna()]
        if len(absent) and settings.fill == "none":
            raise SettingError(
                f"the {name} is missing in {len(absent):,} hours, the first at {absent[0]}; "
                "set fill to linear, hold or zero, or choose other days with start and days",
                "fill",
            )
        if len(absent):
            with about("fill"):
                filled = fill_gaps(hours[name], "zero" if name == "rain" else settings.fill)
            hours[name] = filled.to_numpy()
            notes += filled.attrs["notes"]


def _net_load(load: pd.Series, settings: Settings, notes: list[str]) -> pd.Series:
    """The demand above the baseload, in MW."""
    if len(wrong := load[(load < 0) | np.isinf(load)]):
        raise SettingError(f"the load must be zero or more, not {wrong.iloc[0]:g} MW as at {wrong.index[0]}", "load")
    net = load * settings.load_scale - settings.baseload
    if settings.load_scale != 1 or settings.baseload:
        floor = f"; in {(net < 0).sum():,} hours nothing is left" if (net < 0).any() else ""
        notes.append(
            f"The load was scaled by {settings.load_scale:g}, less {settings.baseload:g} MW of baseload{floor}."
        )
    return net.clip(lower=0)
