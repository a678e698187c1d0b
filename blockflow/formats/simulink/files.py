"""The other files that a model names: its own libraries, referenced models and data."""

from __future__ import annotations

import re
from pathlib import Path

from ...model.errors import BlockflowError, shown
from ...model.files import read_bytes
from .document import Document, Entry, read_document


class Neighbours:
    """The files in a model's folder. With no folder, every one is refused."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._documents: dict[str, Document] = {}

    def find(self, name: str, *suffixes: str) -> Path:
        """The file of that name beside the model. A folder in the name is dropped, as it is the author's own."""
        if self.folder is None:
            raise BlockflowError(f"it needs the file {shown(name)}, and other files may not be read here")
        name = re.split(r"[/\\]", name)[-1]
        wanted = [name] if name.endswith(suffixes) else [name + suffix for suffix in suffixes]
        for path in (self.folder / option for option in wanted if len(option) < 250 and "\0" not in option):
            if path.is_file():
                return path
        raise BlockflowError(f"it needs {' or '.join(wanted)}, which is not in the model's folder")

    def document(self, name: str) -> Document:
        """A library, subsystem or model file."""
        if name not in self._documents:
            path = self.find(name, ".slx", ".mdl")
            try:
                self._documents[name] = read_document(read_bytes(path))
            except BlockflowError as error:
                raise BlockflowError(f"{path.name}: {error}") from None
        return self._documents[name]

    def linked(self, source: str) -> Entry:
        """The block that a link to a user's library stands for."""
        library, *names = (part.replace("//", "/") for part in re.findall(r"(?:[^/]|//)+", source) or [""])
        system, entry = self.document(library).system, None
        for name in names:
            entries = system.entries.values() if system else ()
            entry = next((item for item in entries if item.name.split() == name.split()), None)
            system = entry and entry.system  # type: ignore[assignment]
        if entry is None:
            raise BlockflowError(f"the library {library} has no block {shown('/'.join(names))}")
        return entry
