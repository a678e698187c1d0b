"""What the pv-phes study can be given."""

from __future__ import annotations

from ...formats.series.options import FILLS
from ...model.parameters import Choice, Flag, Parameter, Text, Unit
from ..base import Column, File, ReadOptions, StudySettings


class Settings(StudySettings):
    """The files, the site, the PV plant and the storage."""

    weather = File("hourly or finer weather: NASA POWER, PVGIS, TMY3, EPW, or any CSV or xlsx with dates")
    load = File("hourly or finer load, or the 24 values of one day")
    pv_capacity = Parameter([300, 400, 500, 600], "MW", "peak powers of PV to compare", shape="vector", at_least=0)
    start = Text("", "first day, as 2025-08-01, or 08-01 for any year; by default the weather's first")
    days = Parameter(None, "d", "length of the run; by default all of the weather file, or 3", above=0, at_most=36_525)

    pump_power = Parameter(150, "MW", "rating of the pump", at_least=0)
    turbine_power = Parameter(150, "MW", "rating of the turbine", at_least=0)
    pump_efficiency = Parameter(0.85, "", "pump efficiency, as a fraction", above=0, at_most=1)
    turbine_efficiency = Parameter(0.9, "", "turbine efficiency, as a fraction", above=0, at_most=1)
    rise = Parameter(300, "m", "height from the lower reservoir's rim to the upper one's floor")
    upper_depth = Parameter(20, "m", "depth of water in the upper reservoir when full", above=0)
    lower_depth = Parameter(40, "m", "depth of the lower reservoir, rim to floor", at_least=0)
    lower_level = Parameter(30, "m", "depth of water in the lower reservoir, taken as constant", at_least=0)
    volume = Parameter(1.5e6, "m³", "capacity of the upper reservoir", above=0)
    surface_area = Parameter(None, "m²", "of the upper reservoir; by default volume over upper_depth", above=0)
    min_fill = Parameter(0.1, "", "share of the volume that the turbine leaves", at_least=0, at_most=1)
    initial_fill = Parameter(0.5, "", "share of the volume held at the start", at_least=0, at_most=1)
    diameter = Parameter(4, "m", "bore of the penstock", above=0)
    penstock_length = Parameter(1500, "m", "length of the penstock", at_least=0)
    roughness = Parameter(4.6e-5, "m", "of the penstock's wall", at_least=0)
    friction_factor = Parameter(None, "", "a fixed Darcy factor, in place of Haaland's", at_least=0, below=1)
    fittings = Parameter(5, "", "sum of the loss coefficients of bends, valves, inlet and outlet", at_least=0)
    evaporation_multiplier = Parameter(1, "", "evaporation of the reservoir over that of grass", at_least=0, at_most=3)
    grid_price = Parameter(None, "", "price of a MWh from the grid, to report its cost")

    latitude = Parameter(None, "°", "north; by default the weather file's", at_least=-90, at_most=90)
    longitude = Parameter(None, "°", "east; by default the weather file's", at_least=-180, at_most=180)
    elevation = Parameter(None, "m", "above the sea; by default the weather file's", at_least=-500, at_most=9000)
    utc_offset = Parameter(None, "h", "of the site's standard time, the study's clock", at_least=-12, at_most=14)

    tilt = Parameter(0, "°", "of the modules from level; above 0 it needs pvlib", at_least=0, at_most=90)
    azimuth = Parameter(None, "°", "that they face, east of north; by default the equator", at_least=0, at_most=360)
    ground_albedo = Parameter(0.2, "", "share of sunshine that the ground reflects", at_least=0, at_most=1)
    noct = Parameter(47, "°C", "cell temperature at 800 W/m² in air at 20 °C", at_least=20, at_most=100)
    pv_efficiency = Parameter(1, "", "share left after inverters, wiring and dirt", above=0, at_most=1)
    isc = Parameter(8.21, "A", "the module's short-circuit current", above=0)
    voc = Parameter(32.9, "V", "the module's open-circuit voltage", above=0)
    imp = Parameter(7.61, "A", "the module's current at maximum power", above=0)
    vmp = Parameter(26.3, "V", "the module's voltage at maximum power", above=0)
    cells = Parameter(54, "", "cells in series in the module", at_least=1, integer=True)
    isc_coefficient = Parameter(0.0032, "A/K", "change of isc with temperature")
    voc_coefficient = Parameter(-0.123, "V/K", "change of voc with temperature", at_most=0)
    ideality = Parameter(None, "", "of the diode; by default 1.3, or less if the fit needs it", above=0)
    fit_module = Flag(False, "fit Rs and Rp to the data sheet; changing any of its values does so too")

    load_mean = Parameter(180, "MW", "mean of the assumed load, used with no load file", at_least=0)
    load_swing = Parameter(None, "MW", "its daily swing each way; by default 5/18 of the mean", at_least=0)
    load_scale = Parameter(1, "", "factor on the load", above=0)
    baseload = Parameter(0, "MW", "thermal generation, taken off the scaled load", at_least=0)

    irradiance_column = Column("the weather file's global horizontal irradiance")
    temperature_column = Column("its air temperature")
    humidity_column = Column("its relative or specific humidity, or dew point; 'none' to leave it out")
    wind_column = Column("its wind speed; 'none' to leave it out")
    rain_column = Column("its rain; 'none' to leave it out")
    load_column = Column("the load file's column")
    irradiance_unit = Unit(doc="in place of the file's, such as W/m2 or MJ/m2")
    temperature_unit = Unit(doc="in place of the file's: degC, degF or K")
    humidity_unit = Unit(doc="in place of the file's: % or 1 if relative, g/kg or kg/kg if specific, degC if dew point")
    wind_unit = Unit(doc="in place of the file's, such as m/s or km/h")
    rain_unit = Unit(doc="in place of the file's, such as mm, mm/h or mm/day")
    load_unit = Unit(doc="in place of the file's, such as MW or kWh")
    wind_height = Parameter(None, "m", "of the wind's measurement; by default from its column, else 10", at_least=0.5)
    air_temperature = Parameter(None, "°C", "a constant, in place of the weather's", at_least=-90, at_most=70)
    sun_delay = Parameter(
        None, "h", "from an hour's time to the middle of its sunshine; usually 0.5", at_least=-12, at_most=12
    )
    fill = Choice("none", *FILLS, doc="how to fill gaps in the files; gaps in rain become zero")
    weather_options = ReadOptions("options of read_series for the weather file, as 'timezone=UTC date_order=dmy'")
    load_options = ReadOptions("the same for the load file")
