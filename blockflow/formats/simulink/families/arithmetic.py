"""Math operations."""

from __future__ import annotations

import functools
import math
import re

import numpy as np

from .... import blocks
from ....model import limits
from ....model.errors import BlockflowError, shown
from ..matlab.terms import Term, call, compared
from ..matlab.values import check_size, combined, number
from ..piece import Piece, translates
from ..signals import Misfit, Shape, Signal
from .routing import picked, places


def _operators(piece: Piece, symbols: str) -> str:
    """One symbol for each input. The parameter may be a count instead."""
    text = re.sub(r"[|\s]", "", piece.text("Inputs"))
    return text if text and set(text) <= set(symbols) else symbols[0] * piece.count("Inputs")


def _collapsed(piece: Piece, end: str, operation: str) -> tuple[str, Shape]:
    """The sum or product of the elements of a block's only input."""
    piece.ignore("CollapseDim")
    signal = piece.signal()
    if piece.choice("CollapseMode", {"All dimensions": False, "Specified dimension": True}):
        axis, table = piece.count("CollapseDim") - 1, places(signal)
        if axis >= table.ndim:
            return end, signal.shape
        if table.shape[axis] < signal.width:
            slices = [picked(piece, end, part) for part in np.moveaxis(table, axis, 0)]
            count = len(slices)
            block = blocks.Sum(signs="+" * count) if operation == "sum" else blocks.Product(operations="*" * count)
            return piece.add(block, *slices), table.sum(axis, keepdims=True).shape
    return piece.add(blocks.Reduce(operation=operation), end), (1,)


@translates("Sum", Inputs="++", CollapseMode="All dimensions", CollapseDim="1")
def add(piece: Piece) -> None:
    signs = _operators(piece, "+-")
    if len(signs) > 1 or piece.signal().width == 1:
        piece.ignore("CollapseMode", "CollapseDim")
        piece.through(blocks.Sum(signs=signs), len(signs))
    else:
        end = piece.input() if signs == "+" else piece.add(blocks.Sum(signs=signs), piece.input())
        piece.output(*_collapsed(piece, end, "sum"))


@translates("Product", Inputs="2", Multiplication="Element-wise(.*)", CollapseMode="All dimensions", CollapseDim="1")
def product(piece: Piece) -> None:
    operations = _operators(piece, "*/")
    piece.ignore("CollapseMode", "CollapseDim")
    signals = [piece.signal(index + 1) for index in range(len(operations))]
    matrices = piece.choice("Multiplication", {"Element-wise(.*)": False, "Matrix(*)": True})
    if matrices and any(signal.width > 1 for signal in signals):
        factors = [(piece.input(index + 1), signal.shape) for index, signal in enumerate(signals)]
        factors = [_inverse(piece, *f) if symbol == "/" else f for f, symbol in zip(factors, operations, strict=True)]
        piece.output(*functools.reduce(functools.partial(_matrix_product, piece), factors))
    elif len(operations) > 1 or signals[0].width == 1:
        piece.through(blocks.Product(operations=operations), len(operations))
    else:
        end = piece.input() if operations == "*" else piece.add(blocks.Product(operations="/"), piece.input())
        piece.output(*_collapsed(piece, end, "product"))


def _inverse(piece: Piece, end: str, shape: Shape) -> tuple[str, Shape]:
    if math.prod(shape) == 1:
        return piece.add(blocks.Product(operations="/"), end), shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise Misfit(f"a signal of size {list(shape)} has no inverse")
    return piece.add(blocks.MatrixInverse(rows=shape[0]), end), shape


def _matrix_product(piece: Piece, left: tuple[str, Shape], right: tuple[str, Shape]) -> tuple[str, Shape]:
    (first, a), (second, b) = left, right
    if piece.guessing:  # in a loop, what looks like a scalar so far is more likely a vector that fits
        a, b = (b[:1] if a == (1,) and len(b) == 2 else a), (a[1:] if b == (1,) and len(a) == 2 else b)
    if math.prod(a) == 1 or math.prod(b) == 1:
        return piece.add(blocks.Product(), first, second), max(a, b, key=math.prod)
    # A vector is a row or a column, whichever fits.
    rows, inner = a if len(a) == 2 else (1, a[0]) if a[0] == b[0] else (a[0], 1)
    wanted, columns = b if len(b) == 2 else (b[0], 1) if b[0] == inner else (1, b[0])
    if inner != wanted:
        raise Misfit(f"signals of sizes {list(a)} and {list(b)} cannot be multiplied as matrices")
    shape = (rows * columns,) if 1 in (len(a), len(b)) and 1 in (rows, columns) else (rows, columns)
    return piece.add(blocks.MatrixProduct(rows=rows, inner=inner, columns=columns), first, second), shape


@translates("Gain", Gain="1", Multiplication="Element-wise(K.*u)")
def gain(piece: Piece) -> None:
    forms = {"Element-wise(K.*u)": "each", "Matrix(K*u)": "left", "Matrix(K*u) (u vector)": "left"}
    form, signal = piece.choice("Multiplication", forms | {"Matrix(u*K)": "right"}), piece.signal()
    factor = piece.number("Gain")
    if form == "each" or factor.size == 1:
        piece.through(blocks.Gain(**piece.plain(gain="Gain")))
        return
    if factor.data.ndim > 2:
        raise BlockflowError("its gain has more than two dimensions")
    matrix = factor if form == "left" else factor.arranged(np.transpose)
    rows, inner = matrix.shape
    shape: Shape = (rows,)
    if len(signal.shape) == 2:
        kept = signal.shape[form == "left"] if signal.width != inner else 1
        shape = (rows, kept) if form == "left" else (kept, rows)
        check_size(matrix.size, kept, kept)
        if kept > 1:
            unit = number(np.eye(kept))
            matrix = combined(np.kron, *((unit, matrix) if form == "left" else (matrix, unit)))
    if signal.width != matrix.shape[1] and not signal.grounded:
        piece.errors.append(
            Misfit(f"its gain is {factor.shape[0]}×{factor.shape[1]}, but its input has {signal.width}")
        )
    piece.output(piece.add(blocks.MatrixGain(gain=matrix.plain("matrix")), piece.input()), shape)


@translates("link:Slider Gain", gain="1")
def slider_gain(piece: Piece) -> None:
    piece.ignore("low", "high")
    piece.through(blocks.Gain(**piece.plain(gain="gain")))


@translates("UnaryMinus", "link:Unary Minus")
def unary_minus(piece: Piece) -> None:
    piece.through(blocks.Gain(gain=-1))


@translates("link:Radians to Degrees")
def radians_to_degrees(piece: Piece) -> None:
    piece.through(blocks.Gain(gain="180 / pi"))


@translates("link:Degrees to Radians")
def degrees_to_radians(piece: Piece) -> None:
    piece.through(blocks.Gain(gain="pi / 180"))


@translates("link:Celsius to Fahrenheit")
def celsius_to_fahrenheit(piece: Piece) -> None:
    piece.output(piece.formula(lambda u: 1.8 * u + 32, piece.input()))


@translates("link:Fahrenheit to Celsius")
def fahrenheit_to_celsius(piece: Piece) -> None:
    piece.output(piece.formula(lambda u: (u - 32) / 1.8, piece.input()))


@translates("link:Polar to Cartesian")
def polar_to_cartesian(piece: Piece) -> None:
    for name in ("cos", "sin"):
        piece.output(piece.formula(lambda r, angle, name=name: r * call(name, angle), *piece.inputs(2)))


@translates("link:Cartesian to Polar")
def cartesian_to_polar(piece: Piece) -> None:
    piece.output(piece.formula(lambda x, y: call("hypot", x, y), *piece.inputs(2)))
    piece.output(piece.add(blocks.Atan2(), *piece.inputs(2)[::-1]))


@translates("Bias", Bias="0")
def bias(piece: Piece) -> None:
    piece.output(piece.formula(lambda u, b: u + b, piece.input(), piece.each("Bias")))


@translates("Abs")
def absolute(piece: Piece) -> None:
    piece.through(blocks.Abs())


@translates("Signum")
def signum(piece: Piece) -> None:
    piece.through(blocks.Sign())


@translates("Rounding", Operator="floor")
def rounding(piece: Piece) -> None:
    methods = {"floor": "floor", "ceil": "ceil", "round": "round", "fix": "trunc"}
    piece.through(blocks.Rounding(method=piece.choice("Operator", methods)))


@translates("MinMax", Function="min", Inputs="1")
def extreme(piece: Piece) -> None:
    name, count = piece.choice("Function", {"min": "min", "max": "max"}), piece.count("Inputs")
    if count == 1:
        piece.output(piece.add(blocks.Reduce(operation=name), piece.input()), (1,))
    else:
        piece.through((blocks.Min if name == "min" else blocks.Max)(inputs=count), count)


@translates("DotProduct", "link:Dot Product")
def dot_product(piece: Piece) -> None:
    piece.output(piece.add(blocks.Reduce(), piece.add(blocks.Product(), *piece.inputs(2))), (1,))


@translates("Polyval", "Polynomial")
def polynomial(piece: Piece) -> None:
    coefficients = piece.number("Coefs", "coefs")
    if not 0 < coefficients.size < limits.NESTING // 2:
        raise BlockflowError(f"it must have 1 to {limits.NESTING // 2 - 1} coefficients")
    terms = coefficients.formulas().ravel().tolist()
    piece.output(piece.formula(lambda u: functools.reduce(lambda total, c: total * u + c, terms), piece.input()))


def _exact_and_real(piece: Piece) -> None:
    piece.only(OutputSignalType="auto|real", ApproximationMethod="None", AlgorithmMethod="Exact")
    piece.ignore("NumberOfIterations", "Iterations", "IntermediateResultsDataTypeStr", "AlgorithmType", "SignedPower")


@translates("Sqrt", Operator="sqrt")
def square_root(piece: Piece) -> None:
    _exact_and_real(piece)
    name = piece.choice("Operator", {"sqrt": "", "signedSqrt": "signed_sqrt", "rSqrt": "reciprocal_sqrt"})
    piece.through(blocks.Math(function=name) if name else blocks.Sqrt())


@translates("Math", Operator="exp")
def math_function(piece: Piece) -> None:
    _exact_and_real(piece)
    unary = {name: name for name in ("exp", "log", "log10", "square", "reciprocal")}
    unary |= {"10^u": "exp10", "2^u": "", "magnitude^2": "square", "sqrt": "signed_sqrt", "1/sqrt": "reciprocal_sqrt"}
    name = piece.text("Operator")
    if name in ("transpose", "hermitian"):
        table = places(Signal((*piece.signal().shape, 1)[:2])).T
        piece.output(piece.input() if 1 in table.shape else picked(piece, piece.input(), table), table.shape)
    elif name == "conj":
        piece.output(piece.input())
    elif name == "2^u":
        piece.output(piece.formula(lambda u: 2**u, piece.input()))
    elif name in unary:
        piece.through(blocks.Math(function=unary[name]))
    elif name == "pow" and piece.flag("SignedPower"):
        piece.output(piece.formula(signed_power, *piece.inputs(2)))
    elif name == "pow":
        piece.through(blocks.Power(), 2)
    elif name == "hypot":
        piece.output(piece.formula(lambda a, b: call("hypot", a, b), *piece.inputs(2)))
    elif name in ("mod", "rem"):
        piece.through(blocks.Modulo(sign="divisor" if name == "mod" else "dividend"), 2)
    else:
        raise BlockflowError(f"Operator = {shown(name)} is not supported")


def signed_power(base: Term, exponent: Term) -> Term:
    """A power that keeps the sign of its base where there would be no real result."""
    whole = compared(exponent, "==", call("floor", exponent))
    return call("where", whole, base**exponent, call("sign", base) * call("abs", base) ** exponent)


@translates("Trigonometry", Operator="sin")
def trigonometry(piece: Piece) -> None:
    _exact_and_real(piece)
    piece.ignore("RemoveProtectionAgainstOutOfRangeInput")
    names = [f"{a}{name}{h}" for a in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")]
    for name in piece.choice("Operator", {name: [name] for name in (*names, "atan2")} | {"sincos": ["sin", "cos"]}):
        if name in ("asin", "acos") and not piece.flag("RemoveProtectionAgainstOutOfRangeInput"):
            piece.output(piece.formula(lambda u, name=name: call(name, call("clip", u, -1, 1)), piece.input()))
        else:
            piece.through(*((blocks.Atan2(), 2) if name == "atan2" else (blocks.Math(function=name), 1)))


@translates("AlgebraicConstraint", "link:Algebraic Constraint", Constraint="f(z) = 0", z0="0")
def algebraic_constraint(piece: Piece) -> None:
    piece.ignore("Solver", "Tolerance")
    if piece.number("InitialGuess", "z0").fixed().any():
        piece.warnings.append("its initial guess is not used, so it may find another solution if there are several")
    if piece.choice("Constraint", {"f(z) = 0": False, "f(z) = z": True}):
        piece.output(piece.input())
        return
    total = piece.add(blocks.Sum(), piece.input())
    piece.graph.connect(total, f"{total}.in2")
    piece.output(total)
