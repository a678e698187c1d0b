import json

import openpyxl
import pytest
from pytest import approx

from blockflow import studies
from blockflow.cli import main


@pytest.fixture(autouse=True)
def in_a_folder_with_prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("time,2024,b\n2024-01-01 00:00,0,1\n2024-01-01 01:00,1000,1\n")


def test_json_is_all_that_is_printed_even_while_writing_files(capsys):
    assert main(["study", "sizing", "--json", "--set", "name==1+1", "--out", "s.xlsx", "--plot", "s.svg"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["pump_power_kw"] == approx(2052.46, abs=0.005)
    assert "wrote s.svg" in err
    assert openpyxl.load_workbook("s.xlsx")["scenarios"]["C1"].value == "=1+1"


def test_a_file_and_its_column_have_their_own_options(capsys):
    assert main(["study", "stormwater", "--prices", "p.csv", "--price-column", "2024", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["profit"] == approx(7.8 * 0.85**2)


@pytest.mark.parametrize("name", studies.NAMES)
def test_help_lists_every_setting(name, capsys):
    assert main(["study", name, "--help"]) == 0
    out = capsys.readouterr().out.replace("-", "_")
    assert all(setting in out for setting in studies.get(name).Settings.declared())


def test_with_no_name_the_studies_are_listed(capsys):
    assert main(["study"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == list(studies.NAMES)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["sizing", "--json", "--set", "turbine_efficiency=90"], 1, "write 0.9"),
        (["sizing", "--set", "rise"], 2, "NAME=VALUE"),
        (["sizing", "--prices", "p.csv"], 2, "unrecognized"),
        (["sizing", "--out", "s.txt"], 1, "must end in"),
        (["stormwater", "--prices", "p.csv"], 1, "--price-column"),
        (["stormwater", "--prices", "p.csv", "--out", "p.csv"], 1, "an input of the study"),
    ],
)
def test_a_mistake_is_named_on_standard_error(arguments, status, words, capsys):
    assert main(["study", *arguments]) == status
    out, err = capsys.readouterr()
    assert (out, words in err) == ("", True)
