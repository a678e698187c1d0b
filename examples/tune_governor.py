"""Tune the hydro unit's governor by particle swarm, to lower the ITAE of speed after its load step."""

from matplotlib.figure import Figure

import blockflow as bf

model = bf.load("hydro_unit").compile()
before = model.simulate()
# Droop lets the speed settle away from 1 pu, by the same amount whatever the gains. The load steps at 1 s.
settled = 1 + 0.05 * (0.667 - 0.6)

best = bf.optimize(
    model,
    f"itae(speed, {settled:.6g}, 1)",
    {"turbine.Kp": (0.5, 5), "turbine.Ki": (0.05, 2), "turbine.Kd": (0, 3)},
    constraints=[f"max(speed) <= {before['speed'].max():.6f}"],  # no more overspeed than before
    population=12,
    iterations=15,
    seed=1,
)
print(best)
untuned = bf.step_metrics(before, "speed", target=settled, start=1).itae
print(f"\nITAE of speed: {untuned:.4f} before, {best.value:.4f} after")
best.plot("tune_governor_history.png")

figure = Figure(figsize=(8, 4), layout="constrained")
axes = figure.subplots()
axes.plot(before.t, before["speed"], label="before")
axes.plot(best.result.t, best.result["speed"], label="tuned")
axes.set(xlabel="time (s)", ylabel="speed (pu)", xlim=(0, 30))
axes.legend()
figure.savefig("tune_governor.png")
