"""Helpers for declaring ports."""

from __future__ import annotations

from ..declare import Block, BlockflowError


def numbered(count: int, stem: str = "in") -> list[str]:
    """in1, in2, and so on."""
    return [f"{stem}{number}" for number in range(1, count + 1)]


def wired_or_given(block: Block, port: str, parameter: str) -> None:
    """Insist that an input has a wire or the parameter that stands in for one, and not both."""
    if (port in block.wired) == (getattr(block, parameter) is not None):
        both = ", not both" if port in block.wired else ""
        raise BlockflowError(f"wire the input {port} or set the parameter {parameter}{both}")
