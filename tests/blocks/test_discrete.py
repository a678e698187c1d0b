import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import rig
from scipy import signal

import blockflow as bf
from blockflow.blocks import (
    Clock,
    Constant,
    DiscreteDelay,
    DiscreteIntegrator,
    DiscreteStateSpace,
    DiscreteTransferFunction,
    DiscreteZeroPole,
    Input,
    Max,
    Previous,
    Pulse,
    Sine,
    Step,
    Subsystem,
    Sum,
    Table,
    UnitDelay,
    ZeroOrderHold,
)

WAVE = Sine(1, 0.3, phase=1)
SAMPLES = np.sin(0.6 * np.pi * np.arange(41) / 10 + 1)
FRACTION = [1, 0.5], [2, -1, 0.4]


def respond(block, source=WAVE, **ports):
    return rig(block, "out", **{"in": source}, **ports).simulate(stop=4, output_step=0.1)["out"]


def triggered(block):
    """The block's output just after triggers at t = 1, 2 and 4, with the time as its input."""
    inner = Subsystem(trigger="rising")
    inner.connect(inner.add("in", Input()), inner.add("block", block))
    inner.output("out", "block")
    trigger = Table([0, 1, 1.5, 2, 2.5, 4], [[-1], [1], [-1], [1], [-1], [1]], interpolation="hold")
    return rig(inner, "out", trigger=trigger, **{"in": Clock()}).simulate(stop=5, output_step=1)["out"][[1, 2, 4]]


def test_hold_is_initial_until_its_first_tick():
    y = respond(ZeroOrderHold(0.3, offset=0.2, initial=7))
    assert_allclose(y, [7, 7, *np.repeat(SAMPLES[2::3], 3)], atol=1e-12)


@pytest.mark.parametrize("kind", [UnitDelay, Previous])
def test_a_delay_of_one_tick(kind):
    assert_allclose(respond(kind(0.1, initial=7)), [7, *SAMPLES[:-1]], atol=1e-12)


@pytest.mark.parametrize("steps", [0, 1, 5])
def test_a_delay_of_several_ticks(steps):
    assert_allclose(respond(DiscreteDelay(steps, 0.1, initial=7)), ([7] * steps + list(SAMPLES))[:41], atol=1e-12)


def test_each_element_may_have_its_own_delay():
    y = respond(DiscreteDelay([1, 3], 0.1))
    assert_allclose(y.T, [[0, *SAMPLES[:-1]], [0, 0, 0, *SAMPLES[:-3]]], atol=1e-12)


@pytest.mark.parametrize("kind", [UnitDelay, Previous])
def test_in_a_triggered_subsystem_a_tick_is_a_trigger(kind):
    assert_allclose(triggered(kind(initial=7)), [7, 1, 2])


def test_previous_latches_a_loop_without_a_period():
    diagram = rig(Max(), "out", in1=Table([0, 1, 2, 3], [[1], [5], [2], [6]], interpolation="hold"))
    diagram.connect("block", diagram.add("memory", Previous()), "block.in2")
    assert list(diagram.simulate(stop=4, output_step=1)["out"]) == [1, 5, 5, 6, 6]


def test_previous_refuses_an_input_that_varies_continuously():
    with pytest.raises(bf.BlockflowError, match=r"block.*give it a period"):
        respond(Previous())


def test_a_counter_on_previous_without_a_period_is_an_error():
    diagram = rig(Sum("++"), "out", in1=1)
    diagram.connect("block", diagram.add("memory", Previous()), "block.in2")
    with pytest.raises(bf.BlockflowError, match="memory"):
        diagram.simulate(stop=1)


@pytest.mark.parametrize(
    ("method", "rule"), [("forward", "euler"), ("backward", "backward_diff"), ("trapezoidal", "bilinear")]
)
def test_integrator_agrees_with_scipy(method, rule):
    numerator, denominator, _ = signal.cont2discrete(([3], [1, 0]), 0.1, rule)
    y = respond(DiscreteIntegrator(0.1, initial=2, gain=3, method=method))
    assert_allclose(y, 2 + signal.lfilter(numerator[0], denominator, SAMPLES), atol=1e-12)


def test_integrator_does_not_wind_up():
    y = respond(DiscreteIntegrator(0.1, lower=-0.5, upper=1), Step(2, 1, -1))
    assert_allclose(y, np.interp(np.arange(41), [0, 10, 20, 35], [0, 1, 1, -0.5]), atol=1e-12)


@pytest.mark.parametrize(("edges", "ticks"), [("rising", [20, 40]), ("falling", [5, 25]), ("either", [5, 20, 25, 40])])
def test_integrator_resets_at_the_edges_of_a_pulse(edges, ticks):
    y = respond(DiscreteIntegrator(0.1, initial=2, reset=edges), 1, reset=Pulse(1, 0.5, 2))
    k = np.arange(41)
    assert_allclose(y, 2 + 0.1 * (k - np.array([0, *ticks])[np.searchsorted(ticks, k, side="right")]), atol=1e-12)


def test_a_triggered_integrator_uses_the_time_between_triggers():
    assert_allclose(triggered(DiscreteIntegrator(method="trapezoidal")), (np.array([1, 2, 4]) ** 2 - 1) / 2)


@pytest.mark.parametrize("fraction", [FRACTION, ([1, 0.5, 2], [2, -1, 0.4]), ([3], [2]), ([1, 2, 3], [1, 0, 0])])
def test_transfer_function_agrees_with_scipy(fraction):
    padded = [0] * (len(fraction[1]) - len(fraction[0])) + fraction[0]
    y = respond(DiscreteTransferFunction(*fraction, 0.1))
    assert_allclose(y, signal.lfilter(padded, fraction[1], SAMPLES), atol=1e-12)


def test_a_narrow_filter_of_high_order_survives_as_zeros_and_poles():
    roots = signal.butter(12, 0.01, output="zpk")
    result = rig(DiscreteZeroPole(*roots, period=1), "out", **{"in": 1}).simulate(stop=2000, output_step=1)
    assert_allclose(result["out"], signal.sosfilt(signal.zpk2sos(*roots), np.ones(2001)), atol=1e-9)


def test_state_space_with_several_inputs_and_outputs():
    matrices = [[0.5, 0.2], [-0.3, 0.9]], [[1, 0], [0.5, 2]], [[1, 0], [0, 1], [1, -1]], [[0, 0], [0, 1], [2, 0]]
    y = respond(DiscreteStateSpace(*matrices, initial=[1, -1], period=0.1, offset=0.1), Constant([1, 2]))
    assert_allclose(y[0], [1, -1, 2])
    assert_allclose(y[1:], signal.dlsim((*matrices, 0.1), np.tile([1, 2], (40, 1)), x0=[1, -1])[1], atol=1e-12)


@pytest.mark.parametrize("kind", [DiscreteTransferFunction, DiscreteZeroPole, DiscreteStateSpace])
@pytest.mark.parametrize(
    "system",
    [
        signal.dlti(*FRACTION, dt=0.1),
        signal.dlti(*FRACTION, dt=0.1).to_zpk(),
        signal.dlti(*FRACTION, dt=0.1).to_ss(),
        control.tf(*FRACTION, 0.1),
        control.ss(control.tf(*FRACTION, 0.1)),
    ],
    ids=lambda system: type(system).__name__,
)
def test_systems_of_other_libraries_bring_their_period(kind, system):
    assert_allclose(respond(kind(system)), signal.lfilter([0, *FRACTION[0]], FRACTION[1], SAMPLES), atol=1e-12)


def test_a_system_with_no_stated_period_takes_one():
    assert DiscreteTransferFunction(signal.dlti([1], [1, 2]), period=3) == DiscreteTransferFunction([1], [1, 2], 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DiscreteTransferFunction(signal.lti(*FRACTION)), "use TransferFunction"),
        (lambda: DiscreteStateSpace(control.tf(*FRACTION)), "use StateSpace"),
        (lambda: DiscreteZeroPole(control.tf(*FRACTION, 0.1), period=0.2), "already gives period"),
        (lambda: DiscreteTransferFunction(signal.dlti(*signal.butter(12, 0.01, output="zpk"))), "rounding would spoil"),
        (lambda: DiscreteTransferFunction([1, 0], [1], 0.1), "more zeros"),
        (lambda: DiscreteIntegrator(0.1, initial=2, upper=1), "initial .* above upper"),
        (lambda: DiscreteDelay(1.5, 0.1), "whole number"),
        (lambda: ZeroOrderHold(), "period"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(bf.BlockflowError, match=message):
        respond(make())
