"""Evaluates a model at chosen states, without running it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.errors import BlockflowError
from . import failures
from .native.primitives import MODE
from .runtime.evaluate import derivative, observe
from .runtime.instants import settle
from .runtime.record import BAD_VALUE, DONE, HALTED, RESTART
from .session import Array, Session


class Probe:
    """A model held at time zero. Crossings and limits keep their answers until `settle` is called."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._check(session.find_first_values() or RESTART)
        failures.check_start(session)
        self._check(settle(session.address))
        self.state: Array = session.y.copy()

    def _check(self, status: int) -> None:
        if status not in (RESTART, DONE, HALTED):
            raise failures.explain(self._session, status, "the model")

    def _at(self, state: ArrayLike | None) -> Array:
        values = np.array(self.state if state is None else state, dtype=float)
        if values.shape != self.state.shape or not np.isfinite(values).all():
            raise BlockflowError(f"a state must be {len(self.state)} finite numbers")
        return values

    def derivative(self, state: ArrayLike | None = None) -> Array:
        """The rates of change of the continuous states."""
        values, rates = self._at(state), np.zeros(len(self.state))
        if not derivative(self._session.address, self._session.run.t, values.ctypes.data, rates.ctypes.data):
            self._check(BAD_VALUE)
        return rates

    def outputs(self, state: ArrayLike | None = None) -> dict[str, Any]:
        """The outputs by name."""
        values, mem = self._at(state), self._session.mem
        if not observe(self._session.address, self._session.run.t, values.ctypes.data):
            self._check(BAD_VALUE)
        return {
            name: mem[at] if len(at) > 1 else float(mem[at[0]]) for name, at in self._session.program.outputs.items()
        }

    def settle(self, state: ArrayLike) -> None:
        """Move to a state, and let crossings and limits take the answers that they have there."""
        session = self._session
        session.y[:] = self._at(state)
        for limit in session.program.layout.limits:
            session.mem[limit.cells + MODE] = 0.0
        self._check(settle(session.address))
        self.state = session.y.copy()
