from pathlib import Path

import pytest

import blockflow as bf

NAMES = sorted(path.stem for path in (Path(__file__).parents[2] / "models").glob("*.json"))


@pytest.mark.parametrize("name", NAMES)
def test_a_bundled_model_survives_save_and_load_with_identical_results(name, tmp_path):
    diagram = bf.load(name)
    assert diagram.name == name
    assert diagram.description
    diagram.save(tmp_path / "copy.json")
    copy = bf.load(tmp_path / "copy.json")
    assert copy == diagram
    assert copy.simulate() == diagram.simulate()
