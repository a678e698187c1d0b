"""The paper's figures 4 to 7, and the reservoir's volume."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .plant import Hours

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS = 4  # sizes whose power is drawn
_LAYERS = {
    "PV to load": "#f2b134",
    "turbine": "#2a7ab9",
    "grid": "#b8b8b8",
    "PV to pump": "#63b995",
    "PV lost": "#d1495b",
}


def size(count: int) -> tuple[float, float]:
    """The figure's inches for a number of PV sizes."""
    return 12, 5.5 + 2.5 * ((min(count, _PANELS) + 1) // 2)


def draw(times: pd.DatetimeIndex, runs: dict[float, Hours], comparison: pd.DataFrame, figure: Figure) -> None:
    """Fill a figure. A long run is drawn as daily or weekly means."""
    sizes = list(runs)
    drawn = [sizes[round(i)] for i in np.linspace(0, len(sizes) - 1, min(len(sizes), _PANELS))]
    width, mean = next(
        (width, mean)
        for width, mean, longest in ((1, "", 14), (24, ", daily mean", 120), (168, ", weekly mean", np.inf))
        if len(times) <= 24 * longest
    )
    starts = width * np.arange(len(times) // width)  # the last also takes what is left over
    edges = times[starts].append(times[-1:] + pd.Timedelta(hours=1))

    def means(values: Any) -> Any:
        """With the last one twice, to draw its step."""
        found = np.add.reduceat(values, starts) / np.diff(starts, append=len(times))
        return np.r_[found, found[-1]]

    rows = (len(drawn) + 1) // 2
    grid = figure.add_gridspec(rows + 2, 2)
    first = None
    for i, capacity in enumerate(drawn):
        alone = i == len(drawn) - 1 and i % 2 == 0
        axes = figure.add_subplot(grid[i // 2, slice(None) if alone else i % 2], sharey=first)
        first = first or axes
        run = runs[capacity]
        layers = [run["covered"] - run["turbine"], run["turbine"], run["grid"], run["pump"], run["lost"]]
        stack = [means(layer) / 1e6 for layer in layers]
        axes.stackplot(edges, stack, labels=list(_LAYERS), colors=list(_LAYERS.values()), step="post", linewidth=0)
        axes.step(edges, means(run["load"]) / 1e6, where="post", color="black", linewidth=1, label="load")
        _over_time(axes, f"{capacity:g} MW of PV, with losses", f"MW{mean}")
        if i == 0:
            figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)

    axes = figure.add_subplot(grid[rows, 0])
    evaporation = runs[sizes[0]]["evaporation"]
    axes.step(edges, means(evaporation) * (1 if width == 1 else 24), where="post")
    _over_time(axes, f"Evaporation: {evaporation.sum():,.1f} mm in all", "mm/h" if width == 1 else f"mm/day{mean}")

    axes = figure.add_subplot(grid[rows, 1])
    for capacity in drawn:
        volume = runs[capacity]["volume"] / 1000
        axes.plot(edges[1:], means(volume)[:-1], linewidth=1.2, label=f"{capacity:g} MW")
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlim=edges[[0, -1]], ylim=(0, None))
    _over_time(axes, "Upper reservoir", f"1000 m³{mean}")

    titles = {"difference_mwh": ("Load covered: ideal minus with losses", "MWh")}
    titles["difference_percent"] = ("The same, as a share of the load covered", "%")
    for i, (column, (title, unit)) in enumerate(titles.items()):
        axes = figure.add_subplot(grid[rows + 1, i])
        bars = axes.bar(range(len(sizes)), comparison[column], 0.6, tick_label=[f"{s:g}" for s in sizes])
        if len(sizes) <= 10:
            axes.bar_label(bars, fmt="{:,.2f}", fontsize=9)
        else:
            axes.tick_params("x", rotation=90, labelsize=7)
        axes.margins(y=0.15)
        axes.set(title=title, xlabel="PV capacity, MW", ylabel=unit)


def _over_time(axes: Axes, title: str, unit: str) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(maxticks=8, minticks=3)
    formats, firsts = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"], ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    formatter = ConciseDateFormatter(locator, formats=formats, zero_formats=firsts, show_offset=False)
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    axes.set(title=title, ylabel=unit)
    axes.margins(x=0)
