import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from rigs import rig
from scipy import signal

import blockflow as bf
from blockflow.blocks import Exciter, Step

OPTIONS = [{}, {"Te": 0.46}, {"Tb": 2, "Tc": 1}, {"Te": 0.46, "Tb": 2, "Tc": 1, "Ke": -0.05}, {"Ke": 2, "Kv": 5}]


@pytest.mark.parametrize("options", OPTIONS)
def test_an_exciter_starts_steady_at_the_voltage_it_finds(options):
    result = rig(Exciter(**options), "Vf", Vt=1.04, Vf0=2.2).simulate(stop=5)
    assert_allclose(result["Vf"], 2.2, atol=1e-9)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("port", ["Vref", "Vstab", "Vt"])
def test_an_exciter_follows_its_transfer_function(options, port):
    exciter = Exciter(Ka=46, Ta=0.06, Kf=0.1, Tf=1, initial_field=1.5, **options)
    step = {"Vref": Step(1, 1, 1.01), "Vstab": Step(1, 0, 0.01), "Vt": Step(1, 1, 0.99)}[port]
    result = rig(exciter, "Vf", **{"Vt": 1, port: step}).simulate(stop=5, output_step=0.01, rtol=1e-10, atol=1e-12)
    s = Polynomial([0, 1])
    gain = 46 * (1 + exciter.Tc * s)
    lags = (1 + exciter.Tb * s) * (1 + 0.06 * s) * (exciter.Ke + exciter.Te * s)
    numerator, denominator = gain * (1 + s), (lags * (1 + s) + gain * 0.1 * s) * (1 + (0.02 if port == "Vt" else 0) * s)
    response = signal.step((numerator.coef[::-1], denominator.coef[::-1]), T=result.t[100:] - 1)[1]
    assert_allclose(result["Vf"][100:], 1.5 + 0.01 * response, atol=1e-7)


@pytest.mark.parametrize(
    ("options", "Vt", "limit"),
    [({}, 0.5, 11.5), ({"Efmin": -3}, 1.5, -3), ({"Kv": 6}, 0.5, 3), ({"Ke": 2, "Te": 0.05}, 0.5, 5.75)],
)
def test_the_field_voltage_rests_on_its_limit(options, Vt, limit):
    result = rig(Exciter(**options), "Vf", Vt=Step(1, 1, Vt)).simulate(stop=3)
    assert result["Vf"][-1] == pytest.approx(limit, abs=1e-6)


def test_the_regulator_winds_up_behind_its_limit():
    exciter = Exciter(Ka=100, Ta=1, Kf=0, Efmax=5)
    result = rig(exciter, "Vf", Vt=1, Vstab=Step(1, 0.2, 0)).simulate(stop=5, rtol=1e-9)
    rise = 20 * (1 - np.exp(-np.minimum(result.t, 1))) * np.exp(-np.maximum(result.t - 1, 0))
    assert_allclose(result["Vf"], np.minimum(1 + rise, 5), atol=1e-6)


def test_a_voltage_reference_given_as_a_parameter_is_used():
    assert rig(Exciter(Vref=1.01), "Vf", Vt=1).simulate(stop=10)["Vf"][-1] == pytest.approx(1 + 300 * 0.01, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial_field": 12}, "regulator output of 12 pu, outside its limits -11.5 to 11.5"),
        ({"initial_field": 3, "Kv": 2}, "regulator output of 3 pu, outside its limits -11.5 to 2"),
        ({"Efmin": 2}, "regulator output of 1 pu"),
        ({"Efmin": 12}, "Efmin .* below Efmax"),
        ({"Tc": 1}, "Tc needs a lag"),
        ({"Ke": 0}, "Ke must be above 0"),
    ],
)
def test_an_exciter_that_cannot_start_is_refused(options, message):
    with pytest.raises(bf.BlockflowError, match=f"block.*{message}"):
        rig(Exciter(**options), "Vf", Vt=1).simulate(stop=1)
