"""The four ways in which a model is stored, told apart by content."""

from __future__ import annotations

import codecs
import io
import re
import zipfile
import zlib
from base64 import b64decode
from collections.abc import Callable, Collection
from contextlib import suppress
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...model import limits
from ...model.errors import BlockflowError, shown
from .mdl_text import DEEPEST, MOST_ELEMENTS, decoded, parse_mdl

MAIN = "simulink/blockdiagram.xml"

_OPC = b"# MathWorks OPC Text Package"
_LFS = b"version https://git-lfs"
_TEXT = re.compile(rb"(?:\s|#[^\n]*\n)*+(?:Model|Library|Subsystem)\s*\{")


def _narrowed(data: bytes) -> bytes:
    """Contents without a byte-order mark, and in UTF-8 if an editor saved them as UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def recognises(data: bytes) -> bool:
    """Whether a file's contents are Simulink's, or stand in for them."""
    data = _narrowed(data[:10_000])
    return data.startswith((b"PK", _OPC, _LFS)) or bool(_TEXT.match(data))


class Package:
    """The parts of a model, each read and parsed when it is asked for. Text files have only the main part."""

    def __init__(self, data: bytes) -> None:
        data = _narrowed(data)
        self.names: Collection[str] = ()
        self._read: Callable[[str], bytes]
        self._bytes_left, self._elements_left = limits.FILE_BYTES, MOST_ELEMENTS
        if data.startswith(_LFS):
            raise BlockflowError("it is a Git LFS pointer, not the model; fetch the model with 'git lfs pull'")
        if data.startswith(b"PK"):
            self._open_zip(data)
        elif data.startswith(_OPC):
            self._open_text_package(data)
        elif _TEXT.match(data):
            self.main = parse_mdl(decoded(data))
            return
        else:
            raise BlockflowError("it is not a Simulink model" if data.strip() else "the file is empty")
        if MAIN not in self.names:
            raise BlockflowError(f"it is not a Simulink model: it has no {MAIN}")
        self.main = self.part(MAIN)

    def _open_zip(self, data: bytes) -> None:
        faults = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)
        try:
            archive = zipfile.ZipFile(io.BytesIO(data))
        except faults:
            raise BlockflowError("the archive is damaged or cut short; copy or download it again") from None

        def read(name: str) -> bytes:
            if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise BlockflowError(f"its part {name} is compressed in a way that Simulink does not use")
            try:
                with archive.open(name) as file:
                    return file.read(self._bytes_left + 1)
            except faults:
                raise BlockflowError(f"its part {name} is damaged or encrypted") from None

        self.names, self._read = set(archive.namelist()), read

    def _open_text_package(self, data: bytes) -> None:
        body, end, _ = data.partition(b"__MWOPC_PACKAGE_END__")
        if not end:
            raise BlockflowError("the file is cut short; copy or download it again")
        parts = {}
        for chunk in body.split(b"__MWOPC_PART_BEGIN__ /")[1:]:
            heading, _, content = chunk.partition(b"\n")
            name = heading.decode("latin-1").strip()
            with suppress(ValueError):  # a damaged part is reported as missing, if it is needed
                parts[name.removesuffix(" BASE64")] = (
                    b64decode(content) if name.endswith(" BASE64") else content.strip()
                )
        self.names, self._read = parts, parts.__getitem__

    def raw(self, name: str) -> bytes:
        """The contents of a part."""
        if name not in self.names:
            raise BlockflowError(f"its part {shown(name)} is missing")
        data = self._read(name)
        self._bytes_left -= len(data)
        if self._bytes_left < 0:
            raise BlockflowError(f"it expands to more than {limits.FILE_BYTES // 2**20} MiB")
        return data

    def part(self, name: str) -> Element:
        """The root of an XML part."""
        data = self.raw(name)
        declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
        try:
            return self._parsed(data.decode(declared[1].decode(), "replace") if declared else data)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise BlockflowError(f"its part {name} is damaged: {error}") from None

    def _parsed(self, text: str | bytes) -> Element:
        builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            self._elements_left -= 1
            if depth > DEEPEST or self._elements_left < 0:
                raise BlockflowError(f"its XML has over {MOST_ELEMENTS:,} elements, or is nested over {DEEPEST} deep")
            builder.start(tag, attributes)

        def end(tag: str) -> None:
            nonlocal depth
            depth -= 1
            builder.end(tag)

        def refuse(*_: object) -> None:
            raise BlockflowError("its XML has a DOCTYPE, whose entities could expand without limit; no model has one")

        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
        parser.Parse(text, True)
        return builder.close()
