"""Random linear diagrams against scipy.signal, and changes of form that must change nothing."""

import functools
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

import blockflow as bf
from blockflow import blocks

PERIOD, STOP, JUMP = 0.1, 3, 1
each_seed = pytest.mark.parametrize("seed", range(12))
each_kind = pytest.mark.parametrize("sampled", [False, True], ids=["continuous", "sampled"])


def continuous_part(rng):
    """A block, and its numerator and denominator."""
    gain, lead, lag = rng.uniform(-1.5, 1.5), *rng.uniform(0.3, 2, 2)
    poles = -rng.uniform(0.3, 4, rng.integers(1, 4))
    zeros = rng.uniform(-2, 2, rng.integers(len(poles) + 1))
    fraction = signal.zpk2tf(zeros, poles, gain)
    choices = [
        (blocks.Gain(gain), ([gain], [1])),
        (blocks.Integrator(), ([1], [1, 0])),
        (blocks.Lag(lag, gain), ([gain], [lag, 1])),
        (blocks.LeadLag(lead, lag), ([lead, 1], [lag, 1])),
        (blocks.Derivative(lag, initial_input=0), ([1, 0], [lag, 1])),
        (blocks.PID(gain, lead), ([gain, lead], [1, 0])),
        (blocks.TransferFunction(*fraction), fraction),
        (blocks.ZeroPole(zeros, poles, gain), fraction),
        (blocks.StateSpace(*signal.tf2ss(*fraction)), fraction),
    ]
    return choices[rng.integers(len(choices))]


def sampled_part(rng):
    gain, steps = rng.uniform(-1.5, 1.5), rng.integers(1, 4)
    poles = rng.uniform(-0.7, 0.7, rng.integers(1, 4))
    zeros = rng.uniform(-1, 1, rng.integers(len(poles) + 1))
    fraction = signal.zpk2tf(zeros, poles, gain)
    choices = [
        (blocks.Gain(gain), ([gain], [1])),
        (blocks.UnitDelay(PERIOD), ([1], [1, 0])),
        (blocks.DiscreteDelay(steps, PERIOD), ([1], [1] + [0] * steps)),
        (blocks.DiscreteIntegrator(PERIOD), ([PERIOD], [1, -1])),
        (blocks.DiscretePID(gain, 1, period=PERIOD), ([gain, PERIOD - gain], [1, -1])),
        (blocks.DiscreteTransferFunction(*fraction, PERIOD), fraction),
        (blocks.DiscreteZeroPole(zeros, poles, gain, period=PERIOD), fraction),
        (blocks.DiscreteStateSpace(*signal.tf2ss(*fraction), period=PERIOD), fraction),
    ]
    return choices[rng.integers(len(choices))]


@dataclass
class Network:
    """Parts that are each fed a weighted sum of a step and of other parts, with feedback."""

    blocks: dict
    wires: list
    outputs: dict
    matrices: tuple


@functools.cache
def network(seed, sampled):
    rng = np.random.default_rng([seed, sampled])
    count = rng.integers(3, 8)
    parts, fractions = zip(*((sampled_part if sampled else continuous_part)(rng) for _ in range(count)), strict=True)
    a, b, c, d = (linalg.block_diag(*each) for each in zip(*(signal.tf2ss(*f) for f in fractions), strict=True))
    weights = rng.uniform(-1, 1, (count, count)) * (rng.random((count, count)) < 0.5)
    if sampled:  # a loop of sampled blocks needs a delay in it
        weights[:, np.diag(d) != 0] = np.tril(weights, -1)[:, np.diag(d) != 0]
    weights /= max(1, 2 * np.linalg.norm(d @ weights, 2))  # which keeps algebraic loops well posed
    drive = rng.uniform(0.5, 1, (count, 1))

    contents, wires = {"step": blocks.Step(JUMP, 1, -0.5)}, []
    for i, part in enumerate(parts):
        feeds = [("step", drive[i, 0])] + [(f"part{j}", weights[i, j]) for j in np.flatnonzero(weights[i])]
        contents |= {f"part{i}": part, f"sum{i}": blocks.Sum("+" * len(feeds))}
        wires.append((f"sum{i}", f"part{i}"))
        for k, (source, weight) in enumerate(feeds, 1):
            contents[f"weight{i}_{k}"] = blocks.Gain(weight)
            wires += [(source, f"weight{i}_{k}"), (f"weight{i}_{k}", f"sum{i}.in{k}")]

    closed_c, closed_d = (np.linalg.solve(np.eye(count) - d @ weights, right) for right in (c, d @ drive))
    matrices = a + b @ weights @ closed_c, b @ (drive + weights @ closed_d), closed_c, closed_d
    return Network(contents, wires, {f"y{i}": f"part{i}" for i in range(count)}, matrices)


def drawn(contents, wires, outputs):
    diagram = bf.Diagram(simulation={"stop": STOP, "output_step": PERIOD})
    for name, block in contents.items():
        diagram.add(name, block)
    for wire in wires:
        diagram.connect(*wire)
    for name, source in outputs.items():
        diagram.output(name, source)
    return diagram


@functools.cache
def plain_result(seed, sampled):
    net = network(seed, sampled)
    return drawn(net.blocks, net.wires, net.outputs).simulate()


def table(result):
    return np.column_stack([result[name] for name in sorted(result)])


@each_seed
def test_continuous_diagrams_agree_with_scipy(seed):
    result = plain_result(seed, False)
    u = np.where(result.t < JUMP, 1, -0.5)
    expected = signal.lsim(network(seed, False).matrices, u, result.t, interp=False)[1]
    assert_allclose(table(result), expected, atol=2e-5 * np.abs(expected).max())


@each_seed
def test_sampled_diagrams_agree_with_scipy(seed):
    result = plain_result(seed, True)
    expected = signal.dlsim((*network(seed, True).matrices, PERIOD), np.where(result.t < JUMP, 1, -0.5))[1]
    assert_allclose(table(result), expected, atol=1e-12 * np.abs(expected).max())


@each_seed
@each_kind
def test_the_order_of_blocks_and_wires_changes_nothing(seed, sampled):
    net, rng = network(seed, sampled), np.random.default_rng(seed)
    contents = {name: net.blocks[name] for name in rng.permutation(list(net.blocks)).tolist()}
    assert drawn(contents, rng.permutation(net.wires).tolist(), net.outputs).simulate() == plain_result(seed, sampled)


@each_seed
@each_kind
def test_wrapping_blocks_in_a_subsystem_changes_nothing(seed, sampled):
    net, rng = network(seed, sampled), np.random.default_rng(seed)
    box, wires = blocks.Subsystem(), []
    for name, block in net.blocks.items():
        if rng.random() < 0.5:
            box.add(name, block)
            box.output(f"from_{name}", name)

    def outside(source):
        return f"box.from_{source}" if source in box.blocks else source

    for i, (source, target) in enumerate(net.wires):
        if target.partition(".")[0] not in box.blocks:
            wires.append((outside(source), target))
        elif source in box.blocks:
            box.connect(source, target)
        else:
            box.connect(box.add(f"wire{i}", blocks.Input()), target)
            wires.append((source, f"box.wire{i}"))
    contents = {name: block for name, block in net.blocks.items() if name not in box.blocks} | {"box": box}
    result = drawn(contents, wires, {name: outside(source) for name, source in net.outputs.items()}).simulate()
    # New paths put the states in a new order, and so change the rounding inside the solver.
    expected = table(plain_result(seed, sampled))
    assert_allclose(table(result), expected, rtol=0, atol=0 if sampled else 1e-9 * np.abs(expected).max())


@each_seed
@each_kind
def test_saving_and_loading_changes_nothing(seed, sampled, tmp_path):
    net = network(seed, sampled)
    diagram = drawn(net.blocks, net.wires, net.outputs)
    diagram.save(tmp_path / "network.json")
    loaded = bf.load(tmp_path / "network.json")
    assert loaded == diagram
    assert loaded.simulate() == plain_result(seed, sampled)
