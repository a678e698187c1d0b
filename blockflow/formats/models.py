"""Reading a model in any format, told by its content, and giving it variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..model.errors import BlockflowError, listed
from ..model.files import PathLike, read_bytes
from ..model.graph import Graph, checked_parameters
from . import bundled, json_file

__all__ = ["read_model"]


def read_model(
    name: PathLike, variables: Sequence[Mapping[str, Any] | PathLike] = (), *, files: bool = True
) -> tuple[Graph, dict[str, Any], set[str]]:
    """A diagram, its simulation options, and the names of the variables that it took."""
    path = bundled.find(name)
    data = read_bytes(path)
    if not data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        from . import simulink  # slow to import

        if simulink.recognises(data) or path.suffix.lower() in (".slx", ".mdl"):
            return simulink.translate(path, data, variables, files=files)
    graph, simulation = json_file.read_document(path, files=files)
    taken: set[str] = set()
    for source in variables:
        if not isinstance(source, Mapping):
            from .simulink import numbers_in

            source = numbers_in(source)
            if not source.keys() & graph.parameters.keys():
                raise BlockflowError(f"none of the variables is a parameter of {name}: {listed(source)}")
        values = {key: value for key, value in source.items() if key in graph.parameters}
        graph.parameters |= checked_parameters(values)
        taken |= values.keys()
    return graph, simulation, taken
