"""Diagrams to and from JSON. A file is data: nothing in it is imported or run."""

from __future__ import annotations

import copy
import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import blocks as _library  # noqa: F401  (importing the library fills TYPES)
from ..model import limits
from ..model.block import TYPES, Block
from ..model.errors import BlockflowError, shown, unknown
from ..model.files import PathLike, atomic, checked_path, read_text
from ..model.graph import Graph, Subsystem, checked_parameters
from ..model.parameters import plain
from ..model.settings import checked_options
from . import json_text
from .from_file import FromFile

__all__ = ["from_data", "read_document", "to_data", "write_document"]

VERSION = 1

_HEADER = ("name", "description", "parameters")
_CONTENTS = ("blocks", "connections", "outputs", "positions")
_DOCUMENT_KEYS = ("$schema", "blockflow", *_HEADER, *_CONTENTS, "simulation")
_SUBSYSTEM_OPTIONS = (*Subsystem.settings, "initial_outputs")
_SUBSYSTEM_KEYS = ("type", "file", *_HEADER, *_CONTENTS, *_SUBSYSTEM_OPTIONS)
_KINDS: dict[type, str] = {dict: "an object, {...}", list: "a list, [...]", str: "text in quotes"}
_TOO_DEEP = f"subsystems are nested more than {limits.NESTING} deep, or one contains itself"
_TOO_LARGE = f"larger than {limits.FILE_BYTES // 2**20} MiB"

Document = tuple[Graph, dict[str, Any]]


def read_document(path: PathLike, *, files: bool = True) -> Document:
    """The graph and simulation options in a file. With `files=False`, it may not refer to other files."""
    return _Reader().whole(*_opened(checked_path(path), _Place(), files))


def from_data(data: Any, folder: PathLike | None = None) -> Document:
    """The graph and simulation options in parsed JSON. It may refer to files only if their `folder` is given."""
    return _Reader().whole(data, _Place(folder=None if folder is None else checked_path(folder)))


@dataclass(frozen=True)
class _Place:
    """Where a value stands: in which file, under which keys, and in which block."""

    source: str = ""
    text: str = ""
    folder: Path | None = None
    trail: json_text.Trail = ()
    blocks: tuple[str, ...] = ()

    def inside(self, name: str) -> _Place:
        return _Place(self.source, self.text, self.folder, (*self.trail, "blocks", name), (*self.blocks, name))

    def error(self, message: str, *keys: str | int) -> BlockflowError:
        line = json_text.line_of(self.text, (*self.trail, *keys))
        path = "/".join(self.blocks)
        parts = (self.source + (f", line {line}" if line else ""), path, message)
        error = BlockflowError(": ".join(part for part in parts if part), path or None)
        vars(error)["placed"] = True  # so that the levels outside do not add their place as well
        return error

    @contextmanager
    def at(self, *keys: str | int) -> Iterator[None]:
        try:
            yield
        except BlockflowError as error:
            if hasattr(error, "placed"):
                raise
            raise self.error(str(error), *keys) from error.__cause__

    def member(self, data: dict[str, Any], key: str, kind: type) -> Any:
        value = data.get(key, kind())
        if not isinstance(value, kind):
            raise self.error(f'"{key}" must be {_KINDS[kind]}, not {shown(value)}', key)
        return value

    def beside(self, name: str, instead: str) -> Path:
        """The path of a file that this one names."""
        with self.at("file"):
            if self.folder is None:
                raise BlockflowError(f"other files cannot be read here; {instead} of {shown(name)} in its place")
            return self.folder / checked_path(name.replace("\\", "/"))

    def allow(self, data: dict[str, Any], keys: Collection[str], kind: str = "key") -> None:
        for key in data:
            if key not in keys:
                raise self.error(unknown(kind, key, keys), key)


def _opened(path: Path, place: _Place, files: bool = True) -> tuple[Any, _Place]:
    text = read_text(path)
    folder = Path(os.path.realpath(path)).parent if files else None
    return json_text.loads(text, str(path)), _Place(str(path), text, folder, (), place.blocks)


class _Reader:
    """Reads each included file once, so the size of the whole is known before any copies are made."""

    def __init__(self) -> None:
        self.included: dict[str, tuple[Graph, int] | None] = {}  # with its length; None while it is being read
        self.length = 0  # of all the text so far, counting a file each time it is included
        self.count = 0

    def whole(self, data: Any, place: _Place) -> Document:
        if place.source:
            self.included[os.path.realpath(place.source)] = None
        graph, simulation = self.document(data, place)
        with place.at():
            _measure(graph, {})
        if any(self.included.values()):
            _unshare(graph)
        return graph, simulation

    def document(self, data: Any, place: _Place) -> Document:
        self.length += len(place.text)
        if not isinstance(data, dict) or "blockflow" not in data:
            raise place.error(f'this is not a diagram, which is a JSON object with the key "blockflow": {VERSION}')
        version = data["blockflow"]
        if type(version) in (int, float) and version > VERSION:
            message = f"this diagram is in format {shown(version)}, and this blockflow reads format {VERSION}"
            raise place.error(f"{message}; upgrade blockflow", "blockflow")
        if type(version) not in (int, float) or version != VERSION:
            raise place.error(f'"blockflow" must be the number {VERSION}, not {shown(version)}', "blockflow")
        place.allow(data, _DOCUMENT_KEYS)
        graph = Graph()
        self.header(graph, data, place)
        self.contents(graph, data, place)
        simulation = {}
        for name, value in place.member(data, "simulation", dict).items():
            with place.at("simulation", name):
                simulation.update(checked_options({name: value}))
        return graph, simulation

    def header(self, graph: Graph, data: dict[str, Any], place: _Place) -> None:
        for key in ("name", "description"):
            if key in data:
                setattr(graph, key, place.member(data, key, str))
        for name, value in place.member(data, "parameters", dict).items():
            with place.at("parameters", name):
                graph.parameters.update(checked_parameters({name: value}))

    def contents(self, graph: Graph, data: dict[str, Any], place: _Place) -> None:
        blocks = place.member(data, "blocks", dict)
        self.count += len(blocks)
        if self.count > limits.BLOCKS:
            raise place.error(f"the diagram has more than {limits.BLOCKS:,} blocks", "blocks")
        for name, entry in blocks.items():
            block = self.block(entry, place.inside(str(name)[: limits.NAME_LENGTH]))
            with place.at("blocks", name):
                graph.add(name, block)
        for index, wire in enumerate(place.member(data, "connections", list)):
            if not isinstance(wire, list | tuple) or len(wire) != 2 or not all(isinstance(end, str) for end in wire):
                wanted = 'a pair such as ["pump", "tank.inflow"]'
                raise place.error(f"a connection must be {wanted}, not {shown(wire)}", "connections", index)
            graph.connect(*wire)
        for name, source in place.member(data, "outputs", dict).items():
            with place.at("outputs", name):
                if not isinstance(source, str):
                    raise BlockflowError(f'output {shown(name)} must be "block" or "block.port", not {shown(source)}')
                graph.output(name, source)
        for name, box in place.member(data, "positions", dict).items():
            with place.at("positions", name):
                graph.positions[name] = _position(name, box)

    def block(self, entry: Any, place: _Place) -> Block | Subsystem:
        if not isinstance(entry, dict) or "type" not in entry:
            raise place.error(f'a block needs a "type", as in {{"type": "Gain", "gain": 2}}; this is {shown(entry)}')
        name = place.member(entry, "type", str)
        if name == "Subsystem":
            return self.subsystem(entry, place)
        if name not in TYPES:
            raise place.error(unknown("block type", name, sorted([*TYPES, "Subsystem"])), "type")
        given = {key: value for key, value in entry.items() if key != "type"}
        place.allow(given, TYPES[name].settings, "parameter")
        if issubclass(TYPES[name], FromFile) and "file" in given:
            given["file"] = place.beside(place.member(entry, "file", str), "use a Table with the values")
        with place.at():
            return TYPES[name](**given)

    def subsystem(self, entry: dict[str, Any], place: _Place) -> Subsystem:
        if len(place.blocks) > limits.NESTING:
            raise place.error(_TOO_DEEP)
        place.allow(entry, _SUBSYSTEM_KEYS)
        if "file" in entry:
            graph = self.include(entry, place)
        else:
            self.contents(graph := Graph(), entry, place)
        with place.at():
            subsystem = Subsystem.of(graph, **{key: entry[key] for key in _SUBSYSTEM_OPTIONS if key in entry})
        self.header(subsystem, entry, place)
        return subsystem

    def include(self, entry: dict[str, Any], place: _Place) -> Graph:
        name = place.member(entry, "file", str)
        for key in _CONTENTS:
            if key in entry:
                raise place.error(f'a subsystem takes its contents from "file", so it cannot also have "{key}"', key)
        path = place.beside(name, "put the blocks")
        with place.at("file"):
            identity = os.path.realpath(path)
            if identity not in self.included:
                self.included[identity] = None
                before = self.length
                graph, _ = self.document(*_opened(path, place))
                self.included[identity] = graph, self.length - before
            elif known := self.included[identity]:
                graph, length = known
                self.length += length
            else:
                raise BlockflowError(f"{name} includes itself")
            if self.length > limits.FILE_BYTES:
                raise BlockflowError(f"with every included file written out, the diagram is {_TOO_LARGE}")
        for key in place.member(entry, "parameters", dict):
            if key not in graph.parameters:
                raise place.error(f"{name}: {unknown('parameter', key, graph.parameters)}", "parameters", key)
        return graph


def _is_coordinate(x: Any) -> bool:
    return bool(np.issubdtype(type(x), np.number) and abs(x) < 1e15)


def _position(name: object, box: Any) -> list[float]:
    if (
        not isinstance(name, str)
        or not isinstance(box, list | tuple)
        or len(box) != 4
        or not all(_is_coordinate(x) for x in box)
    ):
        raise BlockflowError(f"the position of {shown(name)} must be [left, top, right, bottom], not {shown(box)}")
    return plain(box, "position")


def _measure(graph: Graph, known: dict[int, tuple[int, int]], depth: int = 0) -> tuple[int, int]:
    """How many blocks a graph has and how many levels lie below it, refusing too many of either."""
    if depth <= limits.NESTING and id(graph) not in known:
        inner = [_measure(block, known, depth + 1) for block in graph.blocks.values() if isinstance(block, Graph)]
        known[id(graph)] = len(graph.blocks) + sum(n for n, _ in inner), max((n + 1 for _, n in inner), default=0)
    count, levels = known.get(id(graph), (0, 0))
    if depth + levels > limits.NESTING:
        raise BlockflowError(_TOO_DEEP)
    if count > limits.BLOCKS:
        raise BlockflowError(f"the diagram has more than {limits.BLOCKS:,} blocks")
    return count, levels


def _unshare(graph: Graph) -> None:
    """Give each use of a file its own blocks, so that changing one leaves the others alone."""
    for name, block in graph.blocks.items():
        graph.blocks[name] = own = copy.copy(block)
        if isinstance(own, Graph):
            vars(own).update({part: copy.copy(value) for part, value in vars(own).items()})
            _unshare(own)


def to_data(graph: Graph, simulation: Mapping[str, Any], folder: PathLike | None = None) -> dict[str, Any]:
    """A diagram as JSON data, which `from_data` turns back into an equal one. Paths are relative to `folder`."""
    _measure(graph, {})
    data = {"blockflow": VERSION, **_graph_data(graph, _Place(folder=None if folder is None else checked_path(folder)))}
    if options := checked_options(simulation):
        data["simulation"] = options
    return data


def _graph_data(graph: Graph, place: _Place) -> dict[str, Any]:
    with place.at():
        data = {
            "name": place.member(vars(graph), "name", str),
            "description": place.member(vars(graph), "description", str),
            "parameters": checked_parameters(graph.parameters),
            "blocks": {name: _block_data(block, place.inside(name)) for name, block in graph.blocks.items()},
            "connections": [list(wire) for wire in graph.connections],
            "outputs": dict(graph.outputs),
            "positions": {name: _position(name, box) for name, box in graph.positions.items()},
        }
    return {key: value for key, value in data.items() if value or key == "blocks"}


def _block_data(block: Block | Subsystem, place: _Place) -> dict[str, Any]:
    if isinstance(block, Subsystem):
        with place.at():
            checked = vars(Subsystem(**{key: getattr(block, key) for key in _SUBSYSTEM_OPTIONS}))
        options = {key: checked[key] for key in _SUBSYSTEM_OPTIONS if checked[key] != getattr(_PLAIN_SUBSYSTEM, key)}
        return {"type": "Subsystem", **options, **_graph_data(block, place)}
    kind = type(block)
    if TYPES.get(kind.__name__) is not kind:
        message = f"this {kind.__name__} is Python code that a file cannot name"
        raise place.error(f"{message}; use library blocks such as Expression, or a Block subclass with its own name")
    try:
        given = json.loads(json.dumps(block.given(), allow_nan=False))
        if kind(**given) == block:
            if isinstance(block, FromFile) and place.folder:
                with suppress(ValueError):  # on another drive it stays absolute
                    given["file"] = Path(os.path.relpath(given["file"], os.path.realpath(place.folder))).as_posix()
            return {"type": kind.__name__, **given}
    except (TypeError, ValueError, BlockflowError):
        pass
    raise place.error("it holds Python data that a file cannot; give it only numbers, text and lists as parameters")


_PLAIN_SUBSYSTEM = Subsystem()


def write_document(path: PathLike, graph: Graph, simulation: Mapping[str, Any]) -> None:
    """Save a diagram, with a line for each block and wire."""
    folder = Path(os.path.realpath(checked_path(path))).parent
    try:
        encoded = (_laid_out(to_data(graph, simulation, folder)) + "\n").encode()
    except UnicodeEncodeError as error:
        raise BlockflowError(f"cannot save {path}: {error.object[error.start]!r} is not a character") from None
    if len(encoded) > limits.FILE_BYTES:
        raise BlockflowError(f"cannot save {path}: it would be {_TOO_LARGE}, and could not be loaded")
    with atomic(path) as temporary:
        temporary.write_bytes(encoded)


def _laid_out(data: dict[str, Any], indent: str = "") -> str:
    """The text of a diagram or a subsystem."""
    inner = indent + "  "
    members = []
    for key, value in data.items():
        text = _inline(value) if key != "blocks" else "{}"
        if key == "blocks" and value:
            text = _lines([_block_text(name, entry, inner + "  ") for name, entry in value.items()], "{}", inner)
        elif key == "connections":
            text = _lines([_inline(wire) for wire in value], "[]", inner)
        elif isinstance(value, dict) and len(text) > 90:
            text = _lines([f"{_inline(name)}: {_inline(item)}" for name, item in value.items()], "{}", inner)
        members.append(f'"{key}": {text}')
    return _lines(members, "{}", indent)


def _block_text(name: str, entry: dict[str, Any], indent: str) -> str:
    return f"{_inline(name)}: {_laid_out(entry, indent) if entry['type'] == 'Subsystem' else _inline(entry)}"


def _lines(items: list[str], brackets: str, indent: str) -> str:
    return brackets[0] + ",".join(f"\n{indent}  {item}" for item in items) + f"\n{indent}{brackets[1]}"


def _inline(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
