import numpy as np
import pytest
from sketch import FAMILIES, sketch

import blockflow as bf
from blockflow import blocks as b


def enabled_integral(**options):
    inner = sketch("u>x", "y=x", b.Subsystem(enable=True, **options), u=b.Input(), x=b.Integrator(10))
    return sketch("one>s.u on>s.enable", "s", one=b.Constant(1), on=b.Pulse(1, 1, 2, 1), s=inner)


@pytest.mark.parametrize("solver", FAMILIES)
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0, 0, 10, 10.5, 11, 11, 11, 11.5, 12]),
        ({"on_enable": "reset"}, [0, 0, 10, 10.5, 11, 11, 10, 10.5, 11]),
        ({"on_disable": "reset", "initial_outputs": {"y": -1}}, [-1, -1, 10, 10.5, -1, -1, 11, 11.5, -1]),
    ],
)
def test_an_enabled_subsystem_holds_or_resets(solver, options, expected):
    assert enabled_integral(**options).simulate(4, output_step=0.5, solver=solver)["s"] == pytest.approx(expected)


def counter(**options):
    blocks = {"one": b.Constant(1), "n": b.Sum("++"), "last": b.UnitDelay()}
    return sketch("one>n.in1 n>last>n.in2", "n", b.Subsystem(**options), **blocks)


@pytest.mark.parametrize(("edges", "count"), [("rising", 3), ("falling", 4), ("either", 7)])
def test_a_triggered_subsystem_runs_once_for_each_edge(edges, count):
    assert sketch("u>s", "s", u=b.Sine(1, 1, 0.3), s=counter(trigger=edges)).simulate(3.7)["s"][-1] == count


def test_a_triggered_subsystem_samples_at_the_crossing():
    inner = sketch("", "y=u", b.Subsystem(trigger="rising"), u=b.Input())
    diagram = sketch("t>s.u w>s.trigger", "s", t=b.Clock(), w=b.Sine(1, 1, -1), s=inner)
    assert diagram.simulate(2, output_step=1)["s"] == pytest.approx(
        [0, 1 / (2 * np.pi), 1 + 1 / (2 * np.pi)], abs=1e-12
    )


def test_a_trigger_inside_a_disabled_subsystem_does_not_fire():
    outer = sketch("u>c", "c", b.Subsystem(enable=True), u=b.Input(), c=counter(trigger="rising"))
    diagram = sketch("w>s.u on>s.enable", "s", w=b.Pulse(1, 0.1, 1, 0.5), on=b.Step(3), s=outer)
    assert diagram.simulate(5)["s"][-1] == 2


def test_a_disabled_subsystem_may_hold_what_has_no_value():
    inner = sketch("u>root", "root", b.Subsystem(enable=True), u=b.Input(), root=b.Sqrt())
    result = sketch("w>s.u w>s.enable", "s w", w=b.Sine(1, 1, -1), s=inner).simulate(2)
    assert result["s"] == pytest.approx(np.sqrt(np.maximum(result["w"], 0)), abs=1e-6)


def test_a_continuous_state_cannot_be_triggered():
    inner = sketch("one>x", "x", b.Subsystem(trigger="rising"), one=b.Constant(1), x=b.Integrator())
    with pytest.raises(bf.BlockflowError, match="s/x has a continuous state"):
        sketch("w>s", "s", w=b.Clock(), s=inner).compile()


def test_inner_parameters_shadow_outer_ones_and_paths_reach_inside():
    inner = sketch("", "c", b.Subsystem(parameters={"a": "a * 2", "z": "a + k"}), c=b.Constant("z"))
    model = sketch("", "y=s/c.out", bf.Diagram(parameters={"a": 3, "k": 1}), s=inner).compile()
    for parameters, value in [({}, 7), ({"a": 5}, 11), ({"s.a": 1}, 2), ({"s/c.value": "k / 4"}, 0.25)]:
        assert model.simulate(1, parameters=parameters)["y"][0] == value


def test_a_subsystem_cannot_include_itself():
    inner = b.Subsystem()
    inner.add("again", inner)
    with pytest.raises(bf.BlockflowError, match="include itself"):
        sketch("", "", s=inner).compile()


def test_a_ring_of_bare_wires_is_refused():
    with pytest.raises(bf.BlockflowError, match="no source"):
        sketch("s>s", "s", s=sketch("", "y=u", b.Subsystem(), u=b.Input())).compile()
