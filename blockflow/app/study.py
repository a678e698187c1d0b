"""The page of any study: its form beside its results."""

from __future__ import annotations

import inspect
from functools import partial

from nicegui import ui

from .. import studies
from ..model.errors import BlockflowError
from ..model.parameters import Setting
from ..studies.base import File
from .files import download
from .forms import Messages, button
from .results import heading, picture, show_notes, show_numbers, show_picture, show_table
from .settings import SettingsForm
from .work import in_background


class StudyPage:
    """Everything on it comes from the study's declarations and its result."""

    def __init__(self, name: str) -> None:
        self._name, self._study = name, studies.get(name)
        self._form = SettingsForm(self._outdate)
        self._edits = 0
        with ui.row().classes("bar toolbar"):
            ui.label(inspect.cleandoc(self._study.__doc__ or "").partition("\n")[0]).classes("heading col")
            self._status = ui.label().classes("hint").props("role=status")
            button("Reset", "restart_alt", partial(self._form.fill, {}))
            self._start = button("Run study", "play_arrow", self._run, main=True)
        self._messages = Messages()
        with ui.element().classes("split form-first"):
            with ui.card().classes("side"):
                self._fields(list(self._study.Settings.declared().values()))
            with ui.column().classes("main") as self._results, ui.card().classes("full-width"):
                ui.label("Press Run study. Whatever you leave as it is comes from a built-in example.")

    def _fields(self, settings: list[Setting]) -> None:
        files = [setting for setting in settings if isinstance(setting, File)]
        reading = [s for s in settings if files and s.name.endswith(("_column", "_options", "_unit", "_per"))]
        self._about_files = [setting.name for setting in files + reading]
        if files:
            ui.label("Your data").classes("heading")
            self._form.add(files)
            with ui.expansion("Columns, units and formats").props("dense").classes("full-width") as self._reading:
                self._form.add(reading)
        ui.label("Settings").classes("heading")
        self._form.add(setting for setting in settings if setting not in files + reading)

    def _outdate(self) -> None:
        self._edits += 1
        if self._status.text:
            self._results.classes("stale")
            self._status.text = "The settings have changed; run again."

    async def _run(self) -> None:
        warnings: list[str] = []
        edits = self._edits
        self._messages.show()
        self._results.classes("stale")
        self._start.props("loading").disable()
        self._status.text = "Working; the first run takes longer…"
        try:
            self._form.check()
            result = await in_background(partial(self._study.run, **self._form.values), warnings)
            self._show(result, await picture(result))
        except BlockflowError as error:
            self._form.blame(error)
            if getattr(error, "setting", None) in self._about_files:
                self._reading.open()
            self._messages.show(error, warnings)
            self._status.text = ""
        else:
            self._messages.show("", warnings)
            self._status.text = "Done"
            if edits != self._edits:
                self._outdate()
        finally:
            self._start.props(remove="loading").enable()

    def _show(self, result: studies.StudyResult, figure: str) -> None:
        with self._results.classes(remove="stale").clear():
            with ui.card().classes("full-width"):
                with ui.row().classes("bar"):
                    ui.label(result.title).classes("heading col")
                    button("Export to Excel", "download", partial(download, f"{self._name}.xlsx", result.save))
                show_picture(figure, result.title)
            with ui.card().classes("full-width"):
                ui.label("Summary").classes("heading")
                with ui.element().classes("numbers"):
                    show_numbers(result.summary)
                show_notes(result)
            with ui.card().classes("full-width"):
                ui.label("Tables").classes("heading")
                for index, (name, frame) in enumerate(result.tables.items()):
                    with ui.expansion(name.replace("_", " "), value=not index).props("dense").classes("full-width"):
                        show_table(
                            frame.rename(columns=heading).rename_axis([n and heading(n) for n in frame.index.names])
                        )
