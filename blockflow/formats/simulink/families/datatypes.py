"""Data types. Every signal here is a double, so only a conversion can be followed exactly."""

from __future__ import annotations

import re

from ....blocks import Compare, Rounding, Saturation
from ....model.errors import BlockflowError, shown
from ..matlab.terms import call
from ..piece import Piece, translates

_EXACT = re.compile(r"inherit.*|same as .*|auto|double|float\('double'\)|fixdt\('double'\)|all ports same.*|bus:.*")
_ROUNDING = {"Floor": "floor", "Ceiling": "ceil", "Zero": "trunc", "Round": "round", "Nearest": "", "Simplest": "trunc"}


def output_type(piece: Piece) -> str:
    """The declared type of a block's output, in lower case, or nothing if it is a double or inherited."""
    values = piece.node.entry.values
    name = values.get("OutDataTypeStr") or values.get("OutDataTypeMode") or "double"
    if name == "Specify via dialog":
        name = values.get("OutDataType", name)
    name = re.sub(r"fixdt\('(\w+)'\)", r"\1", name.strip().lower())
    return "" if _EXACT.fullmatch(name) else name


def check_type(piece: Piece) -> None:
    """Refuse a type that would change a block's results, unless its translator has seen to it."""
    if "OutDataTypeStr" in piece.read or not (name := output_type(piece)):
        return
    if name != "single":
        raise BlockflowError(f"the data type {shown(name)} is not supported")
    piece.warnings.append("it is computed in double precision, not single")


def converted(piece: Piece, end: str, rounding: str, saturate: bool) -> str:
    """A signal converted to the block's type."""
    name = output_type(piece)
    whole = re.fullmatch(r"(u?)int(8|16|32)", name)
    if name != "boolean" and not whole:
        return end
    piece.ignore("OutDataTypeStr")
    if not whole:
        return piece.add(Compare(operator="!=", value=0), end)
    piece.warnings.append("its output is a whole number, but the blocks it feeds do not round or overflow as integers")
    span = 2 ** int(whole[2])
    lowest = 0 if whole[1] else -span // 2
    end = (
        piece.add(Rounding(method=rounding), end) if rounding else piece.formula(lambda u: call("floor", u + 0.5), end)
    )
    if saturate:
        return piece.add(Saturation(lower=lowest, upper=lowest + span - 1), end)
    return piece.formula(lambda u: call("mod", u - lowest, span) + lowest, end)


@translates("DataTypeConversion", RndMeth="Zero", SaturateOnIntegerOverflow="on")
def conversion(piece: Piece) -> None:
    piece.only(ConvertRealWorld="Real World Value (RWV)")
    rounding = piece.choice("RndMeth", _ROUNDING) if "int" in output_type(piece) else ""
    end = converted(piece, piece.input(), rounding, piece.flag("SaturateOnIntegerOverflow"))
    piece.output(end, boolean=output_type(piece) == "boolean")
