"""Where the sun is: to invent sunshine, to check a file's clock, and to light tilted modules."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...blocks.weather import MEGAJOULES_PER_HOUR, almanac, sunshine
from ...formats.series import labels
from ..base import SettingError
from .files import HOUR
from .settings import Settings


class Site(NamedTuple):
    """Named as the parameters of the Evaporation block."""

    latitude: float
    longitude: float
    elevation: float
    utc_offset: float


def above_atmosphere(middles: pd.DatetimeIndex, site: Site) -> NDArray[np.float64]:
    """The mean irradiance in W/m² of the hours around some times, on a level plane with no air."""
    seconds = (middles.day_of_year * 86400 + middles.hour * 3600 + middles.minute * 60).to_numpy()
    distinct, places = np.unique(seconds, return_inverse=True)
    shift, paths = site.longitude / 15 - site.utc_offset, almanac(site.latitude).tolist()
    found = [sunshine(paths[at // 86400 - 1], at % 86400 / 3600 + shift, 1.0)[0] for at in distinct.tolist()]
    return np.array(found)[places] / MEGAJOULES_PER_HOUR


def provider_delay(heading: str, source: object) -> float | None:
    """The hours from a row's time to the middle of its sunshine, where a provider is known to differ from most."""
    if heading in ("G(h)", "G(i)"):  # PVGIS gives instants, and states their offset above the table
        if not isinstance(source, Path):
            return 0.0
        with source.open("rb") as file:
            match = re.search(rb"Irradiance Time Offset \(h\): *(-?\d+(?:\.\d+)?)", file.read(2000))
        return float(match[1]) if match else 0.0
    # Open-Meteo and ERA5 give the mean of the hour before.
    return -0.5 if labels.folded(heading) in ("shortwaveradiation", "ssrd") else None


def clock_note(irradiance: NDArray[np.float64], middles: pd.DatetimeIndex, site: Site) -> str:
    """Refuse sunshine that comes at night, and say how well the rest keeps time with the sun."""
    above, measured = above_atmosphere(middles, site), np.maximum(irradiance, 0)
    if measured.sum() < 1000 or len(middles) < 24:
        return "There is too little sunshine to check the weather's clock against the sun."
    turn = np.exp(1j * math.tau * (middles.hour + middles.minute / 60).to_numpy() / 24)
    late = float(np.angle((measured @ turn) * np.conj(above @ turn))) / math.tau * 24
    timing = f"is centred {abs(late) * 60:.0f} min {'after' if late > 0 else 'before'} solar noon"
    remedy = "check latitude, longitude and utc_offset, and weather_options such as 'timezone=UTC' or 'stamps=end'"
    if (dark := measured[above == 0].sum() / measured.sum()) > 0.03:
        raise SettingError(f"{dark:.0%} of the weather's sunshine comes at night, and it {timing}; {remedy}", "weather")
    return f"The file's sunshine {timing}" + (f"; unless clouds explain that, {remedy}." if abs(late) > 0.4 else ".")


def on_modules(
    hours: pd.DataFrame, middles: pd.DatetimeIndex, site: Site, settings: Settings, notes: list[str]
) -> NDArray[np.float64]:
    """The irradiance on the plane of the modules, in W/m²."""
    level = hours["irradiance"].to_numpy()
    if not settings.tilt:
        notes.append("The modules lie flat; see tilt.")
        return level
    try:
        from pvlib import irradiance, solarposition
    except ImportError:
        raise SettingError("tilted modules need pvlib; install blockflow's `weather` extra", "tilt") from None
    times = (middles - site.utc_offset * HOUR).tz_localize("UTC")
    sun = solarposition.get_solarposition(times, site.latitude, site.longitude, site.elevation)
    zenith, days, level = sun["apparent_zenith"].to_numpy(), times.day_of_year.to_numpy(), np.maximum(level, 0)
    parts, origin = hours.reindex(columns=["dni", "dhi"]), "the file's direct and diffuse parts"
    if parts.isna().any(axis=None):
        parts, origin = irradiance.erbs(level, zenith, days), "direct and diffuse parts by Erbs's model"
    facing = (180.0 if site.latitude >= 0 else 0.0) if settings.azimuth is None else settings.azimuth
    plane = irradiance.get_total_irradiance(
        settings.tilt,
        facing,
        zenith,
        sun["azimuth"].to_numpy(),
        dni=np.maximum(np.asarray(parts["dni"]), 0),
        ghi=level,
        dhi=np.maximum(np.asarray(parts["dhi"]), 0),
        dni_extra=irradiance.get_extra_radiation(days),
        albedo=settings.ground_albedo,
        model="haydavies",
    )["poa_global"]
    notes.append(
        f"Modules tilted {settings.tilt:g}° toward {facing:g}° get {plane.sum() / 1000:,.1f} kWh/m², against "
        f"{level.sum() / 1000:,.1f} on level ground: pvlib's Hay-Davies model, with {origin}."
    )
    return plane
