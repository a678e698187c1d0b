import runpy
from pathlib import Path


def test_the_block_reference_and_the_schema_are_up_to_date():
    generated = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "generate.py"))["generated"]()
    stale = [path.name for path, text in generated.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run: python tools/generate.py"
