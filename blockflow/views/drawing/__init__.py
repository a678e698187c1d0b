"""Pictures of diagrams.

A level is read (netlist, faces, nodes), placed (layered or stored), routed (router), painted into a scene (paint) and
written out (render).
"""

from __future__ import annotations

from collections.abc import Mapping

from ...model.errors import BlockflowError
from ...model.files import PathLike, atomic, checked_path
from ...model.graph import Graph
from .arrange import arranged
from .netlist import Where, leading, opened, read
from .paint import paint
from .render import to_png, to_svg

__all__ = ["Picture", "drawing_format", "svg"]


class Picture:
    """One level of a diagram, drawn. It shows itself in a notebook.

    `subsystem` is a path such as `"unit/governor"`, or its names in a sequence. `highlight` is a block to mark: its
    path from the top, as in an error's `block`, or its name on this level.
    """

    def __init__(self, graph: Graph, subsystem: Where = (), highlight: str | None = None) -> None:
        level, path = opened(graph, subsystem)
        sheet = read(level)
        if highlight is not None:
            marked = leading(level, highlight.removeprefix("".join(f"{name}/" for name in path)))
            for node in sheet.nodes:
                node.faulty |= node.name == marked and node.face.outline != "flag"
        self._scene = paint(arranged(sheet), "/".join([graph.name or "diagram", *path]))

    def __repr__(self) -> str:
        return f"<Picture of {self._scene.title!r}: {self._scene.width} × {self._scene.height}>"

    @property
    def size(self) -> tuple[int, int]:
        """Its width and height in pixels."""
        return self._scene.width, self._scene.height

    def svg(self, links: Mapping[str, str] | None = None) -> str:
        """The text of an SVG file, which can also stand inside a page. `links` gives blocks an address to lead to."""
        return to_svg(self._scene, links or {})

    def png(self) -> bytes:
        """The contents of a PNG file."""
        return to_png(self._scene)

    def save(self, path: PathLike) -> None:
        """Write a .svg or .png file."""
        data = self.png() if drawing_format(path) == "png" else self.svg().encode()
        with atomic(path) as temporary:
            temporary.write_bytes(data)

    def _repr_svg_(self) -> str:
        return self.svg()


def svg(graph: Graph, subsystem: Where = (), highlight: str | None = None) -> str:
    """A `Picture` as SVG. Each block is a `<g>` with its name in `data-block`, and in `data-subsystem` if it opens."""
    return Picture(graph, subsystem, highlight).svg()


def drawing_format(path: PathLike) -> str:
    """The format that a file's name asks for."""
    suffix = checked_path(path).suffix.lower()
    if suffix not in (".svg", ".png"):
        raise BlockflowError(f"cannot save a diagram's picture as {path}: the name must end in .svg or .png")
    return suffix[1:]
