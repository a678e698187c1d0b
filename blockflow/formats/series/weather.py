"""EPW and TMY3 weather files, whose columns are fixed by a standard, read by pvlib."""

from __future__ import annotations

import io
import warnings

import pandas as pd

from ...model.errors import BlockflowError
from .grid import Grid

# Each EPW column's unit, and the value from which on it is missing.
_EPW = {
    "temp_air": ("°C", 99.9),
    "temp_dew": ("°C", 99.9),
    "relative_humidity": ("%", 999),
    "atmospheric_pressure": ("Pa", 999999),
    **dict.fromkeys(("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi"), ("Wh/m2", 9999)),
    "wind_direction": ("deg", 999),
    "wind_speed": ("m/s", 999),
    "total_sky_cover": ("", 99),
    "opaque_sky_cover": ("", 99),
    "visibility": ("km", 9999),
    "precipitable_water": ("mm", 999),
    "snow_depth": ("cm", 999),
    "albedo": ("", 999),
    "liquid_precipitation_depth": ("mm", 999),
}


def read(text: str) -> Grid | None:
    """The file as a plain table under a header about its site, or None if it is in neither format."""
    head = text[:5000].split("\n")
    epw = head[0].startswith("LOCATION,") and "\nDESIGN CONDITIONS" in text[:5000]
    if not epw and not (len(head) > 2 and head[1].startswith("Date (MM/DD/YYYY),Time (HH:MM)")):
        return None
    name = "EPW" if epw else "TMY3"
    try:
        from pvlib import iotools
    except ImportError:
        raise BlockflowError(f"reading {name} files needs pvlib; install blockflow's `weather` extra") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            source = io.StringIO(text)
            data, site = iotools.read_epw(source) if epw else iotools.read_tmy3(source, map_variables=False)
        if epw:
            values = {
                f"{key} [{unit}]" if unit else key: data[key].where(data[key] < most)
                for key, (unit, most) in _EPW.items()
            }
            data = data[["year", "month", "day", "hour"]].assign(**values)
        else:
            data = data[[key for key in data if not key.endswith("source") and "uncert" not in key]]
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise BlockflowError(f"it is not a complete {name} file: {str(error)[:200]}") from None
    keys = {"latitude": "latitude", "longitude": "longitude", "elevation": "altitude", "time zone": "TZ"}
    rows = [[f"{label}: {site[key]}"] for label, key in keys.items()] + [list(data)]
    first = 9 if epw else 3
    body = [list(map(str, row)) for row in data.itertuples(index=False)]
    return Grid(rows + body, [1] * len(rows) + list(range(first, first + len(body))), ".")
