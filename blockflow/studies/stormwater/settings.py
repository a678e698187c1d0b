"""What the stormwater study can be given."""

from __future__ import annotations

from ...model.parameters import Choice, Parameter, Text
from ..base import Column, File, ReadOptions, StudySettings


class Settings(StudySettings):
    """The series, the pond, its catchment and the building. Money is in the currency of the prices."""

    prices = File("electricity prices; if left out, an assumed day")
    price_column = Column("the column of prices, if the file has several")
    price_options = ReadOptions("how to read the prices, such as fill=linear timezone=UTC")
    price_per = Choice("auto", "MWh", "kWh", doc="the energy that a price is for; auto is the file's, else MWh")
    rain = File("rain on the catchment; if left out, only the storm falls")
    rain_column = Column("the column of rain, if the file has several")
    rain_options = ReadOptions("how to read the rain, such as fill=linear timezone=UTC")
    rain_unit = Choice("auto", "mm", "mm/h", "mm/day", doc="mm is the depth in each row; auto is the file's, else mm")
    weather = File("irradiance on the PV modules; if left out, an assumed clear day, repeated")
    weather_column = Column("the column of irradiance, if the file has several")
    weather_options = ReadOptions("how to read the weather, such as fill=linear timezone=UTC")
    load = File("the building's load; if left out, load_power")
    load_column = Column("the column of load, if the file has several")
    load_options = ReadOptions("how to read the load, such as fill=linear timezone=UTC")
    load_unit = Choice("auto", "W", "kW", "MW", "kWh", doc="kWh is the energy in each row; auto is the file's, else kW")
    row_minutes = Parameter(60, "min", "step of a series that has no times", at_least=1, at_most=1440, integer=True)
    optimum = Choice("auto", "exact", "linear", "none", doc="how far HiGHS goes; auto is exact where that is quick")

    head = Parameter(25, "m", "height of the pond above the river", above=0, at_most=1e4)
    density = Parameter(999.7, "kg/m³", "of the water", at_least=500, at_most=2000)
    pump_power = Parameter(7.8, "kW", "most electrical input of the pump", at_least=1e-3, at_most=1e8)
    turbine_power = Parameter(9.76, "kW", "most electrical output of the turbine", at_least=1e-3, at_most=1e8)
    pump_efficiency = Parameter(0.85, "", "as a fraction", at_least=0.01, at_most=1)
    turbine_efficiency = Parameter(0.85, "", "as a fraction", at_least=0.01, at_most=1)
    fill_time = Parameter(
        6, "h", "time the pump takes to fill the pond, which sets its size", at_least=0.01, at_most=1e6
    )
    volume = Parameter(None, "m³", "size of the pond, in place of fill_time", at_least=0.01, at_most=1e12)
    initial_fill = Parameter(0, "", "share of the pond that is full at the start", at_least=0, at_most=1)
    pump_cost = Parameter(0, "per kWh", "running cost of the pump", at_least=0, at_most=1e6)
    turbine_cost = Parameter(0, "per kWh", "running cost of the turbine", at_least=0, at_most=1e6)

    areas = Parameter([40000, 80000, 40000, 40000], "m²", "of the catchment's surfaces", shape="vector", at_least=0)
    coefficients = Parameter(
        [0.9, 0.8, 0.15, 0.7], "", "share of the rain that runs off each", shape="vector", at_least=0, at_most=1
    )
    surfaces = Text("roof, asphalt, sand and grass, pavement", "their names, between commas")
    design_rain = Parameter(386, "l/(s·ha)", "intensity of the design storm, for the runoff table", at_least=0)
    climate_factor = Parameter(1.25, "", "allowance for heavier design storms in future", above=0)
    storm = Parameter(0, "mm", "extra rain that falls in one hour", at_least=0, at_most=1000)
    storm_hour = Parameter(5, "h", "when it begins, counted from the start", at_least=0, integer=True)

    pv_size = Parameter(20, "kWp", "rooftop PV, which gives this power at 1000 W/m²", at_least=0, at_most=1e8)
    load_power = Parameter(5, "kW", "the building's steady load", at_least=0, at_most=1e8)
    retail_price = Parameter(0.12, "per kWh", "what the building pays", at_least=0, at_most=1e6)
    export_price = Parameter(None, "per kWh", "what surplus PV earns; if left out, the file's prices, or else 0.05")
