"""Places and routes a sheet, spreading it out until every wire fits."""

from __future__ import annotations

import copy
from collections.abc import Callable

from .layered import Layered
from .nodes import Sheet
from .router import Board
from .stored import Stored

_ROOM = (0, 2, 4, 8)  # spare tracks between neighbours, at each attempt
_LAYOUTS, _EFFORT = 10, 600  # the most layouts to compare, and the most pins in all of them
_SEARCH = 12_000_000  # cells that the router may search before it stops improving wires
_FINALISTS = 2  # layouts whose wires are improved before choosing


def arranged(sheet: Sheet) -> Sheet:
    """The sheet with a place for each node and wires for each net. Of a small one, the tidiest of several layouts."""
    blocks = [node for node in sheet.nodes if node.face.outline != "flag"]
    if not sheet.nodes:
        return sheet
    count = min(_LAYOUTS, len(blocks), _EFFORT // (1 + sum(len(node.pins) for node in sheet.nodes)))
    stored = 2 * sum(bool(node.stored) for node in blocks) > len(blocks)
    trials = [copy.deepcopy(sheet) for _ in range(min(count, 2) if stored else count)] or [sheet]
    boards = [
        _routed(trial, Stored(trial).place, _ROOM[n:]) if stored else _routed(trial, Layered(trial, n).place, _ROOM)
        for n, trial in enumerate(trials)
    ]
    finalists = sorted({board.cost(): board for board in boards}.values(), key=Board.cost)[:_FINALISTS]
    for board in finalists:
        board.improve(_SEARCH // len(finalists))
    return min(finalists, key=Board.cost).finish()


def _routed(sheet: Sheet, place: Callable[[int], None], rooms: tuple[int, ...]) -> Board:
    for room in rooms:
        place(room)
        if not (board := Board(sheet, room)).stuck:
            break
    return board
