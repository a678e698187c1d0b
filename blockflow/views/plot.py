"""A result's outputs against time."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..model.errors import BlockflowError, listed
from ..model.files import PathLike
from ..model.traces import Traces
from .figures import LITERAL, legend, new_figure, picture_format, save_figure, shortened
from .table import elements

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import GridSpec

_ROWS, _COLUMNS = 8, 3  # the largest grid of panels
_CURVES = 500  # in one panel
_LABEL = 18  # characters in one line beside a panel
_BUCKETS = 5_000  # a long curve keeps the lowest and highest point of each
FLAT = 1e-5  # the least height of a panel, relative to its values, so that rounding error looks flat
_TIME_UNITS = ((10 * 86400, 86400, "days"), (5 * 3600, 3600, "h"), (3600, 60, "min"), (0, 1, "s"))  # from, size, name

_log = logging.getLogger("blockflow")


def plot_traces(traces: Traces, path: PathLike | None = None, outputs: str | Iterable[str] | None = None) -> Figure:
    """Draw `outputs` (by default all), one panel for each quantity and unit.

    With a `path` the figure is saved there and no window opens. Without one it shows in a notebook or at `plt.show()`.
    """
    if path is not None:
        picture_format(path)
    panels = group_panels(traces, traces if outputs is None else [outputs] if isinstance(outputs, str) else outputs)
    columns = math.ceil(len(panels) / _ROWS)
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(9 * columns, max(3.5, 0.8 + 1.55 * rows), on_screen=path is None)
    end = traces.t[-1] if len(traces.t) else 0
    seconds, time_unit = next((size, name) for start, size, name in _TIME_UNITS if abs(end) >= start)
    time = traces.t / seconds
    grid = figure.add_gridspec(rows, columns)
    for index, names in enumerate(panels):
        axes = figure.add_subplot(grid[index % rows, index // rows], sharex=figure.axes[0] if index else None)
        _draw(axes, time, traces, names)
        if index % rows == rows - 1 or index == len(panels) - 1:
            axes.set_xlabel(f"time ({time_unit})")
        else:
            axes.tick_params(labelbottom=False)
    _arrange(figure, grid)
    if title := ": ".join(filter(None, (traces.name, traces.message))):
        figure.suptitle(shortened(title, 84), y=1 - 0.1 / figure.get_figheight(), **LITERAL)
    if path is not None:
        save_figure(figure, path)
    return figure


def group_panels(traces: Traces, names: Iterable[str]) -> list[list[str]]:
    groups: dict[object, list[str]] = {}
    for name in {name: traces[name] for name in names}:  # the look-up refuses an unknown name
        quantity = traces.quantities.get(name)
        groups.setdefault((quantity, traces.units.get(name, "")) if quantity else name, []).append(name)
    if not groups:
        raise BlockflowError("there is nothing to plot: name at least one output")
    panels = list(groups.values())
    if left_out := [name for panel in panels[_ROWS * _COLUMNS :] for name in panel]:
        _log.warning("a plot holds %d panels, so these outputs are left out: %s", _ROWS * _COLUMNS, listed(left_out))
    return panels[: _ROWS * _COLUMNS]


def _draw(axes: Axes, time: NDArray[np.float64], traces: Traces, names: list[str]) -> None:
    curves = [curve for name in names for curve in elements(name, traces[name])]
    if len(curves) > _CURVES:
        _log.warning("a panel holds %d curves, so %s and those after it are left out", _CURVES, curves[_CURVES][0])
        del curves[_CURVES:]
    marker = "o" if len(time) == 1 else ""
    lines = [axes.plot(*thinned(time, values), linewidth=1.3, marker=marker)[0] for _, values in curves]
    legend(axes, lines, [label for label, _ in curves])
    what, unit = traces.quantities.get(names[0]) or names[0], traces.units.get(names[0])
    parts = [shortened(part, _LABEL) for part in ([what, f"({unit})"] if unit else [what])]
    axes.set_ylabel((" " if len(" ".join(parts)) <= _LABEL else "\n").join(parts), **LITERAL)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    axes.locator_params(axis="y", nbins=5)
    axes.margins(x=0.01)
    axes.grid(alpha=0.3)
    low, high = axes.get_ylim()
    middle = low / 2 + high / 2
    if high - low < (least := FLAT * abs(middle)):
        axes.set_ylim(middle - least / 2, middle + least / 2)


def _arrange(figure: Figure, grid: GridSpec) -> None:
    """Set the margins, in inches. An automatic layout would measure every tick, and double the time a plot takes."""
    figure.set_layout_engine(None)
    rows, columns = grid.get_geometry()
    left, top, bottom, gap, panel_width = 1.4, 0.5, 0.55, 0.25, 6
    legends = [box for axes in figure.axes if (box := axes.get_legend())]
    right = 0.15 + max(box.get_window_extent().width for box in legends) / figure.dpi
    width, height = columns * (left + panel_width + right), figure.get_figheight()
    figure.set_figwidth(width)
    panel_height = (height - top - bottom + gap) / rows - gap
    grid.update(left=left / width, right=1 - right / width, wspace=(left + right) / panel_width)
    grid.update(bottom=bottom / height, top=1 - top / height, hspace=gap / panel_height)
    for index, axes in enumerate(figure.axes):
        axes.set_position(grid[index % rows, index // rows].get_position(figure))
        axes.yaxis.set_label_coords((0.38 - left) / panel_width, 0.5)


def thinned(time: NDArray[np.float64], values: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """Few enough points to draw quickly, with both ends and every peak among them."""
    if len(values) <= 4 * _BUCKETS:
        return time, values
    size = math.ceil(len(values) / _BUCKETS)
    buckets = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = np.arange(0, len(values), size)
    kept = np.unique(np.r_[0, starts + buckets.argmin(axis=1), starts + buckets.argmax(axis=1), len(values) - 1])
    return time[kept], values[kept]
