import json

import numpy as np
import pytest
from hourly_loop import plant

import blockflow as bf
from blockflow.cli import main
from blockflow.studies import pv_phes

# Lost, grid, covered, covered if ideal, and the difference, in MWh; from an independent calculation.
EXPECTED = {
    300: (0, 6878.71, 6081.29, 6091.40, 10.11),
    400: (0, 5278.62, 7681.38, 7706.10, 24.71),
    500: (25.05, 3810.61, 9149.39, 9221.94, 72.55),
    600: (926.37, 3037.31, 9922.69, 10023.58, 100.90),
}


@pytest.fixture(scope="module")
def reference():
    return pv_phes.run()


@pytest.mark.parametrize("size", EXPECTED)
def test_three_august_days_give_the_reference_energies(reference, size):
    row = reference.tables["comparison"].loc[size]
    found = row[["lost_mwh", "grid_mwh", "covered_mwh", "covered_ideal_mwh", "difference_mwh"]]
    assert found.tolist() == pytest.approx(EXPECTED[size], abs=0.01)
    assert row["lost_ideal_mwh"] == pytest.approx(EXPECTED[size][0], abs=0.01)
    assert row["difference_percent"] == pytest.approx(100 * EXPECTED[size][4] / EXPECTED[size][2], abs=0.001)
    assert row["covered_mwh"] + row["grid_mwh"] == pytest.approx(12_960)


def test_evaporation_is_ten_millimetres_a_day_and_costs_under_two_megawatt_hours(reference):
    assert reference.tables["hourly"]["evaporation_mm"][:24].sum() == pytest.approx(9.98, abs=0.02)
    assert reference.summary["evaporation_mm"] == pytest.approx(29.92, abs=0.02)
    dry = pv_phes.run(evaporation_multiplier=0).tables["comparison"]
    assert (dry["covered_mwh"] - reference.tables["comparison"]["covered_mwh"]).between(0, 2).all()


def test_the_built_in_case_says_that_it_is_assumed(reference):
    assert all(f"The {part} is assumed" in " ".join(reference.notes) for part in ("weather", "load", "storage plant"))


def test_the_bundled_diagram_is_the_reference_case():
    assert bf.load("pv_phes").simulate()["grid_energy"][-1] / 1000 == pytest.approx(EXPECTED[500][1], abs=0.01)


def test_a_rainy_year_agrees_hour_by_hour_with_a_plain_loop_and_its_balances_close():
    names = {"irradiance_w_m2": "ghi", "temperature_c": "temp", "humidity_percent": "rh", "wind_m_s": "u2"}
    weather = pv_phes.run(start="01-01", days=365, pv_capacity=0).tables["hourly"][list(names)].rename(columns=names)
    random = np.random.default_rng(2)
    weather["ghi"] *= random.uniform(0.3, 1.2, 8760)
    weather["rain"] = random.exponential(8, 8760) * (random.random(8760) < 0.05)
    site = {"latitude": 20, "longitude": 42.6, "elevation": 1160}
    result = pv_phes.run(weather=weather, pv_capacity=1000, load_mean=100, grid_price=80, **site)
    hourly = result.tables["hourly"]
    expected = np.array(plant(1e9, 1, weather.assign(load=1e6 * hourly["load_mw"]).to_numpy().tolist()))
    found = hourly[[f"{name}_mw_1000" for name in ("pv", "pump", "turbine", "grid", "lost")]].to_numpy()
    assert abs(found - expected[:, :5] / 1e6).max() < 1e-8
    assert abs(hourly["volume_m3_1000"].to_numpy()[:-1] - expected[1:, 5]).max() < 1e-5
    assert result.tables["water balance"]["spilled_m3"].min() > 0
    assert result.tables["comparison"]["grid_cost"][1000] == pytest.approx(80 * expected[:, 3].sum() / 1e6)
    assert max(result.summary["water_balance_error"], result.summary["energy_balance_error"]) < 1e-9


def test_with_no_storage_the_load_covered_is_the_direct_pv():
    result = pv_phes.run(pv_capacity=500, pump_power=0, turbine_power=0)
    direct = result.tables["hourly"][["pv_mw_500", "load_mw"]].min(axis=1).sum()
    assert [result.summary["covered_mwh_500"], result.summary["difference_mwh_500"]] == pytest.approx([direct, 0])


def test_a_narrow_penstock_is_noted():
    assert "friction holds the turbine" in " ".join(pv_phes.run(diameter=2.2).notes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rise": -10}, "no head"),
        ({"lower_level": 50}, "above lower_depth"),
        ({"diameter": 1}, "more than the head"),
        ({"roughness": 0.5}, "not in mm"),
        ({"turbine_efficiency": 90}, "write 0.9"),
        ({"pv_capacity": []}, "from 1 to 50"),
        ({"start": "1 August"}, "must be a date"),
        ({"start": "02-30"}, "must be a date"),
        ({"rain_column": "rain"}, "none is given"),
        ({"load_swing": 200}, "above load_mean"),
        ({"longitude": 10}, "give latitude and longitude"),
    ],
)
def test_an_impossible_site_is_refused(settings, message):
    with pytest.raises(bf.BlockflowError, match=message):
        pv_phes.run(**settings)


@pytest.mark.parametrize(("sizes", "days", "panels"), [("300,600", 3, 6), ("500", 30, 5), ("1,2,3,4,5", 200, 8)])
def test_the_command_prints_json_and_the_figure_has_a_panel_for_each_size(sizes, days, panels, tmp_path, capsys):
    options = ["--set", f"pv_capacity={sizes}", "--set", f"days={days}", "--json"]
    assert main(["study", "pv-phes", *options]) == 0
    assert json.loads(capsys.readouterr().out)["load_mwh"] == pytest.approx(180 * 24 * days)
    assert len(pv_phes.run(pv_capacity=sizes, days=days).plot(tmp_path / "plot.svg").axes) == panels
