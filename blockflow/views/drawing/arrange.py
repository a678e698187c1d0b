"""Places and routes a sheet, spreading it out until every wire fits."""

from __future__ import annotations

import copy
from collections.abc import Callable

from .layered import Layered
from .nodes import Sheet
from .router import Board
from .stored import Stored

_ROOM = (0, 1, 3, 8)  # spare tracks between neighbours, at each attempt
_LAYOUTS, _EFFORT = 10, 600  # the most layouts to compare, and the most pins in all of them
_FINALISTS = 2  # layouts whose wires are improved before choosing


def arranged(sheet: Sheet) -> Sheet:
    """The sheet with a place for each node and wires for each net. Of a small one, the tidiest of several layouts."""
    blocks = [node for node in sheet.nodes if node.face.outline != "flag"]
    if not sheet.nodes:
        return sheet
    if 2 * sum(bool(node.stored) for node in blocks) > len(blocks):
        boards = [_routed(sheet, Stored(sheet).place)]
    else:
        count = min(_LAYOUTS, len(blocks), _EFFORT // (1 + sum(len(node.pins) for node in sheet.nodes)))
        trials = [copy.deepcopy(sheet) for _ in range(count)] or [sheet]
        boards = [_routed(trial, Layered(trial, seed).place) for seed, trial in enumerate(trials)]
    finalists = sorted(boards, key=Board.cost)[:_FINALISTS]
    for board in finalists:
        board.improve()
    return min(finalists, key=Board.cost).finish()


def _routed(sheet: Sheet, place: Callable[[int], None]) -> Board:
    for room in _ROOM:
        place(room)
        if not (board := Board(sheet, room)).stuck:
            break
    return board
