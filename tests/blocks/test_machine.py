import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import eigenvalues, nearest, rig
from scipy.linalg import block_diag, expm

import blockflow as bf
from blockflow.blocks import CrossingCounter, Exciter, Pulse, Step, SynchronousMachine
from blockflow.model.block import prepared, resolved

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
WB = 100 * np.pi
BUS = {"network": "infinite_bus", "Re": 0.03, "Xe": 0.3}
UNIT_WINDINGS = {"Xad": 1.92, "Xfd": 0.15101124, "Rfd": 0.00439482, "Xkd": 0.14, "Rkd": 0.04456338}
UNIT_WINDINGS |= {"Xaq": 1.02, "Xkq1": 0.58061538, "Rkq1": 0.03396611, "Xkq2": 0.13703704, "Rkq2": 0.08069745}
# The 200 MVA machine of the SimPowerSystems power_turbine example.
SALIENT = {"rotor": "salient", "frequency": 60, "Rs": 0.0028544, "Xl": 0.18, "Xd": 1.305, "Xdp": 0.296, "Xdpp": 0.252}
SALIENT |= {"Xq": 0.474, "Xqpp": 0.243, "Tdp": 1.01, "Tdpp": 0.053, "Tq0pp": 0.1, "H": 3.2}
# Kundur's 555 MVA, 24 kV machine, as DPsim quotes it, and as it was given to ANDES.
KUNDUR = {"frequency": 60, "Rs": 0.003, "Xl": 0.15, "Xd": 1.8099, "Xdp": 0.2999, "Xdpp": 0.2299, "Xq": 1.76, "H": 3.7}
KUNDUR |= {"Xqp": 0.65, "Xqpp": 0.25, "Td0p": 8.0669, "Td0pp": 0.03, "Tq0p": 0.9991, "Tq0pp": 0.07}
ANDES = KUNDUR | {"Xd": 1.81, "Xdp": 0.3, "Xdpp": 0.23, "Xqpp": 0.23, "Td0p": 8, "Tq0p": 1, "H": 3.5}
ANDES |= {"P": 0.9, "Q": 0.436, "network": "infinite_bus", "Xe": 0.475175, "drive": "torque"}


def windings(**parameters):
    machine = SynchronousMachine(P=0, **parameters)
    ready = prepared(machine, resolved(machine, {}), frozenset())
    return {name: getattr(ready, name) for name in UNIT_WINDINGS}


def test_standard_parameters_convert_by_the_classical_rule():
    assert windings() == pytest.approx(UNIT_WINDINGS, abs=1e-8)


def test_the_conversion_gives_kundurs_fundamental_parameters():
    book = {"Xad": 1.6599, "Xfd": 0.1648, "Rfd": 0.0006, "Xkd": 0.1713, "Rkd": 0.0284}
    book |= {"Xaq": 1.61, "Xkq1": 0.7252, "Rkq1": 0.0062, "Xkq2": 0.125, "Rkq2": 0.0237}
    assert windings(**KUNDUR) == pytest.approx(book, rel=0.002)


def test_short_circuit_time_constants_describe_the_same_machine():
    constants = {"Tdp": 0.165, "Tdpp": 0.02 * 0.15 / 0.22, "Tqp": 0.15 * 0.45 / 1.1, "Tqpp": 0.02 * 0.18 / 0.45}
    assert windings(**constants) == pytest.approx(UNIT_WINDINGS, abs=1e-8)


def test_a_salient_rotor_has_one_q_damper_that_gives_its_data_sheet():
    data = windings(**SALIENT)
    assert 0.18 + 1 / (1 / data["Xaq"] + 1 / data["Xkq1"]) == pytest.approx(0.243)
    assert (data["Xaq"] + data["Xkq1"]) / (120 * np.pi * data["Rkq1"]) == pytest.approx(0.1)
    assert len(rig(SynchronousMachine(P=0.5, **SALIENT), "Vt").compile().states) == 7


@pytest.mark.parametrize(
    "options",
    [
        {"P": 0, "Q": 0},
        {"P": 0, "Q": 0.3},
        {"P": 0.8, "Q": 0.4, "F": 0.02},
        {"P": 0.8, "Q": 0.4, "drive": "torque", **UNIT_WINDINGS},
        {"P": 0.8, "Q": -0.1, **BUS},
        {"P": -0.5, "Q": 0.2, **BUS},
        {"P": 0.75, "Q": 0.1, **BUS, **SALIENT},
    ],
)
def test_a_machine_alone_stays_at_its_terminal_conditions(options):
    result = rig(SynchronousMachine(V=1.05, **options), "Pe Qe Vt speed stator_current").simulate(stop=2)
    P, Q = options["P"], options["Q"]
    for name, value in {"Pe": P, "Qe": Q, "Vt": 1.05, "speed": 1, "stator_current": np.hypot(P, Q) / 1.05}.items():
        assert_allclose(result[name], value, atol=1e-8, err_msg=name)


def circuit_currents(times, start, impedance, source, Vf, data):
    """Winding currents (d, fd, kd, q, kq1, kq2) at rated speed, from the inductance matrix and its exponential."""
    d = data["Xad"] + np.diag([0.08 + impedance.imag, data["Xfd"], data["Xkd"]])
    q = data["Xaq"] + np.diag([0.08 + impedance.imag, data["Xkq1"], data["Xkq2"]])
    inductance = block_diag(d, q) * [-1, 1, 1, -1, 1, 1]
    R = 0.02 + impedance.real
    drop = np.diag([R, -data["Rfd"], -data["Rkd"], R, -data["Rkq1"], -data["Rkq2"]])
    drop[0] += inductance[3]
    drop[3] -= inductance[0]
    steady = np.linalg.solve(drop, -np.array([source.real, Vf * data["Rfd"] / data["Xad"], 0, source.imag, 0, 0]))
    return np.array([steady + expm(WB * t * np.linalg.solve(inductance, drop)) @ (start - steady) for t in times])


@pytest.mark.parametrize(
    ("options", "inputs", "before", "during", "share"),
    [
        ({}, {"load_P": Pulse(0.3, 0.05, 9), "load_Q": Pulse(0.6, 0.05, 9)}, 1 / (0.6 - 0.2j), 1 / (0.3 - 0.6j), 0),
        ({"fault_resistance": 0.1}, {"fault": Pulse(1, 0.05, 9)}, 1 / (0.6 - 0.2j), 1 / (10.6 - 0.2j), 0),
        (
            {"fault_resistance": 0.1, **BUS},
            {"fault": Pulse(1, 0.05, 9)},
            0.03 + 0.3j,
            1 / (10 + 1 / (0.03 + 0.3j)),
            0.1 / (0.13 + 0.3j),
        ),
    ],
)
def test_switching_matches_the_exact_solution_of_the_coupled_windings(options, inputs, before, during, share):
    machine = SynchronousMachine(P=0.6, Q=0.2, drive="fixed_speed", **UNIT_WINDINGS, **options)
    result = rig(machine, "id iq Ifd", **inputs).simulate(stop=0.049, output_step=0.001, **TIGHT)
    current = 0.6 - 0.2j
    to_dq = 1j * np.exp(-1j * np.angle(1 + (0.02 + 1.1j) * current))
    dq = current * to_dq
    Vf = to_dq.imag + 0.02 * dq.imag + 2 * dq.real
    start = np.array([dq.real, Vf / 1.92, 0, dq.imag, 0, 0])
    exact = circuit_currents(result.t, start, during, share * (1 - before * current) * to_dq, Vf, UNIT_WINDINGS)
    assert_allclose([result["id"], result["iq"], result["Ifd"] / 1.92], exact.T[[0, 3, 1]], atol=1e-6)


def test_phase_currents_are_a_balanced_set_that_lags_the_voltage():
    result = rig(SynchronousMachine(P=0.8, Q=0.6, initial_angle=0.3), "ia ib ic").simulate(stop=0.1)
    for phase, name in enumerate(["ia", "ib", "ic"]):
        angle = WB * result.t + 0.3 - np.arctan2(0.6, 0.8) - phase * 2 * np.pi / 3
        assert_allclose(result[name], np.cos(angle), atol=1e-8)


def test_the_solver_does_not_step_over_a_phase_current():
    diagram = rig(SynchronousMachine(P=0.8), "")
    diagram.connect("block.ia", diagram.add("zeros", CrossingCounter()))
    diagram.output("zeros", "zeros")
    assert diagram.simulate(stop=10, output_step=10)["zeros"][-1] == 1000


@pytest.mark.parametrize(("drive", "port"), [("power", "Pm"), ("torque", "Tm")])
def test_an_open_circuit_machine_accelerates_by_the_swing_equation(drive, port):
    result = rig(SynchronousMachine(P=0, H=2, drive=drive), "speed Vt id", **{port: 0.2}).simulate(stop=4, **TIGHT)
    speed = np.sqrt(1 + 0.2 * result.t / 2) if drive == "power" else 1 + 0.2 * result.t / 4
    assert_allclose([result["speed"], result["Vt"]], [speed, speed], atol=1e-8)
    assert not result["id"].any()


def test_opening_the_circuit_cuts_the_current_and_closing_it_again_starts_from_none():
    diagram = rig(SynchronousMachine(P=0.6, drive="fixed_speed"), "Vt Vf0 stator_current", load_P=Pulse(0.6, 1, 40))
    result = diagram.simulate(stop=40.9, output_step=0.1)
    assert not result["stator_current"][10:400].any()
    assert result["Vt"][399] == pytest.approx(result["Vf0"][0], abs=1e-5)
    assert result["stator_current"][400] == pytest.approx(0, abs=1e-12)
    assert result["stator_current"][-1] == pytest.approx(0.6 * result["Vt"][-1], rel=1e-5)


def test_a_fault_on_kundurs_machine_matches_the_simulink_record_published_by_dpsim():
    machine = SynchronousMachine(P=300 / 555, fault_resistance=0.001 * 555 / 24**2, initial_angle=-np.pi / 2, **KUNDUR)
    result = rig(machine, "Vf0 delta ia ib ic", fault=Pulse(1, 0.1, 9, 0.1)).simulate(stop=0.3, output_step=5e-5)
    peak_kA = max(abs(result[name]).max() for name in ("ia", "ib", "ic")) * 555 / 24 * (2 / 3) ** 0.5
    assert result["Vf0"][0] == pytest.approx(1.4003, abs=5e-4)
    assert np.degrees(result["delta"][0]) == pytest.approx(43.526, abs=0.003)
    # The peak moves by about 0.2 % for each 0.1 ms by which the fault misses phase a's voltage zero.
    assert peak_kA == pytest.approx(150.73, rel=0.005)


def test_the_start_and_swing_mode_on_an_infinite_bus_match_andes():
    model = rig(SynchronousMachine(**ANDES), "delta Vf0").compile()
    start = model.simulate(stop=0)
    assert np.degrees(start["delta"][0]) == pytest.approx(70.1442, abs=1e-4)
    assert start["Vf0"][0] == pytest.approx(2.4207, abs=1e-4)
    assert nearest(eigenvalues(model), 7j) == pytest.approx(-0.2659 + 7.3086j, abs=5e-4)


def test_the_modes_with_an_exciter_match_andes():
    diagram = rig(SynchronousMachine(**ANDES), "delta")
    diagram.add("exciter", Exciter(Ka=46, Ta=0.06, Te=0.46, Kf=0.1, Tf=1, Tb=2, Tc=1))
    for wire in [("block.Vt", "exciter.Vt"), ("block.Vf0", "exciter.Vf0"), ("exciter", "block.Vf")]:
        diagram.connect(*wire)
    values = eigenvalues(diagram.compile())
    # ANDES leaves out the stator's transients, so each mode is also held to the value that these equations give.
    for andes, with_stator in [(-0.2583 + 7.257j, -0.2628 + 7.256j), (-0.3526 + 0.6133j, -0.3524 + 0.6137j)]:
        assert nearest(values, andes) == pytest.approx(andes, rel=1e-3)
        assert nearest(values, andes) == pytest.approx(with_stator, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "inputs", "message"),
    [
        ({"Xdp": 2.5}, {}, "Xd > Xdp > Xl"),
        ({"Xl": 0.16}, {}, "Xdp > Xdpp > Xl"),
        ({"Td0p": 2, "Tdp": 0.2}, {}, "Td0p or Tdp, not both"),
        ({"rotor": "salient", "Xqp": 0.5}, {}, "leave out Xqp"),
        ({"Xad": 1.9}, {}, "also need Xfd"),
        ({"Xd": 1.9, **UNIT_WINDINGS}, {}, "not both; leave out Xd"),
        ({"Q": -0.1}, {}, "RL load needs P and Q of at least 0"),
        ({"Xe": 0.3}, {}, "infinite_bus"),
        ({"network": "infinite_bus"}, {}, "needs Xe"),
        ({"network": "infinite_bus", "Xe": 0}, {"fault": 0}, "short the infinite bus"),
        ({}, {"load_Q": Step(1, 0, -0.2)}, "load_Q must be at least 0"),
        ({}, {"Pm": -1}, "stalled"),
    ],
)
def test_a_machine_that_cannot_run_says_why(options, inputs, message):
    with pytest.raises(bf.BlockflowError, match=f"block.*{message}"):
        rig(SynchronousMachine(P=0.5, **options), "Vt", **inputs).simulate(stop=10)
