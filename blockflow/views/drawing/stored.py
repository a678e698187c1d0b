"""Placement from a model's stored positions, moved only as far as our symbols and labels need."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from .nodes import STUB, Box, Cell, Node, Pin, Sheet
from .scene import GRID
from .spacing import Spacing

_SMALL_BLOCK = 40  # pixels; positions are scaled so that a typical small block has this size
_WIDEST_GAP = 18  # cells of nothing between neighbours
_EXTENT = 600  # cells along one side, before blocks are pushed apart


class Stored:
    """Stored boxes in cells, from which the nodes can be placed with more or less room."""

    def __init__(self, sheet: Sheet) -> None:
        self.nodes = [node for node in sheet.nodes if node.stored]
        self.others = [node for node in sheet.nodes if not node.stored]
        self.wires = [(net.source, pin) for net in sheet.nets for pin in net.targets]
        self.partners: dict[Pin, list[Pin]] = {pin: [] for node in sheet.nodes for pin in node.pins}
        for source, target in self.wires:
            self.partners[source].append(target)
            self.partners[target].append(source)
        boxes = np.array([node.stored for node in self.nodes], float).reshape(-1, 2, 2)
        sizes = np.abs(boxes[:, 1] - boxes[:, 0])
        typical = float(np.median(sizes.min(axis=1)))
        scale = (_SMALL_BLOCK / typical if typical > 1e-6 else 1) / GRID
        self.centres = np.transpose([_closed_up(axis) for axis in boxes.mean(axis=1).T * scale])
        self.halves = np.minimum(sizes * scale / 2, _WIDEST_GAP)
        self.number = {node: index for index, node in enumerate(self.nodes)}
        for node in self.nodes * 2:  # twice, because turning a block moves the ports that its neighbours look at
            node.flipped = self._faces_left(node)
        for node, (_, half_height) in zip(self.nodes, self.halves, strict=True):
            self._sort_ports(node)
            if node.face.outline in ("box", "bar"):
                pitches = [2 * round(half_height / len(row)) if row[1:] else 2 for row in (node.inputs, node.outputs)]
                node.pitch = max(2, min(pitches[0], 10)), max(2, min(pitches[1], 10))
                node.fit()
        level = [(a, b) for a, b in self.wires if a.node.stored and b.node.stored and a.side != b.side]
        for node in self.nodes:
            self._choose_rims(node)
        self.level = [(a, b) for a, b in level if not b.rim and (self._at(b)[0] - self._at(a)[0]) * a.side >= 0]

    def _at(self, pin: Pin) -> tuple[float, float]:
        """Where a port is on its stored box."""
        (x, y), (w, h) = self.centres[self.number[pin.node]], self.halves[self.number[pin.node]]
        spread = 0 if pin.node.face.outline == "circle" else (2 * pin.row.index(pin) + 1) / len(pin.row) - 1
        return x + pin.side * w, y + h * spread

    def _faces_left(self, node: Node) -> bool:
        """Whether its box is given from right to left, or most of its wires run that way."""
        if node.stored and node.stored[0] > node.stored[2]:
            return True
        x, votes = self.centres[self.number[node], 0], 0.0
        for pin in node.pins:
            others = [self._at(other) for other in self.partners[pin] if other.node.stored]
            level = [at for at in others if abs(at[1] - self._at(pin)[1]) < 1.5]  # these say most
            sides = {np.sign(u - x) * (1 if pin.output else -1) for u, _ in level or others}
            votes += sum(sides) * (1.5 if level else 1) / len(pin.row)
        return votes < -1e-9

    def _sort_ports(self, node: Node) -> None:
        """Put named inputs in the order of their sources, if all those lie ahead."""
        if node.inputs in node.free_rows():
            sources = {pin: self._at(other) for pin in node.inputs for other in self.partners[pin] if other.node.stored}
            if sum((x - self._at(pin)[0]) * pin.side > 0 for pin, (x, _) in sources.items()) == len(node.inputs):
                node.inputs.sort(key=lambda pin: sources[pin][1])

    def _choose_rims(self, node: Node) -> None:
        """Let each wire enter a circle from the side that it comes from."""
        if node.face.outline != "circle" or not node.inputs:
            return
        x, y = self.centres[self.number[node]]
        behind, drops = dict.fromkeys(node.inputs, True), dict.fromkeys(node.inputs, 0.0)
        for pin in node.inputs:
            for source in self.partners[pin]:
                if source.node.stored:
                    u, v = self._at(source)
                    behind[pin] = (u - x) * pin.side < 0
                    drops[pin] = v - y + 3 * (behind[pin] and abs(v - y) < 3)
        node.inputs.sort(key=drops.__getitem__)
        main = min(node.inputs, key=lambda pin: (behind[pin], abs(drops[pin])))
        middle = 1 if len(node.inputs) == 3 else node.inputs.index(main)
        for index, pin in enumerate(node.inputs):
            pin.rim = index - middle

    def place(self, room: int) -> None:
        """Set each node's centre, leaving `room` spare tracks between neighbours."""
        reach = [node.reach() for node in self.nodes]
        wanted = np.rint(self.centres).astype(int).tolist()
        across, down = Spacing(len(reach)), Spacing(len(reach))
        for axis, spacing in enumerate((across, down)):
            for index, centre in enumerate(wanted):
                spacing.pull(spacing.origin, index, centre[axis], 0.1)
            ranked = np.argsort(self.centres[:, axis], kind="stable").tolist()
            for a, b in itertools.pairwise(ranked):  # what was in line stays in line
                if self.centres[b, axis] - self.centres[a, axis] < 0.3:
                    spacing.pull(a, b, 0, 0.15)
        rows = [range(y + box.top, y + box.bottom + 1) for (_, y), box in zip(wanted, reach, strict=True)]
        for a, b in self._neighbours(0, rows):
            gaps = np.abs(self.centres[a] - self.centres[b]) - self.halves[a] - self.halves[b]
            if gaps[0] >= gaps[1]:
                busy = min(len(self.nodes[a].pins), len(self.nodes[b].pins)) > 3
                across.apart(a, b, reach[a].right - reach[b].left + 1 + room + 2 * busy)
        for source, target in self.level:
            a, b = self.number[source.node], self.number[target.node]
            if (self.centres[b, 0] - self.centres[a, 0]) * source.side > 0:
                least = source.node.half_width + target.node.half_width + 2 * STUB + 1
                first, second = (a, b) if source.side > 0 else (b, a)
                across.apart(first, second, least)
            if abs(self._at(source)[1] - self._at(target)[1]) < 1.5:
                down.pull(a, b, source.drop - target.drop, 2)
        xs = across.solve()
        columns = [range(x + box.left, x + box.right + 1 + room) for x, box in zip(xs, reach, strict=True)]
        for a, b in self._neighbours(1, columns):
            down.apart(a, b, reach[a].bottom - reach[b].top + self.nodes[a].gap(self.nodes[b]) + room)
        for node, x, y in zip(self.nodes, xs, down.solve(), strict=True):
            node.x, node.y = x, y
        self._place_others(room)

    def _neighbours(self, axis: int, shadows: list[range]) -> Iterator[tuple[int, int]]:
        """The pairs that follow each other along an axis and whose shadows on the other axis meet."""
        latest: dict[int, int] = {}
        for index in np.argsort(self.centres[:, axis], kind="stable").tolist():
            yield from ((other, index) for other in sorted({latest[c] for c in shadows[index] if c in latest}))
            latest.update(dict.fromkeys(shadows[index], index))

    def _place_others(self, room: int) -> None:
        """Put each node that has no position in the nearest free place to something it is wired to."""
        used: set[Cell] = set()
        placed: set[Node] = set()

        def take(node: Node) -> None:
            placed.add(node)
            used.update(_cells(node.reach(), node.x, node.y, room // 4 if node.slim else room + 1))
            for pin in node.pins:  # the way that its wires are likely to go
                for other in self.partners[pin]:
                    if other.node in placed:
                        (x, _), (u, v) = (end.cell(STUB) for end in ((pin, other) if pin.output else (other, pin)))
                        used.update(itertools.product(range(min(x, u), max(x, u) + 1), (v - 1, v, v + 1)))

        for node in self.nodes:
            take(node)
        waiting = list(self.others)
        while waiting:
            wired = ((pin, other) for n in waiting for pin in n.pins for other in self.partners[pin])
            if pair := next((pair for pair in wired if pair[1].node in placed), None):
                (pin, other), node = pair, pair[0].node
                node.flipped = other.node.flipped
                x, y = other.cell(STUB)
                x, y = x - pin.side * (node.half_width + STUB + 1 + room), y - pin.drop
            else:
                node, (x, y) = waiting[0], (min(n.x for n in placed), max(n.y for n in placed) + 8)
            for index, pin in enumerate(node.inputs if node.face.outline == "circle" else ()):
                pin.rim = index - (len(node.inputs) == 3)
            inside = _cells(node.reach()._replace(top=0, bottom=0) if node.slim else node.reach(), 0, 0, 0)
            node.x, node.y = next(
                (x + dx, y + dy)
                for dx, dy in _outwards()
                if not any((x + dx + u, y + dy + v) in used for u, v in inside)
            )
            waiting.remove(node)
            take(node)


def _closed_up(values: np.ndarray) -> np.ndarray:
    """Coordinates with wide empty stretches shortened."""
    ranked = values.argsort()
    result = np.zeros(len(values))
    result[ranked[1:]] = np.minimum(np.diff(values[ranked]), _WIDEST_GAP).cumsum()
    return result * _EXTENT / max(_EXTENT, result.max())


def _cells(reach: Box, x: int, y: int, spare: int) -> list[Cell]:
    xs = range(x + reach.left - spare, x + reach.right + spare + 1)
    return list(itertools.product(xs, range(y + reach.top - spare, y + reach.bottom + spare + 1)))


def _outwards() -> Iterator[Cell]:
    """Offsets from near to far, level ones first."""
    for distance in itertools.count():
        for dy in range(distance + 1):
            yield from dict.fromkeys(itertools.product((distance - dy, dy - distance), (-dy, dy)))
