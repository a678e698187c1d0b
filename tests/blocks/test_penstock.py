import math

import numpy as np
import pytest
from fluids.friction import Haaland
from sketch import sketch

import blockflow as bf
from blockflow.blocks import Constant, PenstockLoss, Ramp, StoragePump, StorageTurbine

PENSTOCK = {"diameter": 4, "length": 1500, "fittings": 5}
CURVE = {"curve_flows": [10, 40, 60], "curve_efficiencies": [0.5, 0.92, 0.8]}


def first(block, outputs, **inputs):
    sources = {name: Constant(value) for name, value in inputs.items()}
    wires = " ".join(f"{name}>it.{name}" for name in inputs)
    result = sketch(wires, " ".join(f"y{i}=it.{o}" for i, o in enumerate(outputs.split())), it=block, **sources)
    return [values[0] for values in result.simulate(1).signals.values()]


def loss(flow, diameter=4):
    speed = 4 * flow / (math.pi * diameter**2)
    return (Haaland(speed * diameter / 1e-6, 4.6e-5 / diameter) * 1500 / diameter + 5) * speed**2 / (2 * 9.81)


@pytest.mark.parametrize(("reynolds", "roughness", "expected"), [(1e5, 1e-4, 0.0182651), (1e7, 1e-5, 0.0089580)])
def test_haaland_factor_has_its_known_values(reynolds, roughness, expected):
    (factor,) = first(PenstockLoss(1, 100, roughness=roughness), "factor", flow=reynolds * 1e-6 * math.pi / 4)
    assert factor == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("roughness", [0, 1e-6, 1e-4, 1e-2])
def test_friction_factor_equals_that_of_the_fluids_library(roughness):
    reynolds = np.geomspace(2301, 1e9, 20)
    (factor,) = first(PenstockLoss(1, 100, roughness=roughness), "factor", flow=reynolds * 1e-6 * math.pi / 4)
    assert factor == pytest.approx([Haaland(number, roughness) for number in reynolds], rel=1e-12)


def test_laminar_loss_is_hagen_poiseuille_and_has_the_sign_of_the_flow():
    flows = np.array([-1e-5, 0, 1e-5])
    (lost,) = first(PenstockLoss(0.02, 10), "loss", flow=flows)
    assert lost == pytest.approx(128e-6 * 10 * flows / (9.81 * math.pi * 0.02**4))


def test_a_fixed_factor_replaces_haaland():
    (lost,) = first(PenstockLoss(0.5, 100, 10, friction_factor=0.01), "loss", flow=math.pi / 4)
    assert lost == pytest.approx((0.01 * 200 + 10) * 16 / (2 * 9.81))


@pytest.mark.parametrize("period", [None, 3600])
@pytest.mark.parametrize(
    ("kind", "efficiency", "expected"), [(StoragePump, 0.85, [40.074, 4.325]), (StorageTurbine, 0.9, [54.441, 7.929])]
)
def test_flow_at_150_mw_and_320_m(kind, efficiency, expected, period):
    machine = kind(efficiency=efficiency, period=period, **PENSTOCK)
    *found, power = first(machine, "flow loss power", power_demand=150e6, head=320)
    assert found == pytest.approx(expected, abs=0.001)
    assert power == 150e6


@pytest.mark.parametrize(("kind", "sign"), [(StoragePump, 1), (StorageTurbine, -1)])
def test_power_and_flow_commands_are_inverses_on_a_curve(kind, sign):
    flows = np.array([2, 10, 25, 40, 55, 80])
    efficiency = np.interp(flows, *CURVE.values())
    powers = 9810 * flows * (320 + sign * np.array([loss(flow) for flow in flows])) / efficiency**sign
    assert first(kind("flow", **CURVE, **PENSTOCK), "power", flow_demand=flows, head=320)[0] == pytest.approx(powers)
    assert first(kind(**CURVE, **PENSTOCK), "flow", power_demand=powers, head=320)[0] == pytest.approx(flows)


def test_a_turbine_takes_the_smaller_flow_and_gives_at_most_the_peak():
    resistance = 0.02 * 1500 / (2 * 9.81 * (math.pi / 4) ** 2)
    best = math.sqrt(320 / (3 * resistance))
    peak = 9810 * best * 320 * 2 / 3
    turbine = StorageTurbine(efficiency=1, diameter=1, length=1500, friction_factor=0.02)
    flow, power = first(turbine, "flow power", power_demand=[0.999 * peak, 1.01 * peak, 1e6 * peak], head=320)
    smaller = sorted(np.roots([-9810 * resistance, 0, 9810 * 320, -0.999 * peak]).real)[1]
    assert flow == pytest.approx([smaller, best, best])
    assert power == pytest.approx([0.999 * peak, peak, peak], rel=1e-12)


def test_a_turbine_passes_a_dip_in_its_curve_to_meet_the_demand():
    turbine = StorageTurbine(curve_flows=[1, 2, 3], curve_efficiencies=[0.9, 0.2, 0.9])
    assert first(turbine, "flow", power_demand=[0.45 * 9810, 3.6 * 9810], head=1)[0] == pytest.approx([0.5, 4])


@pytest.mark.parametrize("kind", [StoragePump, StorageTurbine])
def test_the_tightest_limit_sets_flow_and_power(kind):
    limits = {"rated_power": [9810, "inf", "inf", "inf"], "rated_flow": [9, 2, 9, 9]}
    for command, demand in (("power", {"power_demand": 1e9}), ("flow", {"flow_demand": 100})):
        flow, power = first(kind(command, 1, **limits), "flow power", head=1, max_flow=[9, 9, 3, 0], **demand)
        assert flow == pytest.approx([1, 2, 3, 0])
        assert power == pytest.approx(9810 * flow)


def test_a_negative_demand_stops_the_machine():
    assert first(StoragePump(efficiency=0.8), "flow power", power_demand=-5, head=10) == [0, 0]


def test_a_machine_follows_a_continuous_demand():
    blocks = {"ask": Ramp(9810), "head": Constant(10), "pump": StoragePump(efficiency=0.8)}
    result = sketch("ask>pump.power_demand head>pump.head", "flow=pump.flow", **blocks).simulate(5)
    assert result["flow"] == pytest.approx(0.08 * result.t)


@pytest.mark.parametrize(
    ("settings", "head", "message"),
    [
        ({"efficiency": 0.9}, 0, "static head of 0 m"),
        ({"efficiency": 0.9, "diameter": 0.5, "length": 1000}, 10, "more than the head"),
        ({"efficiency": 90}, 10, "at most 1"),
        ({}, 10, "give either efficiency"),
        ({"efficiency": 0.9, **CURVE}, 10, "give either efficiency"),
        ({"curve_flows": [2, 1], "curve_efficiencies": [0.8, 0.9]}, 10, "must rise"),
        ({"curve_flows": [1], "curve_efficiencies": [0.8, 0.9]}, 10, "pair them"),
        ({"efficiency": 0.9, "length": 10}, 10, "needs a diameter"),
        ({"efficiency": 0.9, "diameter": 0.5, "roughness": 0.046}, 10, "not in mm"),
    ],
)
def test_an_impossible_turbine_is_refused(settings, head, message):
    with pytest.raises(bf.BlockflowError, match=message):
        first(StorageTurbine("flow", **settings), "power", flow_demand=5, head=head)
