"""The models that ship with blockflow."""

from __future__ import annotations

import os
from pathlib import Path

from ..model.errors import BlockflowError, unknown
from ..model.files import PathLike, checked_path

__all__ = ["find", "names"]


def _folder() -> Path:
    """A wheel has the models inside the package, and a checkout has them beside it."""
    package = Path(__file__).resolve().parents[1]
    return package / "models" if (package / "models").is_dir() else package.parent / "models"


def names() -> list[str]:
    """The names of the bundled models."""
    return sorted(path.stem for path in _folder().glob("*.json"))


def find(name_or_path: PathLike) -> Path:
    """The file of that path if there is one, else the bundled model of that name."""
    path, name = checked_path(name_or_path), os.fspath(name_or_path)
    if name in names() and not os.path.isfile(path):
        return _folder() / f"{name}.json"
    if os.path.exists(path):
        return path
    try:
        nearby = sorted(str(file) for file in path.parent.glob("*.json"))
    except OSError:
        nearby = []
    if name == path.name:
        raise BlockflowError(unknown("model or file", name, [*names(), *nearby]))
    hint = unknown("file", path.name, (Path(file).name for file in nearby)).rpartition("; ")[2]
    raise BlockflowError(f"there is no file {path}" + (f"; {hint}" if hint.endswith("?") else ""))
