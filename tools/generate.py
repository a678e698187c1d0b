"""Write the block reference and the JSON Schema from the blocks' declarations."""

import json
from pathlib import Path

from blockflow.formats.schema import json_schema
from blockflow.model.files import atomic
from blockflow.views.reference import markdown

DOCS = Path(__file__).resolve().parents[1] / "docs"


def generated() -> dict[Path, str]:
    """What each generated file should hold."""
    return {
        DOCS / "blocks.md": markdown(),
        DOCS / "diagram.schema.json": json.dumps(json_schema(), indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    for path, text in generated().items():
        with atomic(path) as temporary:
            temporary.write_bytes(text.encode())
