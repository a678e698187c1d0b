"""Recover the DC motor's inertia and friction from noisy traces of its speed and current."""

import numpy as np

import blockflow as bf

motor = bf.load("dc_motor").compile()
truth = {"motor.inertia": 0.014, "motor.friction": 0.08}

# A run with added noise stands in for a test bench. With real data, pass a file or bf.read_series(path, column).
run, random = motor.simulate(parameters=truth), np.random.default_rng(0)
noise = {"speed": 0.03, "current": 0.2}
measured = {name: (run.t, random.normal(run[name], size)) for name, size in noise.items()}

fitted = bf.fit(motor, measured, free={"motor.inertia": 0.005, "motor.friction": 0.2})
print(fitted, end="\n\n")
fitted.plot("fit_motor.png")

for name, value in truth.items():
    distance = abs(fitted[name] - value) / fitted.errors[name]
    print(f"{name} is {distance:.2f} standard errors from its true value, {value}")
    assert distance < 3
