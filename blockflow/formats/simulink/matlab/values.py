"""MATLAB's values. A number remembers its formula, so that variables can stay parameters of the diagram.

Text is a `str`, a struct a `dict` and a cell array a `list`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....model import limits
from ....model.errors import BlockflowError, shown
from .terms import Term, literal

_MOST_TERMS = 400  # a larger array is written as numbers
_LONGEST_TERM, _MOST_BRACKETS = 1000, 30


@dataclass(eq=False)
class Symbol:
    """A variable that may become a parameter. It cannot once it is `fixed`: something relies on its present value."""

    key: tuple[Any, ...]
    name: str
    definition: Number
    used: bool = False
    fixed: bool = False


@dataclass(frozen=True, eq=False)
class Number:
    """An array of at least two dimensions.

    `terms` holds each element's formula over the `live` symbols, and `whole` names a parameter that is the whole array.
    The values of the `baked` symbols have gone into it with no formula to show for it.
    """

    data: np.ndarray
    terms: np.ndarray | None = None
    live: frozenset[Symbol] = frozenset()
    baked: frozenset[Symbol] = frozenset()
    whole: str = ""

    @property
    def size(self) -> int:
        return self.data.size

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    def fixed(self) -> np.ndarray:
        """The numbers, for a use that would not follow a later change of the variables."""
        for symbol in self.live | self.baked:
            symbol.fixed = True
        return self.data

    def scalar(self) -> float:
        """The one real number that it holds, fixed."""
        if self.size != 1 or np.iscomplexobj(self.data):
            raise BlockflowError(f"one real number is needed, not {shown(self.data.tolist())}")
        return float(self.fixed().item())

    def integers(self) -> list[int]:
        """Its elements as whole numbers, fixed."""
        values = self.fixed().ravel("F")
        if np.iscomplexobj(values) or not (np.abs(values) < 2**53).all() or (values != np.round(values)).any():
            raise BlockflowError(f"whole numbers are needed, not {shown(values.tolist())}")
        return [int(value) for value in values]

    def formulas(self) -> np.ndarray:
        """Each element as a term or a number, to be written into the diagram."""
        if self.terms is None:
            self.fixed()
        self._use()
        return self.data if self.terms is None else self.terms

    def plain(self, form: str = "flat") -> Any:
        """A block parameter: a number or `flat` list in column order, a `matrix`, or `either` as its shape suggests."""
        is_list = self.data.ndim == 2 and min(self.shape) <= 1
        if self.whole and (form != "flat" or is_list):
            self._use()
            return self.whole
        elements = self.formulas()
        if self.size == 1:
            return literal(elements.item())
        if form == "flat" or (form == "either" and len(elements) <= 1):
            return [literal(element) for element in elements.ravel("F")]
        if elements.ndim > 2:
            raise BlockflowError("an array of more than two dimensions is not supported here")
        return [[literal(element) for element in row] for row in elements]

    def arranged(self, how: Callable[[np.ndarray], np.ndarray]) -> Number:
        """The same elements, picked or put in another order."""
        return combined(how, self)

    def _use(self) -> None:
        if np.iscomplexobj(self.data) or np.isnan(self.data).any():
            raise BlockflowError("complex numbers and NaN are not supported")
        for symbol in self.live:
            symbol.used = True
        for symbol in self.baked:
            symbol.fixed = True

    def __add__(self, other: Any) -> Number:
        return elementwise(operator.add, self, other)

    def __sub__(self, other: Any) -> Number:
        return elementwise(operator.sub, self, other)

    def __mul__(self, other: Any) -> Number:
        return elementwise(operator.mul, self, other)

    def __truediv__(self, other: Any) -> Number:
        return elementwise(operator.truediv, self, other)

    def __neg__(self) -> Number:
        return combined(operator.neg, self)


def number(value: Any) -> Number:
    """A value as a number, or an error if it is of another kind."""
    if isinstance(value, Number):
        return value
    if isinstance(value, int | float | complex | np.ndarray | np.generic):
        return Number(_tidy(value))
    kinds: dict[type, str] = {str: f"the text {shown(value)}", dict: "a struct", list: "a cell array"}
    kind = kinds.get(type(value), "a system")
    raise BlockflowError(f"a number is needed, not {kind}")


def named(symbol: Symbol) -> Number:
    """The value of a variable, as a reference to its parameter."""
    value, name = symbol.definition, symbol.name
    terms = None
    if value.size <= _MOST_TERMS:
        terms = np.empty(value.shape, object)
        for row, column in np.ndindex(*value.shape):
            place = "" if value.size == 1 else f"[{column}]" if len(terms) == 1 else f"[{row}][{column}]"
            terms[row, column] = Term(name + place)
    return Number(value.data, terms, value.live | {symbol}, value.baked, name)


def check_size(*lengths: float) -> None:
    """Refuse an array before it is made."""
    if not math.prod(max(length, 1) for length in lengths) <= limits.ARRAY_SIZE:
        raise BlockflowError(f"it would hold more than {limits.ARRAY_SIZE:,} numbers")


def baked(data: Any, sources: Iterable[Number]) -> Number:
    """A result that has no formula."""
    return Number(_tidy(data), baked=frozenset().union(*(source.live | source.baked for source in sources)))


def combined(compute: Callable[..., Any], *values: Any, spell: Callable[..., Any] | None = None) -> Number:
    """`compute` of the numbers, with a formula from `spell` (by default `compute` too) of their terms."""
    parts = [number(value) for value in values]
    with np.errstate(all="ignore"):
        data = _tidy(compute(*(part.data for part in parts)))
    live = frozenset().union(*(part.live for part in parts))
    if (
        not live
        or any(array.size > _MOST_TERMS or np.iscomplexobj(array) for array in (data, *(p.data for p in parts)))
        or not np.isfinite(data).all()
    ):
        return baked(data, parts)
    try:
        terms = (spell or compute)(*(part.data.astype(object) if part.terms is None else part.terms for part in parts))
    except ArithmeticError:
        return baked(data, parts)
    terms = np.array(terms, dtype=object).reshape(data.shape)
    texts = [element.text for element in terms.flat if isinstance(element, Term)]
    if any(len(text) > _LONGEST_TERM or text.count("(") > _MOST_BRACKETS for text in texts):
        return baked(data, parts)
    return Number(data, terms, live, frozenset().union(*(part.baked for part in parts)))


def elementwise(compute: Callable[..., Any], *values: Any, spell: Callable[..., Any] | None = None) -> Number:
    """Like `combined`, for arrays that expand to one size. `spell` takes single terms."""
    shapes = [number(value).shape for value in values]
    try:
        check_size(*np.broadcast_shapes(*shapes))
    except ValueError:
        sizes = " and ".join("×".join(map(str, shape)) for shape in shapes)
        raise BlockflowError(f"arrays of sizes {sizes} cannot be combined") from None
    return combined(compute, *values, spell=spell and np.frompyfunc(spell, len(values), 1))


def joined(parts: Iterable[Any], axis: int) -> Number:
    """Arrays side by side (axis 1) or one above the other (axis 0). Empty ones are left out."""
    numbers = [number(part) for part in parts]
    filled = [part for part in numbers if part.size]
    if len(filled) < 2:
        result = filled[0] if filled else number(np.zeros((0, 0)))
    else:
        check_size(sum(part.size for part in filled))
        if len({part.shape[:axis] + part.shape[axis + 1 :] for part in filled}) > 1:
            raise BlockflowError("the rows or columns of a matrix differ in length")
        result = combined(lambda *arrays: np.concatenate(arrays, axis), *filled)
    return depending(result, [part for part in numbers if not part.size])


def depending(value: Number, others: Iterable[Number]) -> Number:
    """A value that also relies on the present values of others, such as its indices."""
    return replace(value, baked=value.baked | baked(0, others).baked)


def _tidy(value: Any) -> np.ndarray:
    array = np.atleast_2d(value)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    if np.iscomplexobj(array) and array.imag.any():
        return array
    return np.asarray(array.real, dtype=float)
