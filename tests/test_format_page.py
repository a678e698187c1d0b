import math
import re
from pathlib import Path

import pytest

import blockflow as bf
from blockflow.model import expressions, limits, settings

FORMAT = (Path(__file__).parents[1] / "docs" / "file-format.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("index", "output", "final"), [(0, "level", (0.85 / 0.6) ** 2), (1, "y", 1 - math.exp(-9 / 2))]
)
def test_the_files_on_the_format_page_run_to_their_known_values(tmp_path, index, output, final):
    (tmp_path / "a.json").write_text(re.findall("```json\n(.*?)```", FORMAT, re.DOTALL)[index])
    assert bf.load(tmp_path / "a.json").simulate()[output][-1] == pytest.approx(final, rel=1e-4)


def test_the_format_page_names_every_function_constant_option_and_solver():
    names = {*expressions.FUNCTIONS, *expressions.CONSTANTS, *settings.OPTIONS, *settings.SOLVERS}
    assert names <= set(re.findall(r"`([\w-]+)[`(]", FORMAT))


def test_the_format_page_states_every_limit():
    stated = {f"{value:,}" for name, value in vars(limits).items() if name.isupper() and name != "FILE_BYTES"}
    assert stated | {f"{limits.FILE_BYTES // 2**20} MiB"} == set(re.findall(r"\| ([\d,]+(?: MiB)?) \|\n", FORMAT))
