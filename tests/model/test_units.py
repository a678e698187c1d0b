import math
import random

import pytest
from scipy import constants

from blockflow.model.errors import BlockflowError
from blockflow.model.units import conversion, parse, same


@pytest.mark.parametrize(
    "spellings",
    [
        ["m3/s", "m^3/s", "m³/s", "m**3 / s", "m3 s-1", "m³·s⁻¹", "1000 l/s"],
        ["N·m", "N*m", "N m", "N.m", "N-m", "Nm"],
        ["W", "J/s", "V·A", "kg·m²/s³"],
        ["m^2.5/s", "m^(5/2)/s", "m³/s/√m"],
        ["J/(kg·K)", "J/kg/K", "J/kg·K", "J/kg K", "J/(kg*°C)"],
        ["Ω", "ohm", "V/A"],
        ["1", "-", "m/m"],
        ["pu", "p.u."],
        ["Hz", "1/s"],
    ],
)
def test_spellings_of_one_unit_are_the_same(spellings):
    assert all(same(a, b) for a in spellings for b in spellings)


@pytest.mark.parametrize(
    ("source", "target", "scale"),
    [
        ("rpm", "rad/s", math.tau / 60),
        ("Hz", "rad/s", math.tau),
        ("Hz", "rpm", 60),
        ("deg", "rad", constants.degree),
        ("kW", "W", 1000),
        ("MW", "mW", 1e9),
        ("mm/h", "m/s", 1e-3 / 3600),
        ("kWh", "J", 3.6e6),
        ("l/min", "m³/s", constants.liter / 60),
        ("bar", "kPa", 100),
        ("psi", "Pa", constants.psi),
        ("ft", "m", constants.foot),
        ("gpm", "m3/s", constants.gallon / 60),
        ("hp", "W", constants.hp),
        ("mph", "km/h", constants.mph / constants.kmh),
        ("acre", "ha", constants.acre / constants.hectare),
        ("Btu", "J", constants.Btu),
        ("yr", "s", constants.Julian_year),
        ("%", "1", 0.01),
        ("%/°C", "1/K", 0.01),
        ("EUR/MWh", "EUR/kWh", 1e-3),
        ("$/kWh", "$/MWh", 1000),
    ],
)
def test_units_of_one_kind_convert_by_a_scale(source, target, scale):
    assert conversion(source, target) == pytest.approx((scale, 0), rel=1e-13, abs=0)
    assert conversion(target, source) == pytest.approx((1 / scale, 0), rel=1e-13, abs=0)
    assert not same(source, target)


@pytest.mark.parametrize("source", "CFK")
@pytest.mark.parametrize("target", "CFK")
def test_temperatures_convert_with_an_offset(source, target):
    spelled = {"C": "°C", "F": "degF", "K": "K"}
    scale, offset = conversion(spelled[source], spelled[target])
    assert scale * 37 + offset == pytest.approx(constants.convert_temperature(37, source, target), rel=1e-13)
    assert same(spelled[source], spelled[target]) == (source == target)


@pytest.mark.parametrize(
    ("a", "b"), [("m", "m³/s"), ("pu", "1"), ("pu", "%"), ("EUR", "USD"), ("", "1"), ("rad/s", "1/s"), ("W", "var")]
)
def test_units_of_different_kinds_do_not_convert(a, b):
    assert conversion(a, b) is None
    assert not same(a, b)


@pytest.mark.parametrize("text", ["m/", "(m", "m)", "m^", "m^x", "m//s", "0", "km^999", "1/0", "(" * 500, "m" * 2000])
def test_a_malformed_unit_is_refused(text):
    with pytest.raises(BlockflowError, match="unit"):
        parse(text)


def test_random_text_is_refused_or_converts_to_itself():
    rng = random.Random(2)
    pieces = [*"ms/*^()·²⁻-.0 19%√°", "kW", "Hz", "rad", "°C", "1e300", "^99", "^-99", "^(1/2)", "Tm"]
    for _ in range(5000):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        try:
            parse(text)
        except BlockflowError:
            continue
        assert conversion(text, text) == (1, 0), text
