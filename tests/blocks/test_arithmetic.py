import math

import numpy as np
import pytest
from benches import area, bench, trace, value
from numpy.testing import assert_allclose, assert_array_equal

import blockflow as bf
from blockflow.blocks import (
    Abs,
    Clock,
    Constant,
    Gain,
    MatrixGain,
    Max,
    Min,
    Modulo,
    Product,
    Ramp,
    Reduce,
    Rounding,
    Sign,
    Sine,
    Sqrt,
    Sum,
    UnitConversion,
)

X = np.array([-2.5, -1.7, -1, -0.5, -0.2, 0, 0.49999999999999994, 0.5, 1, 1.5, 2.5, 3.2])
# RK45 integrates straight pieces exactly, but only if their ends are located.
EXACT = {"solver": "RK45", "rtol": 1e-3}


def test_gain_works_element_by_element():
    assert_array_equal(value(Gain(3), {"in": X}), 3 * X)
    assert_array_equal(value(Gain([1, 2]), {"in": 5}), [5, 10])


def test_matrix_gain_agrees_with_numpy():
    matrix = np.random.default_rng(0).normal(size=(3, len(X)))
    assert_allclose(value(MatrixGain(matrix), {"in": X}), matrix @ X, rtol=1e-13)
    assert value(MatrixGain([1, 2]), {"in": [3, 4]}) == 11


def test_sum_and_product_follow_their_symbols():
    inputs = {"in1": 2, "in2": X, "in3": 8}
    assert_array_equal(value(Sum("-+-"), inputs), -2 + X - 8)
    assert_array_equal(value(Product("/*/"), inputs), X / 16)


@pytest.mark.parametrize("symbols", ["", "+*", "+ -", 2])
def test_other_symbols_are_refused(symbols):
    with pytest.raises(bf.BlockflowError, match="signs must be"):
        Sum(symbols)


def test_a_sum_keeps_its_unit_and_refuses_a_mixture():
    metres = Constant(1, unit="m")
    assert bench(Sum(), {"in1": metres, "in2": 1}).simulate(stop=1).units["y"] == "m"
    with pytest.raises(bf.BlockflowError, match="block"):
        value(Sum(), {"in1": metres, "in2": Constant(1, unit="W")})


@pytest.mark.parametrize("elements", [[3], [2, -4, 7, 0.5]])
@pytest.mark.parametrize(
    ("operation", "expected"), [("sum", sum), ("product", np.prod), ("mean", np.mean), ("min", min), ("max", max)]
)
def test_reduce_agrees_with_numpy(operation, expected, elements):
    assert value(Reduce(operation), {"in": elements}) == expected(elements)


def test_min_and_max_agree_with_numpy():
    inputs = {"in1": X, "in2": 0.7, "in3": -X}
    assert_array_equal(value(Min(3), inputs), np.minimum(-abs(X), 0.7))
    assert_array_equal(value(Max(3), inputs), np.maximum(abs(X), 0.7))
    assert value(Max(1), {"in1": 4}) == 4


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (Abs(), abs(X)),
        (Sign(), np.sign(X)),
        (Rounding("floor"), np.floor(X)),
        (Rounding("ceil"), np.ceil(X)),
        (Rounding("trunc"), np.trunc(X)),
        (Rounding(), [-3, -2, -1, -1, 0, 0, 0, 1, 1, 2, 3, 3]),
        (Modulo(0.75), np.mod(X, 0.75)),
        (Modulo(-0.75), np.mod(X, -0.75)),
        (Modulo(0.75, "dividend"), np.fmod(X, 0.75)),
        (Modulo(-0.75, "dividend"), np.fmod(X, -0.75)),
    ],
    ids=repr,
)
def test_functions_with_corners_agree_with_numpy(block, expected):
    assert_allclose(value(block, {"in": X}), expected, atol=1e-15)


@pytest.mark.parametrize("rate", [1, -1])
@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (Abs(), (1.3**2 + 2.7**2) / 2),
        (Sign(), 2.7 - 1.3),
        (Rounding("floor"), -0.6 - 1 + 1 + 1.4),
        (Rounding("ceil"), -0.3 + 1 + 2 + 2.1),
        (Rounding("trunc"), -0.3 + 1 + 1.4),
        (Rounding(), -0.8 + 1 + 2 + 0.6),
        (Modulo(1), 2),
        (Modulo(1, "dividend"), 0.5 + (0.7**2 - 0.3**2) / 2),
    ],
    ids=repr,
)
def test_corners_are_located_on_the_way_from_minus_1_3_to_2_7_and_back(block, expected, rate):
    ramp = Ramp(rate, 0, 0.7 - 2 * rate)
    assert area(block, {"in": ramp}, stop=4, **EXACT) == pytest.approx(expected, abs=1e-9)


def test_a_change_of_leader_is_located():
    assert area(Max(), {"in1": Ramp(), "in2": 1}, stop=3, **EXACT) == pytest.approx(5, abs=1e-10)
    assert area(Min(), {"in1": Ramp(), "in2": 1}, stop=3, **EXACT) == pytest.approx(2.5, abs=1e-10)
    assert area(Reduce("min"), {"in": Ramp([1, 0, -1], 0, [0, 1, 3])}, stop=3, **EXACT) == pytest.approx(2, abs=1e-10)


def test_sqrt_agrees_with_numpy():
    assert_array_equal(value(Sqrt(), {"in": abs(X)}), np.sqrt(abs(X)))


def test_the_root_of_an_absolute_value_passes_through_zero():
    diagram = bench(Abs(), {"in": Sine(1, 1, 0.3)})
    diagram.connect("block", diagram.add("root", Sqrt()))
    diagram.output("root", "root")
    result = diagram.simulate(stop=2, output_step=0.01)
    assert_allclose(result["root"], np.sqrt(abs(np.sin(2 * np.pi * result.t + 0.3))), atol=1e-12)


def test_a_divisor_may_be_a_signal():
    t, y = trace(Modulo(), {"in": 10, "divisor": Ramp(1, 0, math.e)}, stop=5, step=0.1)
    assert_allclose(y, np.mod(10, math.e + t), atol=1e-12)


@pytest.mark.parametrize(
    ("from_", "to", "given", "expected"),
    [("rpm", "rad/s", 60, 2 * math.pi), ("°C", "K", 20, 293.15), ("m³/h", "L/s", 3.6, 1), ("kW", "W", 2, 2000)],
)
def test_units_are_converted(from_, to, given, expected):
    result = bench(UnitConversion(from_, to), {"in": Constant(given, unit=from_)}).simulate(stop=1)
    assert result["y"][0] == pytest.approx(expected, rel=1e-14)
    assert result.units["y"] == to


@pytest.mark.parametrize(
    ("block", "inputs", "words"),
    [
        (Sqrt(), {"in": -1}, ""),
        (Product("*/"), {"in1": 1, "in2": 0}, ""),
        (Modulo(), {"in": 1, "divisor": 0}, ""),
        (Modulo(0), {"in": 1}, "divisor"),
        (Modulo(), {"in": 1}, "wire the input divisor"),
        (Modulo(2), {"in": 1, "divisor": 3}, "not both"),
        (MatrixGain([[1, 2], [3, 4]]), {"in": [1, 2, 3]}, ""),
        (UnitConversion("m", "kg"), {"in": 1}, "cannot be converted"),
        (UnitConversion("m", "km"), {"in": Clock()}, ""),
    ],
)
def test_what_has_no_answer_is_an_error_naming_the_block(block, inputs, words):
    with pytest.raises(bf.BlockflowError, match=f"block.*{words}"):
        value(block, inputs)


def test_a_matrix_given_to_gain_points_to_matrix_gain():
    with pytest.raises(bf.BlockflowError, match="use MatrixGain"):
        Gain([[1, 2], [3, 4]])
