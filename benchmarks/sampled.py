"""A 1 kHz PI loop on a DC motor for 10 s. The reference is the exact discrete model."""

import functools

import numba
import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import cont2discrete

import blockflow as bf
from blockflow.blocks import Constant, DCMotor, DiscreteTransferFunction, Sum

from .measure import ATOL, RTOL, contest, installed, versus

PERIOD, TICKS, KP, KI = 1e-3, 10_000, 20.0, 100.0
A, B = np.array([[-1 / 0.03, -0.01 / 0.03], [1.0, -10.0]]), np.array([[1 / 0.03], [0.0]])  # current and speed
ROWS = np.arange(0, TICKS + 1, 10)


def loop(advance):
    """The speed at each tick, given how the motor moves over one."""
    state, integral, speeds = np.zeros(2), 0.0, [0.0]
    for _ in range(TICKS):
        error = 1 - state[1]
        state = advance(state, KP * error + integral)
        integral += KI * PERIOD * error
        speeds.append(state[1])
    return np.array(speeds)


@functools.cache
def exact():
    a, b, *_ = cont2discrete((A, B, np.eye(2), np.zeros((2, 1))), PERIOD)
    return loop(lambda state, voltage: a @ state + b[:, 0] * voltage)


def reference(times=ROWS * PERIOD):
    return exact()[np.round(times / PERIOD).astype(int)]


def ours():
    diagram = bf.Diagram("sampled")
    error = diagram.add("error", Sum("+-"))
    motor = diagram.add("motor", DCMotor(1, 0.03, 0.01, 0.01, 0.01, 0.1))
    control = diagram.add("control", DiscreteTransferFunction([KP, KI * PERIOD - KP], [1, -1], PERIOD))
    diagram.connect(diagram.add("wanted", Constant(1)), error.in1)
    diagram.connect(motor.speed, error.in2)
    diagram.connect(error, control, motor.voltage)
    diagram.output("speed", motor.speed)
    model = diagram.compile()
    return lambda: model.simulate(10, output_step=0.01)["speed"]


@numba.njit
def by_hand(t, state, voltage):
    return np.array([(voltage - state[0] - 0.01 * state[1]) / 0.03, state[0] - 10 * state[1]])


def with_solve_ivp():
    def advance(state, voltage):
        return solve_ivp(by_hand, (0, PERIOD), state, args=(voltage,), rtol=RTOL, atol=ATOL).y[:, -1]

    return lambda: loop(advance)[ROWS]


def with_pathsim():
    from pathsim import Connection, Simulation, blocks, solvers

    def work():
        integral = [0.0]

        def pi(error):
            voltage = KP * error + integral[0]
            integral[0] += KI * PERIOD * error
            return voltage

        wanted, error, control, scope = (
            blocks.Constant(1),
            blocks.Adder("+-"),
            blocks.Wrapper(pi, PERIOD),
            blocks.Scope(),
        )
        motor = blocks.StateSpace(A, B, np.array([[0.0, 1.0]]), np.zeros((1, 1)))
        wires = [Connection(wanted, error[0]), Connection(error, control), Connection(control, motor)]
        wires.append(Connection(motor, error[1], scope))
        options = {"Solver": solvers.RKDP54, "tolerance_lte_rel": RTOL, "tolerance_lte_abs": ATOL}
        Simulation([wanted, error, control, motor, scope], wires, dt=PERIOD, log=False, **options).run(10)
        times, data = scope.read()
        on_tick = (abs(times / PERIOD - np.round(times / PERIOD)) < 1e-6) & (times <= 10)
        return times[on_tick], data[0][on_tick]

    return work


def main():
    entries = {"blockflow auto": ours(), "numba + solve_ivp at each tick": with_solve_ivp()}
    if installed("pathsim"):
        entries["PathSim RKDP54"] = with_pathsim()
    scores = contest(entries, reference)
    if "PathSim RKDP54" in scores:
        versus("auto, times as fast as PathSim", scores["blockflow auto"], scores["PathSim RKDP54"], at_least=300)
