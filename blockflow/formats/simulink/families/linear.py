"""Transfer functions and state spaces, continuous and sampled."""

from __future__ import annotations

from typing import Any

import numpy as np

from .... import blocks
from ....model.errors import BlockflowError
from ..matlab import systems
from ..matlab.values import Number, check_size, joined, number
from ..piece import Piece, translates
from ..signals import Rate, rate_of


def _rows(numerator: Number) -> list[Number]:
    """A numerator for each output."""
    if min(numerator.shape) <= 1:
        return [numerator]
    return [numerator.arranged(lambda a, index=index: a[index]) for index in range(len(numerator.data))]  # type: ignore[misc]


def _stacked(piece: Piece, ends: list[str]) -> None:
    if len(ends) == 1:
        piece.output(ends[0])
    else:
        piece.output(piece.add(blocks.Mux(inputs=len(ends)), *ends), (len(ends),))


def _continuous(piece: Piece, numerator: Number, denominator: Number) -> str:
    if not (step := piece.continuous()):
        return piece.add(
            blocks.TransferFunction(numerator=numerator.plain(), denominator=denominator.plain()), piece.input()
        )
    b, a = (np.trim_zeros(polynomial.fixed().ravel(), "f") for polynomial in (numerator, denominator))
    if len(b) > len(a) or not len(a):
        raise BlockflowError("its denominator must be of at least the order of its numerator, and not 0")
    b, a = np.append(np.zeros(len(a) - len(b)), b) / a[0], a / a[0]
    if len(a) == 1:
        return piece.add(blocks.Gain(gain=number(b).plain()), piece.input())
    check_size(len(a), len(a))
    matrices = np.vstack([-a[1:], np.eye(len(a) - 2, len(a) - 1)]), np.eye(len(a) - 1, 1), b[1:] - b[0] * a[1:], b[0]
    return _state_space(piece, [number(matrix) for matrix in matrices], number(0), step, euler=True)


@translates("TransferFcn", timed=True, Numerator="[1]", Denominator="[1 2 1]")
def transfer_function(piece: Piece) -> None:
    piece.ignore("Realization")
    numerator, denominator = piece.number("Numerator"), piece.number("Denominator")
    _stacked(piece, [_continuous(piece, row, denominator) for row in _rows(numerator)])


def _roots(piece: Piece) -> dict[str, Any]:
    options = {"gain": piece.number("Gain").plain()}
    for kind in ("zero", "pole"):
        roots = piece.number(f"{kind.title()}s")
        if min(roots.shape) > 1:
            raise BlockflowError("a matrix of zeros, for several outputs, is not supported")
        if np.iscomplexobj(roots.data):
            options[f"{kind}s"] = roots.fixed().ravel().tolist()
        else:
            options[f"{kind}s"] = roots.plain()
    return options


@translates("ZeroPole", timed=True, Zeros="[1]", Poles="[0 1]", Gain="[1]")
def zero_pole(piece: Piece) -> None:
    if piece.continuous():
        ratio = systems.zpk(piece.number("Zeros"), piece.number("Poles"), piece.number("Gain"))
        piece.output(_continuous(piece, ratio.numerator, ratio.denominator))
    else:
        piece.through(blocks.ZeroPole(**_roots(piece)))


@translates("DiscreteZeroPole", timed=True, Zeros="[1]", Poles="[0 0.5]", Gain="1", SampleTime="1")
def discrete_zero_pole(piece: Piece) -> None:
    piece.assume("SampleTime")
    piece.through(blocks.DiscreteZeroPole(**_roots(piece), **piece.ticks()))


def _state_space(
    piece: Piece, matrices: list[Number], initial: Number, rate: Rate | None, *, euler: bool, sampled: bool = False
) -> str:
    a, b, c, d = matrices
    if not a.size:
        return piece.add(blocks.MatrixGain(gain=d.plain("matrix")), piece.input())
    if euler and rate:
        a, b = a * rate.step() + np.eye(len(a.data)), b * rate.step()
    values = {
        name: matrix.plain("matrix") for name, matrix in zip("ABCD", (a, b, c, d if d.size else number(0)), strict=True)
    }
    values["initial"] = initial.plain() if initial.size else 0
    if rate or sampled:
        return piece.add(blocks.DiscreteStateSpace(**values, **(rate.options() if rate else {})), piece.input())
    return piece.add(blocks.StateSpace(**values), piece.input())


def _system(piece: Piece, matrices: list[Number], initial: Number, rate: Rate | None, sampled: bool) -> None:
    a, b, c, d = matrices
    if len(a.data) > 1 and b.shape == (1, len(a.data)):  # a list from JSON has no orientation
        b = b.arranged(np.transpose)
    end = _state_space(piece, [a, b, c, d], initial, rate, euler=not sampled, sampled=sampled)
    piece.output(end, (len(c.data if a.size else d.data),))


@translates("StateSpace", timed=True, A="1", B="1", C="1", D="1", X0="0")
@translates("DiscreteStateSpace", timed=True, A="1", B="1", C="1", D="1", X0="0", SampleTime="1")
def state_space(piece: Piece) -> None:
    piece.ignore("Realization", "AllowTunableDMatrix")
    matrices, initial = [piece.number(name) for name in "ABCD"], piece.number("InitialCondition", "X0")
    sampled = piece.node.kind == "DiscreteStateSpace"
    piece.assume(*["SampleTime"] * sampled)
    _system(piece, matrices, initial, piece.clock() if sampled else piece.continuous(), sampled)


@translates("link:LTI System", timed=True, IC="[]")
def lti_system(piece: Piece) -> None:
    piece.ignore("PadeOrder")
    system, initial = piece.value("sys"), piece.number("IC")
    if isinstance(system, Number):
        piece.output(piece.add(blocks.MatrixGain(gain=system.plain("matrix")), piece.input()), (len(system.data),))
        return
    if isinstance(system, dict) and system.keys() >= set("ABCD"):
        period = number(system.get("Ts", 0))
    elif isinstance(system, systems.Ratio):
        period = system.period
    else:
        raise BlockflowError("its system must be made by tf, zpk or ss")
    sampled = bool(period.data.any())
    if sampled:
        piece.rate = rate = rate_of(period) or piece.clock()
    else:
        rate = piece.continuous()
    if isinstance(system, dict):
        _system(piece, [number(system[name]) for name in "ABCD"], initial, rate, sampled)
    elif sampled:
        piece.output(_sampled(piece, system.numerator, system.denominator, rate.options() if rate else {}))
    else:
        piece.output(_continuous(piece, system.numerator, system.denominator))


def _sampled(piece: Piece, numerator: Number, denominator: Number, timing: dict[str, Any]) -> str:
    block = blocks.DiscreteTransferFunction(numerator=numerator.plain(), denominator=denominator.plain(), **timing)
    return piece.add(block, piece.input())


def _extended(polynomial: Number, length: int) -> Number:
    return joined([systems.row(polynomial), np.zeros((1, max(length - polynomial.size, 0)))], 1)


@translates(
    "DiscreteTransferFcn", "DiscreteFilter", timed=True, Numerator="[1]", Denominator="[1 0.5]", InitialStates="0"
)
@translates("DiscreteFir", timed=True, Numerator="[0.5 0.5]", Denominator="1", InitialStates="0")
def discrete_transfer_function(piece: Piece) -> None:
    piece.only(NumeratorSource="Dialog", DenominatorSource="Dialog", InitialStatesSource="Dialog", ExternalReset="None")
    piece.only(InputProcessing="Elements as channels (sample based)|Inherited", CoefSource="Dialog parameters")
    piece.only(ShowEnablePort="off")
    piece.ignore("a0EqualsOne", "FilterStructure", "Realization")
    numerator, denominator = piece.number("Coefficients", "NumCoeffs", "Numerator"), piece.number("Denominator")
    initial, rate = piece.number("InitialStates", "IC"), piece.clock()
    structure = piece.node.entry.values.get("FilterStructure", "Direct form")
    if "Lattice" in structure or (initial.fixed().any() and structure not in ("Direct form", "Direct form II")):
        raise BlockflowError(f"FilterStructure = {structure!r} is not supported with these parameters")
    ends = []
    for row in _rows(numerator):
        if piece.node.kind != "DiscreteTransferFcn":  # in powers of 1/z
            row, denominator = _extended(row, denominator.size), _extended(denominator, row.size)
        if initial.data.any() and denominator.size > 1:
            ends.append(_direct_form(piece, systems.padded(row, denominator.size), denominator, initial, rate))
        else:
            ends.append(_sampled(piece, row, denominator, rate.options() if rate else {}))
    _stacked(piece, ends)


def _direct_form(piece: Piece, numerator: Number, denominator: Number, initial: Number, rate: Rate | None) -> str:
    """Direct form II, in whose states Simulink's initial values are given."""
    b, a = numerator.fixed().ravel(), denominator.fixed().ravel()
    if piece.signal().width > 1 or len(b) > len(a) or not a[0]:
        raise BlockflowError("initial states are supported only for a proper filter of one signal")
    check_size(len(a), len(a))
    first = -a[1:] / a[0]
    shift, entry = np.vstack([first, np.eye(len(a) - 2, len(a) - 1)]), np.eye(len(a) - 1, 1) / a[0]
    matrices = [number(matrix) for matrix in (shift, entry, b[1:] + b[0] * first, b[0] / a[0])]
    return _state_space(piece, matrices, initial, rate, euler=False, sampled=True)
