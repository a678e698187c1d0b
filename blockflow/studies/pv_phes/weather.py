"""A weather file as hourly columns in the model's units: which column is which, and what it is measured in."""

from __future__ import annotations

import re
from typing import NamedTuple

import pandas as pd

from ...blocks.weather import air_pressure, saturation_pressure
from ...formats.series import labels, resample
from ...model import units
from ...model.errors import BlockflowError, listed, unknown
from ..base import about
from .files import converted, numbers
from .settings import Settings


class _Quantity(NamedTuple):
    """`names` are patterns for a heading without case and punctuation, best first. `usual` is the unit if unstated."""

    names: tuple[str, ...]
    unit: str
    usual: str
    least: float
    most: float


_SPECIFIC = r"qv2m|qv10m|huss|q|specifichumidity.*"
_DEW = r"t2mdew|d2m|td|tdew|tempdew|dew.*|taupunkt.*"
_QUANTITIES = {
    "irradiance": _Quantity(
        (
            r"ghi|gh|allskysfcswdwn|shortwaveradiation|ssrd|rsds|swgdn",
            r"ghi.*|global(?!tilt|incl).*|.*horizontalirradiance(?<!diffusehorizontalirradiance)",
            r"(solar)?(irradia(nce|tion)|radiation|insolation|rad).*|solar(wm2)?|sun|g|rs|gi",
        ),
        *("W/m2", "W/m2", -50, 1600),
    ),
    "temperature": _Quantity(
        (
            r"t2m|temperature2m|tempair|drybulb.*|(air|amb|ambient)temp.*|tair|tamb|tas?|lufttemp.*",
            r"temp(eratur[ea]?)?(deg)?[cfk]?|t",
            r"temp(?!.*(dew|cell|mod|soil|water|min|max)).*",
        ),
        *("°C", "°C", -90, 70),
    ),
    "humidity": _Quantity(
        (r"rh|rh2m|rhum|hurs|rh(pct|percent)|rel(ative)?(hum|feucht|luftfeucht).*", r"humid.*", _DEW, _SPECIFIC),
        *("%", "%", 0, 150),
    ),
    "wind": _Quantity(
        (
            r"ws2m|u2|wind(speed)?2m",
            r"ws10m|wind(speed)?10m",
            r"ws|wspd|sfcwind|wind(speed|spd|geschw.*)?(ms|mps|kmh|kph|mph|kt|knots)?",
            r"ws\d+m|windspeed.*",
        ),
        *("m/s", "m/s", 0, 120),
    ),
    "rain": _Quantity(
        (
            r"prectot(corr)?|precip(itation)?(mm)?|lprecipdepth|liquidprecipitationdepth|prcp",
            r"(rain|precip(?!itable|.*prob)|niederschlag).*|tp|pr",
        ),
        *("mm/h", "mm", 0, 600),
    ),
    "pressure": _Quantity((r"ps|sp|(surface|atmospheric|station)?pressure",), "kPa", "", 30, 115),
    "dni": _Quantity((r"dni|gbn|allskysfcswdni|directnormalirradiance",), "W/m2", "W/m2", -50, 1600),
    "dhi": _Quantity((r"dhi|gdh|allskysfcswdiff|diffuse(radiation|horizontalirradiance)",), "W/m2", "W/m2", -50, 1600),
}
# Units at the end of a heading such as wind_km_h, which make sense only once its quantity is known.
_ENDINGS = {
    "W/m2": {"wm2": "W/m2", "whm2": "Wh/m2", "kwm2": "kW/m2", "kwhm2": "kWh/m2", "jm2": "J/m2", "mjm2": "MJ/m2"},
    "°C": {"c": "°C", "degc": "°C", "f": "°F", "degf": "°F", "k": "K"},
    "%": {"pct": "%", "percent": "%", "gkg": "g/kg", "kgkg": "kg/kg", "c": "°C", "f": "°F", "k": "K"},
    "m/s": {"ms": "m/s", "mps": "m/s", "kmh": "km/h", "kph": "km/h", "mph": "mph", "kt": "kn", "knots": "kn"},
    "mm/h": {"mmh": "mm/h", "mmhr": "mm/h", "mmd": "mm/day", "mmday": "mm/day", "in": "in", "inches": "in"},
}
_WITHOUT = {
    "humidity": "the air was taken to be saturated at each day's lowest temperature, as FAO-56 suggests",
    "wind": "it was taken as 2 m/s at 2 m, as FAO-56 suggests",
    "rain": "none falls",
}


class WeatherTable:
    """Picks and converts the columns of a table whose times are on the site's clock. `used` maps them to headings."""

    def __init__(self, table: pd.DataFrame, settings: Settings, notes: list[str]) -> None:
        self.table, self.settings, self.notes = table.set_axis(table.columns.map(str), axis=1), settings, notes
        self.units, self.table.attrs = table.attrs.get("units", {}), {}
        self.used: dict[str, str] = {}

    def hours(self, elevation: float) -> pd.DataFrame:
        """Hourly means of irradiance, temperature, humidity, wind and rain; and of dni and dhi if they are of use."""
        columns = {"irradiance": self.required("irradiance")}
        if self.settings.air_temperature is None:
            air = columns["temperature"] = self.required("temperature")
        else:
            air = columns["temperature"] = pd.Series(self.settings.air_temperature, self.table.index)
        for name, instead in _WITHOUT.items():
            with about(f"{name}_column"):
                series = self.find(name)
            if series is None:
                self.notes.append(f"No {name} was read ({name}_column names its column), so {instead}.")
                columns[name] = _stand_in(name, air)
            else:
                with about(f"{name}_unit"):
                    columns[name] = (
                        self.humidity(series, air, elevation) if name == "humidity" else self.checked(name, series)
                    )
        if self.settings.tilt:
            parts = {name: self.find(name) for name in ("dni", "dhi")}
            columns |= {name: self.checked(name, series) for name, series in parts.items() if series is not None}
        hourly = {name: resample(numbers(series, ""), 3600, "mean") for name, series in columns.items()}
        if hourly["irradiance"].attrs["notes"]:
            self.notes.append("The weather was averaged over each whole hour.")
        return pd.DataFrame({name: series.to_numpy() for name, series in hourly.items()}, hourly["irradiance"].index)

    def required(self, name: str) -> pd.Series:
        with about(f"{name}_column"):
            if (series := self.find(name)) is None:
                constant = ", or set air_temperature" if name == "temperature" else ""
                raise BlockflowError(
                    f"the weather has no column that is known as {name}; "
                    f"give {name}_column one of {listed(self.table.columns, 30)}{constant}"
                )
        with about(f"{name}_unit"):
            return self.checked(name, series)

    def find(self, name: str) -> pd.Series | None:
        """The column that is named or recognised, with its unit if that is known."""
        named = getattr(self.settings, f"{name}_column", None)
        heading = self.recognised(name) if named is None else self.named(named)
        if heading is None:
            return None
        series = numbers(self.table[heading], getattr(self.settings, f"{name}_unit", "") or self.unit(heading, name))
        if named is None and name not in ("irradiance", "temperature") and series.isna().mean() > 0.5:
            self.notes.append(f"{heading!r} lacks {series.isna().sum():,} of {len(series):,} values and was left out.")
            return None
        self.used[name] = heading
        return series

    def unit(self, heading: str, name: str) -> str:
        """The unit that the table or the heading states, if any."""
        stated = self.units.get(heading) or _described(heading)[1]
        if stated != _described(heading)[1]:
            return stated
        words = [word for word in re.split(r"[_ ]", heading.lower())[1:] if word != "per"]
        endings = _ENDINGS.get(_QUANTITIES[name].unit, {})
        return next(filter(None, (endings.get("".join(words[-count:])) for count in (2, 1))), stated)

    def named(self, name: str) -> str | None:
        if name in self.table.columns:
            return name
        for spelling in (name, labels.describe(name, [])[0]):
            fits = [heading for heading in self.table.columns if labels.folded(heading) == labels.folded(spelling)]
            if len(fits) == 1:
                return fits[0]
        if name.lower() == "none":
            return None
        raise BlockflowError(unknown("weather column", name, self.table.columns))

    def recognised(self, name: str) -> str | None:
        for pattern in _QUANTITIES[name].names:
            fits = [heading for heading in self.table.columns if re.fullmatch(pattern, _plain(heading))]
            if len(fits) > 1 and hasattr(self.settings, f"{name}_column"):
                raise BlockflowError(f"several columns could be the {name}; give {name}_column one of {listed(fits)}")
            if fits:
                return fits[0]
        return None

    def checked(self, name: str, series: pd.Series) -> pd.Series:
        """The series in the model's unit, refused if it leaves the range that weather has."""
        quantity, stated = _QUANTITIES[name], series.attrs["unit"]
        unit = stated or quantity.usual
        if quantity.unit == "W/m2" and "m" not in unit:
            unit = f"({unit})/m2"  # NASA POWER writes MJ/hr
        remedy = f"give {name}_unit" if hasattr(self.settings, f"{name}_unit") else "correct the file"
        assumed = "" if stated else f"; it states no unit ({remedy} if this is wrong)"
        title = {"dni": "Direct irradiance", "dhi": "Diffuse irradiance"}.get(name, name.capitalize())
        self.notes.append(f"{title} is the column {series.name!r}, in {unit}{assumed}.")
        try:
            series = converted(numbers(series, unit), quantity.unit, self.notes)
        except BlockflowError as error:
            raise BlockflowError(f"{error}; {remedy}") from None
        if name == "irradiance" and not stated and 0 < series.max() < 6:
            raise BlockflowError(f"{series.name!r} peaks at {series.max():g}, so it is hardly in W/m²; {remedy}")
        return _within(name, series, unit, remedy)

    def humidity(self, series: pd.Series, air: pd.Series, elevation: float) -> pd.Series:
        """Relative humidity, from that or from a dew point or specific humidity."""
        unit, heading = series.attrs["unit"], _plain(str(series.name))
        if not unit:
            if re.fullmatch(_DEW, heading):
                unit = "°C"
            elif re.fullmatch(_SPECIFIC, heading):
                unit = "kg/kg" if series.max() < 0.05 else "g/kg"
            else:
                unit = "1" if series.max() < 1.5 else "%"
            self.notes.append(f"{series.name!r} states no unit and was taken to be in {unit}; see humidity_unit.")
        series = numbers(series, unit)
        if units.conversion(labels.unit(unit) or unit, "°C"):
            vapour, origin = _saturated(converted(series, "°C", self.notes)), "a dew point"
        elif "g" in unit:
            pressure = self.find("pressure")
            if pressure is not None and pressure.attrs["unit"]:
                pressure, origin = self.checked("pressure", pressure), "specific humidity and that pressure"
            else:
                pressure, origin = None, f"specific humidity, at the pressure of {elevation:g} m above the sea"
            kilopascals = air_pressure(elevation) if pressure is None else pressure.fillna(air_pressure(elevation))
            share = converted(series, "kg/kg", self.notes)
            vapour = share * kilopascals / (0.622 + 0.378 * share)
        else:
            return self.checked("humidity", series)
        self.notes.append(f"Humidity is the column {series.name!r}, in {unit}, made relative from {origin}.")
        return _within("humidity", (100 * vapour / _saturated(air)).rename(series.name), unit, "give humidity_unit")

    def wind_height(self) -> float:
        """Where the wind was measured, in m."""
        if "wind" not in self.used:
            return 2.0
        match = re.search(r"(?:(?<=^u)|(?=\d+m(?!s|ph)))([1-9]\d*)", _plain(self.used["wind"]))
        height = self.settings.wind_height or (float(match[1]) if match else 10.0)
        assumed = "" if match or self.settings.wind_height else ", as is usual (see wind_height)"
        scaled = "" if height == 2 else ", and scaled to 2 m by FAO-56's logarithmic profile"
        self.notes.append(f"The wind was taken as measured at {height:g} m{assumed}{scaled}.")
        return height


def _plain(heading: str) -> str:
    return labels.folded(_described(heading)[0])


def _described(heading: str) -> tuple[str, str]:
    """A heading's name and unit. In PVGIS's G(h) the h is for horizontal, not hours."""
    return (heading, "") if heading.endswith("(h)") else labels.describe(heading, [])[:2]


def _within(name: str, series: pd.Series, unit: str, remedy: str) -> pd.Series:
    quantity = _QUANTITIES[name]
    if len(outside := series[(series < quantity.least) | (series > quantity.most)]):
        raise BlockflowError(
            f"{series.name!r}, read as {unit}, gives a {name} of {outside.iloc[0]:g} {quantity.unit} at "
            f"{outside.index[0]}; {remedy}, or weather_options='missing=…' if that value marks a gap"
        )
    return series


def _saturated(temperature: pd.Series) -> pd.Series:
    # Past these bounds the formula overflows, and the humidity that results is refused anyway.
    return temperature.clip(-150, 150).map(saturation_pressure)


def _stand_in(name: str, air: pd.Series) -> pd.Series:
    if name == "humidity":
        return 100 * _saturated(air.groupby(air.index.normalize()).transform("min")) / _saturated(air)
    return pd.Series(2.0 if name == "wind" else 0.0, air.index)
