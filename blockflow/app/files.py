"""Files to and from the browser. They pass through temporary folders that last as long as the page."""

from __future__ import annotations

import functools
import inspect
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from nicegui import app, events, ui

from ..model import limits
from ..model.errors import BlockflowError
from .work import in_background


@functools.cache
def _root() -> tempfile.TemporaryDirectory[str]:
    root = tempfile.TemporaryDirectory(prefix="blockflow-app-", ignore_cleanup_errors=True)
    app.on_shutdown(root.cleanup)
    return root


def scratch(name: str) -> Path:
    """A path in a new, empty folder, as like `name` as any file system allows."""
    folder = tempfile.mkdtemp(dir=_root().name)
    ui.context.client.on_delete(lambda: shutil.rmtree(folder, ignore_errors=True))
    return Path(folder, re.sub(r"[^\w.,()+ -]", "_", name)[-60:].strip(". ") or "file")


def without_folders(text: str) -> str:
    """A message that calls uploaded files by their names alone."""
    return re.sub(re.escape(_root().name) + r"[\\/]+\w+[\\/]+", "", text)


async def download(name: str, save: Callable[[Path], object]) -> None:
    """Have `save` write a file, and hand it to the browser."""
    path = scratch(name)
    try:
        await in_background(lambda: save(path))
    except BlockflowError as error:
        ui.notify(without_folders(str(error)), type="negative", multi_line=True)
    else:
        ui.download.file(path, path.name)


def upload_button(label: str, receive: Callable[[Path], object], suffixes: Sequence[str] = ()) -> ui.button:
    """A button that asks for a file and passes on a copy of it."""

    async def arrived(event: events.UploadEventArguments) -> None:
        path = scratch(event.file.name)
        await event.file.save(path)
        picker.reset()
        if inspect.isawaitable(reaction := receive(path)):
            await reaction

    def rejected() -> None:
        kind = f" that ends in {', '.join(suffixes)}" * bool(suffixes)
        ui.notify(f"Choose a file of at most {limits.FILE_BYTES // 2**20} MiB{kind}.", type="negative")

    picker = ui.upload(auto_upload=True, max_file_size=limits.FILE_BYTES, on_upload=arrived, on_rejected=rejected)
    picker.style("display: none").on("failed", lambda: ui.notify("The upload failed.", type="negative"), args=[])
    if suffixes:
        picker.props["accept"] = ",".join(suffixes)
    button = ui.button(label, icon="upload_file").props("outline no-caps")
    # A browser opens its file dialog only in direct answer to a click.
    return button.on("click", js_handler=f"() => getHtmlElement({picker.id}).querySelector('input').click()")
