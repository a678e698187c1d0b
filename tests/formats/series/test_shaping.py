"""Resampling, aligning and converting."""

import numpy as np
import pandas as pd
import pytest
from exports import hours

import blockflow as bf
from blockflow.formats.series import align, convert, resample


def counting(times, unit=""):
    series = pd.Series(np.arange(len(times), dtype=float), times, name="x")
    series.attrs["unit"] = unit
    return series


@pytest.mark.parametrize(("how", "method"), [("mean", "mean"), ("sum", "sum"), ("hold", "first")])
@pytest.mark.parametrize(("step", "rule"), [("1 h", "h"), (86_400, "D")])
def test_longer_steps_agree_with_pandas_through_a_clock_change(how, method, step, rule):
    series = counting(hours("2021-10-30", zone="Europe/Oslo", step="15min"))
    result, expected = resample(series, step, how), series.resample(rule).agg(method)
    assert list(result.index) == list(expected.index)
    np.testing.assert_allclose(result, expected, rtol=1e-13)
    assert "from steps of 15 min" in result.attrs["notes"][0]


def test_shorter_steps_repeat_a_mean_and_share_a_sum():
    series = pd.Series([4.0, 8.0], [0.0, 0.2])
    assert resample(series, 0.1, "mean").tolist() == pytest.approx([4, 4, 8, 8])
    assert resample(series, 0.1, "sum").tolist() == pytest.approx([2, 2, 4, 4])


def test_a_gap_makes_its_step_missing_and_a_part_step_is_left_out():
    series = counting(hours("2021-01-01", step="30min")[1:8])
    series.iloc[3] = np.nan
    result = resample(series, "1 h", "sum")
    np.testing.assert_array_equal(result, [1 + 2, np.nan, 5 + 6])
    assert "30 min of 'x' outside" in result.attrs["notes"][0]


@pytest.mark.parametrize("step", [0, -1, "fast", "3 m", None, 1e-9])
def test_impossible_steps_are_refused(step):
    with pytest.raises(bf.BlockflowError, match="step"):
        resample(counting(hours("2021-01-01")), step, "mean")


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("kW", "MW", 0.002),
        ("°C", "K", 275.15),
        ("0.1 °C", "K", 273.35),
        ("ct/kWh", "€/MWh", 20),
        ("kWh", "kW", 8),
        ("mm/day", "mm", 2 / 96),
        ("Wh/m^2", "W/m2", 8),
    ],
)
def test_units_convert_with_a_note(source, target, expected):
    result = convert(counting(hours("2021-01-01", step="15min"), source), target)
    assert result.iloc[2] == pytest.approx(expected, rel=1e-14)
    assert (result.attrs["unit"], len(result.attrs["notes"])) == (target, 1)


def test_an_unstated_unit_or_another_currency_is_not_guessed():
    times = hours("2021-01-01")
    with pytest.raises(bf.BlockflowError, match="assume="):
        convert(counting(times), "kW")
    with pytest.raises(bf.BlockflowError, match="cannot be converted"):
        convert(counting(times, "DKK/MWh"), "EUR/MWh")
    assert convert(counting(times), "kW", assume="MW").iloc[1] == 1000


def test_series_align_on_the_instants_they_share():
    price, sun = counting(hours("2021-06-01", zone="Europe/Oslo")), counting(hours("2021-06-01", zone="UTC"))
    table = align({"price": price, "sun": sun}, "1 h")
    assert (len(table), set(table["price"] - table["sun"])) == (70, {2})


def test_times_with_no_zone_are_taken_as_standard_time_with_a_note():
    table = align({"a": counting(hours("2021-06-01", zone="Europe/Oslo")), "b": counting(hours("2021-06-01"))}, 3600)
    assert set(table["a"] - table["b"]) == {1}
    assert "'b' has no time zone" in table.attrs["notes"][-1]


def test_different_years_align_only_by_calendar():
    both = {"load": counting(hours("2024-02-28")), "sun": counting(hours("1990-02-28"))}
    with pytest.raises(bf.BlockflowError, match="by='calendar'"):
        align(both, "1 h")
    assert align(both, "1 h", by="calendar")["sun"].tolist() == [*range(24), *range(48)]
