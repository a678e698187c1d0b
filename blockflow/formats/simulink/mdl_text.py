"""The text of an .mdl file, as the same tree of elements that the XML of an .slx file has."""

from __future__ import annotations

import re
from contextlib import suppress
from xml.etree.ElementTree import Element, SubElement

from ...model import limits
from ...model.errors import BlockflowError, shown

DEEPEST = 4 * limits.NESTING + 100  # sections or XML elements within one another; branches nest too
MOST_ELEMENTS = 2_000_000

_STRING = re.compile(r'"((?:[^"\\]|\\.)*+)"')
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", '"': '"', "\\": "\\"}
_ATTRIBUTES = ("$ClassName", "$ObjectID", "$PropName")


def decoded(data: bytes) -> str:
    """Text in the encoding that it declares, or else in UTF-8 or Windows-1252."""
    declared = re.search(rb'SavedCharacterEncoding\s+"([\w-]{1,40})"', data[:100_000])
    name = declared[1].decode().lower() if declared else ""
    name = {"gb2312": "gbk", "ibm-5348_p100-1997": "cp1252", "shift_jis": "cp932"}.get(name, name)
    for encoding in ("utf-8-sig", name, "cp1252"):
        with suppress(UnicodeError, LookupError):
            return data.decode(encoding)
    return data.decode("latin-1")


def parse_mdl(text: str) -> Element:
    """An element that holds the file's sections."""
    sections = [Element("File")]
    entries: list[tuple[Element, list[str]]] = []  # each quoted value, in its pieces
    pieces = None
    for count, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        line = line.strip(" \t")
        if not line.strip() or line.startswith("#"):
            continue
        if count > MOST_ELEMENTS or len(sections) > DEEPEST:
            raise BlockflowError(f"it has more than {MOST_ELEMENTS:,} lines, or is nested more than {DEEPEST} deep")
        if line.startswith('"') and pieces is not None:
            pieces.append(_quoted(line, count))
            continue
        pieces = None
        key, value = (*line.split(None, 1), "")[:2]
        if line == "}" and len(sections) > 1:
            if sections.pop().tag in ("Model", "Library", "Subsystem") and len(sections) == 1:
                break  # what follows is Stateflow's, or binary data
        elif value == "{" or (not value and key.endswith("{")):
            sections.append(SubElement(sections[-1], key.removesuffix("{")))
        elif not value or key.startswith(('"', "}")):
            raise BlockflowError(f"line {count}: cannot read {shown(line)}; the file is damaged or cut short")
        elif key in _ATTRIBUTES:
            sections[-1].set(key[1:], value.strip('"'))
        else:
            entry = SubElement(sections[-1], "Cell" if key == "Cell" else "P", Name=key)
            entry.text = value
            if value.startswith('"'):
                entries.append((entry, pieces := [_quoted(value, count)]))
    if len(sections) > 1:
        raise BlockflowError(f"it ends inside a {sections[-1].tag} section; the file is cut short")
    for entry, parts in entries:
        entry.text = re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[0]), "".join(parts))
    return sections[0]


def _quoted(text: str, line: int) -> str:
    if not (found := _STRING.fullmatch(text)):
        raise BlockflowError(f"line {line}: cannot read {shown(text)}; the file is damaged or cut short")
    return found[1]
