"""Whole diagrams in a line or two."""

import blockflow as bf

ADAPTIVE = ["LSODA", "Radau", "BDF", "RK45", "DOP853", "RK23", "numba-rk45", "numba-stiff"]
FAMILIES = ["LSODA", "Radau", "numba-rk45", "numba-stiff"]  # one of each way that steps reach the engine


def sketch(wires, outputs, into=None, /, **blocks):
    """`wires` is like "a>b>c d>c.reset", and `outputs` like "a y=c.out"."""
    diagram = bf.Diagram("sketch") if into is None else into
    for name, block in blocks.items():
        diagram.add(name, block)
    for chain in wires.split():
        diagram.connect(*chain.split(">"))
    for output in outputs.split():
        diagram.output(output.partition("=")[0], output.rpartition("=")[2])
    return diagram
