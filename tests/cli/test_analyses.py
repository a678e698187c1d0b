import json

import numpy as np
import pytest
from pytest import approx

from blockflow.cli import main


@pytest.fixture
def answer(capsys, tmp_path):
    """Run a command for its table and its plot, and again for its JSON."""

    def run(line, *files):
        words = [*line.split(), *map(str, files)]
        assert main([*words, "--plot", str(tmp_path / "plot.svg")]) == 0
        assert "<svg" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
        table = capsys.readouterr().out
        assert main([*words, "--json"]) == 0
        return table, json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def filling(tmp_path):
    t = np.arange(0, 20, 0.01)
    np.savetxt(tmp_path / "log.csv", np.c_[t, 1 - np.exp(-t)], delimiter=",", header="t,depth", comments="")
    return tmp_path / "log.csv"


def test_linearize_gives_eigenvalues_as_pairs(answer):
    table, data = answer("linearize hydro_unit")
    assert len(data["eigenvalues"]) == 16 and "machine.delta 100%" in table
    assert data["eigenvalues"][1] == approx([-0.45837, 0.2938], rel=1e-3)


def test_linearize_trims_first_if_asked(answer):
    table, data = answer("linearize sqrt_tank --target level=1 --free inflow --input pump --output level")
    assert data["A"] == [[approx(-0.288 / (4 * np.pi))]] and f"{1 / 0.288:.6g}" in table


def test_linearize_gives_the_margins_of_a_loop(answer):
    table, data = answer("linearize hydro_unit --loop turbine.speed")
    assert data["margins"]["closed_loop"] == "stable" and "The closed loop is stable." in table


def test_steady_frees_a_parameter(answer):
    table, data = answer("steady sqrt_tank --target level=2.25 --free inflow")
    assert data["free"] == approx({"inflow": 0.864}) and "0.864" in table


def test_metrics_measures_a_model_or_a_file(answer, filling):
    assert answer("metrics hydro_unit --output speed --target 1")[1]["peak"] == approx(1.035082, abs=1e-5)
    assert answer("metrics", filling)[1]["rise_time"] == approx(np.log(9), rel=1e-4)


def test_fit_matches_a_column_to_an_output(answer, filling, tmp_path):
    blocks = {"u": {"type": "Constant", "value": 1}, "lag": {"type": "Lag", "time_constant": 3}}
    model = {"blockflow": 1, "blocks": blocks, "connections": [["u", "lag"]], "outputs": {"$y^$": "lag"}}
    (tmp_path / "lag.json").write_text(json.dumps(model))
    line = "fit --free lag.time_constant=2 --bounds lag.time_constant=0.1: --column $y^$=depth"
    assert answer(line, tmp_path / "lag.json", filling)[1]["values"] == approx({"lag.time_constant": 1})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("steady sqrt_tank --target level", "NAME=VALUE"),
        ("linearize dc_motor --stop 3", "--time"),
        ("metrics dc_motor --rise 3", "LOW:HIGH"),
        ("linearize dc_motor --plot a.doc", "must end in"),
    ],
)
def test_a_mistake_is_one_line(capsys, line, message):
    assert main(line.split()) == 1
    assert message in capsys.readouterr().err
