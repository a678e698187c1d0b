"""The `blockflow` command.

Each command is a module named in `_COMMANDS`. Its docstring is its help, `configure(parser)` adds its arguments, and
`execute(arguments)` does the work and returns the exit status.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from ..model.errors import BlockflowError
from ..model.version import __version__
from . import app, blocks, check, convert, draw, fit, linearize, metrics, models, optimize, run, steady, study, sweep
from .console import FAILED, INTERRUPTED, notices, say, tell

__all__ = ["main"]

_COMMANDS = {
    "run": run,
    "study": study,
    "steady": steady,
    "linearize": linearize,
    "metrics": metrics,
    "fit": fit,
    "sweep": sweep,
    "optimize": optimize,
    "app": app,
    "check": check,
    "convert": convert,
    "draw": draw,
    "models": models,
    "blocks": blocks,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command line, and return its exit status."""
    try:
        return _execute(argv)
    except BlockflowError as error:
        tell(f"error: {error}")
    except MemoryError:
        tell("error: out of memory; record fewer rows or outputs, or use a smaller model")
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
    return FAILED


def _execute(argv: Sequence[str] | None) -> int:
    parser = _parser()
    try:
        arguments = parser.parse_args(argv)
    except SystemExit as stop:  # --help, --version or a usage error
        say("", end="")  # flushes argparse's text while a closed pipe can still be dealt with
        return int(stop.code or 0)
    if arguments.command is None:
        say(parser.format_help(), end="")
        return 0
    with notices(quiet=getattr(arguments, "quiet", False)):
        return _COMMANDS[arguments.command].execute(arguments)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="blockflow",
        description="Simulate block diagrams.",
        epilog="Try: blockflow run solar_pump_hydro --plot plant.png",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"blockflow {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.configure(commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False))
    return parser
