"""The most that the pond can earn, by SciPy's HiGHS."""

from __future__ import annotations

import numpy as np

from ...model.errors import BlockflowError
from .pond import Array, Pond, Schedule


def linear_optimum(pond: Pond, price: Array, rain: Array, hours: float) -> Schedule:
    """The linear programme's schedule. At negative prices it may pump and generate at once, to burn electricity."""
    schedule = _solve(pond, price, rain, hours, np.zeros(0, int), None)
    assert schedule is not None
    return schedule


def exact_optimum(pond: Pond, price: Array, rain: Array, hours: float, seconds: float) -> Schedule | None:
    """The best schedule that never pumps and generates in one step, or None if it is not proved within `seconds`."""
    return _solve(pond, price, rain, hours, contested_steps(pond, price), seconds)


def contested_steps(pond: Pond, price: Array) -> np.ndarray:
    """The steps whose price is so negative that pumping and generating at once would pay. Only they need a binary."""
    return np.flatnonzero(price > pond.marginal_cost(price))


def _solve(
    pond: Pond, price: Array, rain: Array, hours: float, exclusive: np.ndarray, seconds: float | None
) -> Schedule | None:
    """The unknowns are pumping, generation, rain used and the store in each step, then the binaries."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    count, binaries = len(price), len(exclusive)
    known, price = ~np.isnan(price), np.nan_to_num(price)
    # HiGHS has absolute tolerances, so energy and money are scaled to suit a plant of any size in any currency.
    unit = min(pond.turbine_power * hours, pond.capacity)
    pump, turbine = pond.pump_power * hours / unit, pond.turbine_power * hours / unit
    cost = np.r_[price + pond.pump_cost, pond.turbine_cost - price, np.zeros(2 * count + binaries)]
    cost *= 100 / (np.abs(cost).mean() or 1)
    upper = np.r_[pump * known, turbine * known, rain / unit, np.full(count, pond.capacity / unit), np.ones(binaries)]

    one = sparse.eye_array(count, format="csr")
    change = sparse.eye_array(count, k=-1) - one
    picked, switch = one[exclusive], sparse.eye_array(binaries)
    matrix = sparse.block_array(
        [
            [pond.pump_efficiency * one, -one / pond.turbine_efficiency, one, change, None],
            [picked, None, None, None, -pump * switch],
            [None, picked, None, None, turbine * switch],
        ]
    )
    low = np.r_[np.zeros(count), np.full(2 * binaries, -np.inf)]
    high = np.r_[np.zeros(count + binaries), np.full(binaries, turbine)]
    found = milp(
        cost,
        constraints=LinearConstraint(matrix, low, high),
        bounds=Bounds(0, upper),
        integrality=np.r_[np.zeros(4 * count), np.ones(binaries)],
        options={"mip_rel_gap": 1e-9, "time_limit": seconds},
    )
    if found.status == 1 and seconds is not None:
        return None
    if not found.success:
        raise BlockflowError(f"HiGHS found no optimum ({found.message}); check the sizes of the prices and the pond")
    return Schedule(*(unit * found.x[: 2 * count].clip(0).reshape(2, count)))
