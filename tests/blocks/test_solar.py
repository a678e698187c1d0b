import numpy as np
import pytest
from pvlib import pvsystem
from pytest import approx
from rigs import rig

import blockflow as bf
from blockflow.blocks import MPPTArray, PVArray, PVModule, Ramp

LAWS = ["datasheet", "band_gap"]


def circuit(law, irradiance, temperature, rs=0.221, rsh=415.405):
    """pvlib's five parameters for the KC200GT, from each paper's equations."""
    kelvin = temperature + 273.15
    if law == "datasheet":
        warming, thermal = kelvin - 298.15, 1.3 * 54 * 1.3806503e-23 * kelvin / 1.60217646e-19
        light = 8.21 * (1 + rs / rsh) + 0.0032 * warming
        dark = (8.21 + 0.0032 * warming) / (np.exp((32.9 - 0.123 * warming) / thermal) - 1)
    else:
        q, k = 1.6e-19, 1.38e-23
        light, thermal = 8.21 + 0.0032 * (kelvin - 298), 1.3 * 54 * k * kelvin / q
        dark = 8.21 / (np.exp(q * 32.9 / (1.3 * 54 * k * 298)) - 1)
        dark *= (kelvin / 298) ** 3 * np.exp(q * 1.1 * (1 / 298 - 1 / kelvin) / (1.3 * k))
    return light * irradiance / 1000, dark, rs, rsh, thermal


def driven(block, **inputs):
    return rig(block, " ".join(block.output_ports()), **inputs).simulate(stop=1, output_step=0.02)


@pytest.mark.parametrize(
    ("irradiance", "temperature", "power", "voc"),
    [(1000, 25, 199.895, 32.867), (500, 25, 97.615, 31.599), (1000, 50, 178.515, 30.190)],
)
def test_band_gap_law_gives_the_figures_of_barsoum_and_azmis_module(irradiance, temperature, power, voc):
    module = PVModule(temperature_law="band_gap")
    assert module.maximum_power_point(irradiance, temperature).power == approx(power, rel=1e-4)
    assert module.open_circuit_voltage(irradiance, temperature) == approx(voc, rel=1e-4)


def test_datasheet_law_gives_the_figures_of_villalvas_module():
    peak = PVModule().maximum_power_point([1000, 500, 1000, 800], [25, 25, 50, 47])
    assert peak.power == approx([200.145, 97.744, 175.767, 142.111], abs=0.01)
    assert PVModule().open_circuit_voltage() == approx(32.884, abs=1e-3)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("rs", "rsh"), [(0.221, 415.405), (0, 415.405), (0.221, np.inf), (1e-7, 1e4), (8, 20)])
def test_curves_match_pvlib(law, rs, rsh):
    module = PVModule(temperature_law=law, series_resistance=rs, shunt_resistance=rsh)
    sun, heat = (grid.ravel() for grid in np.meshgrid([0.5, 20, 200, 1000, 1500], [-40.0, 0, 25, 85]))
    five = circuit(law, sun, heat, rs, rsh)
    voltage = np.linspace(-20, 60, 41)[:, None]
    assert module.current_at(voltage, sun, heat) == approx(pvsystem.i_from_v(voltage, *five), rel=1e-9, abs=1e-11)
    expected = pvsystem.singlediode(*five)
    peak = module.maximum_power_point(sun, heat)
    assert peak.power == approx(expected["p_mp"].to_numpy(), rel=1e-9)
    assert peak.voltage == approx(expected["v_mp"].to_numpy(), rel=1e-6)
    assert module.open_circuit_voltage(sun, heat) == approx(expected["v_oc"].to_numpy(), rel=1e-9)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("irradiance", [0, 1000])
@pytest.mark.parametrize("temperature", [-150, 25, 150])
def test_far_beyond_voc_the_current_still_solves_the_diode_equation(law, irradiance, temperature):
    voltage = np.array([100, 2e3, 1e5, 1e9, 1e100])
    current = PVModule(temperature_law=law).current_at(voltage, irradiance, temperature)
    light, dark, rs, rsh, thermal = circuit(law, irradiance, temperature)
    junction = 0
    for _ in range(5):
        junction = thermal * np.log1p((light - current - junction / rsh) / dark)
    assert junction - current * rs == approx(voltage, rel=1e-12)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("irradiance", [0, -3])
def test_a_module_in_darkness_gives_nothing(law, irradiance):
    module = PVModule(temperature_law=law)
    assert module.maximum_power_point(irradiance) == (0, 0, 0)
    assert module.open_circuit_voltage(irradiance) == 0
    assert module.current_at(0, irradiance) == approx(0, abs=1e-18)
    assert module.current_at(30, irradiance) == approx(pvsystem.i_from_v(30, *circuit(law, 0, 25)), rel=1e-9)


def test_in_the_faintest_light_a_module_is_a_linear_source():
    light, dark, rs, rsh, thermal = circuit("datasheet", 1e-12, 25)
    inner = 1 / (1 / rsh + dark / thermal)
    expected = (light * inner) ** 2 / (4 * (inner + rs))
    assert PVModule().maximum_power_point(1e-12).power == approx(expected, rel=1e-9, abs=0)


def test_series_multiplies_voltage_and_parallel_current():
    array = PVArray(20, 31, temperature_law="band_gap")
    assert array.maximum_power_point() == approx((20 * 26.331, 31 * 7.5915, 620 * 199.895), rel=1e-4)
    assert array.open_circuit_voltage() == approx(20 * 32.867, rel=1e-4)
    assert array.current_at(20 * 26.331) == approx(31 * 7.5915, rel=1e-4)


def test_a_number_in_gives_a_number_out():
    module = PVModule()
    answers = [module.current_at(20), module.open_circuit_voltage(), *module.maximum_power_point()]
    assert all(isinstance(answer, float) for answer in answers)


@pytest.mark.parametrize("law", LAWS)
def test_the_array_block_follows_pvlibs_curve(law):
    result = driven(PVArray(3, 2, temperature_law=law), irradiance=800, temperature=47, voltage=Ramp(300))
    expected = 2 * pvsystem.i_from_v(100 * result.t, *circuit(law, 800, 47))
    assert result["current"] == approx(expected, rel=1e-9)
    assert result["power"] == approx(300 * result.t * expected, rel=1e-9)


def test_the_module_block_is_at_25_degrees_unless_told():
    result = driven(PVModule(), irradiance=1000, voltage=Ramp(40))
    assert result["current"] == approx(pvsystem.i_from_v(40 * result.t, *circuit("datasheet", 1000, 25)), rel=1e-9)


def test_the_tracker_holds_pvlibs_maximum_power_from_darkness_to_noon():
    result = driven(MPPTArray(3, 2), irradiance=Ramp(1000), temperature=40)
    expected = pvsystem.singlediode(*circuit("datasheet", 1000 * result.t[1:], 40))
    assert result["power"] == approx([0, *6 * expected["p_mp"]], rel=1e-9)
    assert result["voltage"] == approx([0, *3 * expected["v_mp"]], rel=1e-6)


@pytest.mark.parametrize("temperature", [298.15, -300])
def test_an_impossible_temperature_ends_a_run(temperature):
    with pytest.raises(bf.BlockflowError, match=r"block.*cell temperature must be"):
        driven(MPPTArray(), irradiance=1000, temperature=temperature)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PVModule().current_at(20, 1000, 298.15), "°C, not 298.15"),
        (lambda: PVModule().current_at(20, [1000, np.nan]), "irradiance must be finite"),
        (lambda: PVModule().current_at("high"), "voltage must be a number"),
        (lambda: PVModule().current_at([1, 2, 3], [500, 1000]), "do not broadcast"),
        (lambda: PVModule(series_resistance=0).current_at(1e4), "series_resistance above 0"),
        (lambda: PVModule(cells=1).current_at(20), "number of cells"),
        (lambda: PVModule(voc_coefficient=-0.37).current_at(20), "not in percent"),
        (lambda: PVModule(isc=[8, 9]).current_at(20), "isc must be one number"),
        (lambda: PVModule(series=2), "unknown parameter 'series'"),
        (lambda: PVArray(series=2.5), "whole number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(bf.BlockflowError, match=message):
        call()
