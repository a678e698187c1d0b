import fractions
import functools
import logging
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import rig
from scipy.integrate import solve_ivp

import blockflow as bf
from blockflow.blocks import Clock, Constant, Gain, PythonFunction, PythonODE


def notices(caplog):
    return [record for record in caplog.records if record.levelno >= logging.WARNING]


def square(x):
    return x * x


def test_arguments_become_ports_time_and_parameters():
    def drag(speed, t, area, coefficient=0.5, label="unused", *, terms: int = 2):
        return coefficient * area * square(speed) + math.sin(t) + len(range(terms))

    block = PythonFunction(drag, parameters={"area": 3})
    assert list(block.input_ports()) == ["speed"]
    model = rig(block, "out", speed=Constant([1, 2])).compile()
    result = model.simulate(stop=1, parameters={"block.coefficient": 2})
    assert_allclose(result["out"], np.add.outer(np.sin(result.t) + 2, [6, 24]))


def test_several_outputs_and_vectors_are_compiled(caplog):
    def split(v, weights):
        v *= weights
        return v.sum(), (v[0], 7)

    block = PythonFunction(
        split, outputs=["total", "pair"], parameters={"weights": [1, 2, 3]}, widths={"v": 3, "pair": 2}
    )
    result = rig(block, "total pair", v=Constant([4, 5, 6])).simulate(stop=1)
    assert_allclose(result["total"], 32)
    assert_allclose(result["pair"][-1], [4, 7])
    assert not notices(caplog)


def test_closures_over_different_values_are_not_confused():
    def scaling(factor):
        return PythonFunction(lambda x: factor * x)

    assert [rig(scaling(factor), "out", x=1).simulate(stop=1)["out"][-1] for factor in (2.0, 3.0)] == [2, 3]


def test_names_that_blocks_reserve_are_free_to_use():
    block = PythonFunction(lambda in_, d, next, type=2.0: in_ + d * next * type)
    assert rig(block, "out", d=2, next=3, **{"in": 1}).simulate(stop=1)["out"][-1] == 13


def test_what_numba_cannot_compile_is_called_in_python(caplog):
    block = PythonFunction(lambda x: float(fractions.Fraction(x) / 4))
    result = rig(block, "out", x=Clock()).simulate(stop=1)
    assert_allclose(result["out"], result.t / 4)
    assert len(notices(caplog)) == 1


def test_any_callable_with_a_signature_will_do():
    block = PythonFunction(functools.partial(lambda gain, x: gain * x, 3))
    assert rig(block, "out", x=2).simulate(stop=1)["out"][-1] == 6


def test_with_a_period_the_outputs_are_held():
    result = rig(PythonFunction(square, period=0.5), "out", x=Clock()).simulate(stop=1, output_step=0.25)
    assert_allclose(result["out"], [0, 0, 0.25, 0.25, 1])


def compiled_failure(x):
    if x > 0.5:
        raise ValueError("too far")
    return x


def interpreted_failure(x):
    return compiled_failure(float(fractions.Fraction(x)))


@pytest.mark.parametrize("function", [compiled_failure, interpreted_failure])
def test_an_exception_surfaces_with_the_name_of_the_block(function):
    with pytest.raises(bf.BlockflowError, match=r"block.*too far"):
        rig(PythonFunction(function), "out", x=Clock()).simulate(stop=1)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda x: np.full(3, x), {"widths": {"out": 2}}),
        (lambda x: np.full(3, x), {"widths": {"out": 20}}),
        (lambda x: (x, x), {}),
        (lambda x: None, {}),
    ],
)
def test_a_result_of_the_wrong_shape_is_an_error(function, options):
    with pytest.raises(bf.BlockflowError, match="block"):
        rig(PythonFunction(function, **options), "out", x=1).simulate(stop=1)


def test_an_ode_has_no_feedthrough():
    block = PythonODE(lambda x, v, force, mass=2: (v, force / mass), {"x": 1, "v": 0})
    diagram = rig(block, "x v")
    diagram.connect("block.x", diagram.add("spring", Gain(-8)), "block")
    model = diagram.compile()
    result = model.simulate(stop=3, parameters={"block.initial_x": 0.5})
    assert not model.loops
    assert_allclose(result["x"], 0.5 * np.cos(2 * result.t), atol=2e-5)
    assert_allclose(result["v"], -np.sin(2 * result.t), atol=2e-5)


def test_a_right_hand_side_written_for_scipy_runs_unchanged(caplog):
    def van_der_pol(t, y, mu=1.5):
        return [y[1], mu * (1 - y[0] ** 2) * y[1] - y[0] + np.sin(t)]

    result = rig(PythonODE(van_der_pol, {"y": [2, 0]}), "y").simulate(stop=5, rtol=1e-9, atol=1e-11)
    expected = solve_ivp(van_der_pol, (0, 5), [2, 0], "DOP853", result.t, rtol=1e-11, atol=1e-12).y
    assert_allclose(result["y"].T, expected, atol=1e-6)
    assert not notices(caplog)


def test_a_diagram_with_a_function_is_not_saved(tmp_path):
    with pytest.raises(bf.BlockflowError, match="block"):
        rig(PythonFunction(square), "out", x=1).save(tmp_path / "code.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PythonFunction("x + 1"), "not a function"),
        (lambda: PythonFunction(lambda *terms: 0), "one argument for each input"),
        (lambda: PythonFunction(square, outputs=["a b"]), "outputs must be"),
        (lambda: PythonFunction(square, outputs="x"), "used twice"),
        (lambda: PythonFunction(square, parameters={"y": 1}), "unknown argument 'y'"),
        (lambda: PythonFunction(square, widths={"outt": 2}), "did you mean 'out'"),
        (lambda: PythonFunction(square, widths={"x": 0}), "width of x"),
        (lambda: PythonFunction(square, offset=1), "without a period"),
        (lambda: PythonODE(square, [1]), "states must map"),
        (lambda: PythonODE(lambda x, v: (v, -x), {"v": 0, "x": 1}), "order of the function's arguments: x, v"),
    ],
)
def test_a_declaration_that_does_not_fit_the_function_is_refused(make, message):
    with pytest.raises(bf.BlockflowError, match=message):
        make()
