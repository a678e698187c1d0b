"""A scene as SVG text or PNG bytes."""

from __future__ import annotations

import html
import io
import math
import re
import warnings
from collections.abc import Mapping

from ..figures import LITERAL
from .scene import FONT, PAPER, Disc, Group, Line, Scene, Shape

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_PIXELS, _SIDE = 40_000_000, 30_000  # the most in a PNG, and along one side of it


def escaped(text: str) -> str:
    """Text that stays text in an element or a quoted attribute of XML or HTML."""
    text = html.escape(_NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text))
    return re.sub("[\t\n\r]", lambda found: f"&#{ord(found[0])};", text)


def to_svg(scene: Scene, links: Mapping[str, str]) -> str:
    """One `<svg>` element with no ids, styles or scripts, so that any number can share a page."""
    size = f'width="{scene.width}" height="{scene.height}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {scene.width} {scene.height}" role="group" '
        f'aria-label="{escaped(scene.title)}" font-family="{FONT}, Verdana, sans-serif" stroke-linejoin="round">'
    )
    groups = [_group(group, links) for group in scene.groups]
    return "\n".join([head, f'<rect {size} fill="{PAPER}"/>', *groups, "</svg>\n"])


def _group(group: Group, links: Mapping[str, str]) -> str:
    data = "".join(f' data-{key}="{escaped(value)}"' for key, value in group.data.items())
    title = f"<title>{escaped(group.tooltip)}</title>" if group.tooltip else ""
    element = f"<g{data}>{title}{''.join(map(_element, group.shapes))}</g>"
    link = links.get(group.data.get("block", ""))
    return f'<a href="{escaped(link)}">{element}</a>' if link else element


def _element(shape: Shape) -> str:
    if isinstance(shape, Line | Disc):
        paint = f'fill="{shape.fill or "none"}" stroke="{shape.colour}" stroke-width="{shape.width:g}"'
        if isinstance(shape, Disc):
            return f'<circle cx="{_number(shape.x)}" cy="{_number(shape.y)}" r="{shape.radius:g}" {paint}/>'
        points = " ".join(f"{_number(x)},{_number(y)}" for x, y in shape.points)
        return f'<{"polygon" if shape.fill else "polyline"} points="{points}" {paint}/>'
    return (
        f'<text x="{_number(shape.x)}" y="{_number(shape.baseline)}" font-size="{shape.size:g}" '
        f'text-anchor="{shape.anchor}" fill="{shape.colour}">{escaped(shape.text)}</text>'
    )


def _number(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def to_png(scene: Scene) -> bytes:
    """Two dots for each pixel of the scene, or fewer if it is huge."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle, Polygon
    from matplotlib.text import Text
    from matplotlib.transforms import Affine2D

    scale = min(2, math.sqrt(_PIXELS / (scene.width * scene.height)), _SIDE / max(scene.width, scene.height))
    figure = Figure((scene.width / 72, scene.height / 72), dpi=72 * scale, facecolor=PAPER)
    figure.set_layout_engine("none")
    place = Affine2D().scale(1 / 72, -1 / 72).translate(0, scene.height / 72) + figure.dpi_scale_trans
    for shape in (shape for group in scene.groups for shape in group.shapes):
        artist: Circle | Polygon | Text
        if isinstance(shape, Line | Disc):
            if isinstance(shape, Disc):
                artist = Circle((shape.x, shape.y), shape.radius)
            else:
                artist = Polygon(shape.points, closed=bool(shape.fill))
            artist.set(facecolor=shape.fill or "none", edgecolor=shape.colour, linewidth=shape.width, joinstyle="round")
        else:
            align = {"start": "left", "middle": "center", "end": "right"}[shape.anchor]
            artist = Text(shape.x, shape.baseline, shape.text, family=FONT, size=shape.size, ha=align, **LITERAL)
            artist.set_color(shape.colour)
        artist.set(transform=place, zorder=1)
        figure.add_artist(artist)
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the font's empty box says so well enough
        figure.savefig(file, format="png", dpi=figure.dpi)
    return file.getvalue()
