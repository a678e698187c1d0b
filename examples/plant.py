"""Build the solar pump and hydro plant in Python, run it, and plot it into plant.png."""

from math import pi

import blockflow as bf
from blockflow import blocks

plant = bf.Diagram("solar pump and hydro plant", {"irradiance": 1000, "cloud_irradiance": 800, "load": 0.667})

# Sunshine, with a cloud from 300 to 320 s.
sun = plant.add("sun", blocks.Sum("++"))
plant.connect(plant.add("cloud_comes", blocks.Step(300, "irradiance", "cloud_irradiance", unit="W/m²")), sun.in1)
plant.connect(plant.add("cloud_goes", blocks.Step(320, 0, "irradiance - cloud_irradiance", unit="W/m²")), sun.in2)

# The array and the motor share a DC bus.
pv = plant.add("pv", blocks.PVArray(series=20, parallel=31, temperature_law="band_gap"))
bus = plant.add("bus", blocks.DCBus(capacitance=0.02))
motor = plant.add(
    "motor",
    blocks.DCMotor(resistance=0.08, inductance=0.001, emf_constant=5.9, torque_constant=5.9, inertia=4, friction=0.3),
)
plant.connect(sun, pv.irradiance)
plant.connect(pv.current, bus, motor)
plant.connect(bus, pv.voltage)
plant.connect(motor.current, bus.draw)

# The pump lifts water 9 m, into a tank whose floor is 6 m above the turbine.
pump = plant.add("pump", blocks.CentrifugalPump(rated_speed=800 * pi / 30, rated_flow=1.036, rated_head=9.43))
pipe = plant.add("pipe", blocks.Pipe(inertance=5.07, resistance=0.4, lift=9, check_valve=True))
tank = plant.add("tank", blocks.Tank(area=4 * pi, initial_level=2, height=3, weir_level=2.7, weir_coefficient=5))
plant.connect(motor.speed, pump.speed)
plant.connect(pump.torque, motor.load_torque)
plant.connect(pump.head, pipe, tank)
plant.connect(pipe, pump.flow)

# The machine passes its starting power and field voltage (Pm0, Vf0) back, so the unit starts steady at any load.
turbine = plant.add("turbine", blocks.GovernedTurbine(Kp=2, Ki=0.4, Kd=0.5, Td=0.05, Tw=1))
exciter = plant.add("exciter", blocks.Exciter())
machine = plant.add("machine", blocks.SynchronousMachine(P="load", H=2))
plant.connect(turbine.Pm, machine.Pm)
plant.connect(exciter.Vf, machine.Vf)
for port in ("speed", "Pe", "Pm0"):
    plant.connect(machine[port], turbine[port])
for port in ("Vt", "Vf0"):
    plant.connect(machine[port], exciter[port])

# The turbine works in per unit: 100 kW from 8 m of head, at 88 % efficiency.
head = plant.add("head", blocks.Expression(["level"], "(6 + level) / 8", unit="pu"))
draw = plant.add("draw", blocks.Gain(100e3 / (0.88 * 9810 * 8), unit="m³/s"))
plant.connect(tank.level, head, turbine.head)
plant.connect(turbine.flow, draw, tank.draw)

low_water = plant.add("low_water", blocks.Expression(["level"], "0.05 - level"))
plant.connect(tank.level, low_water, plant.add("empty", blocks.Stop(message="the tank ran empty")))

rpm = plant.add("rpm", blocks.UnitConversion("rad/s", "rpm"))
plant.connect(motor.speed, rpm)
plant.output("pump_speed_rpm", rpm)
plant.output("tank_level", tank.level)
plant.output("Pe", machine.Pe)

model = plant.compile()
result = model.simulate(stop=600, output_step=0.1)
result.plot("plant.png")
print(", ".join(f"{name} = {values[-1]:.4g}" for name, values in result.items()))

dull = model.simulate(stop=600, parameters={"irradiance": 600, "cloud_irradiance": 600})
print("With less sun:", dull.message)
