"""Automatic placement: columns from left to right, with ports lined up and room for the wires."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict

from .columns import assign_columns
from .nodes import Box, Net, Node, Pin, Sheet
from .ordering import Item, Link, Tip, Trunk, make_links, order, owner
from .spacing import Spacing

_PAGE = 130  # cells; a long thin diagram is folded into rows of about this width
_FOLD_WIRES = 3  # the most signals that a fold may cut


class Layered:
    """The order of a sheet's nodes, from which they can be placed with more or less room."""

    def __init__(self, sheet: Sheet, seed: int) -> None:
        self.nodes = sheet.nodes
        self.columns = assign_columns(sheet)
        self.spans, self.links = make_links(sheet, self.columns)
        self.items = order(self.spans, self.links, seed)
        self._choose_rims()

    def place(self, room: int) -> None:
        """Set each node's centre, leaving `room` spare tracks between neighbours."""
        reach = {item: item.reach() if isinstance(item, Node) else Box(0, 0, 0, 0) for item in self.items}
        heights = self._heights(reach, room)
        stacks = defaultdict(list)
        for node, column in self.columns.items():
            node.y = heights[node]
            stacks[column].append(node)
        tracks, x, edges = self._tracks(heights), 0, [0]
        for column in range(len(stacks)):
            x += tracks[column] + (tracks[column] > 1) + room + max(-reach[node].left for node in stacks[column])
            for node in stacks[column]:
                node.x = x
            x += max(reach[node].right for node in stacks[column]) + 1
            edges.append(x)
        self._hug(reach)
        self._fold(edges, reach, heights, room)

    def _choose_rims(self) -> None:
        """Let the main signal enter each circle from the side, and the others from above or below."""
        arrives = {link.tips[1]: link for link in self.links}

        def directness(pin: Pin) -> tuple[bool, ...]:
            if pin not in arrives:
                return ()
            link = arrives[pin]
            source = link.net.source.node
            ahead = self.columns[source] < self.columns[pin.node] and not source.flipped
            return ahead, isinstance(link.tips[0], Pin), bool(source.inputs), pin.label == "+"

        for node in self.nodes:
            if node.face.outline == "circle" and node.inputs:
                main = 1 if len(node.inputs) == 3 else node.inputs.index(max(node.inputs, key=directness))
                for index, pin in enumerate(node.inputs):
                    pin.rim = index - main

    def _heights(self, reach: dict[Item, Box], room: int) -> dict[Item, int]:
        number = {item: index for index, item in enumerate(self.items)}
        spacing = Spacing(len(self.items))
        above: dict[int, Item] = {}
        for item in self.items:
            for column in self.spans[item]:
                if other := above.get(column):
                    gap = _gap(other, item)
                    spacing.apart(number[other], number[item], reach[other].bottom - reach[item].top + gap + room)
                above[column] = item
            spacing.pull(spacing.origin, number[item], 0, 0.001)
        for link in self.links:
            start, end = link.tips
            # Unequal weights, so that of two wires which cannot both be straight, one is.
            weight = _weight(link) * (1 + 0.01 * number[owner(start)] / len(number))
            spacing.pull(number[owner(start)], number[owner(end)], _drop(start) - _drop(end), weight)
        return dict(zip(self.items, spacing.solve(), strict=True))

    def _tracks(self, heights: dict[Item, int]) -> dict[int, int]:
        """How many upright wires each channel must hold side by side."""
        runs: dict[tuple[int, Net], list[int]] = defaultdict(list)
        for link in self.links:
            start, end = (heights[owner(tip)] + _drop(tip) for tip in link.tips)
            if start != end and not (isinstance(link.tips[1], Pin) and link.tips[1].rim):
                runs[link.channel, link.net] += [start, end]
        steps: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for (channel, _), ends in runs.items():
            steps[channel] += [(min(ends) - 1, 1), (max(ends) + 1, -1)]
        most = {channel: max(itertools.accumulate(step for _, step in sorted(row))) for channel, row in steps.items()}
        return defaultdict(int, most)

    def _hug(self, reach: dict[Item, Box]) -> None:
        """Move sources to the right of their columns and sinks to the left, towards their wires."""
        edges: dict[int, list[int]] = defaultdict(list)
        for node, column in self.columns.items():
            edges[column] += [node.x + reach[node].left, node.x + reach[node].right]
        for node, column in self.columns.items():
            if not node.outputs:
                node.x = min(edges[column]) - reach[node].left
            elif not node.inputs:
                node.x = max(edges[column]) - reach[node].right

    def _fold(self, edges: list[int], reach: dict[Item, Box], heights: dict[Item, int], room: int) -> None:
        """Continue a long thin diagram on further rows, like text, where few signals are cut."""
        tall = max(heights[item] + reach[item].bottom for item in self.items)
        tall -= min(heights[item] + reach[item].top for item in self.items)
        rows = min(math.ceil(edges[-1] / _PAGE), round(math.sqrt(edges[-1] / (tall + 6))))
        if rows < 2 or edges[-1] < 1.15 * _PAGE:
            return
        cut = defaultdict(set)
        for link in self.links:
            if link.on_right[0] != link.on_right[1]:
                cut[link.channel].add(link.net)
        for item, span in self.spans.items():
            for channel in span[1:]:
                if isinstance(item, Trunk):
                    cut[channel].add(item.net)
        starts, length = [0], edges[-1] / rows
        for row in range(1, rows):
            misses = {channel: abs(edges[channel] / length - row) for channel in range(starts[-1] + 1, len(edges) - 1)}
            choices = [channel for channel, miss in misses.items() if miss < 0.3 and len(cut[channel]) <= _FOLD_WIRES]
            if choices:
                starts.append(min(choices, key=lambda channel: len(cut[channel]) + 4 * misses[channel]))
        top = 0
        for start, stop in itertools.pairwise([*starts, len(edges) - 1]):
            items = [item for item in self.items if self.spans[item][0] < stop and self.spans[item][-1] >= start]
            down = top - min(heights[item] + reach[item].top for item in items)
            for node in items:
                if isinstance(node, Node):
                    node.x, node.y = node.x - edges[start], node.y + down
            top = down + max(heights[item] + reach[item].bottom for item in items) + len(cut[stop]) + 4 + room


def _gap(above: Item, below: Item) -> int:
    if isinstance(above, Node) and isinstance(below, Node):
        return above.gap(below)
    return 2 - all(isinstance(item, Trunk) or item.slim for item in (above, below))


def _drop(tip: Tip) -> int:
    return tip.drop if isinstance(tip, Pin) else 0


def _weight(link: Link) -> float:
    """How much it matters that a link is short and straight."""
    end = link.tips[1]
    if link.on_right[0] == link.on_right[1]:
        return 0.3
    if isinstance(end, Pin) and (end.rim or end.node.face.outline == "flag"):
        return 1
    return 3 if all(isinstance(tip, Pin) for tip in link.tips) else 2
