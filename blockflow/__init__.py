"""A block-diagram simulator, with a library for solar, hydro and pumped storage."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import blocks, studies
from .analysis import fit, linearize, optimize, steady_state, step_metrics, sweep
from .api import Diagram, Model, Result, load, load_result
from .formats.from_file import FromFile
from .model.block import Block
from .model.errors import BlockflowError, Interrupted, SimulationError
from .model.version import __version__

if TYPE_CHECKING:
    from .formats import series
    from .formats.series import read_series, read_table

__all__ = [
    "Block",
    "BlockflowError",
    "Diagram",
    "FromFile",
    "Interrupted",
    "Model",
    "Result",
    "SimulationError",
    "__version__",
    "blocks",
    "fit",
    "linearize",
    "load",
    "load_result",
    "optimize",
    "read_series",
    "read_table",
    "series",
    "steady_state",
    "step_metrics",
    "studies",
    "sweep",
]


def __getattr__(name: str) -> Any:
    """The reader of time series needs pandas, which is slow to import."""
    if name not in ("series", "read_series", "read_table"):
        raise AttributeError(f"module 'blockflow' has no attribute {name!r}")
    module = import_module(".formats.series", __name__)
    return module if name == "series" else getattr(module, name)
