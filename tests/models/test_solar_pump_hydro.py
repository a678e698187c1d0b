import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import blockflow as bf

TESTS = Path(__file__).parents[1]
# An independent solution of the same equations, thinned.
REFERENCE = np.genfromtxt(TESTS / "data" / "solar_pump_hydro.csv", delimiter=",", names=True)
TOLERANCES = {"pump_speed_rpm": 1, "tank_level": 0.002, "Pe": 1e-4, "speed": 1e-4, "stator_current": 1e-4, "gate": 2e-4}


@pytest.fixture(scope="module")
def plant():
    return bf.load("solar_pump_hydro").compile()


def assert_matches_reference(result):
    assert result.t == approx(np.arange(6001) / 10)
    rows = np.rint(REFERENCE["t"] * 10).astype(int)
    for name, values in result.items():
        assert values[rows] == approx(REFERENCE[name], abs=TOLERANCES[name]), name


@pytest.mark.parametrize("options", [{}, {"solver": "Radau"}, {"solver": "BDF"}], ids=str)
def test_the_plant_matches_its_reference(plant, options):
    result = plant.simulate(**options)
    assert list(result) == list(TOLERANCES)
    assert not result.message
    assert_matches_reference(result)


def test_the_plant_built_in_python_matches_it_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_matches_reference(runpy.run_path(TESTS.parent / "examples" / "plant.py")["result"])


def test_with_too_little_sun_the_run_stops_and_says_why(plant):
    result = plant.simulate(parameters={"irradiance": 600, "cloud_irradiance": 600})
    assert result.t[-1] == approx(37.66, abs=0.005)
    assert result["tank_level"][-1] == approx(0.05, abs=1e-6)
    assert "tank ran empty" in result.message


def test_a_tank_that_starts_below_the_stopping_level_still_ends_the_run_when_dry(plant):
    result = plant.simulate(parameters={"tank.initial_level": 0.02, "load": 0.5})
    assert result["tank_level"][-1] == 0
    assert "tank ran empty" in result.message


def test_in_darkness_the_pump_stays_still_and_the_tank_runs_empty(plant):
    result = plant.simulate(parameters={"irradiance": 0})
    assert result["pump_speed_rpm"] == approx(0, abs=1e-9)
    assert "tank ran empty" in result.message


@pytest.mark.parametrize("load", [0.2, 0.5, 0.9])
def test_the_hydro_unit_starts_steady_at_any_load(plant, load):
    result = plant.simulate(stop=0.1, parameters={"load": load})
    assert result["Pe"] == approx(load, abs=1e-5)
    assert result["speed"] == approx(1, abs=1e-5)
    assert result["gate"][0] == approx((load + 0.02 * load**2) * (0.97518 - 0.01))


def test_outputs_carry_their_units_and_no_wire_closes_an_algebraic_loop(plant):
    units = plant.simulate(stop=0.1).units
    assert [units[name] for name in TOLERANCES] == ["rpm", "m", "pu", "pu", "pu", "pu"]
    assert not plant.loops
