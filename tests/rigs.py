"""One block on a bench, and the eigenvalues of a model."""

import numpy as np

import blockflow as bf
from blockflow.blocks import Constant


def rig(block, outputs, **inputs):
    """A diagram of `block`, named "block", fed by numbers or source blocks and recording the ports in `outputs`."""
    diagram = bf.Diagram()
    diagram.add("block", block)
    for port, source in inputs.items():
        diagram.connect(diagram.add(port, Constant(source) if np.isscalar(source) else source), f"block.{port}")
    for port in outputs.split():
        diagram.output(port, f"block.{port}")
    return diagram


def eigenvalues(model, parameters=None):
    """Those of the model's Jacobian at its start, by central differences."""
    probe = model.probe(parameters)
    x = np.array(probe.state)
    columns = [np.array(probe.derivative(x + h)) - np.array(probe.derivative(x - h)) for h in 1e-6 * np.eye(len(x))]
    return np.linalg.eigvals(np.transpose(columns) / 2e-6)


def nearest(values, target):
    return values[np.argmin(abs(values - target))]
