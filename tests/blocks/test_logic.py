import itertools
import operator

import numpy as np
import pytest
from benches import area, bench, trace, value
from numpy.testing import assert_array_equal

import blockflow as bf
from blockflow.blocks import (
    Assertion,
    Compare,
    CrossingCounter,
    Logic,
    MultiportSwitch,
    Pulse,
    Ramp,
    Sine,
    Square,
    Step,
    Stop,
    Switch,
    Table,
)

X = np.array([0.0, 1, 2])
COMPARISONS = dict(
    zip(
        (">", ">=", "<", "<=", "==", "!="),
        (operator.gt, operator.ge, operator.lt, operator.le, operator.eq, operator.ne),
        strict=True,
    )
)
EXACT = {"solver": "RK45", "rtol": 1e-3}


def run(block, source):
    diagram = bench(block, {"in": source})
    diagram.output("u", "to_in")
    return diagram.simulate(stop=5, output_step=1)


@pytest.mark.parametrize("symbol", COMPARISONS)
def test_comparisons_agree_with_python(symbol):
    assert_array_equal(value(Compare(symbol), {"in1": X, "in2": 1}), COMPARISONS[symbol](X, 1))
    _, y = trace(Compare(symbol, 1), {"in1": Table(X, X, "hold")}, stop=2, step=1)
    assert_array_equal(y, COMPARISONS[symbol](X, 1))


def test_a_brief_comparison_is_located():
    share = np.arccos(0.999) / np.pi
    assert area(Compare(">", 0.999), {"in1": Sine(1, 1)}, stop=10, **EXACT) == pytest.approx(10 * share, rel=1e-9)


def test_a_comparison_with_nothing_is_refused():
    with pytest.raises(bf.BlockflowError, match=r"block.*in2"):
        value(Compare(), {"in1": 1})


@pytest.mark.parametrize(("gate", "inverse", "rule"), [("and", "nand", all), ("or", "nor", any), ("xor", "xnor", None)])
def test_gates_follow_their_truth_tables(gate, inverse, rule):
    rows = np.array(list(itertools.product([0, 1, -0.3], repeat=3)))
    expected = np.array([rule(row) if rule else np.count_nonzero(row) % 2 == 1 for row in rows])
    inputs = dict(zip(("in1", "in2", "in3"), rows.T, strict=True))
    assert_array_equal(value(Logic(gate, 3), inputs), expected)
    assert_array_equal(value(Logic(inverse, 3), inputs), ~expected)


def test_not_is_true_until_its_input_leaves_zero():
    assert area(Logic("not"), {"in1": Ramp(-1, 0.3)}, stop=1, **EXACT) == pytest.approx(0.3, abs=1e-10)


@pytest.mark.parametrize("criterion", [">", ">=", "!="])
def test_a_switch_follows_its_criterion(criterion):
    y = value(Switch(1, criterion), {"if_true": 5, "condition": X, "if_false": 7})
    assert_array_equal(y, np.where(COMPARISONS[criterion](X, 1), 5, 7))


def test_a_switch_changes_at_the_crossing():
    inputs = {"if_true": 5, "condition": Ramp(), "if_false": 7}
    assert area(Switch(0.3), inputs, stop=1, **EXACT) == pytest.approx(0.3 * 7 + 0.7 * 5, abs=1e-10)


def test_a_multiport_switch_picks_by_the_whole_part_of_its_index():
    inputs = {"in1": 10, "in2": 20, "in3": 40}
    assert_array_equal(value(MultiportSwitch(3), {"index": [1, 2.9, 3], **inputs}), [10, 20, 40])
    assert area(MultiportSwitch(3, 0), {"index": Ramp(), **inputs}, stop=2.5, **EXACT) == pytest.approx(50, abs=1e-9)


def test_an_index_out_of_range_is_an_error_unless_told_otherwise():
    inputs = {"index": [0, 1e300], "in1": 10, "in2": 20}
    assert_array_equal(value(MultiportSwitch(outside="nearest"), inputs), [10, 20])
    assert_array_equal(value(MultiportSwitch(outside="last"), inputs), [20, 20])
    with pytest.raises(bf.BlockflowError, match=r"block.*index 3 picks none"):
        value(MultiportSwitch(), {**inputs, "index": 3})


@pytest.mark.parametrize(("direction", "expected"), [("either", 7), ("rising", 3), ("falling", 4)])
@pytest.mark.parametrize("source", [Sine(1, 1, 0.1), Square(1, 1), Pulse(1, 0.5, 1)], ids=repr)
def test_crossings_are_counted_by_direction(direction, expected, source):
    assert trace(CrossingCounter(direction), {"in": source}, stop=3.75, step=3.75)[1][-1] == expected


@pytest.mark.parametrize(
    ("criterion", "source", "end"),
    [
        ("rising", Sine(1, 0.4, np.pi / 2), 1.875),
        ("falling", Sine(1, 0.4, -np.pi / 2), 1.875),
        ("either", Sine(1, 0.4, np.pi / 2), 0.625),
        ("rising", Step(1.5), 1.5),
        ("rising", Step(1.5, -1, 1), 1.5),
        ("rising", Ramp(1, 0, [-3, -2.5]), 2.5),
        ("nonzero", Step(1.5, 0, -1), 1.5),
        ("nonzero", Step(0), 0),
    ],
)
def test_stop_ends_the_run_with_its_message(criterion, source, end):
    result = run(Stop("full {at last}", criterion), source)
    assert result.t[-1] == pytest.approx(end, abs=1e-10)
    assert "full {at last}" in result.message


def test_stop_ignores_a_falling_input():
    assert run(Stop(), Ramp(-1, 0, 1)).t[-1] == 5


@pytest.mark.parametrize(
    ("bounds", "source", "time"),
    [({}, Step(2.5, 1, 0), 2.5), ({"upper": 1.5}, Ramp(), 1.5), ({"lower": -1, "upper": 1}, Ramp([0, -2]), 0.5)],
)
def test_a_failed_assertion_says_where_when_and_why(bounds, source, time):
    with pytest.raises(bf.SimulationError, match=r"block.*too hot") as caught:
        run(Assertion("too hot", **bounds), source)
    assert caught.value.time == pytest.approx(time, abs=1e-10)


def test_an_assertion_allows_its_bounds():
    assert run(Assertion(lower=0, upper=1), Step()).t[-1] == 5
