import numpy as np
from pytest import approx

import blockflow as bf


def test_the_papers_motor_has_its_gain_and_poles():
    result = bf.load("dc_motor").simulate(stop=3, output_step=0.01, parameters={"voltage": 1})
    assert result["speed"][-1] == approx(0.0999001, abs=1e-6)
    assert result["speed"][40] / result["speed"][-1] == approx(0.9740, abs=5e-4)
    slow, fast = -10.014, -33.319
    share = 1 - (fast * np.exp(slow * result.t) - slow * np.exp(fast * result.t)) / (fast - slow)
    assert result["speed"] == approx(0.0999001 * share, abs=5e-6)


def test_the_papers_motor_needs_700_kilowatts_to_reach_800_rpm():
    result = bf.load("dc_motor").simulate(stop=3, parameters={"voltage": 838.6})
    assert result["speed"][-1] * 30 / np.pi == approx(800, rel=1e-3)
    assert result["current"][-1] == approx(837.8, rel=1e-3)
    assert 838.6 * result["current"][-1] == approx(702.5e3, rel=1e-3)


def test_the_papers_tank_fills_as_the_square_root_law_says():
    result = bf.load("sqrt_tank").simulate()
    root, area, inflow, k = np.sqrt(result["level"][:400]), 4 * np.pi, 0.8146, 0.576
    time = -2 * area / k * (root + inflow / k * np.log(1 - k * root / inflow))
    assert time == approx(result.t[:400], rel=1e-4, abs=1e-4)
    assert result["level"][-1] == approx(2, abs=1e-3)


def test_with_its_outlet_shut_the_tank_takes_31_seconds_to_reach_2_metres():
    result = bf.load("sqrt_tank").simulate(parameters={"outflow_coefficient": 0})
    assert np.interp(30.85, result.t, result["level"]) == approx(2, abs=5e-4)
    assert (result["level"][-1], result["overflow"][-1]) == approx((3, 0.8146))
