import math
import random

import numpy as np
import pytest
from benches import area, bench, trace, value
from numpy.testing import assert_allclose, assert_array_equal

import blockflow as bf
from blockflow.blocks import Clock, Expression, Integrator, Ramp, Sine
from blockflow.model import expressions

X = np.array([-2.5, -1, -0.25, 0, 0.5, 1, 1.75])
Y = np.array([1.5, -1, 2, -3, 0.5, 0.25, -0.75])


def of_x(text):
    return Expression(["x"], text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + y**3 / 2 - 2^-x", -(X**2) + Y**3 / 2 - 2**-X),
        ("(x > y) + 2 * (x >= y) + 4 * (x < y)", (X > Y) + 2 * (X >= Y) + 4 * (X < Y)),
        ("(x <= y) + 2 * (x == y) + 4 * (x != y)", (X <= Y) + 2 * (X == Y) + 4 * (X != Y)),
        ("(x and y) + 2 * (x > 0 or y > 0) + 4 * (not x)", (X != 0) + 2 * ((X > 0) | (Y > 0)) + 4 * (X == 0)),
        ("min(x, y, 0.3) + 10 * max(x, y)", np.minimum(np.minimum(X, Y), 0.3) + 10 * np.maximum(X, Y)),
        ("clip(x, -1, inf) + clip(y, -inf, 1)", np.maximum(X, -1) + np.minimum(Y, 1)),
        ("x % y + mod(y, 0.75)", X % Y + Y % 0.75),
        ("atan2(x, y) + hypot(x, y)", np.arctan2(X, Y) + np.hypot(X, Y)),
        ("round(x)", [-3, -1, 0, 0, 1, 1, 2]),
        ("where(x > 0, log(x), where(x, 1 / x, 7))", [-0.4, -1, -4, 7, *np.log(X[4:])]),
        ("x > 0 and sqrt(x) > 0.9", X > 0.81),
        ("1 / (1 + exp(1000 * abs(y) + 1000))", 0 * Y),
    ],
)
def test_an_expression_agrees_with_numpy_element_by_element(text, expected):
    assert_allclose(value(Expression(["x", "y"], text), {"x": X, "y": Y}), expected, rtol=1e-14)


@pytest.mark.parametrize("name", [name for name, function in expressions.FUNCTIONS.items() if function.most == 1])
def test_every_function_of_a_parameter_works_on_a_signal(name):
    x = np.array([0.2, 0.7]) + (name == "acosh")
    expected = getattr(np, f"arc{name[1:]}" if name.startswith("a") and name != "abs" else name)(x)
    assert_allclose(value(of_x(f"{name}(x)"), {"x": x}), expected, rtol=1e-14)


def random_formula(choose, depth):
    if not depth:
        return choose(["x", "y", "0.5", "2"])
    forms = ["({} + {})", "({} * {})", "({} - {})", "({} < {})", "({} and {})", "({} or {})", "(not {})", "(-{})"]
    forms += ["where({}, {}, {})", "max({}, {}, {})", "min({}, {})", "abs({})", "sign({})", "floor({})", "ceil({})"]
    return choose(forms).format(*(random_formula(choose, depth - 1) for _ in range(3)))


@pytest.mark.parametrize("seed", range(30))
def test_a_random_formula_means_the_same_of_signals_as_of_parameters(seed):
    text = random_formula(random.Random(seed).choice, 4)
    y = value(Expression(["x", "y"], text), {"x": X, "y": Y})
    assert_array_equal(y, expressions.evaluate(text, {"x": X, "y": Y}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(x - 1)", 2.5),
        ("max(x, 1) + min(x, 2)", 9),
        ("x > 1 and x < 1.001", 0.001),
        ("where(x < 1, 0, floor(10 * x))", 39),
        ("mod(x, 0.7) < 0.001", 0.005),
        ("sign(x - 0.5) + ceil(x) + round(x)", 2 + 6 + 4.5),
        ("floor(2 * abs(x - 1))", 3.5),
    ],
)
def test_jumps_and_corners_are_located(text, expected):
    assert area(of_x(text), {"x": Ramp()}, stop=3, solver="RK45", rtol=1e-3) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("text", ["sqrt(max(x, 0))", "where(x > 0, sqrt(x), 0)", "(x > 0) * sqrt(abs(x))"])
@pytest.mark.parametrize("solver", ["auto", "RK45", "Radau"])
def test_a_guarded_root_passes_through_zero(text, solver):
    half_cycle = math.gamma(0.75) / math.gamma(1.25) / (2 * math.sqrt(math.pi))
    # At the default rtol, SciPy's own RK45 misses this integral by up to 2e-4, for its slope is infinite at each root.
    total = area(of_x(text), {"x": Sine(1, 1)}, stop=2, solver=solver, rtol=1e-9, atol=1e-11)
    assert total == pytest.approx(2 * half_cycle, rel=1e-6)


def test_two_tanks_level_out_through_an_orifice():
    diagram = bf.Diagram()
    head = diagram.add("head", Integrator(1))
    diagram.connect(head, diagram.add("flow", of_x("-sign(x) * sqrt(abs(x))")), head)
    diagram.output("head", head)
    result = diagram.simulate(stop=4, output_step=0.5)
    assert_allclose(result["head"], np.maximum(1 - result.t / 2, 0) ** 2, atol=5e-5)


def test_t_is_the_time_unless_it_is_an_input():
    t, y = trace(Expression([], "t^2"), stop=1, step=0.25)
    assert_array_equal(y, t**2)
    assert value(Expression(["t"], "t + 1"), {"t": 5}) == 6


def test_parameters_are_read_anew_in_each_run_and_inputs_hide_them():
    parameters = {"k": 2, "x": 100, "e": 3, "gains": [1, 10, 20]}
    model = bench(of_x("k * x + e + gains[k - 1] + max(gains)"), {"x": 5}, parameters).compile()
    assert model.simulate(stop=1)["y"][0] == 43
    assert model.simulate(stop=1, parameters={"k": 3})["y"][0] == 58
    assert model.simulate(stop=1, parameters={"block.expression": "abs(x) * pi"})["y"][0] == 5 * math.pi


def test_a_fault_among_constants_counts_only_in_a_branch_that_is_taken():
    assert value(of_x("where(x > 0, 1 / k, 3)"), {"x": -1}, {"k": 0}) == 3
    with pytest.raises(bf.BlockflowError, match="block"):
        value(of_x("where(x > 0, 1 / k, 3)"), {"x": 1}, {"k": 0})


def test_expressions_of_the_greatest_length_work():
    assert value(of_x(f"x * max({','.join('1231' * 1200)})"), {"x": 2}) == 6
    assert value(of_x("+".join("x" * 5000)), {"x": 2}) == 10_000


@pytest.mark.parametrize("text", ["sqrt(x) > 0", "max(0, log(x))", "where(sqrt(x), 1, 2)", "floor(log(x))", "1^log(x)"])
def test_a_nan_does_not_vanish_in_a_decision(text):
    with pytest.raises(bf.BlockflowError, match="block"):
        value(of_x(text), {"x": -1})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x * gian", "did you mean 'gain'"),
        ("x[0]", "Demux"),
        ("max(x)", "Reduce"),
        ("x * gains", "Constant"),
        ("x * gains[2]", "no element 2"),
        ("clip(x, 1, 0)", "lower bound"),
    ],
)
def test_a_mistake_names_the_block_and_the_remedy(text, words):
    with pytest.raises(bf.BlockflowError, match=f"block.*{words}"):
        value(of_x(text), {"x": Clock()}, {"gain": 1, "gains": [1, 2]})


@pytest.mark.parametrize("text", ["x +", "len(str(print))", "x.real", 3])
def test_what_is_no_formula_is_refused_at_once(text):
    with pytest.raises(bf.BlockflowError):
        of_x(text)
