"""Gives each node a column, so that signals run left to right and few wires lead back."""

from __future__ import annotations

import networkx as nx

from .nodes import Node, Sheet
from .spacing import Spacing


def assign_columns(sheet: Sheet) -> dict[Node, int]:
    """The column of each node. Blocks that only carry a signal back are turned to face left."""
    graph: nx.DiGraph = nx.DiGraph()
    graph.add_nodes_from(range(len(sheet.nodes)))
    number = {node: index for index, node in enumerate(sheet.nodes)}
    for net in sheet.nets:
        graph.add_edges_from((number[net.source.node], number[pin.node]) for pin in net.targets)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    back = _feedback(graph)
    _turn_return_paths(graph, back, sheet.nodes)
    spacing = Spacing(len(sheet.nodes))
    for source, target in graph.edges:
        turned = sheet.nodes[source].flipped, sheet.nodes[target].flipped
        if (source, target) not in back:
            spacing.apart(source, target, 1)
            spacing.pull(source, target, 1, 2)
        else:
            spacing.pull(target, source, int(turned[0]), 1)
            if all(turned):
                spacing.apart(target, source, 1)
    columns = spacing.solve()
    for part in nx.weakly_connected_components(graph):
        used = {column: index for index, column in enumerate(sorted({columns[node] for node in part}))}
        for node in part:
            columns[node] = used[columns[node]]
    return dict(zip(sheet.nodes, columns, strict=True))


def _feedback(graph: nx.DiGraph) -> set[tuple[int, int]]:
    """Edges that break every loop. A loop is entered where the signal that has come furthest joins it."""
    back: set[tuple[int, int]] = set()
    rest = graph.copy()
    while loops := [part for part in nx.strongly_connected_components(rest) if len(part) > 1]:
        parts = nx.condensation(rest)
        depth = {part: level for level, row in enumerate(nx.topological_generations(parts)) for part in row}
        level = {node: depth[part] for node, part in parts.graph["mapping"].items()}
        for loop in loops:
            arrivals = {
                node: max((level[source] + 1 for source in rest.pred[node] if source not in loop), default=0)
                for node in loop
            }
            entry = max(loop, key=lambda node: (arrivals[node], -node))
            cut = [(source, entry) for source in rest.pred[entry] if source in loop]
            back.update(cut)
            rest.remove_edges_from(cut)
    return back


def _turn_return_paths(graph: nx.DiGraph, back: set[tuple[int, int]], nodes: list[Node]) -> None:
    """Turn the blocks between the point where a signal is tapped and the point where it is fed back."""
    for last, entry in sorted(back):
        chain, node = [], last
        while node != entry and graph.out_degree(node) == graph.in_degree(node) == 1 and len(nodes[node].pins) == 2:
            chain.append(node)
            node = next(iter(graph.pred[node]))
        if node != entry and graph.out_degree(node) > 1:
            for link in chain:
                nodes[link].flipped = True
                back.update(graph.in_edges(link))
