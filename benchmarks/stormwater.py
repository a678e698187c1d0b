"""The stormwater pond's six steps, against the linear programme and over ten years of hourly prices."""

import numpy as np
from scipy.signal import lfilter

from blockflow.studies.stormwater.optimum import linear_optimum
from blockflow.studies.stormwater.pond import Pond
from blockflow.studies.stormwater.steps import six_steps

from .measure import in_turns, verdict

YEAR = 8760
POND = Pond(39.78, 7.8, 9.76, 0.85, 0.85)


def market(hours):
    """Prices per kWh with two daily peaks and spells of days, and showers in kWh."""
    random, t = np.random.default_rng(1), np.arange(hours)
    daily = 25 * np.sin(np.pi * (t - 5) / 6) + 15 * np.sin(np.pi * (t - 12) / 12)
    price = np.maximum(80 + daily + lfilter([8], [1, -0.97], random.normal(size=hours)), 0).round(2) / 1000
    return price, random.exponential(9, hours) * (random.random(hours) < 0.05)


def main():
    decade = market(10 * YEAR)
    year = [series[:YEAR] for series in decade]
    (one, ours), (ten, _), (linear, best) = in_turns(
        [lambda: six_steps(POND, *year, 1), lambda: six_steps(POND, *decade, 1), lambda: linear_optimum(POND, *year, 1)]
    )
    profit, optimum = POND.profit(year[0], ours), POND.profit(year[0], best)
    print(f"six steps: a year {1e3 * one:.2f} ms, ten years {1e3 * ten:.2f} ms; LP: a year {1e3 * linear:.0f} ms")
    print(f"a year's profit: six steps {profit:.4f}, LP {optimum:.4f}")
    verdict("six steps, times as fast as the LP", linear / one, at_least=1, accurate=profit >= optimum - 1e-4)
    verdict("ten years over one", ten / one, at_most=15)
