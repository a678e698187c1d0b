"""Draw a PV module's I-V and P-V curves, with their maximum power points, into pv_curves.png."""

import numpy as np
from matplotlib.figure import Figure

from blockflow.blocks import PVModule

module = PVModule()  # a Kyocera KC200GT; for another, pass isc, voc, cells and so on
families = {
    "Cells at 25 °C": {f"{sun} W/m²": (sun, 25) for sun in (1000, 800, 600, 400, 200)},
    "Irradiance of 1000 W/m²": {f"{heat} °C": (1000, heat) for heat in (0, 25, 50, 75)},
}

figure = Figure(figsize=(10, 7), layout="constrained")
panels = figure.subplots(2, 2, sharex=True, sharey="row")
for (iv, pv), (title, curves) in zip(panels.T, families.items(), strict=True):
    for label, (irradiance, temperature) in curves.items():
        voltage = np.linspace(0, module.open_circuit_voltage(irradiance, temperature), 200)
        current = module.current_at(voltage, irradiance, temperature)
        peak = module.maximum_power_point(irradiance, temperature)
        (line,) = iv.plot(voltage, current)
        pv.plot(voltage, voltage * current, label=f"{label}: {peak.power:.1f} W")
        iv.plot(peak.voltage, peak.current, "o", color=line.get_color())
        pv.plot(peak.voltage, peak.power, "o", color=line.get_color())
    iv.set_title(title)
    pv.set_xlabel("voltage (V)")
    pv.legend()
panels[0, 0].set(ylabel="current (A)", xlim=(0, None), ylim=(0, None))
panels[1, 0].set(ylabel="power (W)", ylim=(0, None))
figure.savefig("pv_curves.png")
