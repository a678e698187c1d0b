import numpy as np
import pytest
from benches import area, value
from numpy.testing import assert_allclose

import blockflow as bf
from blockflow.blocks import Atan2, Math, Power, Sine

OTHERS = {
    "exp10": lambda x: 10**x,
    "reciprocal_sqrt": lambda x: x**-0.5,
    "signed_sqrt": lambda x: np.sign(x) * abs(x) ** 0.5,
}


@pytest.mark.parametrize("name", Math.settings["function"].options)
def test_each_function_agrees_with_numpy(name):
    x = np.array([0.1, 0.5, 0.9]) + {"acosh": 1, "signed_sqrt": -0.5}.get(name, 0)
    expected = OTHERS.get(name) or getattr(np, f"arc{name[1:]}" if name.startswith("a") else name)
    assert_allclose(value(Math(name), {"in": x}), expected(x), rtol=1e-14)


@pytest.mark.parametrize(("name", "x"), [("log", 0), ("asin", 2), ("reciprocal", 0), ("exp", 1000)])
def test_an_argument_outside_the_domain_names_the_block(name, x):
    with pytest.raises(bf.BlockflowError, match="block"):
        value(Math(name), {"in": x})


def test_an_exponent_is_a_parameter_or_a_signal():
    assert_allclose(value(Power(3), {"in": [-2, 0.5]}), [-8, 0.125])
    assert_allclose(value(Power(), {"in": 4, "exponent": [0.5, -1]}), [2, 0.25])


def test_atan2_agrees_with_numpy_in_every_quadrant_and_on_the_axes():
    y, x = np.mgrid[-1:2, -1:2].reshape(2, -1)
    assert_allclose(value(Atan2(), {"y": y, "x": x}), np.arctan2(y, x))


@pytest.mark.parametrize("sense", [1, -1])
def test_the_jump_of_atan2_is_located(sense):
    circle = {"y": Sine(sense, 1), "x": Sine(1, 1, np.pi / 2)}
    assert area(Atan2(), circle, stop=2.25, solver="RK45", rtol=1e-3) == pytest.approx(sense * np.pi / 16, abs=1e-10)
