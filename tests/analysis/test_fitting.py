import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit
from sketch import sketch

import blockflow as bf
from blockflow import blocks as b

RANDOM = np.random.default_rng(5)
T = np.sort(RANDOM.uniform(0, 8, 80))
NOISE = RANDOM.normal(size=(2, 80))


def rise(t, gain, lag):
    return gain * (1 - np.exp(-t / lag))


@pytest.fixture(scope="module")
def model():
    return sketch("u>lag", "y=lag u", u=b.Constant(1, "m"), lag=b.Lag(1, unit="m")).compile()


@pytest.mark.parametrize("sigma", [None, 0.08])
def test_values_and_errors_match_curve_fit_on_the_closed_form(model, sigma):
    y = rise(T, 3, 2) + 0.05 * NOISE[0]
    found = bf.fit(model, {"y": (T, y)}, ["lag.gain", "lag.time_constant"], sigma=sigma and {"y": sigma})
    values, covariance = curve_fit(rise, T, y, sigma=sigma and np.full(80, sigma), absolute_sigma=bool(sigma))
    assert list(found.values.values()) == approx(values, rel=1e-5)
    assert list(found.errors.values()) == approx(np.sqrt(np.diag(covariance)), rel=1e-4)
    assert found.correlation[0, 1] == approx(covariance[0, 1] / np.sqrt(np.diag(covariance).prod()), rel=1e-4)
    assert found.converged and not found.notes


@pytest.mark.parametrize("guess", [0.05, 40])
def test_exact_data_at_uneven_times_give_exact_values_from_a_poor_guess(model, guess):
    found = bf.fit(model, {"y": (T[::-1], rise(T[::-1], 3, 0.2))}, {"lag.gain": 0, "lag.time_constant": guess})
    assert list(found.values.values()) == approx([3, 0.2], rel=1e-6)


def test_each_trace_is_weighted_by_its_own_noise(model):
    measured = {"y": (T, rise(T, 3, 1) + NOISE[0]), "u": (T, 3 + 0.001 * NOISE[1])}
    found = bf.fit(model, measured, "u.value")
    assert found["u.value"] == approx(measured["u"][1].mean(), abs=1e-5)
    assert found.errors["u.value"] == approx(0.001 * NOISE[1].std() / 80**0.5, rel=0.02)


def test_parameters_that_the_data_cannot_tell_apart_are_named(model):
    found = bf.fit(model, {"y": (T, rise(T, 3, 2) + 0.01 * NOISE[0])}, ["u.value", "lag.gain", "lag.time_constant"])
    assert found.errors["u.value"] == found.errors["lag.gain"] == np.inf
    assert abs(found["lag.time_constant"] - 2) < 3 * found.errors["lag.time_constant"] < 0.02
    assert "do not determine u.value, lag.gain" in found.notes[0]
    assert bf.fit(model, {"u": (T, 1 + NOISE[0])}, "lag.gain").errors == {"lag.gain": np.inf}


def test_a_bound_and_a_poor_model_are_both_pointed_out(model):
    found = bf.fit(model, {"y": (T, rise(T, 3, 1))}, "lag.gain", bounds={"lag.gain": (None, 2)})
    assert found["lag.gain"] == approx(2)
    assert "On a bound" in found.notes[0] and "follow a pattern" in found.notes[1]


def test_running_out_of_runs_is_not_convergence(model):
    assert not bf.fit(model, {"y": (T, rise(T, 30, 5))}, ["lag.gain", "lag.time_constant"], max_runs=5).converged


def test_a_file_is_read_with_its_gaps_and_converted(model, tmp_path):
    rows = [f"{t},{'' if t == 3 else 1000 * rise(t, 3, 1)}" for t in range(9)]
    (tmp_path / "log.csv").write_text("\n".join(["t,y (mm)", *rows]))
    found = bf.fit(model, {"y": bf.read_series(tmp_path / "log.csv", "y")}, "lag.gain")
    assert found["lag.gain"] == approx(3, rel=1e-7)
    assert found.notes == ["1 gap(s) in y were left out.", "y was converted from mm to m."]


@pytest.mark.parametrize(
    ("measured", "free", "options", "message"),
    [
        ({"yy": (T, T)}, "lag.gain", {}, "did you mean 'y'"),
        ({"y": (T, T)}, "lag.gian", {}, "did you mean 'gain'"),
        ({"y": (T - 1, T)}, "lag.gain", {}, "starts at 0 s"),
        ({"y": ([1], [1])}, "lag.gain", {}, "cannot fit 1 parameter"),
        ({"y": (T, T)}, [], {}, "at least one parameter"),
        ({"y": (T, T)}, "lag.gain", {"bounds": {"lag.gain": (2, 3)}}, "must lie between 2 and 3"),
        ({"y": (T, T)}, "lag.gain", {"sigma": {"y": 0}}, "above 0"),
        ({"y": (T, T)}, "lag.gain", {"stop": 3}, "leave stop out"),
    ],
)
def test_a_fit_that_makes_no_sense_is_refused(model, measured, free, options, message):
    with pytest.raises(bf.BlockflowError, match=message):
        bf.fit(model, measured, free, **options)
