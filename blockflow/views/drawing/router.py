"""Right-angled wires on the grid that avoid blocks and each other.

The cheapest path is found by sweeping whole rows and then whole columns at once, each sweep allowing one more bend.
Signals may cross, but share no stretch and no corner.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...model.errors import BlockflowError
from .nodes import STUB, Cell, Net, Pin, Sheet

_STEP, _BEND, _CROSSING, _BLOCKED = 10, 45, 110, 10**7
_BESIDE_WIRE, _BESIDE_BLOCK, _BEFORE_PORT = 2, 4, 6  # added to a step
_LOOKS = (16, 64)  # cells searched around the two ends of a wire: at first, and if that fails
_SWEEPS = 12
_WIDE = 10_000  # cells; in a larger window a path with few bends is good enough
_MOST_SEARCHED = 250_000_000  # cells in the windows of all wires together

Costs = NDArray[np.int64]
Step = tuple[int, int, int]  # 0 along a row or 1 along a column, y, x


@dataclass
class _Route:
    paths: list[list[Cell]]  # each from the signal's other paths to the stub of a target
    targets: list[Pin]
    steps: tuple[NDArray[np.intp], ...]  # the cells it takes, as an index into `taken`
    bends: int


class Board:
    """The routes of a placed sheet, which is first moved to the origin. `room` widens the margin around it."""

    def __init__(self, sheet: Sheet, room: int) -> None:
        self.sheet = sheet
        corners = [np.reshape(node.reach(), (2, 2)) + np.array([node.x, node.y]) for node in sheet.nodes]
        border = 5 + 4 * room + len(sheet.nets) // 20
        low = np.min(corners, axis=(0, 1)) - border
        width, height = np.max(corners, axis=(0, 1)) + border + 1 - low
        for node in sheet.nodes:
            node.x, node.y = node.x - int(low[0]), node.y - int(low[1])
        extents = {net: np.ptp([pin.cell() for pin in net.pins], axis=0) for net in sheet.nets}
        if sum(map(np.prod, extents.values())) + 20 * width * height > _MOST_SEARCHED:
            raise BlockflowError("this level has too many long wires for a picture; group some blocks into subsystems")
        self.ground = np.full((2, height, width), _STEP, np.int32)  # the cost of a step along a row, and a column
        self.taken = np.zeros((2, height, width), bool)
        self.routes: dict[Net, _Route] = {}
        self.effort = 0  # cells searched so far
        self._mark_blocks(sheet)
        self.nets = sorted(sheet.nets, key=lambda net: extents[net].sum())
        self.stuck = [net for net in self.nets if not self._lay(net)]
        self.stuck = [net for net in self.stuck if not self._squeeze_in(net)]

    def cost(self) -> int:
        """How untidy the wires are, by their length, bends and crossings."""
        return self._cost(list(self.routes)) + _BLOCKED * len(self.stuck)

    def finish(self) -> Sheet:
        """The sheet, with wires for each net that found a way."""
        for net, route in self.routes.items():
            net.wires, net.junctions = _wires(net, route)
        self.sheet.faults += [f"no room to draw the wires from {net.source.node.name}" for net in self.stuck]
        return self.sheet

    def _mark_blocks(self, sheet: Sheet) -> None:
        boxes = [box for node in sheet.nodes for box in (node.body(), node.caption_box())]
        for spread, cost in ((4, 1), (3, 2), (1, _BESIDE_BLOCK)):
            for left, top, right, bottom in boxes:
                self.ground[1, top : bottom + 1, left - spread : right + spread + 1] = _STEP + cost
        for left, top, right, bottom in boxes:
            self.ground[0, top - 1 : bottom + 2, left : right + 1] = _STEP + _BESIDE_BLOCK
        for pin in (pin for net in sheet.nets for pin in net.pins):
            for x, y in (pin.cell(STUB + 1), pin.cell(STUB + 2)):
                self.ground[abs(pin.rim), y, x] += _BEFORE_PORT
        for pin in {pin for node in sheet.nodes for pin in node.pins} - {pin for net in sheet.nets for pin in net.pins}:
            for x, y in (pin.cell(STUB), pin.cell(STUB + 1)):  # a wire in line with an idle port would seem to be its
                self.ground[abs(pin.rim), y, x] += _BEND
        for left, top, right, bottom in boxes:
            self.ground[:, top : bottom + 1, left : right + 1] = _BLOCKED
        for node in sheet.nodes:
            for x, y in (pin.cell(1) for pin in node.pins):
                self.ground[:, y, x] = _BLOCKED
        for net in sheet.nets:
            self._guard(net, _BLOCKED)

    def _guard(self, net: Net, cost: int) -> None:
        for x, y in (pin.cell(STUB) for pin in net.pins):
            self.ground[:, y, x] = cost

    def _lay(self, net: Net) -> bool:
        """Route a net, nearest target first."""
        self._guard(net, _STEP)
        tree = newest = np.array([net.source.cell(STUB)])
        ends = np.array([pin.cell(STUB) for pin in net.targets])
        distances = np.full(len(ends), np.inf)
        waiting, targets, paths = list(range(len(ends))), [], []
        while waiting:
            distances = np.minimum(distances, np.abs(newest[:, None] - ends).sum(axis=2).min(axis=0))
            index = waiting.pop(distances[waiting].argmin())
            span = np.array([ends[index], tree[np.abs(tree - ends[index]).sum(axis=1).argmin()]])
            windows = ((np.maximum(span.min(axis=0) - look, 0), span.max(axis=0) + look + 1) for look in _LOOKS)
            if not (path := next(filter(None, (self._search(tree, net.targets[index], *w) for w in windows)), None)):
                break
            targets.append(net.targets[index])
            paths.append(path)
            newest = np.array(path)
            tree = np.concatenate([tree, newest[1:]])
        self._guard(net, _BLOCKED)
        if len(paths) < len(net.targets):
            return False
        steps = {(int(a[0] == b[0]), y, x) for path in paths for a, b in itertools.pairwise(path) for x, y in (a, b)}
        steps |= {(abs(pin.rim), *pin.cell(STUB)[::-1]) for pin in net.pins}
        bends = len(steps) - len({step[1:] for step in steps})
        self._put(net, _Route(paths, targets, tuple(np.array(sorted(steps)).T), bends))
        return True

    def _put(self, net: Net, route: _Route) -> None:
        self.routes[net] = route
        self.taken[route.steps] = True

    def _lift(self, net: Net) -> _Route:
        route = self.routes.pop(net)
        self.taken[route.steps] = False
        return route

    def _search(self, tree: NDArray[np.intp], target: Pin, low: NDArray[np.intp], high: NDArray[np.intp]) -> list[Cell]:
        """The cheapest path from the tree to the target within a window, or none."""
        window = np.s_[:, low[1] : high[1], low[0] : high[0]]
        taken = self.taken[window]
        costs = self.ground[window] + _BLOCKED * taken + _CROSSING * taken[::-1]
        costs[0, 1:-1] += _BESIDE_WIRE * (taken[0, 2:] | taken[0, :-2])
        costs[1, :, 1:-1] += _BESIDE_WIRE * (taken[1, :, 2:] | taken[1, :, :-2])
        bends = _BEND + _BLOCKED * (taken[0] | taken[1])
        self.effort += bends.size + 4_000
        best = np.full(costs.shape, _BLOCKED, np.int64)
        xs, ys = (tree[((tree >= low) & (tree < high)).all(axis=1)] - low).T
        best[:, ys, xs] = bends[ys, xs] - _BEND
        if len(tree) == 1:
            best[1, ys, xs] = _BEND
        x, y = target.cell(STUB) - low
        way, found = abs(target.rim), _BLOCKED
        totals = costs[0].cumsum(axis=1), costs[1].cumsum(axis=0)
        for sweep in range(_SWEEPS):
            best[0] = _swept(np.minimum(best[0], best[1] + bends), costs[0], totals[0], 1)
            best[1] = _swept(np.minimum(best[1], best[0] + bends), costs[1], totals[1], 0)
            found, before = min(best[way, y, x], best[1 - way, y, x] + _BEND), found
            if found < _BLOCKED and ((found == before and sweep >= 2) or (bends.size > _WIDE and sweep >= 1)):
                break
        if found >= _BLOCKED:
            return []
        way = way if best[way, y, x] == found else 1 - way
        path = _traced(best, costs, (way, y, x), set(zip(xs.tolist(), ys.tolist(), strict=True)))
        return [(int(x + low[0]), int(y + low[1])) for x, y in path]

    def _cost(self, nets: list[Net]) -> int:
        routes = [self.routes[net] for net in nets]
        total, cells = 0, []
        for route in routes:
            way, y, x = route.steps
            total += (
                _STEP * len(x) + _BEND * route.bends + _CROSSING * (self.taken[1 - way, y, x].sum() - 2 * route.bends)
            )
            cells.append(np.unique(y * self.taken.shape[2] + x))
        shared = sum(map(len, cells)) - len(np.unique(np.concatenate(cells))) if cells else 0
        return int(total) - _CROSSING * shared  # crossings among these nets were counted twice

    def _relay(self, nets: list[Net], most: float) -> bool:
        """Route some nets afresh in this order, and keep the result if it costs at most so much."""
        old = {net: self._lift(net) for net in nets if net in self.routes}
        if all(self._lay(net) for net in nets) and self._cost(nets) <= most:
            return True
        for net in nets:
            if net in self.routes:
                self._lift(net)
        for net, route in old.items():
            self._put(net, route)
        return False

    def _squeeze_in(self, net: Net) -> bool:
        """Route a net that others have walled in, ahead of those that pass its ports."""
        ends = np.array([pin.cell(STUB) for pin in net.pins])
        near = [
            other
            for other, route in self.routes.items()
            if (np.abs(np.transpose(route.steps[:0:-1])[:, None] - ends).max(axis=2) <= 3).any()
        ]
        return self._relay([net, *near], np.inf)

    def improve(self, effort: int) -> None:
        """Reroute each net now that the others are known, and then each pair that crosses, within some effort."""
        nets = [net for net in self.nets if net in self.routes]
        for _ in range(3):
            before = self.cost()
            for group in itertools.chain(([net] for net in nets if self.routes[net].bends), self._crossed(nets)):
                if self.effort > effort:
                    return
                self._relay(group, self._cost(group))
            if self.cost() >= before:
                return

    def _crossed(self, nets: list[Net]) -> Iterator[list[Net]]:
        first: dict[Cell, Net] = {}
        pairs: dict[tuple[Net, Net], None] = {}
        for net in nets:
            for cell in zip(*self.routes[net].steps[1:], strict=True):
                if (other := first.setdefault(cell, net)) is not net:
                    pairs[net, other] = pairs[other, net] = None
        yield from map(list, pairs)


def _swept(start: Costs, costs: Costs, totals: Costs, axis: int) -> Costs:
    """The least cost of reaching each cell by a straight run along an axis."""
    onward = np.minimum.accumulate(start - totals, axis=axis) + totals
    behind = totals - costs
    backward = np.flip(np.minimum.accumulate(np.flip(start + behind, axis), axis=axis), axis) - behind
    return np.minimum(onward, backward)


def _traced(best: Costs, costs: Costs, end: Step, tree: set[Cell]) -> list[Cell]:
    """Walk downhill from the target to the tree."""
    way, y, x = end
    path = [(x, y)]
    while (x, y) not in tree:
        for sign in (-1, 1):
            u, v = x + sign * (1 - way), y + sign * way
            inside = 0 <= v < best.shape[1] and 0 <= u < best.shape[2]
            if inside and best[way, v, u] + costs[way, y, x] <= best[way, y, x]:
                x, y = u, v
                path.append((x, y))
                break
        else:
            way = 1 - way
    return path[::-1]


def _wires(net: Net, route: _Route) -> tuple[list[list[Cell]], list[Cell]]:
    """The corners of each path, continued into the ports, and the points where paths branch."""
    paths = [[*path, pin.cell()] for path, pin in zip(route.paths, route.targets, strict=True)]
    junctions = list(dict.fromkeys(path[0] for path in paths[1:]))
    paths[0].insert(0, net.source.cell())
    wires = []
    for path in paths:
        turns = [b for a, b, c in zip(path, path[1:], path[2:], strict=False) if a[0] != c[0] and a[1] != c[1]]
        wires.append([path[0], *turns, path[-1]])
    return wires, junctions
