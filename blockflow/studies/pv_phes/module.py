"""A PV module's resistances, from its data sheet."""

from __future__ import annotations

import math

from ...blocks.solar import CONSTANTS, PVModule
from ...model.errors import BlockflowError
from .settings import Settings

_DATA_SHEET = ("isc", "voc", "imp", "vmp", "cells")
_IDEALITIES = [hundredths / 100 for hundredths in range(130, 45, -5)]


def fit_module(
    isc: float, voc: float, imp: float, vmp: float, cells: int, ideality: float | None = None, **others: float
) -> PVModule:
    """The module whose curve peaks at (`vmp`, `imp`) at 1000 W/m² and 25 °C, after Villalva et al. (2009).

    Currents are in A and voltages in V. With no `ideality` it is 1.3, lowered in steps of 0.05 until positive
    resistances fit. `others`, such as `isc_coefficient` and `voc_coefficient`, go to `PVModule`.
    """
    module = PVModule(isc=isc, voc=voc, cells=cells, ideality=1.3 if ideality is None else ideality, **others)
    if not (isc / 2 < imp < isc and voc / 2 < vmp < voc):
        raise BlockflowError(
            f"imp ({imp:g} A) and vmp ({vmp:g} V) must be below isc ({isc:g} A) and voc ({voc:g} V), "
            "and above half of them; give all four from one data sheet"
        )
    if not 0.3 < voc / cells < 3:
        raise BlockflowError(
            f"voc of {voc:g} V over {cells:g} cells is {voc / cells:.2g} V a cell; give the number of cells in series"
        )
    for factor in _IDEALITIES if ideality is None else [ideality]:
        if found := _resistances(isc, voc, imp, vmp, factor * cells * math.prod(CONSTANTS["datasheet"])):
            return module.replace(ideality=factor, series_resistance=found[0], shunt_resistance=found[1])
    remedy = "check it, and the number of cells in series" if ideality is None else "lower ideality, or leave it out"
    raise BlockflowError(f"no positive Rs and Rp fit this data sheet; {remedy}")


def _resistances(isc: float, voc: float, imp: float, vmp: float, thermal: float) -> tuple[float, float] | None:
    """Rs and Rp, if any are positive. Each Rs has one Rp that puts the point on the curve; one makes it the peak."""
    from scipy.optimize import brentq

    if voc > 120 * thermal:
        return None
    saturation = isc / math.expm1(voc / thermal)

    def shunt(series: float) -> float:
        junction = vmp + imp * series
        return (isc - imp - saturation * math.expm1(junction / thermal)) / (junction - isc * series)

    def slope(series: float) -> float:
        """Has the sign of dP/dV at the point. The peak's own height only touches its target, so is no use here."""
        conductance = saturation / thermal * math.exp((vmp + imp * series) / thermal) + shunt(series)
        return imp - (vmp - imp * series) * conductance

    most = (thermal * math.log1p((isc - imp) / saturation) - vmp) / imp  # where Rp becomes infinite
    if most <= 0 or slope(0) < 0 or slope(most) >= 0:
        return None
    series = brentq(slope, 0, most, xtol=1e-14)
    return series, 1 / shunt(series)


def chosen_module(settings: Settings) -> tuple[PVModule, str]:
    """The module that the settings describe, and a note on it."""
    declared = Settings.declared()
    sheet = {name: getattr(settings, name) for name in _DATA_SHEET}
    warming = {name: getattr(settings, name) for name in ("isc_coefficient", "voc_coefficient")}
    usual = all(value == declared[name].default for name, value in sheet.items())
    if usual and settings.ideality is None and not settings.fit_module:
        return PVModule(**warming), "The module is a KC200GT, with the Rs and Rp of Villalva et al. (2009)."
    module = fit_module(**sheet, ideality=settings.ideality, **warming)
    note = (
        f"Fitted to the module's data sheet: Rs = {module.series_resistance:.4g} Ω and "
        f"Rp = {module.shunt_resistance:.4g} Ω, at an ideality of {module.ideality:g}."
    )
    if not usual and (kept := [name for name in (*sheet, *warming) if name not in settings.given]):
        note += f" Not given, and so still the KC200GT's: {', '.join(kept)}."
    return module, note
