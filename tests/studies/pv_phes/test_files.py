from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import blockflow as bf
from blockflow.studies import pv_phes

DOWNLOADS = Path(__file__).parents[4] / "shared" / "data"
SITE = {"latitude": 40, "longitude": 30}
TIMES = pd.date_range("2023-06-01", periods=96, freq="h", name="time")
SUN = pvlib.location.Location(**SITE).get_clearsky((TIMES + pd.Timedelta("30min")).tz_localize("Etc/GMT-2"), "haurwitz")
PLAIN = pd.DataFrame({"ghi": SUN["ghi"].to_numpy(), "temp": 20.0, "rh": 50.0, "wind": 3.0, "rain": 0.5}, TIMES)
INPUTS = ["irradiance_w_m2", "temperature_c", "humidity_percent", "wind_m_s", "rain_mm"]
VAPOUR = 2.338 / 2  # kPa at 20 °C and 50 %, from FAO-56's table 2.3


def download(name):
    if not (DOWNLOADS / name).exists():
        pytest.skip(f"{name} is a provider's download, which is not ours to distribute, and is not at {DOWNLOADS}")
    return DOWNLOADS / name


@pytest.fixture
def run(tmp_path):
    def run(weather=PLAIN, load=None, **settings):
        for name, table in {"weather": weather, "load": load}.items():
            if table is not None:
                settings[name] = tmp_path / f"{name}.csv"
                table.to_csv(settings[name], index=table.index.name is not None)
        return pv_phes.run(**{"pv_capacity": 400, **SITE, **settings})

    return run


def test_a_year_of_nasa_power_has_its_sums_and_closed_balances():
    result = pv_phes.run(weather=download("nasa_power_malta.csv"))
    summary = result.summary
    assert summary["hours"] == 8760
    assert summary["irradiation_kwh_m2"] == pytest.approx(1894.2243, abs=1e-6)
    assert summary["rain_mm"] == pytest.approx(11_088.03 / 24, abs=1e-6)
    assert max(summary["water_balance_error"], summary["energy_balance_error"]) < 1e-9
    assert all(words in " ".join(result.notes) for words in ("mm/day", "specific humidity", "at 10 m", "UTC+1"))


def test_a_pvgis_year_has_its_sums_and_its_time_offset():
    result = pv_phes.run(weather=download("pvgis_tmy_45N_8E.csv"), pv_capacity=400, tilt=30)
    assert result.summary["irradiation_kwh_m2"] == pytest.approx(1435.861)
    assert result.tables["hourly"]["temperature_c"].mean() == pytest.approx(13.5641, abs=1e-4)
    assert all(words in " ".join(result.notes) for words in ("+11 min", "the file's direct and diffuse"))


def test_a_tmy3_year_on_tilted_modules_agrees_with_pvlib():
    path = Path(pvlib.__file__).parent / "data" / "703165TY.csv"
    data, site = pvlib.iotools.read_tmy3(path, coerce_year=1990)
    middles = data.index - pd.Timedelta("30min")
    sun = pvlib.solarposition.get_solarposition(middles, site["latitude"], site["longitude"])
    data = data.set_axis(middles)
    extra = pvlib.irradiance.get_extra_radiation(middles)
    plane = pvlib.irradiance.get_total_irradiance(
        40, 150, sun.apparent_zenith, sun.azimuth, data.dni, data.ghi, data.dhi, extra, albedo=0.2, model="haydavies"
    )
    result = pv_phes.run(weather=path, pv_capacity=400, tilt=40, azimuth=150)
    assert result.tables["hourly"]["plane_irradiance_w_m2"].to_numpy() == pytest.approx(plane["poa_global"], abs=0.5)
    assert "'Lprecip depth' lacks 8,011" in " ".join(result.notes)


def test_an_epw_file_gives_its_site_and_hours(tmp_path):
    head = ["LOCATION,Town,-,-,-,0,40,30,2,0", "DESIGN CONDITIONS,0", *["COMMENTS,"] * 6]
    rows = [
        f"2023,6,{t.day},{t.hour + 1},0,?,20,9.3,50,101300,0,0,0,{ghi},0,0,0,0,0,0,0,3,0,0,0,0,9,9,0,0,0,0,0,0.5,1"
        for t, ghi in PLAIN["ghi"].items()
    ]
    (tmp_path / "town.epw").write_text("\n".join(head + rows))
    found, expected = pv_phes.run(weather=tmp_path / "town.epw"), pv_phes.run(weather=PLAIN, **SITE)
    assert found.tables["hourly"].index.equals(TIMES)
    assert found.tables["hourly"][INPUTS].to_numpy() == pytest.approx(PLAIN.to_numpy())
    assert found.summary == pytest.approx(expected.summary)


@pytest.mark.parametrize(
    ("old", "new", "values", "settings"),
    [
        ("ghi", "Global radiation (MJ/m2)", PLAIN["ghi"] * 0.0036, {}),
        ("ghi", "ALLSKY_SFC_SW_DWN (MJ/hr)", PLAIN["ghi"] * 0.0036, {}),
        ("ghi", "x", PLAIN["ghi"] / 1000, {"irradiance_column": "x", "irradiance_unit": "kW/m2"}),
        ("temp", "Air temperature (°F)", 68, {}),
        ("temp", "t2m", 293.15, {"temperature_unit": "K"}),
        ("temp", "other", 0, {"air_temperature": 20}),
        ("rh", "relative_humidity", 0.5, {}),
        ("rh", "Dew point (°C)", 9.27, {}),
        ("rh", "QV2M", 622 * VAPOUR / (101.3 - 0.378 * VAPOUR), {}),
        ("wind", "wind_speed_10m (km/h)", 10.8, {}),
        ("wind", "wind_m_s", 3, {}),
        ("wind", "wind_speed_km_h", 10.8, {}),
        ("temp", "temp_f", 68, {}),
        ("ghi", "ghi_kw_m2", PLAIN["ghi"] / 1000, {}),
        ("rain", "rain_mm_per_day", 12, {}),
        ("rain", "Precipitation (mm/day)", 12, {}),
        ("rain", "precip (inch)", 0.5 / 25.4, {}),
    ],
)
def test_other_columns_and_units_give_the_same_weather(run, old, new, values, settings):
    weather = PLAIN.drop(columns=old).assign(**{new: values})
    for result in (run(weather, **settings), pv_phes.run(weather=weather, pv_capacity=400, **SITE, **settings)):
        assert result.tables["hourly"][INPUTS].to_numpy() == pytest.approx(PLAIN.to_numpy(), rel=1e-3)


def test_a_pvgis_hourly_series_is_in_utc(run):
    series = PLAIN.rename(columns={"ghi": "G(i)"}).shift(freq="-110min")
    assert run(series).tables["hourly"].index.equals(TIMES)


def test_pvgis_headings_are_known_in_a_data_frame():
    result = pv_phes.run(weather=PLAIN.rename(columns={"ghi": "G(h)"}), **SITE)
    assert result.summary["irradiation_kwh_m2"] == pytest.approx(PLAIN["ghi"].sum() / 1000)


def test_a_load_from_python_takes_its_unit_from_its_name():
    assert pv_phes.run(load=pd.Series(2000.0, TIMES, name="load_kw")).summary["load_mwh"] == pytest.approx(192)


@pytest.mark.parametrize(("name", "height"), [("WS2M", 2), ("u2", 2), ("WS50M", 50), ("wind_speed_100m", 100)])
def test_the_winds_height_comes_from_its_heading(run, name, height):
    assert run(PLAIN.rename(columns={"wind": name})).summary == run(wind_height=height).summary


def test_quarter_hours_in_utc_give_the_same_hours(run):
    quarters = PLAIN.reindex(pd.date_range(TIMES[0], periods=384, freq="15min", name="time"), method="ffill")
    quarters = quarters.assign(rain=0.125).tz_localize("Etc/GMT-2").tz_convert("UTC")
    assert run(quarters).summary == pytest.approx(run().summary)


def test_rows_in_the_middle_of_their_hours_give_the_same_hours(run):
    assert run(PLAIN.shift(freq="30min")).summary == pytest.approx(run().summary)


def test_missing_quantities_get_their_stand_ins_with_a_note(run):
    result = run(PLAIN[["ghi", "temp"]])
    assert result.tables["hourly"][INPUTS[2:]].mean().tolist() == pytest.approx([100, 2, 0])
    assert all(f"No {name} was read" in " ".join(result.notes) for name in ("humidity", "wind", "rain"))


def test_gaps_are_refused_unless_they_are_filled_or_avoided(run):
    holed = PLAIN.drop(TIMES[1])
    for weather in (run, lambda table: pv_phes.run(weather=table, **SITE)):
        with pytest.raises(bf.BlockflowError, match="missing in 1 hours, the first at 2023-06-01 01:00"):
            weather(holed)
    assert run(holed, fill="linear").summary["rain_mm"] == pytest.approx(95 * 0.5)
    assert run(holed, start="06-02", days=2).tables["hourly"].index.equals(TIMES[24:72])


def test_a_wrong_clock_is_refused_and_an_option_puts_it_right(run):
    late = PLAIN.shift(freq="-2h")
    with pytest.raises(bf.BlockflowError, match="comes at night"):
        run(PLAIN.shift(freq="5h"))
    assert "unless clouds explain" in " ".join(run(PLAIN.shift(freq="1h")).notes)
    assert run(late, weather_options="timezone=UTC").summary == pytest.approx(run().summary)


@pytest.mark.parametrize(
    ("weather", "settings", "message"),
    [
        (PLAIN, {"latitude": None}, "give latitude"),
        (PLAIN.drop(columns="ghi"), {}, "irradiance_column"),
        (PLAIN, {"rain_column": "rian"}, "did you mean 'rain'"),
        (PLAIN.assign(rain_2=0), {}, "several columns"),
        (PLAIN.assign(temp=293), {}, "temperature_unit"),
        (PLAIN.assign(ghi=PLAIN["ghi"] / 1000), {}, "irradiance_unit"),
        (PLAIN, {"wind_unit": "kg"}, "wind_unit"),
        (PLAIN.resample("D").mean(), {}, "hourly values or finer"),
        (PLAIN.reset_index(drop=True), {}, "no dates"),
        (PLAIN, {"days": 10}, "too long"),
        (PLAIN, {"start": "2020-06-01"}, "the data cover 2023-06-01"),
        (PLAIN, {"weather_options": "UTC"}, "must be like"),
    ],
)
def test_weather_that_cannot_be_used_names_the_remedy(run, weather, settings, message):
    with pytest.raises(bf.BlockflowError, match=message):
        run(weather, **settings)


LOAD = pd.Series(100.0 + np.arange(96), TIMES, name="load (MW)")
QUARTERS = pd.date_range(TIMES[0], periods=384, freq="15min", name="time")


@pytest.mark.parametrize(
    ("load", "settings"),
    [
        (LOAD, {}),
        (LOAD.tz_localize("Etc/GMT-2").tz_convert("UTC"), {}),
        (LOAD.set_axis(TIMES - pd.DateOffset(years=4)), {}),
        (pd.Series(np.repeat(LOAD.to_numpy(), 4) * 250, QUARTERS, name="use (kWh)"), {}),
        ((LOAD * 1000).rename("load"), {"load_unit": "kW"}),
        ((LOAD + 50) / 2, {"load_scale": 2, "baseload": 50}),
        (pd.DataFrame({"a": 0, "b": LOAD}), {"load_column": "b"}),
    ],
)
def test_a_load_meets_the_weather_in_any_zone_year_step_and_unit(run, load, settings):
    assert run(load=load, **settings).tables["hourly"]["load_mw"].to_numpy() == pytest.approx(LOAD.to_numpy())


@pytest.mark.parametrize("index", [TIMES[:24], pd.RangeIndex(24), pd.RangeIndex(1, 25, name="hour")])
def test_one_days_load_repeats_by_the_clock(run, index):
    hourly = run(PLAIN[5:], LOAD[:24].set_axis(index)).tables["hourly"]
    assert hourly["load_mw"].tolist() == (100 + hourly.index.hour).tolist()


def test_a_year_of_load_with_no_dates_starts_in_january(run):
    hourly = run(load=pd.Series(np.arange(8760.0), name="MW")).tables["hourly"]
    assert hourly["load_mw"].to_numpy() == pytest.approx(151 * 24 + np.arange(96))


@pytest.mark.parametrize("weather", [PLAIN, None])
def test_a_short_load_sets_the_span(run, weather):
    assert run(weather, LOAD[24:72]).tables["hourly"].index.equals(TIMES[24:72])


def test_hours_that_start_at_half_past_take_the_load_of_both_halves(run):
    weather = PLAIN.tz_localize("Etc/GMT-2").tz_convert("UTC")
    hourly = run(weather, LOAD, utc_offset=2.5).tables["hourly"]
    assert hourly["load_mw"].to_numpy() == pytest.approx(100.5 + np.arange(95))


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (LOAD.drop(TIMES[30]), "load is missing in 1 hours"),
        (-LOAD, "zero or more"),
        ((LOAD * 1e6).rename("load"), "give load_unit"),
        (LOAD.shift(freq="30D"), "no hour with all"),
        (LOAD[:30].reset_index(drop=True), "whole days"),
        (LOAD.reset_index(drop=True), "add a time column"),
        (pd.DataFrame({"a": 0, "b": LOAD}), "load_column"),
    ],
)
def test_a_load_that_cannot_be_used_names_the_remedy(run, load, message):
    with pytest.raises(bf.BlockflowError, match=message):
        run(load=load)
