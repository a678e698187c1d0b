"""Places and routes a sheet, spreading it out until every wire fits."""

from __future__ import annotations

from .layered import Layered
from .nodes import Sheet
from .router import route

_ROOM = (0, 1, 3, 8)  # spare tracks between neighbours, at each attempt


def arrange(sheet: Sheet) -> None:
    """Give each node a place and each net its wires."""
    if not sheet.nodes:
        return
    placer = Layered(sheet)
    for room in _ROOM:
        placer.place(room)
        if not (stuck := route(sheet, room)):
            return
    sheet.faults += [f"there was no room to draw the wires from {net.source.node.name}" for net in stuck]
