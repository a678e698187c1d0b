"""The block library."""

import importlib
import pkgutil
import sys

from ..model.block import Input
from ..model.graph import Subsystem

__all__ = ["Input", "Subsystem"]
for _found in pkgutil.iter_modules(__path__):
    try:
        _module = importlib.import_module(f"{__name__}.{_found.name}")
    except Exception as _error:
        print(f"blocks.{_found.name} does not import: {_error!r}", file=sys.stderr)
        continue
    for _name in getattr(_module, "__all__", ()):
        globals()[_name] = getattr(_module, _name)
        __all__.append(_name)
