import numpy as np
import pytest
from hourly_loop import evaporation
from sketch import sketch

import blockflow as bf
from blockflow.blocks import Constant, Evaporation, Integrator, Runoff

SENEGAL = {"latitude": 16 + 13 / 60, "longitude": -16.25, "elevation": 8, "utc_offset": -1, "start_day": 274}
WIRES = "air>e.temperature damp>e.humidity wind>e.wind sun>e.irradiance"


def site(block, air=30, damp=50, wind=2, sun=0):
    sources = {"air": Constant(air), "damp": Constant(damp), "wind": Constant(wind), "sun": Constant(sun)}
    return sketch(WIRES, "rate=e.rate net=e.net_radiation above=e.extraterrestrial", e=block, **sources)


def hours(block, count=1, **weather):
    return site(block, **weather).simulate(3600 * count, output_step=3600)


@pytest.mark.parametrize("period", [None, 3600])
@pytest.mark.parametrize(
    ("hour", "weather", "above", "net", "rate"),
    [
        (14, {"air": 38, "damp": 52, "wind": 3.3, "sun": 2.45 / 0.0036}, 3.543, 1.749, 0.63),
        (2, {"air": 28, "damp": 90, "wind": 1.9}, 0, -0.1, 0),
    ],
)
def test_fao_56_example_19(hour, weather, above, net, rate, period):
    result = hours(Evaporation(**SENEGAL, start_hour=hour if period else hour + 0.5, period=period), **weather)
    assert [0.0036 * result["above"][0], 0.0036 * result["net"][0]] == pytest.approx([above, net], abs=0.001)
    assert result["rate"][0] == pytest.approx(rate, abs=0.005)


@pytest.mark.parametrize(("year", "days"), [(2023, [364, 365, 1, 2]), (2024, [364, 365, 366, 1])])
def test_the_calendar_turns_at_new_year_and_knows_leap_years(year, days):
    result = hours(Evaporation(20, 42.6, 1160, 3, 364, start_year=year, period=3600), 95, sun=300)
    expected = [evaporation(day, hour + 0.5, 30, 50, 2, 300) for day in days for hour in range(24)]
    assert result["rate"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("latitude", "longitude"), [(-20, 0), (-20, 179), (60, -170), (-80, 10), (80, 10), (-90, 0)])
@pytest.mark.parametrize("period", [900, 3600])
def test_the_steps_of_a_day_add_up_to_the_daily_radiation_anywhere(latitude, longitude, period):
    phi, delta = np.radians(latitude), 0.409 * np.sin(2 * np.pi * 355 / 365 - 1.39)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1, 1))
    height = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    daily = 24 * 60 / np.pi * 0.082 * (1 + 0.033 * np.cos(2 * np.pi * 355 / 365)) * height  # FAO-56, equation 21
    result = site(Evaporation(latitude, longitude, start_day=355, period=period)).simulate(86400, output_step=period)
    assert result["above"][:-1].sum() * period / 1e6 == pytest.approx(daily, abs=1e-9)


def test_a_solver_does_not_step_over_the_days():
    diagram = site(Evaporation(20, 0))
    sketch("e.extraterrestrial>total", "total", diagram, total=Integrator())
    stepped = hours(Evaporation(20, 0, period=3600), 240)["above"][:-1].sum() * 3600
    assert diagram.simulate(864_000)["total"][-1] == pytest.approx(stepped, rel=1e-4)


def test_wind_at_10_m_is_scaled_as_in_fao_56_example_14():
    high, low = hours(Evaporation(0, 0, wind_height=10), wind=3.2), hours(Evaporation(0, 0), wind=3.2 * 0.748)
    assert high["rate"] == pytest.approx(low["rate"], rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "weather", "message"),
    [({"period": 86400}, {}, "at most 3600 s"), ({}, {"air": 300}, "-90 to 70"), ({}, {"wind": -999}, "negative")],
)
def test_evaporation_refuses_what_its_equation_is_not_for(settings, weather, message):
    with pytest.raises(bf.BlockflowError, match=message):
        hours(Evaporation(0, 0, **settings), **weather)


@pytest.mark.parametrize(("factor", "litres"), [(1, 5172.4), (1.25, 6465.5)])
def test_runoff_gives_cobans_design_flow(factor, litres):
    catchment = Runoff([40_000, 80_000, 40_000, 40_000], [0.9, 0.8, 0.15, 0.7], factor)
    result = sketch("rain>c", "c", rain=Constant(386 * 0.36), c=catchment).simulate(1)
    assert 1000 * result["c"][0] == pytest.approx(litres, abs=0.05)


@pytest.mark.parametrize(("areas", "rain", "message"), [([1, 2], 1, "one for each area"), ([1], -999, "negative")])
def test_runoff_refuses_unpaired_surfaces_and_negative_rain(areas, rain, message):
    with pytest.raises(bf.BlockflowError, match=message):
        sketch("rain>c", "c", rain=Constant(rain), c=Runoff(areas, [0.5])).simulate(1)
