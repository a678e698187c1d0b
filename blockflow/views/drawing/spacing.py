"""Coordinates along one axis that keep things apart and line them up where possible."""

from __future__ import annotations

import numpy as np


class Spacing:
    """A linear programme in differences of whole numbers, whose best solution is therefore whole too."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.origin = count  # a further coordinate that stays at zero
        self._apart: dict[tuple[int, int], int] = {}
        self._pulls: list[tuple[int, int, int, float]] = []

    def apart(self, first: int, second: int, least: int) -> None:
        """Require `second - first >= least`. These must not form a cycle."""
        self._apart[first, second] = max(least, self._apart.get((first, second), least))

    def pull(self, first: int, second: int, wanted: int, weight: float) -> None:
        """Charge `weight` for each unit by which `second - first` differs from `wanted`."""
        if first != second:
            self._pulls.append((first, second, wanted, weight))

    def solve(self) -> list[int]:
        """The coordinates that cost least."""
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

        size = self.count + 1
        rows = [((first, 1), (second, -1)) for first, second in self._apart]
        bounds = [-least for least in self._apart.values()]
        terms = [(row, *term) for row, pair in enumerate(rows) for term in pair]
        for index, (first, second, wanted, _) in enumerate(self._pulls):
            for sign in (1, -1):
                terms += [(len(bounds), second, sign), (len(bounds), first, -sign), (len(bounds), size + index, -1)]
                bounds.append(sign * wanted)
        if not terms:
            return [0] * self.count
        costs = [0.0] * size + [pull[3] for pull in self._pulls]
        row, column, entry = np.array(terms).T
        matrix = coo_array((entry, (row, column)), shape=(len(bounds), len(costs)))
        ranges = [(None, None)] * self.count + [(0, 0)] + [(0, None)] * len(self._pulls)
        found = linprog(costs, A_ub=matrix, b_ub=bounds, bounds=ranges, method="highs-ds")
        return [round(x) for x in found.x[: self.count]]
