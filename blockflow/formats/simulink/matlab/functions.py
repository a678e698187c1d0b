"""MATLAB's operators and common functions."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ....model import expressions
from ....model.errors import BlockflowError
from . import systems
from .terms import Term, call
from .values import Number, baked, check_size, combined, depending, elementwise, joined, number

_LARGEST_MATRIX = 1000  # rows in one that is inverted, raised to a power or the like

CONSTANTS: dict[str, Number] = {
    **{name: number(math.inf) for name in ("inf", "Inf")},
    **{name: number(math.nan) for name in ("nan", "NaN")},
    **{name: number(1j) for name in "ij"},
    "pi": number(math.pi),
    "eps": number(math.ulp(1.0)),
    "realmax": number(np.finfo(float).max),
    "realmin": number(np.finfo(float).tiny),
    "true": number(1),
    "false": number(0),
}

_TESTS: dict[str, Callable[..., Any]] = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_TESTS |= {"==": np.equal, "~=": np.not_equal, "&": np.logical_and, "|": np.logical_or}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, ".*": operator.mul, "./": operator.truediv}


class Mask(Number):
    """The result of a comparison, which as an index picks the elements where it is true."""


def _truth(data: Any, sources: list[Number]) -> Mask:
    result = baked(data, sources)
    return Mask(result.data, baked=result.baked)


def binary(symbol: str, left: Any, right: Any) -> Any:
    """The value of `left symbol right`."""
    if isinstance(left, systems.Ratio) or isinstance(right, systems.Ratio):
        return systems.arithmetic(symbol, left, right)
    if isinstance(left, str) and isinstance(right, str) and symbol in ("==", "~="):
        return number((left == right) == (symbol == "=="))
    a, b = number(left), number(right)
    if symbol in _TESTS:
        return _truth(elementwise(_TESTS[symbol], baked(a.data, []), baked(b.data, [])).data, [a, b])
    if symbol == ".\\" or (symbol == "\\" and a.size == 1):
        return b / a
    if symbol in _ARITHMETIC:
        return elementwise(_ARITHMETIC[symbol], a, b)
    if symbol == ".^" or (symbol == "^" and a.size == b.size == 1):
        return elementwise(np.emath.power, a, b, spell=operator.pow)
    if symbol == "*" and 1 in (a.size, b.size):
        return a * b
    if symbol == "/" and b.size == 1:
        return a / b
    if symbol == "*":
        if a.shape[1] != b.shape[0]:
            raise BlockflowError(f"a matrix of {a.shape[1]} columns cannot multiply one of {b.shape[0]} rows")
        check_size(a.shape[0], b.shape[1])
        check_size(a.size, b.shape[1] / 200)
        return combined(np.dot, a, b)
    if symbol == "^":
        (power,) = b.integers()
        return _algebra(lambda matrix: np.linalg.matrix_power(matrix, power))(a)
    return _algebra(_solve if symbol == "\\" else lambda x, y: _solve(y.T, x.T).T)(a, b)


def unary(symbol: str, value: Any) -> Any:
    """The value of `-x`, `+x` or `~x`."""
    if symbol == "+":
        return value
    if symbol == "~":
        return binary("==", value, 0)
    return systems.arithmetic("*", -1, value) if isinstance(value, systems.Ratio) else -number(value)


def span(*parts: Any) -> Number:
    """`first:last` or `first:step:last`."""
    numbers = [number(part) for part in parts]
    first, *middle, last = (baked(part.data, []).scalar() for part in numbers)
    step = middle[0] if middle else 1.0
    slack = 4 * math.ulp(max(abs(first), abs(last)))
    count = (last - first + math.copysign(slack, step)) / step if step else -1
    check_size(count if count == count else math.inf)
    values = first + step * np.arange(math.floor(max(count, -1)) + 1)
    if values.size and abs(values[-1] - last) <= slack:
        values[-1] = last
    return baked(values, numbers)


def _solve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.shape[0] == a.shape[1]:
        return np.linalg.solve(a, b)
    if np.linalg.matrix_rank(a) < a.shape[1]:
        raise BlockflowError("the equations have many solutions")
    return np.linalg.lstsq(a, b, rcond=None)[0]


def _numeric(compute: Callable[..., Any]) -> Callable[..., Number]:
    def apply(*values: Any) -> Number:
        numbers = [number(value) for value in values]
        with np.errstate(all="ignore"):
            return baked(compute(*(value.data for value in numbers)), numbers)

    return apply


def _algebra(compute: Callable[..., Any]) -> Callable[..., Number]:
    def apply(*arrays: np.ndarray) -> Any:
        if any(max(array.shape) > _LARGEST_MATRIX for array in arrays):
            raise BlockflowError(f"matrix algebra is limited to {_LARGEST_MATRIX:,} rows and columns")
        return compute(*arrays)

    return _numeric(apply)


def _shared(name: str, compute: Callable[..., Any] | None = None) -> Callable[..., Number]:
    """A function that blockflow's expressions have too."""
    function = expressions.FUNCTIONS[name]

    def apply(*values: Any) -> Number:
        if not function.least <= len(values) <= function.most:
            raise TypeError
        return elementwise(compute or function.apply, *values, spell=spell)

    def spell(*terms: Any) -> Any:
        return call(name, *terms) if any(isinstance(t, Term) for t in terms) else float(function.apply(*terms))

    return apply


def _sizes(*values: Any) -> list[int]:
    sizes = [max(size, 0) for value in values for size in number(value).integers()] or [1]
    sizes *= 2 if len(sizes) == 1 else 1
    check_size(*sizes)
    return sizes


def _along(compute: Callable[..., Any]) -> Callable[..., Number]:
    """A function that works down the first dimension longer than 1, or along a given one."""

    def apply(value: Any, dimension: Any = None) -> Number:
        shape = number(value).shape
        axis = next((i for i, size in enumerate(shape) if size != 1), 0)
        return _numeric(lambda a: compute(a, axis if dimension is None else number(dimension).integers()[0] - 1))(value)

    return apply


def _reducing(compute: Callable[..., Any]) -> Callable[..., Number]:
    return _along(lambda a, axis: compute(a if a.size else a.reshape(0, 1), axis=axis, keepdims=True))


def _extreme(name: str, pick: np.ufunc) -> Callable[..., Number]:
    def apply(*values: Any) -> Number:
        if len(values) == 2:
            return _shared(name, pick)(*values)
        if len(values) > 1 and number(values[1]).size:
            raise TypeError
        return _reducing(pick.reduce)(*values[::2])

    return apply


def _reshape(value: Any, *sizes: Any) -> Number:
    shape = [size for part in sizes for size in number(part).integers() or [-1]]
    return number(value).arranged(lambda a: a.reshape(shape, order="F"))


def _repmat(value: Any, *counts: Any) -> Number:
    sizes = _sizes(*counts)
    check_size(number(value).size, *sizes)
    if len(sizes) != 2 or number(value).data.ndim != 2:
        raise TypeError
    return number(value).arranged(lambda a: np.tile(a, sizes))


def _diag(value: Any) -> Number:
    if 1 not in number(value).shape:
        return number(value).arranged(lambda a: np.diag(a)[:, None])
    check_size(number(value).size ** 2)
    return number(value).arranged(lambda a: np.diag(a.ravel()))


def _linspace(first: Any, last: Any, count: Any = 100) -> Number:
    size = _sizes(1, count)[1]
    return _numeric(lambda a, b: b if size == 1 else np.linspace(a.item(), b.item(), size))(first, last)


def _shape(value: Any) -> Number:
    if isinstance(value, str | list):
        return number(np.array([min(len(value), 1), len(value)]))
    return number(np.ones(2)) if isinstance(value, dict) else baked(np.array(number(value).shape), [number(value)])


def _size(value: Any, dimension: Any = None) -> Number:
    if dimension is None:
        return _shape(value)
    (axis,) = number(dimension).integers()
    return _numeric(lambda a: a[0, axis - 1] if 0 < axis <= a.size else 1)(_shape(value))


def _struct(*pairs: Any) -> dict[str, Any]:
    if not all(isinstance(name, str) for name in pairs[::2]) or any(isinstance(item, list) for item in pairs):
        raise TypeError
    return dict(zip(pairs[::2], pairs[1::2], strict=True))


def _remainder(whole: Callable[..., Any]) -> Callable[..., Number]:
    """`mod` or `rem`, which take a quotient within rounding of a whole number to be whole."""

    def compute(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        exact = (np.abs(a / b - np.round(a / b)) <= math.ulp(1.0) * np.abs(a / b)) & (b != np.round(b))
        return np.where(exact, 0, np.where((b == 0) & (whole is np.mod), a, whole(a, b)))

    return lambda a, b: depending(elementwise(compute, number(a).data, number(b).data), [number(a), number(b)])


def _expm(matrix: np.ndarray) -> np.ndarray:
    from scipy.linalg import expm

    return expm(matrix)


def _in_degrees(name: str) -> Callable[..., Number]:
    if name.startswith("a"):
        return lambda *values: _shared("degrees")(FUNCTIONS[name](*values))
    return lambda value: FUNCTIONS[name](_shared("radians")(value))


_SAME = "sin cos tan atan sinh cosh tanh asinh acosh atanh exp abs sign floor ceil round atan2 hypot"
_COMPLEX = {"sqrt": "sqrt", "log": "log", "log10": "log10", "log2": "log2", "asin": "arcsin", "acos": "arccos"}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _shared(name) for name in _SAME.split()},
    **{name: _shared(name, getattr(np.emath, other)) for name, other in _COMPLEX.items()},
    **{f"{name}d": _in_degrees(name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2")},
    **{name: _reducing(getattr(np, name)) for name in ("sum", "prod", "mean", "any", "all")},
    "real": _numeric(lambda a: a.real),
    "imag": _numeric(lambda a: a.imag),
    "conj": _numeric(lambda a: a.conj()),
    "angle": _numeric(lambda a: np.angle(a)),
    "fliplr": lambda a: number(a).arranged(np.fliplr),
    "flipud": lambda a: number(a).arranged(np.flipud),
    "transpose": lambda a: number(a).arranged(np.transpose),
    "deg2rad": _shared("radians"),
    "rad2deg": _shared("degrees"),
    "min": _extreme("min", np.fmin),
    "max": _extreme("max", np.fmax),
    "mod": _remainder(np.mod),
    "rem": _remainder(np.fmod),
    "fix": _numeric(lambda a: np.trunc(a)),
    "power": functools.partial(binary, ".^"),
    "complex": lambda a, b: number(a) + number(b) * 1j,
    "double": number,
    "single": _numeric(lambda a: a.astype(np.float32)),
    "logical": lambda a: binary("~=", a, 0),
    "boolean": lambda a: binary("~=", a, 0),
    "cumsum": _along(np.cumsum),
    "zeros": lambda *sizes: number(np.zeros(_sizes(*sizes))),
    "ones": lambda *sizes: number(np.ones(_sizes(*sizes))),
    "eye": lambda *sizes: number(np.eye(_sizes(*sizes)[0], _sizes(*sizes)[1])),
    "linspace": _linspace,
    "logspace": lambda first, last, count=50: binary(".^", 10, _linspace(first, last, count)),
    "diag": _diag,
    "reshape": _reshape,
    "repmat": _repmat,
    "squeeze": lambda a: number(a).arranged(lambda x: x if x.ndim == 2 else np.atleast_2d(x.squeeze().T).T),
    "horzcat": lambda *parts: joined(parts, 1),
    "vertcat": lambda *parts: joined(parts, 0),
    "size": _size,
    "numel": lambda a: _numeric(np.prod)(_shape(a)),
    "length": lambda a: _numeric(lambda sizes: sizes.max() * sizes.all())(_shape(a)),
    "isempty": lambda a: _numeric(lambda sizes: not sizes.all())(_shape(a)),
    "strcmp": lambda a, b: number(isinstance(a, str) and a == b),
    "inv": _algebra(lambda a: np.linalg.inv(a)),
    "pinv": _algebra(lambda a: np.linalg.pinv(a)),
    "det": _algebra(lambda a: np.linalg.det(a)),
    "expm": _algebra(_expm),
    "norm": _algebra(lambda a: np.linalg.norm(a, 2)),
    "roots": _algebra(lambda a: np.roots(a.ravel())[:, None]),
    "poly": lambda a: systems.expanded(a) if min(number(a).shape) <= 1 else _algebra(np.poly)(a),
    "polyval": _algebra(lambda p, x: np.polyval(p.ravel(), x)),
    "conv": lambda a, b: systems.convolved(a, b).arranged(lambda c: c.T if number(a).shape[0] > 1 else c),
    "struct": _struct,
    "timeseries": lambda data, time: {"Data": number(data), "Time": number(time)},
    "tf": systems.tf,
    "zpk": systems.zpk,
    "ss": systems.ss,
    "series": lambda a, b: systems.arithmetic("*", systems.tf(a), b),
    "feedback": lambda a, b: systems.arithmetic("feedback", systems.tf(a), b),
}
