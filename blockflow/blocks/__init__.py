"""The block library."""

from ..model.block import Input
from ..model.graph import Subsystem
from .arithmetic import (
    Abs,
    Gain,
    MatrixGain,
    Max,
    Min,
    Modulo,
    Product,
    Reduce,
    Rounding,
    Sign,
    Sqrt,
    Sum,
    UnitConversion,
)
from .continuous import Delay, Derivative, Integrator, Lag, LeadLag, SecondOrderIntegrator, VariableDelay
from .discrete import (
    DiscreteDelay,
    DiscreteIntegrator,
    DiscreteStateSpace,
    DiscreteTransferFunction,
    DiscreteZeroPole,
    Previous,
    UnitDelay,
    ZeroOrderHold,
)
from .drives import DCBus, DCMotor
from .elementary import Atan2, Math, Power
from .exciter import Exciter
from .expression import Expression
from .hydro import GateServo, GovernedTurbine, HydraulicTurbine, HydroGovernor
from .linear import StateSpace, TransferFunction, ZeroPole
from .logic import Assertion, Compare, CrossingCounter, Logic, MultiportSwitch, Stop, Switch
from .lookup import Lookup1D, Lookup2D
from .machine import SynchronousMachine
from .matrices import MatrixInverse, MatrixProduct
from .noise import Noise, UniformNoise
from .nonlinear import Backlash, DeadZone, DiscreteRateLimiter, Friction, Quantizer, RateLimiter, Relay, Saturation
from .penstock import PenstockLoss, StoragePump, StorageTurbine
from .pid import PID, DiscretePID
from .python import PythonFunction, PythonODE
from .routing import Demux, Mux, Selector
from .solar import MPPTArray, PVArray, PVModule, PVPlant
from .sources import (
    Chirp,
    Clock,
    Constant,
    Profile,
    Pulse,
    Ramp,
    RepeatingSequence,
    Sawtooth,
    Sine,
    Square,
    Step,
    Table,
)
from .storage import Dispatch, EnergyMeter, Reservoir
from .water import CentrifugalPump, FixedGateTurbine, Pipe, Tank
from .weather import Evaporation, Runoff

__all__ = [
    "PID",
    "Abs",
    "Assertion",
    "Atan2",
    "Backlash",
    "CentrifugalPump",
    "Chirp",
    "Clock",
    "Compare",
    "Constant",
    "CrossingCounter",
    "DCBus",
    "DCMotor",
    "DeadZone",
    "Delay",
    "Demux",
    "Derivative",
    "DiscreteDelay",
    "DiscreteIntegrator",
    "DiscretePID",
    "DiscreteRateLimiter",
    "DiscreteStateSpace",
    "DiscreteTransferFunction",
    "DiscreteZeroPole",
    "Dispatch",
    "EnergyMeter",
    "Evaporation",
    "Exciter",
    "Expression",
    "FixedGateTurbine",
    "Friction",
    "Gain",
    "GateServo",
    "GovernedTurbine",
    "HydraulicTurbine",
    "HydroGovernor",
    "Input",
    "Integrator",
    "Lag",
    "LeadLag",
    "Logic",
    "Lookup1D",
    "Lookup2D",
    "MPPTArray",
    "Math",
    "MatrixGain",
    "MatrixInverse",
    "MatrixProduct",
    "Max",
    "Min",
    "Modulo",
    "MultiportSwitch",
    "Mux",
    "Noise",
    "PVArray",
    "PVModule",
    "PVPlant",
    "PenstockLoss",
    "Pipe",
    "Power",
    "Previous",
    "Product",
    "Profile",
    "Pulse",
    "PythonFunction",
    "PythonODE",
    "Quantizer",
    "Ramp",
    "RateLimiter",
    "Reduce",
    "Relay",
    "RepeatingSequence",
    "Reservoir",
    "Rounding",
    "Runoff",
    "Saturation",
    "Sawtooth",
    "SecondOrderIntegrator",
    "Selector",
    "Sign",
    "Sine",
    "Sqrt",
    "Square",
    "StateSpace",
    "Step",
    "Stop",
    "StoragePump",
    "StorageTurbine",
    "Subsystem",
    "Sum",
    "Switch",
    "SynchronousMachine",
    "Table",
    "Tank",
    "TransferFunction",
    "UniformNoise",
    "UnitConversion",
    "UnitDelay",
    "VariableDelay",
    "ZeroOrderHold",
    "ZeroPole",
]
