"""The stormwater study's figure: arbitrage, self-consumption and sensitivities."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WINDOW = 96  # hours shown of a long run
_PUMP, _TURBINE, _WATER = "C3", "C2", "C0"


def draw(tables: dict[str, pd.DataFrame], hours: float, figure: Figure) -> None:
    top, bottom = figure.subfigures(2, 1, height_ratios=(2.4, 1), squeeze=False)[:, 0]
    left, right = top.subplots(3, 2, sharex="col").T
    trading, building = tables["schedule"], tables["self_consumption"]
    earned = trading["price_per_mwh"].fillna(0) * (trading["turbine_kw"] - trading["pump_kw"])

    shown = _Window(trading, earned, hours, left, "Arbitrage by the six steps")
    shown.plot(left[0], "price_per_mwh", "price (per MWh)", color="k")
    shown.machines(left[1])
    if "optimum_pump_kw" in trading:
        net = shown.rows["optimum_turbine_kw"] - shown.rows["optimum_pump_kw"]
        left[1].stairs(net, shown.edges, baseline=None, color="k", linestyle="--", linewidth=1, label="HiGHS")
    shown.pond(left[2])

    shown = _Window(building, building["turbine_kw"], hours, right, "PV self-consumption")
    for column, label, colour in (("pv", "PV", "C1"), ("load", "load", "k"), ("grid", "bought", "C4")):
        shown.plot(right[0], f"{column}_kw", "power (kW)", color=colour, label=label)
    shown.plot(right[0], "export_kw", "power (kW)", color="C7", linestyle="--", label="sold")
    shown.machines(right[1])
    shown.pond(right[2])

    fill, size, pv = bottom.subplots(1, 3)
    cases = dict(list(tables["sensitivity"].groupby("varied")))
    fill.plot(cases["fill_time_h"]["value"], cases["fill_time_h"]["profit"], "o-")
    fill.set(xlabel="time to fill the same pond (h)", ylabel="arbitrage profit")
    for varied, label in (("plant_scale", "pond and machines"), ("capacity_scale", "pond"), ("rain_scale", "rain")):
        if varied in cases:
            size.plot(cases[varied]["value"], cases[varied]["profit"], "o-", label=label)
    size.set(xlabel="scale", ylabel="arbitrage profit")
    bills = tables["pv_size"]
    pv.plot(bills.index, bills["saving"], "o-", label="with the pond")
    pv.plot(bills.index, bills["bill_without_pv"] - bills["bill_without_pond"], "o-", label="PV alone")
    pv.set(xlabel="PV size (kWp)", ylabel="saving on the bill")

    for axes in (*left, *right, fill, size, pv):
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize=9, borderpad=0)


class _Window:
    """All the rows of a short run, or the busiest days of a long one."""

    def __init__(self, table: pd.DataFrame, activity: pd.Series, hours: float, column: Any, title: str) -> None:
        import pandas as pd

        count = min(len(table), max(round(_WINDOW / hours), 2))
        start = int(np.convolve(activity, np.ones(count), "valid").argmax())
        self.rows, self.edges = table.iloc[start : start + count], hours * np.arange(count + 1)
        first = self.rows.index[0]
        since = f"{first:%Y-%m-%d %H:%M %Z}".strip() if isinstance(first, pd.Timestamp) else f"hour {first:g}"
        column[0].set_title(title + (": the busiest days" if count < len(table) else ""), loc="left", pad=22)
        column[-1].set(xlabel=f"hours from {since}" if first else "hour", xlim=(0, self.edges[-1]))

    def plot(self, axes: Axes, name: str, quantity: str, **style: Any) -> None:
        axes.stairs(self.rows[name], self.edges, baseline=None, linewidth=1.3, **style)
        axes.set_ylabel(quantity)

    def machines(self, axes: Axes) -> None:
        axes.stairs(self.rows["turbine_kw"], self.edges, fill=True, color=_TURBINE, alpha=0.7, label="turbine")
        axes.stairs(-self.rows["pump_kw"], self.edges, fill=True, color=_PUMP, alpha=0.7, label="pump")
        axes.set_ylabel("power made (kW)")

    def pond(self, axes: Axes) -> None:
        axes.plot(self.edges[1:], self.rows["volume_m3"], color=_WATER)
        axes.set_ylabel("water in the pond (m³)", color=_WATER)
        if self.rows["rain_mm"].any():
            sky = axes.twinx()
            sky.stairs(self.rows["rain_mm"], self.edges, fill=True, color="C7", alpha=0.5)
            sky.set(ylabel="rain (mm)", ylim=(2 * self.rows["rain_mm"].max(), 0))
