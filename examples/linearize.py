"""The hydro unit's modes, and how much margin its speed governor has."""

import blockflow as bf

unit = bf.load("hydro_unit").compile()

linear = bf.linearize(unit, inputs="load", outputs=["speed", "Vt"])
print(linear)
linear.plot("load_response.png")

loop = bf.linearize(unit, loop="turbine.speed")
margins = loop.margins()
print(f"\nThe speed loop has margins of {margins.gain_db:.1f} dB and {margins.phase:.0f} degrees.")
loop.plot("speed_loop.png")
