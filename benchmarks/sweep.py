"""1,000 runs of the hydro unit's load step, on one core and on two, against the same runs in a plain loop."""

import time

import numpy as np

import blockflow as bf

from .measure import verdict

GRID = {"H": np.linspace(2, 6, 40), "load_after": np.linspace(0.5, 0.65, 25)}
ROUNDS = 2


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def main():
    model = bf.load("hydro_unit").compile()
    model.simulate()

    def swept(workers):
        return bf.sweep(model, GRID, metrics="max(speed)", workers=workers)

    def lone_runs():
        for point in first.points:
            model.simulate(parameters=point)

    starting, first = timed(lambda: swept(2))
    works = {
        "lone runs in a loop": lone_runs,
        "sweep, one core": lambda: swept(1),
        "sweep, two cores": lambda: swept(2),
    }
    rounds = [[timed(work) for work in works.values()] for _ in range(ROUNDS)]
    lone, one, two = best = [min(seconds for seconds, _ in column) for column in zip(*rounds, strict=True)]
    for name, seconds in (*zip(works, best, strict=True), ("sweep, two cores, starting its workers", starting)):
        print(f"{name:42}{seconds:8.2f} s")
    same = not first.errors and all(result == first for row in rounds for _, result in row[1:])
    verdict("two cores, times as fast as one", one / two, at_least=1.7, accurate=same)
    verdict("the same, starting the workers", one / starting, at_least=1.7, accurate=same)
    verdict("a run on one core, over a lone run", one / lone, at_most=1.2)
    verdict("a run's share of two cores, over a lone run", 2 * two / lone, at_most=1.2)
