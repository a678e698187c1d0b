"""Where does the hydro unit come to rest after its load step, and what load opens its gate to 80 %?"""

import blockflow as bf

unit = bf.load("hydro_unit").compile()

after_step = bf.steady_state(unit, time=1)
print(after_step)
after_step.plot("steady_state.png")

opened = bf.steady_state(unit, {"gate": 0.8}, free="load_after", time=1)
print(f"\nThe gate is at 80 % with a load of {opened['load_after']:.4f} pu, at {50 * opened['speed']:.2f} Hz.")
