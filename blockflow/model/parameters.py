"""The kinds of parameter a block can declare, and how their values are checked."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import expressions, limits, units
from .errors import BlockflowError, shown, unknown

REQUIRED: Any = type("Required", (), {"__repr__": lambda self: "REQUIRED"})()


class Field:
    """One line of a block's declaration. `attribute` is its Python name; `name` drops a trailing underscore."""

    attribute = name = doc = ""

    def __set_name__(self, owner: type, attribute: str) -> None:
        self.attribute = attribute
        self.name = attribute.removesuffix("_")
        self.access = "", attribute  # made once, since every lane uses it as a key

    if TYPE_CHECKING:

        def __get__(self, block: object, owner: type | None = None) -> Any: ...
        def __set__(self, block: object, value: Any) -> None: ...


class Setting(Field):
    """A value that the user gives."""

    default: Any = REQUIRED
    unit = ""

    def accept(self, value: Any) -> Any:
        """Check a value as typed, and return it as plain JSON data."""
        raise NotImplementedError

    def resolve(self, value: Any, scope: Mapping[str, Any]) -> Any:
        """The value that the block's functions see."""
        return value

    def refuse(self, wanted: str, value: Any) -> BlockflowError:
        return BlockflowError(f"{self.name} must be {wanted}, not {shown(value)}")


def plain(value: Any, name: str, depth: int = 0) -> Any:
    """A number, an expression, or a list or matrix of them, as JSON data."""
    if isinstance(value, np.ndarray | np.generic):
        sized = value.dtype == float and value.ndim + depth <= 2 and value.size <= limits.ARRAY_SIZE
        if sized and np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, str):
        expressions.parse(value)
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            raise BlockflowError(f"{name} is too large for a floating-point number") from None
        if math.isnan(number):
            raise BlockflowError(f"{name} is not a number (NaN)")
        if math.isinf(number):
            return "inf" if number > 0 else "-inf"
        return int(number) if isinstance(value, numbers.Integral) and abs(number) < 2**53 else number
    if hasattr(value, "to_numpy"):
        return plain(value.to_numpy(), name, depth)
    if isinstance(value, list | tuple | range) and depth < 2:
        if len(value) > limits.ARRAY_SIZE:
            raise BlockflowError(f"{name} has more than {limits.ARRAY_SIZE:,} numbers")
        if _only_floats(value) and math.isfinite(sum(value)):
            return list(value)
        return [plain(item, name, depth + 1) for item in value]
    raise BlockflowError(f"{name} must be a number, an expression, or a list or matrix of them, not {shown(value)}")


def _only_floats(items: Sequence[Any]) -> bool:
    """Whether a list is plain data, which may be long, and so is not worth a look at each item in Python."""
    return operator.countOf(map(type, items), float) == len(items)


def names_in(value: Any) -> set[str]:
    """The names that the expressions in a plain value mention."""
    if isinstance(value, str):
        return set(expressions.parse(value).names)
    if isinstance(value, list) and not _only_floats(value):
        return {name for item in value if isinstance(item, str | list) for name in names_in(item)}
    return set()


def numeric(value: Any, name: str, scope: Mapping[str, Any]) -> Any:
    """A plain value as a float or an array."""
    if isinstance(value, str):
        if value in ("inf", "-inf") and "inf" not in scope:  # the default of every limit
            return float(value)
        try:
            return expressions.evaluate(value, scope)
        except BlockflowError as error:
            raise BlockflowError(f"{name}: {error}") from None
    if not isinstance(value, list):
        return float(value)
    if len(value) <= limits.ARRAY_SIZE and _only_floats(value):
        return np.fromiter(value, float, len(value))
    items, size = [], 0
    for item in value:
        items.append(numeric(item, name, scope) if isinstance(item, str | list) else item)
        size += getattr(items[-1], "size", 1)
        if size > limits.ARRAY_SIZE:
            raise BlockflowError(f"{name} has more than {limits.ARRAY_SIZE:,} numbers")
    try:
        array = np.array(items, dtype=float)
    except ValueError:
        raise BlockflowError(f"the rows of {name} differ in length") from None
    if array.ndim > 2:
        raise BlockflowError(f"{name} has more than two dimensions")
    return array


class Parameter(Setting):
    """A number, or an expression over the diagram's parameters.

    A `scalar` given a list makes the block work element by element. A `vector` or `matrix` is one array.
    `at_least` and `at_most` include their bound; `above` and `below` do not. A default of None makes it optional:
    `setup` then sees None, and equations see NaN or an empty array.
    """

    def __init__(
        self,
        default: Any = REQUIRED,
        unit: str = "",
        doc: str = "",
        *,
        shape: Literal["scalar", "vector", "matrix"] = "scalar",
        at_least: float | None = None,
        above: float | None = None,
        at_most: float | None = None,
        below: float | None = None,
        integer: bool = False,
        infinite: bool = False,
    ) -> None:
        self.default = default if default is REQUIRED or default is None else plain(default, "the default")
        self.unit, self.doc, self.shape = unit, doc, shape
        self.at_least, self.above, self.at_most, self.below = at_least, above, at_most, below
        self.integer = integer
        self.infinite = infinite or self.default in ("inf", "-inf")

    @property
    def valid_range(self) -> str:
        """The bounds in words, or an empty string."""
        bounds = {"at least": self.at_least, "above": self.above, "at most": self.at_most, "below": self.below}
        return " and ".join(f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None)

    def accept(self, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        try:
            value = plain(value, self.name)
        except BlockflowError as error:
            raise BlockflowError(str(error) if str(error).startswith(self.name) else f"{self.name}: {error}") from None
        if not names_in(value):
            self.resolve(value, {})
        return value

    def resolve(self, value: Any, scope: Mapping[str, Any]) -> Any:
        if value is None:
            return None
        number = numeric(value, self.name, scope)
        if isinstance(number, float):
            self._check(number)
        elif number.size:
            self._check(float(number.min()))
            self._check(float(number.max()))
            if self.integer and (number != np.round(number)).any():
                raise self.refuse("whole numbers", value)
        return self._shaped(number)

    def _shaped(self, number: Any) -> Any:
        if self.shape == "matrix":
            return np.array(number, dtype=float, ndmin=2)
        if not isinstance(number, float):
            if number.ndim == 2 and min(number.shape) > 1:
                raise BlockflowError(f"{self.name} must be a number or a list, not a matrix")
            number = number.ravel()
        if self.shape == "vector":
            return np.array(number, dtype=float, ndmin=1)
        if isinstance(number, float):
            return number
        if not number.size:
            raise BlockflowError(f"{self.name} is an empty list; give it a number")
        return float(number[0]) if number.size == 1 else number

    def _check(self, number: float) -> None:
        if math.isnan(number) or (math.isinf(number) and not self.infinite):
            raise self.refuse("finite", number)
        if self.integer and not number.is_integer():
            raise self.refuse("a whole number", number)
        if (
            (self.at_least is not None and number < self.at_least)
            or (self.above is not None and number <= self.above)
            or (self.at_most is not None and number > self.at_most)
            or (self.below is not None and number >= self.below)
        ):
            raise BlockflowError(f"{self.name} must be {self.valid_range} {self.unit}".rstrip() + f", not {number:g}")


class Period(Parameter):
    """The `period` of a sampled block. It is left out only inside a triggered subsystem."""

    def __init__(self) -> None:
        super().__init__(None, "s", "time between ticks; left out in a triggered subsystem", above=0)


class Offset(Parameter):
    """The `offset` of a sampled block."""

    def __init__(self) -> None:
        super().__init__(0, "s", "time of the first tick", at_least=0)


class Choice(Setting):
    """One of a few words; the first is the default. Equations compare it with `==` or `!=` to a literal word."""

    def __init__(self, *options: str, doc: str = "", required: bool = False) -> None:
        self.options, self.doc = options, doc
        self.default = REQUIRED if required else options[0]

    def accept(self, value: Any) -> Any:
        if not isinstance(value, str) or value not in self.options:
            raise BlockflowError(unknown(self.name, value, self.options))
        return value


class Flag(Setting):
    """True or false."""

    def __init__(self, default: bool = False, doc: str = "") -> None:
        self.default, self.doc = default, doc

    def accept(self, value: Any) -> Any:
        if isinstance(value, bool | np.bool_ | int | float) and value in (0, 1):
            return bool(value)
        raise self.refuse("true or false", value)


class Text(Setting):
    """Text that `setup` reads. Equations cannot."""

    def __init__(self, default: Any = REQUIRED, doc: str = "") -> None:
        self.default, self.doc = default, doc

    def accept(self, value: Any) -> Any:
        if not isinstance(value, str):
            raise self.refuse("text", value)
        if len(value) > limits.EXPRESSION_LENGTH:
            raise BlockflowError(f"{self.name} is longer than {limits.EXPRESSION_LENGTH:,} characters")
        return value


class Unit(Text):
    """Declared as `unit`, it lets the user state the unit of a generic block's output."""

    def __init__(self, default: Any = "", doc: str = "unit of the output, for checks and plots") -> None:
        super().__init__(default, doc)

    def accept(self, value: Any) -> Any:
        if super().accept(value):
            units.parse(value)
        return value


class Names(Setting):
    """A list of distinct identifiers, such as the names of ports."""

    def __init__(self, default: Any = REQUIRED, doc: str = "") -> None:
        self.default, self.doc = default, doc

    def accept(self, value: Any) -> Any:
        if not isinstance(value, list | tuple) or not all(isinstance(n, str) and n.isidentifier() for n in value):
            raise self.refuse('a list of names such as ["x", "y"]', value)
        if len(set(value)) < len(value):
            raise self.refuse("a list with no name twice", value)
        if len(value) > limits.PORTS:
            raise BlockflowError(f"{self.name} has more than {limits.PORTS:,} names")
        return list(value)


class Count(Setting):
    """A literal whole number that decides how many ports a block has."""

    def __init__(self, default: Any = REQUIRED, doc: str = "") -> None:
        self.default, self.doc = default, doc

    def accept(self, value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or value not in range(1, limits.PORTS + 1):
            raise self.refuse(f"a whole number from 1 to {limits.PORTS:,}", value)
        return int(float(value))
