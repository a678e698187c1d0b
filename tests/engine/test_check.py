import numpy as np
import pytest
from sketch import sketch

import blockflow as bf
from blockflow import blocks as b


def refusal(diagram):
    with pytest.raises(bf.BlockflowError) as caught:
        diagram.compile()
    return str(caught.value)


def test_a_loop_takes_the_width_that_is_fed_into_it():
    diagram = sketch("u>e.in1 e>x>k>e.in2", "x", u=b.Constant(1), e=b.Sum("+-"), x=b.Integrator(), k=b.Gain([1, 2, 4]))
    result, rates = diagram.simulate(2), np.array([1, 2, 4])
    assert result["x"] == pytest.approx((1 - np.exp(-np.outer(result.t, rates))) / rates, abs=1e-5)


def test_widths_that_differ_are_named():
    diagram = sketch("a>s.in1 c>s.in2", "s", a=b.Constant([1, 2]), c=b.Constant([1, 2, 3]), s=b.Sum("++"))
    assert "a.out (width 2) cannot feed s.in1 (width 3)" in refusal(diagram)


def test_a_signal_cannot_grow_round_a_loop():
    assert "wider" in refusal(sketch("u>m.in1 m>x>m.in2", "x", u=b.Clock(), m=b.Mux(2), x=b.Integrator()))


def test_a_unit_is_carried_through_generic_blocks_and_routing():
    blocks = {"q": b.Constant(1), "up": b.Tank(1), "m": b.Mux(2), "pick": b.Selector([1]), "s": b.Saturation(0, 1)}
    diagram = sketch("q>up q>m.in1 up.level>m.in2 m>pick>s", "s", **blocks)
    assert diagram.simulate(1).units["s"] == "m"
    assert "s.out (m) cannot feed down.inflow (m³/s)" in refusal(sketch("s>down", "", diagram, down=b.Tank(1)))


def test_a_convertible_unit_comes_with_its_conversion():
    assert "multiply by 0.001" in refusal(sketch("q>tank", "", q=b.Constant(1, "l/s"), tank=b.Tank(1)))


def test_different_units_cannot_be_added():
    assert "beside" in refusal(sketch("a>s.in1 c>s.in2", "", a=b.Constant(1, "m"), c=b.Constant(1, "V"), s=b.Sum("++")))


@pytest.mark.parametrize(
    ("wires", "words"),
    [
        ("u>tnak", "did you mean 'tank'"),
        ("u>tank.inflo", "did you mean 'inflow'"),
        ("u>tank.level", "is not an input"),
        ("tank>u", "several outputs"),
        ("tank.level>u", "u has no input"),
    ],
)
def test_a_wrong_wire_is_named(wires, words):
    assert words in refusal(sketch(wires, "", u=b.Constant(1), tank=b.Tank(1)))


def test_a_long_chain_needs_no_recursion():
    gains = {f"k{i}": b.Gain(-1) for i in reversed(range(3001))}
    diagram = sketch("u>" + ">".join(f"k{i}" for i in range(3001)), "k3000", u=b.Constant([2, 3]), **gains)
    assert diagram.simulate(1)["k3000"][0].tolist() == [-2, -3]
