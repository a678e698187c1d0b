"""A block-diagram simulator, with a library for solar, hydro and pumped storage."""

from . import blocks, studies
from .api import Diagram, Model, Result, load
from .model.block import Block
from .model.errors import BlockflowError, Interrupted, SimulationError
from .model.version import __version__

__all__ = [
    "Block",
    "BlockflowError",
    "Diagram",
    "Interrupted",
    "Model",
    "Result",
    "SimulationError",
    "__version__",
    "blocks",
    "load",
    "studies",
]
