import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import rig

import blockflow as bf
from blockflow.blocks import Constant, MatrixInverse, MatrixProduct


def signal(matrix):
    return Constant(np.ravel(matrix, "F"))


def test_a_product_matches_numpy():
    left, right = np.random.default_rng(0).normal(size=(2, 3)), np.random.default_rng(1).normal(size=(3, 4))
    result = rig(MatrixProduct(2, 3, 4), "out", left=signal(left), right=signal(right)).simulate(1)
    assert_allclose(result["out"][0], (left @ right).ravel("F"), atol=1e-14)


def test_an_inverse_that_needs_row_exchanges_matches_numpy():
    matrix = [[0, 2, 1], [1e-12, 0, 3], [4, 5, 6]]
    result = rig(MatrixInverse(3), "out", **{"in": signal(matrix)}).simulate(1)
    assert_allclose(result["out"][0], np.linalg.inv(matrix).ravel("F"), atol=1e-14)


def test_a_singular_matrix_ends_the_run():
    with pytest.raises(bf.SimulationError, match="block"):
        rig(MatrixInverse(2), "out", **{"in": signal([[1, 2], [2, 4]])}).simulate(1)
