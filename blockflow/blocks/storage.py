"""Energy storage

These blocks, and those under Pumped storage and Weather, run continuously unless given a `period`. With one, they
read their inputs at each tick and take them to hold for the step that follows, as an hourly energy model does.
"""

from __future__ import annotations

from ..declare import (
    Block,
    BlockflowError,
    Choice,
    Derived,
    InputPort,
    Memory,
    Offset,
    OutputPort,
    Parameter,
    Period,
    Signal,
    State,
    derivatives,
    outputs,
    sample,
    update,
)
from ._stepwise import HOUR, MM_PER_HOUR, continuous, stepped

__all__ = ["Dispatch", "EnergyMeter", "Reservoir"]

KWH_PER_JOULE = 1 / (1000 * HOUR)


class Reservoir(Block):
    """A store of water with rain, evaporation and a spillway, which tells its pump and turbine how far they may go.

        d(volume)/dt = (rain − evaporation)·area + runoff + inflow − (draw − shortfall) − spill
        0 ≤ volume ≤ capacity      head = elevation + depth·volume/capacity
        max_inflow = (capacity − volume)/T      max_draw = (volume − min_volume)/T

    SI units, with rain and evaporation in mm/h; after Alqahtani et al. T is `closing_time`, or the period if there is
    one. Each step then goes in this order: `volume` and `head` are those at its start; rain, evaporation and runoff
    act, and any excess spills; the two limits follow from what is left; inflow and draw act together, and any excess
    spills. Only evaporation, or a draw that ignores `max_draw`, takes the volume below `min_volume`.
    """

    capacity = Parameter(unit="m³", doc="volume when full", above=0)
    area = Parameter(0, "m²", "of the surface that takes rain and evaporates", at_least=0)
    initial_volume = Parameter(0, "m³", "volume at the start", at_least=0)
    min_volume = Parameter(0, "m³", "reserve that max_draw leaves", at_least=0)
    elevation = Parameter(0, "m", "height of the floor above the lower water's surface")
    depth = Parameter(0, "m", "of the water when full; 0 keeps the head constant", at_least=0)
    closing_time = Parameter(60, "s", "time constant with which the limits close; unused with a period", above=0)
    period = Period()
    offset = Offset()

    inflow = InputPort("m³/s", "from a pump", default=0)
    draw = InputPort("m³/s", "asked for by a turbine", default=0)
    rain = InputPort("mm/h", "on the surface", default=0)
    evaporation = InputPort("mm/h", "from the surface", default=0)
    runoff = InputPort("m³/s", "from a catchment or a river", default=0)

    volume = OutputPort("m³", "of water held", quantity="volume", initial="initial_volume")
    head = OutputPort("m", "static head: the surface above the lower water's", quantity="head", initial="first_head")
    max_inflow = OutputPort("m³/s", "most that a pump may add; wire it to the pump's max_flow", quantity="flow")
    max_draw = OutputPort("m³/s", "most that a turbine may take; wire it to the turbine's max_flow", quantity="flow")
    rainfall = OutputPort("m³/s", "rain caught by the surface", quantity="flow")
    evaporated = OutputPort("m³/s", "water that does evaporate", quantity="flow")
    spill = OutputPort("m³/s", "over the spillway", quantity="flow")
    shortfall = OutputPort("m³/s", "asked for but not given, while the reservoir is empty", quantity="flow")

    first_head = Derived()
    water = State("m³", "the volume", initial="initial_volume", lower=0, upper="capacity", when=continuous)
    stored = Memory("m³", "the volume at the next tick", initial="initial_volume")
    weathered = Signal()  # the volume after rain, evaporation and runoff, before any spills
    left = Signal()  # the volume at the end of the step

    def setup(self) -> None:
        for name in ("initial_volume", "min_volume"):
            if getattr(self, name) > self.capacity:
                raise BlockflowError(
                    f"{name} ({getattr(self, name):g} m³) must not be above capacity ({self.capacity:g} m³)"
                )
        if not self.area and self.wired & {"rain", "evaporation"}:
            raise BlockflowError("rain and evaporation act on the water's surface; give its area")
        self.first_head = self.elevation + self.depth * self.initial_volume / self.capacity

    def gauge(self, volume: float) -> None:
        self.volume = volume
        self.head = self.elevation + self.depth * volume / self.capacity

    def allow(self, volume: float, time: float) -> None:
        self.max_inflow = max(self.capacity - volume, 0.0) / time
        self.max_draw = max(volume - self.min_volume, 0.0) / time

    @outputs(when=continuous)
    def show(self) -> None:
        self.gauge(self.water)
        self.allow(self.water, self.closing_time)

    @derivatives(when=continuous)
    def fill(self) -> None:
        self.rainfall = self.rain * MM_PER_HOUR * self.area
        drying = self.evaporation * MM_PER_HOUR * self.area
        gain = self.rainfall + self.runoff + self.inflow
        surplus = gain - drying - self.draw
        self.d.water = surplus
        self.spill = surplus if self.limit.water > 0 and surplus > 0 else 0.0
        empty = self.limit.water < 0 and surplus < 0
        self.evaporated = min(drying, max(gain, 0.0)) if empty else drying
        self.shortfall = self.draw + self.evaporated - gain if empty else 0.0

    @sample(when=stepped)
    def recall(self) -> None:
        self.gauge(self.stored)

    @sample(when=stepped)
    def weather(self) -> None:
        self.rainfall = self.rain * MM_PER_HOUR * self.area
        wet = self.stored + (self.rainfall + self.runoff) * self.period
        self.evaporated = min(self.evaporation * MM_PER_HOUR * self.area, max(wet, 0.0) / self.period)
        self.weathered = wet - self.evaporated * self.period
        self.allow(min(self.weathered, self.capacity), self.period)

    @sample(when=stepped)
    def exchange(self) -> None:
        volume = min(self.weathered, self.capacity) + (self.inflow - self.draw) * self.period
        self.spill = (max(self.weathered - self.capacity, 0.0) + max(volume - self.capacity, 0.0)) / self.period
        self.shortfall = max(-volume, 0.0) / self.period
        self.left = min(max(volume, 0.0), self.capacity)

    @update(when=stepped)
    def store(self) -> None:
        self.next.stored = self.left


class Dispatch(Block):
    """Serves a load from generation first, offers the surplus to a store, and asks it for the deficit.

        direct = min(generation, load)      surplus = generation − direct      deficit = load − direct
        excess = surplus − charge      covered = direct + discharge      grid = deficit − discharge

    Powers in W; the rule of Alqahtani et al. Wire `surplus` to a pump and `deficit` to a turbine, and their powers back
    to `charge` and `discharge`. That makes no algebraic loop. The excess is exported, or lost where it cannot be.
    """

    generation = InputPort("W", "renewable power available")
    load = InputPort("W", "power to be served")
    charge = InputPort("W", "part of the surplus that the store takes", default=0)
    discharge = InputPort("W", "part of the deficit that the store gives", default=0)

    direct = OutputPort("W", "generation that goes straight to the load", quantity="power")
    surplus = OutputPort("W", "generation above the load", quantity="power")
    deficit = OutputPort("W", "load above the generation", quantity="power")
    excess = OutputPort("W", "surplus that is not stored", quantity="power")
    covered = OutputPort("W", "load met by generation and the store", quantity="power")
    grid = OutputPort("W", "load left for the grid", quantity="power")

    @outputs
    def split(self) -> None:
        self.direct = min(self.generation, self.load)
        self.surplus = self.generation - self.direct
        self.deficit = self.load - self.direct

    @outputs
    def settle(self) -> None:
        self.excess = self.surplus - self.charge
        self.covered = self.direct + self.discharge
        self.grid = self.deficit - self.discharge


class EnergyMeter(Block):
    """Adds up the energy that flows each way, and what it costs.

        imported = ∫max(power, 0) dt      exported = ∫max(−power, 0) dt      energy = imported − exported
        cost = ∫(price·max(power, 0) − export_price·max(−power, 0)) dt

    Power is in W and energy in kWh. The cost is in the currency of the prices, and is negative for a profit. With a
    period, the totals at a tick are those of the steps before it.
    """

    price_per = Choice("kWh", "MWh", doc="the energy that a price is for")
    tariff = Parameter(0, "", "the price, unless the price port is wired")
    period = Period()
    offset = Offset()

    power = InputPort("W", "positive when bought, negative when sold")
    price = InputPort("", "of energy bought", default="tariff")
    export_price = InputPort("", "of energy sold; if unwired, the same as price", default=0)

    energy = OutputPort("kWh", "imported less exported", quantity="energy")
    imported = OutputPort("kWh", "while the power was positive", quantity="energy")
    exported = OutputPort("kWh", "while the power was negative", quantity="energy")
    cost = OutputPort("", "paid less earned", quantity="cost")

    two_prices = Derived()
    bought = State("kWh", "energy imported", when=continuous)
    sold = State("kWh", "energy exported", when=continuous)
    paid = State("", "cost", when=continuous)
    bought_so_far = Memory("kWh", "energy imported by the next tick")
    sold_so_far = Memory("kWh", "energy exported by the next tick")
    paid_so_far = Memory("", "cost by the next tick")

    def setup(self) -> None:
        if self.tariff and "price" in self.wired:
            raise BlockflowError("give tariff or wire price, not both")
        self.two_prices = float("export_price" in self.wired)

    def rates(self) -> tuple[float, float, float]:
        """The kWh bought, the kWh sold and the money paid in a second."""
        buying, selling = max(self.power, 0.0) * KWH_PER_JOULE, max(-self.power, 0.0) * KWH_PER_JOULE
        paying = buying * self.price - selling * (self.export_price if self.two_prices else self.price)
        return buying, selling, paying / 1000 if self.price_per == "MWh" else paying

    def display(self, bought: float, sold: float, paid: float) -> None:
        self.energy = bought - sold
        self.imported = bought
        self.exported = sold
        self.cost = paid

    @outputs(when=continuous)
    def show(self) -> None:
        self.display(self.bought, self.sold, self.paid)

    @derivatives(when=continuous)
    def turn(self) -> None:
        self.d.bought, self.d.sold, self.d.paid = self.rates()

    @sample(when=stepped)
    def recall(self) -> None:
        self.display(self.bought_so_far, self.sold_so_far, self.paid_so_far)

    @update(when=stepped)
    def add(self) -> None:
        buying, selling, paying = self.rates()
        self.next.bought_so_far = self.bought_so_far + buying * self.period
        self.next.sold_so_far = self.sold_so_far + selling * self.period
        self.next.paid_so_far = self.paid_so_far + paying * self.period
