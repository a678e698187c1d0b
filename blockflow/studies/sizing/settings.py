"""What the sizing study can be given."""

from __future__ import annotations

from ...model.parameters import Flag, Parameter
from ..base import StudySettings
from .scenarios import Name, Scenarios


class Site(StudySettings):
    """What may differ between scenarios."""

    pump_flow = Parameter(1.5, "m³/s", "flow when pumping", above=0)
    pump_efficiency = Parameter(0.8, "", "pump efficiency, as a fraction", above=0, at_most=1)
    rise = Parameter(60, "m", "height from the lower reservoir's rim to the upper one's floor")
    upper_level = Parameter(20, "m", "depth of water in the upper reservoir", at_least=0)
    lower_depth = Parameter(60, "m", "depth of the lower reservoir, rim to floor", at_least=0)
    lower_level = Parameter(50, "m", "depth of water in the lower reservoir", at_least=0)
    rain = Parameter(0.5, "m", "depth of rain, added to the head", at_least=0)
    evaporation = Parameter(0.007, "m", "depth evaporated, taken from the head", at_least=0)
    surface_area = Parameter(None, "m²", "area of the upper reservoir, for its volumes and stored energy", above=0)
    turbine_flow = Parameter(2, "m³/s", "flow when generating", above=0)
    turbine_efficiency = Parameter(0.9, "", "turbine efficiency, as a fraction", above=0, at_most=1)
    penstock_length = Parameter(100, "m", "length of the penstock", above=0)
    manning = Parameter(0.01, "s/m^(1/3)", "Manning's n, which sizes the diameter", above=0, below=1)
    friction_factor = Parameter(0.01, "", "Darcy friction factor, which gives the loss", at_least=0, below=1)
    fittings = Parameter(10, "", "sum of the loss coefficients of bends, valves, inlet and outlet", at_least=0)
    diameter = Parameter(None, "m", "one penstock for both flows; if left out, each is sized on its own", above=0)


class Tank(StudySettings):
    """The hand calculation of Barsoum and Azmi (2019)."""

    tank_diameter = Parameter(4, "m", "diameter of the head tank", above=0)
    tank_height = Parameter(3, "m", "height of the head tank", above=0)
    tank_head = Parameter(8, "m", "head on the tank's turbine", above=0)
    tank_pipe_diameter = Parameter(0.294, "m", "diameter of the tank's pipes", above=0)
    tank_pump_velocity = Parameter(12, "m/s", "velocity in the tank's pump line", above=0)
    tank_pump_head = Parameter(12, "m", "lift of the tank's pump", above=0)
    tank_line_length = Parameter(25, "m", "length of the tank's pump line", above=0)
    tank_friction_factor = Parameter(0.02, "", "Darcy friction factor of the pump line", at_least=0, below=1)


class Settings(Tank, Site):
    """The site, its scenarios, and the head tank."""

    head_tank = Flag(False, "add the head-tank hand calculation; changing a tank_ setting does so too")
    name = Name("base", "name of the site's column, when there are no scenarios")
    scenarios = Scenarios("scenarios to compare: a .csv, .xlsx or .json file, or 'paper' for the four published")
