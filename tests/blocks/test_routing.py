import pytest
from benches import bench, value
from numpy.testing import assert_array_equal

import blockflow as bf
from blockflow.blocks import Demux, Mux, Selector

SIX = [10, 11, 12, 13, 14, 15]


def split(block):
    diagram = bench(block, {"in": SIX})
    for port in block.output_ports():
        diagram.output(f"at_{port}", f"block.{port}")
    return [values[0].tolist() for values in diagram.simulate(stop=1).values()]


def test_mux_joins_scalars_and_vectors():
    assert_array_equal(value(Mux(3), {"in1": 1, "in2": [2, 3], "in3": 4}), [1, 2, 3, 4])


def test_demux_splits_equally_or_by_widths():
    assert split(Demux(6)) == SIX
    assert split(Demux()) == [SIX[:3], SIX[3:]]
    assert split(Demux(2, [1, 5])) == [10, SIX[1:]]
    assert split(Demux(3, [-1, 4, -1])) == [10, SIX[1:5], 15]


def test_selector_counts_from_zero_and_may_repeat():
    assert_array_equal(value(Selector([5, 0, 0]), {"in": SIX}), [15, 10, 10])
    assert value(Selector("n - 1"), {"in": SIX}, {"n": 3}) == 12


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (Demux(4), "width 6 cannot be split into 4"),
        (Demux(7), "width 6 cannot be split into 7"),
        (Demux(2, [2, 3]), r"widths \[2, 3\]"),
        (Demux(2, [6, -1]), "cannot be split"),
        (Demux(2, [6, 0]), "at least 1"),
        (Demux(2, [1, 2, 3]), "outputs is 2"),
        (Selector([6]), "no element 6"),
        (Selector([]), "empty"),
    ],
)
def test_widths_that_do_not_fit_are_refused(block, words):
    with pytest.raises(bf.BlockflowError, match=f"block.*{words}"):
        split(block)
