import json
import math

import numpy as np
import pytest

from blockflow.blocks import Constant, Gain, Input, Integrator, Subsystem
from blockflow.declare import Block, Parameter
from blockflow.formats.json_file import from_data, read_document, to_data, write_document
from blockflow.model import limits
from blockflow.model.errors import BlockflowError
from blockflow.model.graph import Graph

TEXT = """{
  "blockflow": 1,
  "name": "filling",
  "parameters": {"radius": 2},
  "blocks": {
    "pump": {"type": "Constant", "value": 0.85},
    "unit": {
      "type": "Subsystem",
      "blocks": {
        "k": {"type": "Gain", "gain": "pi * radius^2"}
      }
    }
  },
  "connections": [
    ["pump", "unit"],
    ["unit", "tank.inflow"]
  ],
  "outputs": {"level": "tank.level"},
  "simulation": {"stop": 600}
}
"""


@pytest.fixture
def write(tmp_path):
    def write(name, /, blocks=None, **more):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps({"blockflow": 1, "blocks": blocks or {}, **more}))
        return path

    return write


def using(file, **more):
    return {"type": "Subsystem", "file": file, **more}


def nested(levels):
    blocks = {}
    for _ in range(levels):
        blocks = {"s": {"type": "Subsystem", "blocks": blocks}}
    return blocks


def test_a_file_is_saved_as_it_was_written_with_a_line_for_each_block(tmp_path):
    (tmp_path / "a.json").write_text(TEXT, encoding="utf-16")
    graph, simulation = read_document(tmp_path / "a.json")
    assert graph.blocks["unit"].blocks == {"k": Gain(gain="pi * radius^2")}
    write_document(tmp_path / "b.json", graph, simulation)
    assert (tmp_path / "b.json").read_text() == TEXT


def test_everything_in_a_diagram_survives_save_and_load(tmp_path):
    inner = Subsystem("inner", {"k": [1, "2 * g"]}, enable=True, trigger="falling", initial_outputs={"y": 0.1})
    inner.connect(inner.add("u", Input(unit="m³/s")), inner.add("x", Integrator(initial=1 / 3, upper=math.inf)))
    inner.output("y", "x")
    inner.positions["u"] = [0, 1.5, 2, 3]
    graph = Graph('a "水" 🌊', {"g": 9.81, "m": np.eye(2), "far": -math.inf}, description="two\nlines")
    graph.add("type", inner)
    graph.add("a.b\\", Constant(value=np.arange(3) * 1e-310))
    write_document(tmp_path / "a.json", graph, {"stop": "2 * g", "solver": "Radau", "max_step": math.inf})
    assert read_document(tmp_path / "a.json") == (graph, {"stop": "2 * g", "solver": "Radau", "max_step": "inf"})


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ('"radius": 2', '"radius": 2,', 4, "remove the comma"),
        ("0.85},", "0.85}", 7, "expecting ','"),
        ('"name"', '// note\n"name"', 3, "no comments"),
        ('"filling"', "'filling'", 3, "double quotes"),
        ("600}\n}\n", "600}", 19, "ends too early"),
        ('"unit": {', '"pump": {', 7, "duplicate key 'pump'; it is also on line 6"),
        ('"gain":', '"g\\u0061in": 1, "gain":', 10, "duplicate key 'gain'"),
        ("0.85", "NaN", 6, "NaN is not JSON"),
        ("600", "-Infinity", 19, 'write "-inf"'),
        ("0.85", "1e999", 6, "too large"),
        pytest.param("0.85", "9" * 5000, 6, "too large", id="long integer"),
        pytest.param("0.85", "[" * 100_000, 6, "nested more than", id="deep list"),
        ("filling", "\\ud800", 3, "surrogate"),
        ('"blockflow": 1', '"blockflow": 2', 2, "upgrade blockflow"),
        ('"blockflow": 1', '"blockflow": true', 2, "must be the number 1"),
        ('"connections"', '"conections"', 14, "did you mean 'connections'"),
        ('"Gain"', '"Gian"', 10, "unit/k: unknown block type 'Gian'; did you mean 'Gain'"),
        ('"gain"', '"gian"', 10, "unit/k: unknown parameter 'gian'; did you mean 'gain'"),
        ("pi * radius^2", "9^9^9^9", 10, "unit/k: gain: .*too large"),
        ('"type": "Constant", ', "", 6, 'pump: a block needs a "type"'),
        ('"Subsystem",', '"Subsystem",\n"triger": "rising",', 9, "unit: .*did you mean 'trigger'"),
        ('["unit", "tank.inflow"]', '["unit"]', 16, "must be a pair"),
        ('"tank.level"', "3", 18, "output 'level' must be"),
        ('"stop"', '"stopp"', 19, "did you mean 'stop'"),
        ('{"radius": 2}', "[2]", 4, '"parameters" must be an object'),
        ('"radius": 2', '"radius": null', 4, "parameter radius"),
        ('"name": "filling"', '"positions": {"pump": [1, 2]}', 3, "left, top, right, bottom"),
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_an_error_names_the_file_the_line_and_the_cause(tmp_path, old, new, line, words, newline):
    (tmp_path / "a.json").write_text(TEXT.replace(old, new), newline=newline)
    with pytest.raises(BlockflowError, match=rf"a\.json, line {line}\b.*{words}"):
        read_document(tmp_path / "a.json")


@pytest.mark.parametrize(("text", "words"), [(" \n", "empty"), ("[1]", "not a diagram"), ("{}", "not a diagram")])
def test_a_file_that_is_no_diagram_says_so(tmp_path, text, words):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(BlockflowError, match=words):
        read_document(tmp_path / "a.json")


def test_an_error_carries_the_path_of_its_block():
    with pytest.raises(BlockflowError, match=r"^unit/k: ") as caught:
        from_data(json.loads(TEXT.replace("Gain", "Gian")))
    assert caught.value.block == "unit/k"


def test_an_included_file_is_found_beside_its_includer_and_takes_new_parameters(write):
    write("parts/leaf.json", {"k": {"type": "Gain", "gain": "a * b"}}, parameters={"a": 1, "b": 2})
    write("parts/twig.json", {"one": using("leaf.json", parameters={"b": 5}, enable=True), "two": using("leaf.json")})
    graph, _ = read_document(write("top.json", {"twig": using("parts/twig.json")}))
    one, two = graph.blocks["twig"].blocks.values()
    assert (one.parameters, one.enable) == ({"a": 1, "b": 5}, True)
    assert (two.parameters, two.enable) == ({"a": 1, "b": 2}, False)
    assert from_data(to_data(graph, {})) == (graph, {})
    one.blocks["k"].gain = 7
    assert two.blocks["k"].gain == "a * b"


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (using("leaf.json", parameters={"aera": 1}), "top.json, line 1: s: leaf.json: .*did you mean 'area'"),
        (using("leaf.json", blocks={}), 'cannot also have "blocks"'),
        (using("absent.json"), "top.json, line 1: s: cannot read .*absent.json"),
        (using("broken.json"), "broken.json, line 1: s/k: unknown block type"),
        (using("top.json"), "includes itself"),
        (using("./back.json"), "includes itself"),
        (using("."), "a folder"),
    ],
)
def test_a_faulty_inclusion_is_named(write, entry, words):
    write("leaf.json", parameters={"area": 1})
    write("broken.json", {"k": {"type": "Gian"}})
    write("back.json", {"s": using("top.json")})
    with pytest.raises(BlockflowError, match=words):
        read_document(write("top.json", {"s": entry}))


def test_files_are_read_only_where_the_caller_allows_it(write, tmp_path):
    top = write("top.json", {"s": using(str(write("leaf.json", name="leaf")))})
    assert from_data(json.loads(top.read_text()), tmp_path)[0].blocks["s"].name == "leaf"
    for read in (lambda: read_document(top, files=False), lambda: from_data(json.loads(top.read_text()))):
        with pytest.raises(BlockflowError, match="other files cannot be read"):
            read()


def test_inclusion_that_doubles_at_each_level_is_refused(write):
    top = write("0.json")
    for level in range(1, 60):
        top = write(f"{level}.json", dict.fromkeys("ab", using(top.name)))
    with pytest.raises(BlockflowError, match="larger than 64 MiB"):
        read_document(top)


def test_too_many_blocks_are_refused_however_they_arise(write, monkeypatch):
    monkeypatch.setattr(limits, "BLOCKS", 5)
    three = dict.fromkeys("abc", using("leaf.json"))
    write("leaf.json", {"u": {"type": "Input"}})
    for blocks in (three, {name: {"type": "Input"} for name in "abcdef"}):
        with pytest.raises(BlockflowError, match="more than 5 blocks"):
            read_document(write("top.json", blocks))


def test_subsystems_nest_up_to_the_limit_and_no_further(write, tmp_path):
    document = read_document(write("deep.json", nested(limits.NESTING)))
    write_document(tmp_path / "saved.json", *document)
    assert read_document(tmp_path / "saved.json") == document
    for blocks in (nested(limits.NESTING + 1), {"s": using("deep.json")}):
        with pytest.raises(BlockflowError, match="nested more than"):
            read_document(write("deeper.json", blocks))


def test_a_subsystem_that_contains_itself_is_not_saved():
    loop = Subsystem()
    loop.add("again", loop)
    with pytest.raises(BlockflowError, match="contains itself"):
        to_data(loop, {})


def test_a_users_own_type_is_saved_by_name():
    class SavedByName(Block):
        size = Parameter(1)

    graph = Graph()
    graph.add("mine", SavedByName(size=2))
    assert to_data(graph, {})["blocks"] == {"mine": {"type": "SavedByName", "size": 2}}
    assert from_data(to_data(graph, {}))[0] == graph


def test_a_block_that_would_not_load_back_is_refused_and_the_old_file_kept(tmp_path):
    class Unlisted(Block, listed=False):
        pass

    holder = Gain(gain=2)
    holder._function = print
    (tmp_path / "a.json").write_text("old")
    for block in (Unlisted(), holder):
        graph = Graph()
        graph.add("mine", block)
        with pytest.raises(BlockflowError, match=r"mine: .*Python"):
            write_document(tmp_path / "a.json", graph, {})
    assert (tmp_path / "a.json").read_text() == "old"
