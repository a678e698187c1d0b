"""The pond as a store of energy, and a schedule for it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Pond:
    """Capacity in kWh of water, electrical powers in kW, and running costs per kWh of electricity."""

    capacity: float
    pump_power: float
    turbine_power: float
    pump_efficiency: float
    turbine_efficiency: float
    pump_cost: float = 0.0
    turbine_cost: float = 0.0

    def marginal_cost(self, price: Array) -> Array:
        """What a kWh from the turbine costs, if its water was pumped at `price`."""
        return self.turbine_cost + (price + self.pump_cost) / (self.pump_efficiency * self.turbine_efficiency)

    def profit(self, price: Array, schedule: Schedule) -> float:
        """Income less purchases and running costs. Nothing runs in a step that has no price."""
        earned = (price - self.turbine_cost) * schedule.generated - (price + self.pump_cost) * schedule.pumped
        return float(np.nansum(earned))


class Schedule(NamedTuple):
    """The kWh of electricity used and made in each step."""

    pumped: Array
    generated: Array
