"""Form fields made from declarations, and the messages that go with them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from typing import Any

from nicegui import ui

from ..model.errors import BlockflowError
from ..model.parameters import Choice, Flag, Setting
from .files import without_folders


class Field:
    """The control for one setting. `take` gets each new entry, and refuses it by raising BlockflowError."""

    def __init__(self, label: str, setting: Setting, value: Any, take: Callable[[Any], object]) -> None:
        self.setting, self._take, self.valid = setting, take, True
        self.control: ui.checkbox | ui.select | ui.input
        with ui.element().classes("field"):
            if isinstance(setting, Flag):
                self.control = ui.checkbox(label, value=bool(value)).props("dense")
            elif isinstance(setting, Choice):
                self.control = ui.select(list(setting.options), label=label, value=value).props("options-dense")
            else:
                self.control = ui.input(label, value=spelled(value)).props("autocomplete=off spellcheck=false")
                self.control.props["suffix"] = setting.unit
            if not isinstance(setting, Flag):
                self.control.props("outlined dense stack-label hide-bottom-space")
            self._problem = ui.label().classes("problem").props("role=alert")
            ui.label(setting.doc).classes("hint")
        self.control.on_value_change(self._changed)

    def complain(self, problem: object) -> None:
        """Say what is wrong beside the field; an empty string clears it."""
        self._problem.text = without_folders(str(problem))

    def set(self, value: Any) -> None:
        """Enter a value as if the user had."""
        self.control.value = value if isinstance(self.setting, Flag | Choice) else spelled(value)

    def _changed(self) -> None:
        self.complain("")
        try:
            self._take(self.control.value)
            self.valid = True
        except BlockflowError as error:
            self.valid = False
            self.complain(error)


def spelled(value: Any) -> str:
    """A value as a field holds it."""
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")


class Messages(ui.column):
    """Where a page says what went wrong."""

    def __init__(self) -> None:
        super().__init__()
        self.classes("messages")

    def show(self, error: object = "", warnings: Iterable[str] = ()) -> None:
        """Replace what is there."""
        self.clear()
        with self:
            for kind, text in (("error", str(error)), ("warning", "\n".join(dict.fromkeys(warnings)))):
                if text:
                    ui.label(without_folders(text)).classes(kind).props("role=alert")
        if self.default_slot.children:
            scroll_to(self)


def scroll_to(element: ui.element) -> None:
    """Bring an element into view, once the browser has drawn it."""
    scroll = f"getHtmlElement({element.id})?.scrollIntoView({{block: 'nearest'}})"
    element.client.run_javascript(f"setTimeout(() => {scroll}, 200)")


def button(label: str, icon: str, action: Callable[[], object], *, main: bool = False) -> ui.button:
    """A button in the app's style."""
    return ui.button(label, icon=icon, on_click=action).props("no-caps " + ("unelevated" if main else "outline"))


def icon_button(label: str, icon: str, action: Callable[[], object]) -> ui.button:
    """A small button whose label is a tooltip."""
    small = ui.button(icon=icon, on_click=action).props("flat dense round").tooltip(label)
    small.props["aria-label"] = label
    return small
