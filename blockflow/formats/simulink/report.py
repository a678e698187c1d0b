"""Everything that a translation has to tell, gathered so that it is told once."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from ...model.errors import BlockflowError, listed
from .matlab.workspace import Missing

_MOST_LINES = 200


def one_line(name: str) -> str:
    """A name without its line breaks and outer spaces."""
    return " ".join(name.split()) or name


class Report:
    """Problems, which stop the model from loading; warnings; and notices."""

    def __init__(self) -> None:
        self.problems: list[tuple[str, str]] = []
        self.missing: dict[str, str] = {}  # with the reason, where there is one
        self.warnings: dict[str, list[str]] = defaultdict(list)  # the places that each is about
        self.notices: list[str] = []

    def add(self, place: str, error: BlockflowError) -> None:
        """Note a problem."""
        if isinstance(error, Missing):
            self.missing |= error.reasons
        else:
            self.problems.append((place, str(error)))

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Note any problem that arises, and go on."""
        try:
            yield
        except BlockflowError as error:
            self.add(place, error)

    def refuse(self, hints: list[str]) -> None:
        """Raise one error that lists every problem, if there are any. `hints` say where variables might be."""
        problems = list(dict.fromkeys(self.problems))
        lines = [f"{place}: {text}" for place, text in problems[:_MOST_LINES]]
        if len(problems) > _MOST_LINES:
            lines.append(f"and {len(problems) - _MOST_LINES:,} more")
        if self.missing:
            names = listed(sorted(self.missing), 10 * _MOST_LINES)
            lines.append(f"missing variables: {names}; supply them with --vars FILE, --set NAME=VALUE or variables=")
            lines += [f"{name}: {reason}" for name, reason in self.missing.items() if reason][:_MOST_LINES] + hints
        if lines:
            message = "this Simulink model cannot be run as it is:" + "".join(f"\n  {line}" for line in lines)
            raise BlockflowError(message, problems[0][0] if problems else None)

    def tell(self) -> list[str]:
        """Log the warnings and notices, and return them."""
        log = logging.getLogger("blockflow")
        warnings = [f"{listed(dict.fromkeys(places))}: {text}" for text, places in self.warnings.items()]
        for text in warnings:
            log.warning("%s", text)
        for text in self.notices:
            log.info("%s", text)
        return warnings + self.notices
