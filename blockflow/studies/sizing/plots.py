"""The sizing study's figure: powers and losses against flow."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...views.figures import legend

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .settings import Site


def draw(
    sites: dict[str, Site], designs: dict[str, dict[str, float]], curves: dict[str, pd.DataFrame], figure: Figure
) -> None:
    (pump, turbine), (loss, diameter) = figure.subplots(2, 2, sharex=True)
    panels = (
        (pump, "pump", "power_kw", "pump input (kW)"),
        (turbine, "turbine", "power_kw", "turbine output (kW)"),
        (loss, "turbine", "head_loss_m", "head loss when generating (m)"),
        (diameter, "turbine", "diameter_m", "penstock diameter (m)"),
    )
    for axes, mode, quantity, label in panels:
        for number, (name, curve) in enumerate(curves.items()):
            key, colour = f"{mode}_{quantity}", f"C{number % 10}"
            if key in curve:
                axes.plot(curve["flow_m3_s"], curve[key], color=colour)
            resized = curve[f"resized_{key}" if key in curve else f"resized_{quantity}"]
            axes.plot(curve["flow_m3_s"], resized, "--", color=colour, linewidth=1)
            axes.plot(getattr(sites[name], f"{mode}_flow"), designs[name][key], "o", color=colour)
        axes.set(ylabel=label, xlim=(0, None), ylim=(0, None))
        axes.grid(alpha=0.3)
    for axes in (loss, diameter):
        axes.set_xlabel("flow (m³/s)")
    legend(turbine, turbine.lines[::3], list(curves))
    legend(diameter, pump.lines[:3], ["pipe as designed", "pipe sized for each flow", "design point"])
    figure.suptitle("Pumped-storage sizing")
