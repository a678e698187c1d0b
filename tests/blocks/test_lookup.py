import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import rig
from scipy.interpolate import RegularGridInterpolator, interp1d

import blockflow as bf
from blockflow.blocks import Clock, Constant, Integrator, Lookup1D, Lookup2D, Sine

POINTS, VALUES = [-1, -0.3, 0.4, 1.5], [2, -1, 0.5, 4]
COLUMNS, GRID = [-0.5, 0.2, 1], [[1, 2, 0], [3, -1, 4], [0, 5, 2], [7, 1, -3]]
OPTIONS = [("linear", "clip"), ("linear", "extrapolate"), ("previous", "clip"), ("nearest", "clip")]


@pytest.mark.parametrize(("method", "outside"), OPTIONS)
def test_one_dimension_agrees_with_scipy(method, outside):
    result = rig(Lookup1D(POINTS, VALUES, method, outside), "out", **{"in": Sine(2, 0.13)}).simulate(stop=10)
    x = 2 * np.sin(0.26 * np.pi * result.t)
    expected = interp1d(POINTS, VALUES, method, fill_value="extrapolate")(
        np.clip(x, -1, 1.5) if outside == "clip" else x
    )
    assert_allclose(result["out"], expected, atol=1e-12)


@pytest.mark.parametrize(("method", "outside"), OPTIONS)
def test_the_points_give_exactly_their_values(method, outside):
    result = rig(Lookup1D(POINTS, VALUES, method, outside), "out", **{"in": Constant(POINTS)}).simulate(stop=1)
    assert list(result["out"][-1]) == VALUES


@pytest.mark.parametrize(("method", "outside"), OPTIONS)
def test_two_dimensions_agree_with_scipy(method, outside):
    block = Lookup2D(POINTS, COLUMNS, GRID, method, outside)
    result = rig(block, "out", row=Sine(2, 0.13), column=Sine(1.5, 0.31)).simulate(stop=10)
    x, y = 2 * np.sin(0.26 * np.pi * result.t), 1.5 * np.sin(0.62 * np.pi * result.t)
    if outside == "clip":
        x, y = np.clip(x, -1, 1.5), np.clip(y, -0.5, 1)
    if method == "previous":
        expected = np.array(GRID)[np.digitize(x, POINTS) - 1, np.digitize(y, COLUMNS) - 1]
    else:
        expected = RegularGridInterpolator((POINTS, COLUMNS), GRID, method, False, None)((x, y))
    assert_allclose(result["out"], expected, atol=1e-12)


@pytest.mark.parametrize("method", ["linear", "previous", "nearest"])
def test_a_narrow_spike_in_a_table_is_not_stepped_over(method):
    diagram = rig(Integrator(), "out")
    table = diagram.add("table", Lookup1D([0, 5.299, 5.3, 5.301, 10], [0, 0, 1000, 0, 0], method))
    diagram.connect(diagram.add("t", Clock()), table, "block")
    assert diagram.simulate(stop=10)["out"][-1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (Lookup1D([0, 1, 1], [1, 2, 3]), "points must increase, but 1 follows 1"),
        (Lookup1D([0], [1]), "at least two"),
        (Lookup1D([0, 1], [1, 2, 3]), "2 points but 3 values"),
        (Lookup1D([0, 1], [1, 2], "nearest", "extrapolate"), "only a linear table"),
        (Lookup2D(COLUMNS, POINTS, GRID), "3 rows of 4, not 4 rows of 3"),
    ],
)
def test_bad_tables_are_refused(block, message):
    with pytest.raises(bf.BlockflowError, match=message):
        rig(block, "out", **dict.fromkeys(block.input_ports(), 0)).compile()
