"""Python functions

A function of your own as a block. Numba compiles it if it can; otherwise it is called in Python, with a notice. It must
depend on its arguments alone, since a solver calls it at trial points and out of order. Corners and jumps inside it are
not located, and a diagram that holds one cannot be saved, because a file holds no code.
"""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Mapping, Sequence
from types import CodeType, FunctionType
from typing import Any

from .. import declare
from ..declare import Block, BlockflowError, InputPort, Offset, OutputPort, Parameter, Period, State
from ..model import limits
from ..model.errors import listed, shown, unknown
from ..model.parameters import Field, plain

__all__ = ["PythonFunction", "PythonODE"]

_UNPACKED = 16  # a vector up to this width is unpacked, which lets numba take a tuple of mixed types


def PythonFunction(
    function: Callable[..., Any],
    *,
    outputs: str | Sequence[str] = "out",
    parameters: Mapping[str, Any] | None = None,
    widths: Mapping[str, int] | None = None,
    period: float | str | None = None,
    offset: float | str = 0,
) -> Block:
    """A block that returns `function` of its inputs.

        PythonFunction(lambda speed, drag=0.4: drag * speed**2)

    An argument `t` is the time. One that is in `parameters`, or has a number as its default, is a parameter of the
    block; it arrives as a float or an array, or as an int if annotated so. Each other argument without a default is an
    input. With several `outputs` the function returns one value for each. `widths` makes the named ports vectors.
    With a `period` the function is called only at ticks, and its outputs are held.
    """
    names = [outputs] if isinstance(outputs, str) else outputs
    if (
        not isinstance(names, list | tuple)
        or not names
        or not all(isinstance(n, str) and n.isidentifier() for n in names)
    ):
        raise BlockflowError(f'outputs must be a name or a list of names such as ["x", "y"], not {shown(outputs)}')
    wrapper = _Wrapper(function, parameters, widths)
    results = [wrapper.declare(name, OutputPort(width=wrapper.width(name))) for name in names]
    if period is None:
        if offset != 0:
            raise BlockflowError("offset has no meaning without a period")
        return wrapper.block("PythonFunction", declare.outputs, "self", results)
    for name, field, value in (("period", Period(), period), ("offset", Offset(), offset)):
        wrapper.values[wrapper.declare(name, field, attribute=name)] = value
    return wrapper.block("PythonFunction", declare.sample, "self", results)


def PythonODE(
    function: Callable[..., Any],
    states: Mapping[str, Any],
    *,
    parameters: Mapping[str, Any] | None = None,
    widths: Mapping[str, int] | None = None,
) -> Block:
    """A block whose states have the derivatives that `function` returns.

        PythonODE(lambda x, v, force, mass=2.0: (v, (force - x) / mass), states={"x": 1, "v": 0})

    `states` names the arguments that are states, in the order of the derivatives, with their first values; a list makes
    a vector. Each is an output with no feedthrough, and its first value is the parameter `initial_NAME`. The other
    arguments, `parameters` and `widths` are as for `PythonFunction`.
    """
    if not isinstance(states, Mapping) or not states:
        raise BlockflowError(f'states must map arguments to first values, such as {{"x": 0}}, not be {shown(states)}')
    wrapper = _Wrapper(function, parameters, widths, states)
    return wrapper.block("PythonODE", declare.derivatives, "self.d", [_attribute(name) for name in states])


class _Wrapper:
    """Gathers the declaration of a block type around a function."""

    def __init__(self, function: Any, parameters: Any, widths: Any, states: Mapping[str, Any] | None = None) -> None:
        for name, given in (("parameters", parameters), ("widths", widths)):
            if not isinstance(given, Mapping | None):
                raise BlockflowError(f"{name} must map names to values, not be {shown(given)}")
        parameters, states, arguments = parameters or {}, states or {}, _arguments(function)
        for name in (*parameters, *states):
            if name not in arguments:
                raise BlockflowError(unknown("argument", name, arguments))
            if name in parameters and name in states:
                raise BlockflowError(f"{name} cannot be both a state and a parameter")
        if list(states) != (ordered := [name for name in arguments if name in states]):
            raise BlockflowError(f"list the states in the order of the function's arguments: {listed(ordered)}")
        self.function, self.widths = function, dict(widths or {})
        self.fields: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        self.passed: list[str] = []
        by_name = False
        for name, argument in arguments.items():
            source = self._source(argument, parameters, states)
            by_name = by_name or source is None or argument.kind is argument.KEYWORD_ONLY
            if source is not None:
                self.passed.append(f"{name}={source}" if by_name else source)

    def _source(self, argument: inspect.Parameter, parameters: Any, states: Any) -> str | None:
        """Declare what an argument stands for, and say how an equation reads it. None leaves it its default."""
        name, default = argument.name, argument.default
        if name in states:
            first = self._parameter(f"initial_{name}", states[name], integer=False)
            width = len(self.values[first]) if isinstance(self.values[first], list) else self.width(name)
            attribute = self.declare(name, State(initial=first, width=width, output=True))
        elif name == "t" and name not in parameters:
            return "self.t"
        elif name in parameters or (isinstance(default, numbers.Real) and not isinstance(default, bool)):
            whole = argument.annotation in (int, "int")
            attribute = self._parameter(name, parameters.get(name, default), integer=whole)
            if whole:
                return f"int(self.{attribute})"
        elif default is argument.empty:
            attribute = self.declare(name, InputPort(width=self.width(name)))
        else:
            return None
        field = self.fields[attribute]
        is_array = field.shape != "scalar" if isinstance(field, Parameter) else field.width is not None
        return f"self.{attribute}.copy()" if is_array else f"self.{attribute}"  # the function may change its copy

    def _parameter(self, name: str, value: Any, *, integer: bool) -> str:
        value = plain(value, name)
        is_matrix = isinstance(value, list) and any(isinstance(row, list) for row in value)
        shape: Any = "matrix" if is_matrix else "vector" if isinstance(value, list) else "scalar"
        attribute = self.declare(name, Parameter(shape=shape, integer=integer, infinite=True))
        self.values[attribute] = value
        return attribute

    def width(self, name: str) -> int | None:
        """The width that the user gave a port, if any."""
        width = self.widths.pop(name, None)
        if width is not None and (not isinstance(width, numbers.Integral) or not 1 <= int(width) <= limits.WIDTH):
            raise BlockflowError(f"the width of {name} must be from 1 to {limits.WIDTH:,}, not {shown(width)}")
        return None if width is None else int(width)

    def declare(self, name: str, field: Field, attribute: str = "") -> str:
        """Add a field, and return its attribute."""
        if _attribute(name) in self.fields:
            raise BlockflowError(f"the name {name!r} is used twice among the arguments, outputs and parameters")
        attribute = attribute or _attribute(name)
        self.fields[attribute] = field
        return attribute

    def block(self, kind: str, role: Callable[..., Any], owner: str, results: list[str]) -> Block:
        """A block whose one equation assigns what the function returns to these fields of `owner`."""
        for name in self.widths:
            ports = [key[:-1] for key, field in self.fields.items() if not isinstance(field, Parameter)]
            raise BlockflowError(f"widths: {unknown('port', name, ports)}")
        # Feedthrough is read from an equation's own code, so each signature needs one. Only identifiers enter it.
        lines = [f"{', '.join(f'value{i}' for i in range(len(results)))} = function({', '.join(self.passed)})"]
        for i, attribute in enumerate(results):
            lines += _assignment(f"{owner}.{attribute}", f"value{i}", self.fields[attribute].width)
        module = compile("\n    ".join(["def call(self):", *lines]), f"<{kind}>", "exec")
        code = next(constant for constant in module.co_consts if isinstance(constant, CodeType))
        call = FunctionType(code, {"function": self.function, "__name__": __name__})
        # As a local class it does not count as one of the library's, so its code is checked and may run in Python.
        members = {**self.fields, "call": role(call), "__qualname__": f"{kind}.<locals>.{kind}"}
        return type(kind, (Block,), members, listed=False)(**self.values)


def _attribute(name: str) -> str:
    """The trailing underscore, which users never see, keeps clear of keywords and of a block's own names."""
    return name.removesuffix("_") + "_"


def _arguments(function: Any) -> Mapping[str, inspect.Parameter]:
    if not callable(function):
        raise BlockflowError(f"{shown(function)} is not a function")
    try:
        arguments = inspect.signature(function).parameters
    except (TypeError, ValueError):
        raise BlockflowError(f"{shown(function)} does not tell its arguments; wrap it in a lambda") from None
    for argument in arguments.values():
        if argument.kind is argument.VAR_POSITIONAL:
            raise BlockflowError(f"*{argument.name} cannot name ports; give the function one argument for each input")
    return {name: argument for name, argument in arguments.items() if argument.kind is not argument.VAR_KEYWORD}


def _assignment(target: str, value: str, width: int | None) -> list[str]:
    """Lines that store a value, and raise if it has the wrong length."""
    if width is None:
        return [f"{target} = {value}"]
    if 0 < width <= _UNPACKED:
        return ["".join(f"{target}[{i}], " for i in range(width)) + f"= {value}"]
    return [
        f"if len({value}) != {width}: raise ValueError('the function must return {width} values')",
        f"for i in range({width}): {target}[i] = {value}[i]",
    ]
