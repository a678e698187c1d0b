"""A JSON Schema for diagram files, made from the library's declarations. Editors use it to complete and check."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

from ..model import limits
from ..model.block import TYPES, is_ours
from ..model.graph import Subsystem
from ..model.parameters import REQUIRED, Choice, Count, Flag, Names, Parameter, Setting, Text
from ..model.settings import OPTIONS
from .json_file import VERSION

__all__ = ["json_schema"]

Schema = dict[str, Any]


def json_schema() -> Schema:
    """The schema of a file that uses library blocks. Loading checks more: expressions, and values against others."""
    types = {name: kind for name, kind in sorted(TYPES.items()) if is_ours(kind)}
    names = [*types, "Subsystem"]
    graph = {
        "name": {"type": "string"},
        "description": {"type": "string"},
        "parameters": _map(_ref("value"), "named values for expressions to use"),
        "blocks": _map(_ref("block"), "blocks by name"),
        "connections": {"description": "wires, each [output, input]", "type": "array", "items": _row("string", 2)},
        "outputs": _map({"type": "string"}, "signals to record, or a subsystem's output ports"),
        "positions": _map(_row("number", 4), "[left, top, right, bottom] of each block in a picture"),
    }
    subsystem = {
        **graph,
        "file": {"description": "a diagram that supplies the contents, relative to this file", "type": "string"},
        "initial_outputs": _map(_ref("value"), "the outputs until the subsystem first runs"),
    }
    document = {
        "$schema": {},
        "blockflow": {"description": "version of the format", "const": VERSION},
        **graph,
        "simulation": _object({name: _setting(option) for name, option in OPTIONS.items()}, []),
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "blockflow diagram",
        **_object(document, ["blockflow"]),
        "$defs": {
            "value": {"type": ["number", "string", "array"], "items": _ref("value")},
            "block": {
                "type": "object",
                "required": ["type"],
                "properties": {"type": {"enum": names}},
                "allOf": [
                    {"if": {"required": ["type"], "properties": {"type": {"const": name}}}, "then": _ref(name)}
                    for name in names
                ],
            },
            **{name: _block(kind, kind.settings, {}) for name, kind in types.items()},
            "Subsystem": _block(Subsystem, Subsystem.settings, subsystem),
        },
    }


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _map(values: Schema, description: str) -> Schema:
    return {"description": description, "type": "object", "additionalProperties": values}


def _row(kind: str, length: int) -> Schema:
    return {"type": "array", "items": {"type": kind}, "minItems": length, "maxItems": length}


def _object(properties: Schema, required: list[str]) -> Schema:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _block(kind: type, settings: Mapping[str, Setting], more: Schema) -> Schema:
    properties = {"type": {"const": kind.__name__}, **{name: _setting(field) for name, field in settings.items()}}
    required = [name for name, field in settings.items() if field.default is REQUIRED]
    summary = inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]
    return {"description": summary, **_object(properties | more, required)}


def _setting(setting: Setting) -> Schema:
    schema: Schema = {"description": setting.doc + (f" ({setting.unit})" if setting.unit else "")}
    if isinstance(setting, Parameter):
        kinds = ["integer" if setting.integer else "number", "string", "array"] + ["null"] * (setting.default is None)
        bounds = {"minimum": setting.at_least, "exclusiveMinimum": setting.above}
        bounds |= {"maximum": setting.at_most, "exclusiveMaximum": setting.below}
        schema |= {"type": kinds, "items": _ref("value")} | {key: x for key, x in bounds.items() if x is not None}
    elif isinstance(setting, Choice):
        schema["enum"] = list(setting.options)
    elif isinstance(setting, Flag):
        schema["enum"] = [False, True, 0, 1]
    elif isinstance(setting, Text):
        schema |= {"type": "string", "maxLength": limits.EXPRESSION_LENGTH}
    elif isinstance(setting, Names):
        schema |= {"type": "array", "items": {"type": "string"}, "uniqueItems": True}
    elif isinstance(setting, Count):
        schema |= {"type": "integer", "minimum": 1, "maximum": limits.PORTS}
    if setting.default is not REQUIRED:
        schema["default"] = setting.default
    return schema
