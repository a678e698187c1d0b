"""Variables, and the values of expressions over them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....model import limits
from ....model.errors import BlockflowError, shown, unknown
from . import functions, systems
from .syntax import Tree, names, parse
from .values import Number, Symbol, check_size, depending, joined, named, number

# Names that mean something else in blockflow's expressions, or in those that the translation writes.
_RESERVED = re.compile(r"t|inf|pi|and|or|not|in\d+")
_BUILT_IN = {*functions.CONSTANTS, *functions.FUNCTIONS, "exist"}


@dataclass(frozen=True)
class Unknown:
    """A variable whose value could not be worked out, why, and which missing variables are to blame."""

    reason: str
    missing: tuple[str, ...] = ()


class Missing(BlockflowError):
    """An expression needs variables that have no value. `reasons` gives what is known of each."""

    def __init__(self, reasons: dict[str, str]) -> None:
        super().__init__(f"it needs {', '.join(reasons)}")
        self.reasons = reasons


class Workspace:
    """The base workspace, or that of a mask. Variables whose keys are in `fixed` do not become parameters."""

    def __init__(
        self, fixed: Collection[Any] = (), parent: Workspace | None = None, path: tuple[str, ...] = ()
    ) -> None:
        self.fixed, self.parent, self.path = fixed, parent, path
        self.base: Workspace = parent.base if parent else self
        self.values: dict[str, Any] = {}
        self.symbols: dict[str, Symbol] = {}  # by the variable or field that each stands for
        self.every_symbol: list[Symbol] = parent.every_symbol if parent else []
        self.pinned: set[str] = set()  # supplied from outside, so that scripts leave them alone
        self.read: set[str] = set()
        self._assignments: Counter[str] = Counter()
        self._names: set[str] = set()
        self._numbers_left = limits.PARAMETER_NUMBERS

    def inner(self, path: tuple[str, ...]) -> Workspace:
        """The workspace of a mask within this one."""
        return Workspace(self.fixed, self, path)

    def assign(self, target: str, value: Any) -> None:
        """Set a variable, or a field such as `plant.mass`."""
        if any(target == pin or target.startswith(pin + ".") for pin in self._pins(target)):
            return
        *structs, last = target.split(".")
        holder = self.values
        for name in structs:
            inside = holder.get(name, {})
            if not isinstance(inside, dict):  # such as the delay of a transfer function
                if not isinstance(inside, Unknown):
                    holder[name] = Unknown(f"setting {target} is not supported")
                return
            holder[name] = dict(inside)
            holder = holder[name]
        if isinstance(value, dict):
            old = holder.get(last)
            kept = old.items() if isinstance(old, dict) else ()
            holder[last] = {name: item for name, item in kept if self._holds_pin(f"{target}.{name}")}
            for name, item in value.items():
                self.assign(f"{target}.{name}", item)
        else:
            holder[last] = self._symbolic(target, value)

    def _pins(self, target: str) -> set[str]:
        parts = target.split(".")
        return self.pinned & {".".join(parts[: count + 1]) for count in range(len(parts))}

    def _holds_pin(self, target: str) -> bool:
        return target in self.pinned or (
            isinstance(self.values.get(target.partition(".")[0]), dict)
            and any(pin.startswith(target + ".") for pin in self.pinned)
        )

    def _symbolic(self, target: str, value: Any) -> Any:
        self._assignments[target] += 1
        if earlier := self.symbols.pop(target, None):
            earlier.fixed = True
            self._names.remove(earlier.name)
        if isinstance(value, float):  # a choice, which is not to be a parameter
            return number(value)
        key = (self.path, target, self._assignments[target])
        if key in self.fixed or type(value) is not Number or value.data.ndim > 2 or np.iscomplexobj(value.data):
            return value
        if not value.size or np.isnan(value.data).any():
            return value
        name = target.replace(".", "_")
        while _RESERVED.fullmatch(name) or self._taken(name):
            name += "_"
        self._names.add(name)
        symbol = self.symbols[target] = Symbol(key, name, value)
        self.every_symbol.append(symbol)
        return named(symbol)

    def _taken(self, name: str) -> bool:
        return name in self._names or (self.parent is not None and self.parent._taken(name))

    def parameters(self) -> dict[str, Any]:
        """The variables that the diagram's expressions mention."""
        # The latest come first, since writing one out can put earlier ones to use.
        used = (symbol for symbol in reversed(self.symbols.values()) if symbol.used)
        return dict(reversed([(symbol.name, symbol.definition.plain("either")) for symbol in used]))

    def find(self, name: str) -> Any:
        """A variable's value, or None."""
        if name in self.values:
            self.read.add(name)
            return self.values[name]
        return self.parent.find(name) if self.parent else None

    def evaluate(self, source: str | Tree) -> Any:
        """The value of an expression."""
        tree = parse(source) if isinstance(source, str) else source
        self.require(names(tree))
        try:
            return self._value(tree, 0)
        except RecursionError:
            raise BlockflowError("it is too long to work out") from None

    def require(self, wanted: list[str]) -> None:
        """Raise `Missing` for all of these names that have no value."""
        reasons: dict[str, str] = {}
        for name in wanted:
            value = self.find(name)
            if isinstance(value, Unknown):
                reasons |= dict.fromkeys(value.missing, "") if value.missing else {name: value.reason}
            elif value is None and name not in _BUILT_IN:
                reasons[name] = ""
        if reasons:
            raise Missing(reasons)

    def _value(self, tree: Tree, end: int) -> Any:
        value = self._computed(tree, end)
        if isinstance(value, Number) and tree[0] not in ("name", "field"):
            self.base._numbers_left -= value.size
            if self.base._numbers_left < 0:
                raise BlockflowError(f"the expressions work on more than {limits.PARAMETER_NUMBERS:,} numbers in all")
        return value

    def _computed(self, tree: Tree, end: int) -> Any:
        match tree:
            case ("number", value):
                return number(value)
            case ("text", text):
                return text
            case ("end",) if end:
                return number(end)
            case ("name", name):
                if (value := self.find(name)) is None and name not in functions.CONSTANTS:
                    raise Missing({name: ""})
                return functions.CONSTANTS[name] if value is None else value
            case ("unary", symbol, operand):
                return functions.unary(symbol, self._value(operand, end))
            case ("binary", "&&" | "||" as symbol, left, right):
                first = is_true(self._value(left, end))
                return number(first if first == (symbol == "||") else is_true(self._value(right, end)))
            case ("binary", symbol, left, right):
                return _checked(symbol, functions.binary, symbol, self._value(left, end), self._value(right, end))
            case ("range", *parts):
                return functions.span(*(self._value(part, end) for part in parts))
            case ("transpose", conjugate, operand):
                value = number(self._value(operand, end)).arranged(np.transpose)
                return value.arranged(np.conj) if conjugate and np.iscomplexobj(value.data) else value
            case ("matrix", rows):
                return self._matrix(rows, end)
            case ("cell", rows):
                if len(rows) > 1 and len(rows[0]) > 1:
                    raise BlockflowError("cell arrays of several rows and columns are not supported")
                return [self._value(item, end) for row in rows for item in row]
            case ("field", base, name):
                return self._field(base, name, end)
            case ("index", ("name", "exist"), (("text", name), ("text", "var"))):
                return number(name in self.values)
            case ("index", ("name", name), arguments) if self.find(name) is None and name in functions.FUNCTIONS:
                return _checked(name, functions.FUNCTIONS[name], *(self._value(item, end) for item in arguments))
            case ("index" | "content" as kind, base, arguments):
                return self._indexed(kind, self._value(base, end), arguments)
        raise BlockflowError("':' and 'end' belong in an index")

    def _matrix(self, rows: tuple[tuple[Tree, ...], ...], end: int) -> Any:
        # Tables are long, and nearly always plain numbers.
        if len({len(row) for row in rows}) == 1 and all(item[0] == "number" for row in rows for item in row):
            return number(np.array([[item[1] for item in row] for row in rows]))
        values = [[self._value(item, end) for item in row] for row in rows]
        if len(values) == 1 and all(isinstance(item, str) for item in values[0]):
            check_size(sum(map(len, values[0])))
            return "".join(values[0])
        if len(values) == 1 == len(values[0]):
            return values[0][0]
        return joined([joined(row, 1) for row in values], 0)

    def _field(self, base: Tree, name: str, end: int) -> Any:
        holder = self._value(base, end)
        if isinstance(holder, systems.Ratio):
            return holder.field(name)
        if not isinstance(holder, dict):
            raise BlockflowError(f"only a struct has a field such as {name}")
        if not (path := dotted(("field", base, name))) and name not in holder:
            raise BlockflowError(unknown("field", name, holder))
        if isinstance(value := holder.get(name, Unknown("")), Unknown):
            raise Missing(dict.fromkeys(value.missing, "") or {path or name: value.reason})
        self.base.read.add(path)
        return value

    def _indexed(self, kind: str, value: Any, arguments: tuple[Tree, ...]) -> Any:
        if isinstance(value, list | dict):
            items = value if isinstance(value, list) else [value]
            shape = (len(items), 1) if len(arguments) > 1 and arguments[0] != ("number", 1) else (1, len(items))
            (place,) = _one(self.places(shape, arguments)[0])
            if kind == "content" or isinstance(items[place], dict):
                return items[place]
            return [items[place]]
        if kind == "content":
            raise BlockflowError("only a cell array is indexed with braces")
        places, indices = self.places(number(value).shape, arguments)
        return depending(number(value).arranged(lambda a: a.ravel("F")[places]), indices)

    def places(self, shape: tuple[int, ...], arguments: tuple[Tree, ...]) -> tuple[np.ndarray, list[Number]]:
        """The positions, in column order, that an index picks, in the shape of its result; and the indices."""
        count, size = max(len(arguments), 1), int(np.prod(shape))
        lengths = [*(*shape, *[1] * count)[: count - 1], int(np.prod(shape[count - 1 :]))]
        picks, indices = [], []
        for argument, length in zip(arguments or [("all",)], lengths, strict=True):
            if argument == ("all",):
                picks.append(np.arange(length)[:, None])
                continue
            indices.append(index := number(self._value(argument, length)))
            wanted = index.data
            if isinstance(index, functions.Mask):
                wanted = np.flatnonzero(wanted.ravel("F"))[:, None] + 1.0
            if np.iscomplexobj(wanted) or ((wanted != np.round(wanted)) | (wanted < 1) | (wanted > length)).any():
                raise BlockflowError(f"the index {shown(wanted.ravel().tolist())} is not within 1 to {length}")
            picks.append(wanted.astype(int) - 1)
        if count > 1:
            check_size(*(pick.size for pick in picks))
            return np.arange(size).reshape(lengths, order="F")[np.ix_(*(pick.ravel("F") for pick in picks))], indices
        if indices and size > 1 and 1 in picks[0].shape and 1 in shape[:2] and len(shape) == 2:
            return picks[0].reshape((1, -1) if shape[0] == 1 else (-1, 1)), indices
        return picks[0], indices


def dotted(tree: Tree) -> str:
    """`plant.mass` for a variable or its field, and nothing for any other tree."""
    if tree[0] == "field" and (base := dotted(tree[1])):
        return f"{base}.{tree[2]}"
    return tree[1] if tree[0] == "name" else ""


def is_true(value: Any) -> bool:
    """Whether `if` takes its branch."""
    data = number(value).fixed()
    return bool(data.size and data.all())


def _one(places: np.ndarray) -> list[int]:
    if places.size != 1:
        raise BlockflowError("only one element of a cell or struct array can be taken at a time")
    return places.ravel().tolist()


def _checked(name: str, function: Any, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (TypeError, ValueError, IndexError, ArithmeticError):
        raise BlockflowError(f"{name} is not supported for these arguments") from None
