"""The source block that reads a file."""

import json
import shutil

import pytest

import blockflow as bf
from blockflow.blocks import Integrator, Tank
from blockflow.formats.json_file import from_data, read_document

LOAD = "time;load [kW]\n01.01.2021 00:00;1,5\n01.01.2021 01:00;2,5\n01.01.2021 02:00;4\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "load.csv").write_text(LOAD)
    return tmp_path / "site" / "load.csv"


def metered(path, **parameters):
    diagram = bf.Diagram()
    source, meter = diagram.add("source", bf.FromFile(path, **parameters)), diagram.add("meter", Integrator())
    diagram.connect(source, meter)
    diagram.output("total", meter)
    return diagram


def total(diagram, hours=3):
    return diagram.simulate(stop=3600 * hours)["total"][-1] / 3600


@pytest.mark.parametrize(
    ("parameters", "hours", "expected"),
    [
        ({}, 3, 8),
        ({"unit": "W"}, 3, 8000),
        ({"interpolation": "linear"}, 2, 2 + 3.25),
        ({"ends": "repeat"}, 7, 17.5),
        ({"start": "2021-01-01 00:30"}, 2.5, 7.25),
        ({"end": "2021-01-01 02:00", "ends": "zero"}, 3, 4),
    ],
)
def test_each_value_lasts_its_step(path, parameters, hours, expected):
    assert total(metered(path, **parameters), hours) == pytest.approx(expected, rel=1e-6)


def test_running_past_the_file_is_an_error(path):
    with pytest.raises(bf.BlockflowError, match=r"source.*outside its times"):
        total(metered(path), 4)


@pytest.mark.filterwarnings("ignore::blockflow.formats.series.SeriesWarning")
def test_a_gap_is_an_error_unless_filled_or_avoided(path):
    path.write_text(LOAD.replace("2,5", "-"))
    with pytest.raises(bf.BlockflowError, match=r"lacks 1 of 3.*Set fill"):
        total(metered(path))
    assert total(metered(path, fill="hold")) == pytest.approx(7)
    assert total(metered(path, start="2021-01-01 02:00"), 1) == pytest.approx(4)


def test_plain_times_are_used_as_they_are_and_rows_need_a_step(path):
    path.write_text("t,x\n0,0\n3600,2\n")
    assert total(metered(path, interpolation="linear"), 1) == pytest.approx(1, rel=1e-6)
    path.write_text("x\n1\n3\n")
    with pytest.raises(bf.BlockflowError, match="has no times; set step"):
        total(metered(path))
    assert total(metered(path, step=1800), 1) == pytest.approx(2)


def test_the_unit_in_the_file_is_checked_against_the_wire(path):
    diagram = bf.Diagram()
    diagram.connect(diagram.add("source", bf.FromFile(path)), diagram.add("tank", Tank(area=1)).inflow)
    with pytest.raises(bf.BlockflowError, match="kW"):
        diagram.compile()


def test_a_saved_diagram_names_the_file_relative_to_itself(path, tmp_path):
    diagram = metered(path)
    diagram.save(path.with_name("model.json"))
    assert json.loads(path.with_name("model.json").read_text())["blocks"]["source"]["file"] == "load.csv"
    assert bf.load(path.with_name("model.json")) == diagram
    shutil.move(path.parent, tmp_path / "moved")
    bf.load(tmp_path / "moved" / "model.json").save(tmp_path / "above.json")
    assert "moved/load.csv" in (tmp_path / "above.json").read_text()
    assert total(bf.load(tmp_path / "above.json")) == pytest.approx(8)


def test_it_is_refused_where_files_may_not_be_read(path):
    data = {"blockflow": 1, "blocks": {"source": {"type": "FromFile", "file": str(path)}}}
    path.with_name("model.json").write_text(json.dumps(data))
    with pytest.raises(bf.BlockflowError, match="source: other files cannot be read here"):
        from_data(data)
    with pytest.raises(bf.BlockflowError, match="source: other files cannot be read here"):
        read_document(path.with_name("model.json"), files=False)
