"""Pictures are judged from the SVG itself, as a reader would see it."""

import io
import itertools
import random
import xml.etree.ElementTree as ET
from collections import defaultdict

import matplotlib.image
import networkx as nx
import numpy as np
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath
from sketch import sketch

import blockflow as bf
from blockflow import blocks as b
from blockflow.cli import main
from blockflow.formats import bundled
from blockflow.model.block import TYPES
from blockflow.model.parameters import REQUIRED
from blockflow.views.drawing import svg
from blockflow.views.drawing.netlist import MOST_BLOCKS, contents

NS = "{http://www.w3.org/2000/svg}"
AWKWARD = ["<script>alert(1)</script>", r"$\frac$", "a\"b'&amp;]]>"]


def points(element):
    return [tuple(map(float, pair.split(","))) for pair in element.get("points").split()]


def text_box(element):
    size = float(element.get("font-size"))
    font = FontProperties(family="DejaVu Sans", size=size)
    width = TextToPath().get_text_width_height_descent(element.text or "", font, False)[0]
    left = float(element.get("x")) - width * {"start": 0, "middle": 0.5, "end": 1}[element.get("text-anchor")]
    return left, float(element.get("y")) - 0.7 * size, left + width, float(element.get("y")) + 0.1 * size


def outline(group):
    for element in group:
        if element.tag == NS + "circle":
            x, y, r = (float(element.get(key)) for key in ("cx", "cy", "r"))
            return x - r, y - r, x + r, y + r
        if element.tag == NS + "polygon":
            return *np.min(points(element), axis=0), *np.max(points(element), axis=0)


def meet(one, other):
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


class Seen:
    def __init__(self, text):
        self.root = ET.fromstring(text)
        groups = list(self.root.iter(NS + "g"))
        self.blocks = {g.get("data-block"): g for g in groups if "data-block" in g.attrib}
        self.flags = {g.get("data-output"): g for g in groups if "data-output" in g.attrib}
        self.signals = [g for g in groups if "data-signal" in g.attrib]
        self.texts = [element.text for element in self.root.iter(NS + "text")]

    def box(self, name):
        return outline(self.blocks[name])

    def words(self, name):
        return [element.text for element in self.blocks[name].iter(NS + "text")]

    def faces_left(self, gain):
        corners = points(self.blocks[gain].find(NS + "polygon"))
        return corners[1][0] < corners[0][0]


def traced(signal):
    """A signal's wires as a graph of 10-pixel steps."""
    steps = nx.Graph()
    for line in signal.iter(NS + "polyline"):
        for (x, y), (u, v) in itertools.pairwise(points(line)):
            assert x == u or y == v, "a slanting wire"
            count = round((abs(u - x) + abs(v - y)) / 10)
            nx.add_path(steps, zip(np.linspace(x, u, count + 1), np.linspace(y, v, count + 1), strict=True))
    return steps


def assert_readable(graph):
    seen = Seen(svg(graph))
    assert list(seen.blocks) == list(graph.blocks) and list(seen.flags) == list(graph.outputs)
    groups = [*seen.blocks.values(), *seen.flags.values()]
    parts = [(g, box) for g in groups for box in (outline(g), *map(text_box, g.iter(NS + "text")))]
    for (one, first), (other, second) in itertools.combinations(parts, 2):
        assert one is other or not meet(first, second), f"{one.attrib} overlaps {other.attrib}"
    for group in groups:
        assert not any(meet(*pair) for pair in itertools.combinations(map(text_box, group.iter(NS + "text")), 2))
    boxes = np.array([box for _, box in parts])
    assert boxes.min() >= 0 and (boxes[:, 2:] <= [float(seen.root.get(key)) for key in ("width", "height")]).all()

    passing, drawn = defaultdict(list), []
    for signal in seen.signals:
        steps = traced(signal)
        assert nx.is_tree(steps)
        for ends in steps.edges:
            step = *np.min(ends, axis=0), *np.max(ends, axis=0)
            assert not ((boxes[:, :2] < step[2:]) & (boxes[:, 2:] > step[:2])).all(axis=1).any(), "through a block"
        for point in steps:
            passing[point].append(sorted(steps[point]))
        dots = {(float(dot.get("cx")), float(dot.get("cy"))) for dot in signal.iter(NS + "circle")}
        assert dots == {point for point, degree in steps.degree if degree > 2}
        start = points(signal.find(NS + "polyline"))[0]
        tips = [point for point, degree in steps.degree if degree == 1 and point != start]
        drawn += [(touched(groups, start), touched(groups, tip)) for tip in tips]
    for (x, y), signals in passing.items():
        plain_crossing = [[(x - 10, y), (x + 10, y)], [(x, y - 10), (x, y + 10)]]
        assert len(signals) == 1 or sorted(signals) == plain_crossing, f"signals run together at {x}, {y}"
    wanted = [(graph.locate(a, output=True)[0], graph.locate(z, output=False)[0]) for a, z in graph.connections]
    wanted += [(graph.locate(source, output=True)[0], name) for name, source in graph.outputs.items()]
    assert sorted(drawn) == sorted(wanted)
    return seen


def touched(groups, point):
    around = point[0] - 8, point[1] - 1, point[0] + 8, point[1] + 1  # a Mux bar is thinner than its ports are apart
    (group,) = (group for group in groups if meet(outline(group), around))
    return group.get("data-block") or group.get("data-output")


def tangle(seed, count):
    chance = random.Random(seed)
    kinds = [
        lambda: b.Gain(chance.choice([2, 0.001234, "k_long"])),
        lambda: b.Sum(chance.choice(["+", "+-", "++-", "+-+-+"])),
        lambda: b.Integrator(reset=chance.choice(["none", "rising"])),
        lambda: b.TransferFunction([1, 2], [1, 3, 5]),
        lambda: b.Mux(chance.randint(2, 5)),
        lambda: b.Demux(3),
        lambda: b.Tank(1),
        b.Step,
        b.Switch,
        b.Product,
    ]
    diagram = bf.Diagram()
    for index in range(count):
        diagram.add(
            chance.choice(["b", "a_rather_long_name", "a name of several words "]) + str(index), chance.choice(kinds)()
        )
    sources = [f"{name}.{port}" for name, block in diagram.blocks.items() for port in block.output_ports()]
    for name, block in diagram.blocks.items():
        for port in block.input_ports():
            diagram.connect(chance.choice(sources), f"{name}.{port}")
    for index in range(3):
        diagram.output(f"y{index}", chance.choice(sources))
    return diagram


def loop():
    return sketch(
        "step>error.in1 error>plant>sensor>error.in2",
        "y=plant",
        step=b.Step(),
        error=b.Sum("+-"),
        plant=b.TransferFunction([2, 0], [1, -3, 0.5]),
        sensor=b.Gain(4),
    )


@pytest.mark.parametrize("name", bundled.names())
def test_every_level_of_a_bundled_model_is_readable(name):
    levels = [bf.load(name)]
    for level in levels:
        assert_readable(level)
        levels += [inner for block in level.blocks.values() if (inner := contents(block)) is not None]


@pytest.mark.parametrize(("seed", "count"), list(enumerate([1, 2, 3, 5, 8, 12, 30])))
def test_a_random_diagram_is_readable(seed, count):
    assert_readable(tangle(seed, count))


@pytest.mark.parametrize(("seed", "spread"), list(enumerate([0, 1e-3, 60, 300, 900, 1e14])))
def test_any_stored_positions_give_a_readable_picture(seed, spread):
    diagram, chance = tangle(seed, 14), random.Random(seed)
    for name in list(diagram.blocks)[3:]:
        x, y = chance.uniform(-spread, spread), chance.uniform(-spread, spread)
        diagram.positions[name] = [x, y, x + chance.choice([-30, 0, 5, 30, 200]), y + chance.choice([0, 30, 200])]
    assert_readable(diagram)


def test_every_block_type_with_defaults_has_a_clear_symbol():
    diagram = bf.Diagram()
    for name, kind in TYPES.items():
        if kind.__module__.startswith("blockflow.") and all(s.default is not REQUIRED for s in kind.settings.values()):
            diagram.add(name, kind())
    assert len(assert_readable(diagram).blocks) > 30


def test_a_loop_runs_left_to_right_and_returns_below():
    seen = assert_readable(loop())
    step, error, plant, sensor = map(seen.box, ("step", "error", "plant", "sensor"))
    assert step[2] < error[0] and error[2] < plant[0]
    assert step[1] + step[3] == error[1] + error[3] == plant[1] + plant[3]
    assert sensor[1] > plant[3] and seen.faces_left("sensor")


def test_blocks_have_their_familiar_symbols():
    diagram = loop()
    diagram.add("x", b.Integrator())
    diagram.add("tank", b.Tank(1))
    seen = Seen(svg(diagram))
    assert seen.words("plant") == ["2s", "s² − 3s + 0.5", "plant"]
    assert seen.words("x") == ["1", "s", "x"]
    assert len(points(seen.blocks["sensor"].find(NS + "polygon"))) == 3 and "4" in seen.words("sensor")
    assert seen.blocks["error"].find(NS + "circle") is not None
    assert {"Tank", "inflow", "level"} <= set(seen.words("tank"))


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (b.TransferFunction([-1, "a + b"], ["m", 0, -1]), ["−s + (a + b)", "m·s² − 1"]),
        (b.ZeroPole(zeros=[2], poles=[0, -3], gain=5), ["5·(s − 2)", "s(s + 3)"]),
        (b.ZeroPole(poles=[-1], pole_pairs=[[-1, 2]]), ["num(s)", "den(s)"]),
        (b.LeadLag(lead=2, lag="T", gain=3), ["3·(2s + 1)", "T·s + 1"]),
        (b.DiscreteTransferFunction([1], [1, -0.5], period=1), ["1", "z − 0.5"]),
        (b.TransferFunction("k / m", [1, 0]), ["k / m", "s"]),
        (b.Gain(-2.5e-10), ["−2.5e−10"]),
    ],
)
def test_formulas_are_written_as_in_a_textbook(block, words):
    assert Seen(svg(sketch("", "", g=block))).words("g") == [*words, "g"]


def test_each_sign_of_a_sum_stands_at_its_own_wire():
    for signs in ("+-", "-+", "++-", "-++", "+-++"):
        sources = {f"s{index}": b.Step() for index in range(len(signs))}
        wires = " ".join(f"s{index}>total.in{index + 1}" for index in range(len(signs)))
        seen = Seen(svg(sketch(wires, "total", total=b.Sum(signs), **sources)))
        marks = [(t.text, float(t.get("x")), float(t.get("y")) - 4) for t in seen.blocks["total"].iter(NS + "text")]
        for index, sign in enumerate(signs):
            (signal,) = (g for g in seen.signals if g.get("data-signal") == f"s{index}.out")
            x, y = points(signal.find(NS + "polyline"))[-1]
            assert min(marks, key=lambda mark: np.hypot(mark[1] - x, mark[2] - y))[0] == sign.replace("-", "−")


def test_stored_positions_decide_the_arrangement_and_which_way_blocks_face():
    diagram = loop()
    places = {"step": (0, 200), "error": (100, 200), "plant": (300, 200), "sensor": (200, 50)}
    diagram.positions = {name: [x, y, x + 30, y + 30] for name, (x, y) in places.items()}
    seen = assert_readable(diagram)
    assert seen.box("sensor")[3] < seen.box("plant")[1] and seen.faces_left("sensor")
    assert sorted(places, key=seen.box) == ["step", "error", "sensor", "plant"]


def test_a_picture_is_the_same_every_time_and_leaves_the_diagram_alone():
    diagram = tangle(7, 8)
    assert svg(diagram) == svg(tangle(7, 8)) and diagram == tangle(7, 8)


def test_faulty_wiring_is_drawn_and_listed():
    diagram = sketch("a>g b>g nobody>g a>g.nothing", "y=lost", a=b.Step(), b=b.Step(), g=b.Gain(1), idle=b.Gain(2))
    seen = Seen(svg(diagram))
    assert [signal.get("data-signal") for signal in seen.signals] == ["a.out"]
    assert [name for name, group in seen.blocks.items() if group.get("data-highlight")] == ["g"]
    for words in ("already fed", "'nobody'", "'nothing'", "'lost'"):
        assert any(words in text for text in seen.texts)


def test_an_empty_diagram_draws():
    assert not Seen(svg(bf.Diagram())).blocks and bf.Diagram().draw().png().startswith(b"\x89PNG")


def nested():
    inner = sketch("u>k", "y=k", b.Subsystem(), u=b.Input(), k=b.Gain(2))
    outer = sketch("u>in/ner", "y=in/ner", b.Subsystem(), u=b.Input(), **{"in/ner": inner})
    return sketch("step>outer", "y=outer deep=outer/in/ner/k", step=b.Step(), outer=outer)


def test_subsystems_and_composites_open():
    diagram = nested()
    top = Seen(svg(diagram))
    assert [g.get("data-subsystem") for g in top.blocks.values()] == [None, "outer"]
    assert len(top.signals) == 3  # one of them is recorded from deep inside
    assert svg(diagram, "outer/in/ner") == svg(diagram, ("outer", "in/ner"))
    assert list(Seen(svg(diagram, "outer/in/ner")).blocks) == ["u", "k"]
    assert "governor" in Seen(bf.load("hydro_unit").draw(subsystem="turbine").svg()).blocks


@pytest.mark.parametrize(("where", "words"), [("outr", "did you mean 'outer'"), ("step", "subsystem"), (3, "path")])
def test_a_wrong_subsystem_is_refused(where, words):
    with pytest.raises(bf.BlockflowError, match=words):
        nested().draw(subsystem=where)


@pytest.mark.parametrize(("where", "marked"), [((), "outer"), (("outer",), "in/ner"), (("outer", "in/ner"), "k")])
def test_a_highlighted_path_marks_the_block_that_holds_it(where, marked):
    seen = Seen(svg(nested(), where, "outer/in/ner/k"))
    assert [name for name, group in seen.blocks.items() if group.get("data-highlight")] == [marked]


@pytest.mark.parametrize("name", AWKWARD)
def test_names_stay_text(name):
    diagram = bf.Diagram(name)
    diagram.output(name, diagram.add(name, b.Step()))
    seen = assert_readable(diagram)
    assert seen.texts == [name, name] and not list(seen.root.iter(NS + "script"))
    # The PNG has ink at both ends of the name as typed, which typeset or dropped text would not.
    image = matplotlib.image.imread(io.BytesIO(diagram.draw().png()))
    left, top, right, bottom = (round(2 * edge) for edge in text_box(seen.blocks[name].find(NS + "text")))
    inked = np.flatnonzero((image[top:bottom, : right + 8, 0] < 0.6).any(axis=0))
    assert inked[[0, -1]] == pytest.approx([left, right], abs=7)


def test_characters_that_xml_cannot_hold_are_spelled_out():
    diagram = sketch("", "", **{"a\x00\ud800": b.Step(), "two\nlines 水": b.Step()})
    assert list(Seen(svg(diagram)).blocks) == [r"a\x00\ud800", "two\nlines 水"]
    assert diagram.draw().png().startswith(b"\x89PNG")


def test_draw_writes_both_formats_and_shows_in_a_notebook(tmp_path):
    diagram = loop()
    picture = diagram.draw(tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text("utf-8") == picture._repr_svg_() == diagram._repr_svg_()
    diagram.draw(tmp_path / "a.PNG")
    assert matplotlib.image.imread(tmp_path / "a.PNG").shape[1::-1] == tuple(2 * side for side in picture.size)
    with pytest.raises(bf.BlockflowError, match=r"\.svg or \.png"):
        diagram.draw(tmp_path / "a.gif")


def test_too_many_blocks_are_refused():
    diagram = sketch("", "", **{f"b{index}": b.Step() for index in range(MOST_BLOCKS + 1)})
    with pytest.raises(bf.BlockflowError, match="group some into subsystems"):
        diagram.draw()
    assert diagram._repr_svg_() is None


def test_the_command_draws_a_subsystem(tmp_path, capsys):
    assert main(["draw", "hydro_unit", "--out", str(tmp_path / "t.svg"), "--subsystem", "turbine"]) == 0
    assert "servo" in Seen((tmp_path / "t.svg").read_text("utf-8")).blocks
    assert main(["draw", "hydro_unit", "--out", str(tmp_path / "u.svg"), "--subsystem", "turbin"]) == 1
    assert "did you mean 'turbine'" in capsys.readouterr().err and not (tmp_path / "u.svg").exists()
