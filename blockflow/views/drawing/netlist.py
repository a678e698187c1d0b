"""Reads one level of a diagram as nodes and nets, keeping whatever is sound if its wiring is not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...model.block import Block
from ...model.errors import BlockflowError, blaming, shown, unknown
from ...model.fields import Variable
from ...model.graph import Composite, Graph, Sides, Subsystem
from ...model.parameters import REQUIRED
from .faces import Face, face, value
from .nodes import Net, Node, Pin, Sheet

MOST_BLOCKS, MOST_WIRES = 1_000, 2_500  # on one level, counting outputs

Where = str | Sequence[str] | None


def contents(block: Block | Graph) -> Graph | None:
    """What is inside a block that can be opened."""
    return block.build() if isinstance(block, Composite) else block if isinstance(block, Graph) else None


def leading(graph: Graph, path: str) -> str | None:
    """The block that a path starts with. A name may itself hold a slash."""
    return max((name for name in graph.blocks if f"{path}/".startswith(f"{name}/")), key=len, default=None)


def opened(graph: Graph, where: Where) -> tuple[Graph, tuple[str, ...]]:
    """The subsystem at `a/b` or `("a", "b")`, and the names that lead to it."""
    if not isinstance(where, Sequence | None) or not all(isinstance(name, str) for name in where or ()):
        raise BlockflowError(f"subsystem must be a path such as 'unit/governor', not {shown(where)}")
    path: tuple[str, ...] = ()
    while where:
        if isinstance(where, str):
            name = leading(graph, where) or where.partition("/")[0]
            where = where[len(name) + 1 :]
        else:
            name, where = where[0], where[1:]
        with blaming("/".join((*path, name))):
            inner = contents(graph.blocks[name]) if name in graph.blocks else None
        if inner is None:
            choices = [key for key, block in graph.blocks.items() if isinstance(block, Graph | Composite)]
            raise BlockflowError("/".join(path) + ": " * bool(path) + unknown("subsystem", name, choices))
        graph, path = inner, (*path, name)
    return graph, path


def read(graph: Graph) -> Sheet:
    """The nodes and nets of one level, sized but not yet placed."""
    blocks, wires = (len(part) + len(graph.outputs) for part in (graph.blocks, graph.connections))
    if blocks > MOST_BLOCKS or wires > MOST_WIRES:
        raise BlockflowError(
            f"a picture holds {MOST_BLOCKS:,} blocks and {MOST_WIRES:,} wires, counting outputs, and this level has "
            f"{blocks:,} and {wires:,}; group some into subsystems"
        )
    return _Reader(graph).sheet()


class _Reader:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.sides: Sides = {}
        self.nodes: dict[str, Node] = {}
        self.pins: dict[tuple[str, str, bool], Pin] = {}
        self.feeds: dict[Pin, Pin] = {}  # the source of each target
        self.faults: list[str] = []

    def sheet(self) -> Sheet:
        for name, block in self.graph.blocks.items():
            self._add(name, block)
        for source, target in self.graph.connections:
            try:
                start, end = self._pin(source, True), self._pin(target, False)
                if self.feeds.setdefault(end, start) is not start:
                    raise BlockflowError(f"{target} is already fed", end.node.name)
            except BlockflowError as error:
                self._fault(f"wire {source} → {target}", error)
        flags = [self._flag(name, source) for name, source in self.graph.outputs.items()]
        nets: dict[Pin, Net] = {}
        for end, start in self.feeds.items():
            nets.setdefault(start, Net(start)).targets.append(end)
        wired = {*self.feeds, *nets}
        for node in (*self.nodes.values(), *flags):
            for pins in (node.inputs, node.outputs):
                for pin in pins:
                    pin.loose &= pin not in wired
                if not wired.isdisjoint(pins) or pins is node.inputs:
                    # Ports without labels are told apart by their order, so none of those may go.
                    pins[:] = [pin for pin in pins if pin in wired or pin.loose or not pin.label]
            if len(node.inputs) == 1 and node.inputs[0].label == "in":
                node.inputs[0].label = ""
            node.fit()
        return Sheet([*self.nodes.values(), *flags], list(nets.values()), self.faults)

    def _add(self, name: str, block: Block | Subsystem) -> None:
        kind = type(block).__name__
        given = block.parameters if isinstance(block, Subsystem) else block.given()
        tooltip = "\n".join([f"{name}: {kind}", *(f"{key} = {value(item, 60)}" for key, item in given.items())])
        node = self.nodes[name] = Node(name, Face(heading=kind), tooltip, stored=self.graph.positions.get(name))
        sides: list[Mapping[str, Variable]] = [{}, {}]
        try:
            sides, node.face = [block.input_ports(), block.output_ports()], face(block)
            node.opens = isinstance(block, Subsystem | Composite)
        except BlockflowError as error:
            node.faulty = True
            self._fault(name, error)
        for output, ports in zip((False, True), sides, strict=True):
            self.sides[name, output] = ports
            for port, declared in ports.items():
                label = "" if port == "out" and len(ports) == 1 else value(" ".join(port.split()), 28)
                pin = Pin(node, port, output, node.face.marks.get(port, label))
                pin.loose = not output and getattr(declared, "default", None) is REQUIRED
                pin.row.append(self.pins.setdefault((name, port, output), pin))

    def _pin(self, end: str, output: bool) -> Pin:
        return self.pins[*self.graph.locate(end, output=output, known=self.sides), output]

    def _flag(self, name: str, source: str) -> Node:
        stored = None if name in self.nodes else self.graph.positions.get(name)
        flag = Node(name, Face("flag"), f"output {name}: {source}", stored=stored)
        flag.inputs.append(Pin(flag, "in", False, loose=True))
        try:
            self.feeds[flag.inputs[0]] = self._pin(source, True)
        except BlockflowError as error:
            owner = leading(self.graph, source.rpartition("/")[0])
            if owner is None or not self.nodes[owner].opens:
                self._fault(f"output {name}", error)
            else:  # a signal from inside a subsystem gets a port of its own
                inner = source[len(owner) :]
                if (owner, inner, True) not in self.pins:
                    self.pins[owner, inner, True] = Pin(self.nodes[owner], inner, True, value(inner, 28))
                    self.nodes[owner].outputs.append(self.pins[owner, inner, True])
                self.feeds[flag.inputs[0]] = self.pins[owner, inner, True]
        return flag

    def _fault(self, what: str, error: BlockflowError) -> None:
        self.faults.append(f"{what}: {error}")
        if error.block in self.nodes:
            self.nodes[error.block].faulty = True
