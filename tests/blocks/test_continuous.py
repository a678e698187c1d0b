import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import rig

import blockflow as bf
from blockflow.blocks import (
    Clock,
    Constant,
    Delay,
    Derivative,
    Gain,
    Integrator,
    Lag,
    LeadLag,
    Pulse,
    Ramp,
    SecondOrderIntegrator,
    Sine,
    Step,
    Sum,
    VariableDelay,
)

RADIAN = 1 / (2 * np.pi)  # the frequency of sin t


def respond(block, source, stop=4, **ports):
    result = rig(block, "out", **{"in": source}, **ports).simulate(stop=stop, output_step=0.05)
    return result.t, result["out"]


def test_integrator_integrates_each_element_from_its_own_start():
    t, y = respond(Integrator(initial=[1, -2]), Sine(1, RADIAN))
    assert_allclose(y, np.add.outer(1 - np.cos(t), [1, -2]), atol=2e-5)


def test_integrator_leaves_a_limit_as_soon_as_its_input_turns():
    t, y = respond(Integrator(lower=-0.5, upper=1), Step(2, 1, -1))
    assert_allclose(y, np.interp(t, [0, 1, 2, 3.5], [0, 1, 1, -0.5]), atol=1e-8)


@pytest.mark.parametrize(
    ("edges", "times"), [("rising", [1, 3]), ("falling", [1.5, 3.5]), ("either", [1, 1.5, 3, 3.5])]
)
def test_integrator_resets_to_its_initial_value_at_the_edges_of_a_pulse(edges, times):
    t, y = respond(Integrator(initial=2, reset=edges), 1, reset=Pulse(1, 0.5, 2, 1))
    latest = np.array([0, *times])[np.searchsorted(times, t + 1e-9)]
    assert_allclose(y, 2 + t - latest, atol=1e-8)


def test_integrator_resets_to_a_function_of_its_own_output():
    diagram = rig(Integrator(reset="rising"), "out", reset=Ramp(1, initial=-1.01), **{"in": 1})
    diagram.connect("block", diagram.add("rebound", Gain(-0.5)), "block.reset_value")
    result = diagram.simulate(stop=2, output_step=0.1)
    assert_allclose(result["out"], np.where(result.t < 1.01, result.t, result.t - 1.5 * 1.01), atol=1e-8)


def test_integrator_starts_and_restarts_from_a_port():
    block = Integrator(lower=1, reset="rising")
    t, y = respond(block, 1, initial_value=Ramp(2, initial=3), reset=Step(2, -1, 1))
    assert_allclose(y, np.where(t < 2, 3 + t, 7 + t - 2), atol=1e-8)


def test_a_bare_name_means_the_input_of_an_integrator_without_reset():
    diagram = bf.Diagram()
    diagram.connect(diagram.add("one", Constant(1)), diagram.add("x", Integrator()))
    diagram.output("x", "x")
    assert diagram.simulate(stop=2)["x"][-1] == pytest.approx(2)


def test_second_order_integrator_follows_a_parabola_until_its_rate_is_limited():
    block = SecondOrderIntegrator(initial=1, initial_rate=-1, upper_rate=3)
    result = rig(block, "out", **{"in": 2}).simulate(stop=4, rtol=1e-9)
    t = result.t
    assert_allclose(result["out"], np.where(t < 2, 1 - t + t**2, 3 + 3 * (t - 2)), atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_second_order_integrator_stops_dead_at_a_limit_until_pulled_away(sign):
    block = SecondOrderIntegrator(lower=-1.21, upper=1.21)
    result = rig(block, "out rate", **{"in": Step(2, 2 * sign, -2 * sign)}).simulate(stop=3.4, output_step=0.2)
    t = result.t
    assert_allclose(sign * result["out"], np.minimum(t**2, 1.21) - np.maximum(t - 2, 0) ** 2, atol=1e-5)
    assert_allclose(sign * result["rate"], np.where(t < 1.1, 2 * t, -2 * np.maximum(t - 2, 0)), atol=1e-5)


def test_lag_approaches_its_input_exponentially():
    t, y = respond(Lag(0.5, gain=3, initial=1), 2)
    assert_allclose(y, 6 - 5 * np.exp(-t / 0.5), atol=3e-5)


def test_lag_does_not_wind_up():
    t, y = respond(Lag(1, upper=0.5), Step(2, 1, 0))
    assert_allclose(y, np.where(t < 2, np.minimum(1 - np.exp(-t), 0.5), 0.5 * np.exp(2 - t)), atol=1e-5)


def test_lag_without_a_time_constant_is_a_limited_gain():
    t, y = respond(Lag(0, gain=2, lower=-1, upper=1.5), Sine(1, RADIAN))
    assert_allclose(y, np.clip(2 * np.sin(t), -1, 1.5), atol=1e-9)


@pytest.mark.parametrize("lead", [2, 0, -1])
def test_lead_lag_jumps_by_the_ratio_of_its_time_constants(lead):
    t, y = respond(LeadLag(lead, 0.5, gain=3, initial=1), 1)
    assert_allclose(y, 3 + 2 * (lead / 0.5 - 1) * np.exp(-t / 0.5), atol=5e-5)


def test_lead_lag_without_time_constants_is_a_gain():
    t, y = respond(LeadLag(0, 0, gain=3), Clock())
    assert_allclose(y, 3 * t)


def test_derivative_starts_from_rest_at_its_first_input():
    t, y = respond(Derivative(0.2), Ramp(3, initial=5))
    assert_allclose(y, 3 * (1 - np.exp(-t / 0.2)), atol=2e-4)


def test_derivative_starts_at_rest_in_an_algebraic_loop():
    diagram = rig(Sum("+-"), "out", in1=Ramp(1, initial=1))
    diagram.connect("block", diagram.add("rate", Derivative(0.01)), "block.in2")
    result = diagram.simulate(stop=3)
    assert_allclose(result["out"], result.t + np.exp(-result.t / 1.01), atol=1e-5)


def test_derivative_sees_a_step_from_its_initial_input():
    t, y = respond(Derivative(0.5, gain=0.5, initial_input=0), 1)
    assert_allclose(y, np.exp(-t / 0.5), atol=1e-5)


@pytest.mark.parametrize("delay", [0, 0.001, 0.73])
def test_delay_shifts_a_sine(delay):
    t, y = respond(Delay(delay, initial=-3), Sine(1, 1, phase=1))
    assert_allclose(y, np.where(t < delay, -3, np.sin(2 * np.pi * (t - delay) + 1)), atol=1e-5)


def test_delay_in_a_loop_follows_the_method_of_steps():
    diagram = bf.Diagram()
    x = diagram.add("x", Integrator(initial=1))
    diagram.connect(x, diagram.add("late", Delay(1, initial=1)), diagram.add("minus", Gain(-1)), x)
    diagram.output("x", x)
    result = diagram.simulate(stop=3, output_step=0.1)
    t = result.t
    assert_allclose(result["x"], 1 - t + np.maximum(t - 1, 0) ** 2 / 2 - np.maximum(t - 2, 0) ** 3 / 6, atol=1e-5)


def test_variable_delay_looks_back_by_its_second_input():
    t, y = respond(VariableDelay(2, initial=-3), Sine(1, 0.5), delay=Sine(0.5, 0.2, offset=0.61))
    then = t - 0.61 - 0.5 * np.sin(0.4 * np.pi * t)
    assert_allclose(y, np.where(then < 0, -3, np.sin(np.pi * then)), atol=1e-5)


def test_variable_delay_of_zero_passes_its_input():
    t, y = respond(VariableDelay(1), Sine(1, 0.5, phase=1), delay=0)
    assert_allclose(y, np.sin(np.pi * t + 1), atol=1e-5)


@pytest.mark.parametrize("slope", [1, -1])
def test_a_delay_outside_its_range_ends_the_run(slope):
    with pytest.raises(bf.BlockflowError, match=r"block.*max_delay"):
        respond(VariableDelay(2), Clock(), delay=Ramp(slope, initial=1))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (Integrator(lower=1, upper=-1), "lower .* above upper"),
        (Integrator(initial=2, upper=1), "block"),
        (LeadLag(1, 0), "pure derivative"),
        (SecondOrderIntegrator(upper=1, lower_rate=1, initial_rate=1), "must include 0"),
    ],
)
def test_parameters_that_do_not_fit_together_are_refused(block, message):
    with pytest.raises(bf.BlockflowError, match=message):
        respond(block, 1)
