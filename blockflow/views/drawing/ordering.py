"""Orders nodes, long wires and ports from top to bottom so that few wires cross.

A signal that passes columns is one straight trunk, and nodes and trunks share a single order. Each in turn moves to its
best place in it (global sifting). The wires between two columns are chords of a ring that runs down the left column and
up the right one, so that wires which turn back are counted like any other.
"""

from __future__ import annotations

import random
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .nodes import Net, Node, Pin, Sheet

_EFFORT = 1_500  # moves tried, over all fresh starts
_STARTS = 3
_PASSES = 4
_COMPARISONS = 10_000  # for one move; where trying every place would take more, only some are tried


@dataclass(eq=False)
class Trunk:
    """The level stretch of a signal through some columns."""

    net: Net


Item = Node | Trunk
Tip = Pin | Trunk


class Link(NamedTuple):
    """A wire within one channel, which is the gap to the left of the column with that number."""

    net: Net
    channel: int
    tips: tuple[Tip, Tip]
    on_right: tuple[bool, bool]


def owner(tip: Tip) -> Item:
    return tip.node if isinstance(tip, Pin) else tip


def make_links(sheet: Sheet, columns: dict[Node, int]) -> tuple[dict[Item, range], list[Link]]:
    """The columns that each node and trunk takes up, and the links between them."""
    spans: dict[Item, range] = {node: range(column, column + 1) for node, column in columns.items()}
    links = []
    for net in sheet.nets:
        channels = {pin: columns[pin.node] + (pin.side > 0) for pin in net.pins}
        first, last, home = min(channels.values()), max(channels.values()), channels[net.source]
        trunks = {-1: Trunk(net), 1: Trunk(net)}
        for way, span in ((-1, range(first, home)), (1, range(home, last))):
            if span:
                spans[trunks[way]] = span
                links.append(Link(net, home, (net.source, trunks[way]), (net.source.side < 0, way > 0)))
        for pin in net.targets:
            if channels[pin] == home:
                links.append(Link(net, home, (net.source, pin), (net.source.side < 0, pin.side < 0)))
            else:
                way = 1 if channels[pin] > home else -1
                links.append(Link(net, channels[pin], (trunks[way], pin), (way < 0, pin.side < 0)))
    return spans, links


def order(spans: dict[Item, range], links: list[Link], seed: int) -> list[Item]:
    """The items from top to bottom. Ports that carry names are put in order too."""
    if not links:
        return list(spans)
    sifter = _Sifter(spans, links)
    chance = random.Random(seed)
    tries = []
    for start in range(max(1, min(_STARTS, _EFFORT // (3 * len(spans))))):
        sifter.begin(chance if start or seed else None)
        # Blocks with one wire fit in almost anywhere, so at first they must not hold the others back.
        for weight in (0.05, 1):
            sifter.weights[sifter.to_leaf] = weight
            cost = np.inf
            for _ in range(_PASSES):
                sifter.sift()
                cost, before = sifter.cost(), cost
                if cost > before - 0.05:
                    break
        tries.append((cost, start, sifter.rank.copy(), sifter.shift.copy()))
    _, _, rank, shift = min(tries)
    for row in sifter.free_rows:
        row.sort(key=lambda pin: shift[sifter.tip[pin]])
    return [sifter.items[index] for index in np.argsort(rank)]


class _Sifter:
    def __init__(self, spans: dict[Item, range], links: list[Link]) -> None:
        self.items = list(spans)
        number = {item: index for index, item in enumerate(self.items)}
        self.first, self.last = np.array([(span[0], span[-1]) for span in spans.values()]).T
        tips = [tip for item in spans for tip in (item.pins if isinstance(item, Node) else [item])]
        self.tip = {tip: index for index, tip in enumerate(tips)}
        self.owner = np.array([number[owner(tip)] for tip in tips])
        # A tip's height is its item's rank, plus a shift of less than a quarter for its place among the ports.
        self.declared = np.array([_shift(tip) for tip in tips])
        self.shift = self.declared.copy()
        self.rank = np.arange(len(spans), dtype=float)
        self.ends = np.array([[self.tip[tip] for tip in link.tips] for link in links])
        self.on_right = np.array([link.on_right for link in links])
        self.free_rows = [row for item in spans if isinstance(item, Node) for row in item.free_rows()]
        by_channel, self.touching = defaultdict(list), defaultdict(list)
        for index, link in enumerate(links):
            by_channel[link.channel].append(index)
            for item in {number[owner(tip)] for tip in link.tips}:
                self.touching[item].append(index)
        nets = np.unique([id(link.net) for link in links], return_inverse=True)[1]
        rivals = [(row := np.array(by_channel[link.channel]))[nets[row] != nets[i]] for i, link in enumerate(links)]
        self.pairs = {
            item: np.concatenate([np.stack([np.full(len(rivals[i]), i), rivals[i]], axis=1) for i in own])
            for item, own in self.touching.items()
        }
        self.all_pairs = np.array([(i, j) for i, row in enumerate(rivals) for j in row if i < j], int).reshape(-1, 2)
        self.to_leaf = [own[0] for own in self.touching.values() if len(own) == 1]
        self.weights = np.ones(len(links))
        # Feedback belongs below the blocks it leads around.
        turns = self.on_right[:, 0] == self.on_right[:, 1]
        returning = np.array([[isinstance(tip, Trunk) or tip.node.flipped for tip in link.tips] for link in links])
        self.sink = turns * (returning[:, 0].astype(int) - returning[:, 1])

    def begin(self, chance: random.Random | None) -> None:
        """Start from a depth-first walk, which keeps chains of blocks together."""
        roots = list(range(len(self.items)))
        self.shift = self.declared.copy()
        if chance:
            chance.shuffle(roots)
        seen: dict[int, int] = {}
        stack = roots[::-1]
        while stack:
            if (item := stack.pop()) not in seen:
                seen[item] = len(seen)
                neighbours = self.owner[self.ends[self.touching[item]]].ravel().tolist()[::-1]
                if chance:
                    chance.shuffle(neighbours)
                stack += neighbours
        self.rank = np.array([seen[item] for item in range(len(seen))], float)

    def sift(self) -> None:
        for item in self.pairs:
            near = (self.first <= self.last[item]) & (self.last >= self.first[item])
            others = self.rank[near]
            stride = 1 + len(others) * len(self.pairs[item]) // _COMPARISONS
            places = np.r_[self.rank[item], others.min() - 0.5, np.sort(others)[::-stride] + 0.5]
            own = self.ends[self.touching[item]]
            mine = self.owner == item
            heights = self._heights()

            def moved(tips: NDArray[np.intp]) -> NDArray[np.float64]:
                return heights[tips] + np.multiply.outer(places - places[0], mine[tips])  # noqa: B023

            tips = moved(own)
            gaps = tips[..., 0] - tips[..., 1]
            costs = self._crossings(self.pairs[item], moved(self.ends[self.pairs[item]]))
            costs = costs + 0.1 * (gaps * self.sink[self.touching[item]] < 0).sum(axis=1)
            costs += 0.01 * np.abs(gaps).sum(axis=1) / len(self.items)
            if best := costs.argmin():
                self.rank[item] = places[best]
                self.rank = self.rank.argsort().argsort().astype(float)
        for row in self.free_rows:
            self._sift_ports(np.array([self.tip[pin] for pin in row]))

    def _sift_ports(self, tips: NDArray[np.intp]) -> None:
        if (pairs := self.pairs.get(self.owner[tips[0]])) is None:
            return
        slots = np.sort(self.shift[tips])
        for tip in tips:
            rest = [other for other in tips[self.shift[tips].argsort()] if other != tip]
            shifts = np.tile(self.shift, (len(tips), 1))
            for place in range(len(tips)):
                shifts[place, [*rest[:place], tip, *rest[place:]]] = slots
            costs = self._crossings(pairs, (self.rank[self.owner] + shifts)[:, self.ends[pairs]])
            self.shift = shifts[(costs + 0.01 * np.abs(shifts - self.declared).sum(axis=1)).argmin()]

    def cost(self) -> float:
        """Crossings, then feedback that runs above, then how far links climb."""
        heights = self._heights()
        gaps = heights[self.ends[:, 0]] - heights[self.ends[:, 1]]
        crossings = self._crossings(self.all_pairs, heights[self.ends[self.all_pairs]][None])[0]
        return crossings + 0.1 * (gaps * self.sink < 0).sum() + 0.01 * np.abs(gaps).sum() / len(self.items)

    def _heights(self) -> NDArray[np.float64]:
        return self.rank[self.owner] + self.shift

    def _crossings(self, pairs: NDArray[np.intp], heights: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each case along the first axis of `heights`, how many of these pairs of links cross."""
        ring = np.where(self.on_right[pairs], 4.0 * len(self.items) - heights, heights)
        a, b, c, d = (ring[:, :, link, end] for link in (0, 1) for end in (0, 1))
        return ((a < c) ^ (b < c) ^ (a < d) ^ (b < d)) @ self.weights[pairs].min(axis=1)


def _shift(tip: Tip) -> float:
    return 0.4 * ((tip.row.index(tip) + 0.5) / len(tip.row) - 0.5) if isinstance(tip, Pin) else 0.0
