"""Weather"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..declare import Block, BlockflowError, Derived, Fault, InputPort, Offset, OutputPort, Parameter, Period, outputs
from ._stepwise import HOUR, MM_PER_HOUR, Stepwise, continuous

__all__ = ["Evaporation", "Runoff"]

MEGAJOULES_PER_HOUR = HOUR / 1e6  # in one watt
SOLAR_CONSTANT = 0.082 * 60  # MJ/m² per hour


def saturation_pressure(temperature: float) -> float:
    """Of water vapour in kPa, at a temperature in °C (FAO-56, equation 11)."""
    return 0.6108 * math.exp(17.27 * temperature / (temperature + 237.3))


def air_pressure(elevation: float) -> float:
    """In kPa, at a height in m above the sea (FAO-56, equation 7)."""
    return 101.3 * (1 - 0.0065 * elevation / 293) ** 5.26


def almanac(latitude: float) -> NDArray[np.float64]:
    """The sun's path on each day of the year at a latitude in degrees (FAO-56, equations 23 to 25, 32 and 33).

    A row has the hours by which the sun is early, the hour angle of sunset, and the steady part and the swing of the
    radiation above the atmosphere, in MJ/m² per hour.
    """
    day = np.arange(1, 367)
    b, season, north = math.tau * (day - 81) / 364, math.tau * day / 365, math.radians(latitude)
    early = 0.1645 * np.sin(2 * b) - 0.1255 * np.cos(b) - 0.025 * np.sin(b)
    declination = 0.409 * np.sin(season - 1.39)
    strength = SOLAR_CONSTANT * (1 + 0.033 * np.cos(season))
    steady, swing = strength * math.sin(north) * np.sin(declination), strength * math.cos(north) * np.cos(declination)
    return np.column_stack([early, np.arccos(np.clip(-steady / swing, -1, 1)), steady, swing])


def sunshine(path: Any, hour: float, hours: float) -> tuple[float, bool]:
    """Radiation above the atmosphere in MJ/m² per hour, and whether the sun is up (FAO-56, equations 28 to 31).

    It is the mean of some `hours` around an `hour` of local mean time, on the day whose row of the almanac is `path`.
    """
    early, sunset, steady, swing = path[0], path[1], path[2], path[3]
    turns = (hour + early) * (1 / 24)
    angle = math.tau * (turns - math.floor(turns) - 0.5)
    first, last = angle - math.pi / 24 * hours, angle + math.pi / 24 * hours
    if sunset < math.pi:
        first, last = max(first, -sunset), min(last, sunset)
    if last <= first:
        return 0.0, False
    total = (last - first) * steady + swing * (math.sin(last) - math.sin(first))
    return 12 / math.pi * total / hours, abs(angle) < sunset


class Evaporation(Stepwise, Block):
    """Evaporation from the weather, by the hourly Penman-Monteith equation of FAO-56.

        rate = multiplier·(0.408·Δ·(Rn − G) + γ·37/(T + 273)·u2·(es − ea))/(Δ + γ·(1 + 0.34·u2))
        es = 0.6108·exp(17.27·T/(T + 237.3))      ea = es·humidity/100      Δ = 4098·es/(T + 237.3)²
        Rn = (1 − albedo)·Rs − 2.043e-10·(T + 273.16)⁴·(0.34 − 0.14·√ea)·(1.35·R − 0.35)
        R  = Rs/((0.75 + 2e-5·elevation)·Ra) within 0.3 to 1 by day, and night_clearness by night
        G  = 0.1·Rn by day, 0.5·Rn by night      u2 = wind·4.87/ln(67.8·wind_height − 5.42)

    After Allen et al. (1998): T in °C, pressures in kPa, radiation in MJ/m² per hour, and γ from the elevation. Ra, the
    radiation above the atmosphere, is the mean of the step that starts at a tick or, with no period, of the hour
    around the present. The equation is for short grass; `multiplier` scales it to open water. Dew is a negative rate.
    """

    latitude = Parameter(unit="°", doc="north of the equator", at_least=-90, at_most=90)
    longitude = Parameter(unit="°", doc="east of Greenwich", at_least=-180, at_most=180)
    elevation = Parameter(0, "m", "above the sea", at_least=-500, at_most=9000)
    utc_offset = Parameter(0, "h", "of the clock that start_hour is read on", at_least=-12, at_most=14)
    start_day = Parameter(1, "", "day of the year at time zero", at_least=1, at_most=366, integer=True)
    start_hour = Parameter(0, "h", "clock time at time zero", at_least=0, below=24)
    start_year = Parameter(2001, "", "year at time zero; it places the leap days", integer=True)
    wind_height = Parameter(2, "m", "at which the wind is measured", at_least=0.5)
    multiplier = Parameter(1, "", "evaporation of the surface over that of grass", at_least=0)
    albedo = Parameter(0.23, "", "share of sunshine reflected", at_least=0, at_most=1)
    night_clearness = Parameter(0.8, "", "R at night: 0.3 under cloud, 1 under a clear sky", at_least=0.3, at_most=1)
    period = Period()
    offset = Offset()

    temperature = InputPort("°C", "of the air, T")
    humidity = InputPort("%", "relative; above 100 counts as 100")
    wind = InputPort("m/s", "speed at wind_height")
    irradiance = InputPort("W/m²", "on level ground, Rs; below zero counts as darkness")

    rate = OutputPort("mm/h", "depth of water lost", quantity="evaporation")
    net_radiation = OutputPort("W/m²", "gained by the surface, Rn", quantity="irradiance")
    extraterrestrial = OutputPort("W/m²", "on a level plane above the atmosphere, Ra", quantity="irradiance")

    paths = Derived("matrix")
    psychrometric = Derived()
    wind_scale = Derived()
    hours = Derived()  # over which the sun is averaged
    first_hour = Derived()  # the middle of those at time zero, counted from New Year

    bad_air = Fault("the air's temperature must be from -90 to 70 °C, not {temperature}")
    negative = Fault("humidity ({humidity} %) and wind ({wind} m/s) must not be negative")

    def setup(self) -> None:
        if self.period is not None and self.period > HOUR:
            raise BlockflowError(
                f"the equation is for an hour or less; period must be at most 3600 s, not {self.period:g}"
            )
        self.paths = almanac(self.latitude)
        self.psychrometric = 0.665e-3 * air_pressure(self.elevation)
        self.wind_scale = 1.0 if self.wind_height == 2 else 4.87 / math.log(67.8 * self.wind_height - 5.42)
        self.hours = 1.0 if self.period is None else self.period / HOUR
        self.first_hour = 24 * (self.start_day - 1) + self.start_hour + (0 if self.period is None else self.hours / 2)

    def calendar(self) -> tuple[int, float]:
        """The day of the year from 0, and the hour of local mean time."""
        hour = self.first_hour + self.t / HOUR
        days = math.floor(hour / 24)
        hour += self.longitude / 15 - self.utc_offset - 24 * days
        # Count from the start of a four-year cycle that ends with its leap year.
        days = (days + 365 * ((int(self.start_year) - 1) % 4)) % 1461
        return days - 365 * min(days // 365, 3), hour

    def compute(self) -> None:
        air = self.temperature
        self.bad_air = air < -90 or air > 70
        self.negative = self.humidity < 0 or self.wind < 0
        day, hour = self.calendar()
        above, daytime = sunshine(self.paths[day], hour, self.hours)
        sun = max(self.irradiance, 0.0) * MEGAJOULES_PER_HOUR
        clearness = self.night_clearness
        if daytime and above > 0:
            clearness = min(max(sun / ((0.75 + 2e-5 * self.elevation) * above), 0.3), 1.0)
        saturated = saturation_pressure(air)
        vapour = saturated * min(max(self.humidity, 0.0), 100.0) / 100
        emitted = 2.043e-10 * (air + 273.16) ** 4 * (0.34 - 0.14 * math.sqrt(vapour)) * (1.35 * clearness - 0.35)
        net = (1 - self.albedo) * sun - emitted
        slope = 4098 * saturated / (air + 237.3) ** 2
        wind = self.wind * self.wind_scale
        warming = 0.408 * slope * net * (0.9 if daytime else 0.5)
        drying = self.psychrometric * 37 / (air + 273) * wind * (saturated - vapour)
        self.rate = self.multiplier * (warming + drying) / (slope + self.psychrometric * (1 + 0.34 * wind))
        self.net_radiation = net / MEGAJOULES_PER_HOUR
        self.extraterrestrial = above / MEGAJOULES_PER_HOUR

    @outputs(when=continuous)
    def follow(self) -> None:
        self.limit_step(HOUR)
        self.compute()


class Runoff(Block):
    """The flow from a catchment of one or more surfaces, by the rational method.

        flow = climate_factor·rain·Σ areas[i]·coefficients[i]

    Rain is in mm/h and areas in m²; 1 mm/h is 2.778 l/s on a hectare. After Coban (2023). The water arrives at once;
    follow the block with a Lag for a time of concentration.
    """

    areas = Parameter(unit="m²", doc="of each surface", shape="vector", at_least=0)
    coefficients = Parameter(unit="", doc="share of the rain that runs off each", shape="vector", at_least=0, at_most=1)
    climate_factor = Parameter(1, "", "allowance for heavier rain in future", above=0)
    reduced_area = Derived()

    rain = InputPort("mm/h", "on the catchment")
    flow = OutputPort("m³/s", "at its outlet", quantity="flow")
    negative = Fault("rain must not be negative, but is {rain} mm/h")

    def setup(self) -> None:
        if len(self.areas) != len(self.coefficients):
            raise BlockflowError(
                f"there are {len(self.areas)} areas and {len(self.coefficients)} coefficients; give one for each area"
            )
        self.reduced_area = float(self.areas @ self.coefficients)

    @outputs
    def drain(self) -> None:
        self.negative = self.rain < 0
        self.flow = self.climate_factor * self.rain * MM_PER_HOUR * self.reduced_area
