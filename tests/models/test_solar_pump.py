import numpy as np
import pytest
from pytest import approx
from rigs import eigenvalues

import blockflow as bf
from blockflow.blocks import Expression, Integrator

SIGNALS = {
    "V": "bus.voltage",
    "pv": "pv.power",
    "i": "motor.current",
    "w": "motor.speed",
    "Tp": "pump.torque",
    "Hp": "pump.head",
    "Q": "pipe.flow",
    "h": "tank.level",
    "Qs": "tank.overflow",
    "Qt": "turbine.flow",
    "Pe": "turbine.power",
}


def instrumented():
    diagram = bf.load("solar_pump")
    for name, port in SIGNALS.items():
        diagram.output(name, port)
    return diagram


@pytest.fixture(scope="module")
def full_sun():
    return instrumented().simulate()


def test_the_plant_settles_at_the_papers_power_level_and_speed(full_sun):
    assert full_sun.t[-1] == 2000
    assert full_sun["power_kw"][-1] == approx(66.681, rel=1e-3)
    assert full_sun["tank_level"][-1] == approx(2.009, abs=1e-3)
    assert full_sun["pump_speed_rpm"][-1] == approx(799.7, abs=0.05)


def test_power_falls_stage_by_stage_from_array_to_output(full_sun):
    V, pv, i, w, Tp, Hp, Q, *_, Pe = (full_sun[name][-1] for name in SIGNALS)
    assert (V, i, Q) == approx((513.33, 240.41, 1.0345), rel=1e-3)
    assert (pv, Tp * w, 9810 * Q * Hp) == approx((123.41e3, 116.68e3, 95.68e3), rel=1e-3)
    assert Pe / pv == approx(0.540, abs=5e-4)


def test_the_pump_overshoots_at_once_and_the_tank_fills_slowly(full_sun):
    start = instrumented().simulate(stop=2, output_step=0.001)["pump_speed_rpm"]
    assert (start[400], start.max()) == approx((874, 914), abs=0.5)
    level = full_sun["tank_level"]
    assert np.interp([60, 200, 600], full_sun.t, level) == approx([0.602, 1.340, 1.925], abs=0.005)
    assert full_sun.t[np.argmax(level > 0.98 * level[-1])] == approx(743, abs=1)


@pytest.mark.parametrize(("irradiance", "power"), [(1100, 76.08), (950, 56.91), (800, 39.13), (500, 13.83), (300, 0)])
def test_output_follows_the_sun(irradiance, power):
    result = instrumented().simulate(parameters={"irradiance": irradiance}, output_step=10)
    assert result["power_kw"][-1] == approx(power, abs=0.05)
    assert result["Qs"].any() == (irradiance == 1100)
    assert result["Q"].any() == (irradiance > 300)


@pytest.mark.parametrize("irradiance", [1000, 1100, 500])
def test_all_of_the_arrays_energy_is_delivered_lost_or_stored(irradiance):
    diagram = instrumented()
    losses = (
        "0.08*i^2 + 0.3*w^2 + (Tp*w - 9810*Q*Hp) + 9810*(0.4*Q^3 + Q*(3 - h) + 0.14*Qt^3 + Qs*(6 + h))"
        " + Pe*(1/0.836 - 1)"
    )
    for name, inputs, power in [("taken", ["pv"], "pv"), ("spent", list(SIGNALS)[2:], f"Pe + {losses}")]:
        rate = diagram.add(f"{name}_rate", Expression(inputs, power))
        for signal in inputs:
            diagram.connect(SIGNALS[signal], rate[signal])
        diagram.connect(rate, diagram.add(name, Integrator()))
        diagram.output(name, name)
    result = diagram.simulate(parameters={"irradiance": irradiance}, solver="LSODA", rtol=1e-8)
    V, i, w, Q, h = (result[name] for name in "ViwQh")
    stored = (0.02 * V**2 + 0.001 * i**2 + 4 * w**2 + 9810 * 5.07 * Q**2) / 2 + 9810 * 4 * np.pi * (6 * h + h**2 / 2)
    assert (result["spent"] + stored)[1:] == approx(result["taken"][1:], rel=1e-6)


def test_the_settled_plant_is_stable_and_stiff(full_sun):
    starts = {"V": "bus.initial_voltage", "i": "motor.initial_current", "w": "motor.initial_speed"}
    starts |= {"Q": "pipe.initial_flow", "h": "tank.initial_level"}
    poles = eigenvalues(bf.load("solar_pump").compile(), {start: full_sun[name][-1] for name, start in starts.items()})
    assert np.sort_complex(poles) == approx([-47.3 - 240j, -47.3 + 240j, -6.20, -2.61, -0.00514], rel=2.5e-3)
