"""What a model file says, in one form for all containers. Values are still text."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...model import limits
from ...model.errors import BlockflowError, shown
from .containers import Package


class End(NamedTuple):
    """One end of a line. A port is `in1`, `out2` and so on, or a word such as `trigger` or `state`."""

    block: str
    port: str


class Line(NamedTuple):
    source: End | None
    targets: list[End]
    name: str


class MaskParameter(NamedTuple):
    name: str
    value: str
    style: str
    evaluated: bool
    options: list[str]


class Mask(NamedTuple):
    parameters: list[MaskParameter]
    code: str


@dataclass
class Entry:
    """A block as the file has it. `written` leaves out the values that come from the file's table of defaults."""

    kind: str
    name: str
    written: dict[str, str]
    values: dict[str, str]
    mask: Mask | None = None
    system: System | None = None
    logged: dict[str, str] = field(default_factory=dict)  # the names of logged signals, by port
    attachment: bytes = b""  # the signals of a Signal Builder


@dataclass
class System:
    entries: dict[str, Entry]
    lines: list[Line]


@dataclass
class Document:
    """A `Model`, `Library` or `Subsystem` file. `values` are the model's own, and `settings` those of its solver."""

    kind: str
    values: dict[str, str]
    settings: dict[str, str]
    system: System
    workspace: bytes | None  # empty if it has one that cannot be read


def read_document(data: bytes) -> Document:
    """The model in a file's contents."""
    package = Package(data)
    model = next((child for child in package.main if child.tag in ("Model", "Library", "Subsystem")), None)
    if model is None or (top := model.find("System")) is None:
        raise BlockflowError("it holds no block diagram")
    tables = [model, *(package.part(name) for name in ["simulink/bddefaults.xml"] if name in package.names)]
    defaults = {
        _values(block).get("BlockType", ""): _values(block)
        for holder in tables
        for table in holder.iter("BlockParameterDefaults")
        for block in table.findall("Block")
    }
    values = _values(model)
    for group in model.findall("*[P]"):
        if group.tag in ("ModelWorkspace", "SimulationSettings", "EngineSettings"):
            values |= _values(group)
    stored = (package.raw(name) for name in sorted(package.names) if name.startswith("simulink/modelWorkspace"))
    workspace = next(stored, b"" if "WSMdlFileData" in values else None)
    system = _Reader(package, defaults).system(top, 0)
    return Document(model.tag, values, values | _settings(package, model), system, workspace)


def _values(element: Element) -> dict[str, str]:
    pairs = [*element.findall("P"), *element.findall("InstanceData/P"), *element.findall("List/P[@Name='Element']")]
    return element.attrib | {pair.get("Name", ""): pair.text or "" for pair in pairs}


def _of_class(holder: Element, name: str) -> list[Element]:
    return [element for element in holder.iter() if name in (element.tag, element.get("ClassName"))]


def _settings(package: Package, model: Element) -> dict[str, str]:
    """The solver and import settings of the active configuration. The oldest files keep them on the model."""
    if "simulink/configSetInfo.xml" in package.names:
        listed = package.part("simulink/configSetInfo.xml").findall("ConfigSet")
        active = [entry for entry in listed if entry.get("Active") == "true"] or listed
        sets = [package.part(entry.get("PartName", "").lstrip("/")) for entry in active[:1]]
    elif "simulink/configSet0.xml" in package.names:
        sets = [package.part("simulink/configSet0.xml")]
    else:
        sets = [*_of_class(package.main, "Simulink.ConfigSet"), *_of_class(package.main, "Simulink.ConfigSetRef")]
        marks = [item for item in package.main.iter() if item.get("PropName") == "ActiveConfigurationSet"]
        chosen = {item.get("ObjectID") or item.get("Reference") for item in marks}
        sets = [item for item in sets if len(item) and item.get("ObjectID") in chosen] or sets
    settings: dict[str, str] = {}
    for holder in sets[:1]:
        if _of_class(holder, "Simulink.ConfigSetRef"):
            settings["ConfigSetRef"] = "on"
        for name in ("Simulink.DataIOCC", "Simulink.SolverCC"):
            for component in _of_class(holder, name)[:1]:
                settings |= _values(component)
    return settings


class _Reader:
    def __init__(self, package: Package, defaults: dict[str, dict[str, str]]) -> None:
        self.package, self.defaults = package, defaults

    def system(self, element: Element, depth: int) -> System:
        if depth > limits.NESTING:
            raise BlockflowError(f"subsystems are nested more than {limits.NESTING} deep, or one contains itself")
        if reference := element.get("Ref"):
            element = self.package.part(f"simulink/systems/{reference}.xml")
        entries, names = {}, {}
        for block in element.findall("Block"):
            entry = self.entry(block, depth)
            if entry.name in entries:
                raise BlockflowError(f"two blocks in one system are named {shown(entry.name)}")
            entries[entry.name], names[entry.written.get("SID", "")] = entry, entry.name
        lines = []
        for line in element.findall("Line"):
            parts = [_values(part) for part in (line, *line.iter("Branch"))]
            sources = [end for part in parts if (end := _end(part, "Src", names)) and end.block in entries]
            targets = [end for part in parts if (end := _end(part, "Dst", names)) and end.block in entries]
            lines.append(Line(sources[0] if sources else None, targets, _text(line, "Name")))
        return System(entries, lines)

    def entry(self, block: Element, depth: int) -> Entry:
        written = _values(block)
        kind, name = block.get("BlockType") or _text(block, "BlockType"), block.get("Name") or _text(block, "Name")
        if not kind or not name:
            raise BlockflowError(f"a block has no type or no name: {shown(written)}")
        entry = Entry(kind, name, written, self.defaults.get(kind, {}) | written, _mask(block, written))
        if (inside := block.find("System")) is not None:
            entry.system = self.system(inside, depth + 1)
        if (data := block.find("P[@Name='SigBuilderData'][@Ref]")) is not None:
            entry.attachment = self.package.raw(f"simulink/{data.attrib['Ref'].replace(':', '/')}.mxarray")
        for port in map(_values, [*block.findall("Port"), *block.findall("PortProperties/Port")]):
            if port.get("DataLogging") == "on":
                custom = port.get("DataLoggingName") if port.get("DataLoggingNameMode") == "Custom" else None
                entry.logged[f"out{port.get('PortNumber', port.get('Index', 1))}"] = custom or port.get("Name", "")
        return entry


def _text(element: Element, name: str) -> str:
    return element.findtext(f"P[@Name='{name}']") or ""


def _end(values: dict[str, str], side: str, names: dict[str, str]) -> End | None:
    if side in values:
        identifier, _, port = values[side].rpartition("#")
        return End(names.get(identifier, identifier), port.replace(":", "").lower())
    if f"{side}Block" not in values:
        return None
    port = values.get(f"{side}Port", "1").lower()
    return End(values[f"{side}Block"], ("out" if side == "Src" else "in") * port.isdigit() + port)


def _mask(block: Element, written: dict[str, str]) -> Mask | None:
    for child in block:
        if child.tag == "Mask" or child.get("ClassName") == "Simulink.Mask":
            listed = [array for array in child.findall("Array") if "MaskParameter" in _values(array).get("Type", "")]
            found = [*child.iter("MaskParameter"), *(item for array in listed for item in array.findall("Object"))]
            found += [item for item in _of_class(child, "Simulink.MaskParameter") if item not in found]
            code = child.findtext("Initialization") or _text(child, "Initialization")
            return Mask([_mask_parameter(item) for item in found], code)
    if "MaskVariables" not in written and "MaskInitialization" not in written:
        return None
    values = written.get("MaskValueString", "").split("|")
    styles = re.findall(r"(\w+)(?:\((.*?)\)(?=,|$))?", written.get("MaskStyleString", ""))
    parameters = []
    for name, mark, place in re.findall(r"(\w+)\s*=\s*([@&])(\d{1,6})", written.get("MaskVariables", "")):
        with suppress(IndexError):
            style, options = styles[int(place) - 1] if styles else ("edit", "")
            parameters.append(MaskParameter(name, values[int(place) - 1], style, mark == "@", options.split("|")))
    return Mask(parameters, written.get("MaskInitialization", ""))


def _mask_parameter(element: Element) -> MaskParameter:
    values = _values(element)
    options = [item.text or "" for item in element.iter() if item.tag in ("Option", "Cell")]
    value = element.findtext("Value") or values.get("Value", "")
    return MaskParameter(
        values.get("Name", ""), value, values.get("Type", "edit"), values.get("Evaluate") != "off", options
    )
