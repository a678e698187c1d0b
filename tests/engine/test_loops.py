import numpy as np
import pytest
from scipy.optimize import brentq
from sketch import FAMILIES, sketch

import blockflow as bf
from blockflow import blocks as b


def feedback(gain, source, **more):
    return sketch("u>e.in1 e>k>e.in2", "y=k", u=source, e=b.Sum("+-"), k=b.Gain(gain), **more)


@pytest.mark.parametrize("gain", [0.5, 1, 30, 1e6, -3, -0.999])
@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
def test_a_linear_loop_is_solved_at_any_gain_and_scale(gain, size):
    result = feedback(gain, b.Sine(size, 1)).simulate(1)
    assert result["y"] == pytest.approx(
        size * np.sin(2 * np.pi * result.t) * gain / (1 + gain), rel=1e-8, abs=size * 1e-9
    )


@pytest.mark.parametrize("solver", FAMILIES)
def test_a_loop_inside_a_differential_equation(solver):
    diagram = sketch("x>e.in1 e>k>e.in2 k>x", "x", x=b.Integrator(1), e=b.Sum("--"), k=b.Gain(3))
    result = diagram.simulate(4, solver=solver)
    assert result["x"] == pytest.approx(np.exp(-0.75 * result.t), abs=1e-5)


def test_a_loop_through_a_saturation_follows_its_corners():
    diagram = sketch("u>e.in1 e>k>s>e.in2", "u s", u=b.Sine(3, 1), e=b.Sum("+-"), k=b.Gain(50), s=b.Saturation(-1, 1))
    result = diagram.simulate(2)
    assert result["s"] == pytest.approx(np.clip(result["u"] * 50 / 51, -1, 1), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "function"), [("2 - log(y)", lambda y: 2 - np.log(y)), ("1 + 1/y", lambda y: 1 + 1 / y)]
)
def test_a_loop_that_has_no_value_at_zero_is_solved(text, function):
    result = sketch("f>f", "f", f=b.Expression(["y"], text)).simulate(1)
    assert result["f"] == pytest.approx(brentq(lambda y: function(y) - y, 0.1, 9), abs=1e-10)


def test_a_vector_loop_solves_a_linear_system():
    matrix = np.array([[0, 2, 1], [3, -1, 0.5], [1, 1, 4]])
    diagram = sketch("u>e.in1 e>k>e.in2", "e", u=b.Constant([1, 2, 3]), e=b.Sum("+-"), k=b.MatrixGain(matrix))
    assert diagram.simulate(1)["e"][-1] == pytest.approx(np.linalg.solve(np.eye(3) + matrix, [1, 2, 3]), rel=1e-10)


def test_a_loop_through_a_hold_is_solved_at_each_tick():
    diagram = sketch("u>e.in1 e>hold>k>e.in2", "k", u=b.Clock(), e=b.Sum("+-"), hold=b.ZeroOrderHold(1), k=b.Gain(3))
    result = diagram.simulate(3, output_step=0.5)
    assert result["k"] == pytest.approx(0.75 * np.floor(result.t))


@pytest.mark.parametrize("source", [b.Constant(1), b.Constant(0)])
def test_a_loop_with_no_solution_or_many_is_named(source):
    with pytest.raises(bf.SimulationError, match=r"algebraic loop through (e, k|k, e)"):
        feedback(-1, source).simulate(1)


def test_a_loop_that_loses_its_solution_fails_there():
    diagram = sketch("t>f.x f>f.y", "f", t=b.Clock(), f=b.Expression(["x", "y"], "y^2 + x"))
    with pytest.raises(bf.SimulationError, match="loop through f") as caught:
        diagram.simulate(1)
    assert caught.value.time == pytest.approx(0.25, abs=1e-4)
