"""100 tanks in a row from 400 basic blocks, h' = inflow − 0.5·√h, for 200 s: 201 rows of every level."""

import functools

import numba
import numpy as np
from scipy.integrate import odeint, solve_ivp

import blockflow as bf
from blockflow.blocks import Constant, Gain, Integrator, Sqrt, Sum

from .measure import ATOL, RTOL, contest, installed, versus

TANKS, TIMES = 100, np.arange(201.0)


def diagram(tanks, recorded=None):
    built = bf.Diagram("cascade")
    inflow = built.add("inflow", Constant(1))
    for i in range(tanks):
        net, level = built.add(f"net{i}", Sum("+-")), built.add(f"level{i}", Integrator(1))
        built.connect(inflow, net.in1)
        inflow = built.add(f"outflow{i}", Gain(0.5))
        built.connect(net, level, built.add(f"root{i}", Sqrt()), inflow, net.in2)
        if recorded is None or i < recorded:
            built.output(f"h{i}", level)
    return built


@numba.njit
def by_hand(t, h):
    rates, inflow = np.empty(len(h)), 1.0
    for i in range(len(h)):
        outflow = 0.5 * np.sqrt(h[i])
        rates[i], inflow = inflow - outflow, outflow
    return rates


@functools.cache
def exact():
    return solve_ivp(by_hand, (0, 200), np.ones(TANKS), "DOP853", rtol=1e-12, atol=1e-14, dense_output=True).sol


def reference(times=TIMES):
    return exact()(times).T


def ours(solver, rtol=RTOL):
    model = diagram(TANKS).compile()
    return lambda: (
        np.array([*model.simulate(200, output_step=1, solver=solver, rtol=rtol, atol=rtol / 100).signals.values()]).T
    )


def with_odeint(rtol=RTOL):
    return lambda: odeint(by_hand, np.ones(TANKS), TIMES, rtol=rtol, atol=rtol / 100, tfirst=True)


def with_pathsim():
    from pathsim import Connection, Simulation, blocks, solvers

    inflow, scope = blocks.Constant(1), blocks.Scope()
    parts, wires = [inflow, scope], []
    for i in range(TANKS):
        net, level, root, outflow = blocks.Adder("+-"), blocks.Integrator(1.0), blocks.Sqrt(), blocks.Amplifier(0.5)
        wires += [Connection(inflow, net[0]), Connection(net, level), Connection(level, root, scope[i])]
        wires += [Connection(root, outflow), Connection(outflow, net[1])]
        parts, inflow = [*parts, net, level, root, outflow], outflow
    tolerances = {"tolerance_lte_rel": RTOL, "tolerance_lte_abs": ATOL}
    simulation = Simulation(parts, wires, Solver=solvers.RKDP54, log=False, **tolerances)

    def work():
        simulation.run(200, reset=True)
        times, data = scope.read()
        return times[times <= 200], data.T[times <= 200]

    return work


def with_bdsim():
    import bdsim

    simulator = bdsim.BDSim(banner=False, toolboxes=False, sysargs=False, graphics=False, progress=False, quiet=True)
    built = simulator.blockdiagram()
    inflow = built.CONSTANT(1)
    for _ in range(TANKS):
        net, level, root, outflow = built.SUM("+-"), built.INTEGRATOR(x0=1), built.POW(0.5), built.GAIN(0.5)
        for source, target in ((inflow, net[0]), (net, level), (level, root), (root, outflow), (outflow, net[1])):
            built.connect(source, target)
        inflow = outflow
    built.compile(verbose=False)

    def work():
        out = simulator.run(built, T=200, solver="RK45", solver_args={"rtol": RTOL, "atol": ATOL})
        return out.t, out.x

    return work


def main():
    entries = {f"blockflow {solver}": ours(solver) for solver in ("auto", "numba-rk45")}
    entries["numba + odeint"] = with_odeint()
    if installed("pathsim"):
        entries["PathSim RKDP54"] = with_pathsim()
    if installed("bdsim"):
        entries["bdsim RK45"] = with_bdsim()
    scores = contest(entries, reference)
    versus("numba-rk45 over odeint", scores["blockflow numba-rk45"], scores["numba + odeint"], at_most=1)
