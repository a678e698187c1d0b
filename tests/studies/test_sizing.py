"""Published values are from Oymak, Demirel and Tür (2024), and Barsoum and Azmi (2019) for the head tank."""

import math

import fluids
import numpy as np
import openpyxl
import pytest
from pytest import approx

from blockflow.studies import SettingError, sizing


@pytest.fixture(scope="module")
def paper():
    return sizing.run(scenarios="paper").tables["scenarios"]


def test_with_no_settings_it_is_the_base_case_labelled_as_assumed():
    result = sizing.run()
    assert result.summary["pump_power_kw"] == approx(2052.34, rel=2e-4)
    assert result.summary["turbine_power_kw"] == approx(1174.45, rel=2e-4)
    assert "assumed" in result.notes[0]
    assert any("Fitted" in note and "fittings = 10" in note for note in result.notes)


@pytest.mark.parametrize(
    ("quantity", "published", "tolerance"),
    [
        ("pump_power_kw", [2052.34, 1665.2, 1859.182, 2437.5], [2e-4] * 4),
        ("turbine_power_kw", [1174.45, 841.21, 1006.1, 1510.2], [2e-4, 2e-4, 2e-3, 2e-4]),
    ],
)
def test_the_eight_published_powers_reproduce(paper, quantity, published, tolerance):
    assert list(paper.loc[quantity])[1:] == [approx(p, rel=t) for p, t in zip(published, tolerance, strict=True)]


def test_the_published_diameters_and_walls_reproduce(paper):
    assert list(paper.loc["turbine_diameter_m"])[2:] == approx([0.635, 0.633, 0.63], abs=0.001)
    assert list(paper.loc["turbine_wall_mm"])[2:] == approx([2.85] * 3, abs=0.01)


@pytest.mark.parametrize(
    ("quantity", "recomputed", "digits"),
    [
        ("static_head_m", [90.493, 70.493, 80.493, 110.493], 3),
        ("pump_diameter_m", [0.5674, 0.5703, 0.5687, 0.5656], 4),
        ("turbine_diameter_m", [0.6321, 0.6352, 0.6335, 0.6300], 4),
        ("pump_head_loss_m", [21.092, 20.043, 20.587, 22.021], 3),
        ("turbine_head_loss_m", [23.981, 22.852, 23.440, 24.972], 3),
        ("pump_power_kw", [2052.46, 1665.30, 1859.25, 2437.43], 2),
        ("turbine_power_kw", [1174.46, 841.24, 1007.44, 1510.12], 2),
        ("turbine_wall_mm", [2.850, 2.858, 2.854, 2.845], 3),
        ("round_trip", [0.429, 0.379, 0.406, 0.465], 3),
    ],
)
def test_independently_recomputed_values_match_to_their_last_digit(paper, quantity, recomputed, digits):
    assert list(paper.loc[quantity])[1:] == approx(recomputed, abs=0.5 * 10**-digits)


def test_rounding_the_diameter_first_explains_the_papers_odd_output():
    summary = sizing.run(rise=40, lower_level=40, penstock_length=90, diameter=0.633).summary
    assert summary["turbine_power_kw"] == approx(1006.16, abs=0.005)


def test_the_loss_in_a_given_pipe_agrees_with_fluids():
    summary = sizing.run(diameter=1.1, penstock_length=750, friction_factor=0.017, fittings=2.5).summary
    loss = fluids.head_from_K(fluids.K_from_f(0.017, 750, 1.1) + 2.5, 1.5 / (math.pi * 0.55**2), g=9.81)
    assert summary["pump_head_loss_m"] == approx(loss)


def test_without_losses_the_round_trip_is_the_product_of_the_efficiencies():
    summary = sizing.run(friction_factor=0, fittings=0, surface_area=5000).summary
    assert summary["round_trip"] == approx(0.8 * 0.9)
    assert summary["rain_volume_m3"] == approx(2500)
    assert summary["evaporation_volume_m3"] == approx(35)
    assert summary["stored_energy_kwh"] == approx(0.9 * 9810 * 90.493 * 100_000 / 3.6e6)


def test_power_against_flow_meets_the_design_point_and_stops_where_losses_take_the_head():
    curve = sizing.run().tables["power_against_flow"].set_index("flow_m3_s")
    at_design = curve.iloc[np.abs(curve.index - 2).argmin()]
    assert [at_design.turbine_power_kw, at_design.resized_turbine_power_kw] == approx([1174.46] * 2, abs=0.005)
    loss = 23.981 * (curve.index.to_numpy() / 2) ** 2
    assert curve.turbine_head_loss_m.to_numpy() == approx(loss, rel=1e-4)
    assert list(curve.turbine_power_kw.isna()) == list(loss >= 90.493)
    assert curve.turbine_power_kw.isna().any()


@pytest.mark.parametrize(
    ("settings", "setting", "words"),
    [
        ({"rise": -40}, "rise", "no head"),
        ({"diameter": 0.3}, "diameter", "whole static head"),
        ({"fittings": 100}, "fittings", "whole static head"),
        ({"turbine_efficiency": 90}, "turbine_efficiency", "write 0.9"),
        ({"pump_efficiency": 0}, "pump_efficiency", "above 0"),
        ({"lower_level": 70}, "lower_level", "only 60 m deep"),
        ({"penstock_length": -1}, "penstock_length", "above 0"),
        ({"penstock_length": math.nan}, "penstock_length", "not a number"),
        ({"pump_flow": 1e-200}, "pump_flow", "too extreme"),
        ({"tank_diameter": 1e200}, "tank_diameter", "too extreme"),
        ({"penstock_lenght": 5}, "penstock_lenght", "did you mean 'penstock_length'"),
        ({"scenarios": {"flat": {"rise": -40}}}, "scenarios", "scenario 'flat': the site has no head"),
        ({"scenarios": {"unit": {}}}, "scenarios", "another name"),
        ({"scenarios": {}}, "scenarios", "no scenarios"),
        ({"scenarios": '{"a": {}, "a": {}}'}, "scenarios", "twice"),
    ],
)
def test_an_impossible_site_is_refused_with_the_setting_at_fault(settings, setting, words):
    with pytest.raises(SettingError, match=words) as caught:
        sizing.run(**settings)
    assert caught.value.setting == setting


def test_scenarios_start_from_the_other_settings():
    table = sizing.run(rise=100, scenarios={"a": {}, "b": {"upper_level": "10,5"}}).tables["scenarios"]
    assert list(table.loc["static_head_m"]) == ["m", approx(130.493), approx(120.993)]


def test_a_scenario_named_like_a_formula_stays_text_in_excel(tmp_path):
    sizing.run(scenarios={"=1+1": {}}).save(tmp_path / "s.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "s.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert not any(cell.data_type == "f" for cell in cells)


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_exported_scenarios_load_again(tmp_path, suffix):
    first = sizing.run(scenarios={"=1+1": {"rise": -5}, "Süd": {"diameter": 0.9, "surface_area": 1e4}})
    first.save(tmp_path / f"s{suffix}")
    assert sizing.run(scenarios=tmp_path / f"s{suffix}").tables["scenarios"].equals(first.tables["scenarios"])


def test_scenarios_are_read_from_rows_with_semicolons_and_decimal_commas(tmp_path):
    (tmp_path / "s.csv").write_text("name;rise;rain\n\nlow;20,5;\ndry;;0\n")
    table = sizing.run(scenarios=tmp_path / "s.csv").tables["scenarios"]
    assert list(table.loc["static_head_m"])[1:] == approx([50.993, 89.993])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.csv", "name,rise\na,20,5\n", "under no setting"),
        ("s.csv", "name,rise\na,1\na,2\n", "two scenarios"),
        ("s.csv", "name,rize\na,1\n", "did you mean 'rise'"),
        ("s.csv", "", "first row"),
        ("s.xlsx", "text", "not an Excel workbook"),
        ("s.json", "[1]", "write the scenarios as"),
    ],
)
def test_a_bad_file_of_scenarios_is_refused(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(SettingError, match=words):
        sizing.run(scenarios=tmp_path / name)


def test_the_plot_shows_names_as_typed(tmp_path):
    figure = sizing.run(scenarios={r"$\frac$": {}, "_b": {"rise": 90}}).plot(tmp_path / "s.png")
    assert [text.get_text() for text in figure.axes[1].get_legend().get_texts()] == [r"$\frac$", "_b"]


@pytest.mark.parametrize(
    ("quantity", "published", "tolerance"),
    [
        ("tank_area_m2", 12.566, 1e-4),
        ("tank_volume_m3", 37.698, 1e-4),
        ("tank_energy_kj", 2958.54, 1e-4),
        ("tank_jet_velocity_m_s", 12.5284, 1e-4),
        ("tank_pipe_area_m2", 0.067886, 1e-4),
        ("tank_turbine_flow_m3_s", 0.85050, 1e-4),
        ("tank_turbine_water_power_kw", 66.79, 1e-3),
        ("tank_pump_flow_m3_s", 0.8146, 1e-3),
        ("tank_pump_water_power_kw", 95.89, 1e-3),
        ("tank_power_ratio", 0.70, 0.005 / 0.70),
    ],
)
def test_the_head_tank_hand_calculation_reproduces(quantity, published, tolerance):
    assert sizing.run(head_tank=True).summary[quantity] == approx(published, rel=tolerance)


def test_the_head_tanks_printed_pump_line_equation_gives_a_faster_flow_than_published():
    summary = sizing.run(tank_pump_velocity=13.587).summary
    assert summary["tank_line_friction_m"] == approx(12 + 4, rel=1e-3)
    assert summary["tank_pump_flow_m3_s"] == approx(0.9223, rel=1e-3)
    assert summary["tank_pump_water_power_kw"] == approx(108.58, rel=1e-3)
    assert summary["tank_power_ratio"] == approx(0.615, abs=5e-4)


def test_the_head_tank_takes_half_a_minute_to_reach_two_metres():
    assert sizing.run(tank_height=2).summary["tank_filling_time_s"] == approx(30.85, abs=0.005)
