import numpy as np
import pytest
from sketch import ADAPTIVE, FAMILIES, sketch

import blockflow as bf
from blockflow import blocks as b


@pytest.mark.parametrize(
    ("stop", "step", "times"),
    [
        (0.3, 0.1, [0, 0.1, 0.2, 0.3]),
        (0.25, 0.1, [0, 0.1, 0.2, 0.25]),
        (1, 5, [0, 1]),
        (0, 1, [0]),
        (2.1, 0.7, [0, 0.7, 1.4, 2.1]),
    ],
)
def test_rows_fall_on_decimal_multiples_and_the_stop_time(stop, step, times):
    result = sketch("", "clock", clock=b.Clock()).simulate(stop, output_step=step)
    assert result.t.tolist() == result["clock"].tolist() == times


@pytest.mark.parametrize(("fast", "ratio"), [(0.1, 3), (0.001, 7), (0.07, 10), (1 / 3, 3), (1e-5, 3)])
def test_coincident_ticks_stay_one_instant_for_a_long_run(fast, ratio):
    slow = round(fast * ratio, 12)
    diagram = sketch("t>fast>slow", "slow", t=b.Clock(), fast=b.ZeroOrderHold(fast), slow=b.ZeroOrderHold(slow))
    result = diagram.simulate(slow * 5000, output_step=slow)
    assert result["slow"] == pytest.approx(result.t, rel=1e-12)
    assert result.stats["instants"] == 5000 * ratio + 1


@pytest.mark.parametrize("solver", ADAPTIVE)
def test_a_tall_pulse_late_in_a_long_run_keeps_its_area(solver):
    diagram = sketch("u>x", "x", u=b.Pulse(1e6, 1e-6, 1e9, 5e5), x=b.Integrator())
    assert diagram.simulate(1e6, solver=solver)["x"][-1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("solver", FAMILIES)
def test_a_smooth_bump_made_from_the_time_is_not_stepped_over(solver):
    bump = b.Expression(["x"], "exp(-((x - 53.3) / 0.05)^2) / 0.05 / sqrt(pi)")
    diagram = sketch("t>f>x", "x", t=b.Clock(), f=bump, x=b.Integrator())
    assert diagram.simulate(100, solver=solver)["x"][-1] == pytest.approx(1, abs=1e-5)


def test_discrete_states_update_together():
    diagram = sketch("a>c>a", "a c", a=b.UnitDelay(1, initial=1), c=b.UnitDelay(1, initial=2))
    result = diagram.simulate(3, output_step=1)
    assert (result["a"].tolist(), result["c"].tolist()) == ([1, 2, 1, 2], [2, 1, 2, 1])


def test_a_tick_samples_a_jump_at_its_own_instant():
    diagram = sketch("u>late>hold", "hold", u=b.Step(0.5), late=b.Delay(0.1), hold=b.ZeroOrderHold(0.2))
    assert diagram.simulate(0.8, output_step=0.2)["hold"].tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize("solver", ["auto", *FAMILIES])
def test_a_delay_equation_follows_the_method_of_steps(solver):
    diagram = sketch("x>late>k>x", "x", x=b.Integrator(1), late=b.Delay(1, initial=1), k=b.Gain(-1))
    result = diagram.simulate(6, solver=solver, output_step=0.05)
    factorials = np.cumprod([1, *range(1, 9)])
    expected = sum((-np.maximum(result.t - k + 1, 0)) ** k / factorials[k] for k in range(8))
    assert result["x"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("solver", FAMILIES)
@pytest.mark.parametrize("delay", [1e-7, 0.013, 3.7])
def test_a_short_pulse_keeps_its_area_through_two_delays(solver, delay):
    diagram = sketch("u>a>c>x", "x", u=b.Pulse(1e3, 1e-3, 100, 1), a=b.Delay(delay), c=b.Delay(0.4), x=b.Integrator())
    assert diagram.simulate(6, solver=solver)["x"][-1] == pytest.approx(1, abs=1e-7)


def test_a_delay_keeps_an_unannounced_oscillation():
    diagram = sketch("t>f>late", "late", t=b.Clock(), f=b.Expression(["x"], "sin(90 * x)"), late=b.Delay(2.345))
    result = diagram.simulate(20)
    assert result["late"] == pytest.approx(np.sin(90 * np.maximum(result.t - 2.345, 0)), abs=2e-6)


def test_a_variable_delay_reads_the_past_forwards_and_backwards():
    diagram = sketch(
        "u>late.in d>late.delay", "late d", u=b.Square(1, 0.9), d=b.Sine(1, 0.3, 0, 1), late=b.VariableDelay(2.5)
    )
    result = diagram.simulate(10, output_step=0.0137)
    then = result.t - result["d"]
    assert result["late"] == pytest.approx(np.where(then < 0, 0, np.where(then * 0.9 % 1 < 0.5, 1, -1)))


@pytest.mark.parametrize(
    ("block", "options", "words"),
    [
        (b.Clock(), {"stop": 1e6, "output_step": 1e-6}, "rows"),
        (b.Noise(period=1e-15), {"stop": 1}, "u"),
        (b.Pulse(1, 1e-13, 2e-13), {"stop": 1}, "u"),
        (b.Sine(1, 1e13), {"stop": 1}, "u"),
        (b.Clock(), {"stop": 1, "max_step": 1e-15}, "max_step"),
    ],
)
def test_a_run_that_could_never_end_is_refused(block, options, words):
    with pytest.raises(bf.BlockflowError, match=rf"\b{words}\b"):
        sketch("", "u", u=block).simulate(**options)
