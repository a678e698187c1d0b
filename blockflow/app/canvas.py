"""The picture of a diagram, in which blocks are picked and subsystems entered."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from nicegui import events, ui

from ..model.block import Block
from ..model.errors import BlockflowError
from ..model.graph import Composite, Graph
from ..views.drawing import Picture
from .forms import icon_button
from .work import in_background

Trail = tuple[str, ...]  # names from the top level down

_CLICKED = "(event) => emit(event.target.closest('[data-block]')?.dataset.block ?? '')"


def contents(block: Block | Graph) -> Graph | None:
    """What there is to see inside a block."""
    return block.build() if isinstance(block, Composite) else block if isinstance(block, Graph) else None


def along(graph: Graph, trail: Trail) -> list[Block | Graph]:
    """The diagram, and then each block of a trail."""
    found: list[Block | Graph] = [graph]
    for name in trail:
        found.append((contents(found[-1]) or Graph()).blocks[name])
    return found


def trail_of(graph: Graph | None, path: str) -> Trail:
    """As much of an error's block path as can be followed. Names may hold slashes themselves."""
    trails: list[Trail] = [()]
    for name, block in graph.blocks.items() if graph else ():
        if path == name:
            return (name,)
        if path.startswith((f"{name}/", f"{name}[")):
            trails.append((name, *trail_of(contents(block), path[len(name) + 1 :])))
    return max(trails, key=lambda trail: len("/".join(trail)))


class Canvas:
    """Shows one level of a diagram. `on_pick` gets the trail of the block that is picked."""

    def __init__(self, on_pick: Callable[[Trail], object]) -> None:
        self._on_pick = on_pick
        self._graph = Graph()
        self._level: Trail = ()
        self._fault: Trail = ()
        self._drawings = 0
        self._zoom = 1.0
        with ui.card().classes("full-width"):
            with ui.row().classes("bar"):
                self._crumbs = ui.row().classes("crumbs")
                ui.space()
                ui.label("Click a block to edit it; double-click a subsystem to look inside.").classes("hint")
                icon_button("Smaller", "zoom_out", partial(self._magnify, 1 / 1.5))
                icon_button("Larger", "zoom_in", partial(self._magnify, 1.5))
                icon_button("Fit", "fit_screen", partial(self._magnify, 0))
            self._problem = ui.label().classes("problem")
            # A Picture escapes all its text. The sanitizer would drop any name that merely looks like a tag.
            self._picture = ui.html(sanitize=False).classes("diagram")
            self._picked = ui.html(tag="style", sanitize=False)
        self._picture.on("click", self._clicked, js_handler=_CLICKED)
        self._picture.on("dblclick", self._double_clicked, js_handler=_CLICKED)

    async def show(self, graph: Graph) -> None:
        """Start again with another diagram."""
        self._graph, self._fault = graph, ()
        await self.enter(())

    async def enter(self, level: Trail) -> None:
        """Show the inside of a subsystem."""
        self._level = level
        self._pick(level)
        self._magnify(0)
        self._crumbs.clear()
        with self._crumbs:
            for depth, name in enumerate([self._graph.name or "model", *level]):
                if depth:
                    ui.icon("chevron_right")
                ui.button(name, on_click=partial(self.enter, level[:depth])).props("flat dense no-caps")
        await self.draw()

    async def blame(self, path: str | None) -> None:
        """Go to the block at fault and mark it; None takes the mark away."""
        before, self._fault = self._fault, trail_of(self._graph, path) if path else ()
        # A library block is mended by its own parameters, not by those of its parts.
        library = [isinstance(block, Composite) for block in along(self._graph, self._fault)]
        if any(library):
            self._fault = self._fault[: library.index(True)]
        if self._fault:
            await self.enter(self._fault[:-1])
            self._pick(self._fault)
        elif before:
            await self.draw()

    async def draw(self) -> None:
        """Bring the picture up to date."""
        self._drawings = drawing = self._drawings + 1
        picture, problem = None, ""
        highlight = "/".join(self._fault) if self._fault[: len(self._level)] == self._level else ""
        try:
            picture = await in_background(partial(Picture, self._graph, self._level, highlight or None))
        except BlockflowError as error:
            problem = f"This cannot be drawn: {error}"
        if drawing == self._drawings:
            self._picture.content, self._problem.text = picture.svg() if picture else "", problem
            self._picture.style(f"--height: {1.2 * picture.size[1] if picture else 0}px")

    def _clicked(self, event: events.GenericEventArguments) -> None:
        self._pick(self._trail(event.args))

    async def _double_clicked(self, event: events.GenericEventArguments) -> None:
        trail = self._trail(event.args)
        if trail != self._level and isinstance(along(self._graph, trail)[-1], Graph | Composite):
            await self.enter(trail)

    def _trail(self, name: str) -> Trail:
        level = contents(along(self._graph, self._level)[-1])
        return (*self._level, name) if level and name in level.blocks else self._level

    def _pick(self, trail: Trail) -> None:
        name = "".join(f"\\{ord(c):06x}" for c in trail[-1]) if trail != self._level else ""
        self._picked.content = f'[data-block="{name}"] {{ filter: var(--picked) }}'
        self._on_pick(trail)

    def _magnify(self, factor: float) -> None:
        self._zoom = min(max(self._zoom * factor, 1), 40)
        self._picture.style(f"--zoom: {self._zoom}")
