"""Timing, peak memory and the lines that report them."""

import gc
import importlib.util
import time
import tracemalloc
from typing import NamedTuple

import numpy as np

RTOL, ATOL = 1e-6, 1e-8


class Score(NamedTuple):
    seconds: float
    error: float


def best_time(work, budget=1.0):
    """The shortest of as many runs as fit in the budget, and at least two. Also returns the last result."""
    times = []
    while len(times) < 2 or (sum(times[1:]) < budget and len(times) < 300):
        result = None  # freeing the last one is not part of the work
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def in_turns(works, rounds=8, budget=0.2):
    """The best time and the result of each work. They take turns, so a slow spell of the machine hits all alike."""
    found = [best_time(work, budget) for work in works]
    for _ in range(rounds - 1):
        for i, work in enumerate(works):
            if found[i][0] < 10 * budget:
                found[i] = min(found[i][0], best_time(work, budget)[0]), found[i][1]
    return found


def peak_memory(work):
    """Bytes allocated through Python and NumPy. A C library's own allocations are not seen."""
    gc.collect()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def contest(entries, reference):
    """Time each of {name: work} and print a table. `work()` returns rows to compare with the reference.

    A peer that picks its own times returns (times, rows) instead, and `reference` is called with them.
    """
    print(f"{'':42}{'ms':>10}{'error':>10}{'peak MB':>10}")
    scores = {}
    for (name, work), (seconds, rows) in zip(entries.items(), in_turns(list(entries.values())), strict=True):
        error = np.abs(rows[1] - reference(rows[0]) if isinstance(rows, tuple) else rows - reference()).max()
        scores[name] = Score(seconds, error)
        print(f"{name:42}{1e3 * seconds:10.2f}{error:10.1e}{peak_memory(work) / 1e6:10.2f}", flush=True)
    return scores


def installed(peer):
    """Whether a peer can run; if not, say how to get it."""
    if importlib.util.find_spec(peer) is None:
        print(f'{peer} is left out: pip install ".[bench]"')
        return False
    return True


def verdict(what, ratio, *, at_most=None, at_least=None, accurate=True):
    """Print a ratio beside its target."""
    met = ratio <= at_most if at_least is None else ratio >= at_least
    target = f"at most {at_most:g}" if at_least is None else f"at least {at_least:g}"
    outcome = "MISSED: less accurate" if not accurate else "met" if met else "MISSED"
    print(f"{what}: {ratio:.2f} (target {target}) {outcome}")


def versus(what, ours, theirs, *, at_most=None, at_least=None):
    """Compare two scores. A target counts only at equal or smaller error."""
    ratio = ours.seconds / theirs.seconds if at_least is None else theirs.seconds / ours.seconds
    verdict(what, ratio, at_most=at_most, at_least=at_least, accurate=ours.error <= theirs.error)
