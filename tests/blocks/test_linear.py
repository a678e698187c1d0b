import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import rig
from scipy import signal, special

import blockflow as bf
from blockflow.blocks import Constant, StateSpace, Sum, TransferFunction, ZeroPole

FRACTION = [2, 1, 3], [1, 2, 5, 4]
MATRICES = [[-1.0, 2], [-3, -1]], [[1, 0], [0.5, 2]], [[1, 0], [0, 1], [1, -1]], [[0, 0], [0, 1], [2, 0]]


def step_response(block, stop=5, height=1):
    result = rig(block, "out", **{"in": height}).simulate(stop=stop, output_step=stop / 100)
    return result.t, result["out"]


@pytest.mark.parametrize("fraction", [FRACTION, ([3, 1], [2, 1]), ([1], [1, 0, 4]), ([1, 1], [1, -0.2, 0])])
def test_transfer_function_agrees_with_scipy(fraction):
    t, y = step_response(TransferFunction(*fraction))
    assert_allclose(y, signal.step(fraction, T=t)[1], atol=2e-5, rtol=2e-5)


def test_leading_zeros_and_a_plain_gain_are_allowed():
    assert_allclose(step_response(TransferFunction([0, 0, 3], [0, 2]))[1], 1.5)
    assert_allclose(step_response(TransferFunction([0], [1, 1]))[1], 0)


def test_transfer_function_works_on_each_element_of_a_vector():
    t, y = step_response(TransferFunction([1], [1, 2, 1]), height=Constant([1, -2, 3]))
    assert_allclose(y, np.outer(1 - (1 + t) * np.exp(-t), [1, -2, 3]), atol=2e-5)


@pytest.mark.parametrize("speed", [1e-4, 1e3, 1e7])
@pytest.mark.parametrize(("gain", "height"), [(1, 1), (1e-9, 1), (1e9, 1), (1e6, 1e-6)])
@pytest.mark.parametrize("kind", [TransferFunction, ZeroPole, StateSpace])
def test_badly_scaled_systems_are_right_at_default_tolerances(kind, speed, gain, height):
    system = signal.ZerosPolesGain([], [-speed] * 6, gain * speed**6)
    t, y = step_response(kind(system), stop=20 / speed, height=height)
    assert_allclose(y / (gain * height), special.gammainc(6, speed * t), atol=2e-5)


@pytest.mark.parametrize("kind", [TransferFunction, ZeroPole, StateSpace])
def test_poles_nine_decades_apart(kind):
    poles = np.array([-1e-3, -1, -1e3, -1e6])
    t, y = step_response(kind(signal.ZerosPolesGain([-0.01], poles, 1e8)), stop=4000)
    residues = [1e8 * (p + 0.01) / p / np.prod(p - poles[poles != p]) for p in poles]
    assert_allclose(y, 1 + np.exp(np.outer(t, poles)) @ residues, atol=2e-5)


def test_state_space_in_a_badly_scaled_canonical_form():
    t, y = step_response(StateSpace(signal.TransferFunction([1e16], np.poly([-1e4] * 4)).to_ss()), stop=2e-3)
    assert_allclose(y, special.gammainc(4, 1e4 * t), atol=2e-5)


@pytest.mark.parametrize("kind", [TransferFunction, ZeroPole])
def test_an_elliptic_filter_of_high_order(kind):
    zeros, poles, gain = signal.ellip(9, 1, 60, 2e4, analog=True, output="zpk")
    t, y = step_response(kind(signal.ZerosPolesGain(zeros, poles, gain)), stop=3e-3)
    residues = [gain * np.prod(p - zeros) / p / np.prod(p - poles[poles != p]) for p in poles]
    assert_allclose(y, 1 + (np.exp(np.outer(t, poles)) @ residues).real, atol=5e-5)


def test_complex_roots_may_be_typed_as_numbers_or_as_pairs(tmp_path):
    block = ZeroPole([-3], [-1 + 2j, -0.5, -1 - 2j], 4)
    assert block == ZeroPole([-3], [-0.5], 4, pole_pairs=[[-1, 2]])
    rig(block, "out", **{"in": 1}).save(tmp_path / "roots.json")
    result = bf.load(tmp_path / "roots.json").simulate(stop=5, output_step=0.1)
    assert_allclose(result["out"], signal.step(([-3], [-1 + 2j, -0.5, -1 - 2j], 4), T=result.t)[1], atol=3e-5)


@pytest.mark.parametrize("kind", [TransferFunction, ZeroPole, StateSpace])
@pytest.mark.parametrize(
    "system",
    [
        signal.lti(*FRACTION),
        signal.lti(*FRACTION).to_zpk(),
        signal.lti(*FRACTION).to_ss(),
        control.tf(*FRACTION),
        control.ss(control.tf(*FRACTION)),
    ],
    ids=lambda system: type(system).__name__,
)
def test_systems_of_other_libraries_are_accepted(kind, system):
    t, y = step_response(kind(system))
    assert_allclose(y, signal.step(FRACTION, T=t)[1], atol=2e-5)


def test_state_space_with_several_inputs_and_outputs():
    t, y = step_response(StateSpace(*MATRICES, initial=[1, -1]), height=Constant([1, 2]))
    assert_allclose(y, signal.lsim(MATRICES, np.tile([1, 2], (len(t), 1)), t, X0=[1, -1])[1], atol=3e-5)


def test_a_matrix_of_transfer_functions_becomes_a_state_space():
    system = control.tf([[[1], [2]], [[3], [1, 0]]], [[[1, 1], [1]], [[1, 3], [1, 2]]])
    t, y = step_response(StateSpace(system), height=Constant([1, 2]))
    assert_allclose(y.T, [5 - np.exp(-t), 1 - np.exp(-3 * t) + 2 * np.exp(-2 * t)], atol=2e-5)


@pytest.mark.parametrize(
    ("block", "loops", "expected"),
    [
        (TransferFunction([1], [1, 1]), 0, lambda t: (1 - np.exp(-2 * t)) / 2),
        (ZeroPole([], [-1]), 0, lambda t: (1 - np.exp(-2 * t)) / 2),
        (StateSpace(-1, 1, 1), 0, lambda t: (1 - np.exp(-2 * t)) / 2),
        (TransferFunction([1, 0], [1, 1]), 1, lambda t: np.exp(-t / 2) / 2),
        (StateSpace(-1, 1, -1, 1), 1, lambda t: np.exp(-t / 2) / 2),
    ],
)
def test_feedback_is_an_algebraic_loop_only_with_feedthrough(block, loops, expected):
    diagram = rig(block, "out")
    diagram.connect(diagram.add("error", Sum("+-")), "block", "error.in2")
    diagram.connect(diagram.add("one", Constant(1)), "error.in1")
    model = diagram.compile()
    result = model.simulate(stop=3)
    assert len(model.loops) == loops
    assert_allclose(result["out"], expected(result.t), atol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TransferFunction([1, 0, 0], [1, 1]), "more zeros"),
        (lambda: TransferFunction([1], [0, 0]), "not zero"),
        (lambda: TransferFunction([], [1]), "numerator is empty"),
        (lambda: TransferFunction([1], [1e-300, 1e300]), "span more"),
        (lambda: TransferFunction([1], [1] * 1000), "order"),
        (lambda: TransferFunction(signal.dlti([1], [1, 0.5])), "use DiscreteTransferFunction"),
        (lambda: TransferFunction(control.ss(*MATRICES)), "several inputs"),
        (lambda: TransferFunction(control.tf(*FRACTION), numerator=[1]), "already gives numerator"),
        (lambda: TransferFunction(control.frd([1, 2], [1, 2])), "not a transfer function"),
        (lambda: ZeroPole([], [-1 + 1j]), "conjugate"),
        (lambda: ZeroPole([], [-1 - 1j]), "conjugate"),
        (lambda: ZeroPole(pole_pairs=[[1, 2, 3]]), "real, imaginary"),
        (lambda: ZeroPole([1, 2], [-1]), "more zeros"),
        (lambda: StateSpace([[1, 2]], 1, 1), "A must be square"),
        (lambda: StateSpace(np.eye(2), [1, 2, 3], [1, 0]), "B must"),
        (lambda: StateSpace(np.eye(2), [1, 2], [1]), "C must"),
        (lambda: StateSpace(np.eye(2), np.eye(2), np.eye(2), 1), "D must"),
        (lambda: StateSpace(np.eye(2), [1, 2], [1, 0], initial=[1, 2, 3]), "initial must"),
    ],
)
def test_bad_systems_are_refused(make, message):
    with pytest.raises(bf.BlockflowError, match=message):
        step_response(make())
