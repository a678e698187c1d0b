"""The block reference, for a terminal and as Markdown, made from the blocks' declarations."""

from __future__ import annotations

import inspect
import json
import re
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from .. import blocks
from ..model.block import TYPES, Block, Input, is_ours
from ..model.errors import BlockflowError
from ..model.fields import InputPort, InputPorts, Memory, OutputPorts, Same, State, Variable
from ..model.graph import Composite, Subsystem
from ..model.parameters import REQUIRED, Choice, Flag, Parameter, Setting

__all__ = ["describe", "families", "markdown"]

# General families come first, in the order a diagram is usually built; the rest follow by name.
_FIRST = "sources from_file noise continuous linear pid discrete nonlinear lookup arithmetic elementary expression "
_FIRST += "logic routing"
_WIDTH = 118


class _Table(NamedTuple):
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]


def families() -> dict[str, list[type]]:
    """The library's block types under their headings."""
    exported = (getattr(blocks, name) for name in blocks.__all__)
    kinds = [kind for kind in exported if isinstance(kind, type) and issubclass(kind, Block) and kind is not Input]
    kinds += [kind for kind in TYPES.values() if is_ours(kind) and kind.__module__.startswith("blockflow.formats.")]
    grouped: dict[str, list[type]] = {}
    for kind in sorted(kinds, key=_rank):
        grouped.setdefault(_summary(sys.modules[kind.__module__]).rstrip("."), []).append(kind)
    grouped.setdefault("Subsystems", []).extend([Input, Subsystem])
    return grouped


def _rank(kind: type) -> tuple[int, str, str]:
    family = kind.__module__.rpartition(".")[2]
    return [*_FIRST.split(), family].index(family), family, kind.__name__


def docstring(thing: object) -> str:
    summary, _, body = inspect.cleandoc(thing.__doc__ or "").partition("\n\n")
    if not re.search(r"\.$|^    ", body, re.MULTILINE):  # equations with no prose beside them have lost their indent
        body = textwrap.indent(body, "    ")
    return f"{summary}\n\n{body}".rstrip()


def _summary(thing: object) -> str:
    return docstring(thing).partition("\n")[0]


def describe(block_type: type) -> str:
    """A block type's equations, parameters, ports and states, as plain text."""
    parts = [f"{block_type.__name__}: {docstring(block_type)}".removesuffix(": ")]
    for header, rows in _tables(block_type):
        widths = [max(len(row[column]) for row in (header, *rows)) + 2 for column in range(len(header) - 1)]
        lines = []
        for *cells, meaning in (header, *rows):
            start = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
            wrapped = textwrap.wrap(meaning, max(_WIDTH - len(start), 40))
            lines.append((start + f"\n{' ' * len(start)}".join(wrapped)).rstrip())
        parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"


def markdown() -> str:
    """The whole reference, as docs/blocks.md holds it."""
    grouped = families()
    index = [
        (heading, ", ".join(f"[{kind.__name__}](#{kind.__name__.lower()})" for kind in kinds))
        for heading, kinds in grouped.items()
    ]
    parts = [
        "# Blocks",
        'Import a type from `blockflow.blocks`, or name it as `"type"` in a [file](file-format.md). '
        "`blockflow blocks TYPE`\nprints its entry. This page is made from the declarations by "
        "`python tools/generate.py`.",
        _markdown_table(_Table(("Family", "Types"), index)),
    ]
    for heading, kinds in grouped.items():
        # The suffix keeps a family's anchor apart from that of a block of the same name.
        parts.append(f"## {heading}" + " blocks" * any(kind.__name__.lower() == heading.lower() for kind in kinds))
        for kind in kinds:
            parts.append(f"### {kind.__name__}")
            parts.extend(part if part.startswith("    ") else _escaped(part) for part in docstring(kind).split("\n\n"))
            for header, rows in _tables(kind):
                cells = [(f"`{name}`", *map(_escaped, rest)) for name, *rest in rows]
                parts.append(_markdown_table(_Table(header, cells)))
    return "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    """Text whose stars and angle brackets stay as they are outside code spans."""
    return re.sub(r"`[^`]*`|([*<$])", lambda match: "\\" + match[0] if match[1] else match[0], text)


def _markdown_table(table: _Table) -> str:
    rows = (table.header, ("---",) * len(table.header), *table.rows)
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows)


def _tables(kind: Any) -> list[_Table]:
    """The tables that have rows, without their empty columns."""
    settings = [_setting_row(setting) for setting in kind.settings.values()]
    inputs, outputs, states = ([], [], []) if kind is Subsystem else _variable_rows(kind)
    tables = []
    for header, rows in (
        (("Parameter", "Unit", "Default", "Meaning"), settings),
        (("Input", "Unit", "If unwired", "Meaning"), inputs),
        (("Output", "Unit", "Meaning"), outputs),
        (("State", "Unit", "Meaning"), states),
    ):
        used = [column for column in range(len(header)) if column == len(header) - 1 or any(r[column] for r in rows)]
        if rows:
            tables.append(_Table(tuple(header[i] for i in used), [tuple(row[i] for i in used) for row in rows]))
    return tables


def _spelled(value: Any) -> str:
    if value is REQUIRED or value is None:
        return "required" if value is REQUIRED else "none"
    return value if value in ("inf", "-inf") else json.dumps(value, ensure_ascii=False)


def _joined(*notes: str) -> str:
    return "; ".join(note for note in notes if note)


def _setting_row(setting: Setting) -> tuple[str, ...]:
    notes = []
    if isinstance(setting, Choice):
        notes = ["one of " + ", ".join(setting.options)]
    elif isinstance(setting, Parameter):
        shape = {"scalar": "", "vector": "a list", "matrix": "a matrix"}[setting.shape]
        notes = [shape, "whole" * setting.integer, setting.valid_range]
    return setting.name, setting.unit, _spelled(setting.default), _joined(setting.doc, *notes)


def _variable_rows(kind: type[Block]) -> tuple[list[tuple[str, ...]], ...]:
    inputs: list[tuple[str, ...]] = []
    outputs: list[tuple[str, ...]] = []
    for name, port, doc in _composite_ports(kind) if issubclass(kind, Composite) else _declared_ports(kind):
        if isinstance(port, InputPort):
            inputs.append((name, _unit(kind, port), _unwired(kind, port), doc))
        else:
            outputs.append((name, _unit(kind, port), doc))
    states: list[tuple[str, ...]] = [
        (field.name, _unit(kind, field), _joined(field.doc, "discrete" * (not isinstance(field, State))))
        for field in kind.variables
        if isinstance(field, Memory) and field.doc and not field.output
    ]
    return inputs, outputs, states


def _unit(kind: type[Block], variable: Variable) -> str:
    if not isinstance(variable.unit, Same):
        return variable.unit
    sources = [kind.fields.get(name) for name in variable.unit.inputs]
    if any(isinstance(source, InputPorts) for source in sources):
        return "as the inputs"
    return "as " + ", ".join(name.removesuffix("_") for name in variable.unit.inputs)


def _unwired(kind: type[Block], port: InputPort) -> str:
    if port.default is REQUIRED:
        return ""
    if isinstance(port.default, str):
        return port.default.removesuffix("_") if port.default.removesuffix("_") in kind.settings else "automatic"
    return "automatic" if port.default != port.default else f"{port.default:g}"


def _variants(kind: type[Block]) -> Iterator[tuple[str, str, Any]]:
    """Stand-ins for a block at its defaults, and then with each choice or flag changed in turn."""
    defaults = {
        field.attribute: field.options[0] if isinstance(field, Choice) and field.default is REQUIRED else field.default
        for field in kind.settings.values()
    }
    changes: list[tuple[str, Any]] = [("", None)]
    for field in kind.settings.values():
        options = field.options if isinstance(field, Choice) else (False, True) if isinstance(field, Flag) else ()
        changes.extend((field.attribute, option) for option in options)
    for attribute, value in changes:
        block = object.__new__(kind)
        vars(block).update(defaults, **{attribute: value})
        yield attribute.removesuffix("_"), str(value).lower() if isinstance(value, bool) else value, block


def _condition(presence: list[tuple[str, str, bool]]) -> str:
    """In words, the settings under which a port exists, from whether each variant has it."""
    if all(present for *_, present in presence):
        return ""
    deciding = dict.fromkeys(name for name, _, present in presence if present != presence[0][2])
    clauses = [
        f"{name} = " + " or ".join(value for setting, value, present in presence if setting == name and present)
        for name in deciding
    ]
    return "only with " + ((" and " if presence[0][2] else ", or ").join(clauses) or "certain settings")


def _declared_ports(kind: type[Block]) -> Iterator[tuple[str, Variable, str]]:
    variants = list(_variants(kind))
    for field in kind.variables:
        if isinstance(field, InputPorts | OutputPorts):
            yield _several(field, variants[0][2]), field, field.doc
        elif isinstance(field, InputPort) or field.output:
            presence = []
            for name, value, block in variants:
                with suppress(TypeError, AttributeError):  # `when` may need a value that has no default
                    presence.append((name, value, field.when is None or bool(field.when(block))))
            yield field.name, field, _joined(field.doc, "a state" * isinstance(field, State), _condition(presence))


def _several(field: InputPorts | OutputPorts, block: Block) -> str:
    """How a variable number of ports are named."""
    try:
        return ", ".join([*list(field.names(block))[:2], "…"])
    except (TypeError, AttributeError):  # the names come from a required parameter
        return "…"


def _composite_ports(kind: type[Composite]) -> Iterator[tuple[str, Variable, str]]:
    variants = []
    for name, value, block in _variants(kind):
        with suppress(BlockflowError):  # not every choice goes with every other
            variants.append((name, value, dict(_inner_ports(block.build()))))
    for key, (port, doc) in {key: found for *_, ports in variants for key, found in ports.items()}.items():
        yield key[1], port, _joined(doc, _condition([(name, value, key in ports) for name, value, ports in variants]))


def _inner_ports(graph: Subsystem) -> Iterator[tuple[tuple[str, str], tuple[Variable, str]]]:
    """A subsystem's ports, described as the ports inside that they are wired to."""
    targets = {graph.locate(source, output=True)[0]: target for source, target in reversed(graph.connections)}
    for name, block in graph.blocks.items():
        if isinstance(block, Input):
            doc = ""
            if name in targets:
                inner, port = graph.locate(targets[name], output=False)
                doc = graph.blocks[inner].input_ports()[port].doc
            default = block.default if isinstance(block.default, str | int | float) else REQUIRED
            yield ("input", name), (InputPort(block.unit, default=default), doc)
    for name, source in graph.outputs.items():
        inner, port = graph.locate(source, output=True)
        declared = graph.blocks[inner].output_ports()[port]
        yield ("output", name), (declared, declared.doc)
