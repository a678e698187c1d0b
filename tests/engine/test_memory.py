"""Long runs keep nothing but their rows."""

import tracemalloc

import pytest
from sketch import sketch

from blockflow import blocks as b


def peak(model, stop, **options):
    model.simulate(stop / 1000, **options)  # compiles and imports
    tracemalloc.start()
    result = model.simulate(stop, output_step=stop / 10, **options)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size, result


@pytest.mark.parametrize(("solver", "events"), [("auto", 100_000), ("numba-stiff", 100_000), ("LSODA", 2_000)])
def test_memory_does_not_grow_with_events(solver, events):
    blocks = {"relay": b.Relay(1, 0, -1, 1), "x": b.Integrator(0.5), "many": b.Integrator([0] * 30)}
    size, result = peak(sketch("x>relay>x relay>many", "x", **blocks).compile(), events, solver=solver)
    assert result.stats["events"] >= events
    assert size < 500_000  # a leaked LSODA object alone is 10 kB


def test_a_delay_keeps_only_what_it_can_reach():
    size, result = peak(sketch("u>late", "late", u=b.Sine(1, 1), late=b.Delay(0.75)).compile(), 5000)
    assert result["late"][1:] == pytest.approx(1, abs=1e-6)
    assert size < 200_000  # all of it would be over 5 MB
