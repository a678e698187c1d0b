"""The calculator's scenarios, kept in a file between visits."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from ..formats import json_text
from ..model.errors import BlockflowError
from ..model.files import atomic, read_text

Scenarios = dict[str, dict[str, Any]]  # by name: the settings that differ from the defaults


def _path() -> Path:
    return Path(os.environ.get("BLOCKFLOW_DATA_DIR") or platformdirs.user_data_dir("blockflow"), "scenarios.json")


def read() -> Scenarios:
    """All that are saved."""
    if not os.path.exists(path := _path()):
        return {}
    scenarios = json_text.loads(read_text(path), str(path))
    if not isinstance(scenarios, dict) or not all(isinstance(entry, dict) for entry in scenarios.values()):
        raise BlockflowError(f"{path} does not hold scenarios; mend it or delete it")
    return scenarios


def write(scenarios: Scenarios) -> None:
    """Replace all that are saved."""
    with suppress(OSError):  # the write says what is wrong
        _path().parent.mkdir(parents=True, exist_ok=True)
    with atomic(_path()) as temporary:
        temporary.write_text(json.dumps(scenarios, indent=2) + "\n", encoding="utf-8")
