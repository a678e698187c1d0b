"""Solar

The functions take and return plain numbers, so the same code serves a compiled block and a Python script.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..declare import (
    Block,
    BlockflowError,
    Choice,
    Derived,
    Fault,
    InputPort,
    Offset,
    OutputPort,
    Parameter,
    Period,
    outputs,
)
from ..model.block import prepared, resolved
from ..model.errors import shown
from ._stepwise import Stepwise

__all__ = ["MPPTArray", "PVArray", "PVModule", "PVPlant"]

ZERO_CELSIUS = 273.15
COLDEST, HOTTEST = -150.0, 150.0  # °C; narrow enough to catch a temperature given in kelvin
TEMPERATURE_RANGE = f"the cell temperature must be from {COLDEST:g} to {HOTTEST:g} °C"

# Each law keeps its source's k/q (V/K) and reference temperature (K): the rounding moves the power by 0.1 %.
CONSTANTS = {"datasheet": (1.3806503e-23 / 1.60217646e-19, 298.15), "band_gap": (1.38e-23 / 1.6e-19, 298.0)}

# Photocurrent and saturation current (A), series resistance (Ω), shunt conductance (S), and n·Ns·k·T/q (V).
Diode = tuple[float, float, float, float, float]


def diode_current(diode: Diode, voltage: float) -> float:
    """The current of a single-diode circuit at any voltage."""
    light, saturation, resistance, shunt, thermal = diode
    divider = 1 + resistance * shunt
    # u, the logarithm of the diode's current, solves u + c·exp(u) = z. Unlike exp(z), it cannot overflow.
    z = math.log(saturation) + (voltage + resistance * (light + saturation)) / (thermal * divider)
    c = resistance / (thermal * divider)
    u = z
    if c > 0:
        if z + math.log(c) > 1:
            u = math.log(z + math.log(c)) - math.log(c)
        change = 1.0
        while change > 1e-8:  # convex and started above the root, so Newton's method falls straight to it
            drop = c * math.exp(u)
            change = (u + drop - z) / (1 + drop)
            u -= change
    return (light + saturation - shunt * voltage - math.exp(u)) / divider


def diode_open_circuit(diode: Diode) -> float:
    """The voltage at which a single-diode circuit gives no current."""
    light, saturation, _, shunt, thermal = diode
    voltage = thermal * math.log1p(light / saturation)  # exact without the shunt, and too high with it
    change = voltage
    while change > 1e-10 * voltage > 0:
        forward = saturation * math.expm1(voltage / thermal)
        change = (forward + shunt * voltage - light) / ((forward + saturation) / thermal + shunt)
        voltage -= change
    return voltage


def _expm1(x: float) -> float:
    """exp is several times as fast as expm1, and as good away from zero."""
    return math.exp(x) - 1 if x > 1 else math.expm1(x)


def diode_maximum_power(diode: Diode) -> tuple[float, float]:
    """The voltage and current at which a single-diode circuit gives most power."""
    light, saturation, resistance, shunt, thermal = diode
    # Current and voltage are explicit in the junction's voltage, so search that for dP = 0, within a bracket.
    low, high = 0.0, thermal * math.log1p(light / saturation)
    junction, current = 0.85 * high, 0.0
    for _ in range(200):
        forward = saturation * _expm1(junction / thermal)
        current = light - forward - shunt * junction
        conductance = (forward + saturation) / thermal + shunt
        lever = junction - 2 * resistance * current
        slope = current - lever * conductance
        bend = 2 * conductance * (1 + resistance * conductance) + lever * (forward + saturation) / thermal**2
        if not abs(slope) > 1e-9 * junction * bend:
            step = slope / bend  # so short that the curve is straight along it
            junction, current = junction + step, current - conductance * step
            break
        if slope > 0:
            low = junction
        else:
            high = junction
        newton = junction + slope / bend if bend > 0 else high
        junction = newton if low < newton < high else (low + high) / 2
    return junction - resistance * current, current


class PowerPoint(NamedTuple):
    """A point on an I-V curve, in V, A and W."""

    voltage: Any
    current: Any
    power: Any


class PVSource(Block, listed=False):
    """The parameters and curves that every PV block shares. A subclass adds ports, and calls `self.diode`."""

    series = Parameter(1, "", "modules in each string", at_least=1, integer=True)
    parallel = Parameter(1, "", "strings side by side", at_least=1, integer=True)
    temperature_law = Choice("datasheet", "band_gap", doc="how the saturation current follows temperature")
    isc = Parameter(8.21, "A", "a module's short-circuit current at 1000 W/m² and 25 °C", above=0)
    voc = Parameter(32.9, "V", "a module's open-circuit voltage at 1000 W/m² and 25 °C", above=0)
    cells = Parameter(54, "", "cells in series in a module, Ns", at_least=1, integer=True)
    ideality = Parameter(1.3, "", "diode ideality factor, n", above=0)
    series_resistance = Parameter(0.221, "Ω", "of a module, Rs", at_least=0)
    shunt_resistance = Parameter(415.405, "Ω", "of a module, Rsh", above=0, infinite=True)
    isc_coefficient = Parameter(0.0032, "A/K", "change of isc with temperature, Ki")
    voc_coefficient = Parameter(-0.123, "V/K", "change of voc with temperature, Kv; datasheet law only")
    band_gap = Parameter(1.1, "eV", "of the cells, Eg; band_gap law only", above=0, at_most=5)

    volts_per_kelvin = Derived()  # n·Ns·k/q
    reference = Derived()

    def setup(self) -> None:
        boltzmann, self.reference = CONSTANTS[self.temperature_law]
        self.volts_per_kelvin = self.ideality * self.cells * boltzmann
        if self.voc > 120 * self.volts_per_kelvin * self.reference:
            raise BlockflowError(
                f"voc of {self.voc:g} V is too high for cells = {self.cells:g} and ideality = {self.ideality:g}; "
                "give one module's voc and the number of cells in series inside it"
            )
        rated = [("isc", "A/K"), ("voc", "V/K")] if self.temperature_law == "datasheet" else [("isc", "A/K")]
        for name, unit in rated:
            coefficient = getattr(self, f"{name}_coefficient")
            for temperature in (COLDEST, HOTTEST):
                if getattr(self, name) + coefficient * (temperature + ZERO_CELSIUS - self.reference) <= 0:
                    raise BlockflowError(
                        f"{name}_coefficient of {coefficient:g} {unit} takes {name} below zero by {temperature:g} °C; "
                        f"give this module's own, in {unit} and not in percent"
                    )

    def diode(self, irradiance: float, temperature: float) -> Diode:
        """One module's equivalent circuit. For use in equations, where parameters are numbers."""
        kelvin = temperature + ZERO_CELSIUS
        warming = kelvin - self.reference
        thermal = self.volts_per_kelvin * kelvin
        light = self.isc + self.isc_coefficient * warming
        if self.temperature_law == "datasheet":
            saturation = light / _expm1((self.voc + self.voc_coefficient * warming) / thermal)
            light += self.isc * self.series_resistance / self.shunt_resistance
        else:
            saturation = self.isc / math.expm1(self.voc / (self.volts_per_kelvin * self.reference))
            activation = self.band_gap * self.cells * warming / (thermal * self.reference)
            saturation *= (kelvin / self.reference) ** 3 * math.exp(activation)
        sun = 0.0 if irradiance < 0 else irradiance / 1000
        return light * sun, saturation, self.series_resistance, 1 / self.shunt_resistance, thermal

    def current_at(self, voltage: ArrayLike, irradiance: ArrayLike = 1000, temperature: ArrayLike = 25) -> Any:
        """The current in A at a voltage in V. Arguments are numbers, or arrays that broadcast together."""

        def current(pv: PVSource, diode: Diode, voltage: float) -> float:
            return pv.parallel * diode_current(diode, voltage / pv.series)

        return self._over(current, "d", irradiance=irradiance, temperature=temperature, voltage=voltage)

    def open_circuit_voltage(self, irradiance: ArrayLike = 1000, temperature: ArrayLike = 25) -> Any:
        """The voltage in V at which no current flows."""

        def voltage(pv: PVSource, diode: Diode) -> float:
            return pv.series * diode_open_circuit(diode)

        return self._over(voltage, "d", irradiance=irradiance, temperature=temperature)

    def maximum_power_point(self, irradiance: ArrayLike = 1000, temperature: ArrayLike = 25) -> PowerPoint:
        """The `voltage`, `current` and `power` at the peak of the P-V curve."""

        def point(pv: PVSource, diode: Diode) -> tuple[float, float]:
            voltage, current = diode_maximum_power(diode)
            return pv.series * voltage, pv.parallel * current

        voltage, current = self._over(point, "dd", irradiance=irradiance, temperature=temperature)
        return PowerPoint(voltage, current, voltage * current)

    def _over(self, function: Callable[..., Any], types: str, **conditions: ArrayLike) -> Any:
        """Apply a function of the circuit to each set of conditions."""
        values = resolved(self, {})
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                raise BlockflowError(f"{name} must be one number to work out a curve, not a list")
        pv: Any = prepared(self, values, frozenset())
        arrays = {name: _finite(name, value) for name, value in conditions.items()}
        try:
            np.broadcast(*arrays.values())
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
            raise BlockflowError(f"these shapes do not broadcast together: {shapes}") from None
        outside = arrays["temperature"][(arrays["temperature"] < COLDEST) | (arrays["temperature"] > HOTTEST)]
        if outside.size:
            raise BlockflowError(f"{TEMPERATURE_RANGE}, not {outside[0]:g}")
        each = np.vectorize(lambda sun, heat, *rest: function(pv, pv.diode(sun, heat), *rest), otypes=types)
        try:
            found = each(*arrays.values())
        except OverflowError:
            raise BlockflowError("the current overflows at this voltage; give a series_resistance above 0") from None
        return tuple(part[()] for part in found) if isinstance(found, tuple) else found[()]


def _finite(name: str, value: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise BlockflowError(f"{name} must be a number or an array of numbers, not {shown(value)}") from None
    if not np.isfinite(array).all():
        raise BlockflowError(f"{name} must be finite; fill or drop its missing values")
    return array


class _Lit(PVSource):
    irradiance = InputPort("W/m²", "on the plane of the modules, G; below zero counts as darkness")
    temperature = InputPort("°C", "of the cells", default=25)
    out_of_range = Fault(TEMPERATURE_RANGE + ", not {temperature}")


class PVArray(_Lit):
    """Strings of identical PV modules: the current they give at a voltage, by the single-diode model.

        I = Iph − I0·(exp((V + I·Rs)/a) − 1) − (V + I·Rs)/Rsh      a = n·Ns·k·T/q      ΔT = T − Tn
        V = voltage/series      current = parallel·I      power = voltage·current

        datasheet:  Iph = (isc·(1 + Rs/Rsh) + Ki·ΔT)·G/1000
                    I0  = (isc + Ki·ΔT)/(exp((voc + Kv·ΔT)/a) − 1)
        band_gap:   Iph = (isc + Ki·ΔT)·G/1000
                    I0  = isc/(exp(voc/a(Tn)) − 1)·(T/Tn)³·exp(q·Eg·(1/Tn − 1/T)/(n·k))

    SI units, with T in kelvin. There is no blocking diode: above its open-circuit voltage the array takes current.
    The datasheet law (Tn = 298.15 K) is that of Alqahtani et al., after Villalva et al. (2009). The band_gap law is
    that of Barsoum and Azmi (2019), corrected, with their rounded Tn = 298 K, q = 1.6e-19 C and k = 1.38e-23 J/K.
    The defaults are a Kyocera KC200GT. In Python, `current_at`, `open_circuit_voltage` and `maximum_power_point`
    give the curves without a diagram.
    """

    voltage = InputPort("V", "across the terminals")
    current = OutputPort("A", "out of the positive terminal", quantity="current")
    power = OutputPort("W", "delivered", quantity="power")

    @outputs
    def operate(self) -> None:
        self.out_of_range = self.temperature < COLDEST or self.temperature > HOTTEST
        diode = self.diode(self.irradiance, self.temperature)
        self.current = self.parallel * diode_current(diode, self.voltage / self.series)
        self.power = self.voltage * self.current


class PVModule(PVArray):
    """One PV module: the current it gives at a voltage, by the single-diode model.

        I = Iph − I0·(exp((V + I·Rs)/a) − 1) − (V + I·Rs)/Rsh      a = n·Ns·k·T/q

    It is a PVArray of one module; see there for the temperature laws, units and sources.
    """

    series = Derived()
    parallel = Derived()

    def setup(self) -> None:
        super().setup()
        self.series = self.parallel = 1.0


class MPPTArray(_Lit):
    """A PV array held at its maximum power point by an ideal tracker.

        d(voltage·current)/d(voltage) = 0      power = voltage·current

    The I-V curve, units and sources are those of PVArray. In darkness all three outputs are zero.
    """

    voltage = OutputPort("V", "at the maximum power point", quantity="voltage")
    current = OutputPort("A", "at the maximum power point", quantity="current")
    power = OutputPort("W", "the most the array can give", quantity="power")

    @outputs
    def track(self) -> None:
        self.out_of_range = self.temperature < COLDEST or self.temperature > HOTTEST
        voltage, current = diode_maximum_power(self.diode(self.irradiance, self.temperature))
        self.voltage = self.series * voltage
        self.current = self.parallel * current
        self.power = self.voltage * self.current


class _Plant(Block):
    capacity = Parameter(unit="W", doc="peak power, at 1000 W/m² and cells at 25 °C", at_least=0)
    noct = Parameter(47, "°C", "cell temperature at 800 W/m² in air at 20 °C", at_least=20, at_most=100)
    efficiency = Parameter(1, "", "share left after inverters, wiring and dirt", above=0, at_most=1)
    module_power = Parameter(None, "W", "a module's nameplate power; by default the peak of its curve", above=0)


class PVPlant(Stepwise, PVSource, _Plant):
    """A PV plant of a given peak power, at its maximum power point, with cells that the sun warms.

        cell_temperature = air_temperature + (noct − 20)·irradiance/800
        power = efficiency·capacity·Pmax(irradiance, cell_temperature)/module_power

    Pmax is the peak of one module's curve; see PVArray for its equations and sources. With a period, the plant reads
    its inputs at each tick and holds its outputs.
    """

    period = Period()
    offset = Offset()
    series = Derived()
    parallel = Derived()

    irradiance = InputPort("W/m²", "on the plane of the modules; below zero counts as darkness")
    air_temperature = InputPort("°C", "around the modules", default=20)
    power = OutputPort("W", "delivered", quantity="power")
    cell_temperature = OutputPort("°C", "of the modules", quantity="temperature")
    out_of_range = Fault(TEMPERATURE_RANGE + ", not {cell_temperature}")

    def setup(self) -> None:
        super().setup()
        voltage, current = diode_maximum_power(self.diode(1000.0, 25.0))
        peak = voltage * current
        if self.module_power is not None and not 0.9 < self.module_power / peak < 1.1:
            raise BlockflowError(
                f"module_power is {self.module_power:g} W, but the module's curve peaks at {peak:.4g} W; "
                "give the same module's isc, voc, cells and resistances, or leave module_power out"
            )
        self.series, self.parallel = 1.0, self.capacity / (self.module_power or peak)

    def compute(self) -> None:
        cell = self.air_temperature + (self.noct - 20) * max(self.irradiance, 0.0) / 800
        self.cell_temperature = cell
        self.out_of_range = cell < COLDEST or cell > HOTTEST
        self.power = 0.0
        if self.irradiance > 0:
            voltage, current = diode_maximum_power(self.diode(self.irradiance, cell))
            self.power = self.efficiency * self.parallel * voltage * current
