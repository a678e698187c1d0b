"""What blocks with a lower and an upper limit share."""

from __future__ import annotations

from ..declare import Block, BlockflowError


def clip(value: float, lower: float, upper: float) -> float:
    """The nearest value within the limits. NaN stays NaN, so that the engine reports it."""
    return lower if value < lower else upper if value > upper else value


def check_order(block: Block, lower: str, upper: str) -> None:
    """Refuse two parameters that are the wrong way round."""
    low, high = getattr(block, lower), getattr(block, upper)
    if low > high:
        raise BlockflowError(f"{lower} ({low:g}) must not be above {upper} ({high:g})")
