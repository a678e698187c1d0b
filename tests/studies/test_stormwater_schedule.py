"""The six steps against their plain statement, and against HiGHS."""

import numpy as np
import pytest
from pytest import approx

from blockflow.studies.stormwater.optimum import exact_optimum, linear_optimum
from blockflow.studies.stormwater.pond import Pond
from blockflow.studies.stormwater.steps import six_steps

MARGIN = 1e-9


def by_the_book(pond, price, rain):
    """The six steps word for word, scanning each window."""
    count, capacity, up, down = len(price), pond.capacity, pond.pump_efficiency, pond.turbine_efficiency
    stored, used, made, rain = np.zeros(count), np.zeros(count), np.zeros(count), rain.copy()
    for m in sorted(range(count), key=lambda t: -price[t]):
        while used[m] < MARGIN and made[m] < pond.turbine_power - MARGIN:
            first = max((t + 1 for t in range(m) if stored[t] > capacity - MARGIN), default=0)
            last = min((t for t in range(m, count) if stored[t] < MARGIN), default=count - 1)
            window = range(first, last + 1)
            sources = [(pond.turbine_cost, False, j) for j in window if rain[j] > MARGIN]
            sources += [
                (pond.turbine_cost + (price[j] + pond.pump_cost) / (up * down), True, j)
                for j in window
                if j != m and made[j] == 0 and used[j] < pond.pump_power - MARGIN
            ]
            if not sources or price[m] <= min(sources)[0] + MARGIN:
                break
            _, pumps, j = min(sources)
            room = capacity - stored[j:m].max() if j < m else stored[m:j].min(initial=np.inf)
            x = min((pond.turbine_power - made[m]) / down, up * (pond.pump_power - used[j]) if pumps else rain[j], room)
            made[m] += down * x
            used[j] += pumps * x / up
            rain[j] -= (not pumps) * x
            stored[j:m] += x
            stored[m:j] -= x
    return used, made


def random_case(seed, lowest):
    random = np.random.default_rng(seed)
    count = random.integers(1, 100)
    costs = random.choice([0, 0, 0.01], 2)
    pond = Pond(10 ** random.uniform(0.3, 2.7), *random.uniform(2, 15, 2), *random.uniform(0.7, 1, 2), *costs)
    price = random.integers(lowest, 20, count) / 100  # coarse, so that there are ties
    return pond, price, random.exponential(10, count) * (random.random(count) < random.choice([0, 0.2]))


def test_the_tree_makes_the_same_moves_as_scanning_even_with_ties_and_negative_prices():
    for seed in range(300):
        pond, price, rain = random_case(seed, lowest=-5)
        assert np.array(six_steps(pond, price, rain, 1)) == approx(np.array(by_the_book(pond, price, rain)), abs=1e-7)


def test_the_six_steps_earn_the_linear_optimum_when_no_price_is_negative():
    for seed in range(200):
        pond, price, rain = random_case(seed, lowest=0)
        ours, best = (pond.profit(price, method(pond, price, rain, 1)) for method in (six_steps, linear_optimum))
        assert ours == approx(best, abs=1e-6), seed


def test_the_exact_optimum_lies_between_and_never_runs_both_machines_at_a_negative_price():
    for seed in range(15):
        pond, price, rain = random_case(seed, lowest=-5)
        exact = exact_optimum(pond, price, rain, 1, 60)
        ours, bound = (pond.profit(price, method(pond, price, rain, 1)) for method in (six_steps, linear_optimum))
        assert ours - 1e-6 <= pond.profit(price, exact) <= bound + 1e-6
        assert np.minimum(*exact)[price > pond.marginal_cost(price)].max(initial=0) < 1e-4


@pytest.mark.parametrize("method", [six_steps, linear_optimum])
@pytest.mark.parametrize(("size", "money"), [(1e-3, 1), (1e7, 1), (1, 1e4)])
def test_profit_scales_with_the_plant_and_the_currency(method, size, money):
    price = np.random.default_rng(0).integers(0, 200, 500) / 1000
    small, large = (Pond(39.78 * k, 7.8 * k, 9.76 * k, 0.85, 0.85) for k in (1, size))
    used, made = by_the_book(small, price, 0 * price)
    found = large.profit(money * price, method(large, money * price, 0 * price, 1))
    assert found == approx(size * money * price @ (made - used), rel=1e-8)
