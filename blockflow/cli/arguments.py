"""Arguments that commands share: the model, its parameters and solver options, and the files to write."""

from __future__ import annotations

import argparse
import json
from contextlib import suppress
from typing import Any

from ..model.errors import BlockflowError
from ..model.files import atomic, checked_path
from ..model.settings import OPTIONS, SOLVERS, checked_options


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add the positional MODEL."""
    parser.add_argument("model", metavar="MODEL", help="a diagram file, or a name from 'blockflow models'")


def add_simulation(parser: argparse.ArgumentParser) -> None:
    """Add --set and one option for each simulation setting."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="change a parameter of the diagram, or block.parameter; may be repeated",
    )
    group = parser.add_argument_group("simulation options", "Each replaces the model's own setting.")
    for name, option in OPTIONS.items():
        doc = f"{option.doc}: {', '.join(SOLVERS)}" if name == "solver" else option.doc
        metavar = "NAME" if name == "solver" else "SECONDS" if option.unit == "s" else "NUMBER"
        group.add_argument(f"--{name.replace('_', '-')}", type=_value, metavar=metavar, help=doc)


def simulation(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `simulate` that the options of `add_simulation` ask for."""
    return {"parameters": dict(arguments.set), **checked_options({name: vars(arguments)[name] for name in OPTIONS})}


def check_target(path: str, *sources: str, role: str = "the model itself") -> None:
    """Refuse a file that could not be written, or is one of those being read, before any time is spent."""
    for source in sources:
        with suppress(OSError):
            if checked_path(path).samefile(checked_path(source)):
                raise BlockflowError(f"cannot write {path}: it is {role}; choose another name")
    with suppress(_Rehearsal), atomic(path):
        raise _Rehearsal


class _Rehearsal(Exception):
    """Abandons a write that has passed its checks."""


def _value(text: str) -> Any:
    """JSON where it is JSON. Anything else is an expression or a choice."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return {"True": True, "False": False}.get(text, text)


def _assignment(text: str) -> tuple[str, Any]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name, _value(value)
