"""The bundled hydro models. The tables in data/ come from a separate Radau integration at rtol 1e-10."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import eigenvalues, nearest

import blockflow as bf

stiff_solvers = pytest.mark.parametrize("solver", ["LSODA", "Radau", "BDF", "numba-stiff"])


@pytest.fixture(scope="module")
def unit():
    return bf.load("hydro_unit").compile()


def assert_matches(result, name, tolerance, **looser):
    table = np.genfromtxt(Path(__file__).parents[1] / "data" / f"{name}.csv", delimiter=",", names=True)
    rows = np.searchsorted(result.t, table["t"] - 1e-9)
    assert_allclose(result.t[rows], table["t"], atol=1e-9)
    for output in table.dtype.names[1:]:
        assert_allclose(result[output][rows], table[output], rtol=0, atol=looser.get(output, tolerance), err_msg=output)


def test_the_unit_has_sixteen_states_and_no_algebraic_loop(unit):
    assert len(unit.states) == 16
    assert not unit.loops


def test_the_start_is_the_exact_steady_state():
    diagram = bf.load("hydro_unit")
    for name in ("id", "iq"):
        diagram.output(name, f"machine.{name}")
    model = diagram.compile()
    probe = model.probe()
    values = dict(zip(model.states, probe.state, strict=True)) | probe.outputs(probe.state)
    expected = {"id": 0.39116779, "iq": 0.54025620, "Vf": 1.60312001, "Pm": 0.67589778, "gate": 0.65236302}
    expected |= {"machine.delta": 0.62667950, "machine.psi_d": 0.82078443, "machine.psi_q": -0.59428182}
    expected |= {"machine.psi_fd": 0.97816594, "machine.psi_kd": 0.85207785, "machine.psi_kq1": -0.55106132}
    assert {name: values[name] for name in expected} == pytest.approx(expected, abs=1e-8)
    assert_allclose(probe.derivative(probe.state), 0, atol=1e-9)


@stiff_solvers
@pytest.mark.parametrize("load", [0.667, 0.25])
def test_nothing_moves_under_a_constant_load(unit, solver, load):
    result = unit.simulate(stop=20, solver=solver, parameters={"load_before": load, "load_after": load})
    assert_allclose(result["Pe"], load, rtol=0, atol=1e-8)
    assert max(np.ptp(trace) for trace in result.values()) < 1e-8


@stiff_solvers
def test_a_load_step_matches_the_reference(unit, solver):
    result = unit.simulate(solver=solver)
    assert_matches(result, "load_step", 1e-5, Vf=1e-4)
    assert result["Vt"][100] == pytest.approx(0.667 / 0.6, abs=1e-8)  # the current has not changed yet
    assert result["speed"].max() == pytest.approx(1.035082, abs=1e-5)


@stiff_solvers
def test_a_load_rejection_matches_the_reference_and_rests_on_the_gate_stop(unit, solver):
    result = unit.simulate(solver=solver, parameters={"load_after": 0.3})
    assert_matches(result, "load_rejection", 1e-3)
    assert result["speed"].max() == pytest.approx(1.23765, abs=1e-4)
    assert_allclose(result.t[result["gate"] == 0.01][[0, -1]], [7.75, 8.4], atol=0.05)
    assert np.diff(result["gate"]).min() == pytest.approx(-0.1 * 0.01, rel=1e-3)


@stiff_solvers
def test_a_short_circuit_matches_the_reference(solver):
    assert_matches(bf.load("short_circuit").simulate(solver=solver), "short_circuit", 1e-4)


def test_a_short_circuit_stays_near_the_textbook_approximation():
    result = bf.load("short_circuit").simulate()
    t, theta = result.t, 100 * np.pi * result.t
    envelope = 1 / 2 + (1 / 0.22 - 1 / 2) * np.exp(-t / 0.165) + (1 / 0.15 - 1 / 0.22) * np.exp(-t / 0.013636)
    offset = np.exp(-t / 0.026044) / 2 * (1 / 0.15 + 1 / 0.18 + (1 / 0.15 - 1 / 0.18) * np.cos(2 * theta))
    assert_allclose(result["ia"], envelope * np.cos(theta) - offset, rtol=0, atol=0.06 * 10.15)


def test_a_load_step_at_the_very_start_is_the_same_step_a_second_sooner(unit):
    later = unit.simulate(stop=6, rtol=1e-9, atol=1e-11)
    sooner = unit.simulate(stop=5, rtol=1e-9, atol=1e-11, parameters={"load.time": 0})
    for name in later:
        assert_allclose(sooner[name], later[name][100:], atol=1e-5, err_msg=name)


def test_gate_droop_settles_the_speed_by_how_far_the_gate_has_closed(unit):
    result = unit.simulate(stop=200, parameters={"turbine.droop": "gate"})
    assert result["speed"][-1] == pytest.approx(1 + 0.05 * (result["gate"][0] - result["gate"][-1]), abs=1e-6)
    assert result["Pe"][-1] == pytest.approx(0.6, abs=1e-3)


def test_losing_the_whole_load_closes_the_gate_and_holds_the_voltage(unit):
    result = unit.simulate(stop=20, parameters={"load_after": 0})
    assert not result["Pe"][100:].any()
    assert result["gate"][-1] == 0.01
    assert result["Vt"][-1] == pytest.approx(1, abs=0.005)


def test_the_eigenvalues_are_those_of_the_reference(unit):
    values = eigenvalues(unit)
    pairs = np.array([-0.45837 + 0.29380j, -11.117 + 33.875j, -13.660 + 0.433j, -66.124 + 4.459j, -2962.1 + 209.6j])
    for expected in [0, -1.1599, -3.3257, -7.0609, -16.862, -4017.7, *pairs, *pairs.conj()]:
        assert nearest(values, expected) == pytest.approx(expected, rel=1e-3, abs=1e-6)


DEFAULT_GAINS = {"turbine.Kp": 1.163, "turbine.Ki": 0.105, "turbine.Kd": 0, "turbine.Td": 0.01}


@pytest.mark.parametrize(
    ("parameters", "stable"),
    [
        (DEFAULT_GAINS | {"Tw": 2.67, "H": 1.39}, True),
        (DEFAULT_GAINS | {"Tw": 2.67, "H": 1.37}, False),
        (DEFAULT_GAINS | {"Tw": 1, "H": 0.56}, True),
        (DEFAULT_GAINS | {"Tw": 1, "H": 0.54}, False),
        (DEFAULT_GAINS | {"Tw": 6}, False),
        ({"Tw": 2.67}, False),
    ],
)
def test_too_little_inertia_or_too_long_a_water_column_is_unstable(unit, parameters, stable):
    assert (eigenvalues(unit, parameters).real.max() < 1e-6) == stable


def test_the_default_gains_give_a_slow_governor_mode(unit):
    values = eigenvalues(unit, DEFAULT_GAINS | {"Tw": 2.67})
    assert nearest(values, 0.4j - 0.1) == pytest.approx(-0.116 + 0.425j, abs=1e-3)


def test_a_load_past_the_gate_is_refused_at_the_start(unit):
    with pytest.raises(bf.BlockflowError, match=r"turbine/servo.*outside gmin"):
        unit.simulate(parameters={"load_before": 1.1})


def test_the_unit_on_an_infinite_bus_rides_through_its_fault():
    result = bf.load("infinite_bus").simulate(stop=10)
    assert max(np.ptp(trace[result.t < 1]) for trace in result.values()) < 1e-8
    assert not result["Vt"][(result.t > 1) & (result.t < 1.099)].any()
    assert result["delta"].max() < np.pi
    assert_allclose([result[name][-1] for name in ("speed", "Vt", "Pe", "Qe")], [1, 1, 0.667, 0.1], atol=2e-3)
