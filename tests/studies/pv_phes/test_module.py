import math

import pytest
from pvlib.pvsystem import singlediode

import blockflow as bf
from blockflow.blocks import PVModule
from blockflow.studies import pv_phes

KC200GT = {"isc": 8.21, "voc": 32.9, "imp": 7.61, "vmp": 26.3, "cells": 54}
MODERN = {"isc": 14.0, "voc": 49.9, "imp": 13.11, "vmp": 41.96, "cells": 72}


def test_the_exact_fit_of_the_kc200gt():
    module = pv_phes.fit_module(**KC200GT)
    assert module.series_resistance == pytest.approx(0.2291, abs=1e-4)
    assert module.shunt_resistance == pytest.approx(593.3, abs=0.1)
    assert module.maximum_power_point().power == pytest.approx(200.143, abs=1e-6)


def test_villalvas_resistances_give_his_curve():
    assert PVModule().open_circuit_voltage() == pytest.approx(32.884, abs=0.001)
    assert PVModule(shunt_resistance=416.31).current_at(26.3) == pytest.approx(7.61, abs=2e-6)


@pytest.mark.parametrize(
    "sheet", [KC200GT, MODERN, {"isc": 2.54, "voc": 218.5, "imp": 2.33, "vmp": 180.4, "cells": 264}]
)
def test_pvlib_finds_the_data_sheets_peak_on_the_fitted_curve(sheet):
    module = pv_phes.fit_module(**sheet)
    series, shunt = module.series_resistance, module.shunt_resistance
    thermal = module.ideality * sheet["cells"] * 1.3806503e-23 * 298.15 / 1.60217646e-19
    light, dark = sheet["isc"] * (1 + series / shunt), sheet["isc"] / math.expm1(sheet["voc"] / thermal)
    curve = singlediode(light, dark, series, shunt, thermal, method="newton")
    assert [curve["i_mp"], curve["v_mp"], curve["i_sc"]] == pytest.approx([sheet["imp"], sheet["vmp"], sheet["isc"]])


def test_the_study_fits_another_module_and_names_what_it_kept():
    result = pv_phes.run(pv_capacity=300, **MODERN)
    assert result.summary["series_resistance_ohm"] == pv_phes.fit_module(**MODERN).series_resistance
    assert "KC200GT's: isc_coefficient, voc_coefficient" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("changes", "message"), [({"imp": 9}, "below isc"), ({"cells": 144}, "cells in series"), ({"ideality": 2}, "lower")]
)
def test_a_data_sheet_that_no_module_has_is_refused(changes, message):
    with pytest.raises(bf.BlockflowError, match=message):
        pv_phes.fit_module(**KC200GT | changes)
