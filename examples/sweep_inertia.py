"""See how inertia and water starting time affect the hydro unit's load step, into sweep_inertia.png and .csv."""

import numpy as np

import blockflow as bf

runs = bf.sweep(
    bf.load("hydro_unit"),
    {"H": np.linspace(2, 6, 9), "Tw": [0.5, 1, 1.5]},
    metrics={"overspeed": "max(speed) - 1", "ITAE of speed": "itae(speed, final(speed), 1)"},
)
print(runs)
runs.save("sweep_inertia.csv")
runs.plot("sweep_inertia.png")
