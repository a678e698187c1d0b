"""The runoff table is Coban's (2023). Profits and bills were computed independently, by a plain loop and by HiGHS."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import blockflow as bf
from blockflow.formats.series import SeriesWarning
from blockflow.studies import SettingError, stormwater

DAY = np.array(
    [60, 50, 40, 35, 40, 55, 90, 130, 150, 120, 90, 70, 50, 45, 50, 70, 110, 170, 200, 180, 140, 110, 80, 65]
)
PROFIT, WET_PROFIT = 5.36732, 6.55797  # of that day, dry and with 2 mm in hour 5
SHOWER = 2.0 * (np.arange(24) == 5)


@pytest.fixture(scope="module")
def day():
    return stormwater.run()


def series(values, start="2023-06-01", step="1h"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step), float)


def written(folder, heading, values, name="data.csv"):
    values.rename(heading).rename_axis("time").to_csv(folder / name)
    return folder / name


def profits(result):
    return [result.summary[name] for name in ("profit", "optimum_profit", "lp_profit")]


def real(name):
    path = Path(__file__).resolve().parents[3] / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is a provider's export, which may not be distributed with the project")
    return path


def test_the_runoff_table_reproduces(day):
    table = day.tables["runoff"]
    assert list(table["flow_l_s"]) == approx([1389.6, 2470.4, 231.6, 1080.8, 5172.4], abs=0.05)
    assert day.summary["reduced_area_m2"] == 134_000
    assert day.summary["design_flow_l_s"] == approx(6465.5, abs=0.05)


def test_the_pond_follows_from_its_pump_and_fill_time(day):
    assert day.summary["capacity_kwh"] == approx(39.78)
    assert day.summary["volume_m3"] == approx(584.1, abs=0.05)
    assert [day.summary["turbine_flow_l_s"], day.summary["pump_flow_l_s"]] == approx([46.83, 27.04], abs=0.005)
    assert stormwater.run(volume=7.72).summary["capacity_kwh"] == approx(0.526, abs=5e-4)


def test_all_three_methods_agree_on_the_assumed_day(day):
    assert profits(day) == approx([PROFIT] * 3, abs=1e-4)
    assert [day.summary["pumped_kwh"], day.summary["generated_kwh"]] == approx([85.8, 61.990], abs=1e-3)
    assert "assumed" in day.notes[0]


def test_rain_adds_to_the_profit_of_all_three():
    result = stormwater.run(storm=2, storm_hour=5)
    assert profits(result) == approx([WET_PROFIT] * 3, abs=1e-4)
    assert result.tables["balance"].loc["runoff_kwh", "arbitrage"] == approx(2 * 9.126, abs=1e-3)


def test_negative_prices_separate_the_methods():
    result = stormwater.run(prices=pd.Series([-50] * 24))
    assert profits(result) == approx([1.29870, 3.53048, 4.28805], abs=1e-4)
    assert any("pumps and generates at once" in note for note in result.notes)


def test_an_optimum_that_was_not_found_is_left_out_and_bracketed():
    result = stormwater.run(prices=pd.Series([-50] * 24), optimum="linear")
    assert "optimum_profit" not in result.summary
    assert any("between 1.2987 and 4.28805" in note for note in result.notes)


@pytest.mark.parametrize(
    ("varied", "expected"),
    [
        ("fill_time_h", [8.09055, 7.67523, 7.20683, PROFIT, 2.73593]),
        ("plant_scale", [2.68366, PROFIT, 10.73464]),
        ("capacity_scale", [3.60341, PROFIT, 5.47186]),
    ],
)
def test_sensitivities(day, varied, expected):
    table = day.tables["sensitivity"]
    assert list(table[table["varied"] == varied]["profit"]) == approx(expected, abs=1e-4)


def test_bills_with_and_without_the_pond(day):
    table = day.tables["pv_size"]
    assert list(table.index) == [10, 20, 40]
    assert list(table["bill_without_pv"]) == approx([14.4] * 3)
    assert list(table["bill_without_pond"]) == approx([7.051, 2.873, -5.123], abs=1e-3)
    assert list(table["bill"]) == approx([6.084, 1.326, -6.383], abs=1e-3)
    assert list(table["self_consumption"]) == approx([1, 0.666, 0.349], abs=5e-4)


@pytest.mark.parametrize("export_price", [0.086, 0.088])
def test_storing_pv_pays_only_below_the_retail_price_times_the_round_trip(export_price):
    summary = stormwater.run(pv_size=10, export_price=export_price).summary
    assert (summary["bill"] < summary["bill_without_pond"]) == (export_price < 0.12 * 0.85**2)


def test_the_bundled_diagrams_run_the_assumed_day():
    assert bf.load("stormwater_pond").simulate()["cost"][-1] == approx(-PROFIT, abs=1e-4)
    assert bf.load("stormwater_pv").simulate()["bill"][-1] == approx(1.326, abs=1e-3)


def test_the_engine_earns_the_optimum_and_closes_its_balances_in_a_wet_month():
    random = np.random.default_rng(3)
    prices, rain = series(random.uniform(0, 200, 720)), series(random.exponential(3, 720) * (random.random(720) < 0.1))
    result = stormwater.run(prices=prices, rain=rain, initial_fill=0.7, pump_cost=0.004, turbine_cost=0.01, head=40)
    summary = result.summary
    assert summary["profit"] == approx(summary["lp_profit"], rel=1e-9)
    assert summary["runoff_m3"] == approx(rain.sum() * 134)
    assert summary["spilled_m3"] > 1000
    assert summary["water_residual_m3"] < 1e-9 * summary["runoff_m3"]
    assert summary["energy_residual_kwh"] < 1e-9 * summary["generated_kwh"]


def test_quarter_hours_earn_what_the_same_hours_do(tmp_path):
    path = written(tmp_path, "price", series(np.repeat(DAY, 4), step="15min"))
    result = stormwater.run(prices=path, rain=series(SHOWER))
    assert result.summary["step_hours"] == 0.25
    assert profits(result) == approx([WET_PROFIT] * 3, abs=1e-4)


def test_a_spike_of_a_quarter_hour_is_not_averaged_away():
    summary = stormwater.run(prices=series([0, 0, 0, 0, 0, 1000, 0, 0], step="15min")).summary
    assert summary["profit"] == approx(9.76 / 4)


def test_a_file_that_changes_from_hours_to_quarters_runs_in_quarters(tmp_path):
    mixed = pd.concat([series(DAY[:12]), series(np.repeat(DAY[12:], 4), "2023-06-01 12:00", "15min")])
    summary = stormwater.run(prices=written(tmp_path, "price", mixed)).summary
    assert (summary["steps"], summary["profit"]) == (96, approx(PROFIT, abs=1e-4))


def test_the_pond_stands_still_in_a_gap_unless_asked_to_fill_it(tmp_path):
    path = written(tmp_path, "price", series([0, 0, 0, 0, 100, np.nan, 300]))
    with pytest.warns(SeriesWarning):
        result = stormwater.run(prices=path)
    assert result.summary["missing_prices"] == 1
    assert profits(result) == approx([9.76 * 0.4] * 3)
    assert any("stands still" in note for note in result.notes)
    filled = stormwater.run(prices=path, price_options="fill=linear", pump_power=20)
    assert filled.summary["profit"] == approx(9.76 * 0.6)


@pytest.mark.parametrize(("heading", "scale"), [("price", 1), ("Price [EUR/kWh]", 1e-3), ("Preis (ct/kWh)", 0.1)])
def test_the_unit_in_a_heading_is_heeded(tmp_path, heading, scale):
    path = written(tmp_path, heading, series(DAY * scale))
    assert stormwater.run(prices=path).summary["profit"] == approx(PROFIT, abs=1e-4)


@pytest.mark.parametrize("counter", ["", "hour", "t", "time"])
def test_rows_without_dates_are_hours(tmp_path, counter):
    pd.Series(DAY, name="price").rename_axis(counter).to_csv(tmp_path / "p.csv", index=bool(counter))
    summary = stormwater.run(prices=tmp_path / "p.csv", price_column="price").summary
    assert summary["profit"] == approx(PROFIT, abs=1e-4)


def test_rain_of_another_year_is_matched_by_date_and_converted(tmp_path):
    path = written(tmp_path, "rain (mm/day)", series(np.r_[np.ones(24), 24 * SHOWER], "2015-05-31"))
    result = stormwater.run(prices=series(DAY), rain=path)
    assert result.summary["profit"] == approx(WET_PROFIT, abs=1e-4)
    assert any("by date" in note for note in result.notes)
    assert any("mm/day" in note for note in result.notes)


def test_weather_and_load_come_from_files(tmp_path):
    sun = series(1000 * np.sin(np.pi * (np.arange(24) - 5.5) / 12).clip(0))
    load = written(tmp_path, "use (kWh)", series([2.5] * 48, step="30min"), "load.csv")
    summary = stormwater.run(weather=written(tmp_path, "GHI (W/m2)", sun), load=load).summary
    assert [summary["bill"], summary["profit"]] == approx([1.326, PROFIT], abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "setting", "words"),
    [
        ({"head": 0}, "head", "above 0"),
        ({"pump_efficiency": 85}, "pump_efficiency", "write 0.85"),
        ({"areas": [1, 2]}, "coefficients", "2 areas and 4 coefficients"),
        ({"surfaces": "a, b"}, "surfaces", "2 names for 4 areas"),
        ({"storm": 1, "storm_hour": 24}, "storm_hour", "past the end"),
        ({"prices": "absent.csv"}, "prices", "cannot read"),
        ({"price_column": "DE"}, "price_column", "no prices file"),
        ({"prices": series([1, np.inf])}, "prices", "none larger"),
        ({"prices": series(DAY)[::-1]}, "prices", "must rise"),
        ({"prices": series(DAY), "rain": series(SHOWER[:12])}, "rain", "no value for 12"),
        ({"rain": series(-SHOWER)}, "rain", "negative"),
    ],
)
def test_a_bad_setting_is_named(settings, setting, words):
    with pytest.raises(SettingError, match=words) as caught:
        stormwater.run(**settings)
    assert caught.value.setting == setting


def test_a_column_that_is_not_a_price_is_refused(tmp_path):
    with pytest.raises(SettingError, match="not a price"):
        stormwater.run(prices=written(tmp_path, "Volume [MWh]", series(DAY)))


def test_a_long_run_is_plotted_around_its_best_days(tmp_path):
    prices = series(np.tile(DAY, 20) * np.repeat([1] * 10 + [3] * 4 + [1] * 6, 24))
    figure = stormwater.run(prices=prices, storm=2, optimum="none").plot(tmp_path / "p.png")
    assert figure.axes[0].patches[0].get_data().values.sum() == approx(12 * DAY.sum(), rel=0.05)


def test_finnish_prices_of_2021():
    summary = stormwater.run(prices=real("entsoe_price_fi_2021.csv"), optimum="linear").summary
    assert [summary["profit"], summary["lp_profit"]] == approx([667.2137] * 2, abs=1e-4)
    fast = stormwater.run(prices=real("entsoe_price_fi_2021.csv"), fill_time=1, pump_power=46.8, turbine_power=58.56)
    assert fast.summary["lp_profit"] == approx(889.31, abs=0.005)


def test_german_prices_of_2024():
    result = stormwater.run(prices=real("smard_price_2024.csv"), price_column="Deutschland/Luxemburg", optimum="exact")
    assert profits(result) == approx([915.1681, 915.1681, 915.5062], abs=1e-4)
