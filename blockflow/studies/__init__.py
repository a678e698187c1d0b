"""Ready-made answers to engineering questions.

Each study is a module, imported on first use. It has a `Settings` class that declares what can be given, and
`run(**settings)`, which returns a `StudyResult`. The first line of its docstring is its title.
"""

from __future__ import annotations

import importlib
from types import ModuleType

from ..model.errors import BlockflowError, unknown
from .base import SettingError, StudyResult

__all__ = ["NAMES", "SettingError", "StudyResult", "get"]

# As typed on the command line; the module has an underscore for a hyphen.
NAMES: tuple[str, ...] = (
    "sizing",
    "stormwater",
    "pv-phes",
    "flow",
)


def get(name: str) -> ModuleType:
    """The module of a study, by one of `NAMES`."""
    if name.replace("_", "-") not in NAMES:
        raise BlockflowError(unknown("study", name, NAMES))
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")


def __getattr__(name: str) -> ModuleType:
    if name.replace("_", "-") in NAMES:
        return get(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
