"""A form for a study's settings."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from ..model.errors import BlockflowError
from ..model.parameters import Setting
from ..studies.base import File, checked
from .files import upload_button, without_folders
from .forms import Field, icon_button


class FileField:
    """A file setting. It takes only uploads, so nothing typed can name a file on this computer."""

    valid = True

    def __init__(self, setting: File, take: Callable[[Path | None], object]) -> None:
        self.setting, self._take = setting, take
        with ui.element().classes("field"):
            with ui.row().classes("bar"):
                upload_button(f"Upload {setting.name.replace('_', ' ')}", self.set).props("dense padding='2px 10px'")
                self._name = ui.label()
                self._remove = icon_button("Remove the file", "close", partial(self.set, None))
                self._remove.visible = False
            self._problem = ui.label().classes("problem").props("role=alert")
            ui.label(setting.doc).classes("hint")

    def complain(self, problem: object) -> None:
        """Say what is wrong beside the field; an empty string clears it."""
        self._problem.text = without_folders(str(problem))

    def set(self, path: Path | None) -> None:
        """Use an uploaded file, or none."""
        self._name.text, self._remove.visible = path.name if path else "", path is not None
        self.complain("")
        self._take(path)


class SettingsForm:
    """`values` holds the good entries that differ from the defaults. `on_change` follows every entry, good or bad."""

    def __init__(self, on_change: Callable[[], object]) -> None:
        self.values: dict[str, Any] = {}
        self._fields: dict[str, Field | FileField] = {}
        self._on_change = on_change

    def add(self, settings: Iterable[Setting]) -> None:
        """Put fields on the page."""
        for setting in settings:
            if isinstance(setting, File):
                self._fields[setting.name] = FileField(setting, partial(self._take_file, setting))
            else:
                field = Field(setting.name.replace("_", " "), setting, setting.default, partial(self._take, setting))
                self._fields[setting.name] = field
                field.control.on_value_change(self._on_change)

    def fill(self, values: dict[str, Any]) -> None:
        """Enter these values, and the defaults in all other fields."""
        for name, field in self._fields.items():
            field.set(values.get(name, field.setting.default))

    def check(self) -> None:
        """Withdraw what `blame` said, and refuse to go on while an entry is bad by itself."""
        for field in self._fields.values():
            if field.valid:
                field.complain("")
        if bad := [name.replace("_", " ") for name, field in self._fields.items() if not field.valid]:
            raise BlockflowError(f"Correct what is marked in red: {', '.join(bad)}.")

    def blame(self, error: BlockflowError) -> None:
        """Put an error beside the field that it names, if there is one."""
        if field := self._fields.get(getattr(error, "setting", None) or ""):
            field.complain(error)

    def _take(self, setting: Setting, entry: Any) -> None:
        value = checked(setting, entry)
        self.values[setting.name] = value = value.tolist() if hasattr(value, "tolist") else value
        if setting.default in (entry, value):
            del self.values[setting.name]

    def _take_file(self, setting: File, path: Path | None) -> None:
        self._take(setting, path)
        self._on_change()
