import numpy as np
import pytest
from sketch import FAMILIES, sketch

import blockflow as bf
from blockflow.blocks import (
    Constant,
    Dispatch,
    EnergyMeter,
    Profile,
    Reservoir,
    Sine,
    Step,
    StoragePump,
    StorageTurbine,
)

FLOWS = "volume=r.volume spill=r.spill shortfall=r.shortfall evaporated=r.evaporated rainfall=r.rainfall"


def hourly(reservoir, hours, **inputs):
    sources = {name: Profile(values, 3600) for name, values in inputs.items()}
    wires = " ".join(f"{name}>r.{name}" for name in inputs)
    outputs = f"{FLOWS} head=r.head room=r.max_inflow spare=r.max_draw"
    return sketch(wires, outputs, r=reservoir, **sources).simulate(3600 * hours, output_step=3600)


def test_a_step_takes_its_head_before_the_weather_and_its_limits_after():
    result = hourly(Reservoir(1000, 1000, 500, 100, 50, 10, period=3600), 1, rain=[30], evaporation=[10])
    assert result["head"] == pytest.approx([55, 55.2])
    assert 3600 * result["room"][0] == pytest.approx(480)
    assert 3600 * result["spare"][0] == pytest.approx(420)


def test_rain_on_a_full_reservoir_spills_before_the_draw_but_inflow_passes_through():
    full = Reservoir(7200, 3600, 7200, period=3600)
    assert hourly(full, 1, rain=[1000], draw=[1])["volume"][1] == pytest.approx(3600)
    assert hourly(full, 1, inflow=[1], draw=[1])["volume"][1] == 7200


def test_water_is_conserved_through_floods_and_droughts():
    random = np.random.default_rng(1)
    inputs = {name: random.exponential(1, 500) for name in ("inflow", "draw")}
    inputs |= {"runoff": random.exponential(0.1, 500), "rain": random.exponential(50, 500)}
    result = hourly(Reservoir(5000, 3600, 100, period=3600), 500, evaporation=random.exponential(200, 500), **inputs)
    gained = result["rainfall"] - result["evaporated"] - result["spill"] + result["shortfall"]
    net = inputs["inflow"] + inputs["runoff"] - inputs["draw"] + gained[:-1]
    assert np.diff(result["volume"]) == pytest.approx(3600 * net, abs=1e-9)
    assert (result["volume"].min(), result["volume"].max()) == (0, 5000)
    assert min(result[name].min() for name in ("spill", "shortfall", "evaporated")) == 0


@pytest.mark.parametrize("solver", FAMILIES)
def test_a_continuous_reservoir_fills_spills_and_runs_dry(solver):
    blocks = {"r": Reservoir(10, 3.6e6), "rain": Step(10, 3, 0.25), "dry": Constant(1), "draw": Step(10, 0, 0.25)}
    diagram = sketch("rain>r.rain dry>r.evaporation draw>r.draw", FLOWS, **blocks)
    result = diagram.simulate(24, output_step=8, solver=solver)
    assert result["volume"] == pytest.approx([0, 10, 4, 0])
    assert result["spill"] == pytest.approx([0, 2, 0, 0])
    assert result["evaporated"] == pytest.approx([1, 1, 1, 0.25])
    assert result["shortfall"] == pytest.approx([0, 0, 0, 0.25])


@pytest.mark.parametrize("solver", FAMILIES)
def test_a_continuous_plant_returns_its_round_trip_and_keeps_its_limits(solver):
    diagram = sketch(
        "sun>d.generation load>d.load d.surplus>p.power_demand d.deficit>t.power_demand p.power>d.charge "
        "t.power>d.discharge r.head>p.head r.head>t.head r.max_inflow>p.max_flow r.max_draw>t.max_flow "
        "p.flow>r.inflow t.flow>r.draw p.power>used.power t.power>made.power",
        "used=used.energy made=made.energy volume=r.volume",
        **{"sun": Step(10_000, 2e6, 0), "load": Constant(1e6), "d": Dispatch(), "used": EnergyMeter()},
        **{"p": StoragePump(efficiency=0.8), "t": StorageTurbine(efficiency=0.9), "made": EnergyMeter()},
        r=Reservoir(1100, initial_volume=100, min_volume=100, elevation=100),
    )
    assert not diagram.compile().loops
    result = diagram.simulate(20_000, output_step=10_000, solver=solver)
    stored = 9810 * 100 * 1000 / 3.6e6
    assert result["volume"] == pytest.approx([100, 1100, 100], rel=1e-4)
    assert [result["used"][-1], result["made"][-1]] == pytest.approx([stored / 0.8, stored * 0.9], rel=1e-4)


def test_dispatch_serves_the_load_first():
    powers = {"generation": [10, 3], "load": [4, 8], "charge": [2, 0], "discharge": [0, 1]}
    expected = {"direct": [4, 3], "surplus": [6, 0], "deficit": [0, 5], "excess": [4, 0], "covered": [4, 4]}
    expected["grid"] = [0, 4]
    wires, outputs = " ".join(f"{n}>d.{n}" for n in powers), " ".join(f"{n}=d.{n}" for n in expected)
    result = sketch(wires, outputs, d=Dispatch(), **{n: Constant(v) for n, v in powers.items()}).simulate(1)
    assert {name: result[name][0].tolist() for name in expected} == expected


@pytest.mark.parametrize("period", [None, 3600])
def test_a_meter_buys_and_sells_at_their_own_prices(period):
    blocks = {"p": Profile([2000, -1000, 500], 3600), "buy": Profile([100, 900, -40], 3600), "sell": Constant(30)}
    outputs = "cost=m.cost bought=m.imported sold=m.exported net=m.energy"
    diagram = sketch(
        "p>m.power buy>m.price sell>m.export_price", outputs, m=EnergyMeter("MWh", period=period), **blocks
    )
    result = diagram.simulate(3 * 3600, output_step=3600)
    assert result["cost"] == pytest.approx([0, 0.2, 0.17, 0.15])
    assert [result[name][-1] for name in ("bought", "sold", "net")] == pytest.approx([2.5, 1, 1.5])


def test_a_meter_with_one_tariff_nets_out_a_sine():
    blocks = {"p": Sine(3.6e6, 1), "m": EnergyMeter(tariff=0.3)}
    result = sketch("p>m.power", "cost=m.cost bought=m.imported", **blocks).simulate(1, rtol=1e-9, atol=1e-10)
    assert [result["bought"][-1], result["cost"][-1]] == pytest.approx([1 / np.pi, 0], abs=1e-7)


@pytest.mark.parametrize(
    ("reservoir", "message"),
    [(Reservoir(10, 1, 11), "initial_volume"), (Reservoir(10, 1, 0, 11), "min_volume"), (Reservoir(10), "its area")],
)
def test_an_impossible_reservoir_is_refused(reservoir, message):
    with pytest.raises(bf.BlockflowError, match=message):
        hourly(reservoir, 1, rain=[1])
