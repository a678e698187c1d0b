"""Short runs of one block with a single output."""

import blockflow as bf
from blockflow.blocks import Constant, Integrator
from blockflow.declare import Block


def bench(block, inputs=None, parameters=None):
    """A diagram of `block`, named "block", fed by numbers, lists or source blocks, recording its output as "y"."""
    diagram = bf.Diagram(parameters=parameters)
    diagram.add("block", block)
    for port, source in (inputs or {}).items():
        fed = diagram.add(f"to_{port}", source if isinstance(source, Block) else Constant(source))
        diagram.connect(fed, f"block.{port}")
    if "out" in block.output_ports():
        diagram.output("y", "block")
    return diagram


def value(block, inputs=None, parameters=None):
    """The output at t = 0."""
    return bench(block, inputs, parameters).simulate(stop=1, output_step=1)["y"][0]


def trace(block, inputs=None, *, stop, step, **options):
    """Times and output."""
    result = bench(block, inputs).simulate(stop=stop, output_step=step, **options)
    return result.t, result["y"]


def area(block, inputs=None, *, stop, **options):
    """The integral of the output, with no rows or step limit to help the solver find its features."""
    diagram = bench(block, inputs)
    diagram.connect("block", diagram.add("area", Integrator()))
    diagram.output("area", "area")
    return diagram.simulate(stop=stop, output_step=stop, max_step=stop, **options)["area"][-1]
