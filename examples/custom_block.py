"""Write a block of your own, a float valve that keeps a tank topped up, and plot it into custom_block.png."""

import blockflow as bf
from blockflow.blocks import Step, Tank
from blockflow.declare import Block, InputPort, Parameter, State, derivatives


class FloatValve(Block):
    """A valve that opens, with a lag, as the level falls below its set point.

    lag·d(flow)/dt = gain·(set_point − level) − flow      0 ≤ flow ≤ capacity
    """

    set_point = Parameter(2, "m", "level at which it shuts")
    gain = Parameter(4, "m²/s", "flow for each metre below the set point", above=0)
    capacity = Parameter(1, "m³/s", "flow when fully open", above=0)
    lag = Parameter(3, "s", "time constant", above=0)

    level = InputPort("m", "of the water")
    flow = State("m³/s", "through the valve", lower=0, upper="capacity", output=True, quantity="flow")

    @derivatives
    def move(self):
        self.d.flow = (self.gain * (self.set_point - self.level) - self.flow) / self.lag


diagram = bf.Diagram("float valve")
valve = diagram.add("valve", FloatValve(set_point=2))
tank = diagram.add("tank", Tank(area=12.566, height=3))
demand = diagram.add("demand", Step(time=60, before=0.2, after=0.6, unit="m³/s"))
diagram.connect(tank.level, valve, tank.inflow)
diagram.connect(demand, tank.draw)
diagram.output("level", tank.level)
diagram.output("supply", valve)

result = diagram.simulate(stop=120)
result.plot("custom_block.png")
print(f"The level settles at {result['level'][-1]:.2f} m.")
