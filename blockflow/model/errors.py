"""What blockflow raises, and the wording its messages share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any


class BlockflowError(Exception):
    """Something a user can put right. `block` is the path of the block at fault, if there is one."""

    def __init__(self, message: str, block: str | None = None) -> None:
        super().__init__(message)
        self.block = block


class SimulationError(BlockflowError):
    """A run that could not go on past `time`. `result` holds the rows so far."""

    def __init__(self, message: str, block: str | None = None, time: float = 0.0, result: Any = None) -> None:
        super().__init__(message, block)
        self.time = time
        self.result = result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the rows so far."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class blaming:
    """Put a block's path in front of any error that does not name one yet."""

    def __init__(self, path: str) -> None:
        self.path = path

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, BlockflowError) and error.block is None:
            raise BlockflowError(f"{self.path}: {error}", self.path) from error.__cause__


def shown(value: object, longest: int = 60) -> str:
    """A value as a message quotes it."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # a huge integer, or a very deep list
        text = f"a huge {type(value).__name__}"
    return text if len(text) <= longest else text[: longest - 1] + "…"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names joined by commas, cut short when there are many."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest that does."""
    known = list(known)
    folded = {option.casefold(): option for option in known[:5000]}
    near = difflib.get_close_matches(str(name)[:100].casefold(), folded, n=1)
    if near:
        return f"unknown {kind} {shown(name)}; did you mean {folded[near[0]]!r}?"
    return f"unknown {kind} {shown(name)}; " + (f"choose from {listed(known)}" if known else "there are none")
