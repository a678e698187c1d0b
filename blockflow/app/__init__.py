"""A local page in the browser for models and studies. It needs the `app` extra."""

from __future__ import annotations

from importlib.util import find_spec

from ..api import Diagram
from ..model.errors import BlockflowError

__all__ = ["serve"]


def serve(diagram: Diagram | None = None, *, port: int | None = None, browser: bool = True) -> None:
    """Serve the app on this computer until Ctrl-C, starting with `diagram`. With no `port`, a free one is found."""
    if find_spec("nicegui") is None:
        raise BlockflowError("the app needs the 'app' extra: in blockflow's folder, run pip install \".[app]\"")
    from .server import listen, run

    with listen(port) as listener:
        run(listener, diagram, browser=browser)
