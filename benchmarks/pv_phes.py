"""A year of PV with pumped storage, against a plain Python loop over the hours, and ten years against one."""

import numpy as np

from blockflow.studies import pv_phes
from blockflow.studies.pv_phes import plant
from tests.hourly_loop import plant as loop

from .measure import in_turns, verdict

CAPACITY = 500
INPUTS = ["irradiance", "temperature", "humidity", "wind", "rain", "load"]


def one_run(days):
    """A run of the compiled diagram with losses, and the loop that does the same."""
    settings = pv_phes.Settings(start="01-01", days=days)
    conditions = pv_phes.gather(settings)
    model = plant.build(settings, conditions, pv_phes.chosen_module(settings)[0])
    hours = conditions.hours[INPUTS].to_numpy().tolist()
    return lambda: plant.simulate(model, len(hours), CAPACITY, losses=True), lambda: loop(CAPACITY * 1e6, 1, hours)


def main():
    year, python = one_run(365)
    works = {
        "blockflow, one year": year,
        "Python loop, one year": python,
        "blockflow, ten years": one_run(3650)[0],
        "whole study of eight runs, one year": lambda: pv_phes.run(start="01-01", days=365),
        "whole study of eight runs, ten years": lambda: pv_phes.run(start="01-01", days=3650),
    }
    seconds, results = zip(*in_turns(list(works.values())), strict=True)
    for name, taken in zip(works, seconds, strict=True):
        print(f"{name:42}{1e3 * taken:10.2f} ms")
    gap = np.abs(results[0]["grid"] - np.array(results[1])[:, 3]).max()
    print(f"largest difference in an hour's grid supply: {gap:.1e} W")
    verdict("a year, times as fast as the loop", seconds[1] / seconds[0], at_least=10, accurate=gap < 1)
    verdict("ten years over one", seconds[2] / seconds[0], at_most=15)
    verdict("whole study, ten years over one", seconds[4] / seconds[3], at_most=15)
    print(f"whole study with its inputs and tables, times as fast as eight loops: {8 * seconds[1] / seconds[3]:.2f}")
