import numpy as np
import pytest
from benches import area, bench, trace
from numpy.testing import assert_array_equal
from scipy import stats

import blockflow as bf
from blockflow.blocks import Noise, UniformNoise


def draws(block, count=20_000):
    return trace(block, stop=count - 1, step=1)[1]


@pytest.mark.parametrize(
    ("block", "law"), [(Noise(1, 3, 2), stats.norm(3, 2)), (UniformNoise(1, 2, 5), stats.uniform(2, 3))]
)
def test_noise_has_its_distribution(block, law):
    assert stats.kstest(draws(block), law.cdf).pvalue > 0.001


def test_ticks_elements_seeds_and_kinds_are_uncorrelated():
    first, second = draws(Noise(1, width=3)), draws(Noise(1, seed=[1, 1, 2]))
    columns = np.c_[first, second, draws(UniformNoise(1, width=2))]
    correlation = np.corrcoef(np.c_[columns[1:], columns[:-1]].T)
    assert abs(correlation - np.eye(16)).max() < 4.5 / np.sqrt(len(columns))


def test_a_value_depends_only_on_seed_element_and_tick():
    expected = draws(Noise(1, seed=7), 11)
    assert_array_equal(draws(Noise(1, seed=7, width=2), 11)[:, 0], expected)
    assert_array_equal(trace(Noise(0.1, seed=7), stop=1, step=0.05)[1], np.repeat(expected, 2)[:-1])
    crowded = bench(UniformNoise(0.03))
    crowded.output("late", crowded.add("another", Noise(0.1, seed=7)))
    model = crowded.compile()
    for _ in range(2):
        assert_array_equal(model.simulate(stop=1, output_step=0.1)["late"], expected)


@pytest.mark.parametrize("solver", ["LSODA", "Radau", "numba-rk45"])
def test_every_solver_integrates_the_same_noise(solver):
    assert area(Noise(0.1), stop=2, solver=solver) == pytest.approx(0.1 * draws(Noise(1), 20).sum(), abs=1e-9)


def test_lists_give_each_element_its_own_range():
    y = draws(UniformNoise(1, [0, 10], [1, 11]), 100)
    assert_array_equal(np.floor(y), [[0, 10]] * 100)


@pytest.mark.parametrize(
    ("block", "words"),
    [(Noise(1, [1, 2], [1, 2, 3]), "mean has 2"), (UniformNoise(1, 2, 1), "lower"), (Noise(), "period")],
)
def test_parameters_that_do_not_fit_are_refused(block, words):
    with pytest.raises(bf.BlockflowError, match=f"block.*{words}"):
        draws(block, 2)
