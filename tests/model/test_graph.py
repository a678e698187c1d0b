import numpy as np
import pytest

import blockflow as bf
from blockflow.blocks import Constant, Gain, Integrator, Tank


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Integrator(inital=1), "unknown parameter 'inital'; did you mean 'initial'"),
        (lambda: Tank(), "needs a value for area"),
        (lambda: Tank(-1), "area must be above 0"),
        (lambda: Tank(1, area=2), "given twice"),
        (lambda: Gain(float("nan")), "NaN"),
        (lambda: Gain(True), "must be a number"),
        (lambda: Gain(10**400), "too large"),
        (lambda: Gain([]), "empty"),
        (lambda: Integrator(reset="raising"), "did you mean 'rising'"),
        (lambda: setattr(Gain(1), "gian", 2), "did you mean 'gain'"),
    ],
)
def test_a_wrong_parameter_is_refused_at_once(make, words):
    with pytest.raises(bf.BlockflowError, match=words):
        make()


def test_numpy_values_are_kept_as_plain_data():
    assert Gain(np.array([1, 2])) == Gain((1, 2)) != Gain([1, 3])
    assert repr(Gain(np.float32(0.5))) == "Gain(gain=0.5)"


def test_slips_in_building_are_explained():
    diagram, other = bf.Diagram(), bf.Diagram()
    tank = diagram.add("tank", Tank(1))
    for slip, words in [
        (lambda: diagram.add("tank", Tank(1)), "already a block"),
        (lambda: diagram.add("k", Gain), r"write Gain\(...\)"),
        (lambda: tank.levle, "did you mean 'level'"),
        (lambda: other.connect(tank, tank), "another diagram"),
        (lambda: diagram.connect(Gain(1), tank), "what add"),
    ]:
        with pytest.raises(bf.BlockflowError, match=words):
            slip()


def test_a_name_may_hold_dots_and_slashes_unless_it_is_ambiguous():
    diagram = bf.Diagram()
    diagram.connect(diagram.add("1.5 m/s", Constant(3)).out, diagram.add("k", Gain(2)))
    diagram.output("y", "k.out")
    assert diagram.simulate(1)["y"][0] == 6
    diagram.add("k.out", Constant(0))
    with pytest.raises(bf.BlockflowError, match="two different ports"):
        diagram.compile()


def test_a_copy_can_be_edited_alone():
    diagram = bf.load("hydro_unit")
    other = diagram.copy()
    assert other == diagram
    other.blocks["load"].time = 2
    other.parameters["H"] = 3
    assert diagram == bf.load("hydro_unit") != other
