import json
import sys

import pandas as pd
import pytest
from sketch import sketch

import blockflow as bf
from blockflow.blocks import Constant, Tank
from blockflow.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command on a tank whose final level is 8 * q / area."""
    monkeypatch.chdir(tmp_path)
    diagram = bf.Diagram("tank", {"q": 1, "area": 1}, simulation={"stop": 8})
    sketch("pump>tank.inflow", "level=tank.level", diagram, pump=Constant("q"), tank=Tank(area="area")).save(
        "tank.json"
    )

    def run(line):
        name, *rest = line.split()
        return main([name, "tank.json", *rest]), *capsys.readouterr()

    return run


def test_sweep_prints_a_table_and_writes_it_and_a_plot(command, tmp_path):
    status, out, _ = command("sweep --grid q=0.1:0.5:5 --grid area=2,max(1,4) --out runs.csv --plot runs.png")
    table = pd.read_csv("runs.csv")
    assert (status, out.split()[:4]) == (0, ["run", "q", "area", "final(level)"])
    assert table["q"].unique().tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert table["final(level)"].tolist() == pytest.approx((8 * table["q"] / ([2, 4] * 5)).tolist())
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")


def test_sweep_reports_a_failed_run_in_json_and_resumes(command, tmp_path):
    (tmp_path / "points.csv").write_text("area;q\n2;1\n\n0;1\n")
    line = "sweep --points points.csv --metric top=max(level) --checkpoint saved --json"
    status, out, err = command(line)
    good, bad = json.loads(out)["rows"]
    assert (status, good["metrics"], bad["metrics"]) == (0, {"top": pytest.approx(4)}, {"top": None})
    assert "area must be above 0" in bad["error"]
    assert "1 of 2 runs failed" in err
    assert json.loads(command(line)[1]) == json.loads(out) | {"resumed": 2}


def test_sweep_draws_as_python_does(command):
    rows = json.loads(command("sweep --random q=1:2 --random area=normal(5,0.1) --draws 3 --seed 4 --json")[1])["rows"]
    same = bf.sweep(bf.load("tank.json"), random={"q": (1, 2), "area": "normal(5, 0.1)"}, draws=3, seed=4)
    assert [row["parameters"] for row in rows] == same.points


def test_optimize_prints_the_optimum_and_writes_its_history(command, tmp_path):
    line = "optimize --maximize q --vary q=0:3 --constraint max(level)<=4 --set area=2 --method SLSQP"
    status, out, _ = command(f"{line} --json --out history.csv --plot history.svg")
    assert (status, json.loads(out)["parameters"]) == (0, {"q": pytest.approx(1, rel=1e-5)})
    assert pd.read_csv("history.csv")["q"].iloc[-1] == pytest.approx(1, rel=1e-5)
    assert "SLSQP" in (tmp_path / "history.svg").read_text(encoding="utf-8")
    assert "at its upper bound" in command("optimize --minimize final(level) --vary area=1:2 --iterations 5")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep", "nothing to sweep"),
        ("sweep --grid q", "write --grid"),
        ("sweep --grid q=1:2", "FIRST:LAST:COUNT"),
        ("sweep --grid q=0:0.1:1", "count of 2 or more"),
        ("sweep --grid q=1:2:1e12", "more than 1,000,000"),
        ("sweep --grid q=1,,2", "empty value"),
        ("sweep --grid q=1 --grid q=2", "twice"),
        ("sweep --grid area=0,-1", "2 of 2 runs failed"),
        ("sweep --grid q=1 --out tank.json", "the command reads"),
        ("sweep --grid q=1 --out a.json --checkpoint a.json", "is the checkpoint"),
        ("sweep --grid q=1 --plot a.txt", "cannot save a plot"),
        ("sweep --points tank.json", "line"),
        ("sweep --grid q=1 --dask cluster", '"dask" extra'),
        ("optimize --minimize level.max() --vary q=0:1", "unknown function"),
        ("optimize --minimize q --vary q=1", "two finite numbers"),
        ("optimize --minimize q", "nothing to vary"),
    ],
)
def test_a_bad_command_fails_with_a_remedy(command, monkeypatch, line, message):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = command(line)
    assert status == 1
    assert message in err
