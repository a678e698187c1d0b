"""Everything needed to write a block type. See docs/writing-a-block.md."""

from .model.block import Block, Routing
from .model.equations import derivatives, events, outputs, sample, start, update
from .model.errors import BlockflowError
from .model.fields import (
    ANY,
    Crossing,
    Derived,
    Fault,
    Halt,
    History,
    InputPort,
    InputPorts,
    Memory,
    OutputPort,
    OutputPorts,
    Same,
    Signal,
    State,
)
from .model.graph import Composite
from .model.parameters import Choice, Count, Flag, Names, Offset, Parameter, Period, Text, Unit

__all__ = [
    "ANY",
    "Block",
    "BlockflowError",
    "Choice",
    "Composite",
    "Count",
    "Crossing",
    "Derived",
    "Fault",
    "Flag",
    "Halt",
    "History",
    "InputPort",
    "InputPorts",
    "Memory",
    "Names",
    "Offset",
    "OutputPort",
    "OutputPorts",
    "Parameter",
    "Period",
    "Routing",
    "Same",
    "Signal",
    "State",
    "Text",
    "Unit",
    "derivatives",
    "events",
    "outputs",
    "sample",
    "start",
    "update",
]
