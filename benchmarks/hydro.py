"""The hydro unit for 59 s after its load step: 16 stiff states, 591 rows. Errors are in speed, gate and Vf."""

import functools
import math

import numba
import numpy as np
from scipy.integrate import odeint, solve_ivp

import blockflow as bf

from .measure import ATOL, RTOL, contest, installed, versus

TIMES = np.arange(591) / 10
WB, P0, RE = 100 * math.pi, 0.667, 1 / 0.6
RS, XL, XAD, XAQ, AT = 0.02, 0.08, 1.92, 1.02, 1 / 0.96518


def windings(xa, x1, x2, t1, t2):
    xb, xc = xa * (x1 - XL) / (xa + XL - x1), (x1 - XL) * (x2 - XL) / (x1 - x2)
    return xb, (xa + xb) / (WB * t1), xc, (xc + x1 - XL) / (WB * t2)


XFD, RFD, XKD, RKD = windings(XAD, 0.22, 0.15, 1.5, 0.02)
XK1, RK1, XK2, RK2 = windings(XAQ, 0.45, 0.18, 0.15, 0.02)
ANGLE = math.atan2(1.1 * P0, 1 + RS * P0)
ID, IQ = P0 * math.sin(ANGLE), P0 * math.cos(ANGLE)
VF0, PM0 = math.cos(ANGLE) + RS * IQ + 2 * ID, P0 + RS * P0**2
AD, AQ = VF0 - XAD * ID, -XAQ * IQ
MACHINE = [AD - XL * ID, AQ - XL * IQ, AD + XFD * VF0 / XAD, AD, AQ, AQ, 0, ANGLE]
START = np.array([*MACHINE, 1, VF0, VF0, PM0 / AT, 0, 0, PM0 / AT, PM0])


def equations(least, greatest):
    """The unit written out by hand, for numbers or for symbols."""

    def rates(x):
        dw, g, q = x[6], x[14], x[15]
        ad = (x[0] / XL + x[2] / XFD + x[3] / XKD) / (1 / XAD + 1 / XL + 1 / XFD + 1 / XKD)
        aq = (x[1] / XL + x[4] / XK1 + x[5] / XK2) / (1 / XAQ + 1 / XL + 1 / XK1 + 1 / XK2)
        i_d, i_q, w = (ad - x[0]) / XL, (aq - x[1]) / XL, 1 + dw
        current = i_d * i_d + i_q * i_q
        vf = least(greatest(x[9], -11.5), 11.5)
        feedback, head = (vf - x[10]) / 0.1, (q / (AT * g)) ** 2
        error = -dw - 0.05 * (RE * current - P0)
        change = (error - x[12]) / 0.05
        return (
            WB * ((RS + RE) * i_d + w * x[1]),
            WB * ((RS + RE) * i_q - w * x[0]),
            WB * RFD * (vf / XAD - (x[2] - ad) / XFD),
            WB * RKD * (ad - x[3]) / XKD,
            WB * RK1 * (aq - x[4]) / XK1,
            WB * RK2 * (aq - x[5]) / XK2,
            (head * q / w - x[0] * i_q + x[1] * i_d) / 4,
            WB * dw,
            (RE * current**0.5 - x[8]) / 0.02,
            (300 * (1 + VF0 / 300 - x[8] - 0.001 * feedback) - x[9]) / 0.001,
            feedback,
            0.4 * error,
            change,
            (10 / 3 * (2 * error + x[11] + 0.5 * change - g) - x[13]) / 0.07,
            least(greatest(x[13], -0.1), 0.1),
            1 - head,
        )

    return rates


compiled = numba.njit(inline="always")(equations(min, max))


@numba.njit
def by_hand(t, x):
    return np.array(compiled(x))


def shown(states):
    return np.column_stack([1 + states[:, 6], states[:, 14], states[:, 9]])


@functools.cache
def exact():
    return solve_ivp(by_hand, (0, 59), START, "Radau", rtol=1e-11, atol=1e-13, dense_output=True).sol


def reference(times=TIMES):
    return shown(exact()(times).T)


def ours(solver, rtol=RTOL):
    diagram = bf.load("hydro_unit")
    diagram.blocks["load"].time = 0
    model = diagram.compile()

    def work():
        result = model.simulate(59, output_step=0.1, solver=solver, rtol=rtol, atol=rtol / 100)
        return np.column_stack([result["speed"], result["gate"], result["Vf"]])

    return work


def with_solve_ivp(method, rtol=RTOL):
    return lambda: shown(solve_ivp(by_hand, (0, 59), START, method, TIMES, rtol=rtol, atol=rtol / 100).y.T)


def with_odeint(rtol=RTOL):
    return lambda: shown(odeint(by_hand, START, TIMES, rtol=rtol, atol=rtol / 100, tfirst=True, mxstep=10**5))


def with_casadi(rtol=RTOL):
    import casadi

    x = casadi.SX.sym("x", 16)
    problem = {"x": x, "ode": casadi.vertcat(*equations(casadi.fmin, casadi.fmax)(x))}
    integrator = casadi.integrator("unit", "cvodes", problem, 0, TIMES, {"reltol": rtol, "abstol": rtol / 100})
    return lambda: shown(integrator(x0=START)["xf"].full().T)


def with_pathsim():
    from pathsim import Connection, Simulation, blocks, solvers

    def work():
        unit, scope = blocks.ODE(lambda x, u, t: by_hand(t, x), START.copy()), blocks.Scope()
        wires = [Connection(unit[state], scope[i]) for i, state in enumerate((6, 14, 9))]
        tolerances = {"tolerance_lte_rel": RTOL, "tolerance_lte_abs": ATOL}
        Simulation([unit, scope], wires, dt=1e-4, Solver=solvers.GEAR52A, log=False, **tolerances).run(59)
        times, data = scope.read()
        return times[times <= 59], (data.T + np.array([1, 0, 0]))[times <= 59]

    return work


def main():
    entries = {f"blockflow {solver}": ours(solver) for solver in ("auto", "numba-stiff")}
    entries |= {f"numba + solve_ivp {method}": with_solve_ivp(method) for method in ("LSODA", "Radau")}
    entries["numba + odeint"] = with_odeint()
    if installed("casadi"):
        entries["CasADi CVODES"] = with_casadi()
    if installed("pathsim"):
        entries["PathSim GEAR52A"] = with_pathsim()
    scores = contest(entries, reference)
    versus("auto over solve_ivp LSODA", scores["blockflow auto"], scores["numba + solve_ivp LSODA"], at_most=1.5)
    fastest = min(scores[name] for name in ("numba + odeint", "CasADi CVODES") if name in scores)
    versus("numba-stiff, times as fast as odeint or CasADi", scores["blockflow numba-stiff"], fastest, at_least=2)
