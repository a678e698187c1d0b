import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import rig
from scipy import signal

import blockflow as bf
from blockflow.blocks import GateServo, GovernedTurbine, HydraulicTurbine, HydroGovernor, Step

AT = 1 / (0.97518 - 0.01)
TIGHT = {"rtol": 1e-10, "atol": 1e-12}


@pytest.mark.parametrize("head", [1, 1.3])
def test_a_turbine_follows_a_gate_step_along_the_closed_form(head):
    result = rig(HydraulicTurbine(Tw=2), "flow Pm", gate=Step(1, 0.5, 0.7), head=head).simulate(stop=8, **TIGHT)
    before, after = AT * 0.5 * head**0.5, AT * 0.7 * head**0.5
    flow = after * np.tanh(np.arctanh(before / after) + head * np.maximum(result.t - 1, 0) / (2 * after))
    assert_allclose(result["flow"], flow, atol=1e-8)
    assert_allclose(result["Pm"], flow**3 / (AT * np.where(result.t < 1, 0.5, 0.7)) ** 2, atol=1e-7)


def test_a_turbine_reports_the_gate_that_its_start_power_takes():
    gate = 0.6 / 1.21 / (AT * 1.1)
    result = rig(HydraulicTurbine(initial_power=0.6), "gate0 Pm flow", gate=gate, head=1.21).simulate(stop=5)
    assert_allclose(
        [result["gate0"], result["Pm"], result["flow"]], np.outer([gate, 0.6, 0.6 / 1.21], result.t * 0 + 1)
    )


def test_overspeed_raises_the_flow_through_beta():
    result = rig(HydraulicTurbine(Tw=1, beta=0.5), "flow", gate=0.5, speed=Step(1, 1, 1.2)).simulate(stop=20)
    assert result["flow"][-1] == pytest.approx(AT * 0.5 * 1.1**0.5, abs=1e-6)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [({"gate": 0}, "gate opening is 0"), ({"gate": 0.5, "head": 0}, "head"), ({"gate": Step(1, 0.5, -0.1)}, "gate")],
)
def test_a_turbine_without_head_or_opening_is_an_error(inputs, message):
    with pytest.raises(bf.BlockflowError, match=f"block.*{message}"):
        rig(HydraulicTurbine(), "Pm", **inputs).simulate(stop=2)


@pytest.mark.parametrize(
    ("droop", "inputs", "error"),
    [
        ("power", {"speed": Step(1, 1, 0.99), "Pe": 0.6}, 0.01),
        ("power", {"speed": 1, "Pe": Step(1, 0.6, 0.8)}, -0.05 * 0.2),
        ("power", {"speed": 1, "Pe": 0.6, "Pref": Step(1, 0.6, 0.7)}, 0.05 * 0.1),
        ("power", {"speed": 1, "Pe": 0.6, "wref": Step(1, 1, 1.02)}, 0.02),
        ("gate", {"speed": 1, "gate": Step(1, 0.4, 0.5)}, -0.05 * 0.1),
    ],
)
def test_a_governor_answers_a_step_as_a_filtered_pid(droop, inputs, error):
    governor = HydroGovernor(Kp=2, Ki=0.4, Kd=0.5, Td=0.05, droop=droop, initial_gate=0.4)
    result = rig(governor, "command", **inputs).simulate(stop=2, **TIGHT)
    since = np.maximum(result.t - 1, 0)
    assert_allclose(
        result["command"], 0.4 + (result.t >= 1) * error * (2 + 0.4 * since + 10 * np.exp(-since / 0.05)), atol=1e-8
    )


def test_references_given_as_parameters_are_used_as_they_are():
    result = rig(HydroGovernor(Kp=1, Ki=0, wref=1.01, Pref=0), "command", speed=1, Pe=0.6).simulate(stop=1)
    assert_allclose(result["command"], 0.5 + 0.01 - 0.05 * 0.6)


def test_a_servo_is_second_order_within_its_limits():
    result = rig(GateServo(), "gate", command=0.51).simulate(stop=3, **TIGHT)
    assert_allclose(result["gate"], 0.5 + 0.01 * signal.step(([10 / 3], [0.07, 1, 10 / 3]), T=result.t)[1], atol=1e-8)


@pytest.mark.parametrize(("command", "rate", "end"), [(2, 0.2, 0.9), (-1, -0.1, 0.1)])
def test_a_servo_travels_at_its_rate_limit_rests_on_its_stop_and_leaves_it(command, rate, end):
    servo = GateServo(gmin=0.1, gmax=0.9, vgmax=0.2)
    gate = rig(servo, "gate", command=Step(6, command, 0.5)).simulate(stop=20, output_step=0.5)["gate"]
    assert_allclose(np.diff(gate[1:4]), rate * 0.5, atol=1e-7)
    assert (gate[9:13] == end).all()
    assert gate[-1] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("droop", ["power", "gate"])
def test_a_governed_turbine_starts_steady_under_any_head(droop):
    inputs = {"Pe": 0.7} if droop == "power" else {}
    result = rig(GovernedTurbine(droop=droop), "Pm gate flow", speed=1, head=1.44, **inputs).simulate(stop=20)
    assert_allclose(result["Pm"], 0.7516, atol=1e-10)
    assert_allclose(result["flow"], 0.7516 / 1.44, atol=1e-10)
    assert_allclose(result["gate"], 0.7516 / 1.44 / (AT * 1.2), atol=1e-10)


def test_gate_droop_moves_the_gate_by_the_speed_error_over_the_droop():
    unit = GovernedTurbine(droop="gate", Ki=2, wref_input=True)
    result = rig(unit, "gate", speed=1, wref=1.02).simulate(stop=300)
    assert result["gate"][-1] == pytest.approx(0.02 / 0.05, abs=1e-6)


def test_a_wired_power_reference_ramps_the_gate_of_a_governed_turbine():
    result = rig(GovernedTurbine(Pref_input=True), "gate", speed=1, Pe=0.7, Pref=0.6).simulate(stop=20, output_step=1)
    assert result["gate"][-1] - result["gate"][-2] == pytest.approx(0.105 * 0.05 * -0.1, rel=1e-3)


@pytest.mark.parametrize("power", [0.001, 1.2])
def test_a_start_outside_the_gate_limits_is_refused(power):
    with pytest.raises(bf.BlockflowError, match=r"block/servo.*gate opening of .*outside gmin"):
        rig(GovernedTurbine(initial_power=power), "Pm", speed=1, Pe=power).simulate(stop=1)


@pytest.mark.parametrize(
    ("block", "inputs", "message"),
    [
        (GateServo(gmin=0.5, gmax=0.5), {"command": 0.5}, "gmin .* below gmax"),
        (HydraulicTurbine(gmin=1), {"gate": 0.5}, "gmin .* below gmax"),
        (HydraulicTurbine(), {"gate": 0.5, "Pm0": -0.1}, "cannot absorb power"),
        (HydroGovernor(droop="gate", Pref=0.5), {"speed": 1, "gate": 0.5}, "Pref has no effect"),
        (GovernedTurbine(droop="gate", Pref_input=True), {"speed": 1}, "Pref has no effect"),
    ],
)
def test_parameters_that_do_not_fit_together_are_refused(block, inputs, message):
    with pytest.raises(bf.BlockflowError, match=f"block.*{message}"):
        rig(block, "", **inputs).simulate(stop=1)
