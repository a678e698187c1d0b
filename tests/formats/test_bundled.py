from pathlib import Path

import pytest

from blockflow.formats import bundled
from blockflow.formats.json_file import from_data, read_document, to_data
from blockflow.model.errors import BlockflowError


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", bundled.names())
def test_a_bundled_model_loads_by_name_and_converts_back_unchanged(name):
    document = read_document(bundled.find(name))
    assert from_data(to_data(*document)) == document


def test_a_file_of_the_same_name_wins_but_a_folder_does_not():
    Path("hydro_unit").touch()
    Path("solar_pump").mkdir()
    assert bundled.find("hydro_unit") == Path("hydro_unit")
    assert bundled.find("solar_pump").name == "solar_pump.json"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("hydro_unti", "did you mean 'hydro_unit'"),
        ("hydro_unit.json", "did you mean 'hydro_unit'"),
        ("my_plant", "did you mean 'my_plant.json'"),
        ("./my_plnt.json", "no file my_plnt.json; did you mean 'my_plant.json'"),
        ("absent/hydro_unit", "there is no file"),
    ],
)
def test_an_unknown_model_gets_a_suggestion(name, words):
    Path("my_plant.json").touch()
    with pytest.raises(BlockflowError, match=words):
        bundled.find(name)
