"""The options that settle what a file leaves open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ...model.errors import BlockflowError, listed, shown, unknown

FILLS = ("linear", "hold", "zero")
CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd"), "stamps": ("start", "end"), "fill": FILLS}


class SeriesWarning(UserWarning):
    """A file was read, but has gaps or doubtful values."""


def choose(option: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise BlockflowError(f"{option} must be one of {listed(map(repr, choices))}, not {shown(value)}")


@dataclass
class Options:
    """Each is None where the file is to decide."""

    time: Any = None
    timezone: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: Any = None
    where: Mapping[str, Any] | None = None
    fill: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        names = [field.name for field in fields(cls)]
        for name, value in given.items():
            if name not in names:
                raise BlockflowError(unknown("option", name, [*names, "unit"]))
            if value is None:
                continue
            if name in CHOICES:
                choose(name, value, CHOICES[name])
            elif name == "where" and not isinstance(value, Mapping):
                raise BlockflowError(f'where must be like {{"area": "DK1"}}, not {shown(value)}')
            elif name in ("timezone", "delimiter", "encoding", "sheet") and not isinstance(value, str):
                raise BlockflowError(f"{name} must be text, not {shown(value)}")
            elif name == "delimiter" and (len(value) != 1 or value in '"\r\n'):
                raise BlockflowError(f"delimiter must be one character such as ';', not {shown(value)}")
        return cls(**given)


def several(value: Any) -> list[Any]:
    """An option that takes one item or a list of them, as a list."""
    return list(value) if isinstance(value, list | tuple | set) else [value]
