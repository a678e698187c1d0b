"""How results' names and numbers read on the page."""

import pytest

pytest.importorskip("nicegui", reason="the app extra is not installed")

from blockflow.app.results import worded, written


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("pump_power_kw", ("pump power", "kW")),
        ("flow_m3_s", ("flow", "m³/s")),
        ("irradiation_kwh_m2", ("irradiation", "kWh/m²")),
        ("covered_mwh_300", ("covered 300", "MWh")),
        ("price_per_mwh", ("price", "per MWh")),
        ("round_trip", ("round trip", "")),
    ],
)
def test_a_name_gives_up_its_unit(name, expected):
    assert worded(name) == expected


def test_large_numbers_have_no_comma_to_mistake_for_a_decimal_one():
    assert [written(x) for x in (1234567.2, 0.123456, -0.0, float("nan"))] == [
        "1\u202f234\u202f567",
        "0.12346",
        "0",
        "",
    ]
