"""The panel in which a diagram's parameters, a block's, and the run settings are edited."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from nicegui import ui

from ..api import Diagram
from ..model.block import Block
from ..model.errors import BlockflowError
from ..model.graph import Composite, Graph, Subsystem
from ..model.parameters import Choice, Count, Flag, Names, Parameter, Setting, Text, plain
from ..model.settings import OPTIONS
from ..studies.base import checked
from ..views.reference import describe, docstring
from .canvas import Trail, along
from .forms import Field, button, spelled

_LONGEST = 5_000  # characters of a value that can still be edited by hand
_LEVELS = ("value", "before", "after", "amplitude")  # parameters of a source that are in the unit of its output


class Inspector:
    """Edits a diagram in place. `on_edit` is called when a changed field is left, and `on_enter` opens a subsystem."""

    def __init__(self, on_edit: Callable[[], object], on_enter: Callable[[Trail], object]) -> None:
        self._on_edit, self._on_enter = on_edit, on_enter
        self._diagram = Diagram()
        self._fields: dict[str, list[Field]] = {"Parameters": [], "Block": [], "Run settings": []}
        with ui.card().classes("side"):
            with ui.tabs().props("no-caps dense align=justify").classes("full-width") as self._tabs:
                for name in self._fields:
                    ui.tab(name)
            self.group_panels = {name: ui.column().classes("fields") for name in self._fields}
        for name, panel in self.group_panels.items():
            panel.bind_visibility_from(self._tabs, "value", value=name)

    def show(self, diagram: Diagram) -> None:
        """Start again with another diagram."""
        self._diagram = diagram
        with self._emptied("Parameters"):
            self._parameters("Parameters", diagram)
            if not diagram.parameters:
                ui.label("This model has no parameters of its own. Click a block to edit it.").classes("hint")
        with self._emptied("Run settings"):
            for name, option in OPTIONS.items():
                self._field("Run settings", option, diagram.simulation.get(name, option.default), self._set_option)

    def pick(self, trail: Trail) -> None:
        """Show a block, or the diagram's own parameters if the trail is empty."""
        *outer, block = along(self._diagram, trail)
        self._tabs.value = "Block" if trail else "Parameters"
        with self._emptied("Block"):
            if not trail:
                ui.label("Click a block in the diagram.").classes("hint")
                return
            with ui.row().classes("bar"):
                ui.label(trail[-1]).classes("heading")
                ui.label(type(block).__name__).classes("hint")
                ui.space()
                if isinstance(block, Graph | Composite):
                    button("Look inside", "login", partial(self._on_enter, trail)).props("dense padding='2px 10px'")
            self._block(block)
            if owners := [type(owner).__name__ for owner in outer if isinstance(owner, Composite)]:
                ui.label(f"This is part of the {owners[0]} block, whose parameters set it.").classes("hint")
                for field in self._fields["Block"]:
                    field.control.disable()

    def check(self) -> None:
        """Refuse to go on while a field holds something that the diagram does not."""
        for tab, fields in self._fields.items():
            for field in fields:
                if not field.valid:
                    self._tabs.value = tab
                    raise BlockflowError(f"First correct {field.setting.name}, which is marked in red.")

    def _emptied(self, tab: str) -> ui.column:
        self._fields[tab].clear()
        return self.group_panels[tab].clear()

    def _block(self, block: Block | Graph) -> None:
        summary, *paragraphs = docstring(type(block)).replace("`", "").split("\n\n")
        equations = [paragraph for paragraph in paragraphs if paragraph.startswith("    ")]
        ui.label(block.description if isinstance(block, Graph) else summary)
        for paragraph in equations:  # those side by side go on lines of their own, as the panel is narrow
            ui.label(re.sub(r"\s{3,}", "\n", paragraph.strip())).classes("equations wrapped")
        with ui.expansion("More about this block").props("dense").classes("full-width"):
            for paragraph in paragraphs:
                if paragraph not in equations:
                    ui.label(paragraph)
            ui.label(describe(type(block)).split("\n\n", len(paragraphs) + 1)[-1]).classes("equations")
        if isinstance(block, Graph):
            self._parameters("Block", block)
        for setting in block.settings.values() if isinstance(block, Block | Subsystem) else ():
            self._field("Block", setting, getattr(block, setting.attribute), partial(_set_attribute, block))

    def _parameters(self, tab: str, graph: Graph) -> None:
        uses: dict[str, list[tuple[str, str]]] = {}
        for name, where, unit in _uses(graph):
            uses.setdefault(name, []).append((where, unit))
        for name, value in graph.parameters.items():
            units = {unit for _, unit in uses.get(name, ()) if unit}
            doc = "sets " + ", ".join(where for where, _ in uses[name][:3]) if name in uses else ""
            setting = _Named(unit=units.pop() if len(units) == 1 else "", doc=doc)
            setting.name = name
            self._field(tab, setting, value, lambda setting, new: graph.parameters.update({setting.name: new}))

    def _set_option(self, option: Setting, value: Any) -> None:
        self._diagram.simulation[option.name] = value
        if value is None:
            del self._diagram.simulation[option.name]

    def _field(self, tab: str, setting: Setting, value: Any, store: Callable[[Setting, Any], object]) -> None:
        def take(entry: Any) -> None:
            try:
                store(setting, setting.accept(_read(setting, entry)))
            except BlockflowError:
                store(setting, value)  # not whatever part of the entry was typed while it still made sense
                raise

        if not _editable(setting) or len(spelled(value)) > _LONGEST:
            ui.label(f"{setting.name} can be changed only in the model's file.").classes("hint")
            return
        field = Field(setting.name, setting, value, take)
        if isinstance(field.control, ui.input):
            field.control.on("change", self._on_edit, args=[])
        else:
            field.control.on_value_change(self._on_edit)
        self._fields[tab].append(field)


class _Named(Parameter):
    """A diagram's parameter, which may have any shape."""

    def accept(self, value: Any) -> Any:
        return plain(value, self.name)


def _editable(setting: Setting) -> bool:
    """Nothing typed on a page may name a file on this computer."""
    return setting.name != "file" and isinstance(setting, Parameter | Choice | Flag | Text | Names | Count)


def _set_attribute(block: Block | Graph, setting: Setting, value: Any) -> None:
    setattr(block, setting.attribute, value)


def _uses(graph: Graph) -> Iterator[tuple[str, str, str]]:
    """The expressions that blocks are given, each with where it stands and the unit wanted there."""
    for name, block in graph.blocks.items():
        for setting in block.settings.values():
            if isinstance(setting, Parameter) and isinstance(value := getattr(block, setting.attribute), str):
                level = setting.name in _LEVELS and not block.input_ports()
                yield value, f"{name}.{setting.name}", setting.unit or (getattr(block, "unit", "") if level else "")


def _read(setting: Setting, entry: Any) -> Any:
    """What was typed, as data. Expressions are kept as they are."""
    if isinstance(setting, Text | Choice | Flag):
        return entry
    if isinstance(setting, Names):
        return re.findall(r"""[^\s,;\[\]"']+""", entry)
    if not (text := entry.strip()) and setting.default is None:
        return None
    if re.fullmatch(r"[-+−\d,eE]*", text) and ("," in text or not text):  # nothing, or a decimal comma
        number = Parameter()
        number.name = setting.name
        return checked(number, text)
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    return text
