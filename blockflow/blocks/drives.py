"""DC drives"""

from ..declare import Block, InputPort, OutputPort, Parameter, State, derivatives, outputs

__all__ = ["DCBus", "DCMotor"]


class DCMotor(Block):
    """A DC motor with a constant field, and its shaft.

        L·di/dt = voltage − R·i − Ke·ω
        J·dω/dt = torque − b·ω − load_torque      torque = Kt·i

    SI units, in which a real motor has Ke = Kt. From Barsoum and Azmi (2019), with a load torque added.
    """

    resistance = Parameter(unit="Ω", doc="of the armature, R", at_least=0)
    inductance = Parameter(unit="H", doc="of the armature, L", above=0)
    emf_constant = Parameter(unit="V·s/rad", doc="back emf per unit of speed, Ke", at_least=0)
    torque_constant = Parameter(unit="N·m/A", doc="torque per unit of current, Kt", at_least=0)
    inertia = Parameter(unit="kg·m²", doc="of the rotor and its load, J", above=0)
    friction = Parameter(unit="N·m·s/rad", doc="viscous friction, b", at_least=0)
    initial_speed = Parameter(0, "rad/s", "speed at the start")
    initial_current = Parameter(0, "A", "current at the start")

    voltage = InputPort("V", "across the armature")
    load_torque = InputPort("N·m", "opposes positive speed", default=0)
    speed = State("rad/s", "of the shaft, ω", initial="initial_speed", output=True, quantity="speed")
    current = State("A", "in the armature, i", initial="initial_current", output=True, quantity="current")
    torque = OutputPort("N·m", "electromagnetic, before friction", quantity="torque")

    @outputs
    def pull(self) -> None:
        self.torque = self.torque_constant * self.current

    @derivatives
    def accelerate(self) -> None:
        emf = self.emf_constant * self.speed
        self.d.current = (self.voltage - self.resistance * self.current - emf) / self.inductance
        self.d.speed = (self.torque - self.friction * self.speed - self.load_torque) / self.inertia


class DCBus(Block):
    """A capacitor between a source of current and its load.

        C·d(voltage)/dt = supply − draw

    SI units; the balance of charge on an ideal capacitor. It gives a PV array and a motor the voltage that both need.
    """

    capacitance = Parameter(unit="F", doc="across the bus, C", above=0)
    initial_voltage = Parameter(0, "V", "voltage at the start")

    supply = InputPort("A", "current into the bus")
    draw = InputPort("A", "current taken by the load", default=0)
    voltage = State("V", "across the bus", initial="initial_voltage", output=True, quantity="voltage")

    @derivatives
    def charge(self) -> None:
        self.d.voltage = (self.supply - self.draw) / self.capacitance
