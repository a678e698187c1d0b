"""Traces as a Plotly figure, which the browser can zoom."""

from __future__ import annotations

import html
from itertools import islice
from typing import Any

import numpy as np

from ..model.traces import Traces
from ..views.figures import shortened
from ..views.plot import FLAT, group_panels, thinned
from ..views.table import elements

Window = tuple[float, float]

_COLOURS = ("#17608a", "#d9731a", "#2e8b57", "#c62828", "#7b52ab", "#8c564b", "#c2448f", "#5f6b73")
_CURVES = 32  # in one panel
_PANEL, _GAP, _TOP, _BOTTOM = 125, 34, 30, 45  # pixels
_AXIS = {"gridcolor": "#e6eaee", "zeroline": False, "showline": True, "linecolor": "#b8c2ca", "exponentformat": "e"}
_CONFIG = {"displaylogo": False, "displayModeBar": True, "typesetMath": False, "showTips": False}


def figure(traces: Traces, previous: Traces | None = None, window: Window | None = None) -> dict[str, Any]:
    """One panel for each quantity, on a shared time axis. A `window` of time is drawn in full detail."""
    panels = group_panels(traces, traces)
    pitch = _PANEL * (2 if len(panels) < 3 else 1) + _GAP
    height = pitch * len(panels) - _GAP
    layout: dict[str, Any] = {
        "height": height + _TOP + _BOTTOM,
        "margin": {"l": 80, "r": 170, "t": _TOP, "b": _BOTTOM},
        "hovermode": "x",
        "hoverlabel": {"namelength": -1},
        "showlegend": True,
        "uirevision": id(traces),  # the zoom stays until there is a new run
    }
    data = []
    for index, names in enumerate(panels):
        number, top = str(index + 1) if index else "", 1 - index * pitch / height
        curves = _curves(traces, previous, names, window)
        data += [
            curve | {"xaxis": f"x{number}", "yaxis": f"y{number}", "legend": f"legend{number}"} for curve in curves
        ]
        layout[f"xaxis{number}"] = _AXIS | {"anchor": f"y{number}"} | ({"matches": "x"} if index else {})
        if index == len(panels) - 1:
            layout[f"xaxis{number}"]["title"] = {"text": "time (s)", "font": {"size": 12}}
        what, unit = traces.quantities.get(names[0]) or names[0], traces.units.get(names[0])
        layout[f"yaxis{number}"] = {
            **_AXIS,
            "anchor": f"x{number}",
            "domain": [max(0, top - (pitch - _GAP) / height), top],
            "title": {"text": _literal(what, 20) + (f" ({_literal(unit, 12)})" if unit else ""), "font": {"size": 12}},
            "autorangeoptions": {"include": _least_range(traces[names[0]])},
        }
        layout[f"legend{number}"] = {"x": 1.01, "y": top, "yanchor": "top", "maxheight": pitch - _GAP}
        if sum(traces[name][:1].size for name in names) > _CURVES:
            layout[f"legend{number}"]["title"] = {"text": f"the first {_CURVES} curves"}
    return {"data": data, "layout": layout, "config": _CONFIG}


def _literal(text: str, longest: int) -> str:
    """Plotly reads tags in any text."""
    return html.escape(shortened(text, longest), quote=False)


def _least_range(values: np.ndarray) -> list[float]:
    """Enough height for rounding error to look flat."""
    first = float(values.flat[0])
    return [first * (1 - FLAT / 2), first * (1 + FLAT / 2)]


def _curves(traces: Traces, previous: Traces | None, names: list[str], window: Window | None) -> list[dict[str, Any]]:
    before = {} if previous is None else dict(_columns(previous, names))
    curves = []
    for index, (label, values) in enumerate(_columns(traces, names)):
        line, name = {"color": _COLOURS[index % len(_COLOURS)], "width": 1.8}, _literal(label, 40)
        curves.append({"name": name, "line": line, **_points(traces.t, values, window)})
        if previous is not None and label in before:
            faded = {"name": f"{name} (previous)", "line": line | {"dash": "dot"}, "opacity": 0.55}
            curves.append(faded | _points(previous.t, before[label], window))
    return curves


def _columns(traces: Traces, names: list[str]) -> list[tuple[str, np.ndarray]]:
    return list(islice((pair for name in names if name in traces for pair in elements(name, traces[name])), _CURVES))


def _points(time: np.ndarray, values: np.ndarray, window: Window | None) -> dict[str, Any]:
    # The parts outside the window stay, thinned, for panning and zooming out.
    cuts = np.searchsorted(time, window or ())
    parts = [thinned(*part) for part in zip(np.split(time, cuts), np.split(values, cuts), strict=True)]
    x, y = (np.concatenate(column) for column in zip(*parts, strict=True))
    return {"x": x, "y": y, "mode": "lines" if len(x) > 1 else "markers"}
