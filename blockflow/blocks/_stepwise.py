"""What blocks that work either continuously or in steps share."""

from __future__ import annotations

from typing import Any

from ..declare import outputs, sample

HOUR = 3600.0  # s
MM_PER_HOUR = 1e-3 / HOUR  # m/s


def continuous(block: Any) -> bool:
    return block.period is None


def stepped(block: Any) -> bool:
    return block.period is not None


class Stepwise:
    """Mixed into a block with a `period`: its `compute` method runs at each tick or, with no period, at all times."""

    def compute(self) -> None:
        raise NotImplementedError

    @outputs(when=continuous)
    def follow(self) -> None:
        self.compute()

    @sample(when=stepped)
    def take(self) -> None:
        self.compute()
