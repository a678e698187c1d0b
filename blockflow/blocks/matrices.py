"""Matrix signals

A matrix travels as a vector that holds its columns one after another.
"""

from __future__ import annotations

from ..declare import Block, Count, InputPort, OutputPort, Signal, outputs

__all__ = ["MatrixInverse", "MatrixProduct"]


class MatrixProduct(Block):
    """The product of two matrix signals.

        out[i, j] = Σₖ left[i, k] · right[k, j]

    For a constant matrix times a vector, use MatrixGain.
    """

    rows = Count(doc="rows of left, and of the product")
    inner = Count(doc="columns of left, and rows of right")
    columns = Count(1, "columns of right, and of the product")

    left = InputPort(doc="the first factor", width=lambda block: block.rows * block.inner)
    right = InputPort(doc="the second factor", width=lambda block: block.inner * block.columns)
    out = OutputPort(doc="the product", width=lambda block: block.rows * block.columns)

    @outputs
    def multiply(self) -> None:
        rows, inner = int(self.rows), int(self.inner)
        for place in range(len(self.out)):
            total = 0.0
            for k in range(inner):
                total += self.left[place % rows + k * rows] * self.right[k + place // rows * inner]
            self.out[place] = total


class MatrixInverse(Block):
    """The inverse of a square matrix signal, by Gauss–Jordan elimination with row exchanges.

        out · in = I

    A singular matrix ends the run with an error.
    """

    rows = Count(doc="rows of the matrix, and its columns")

    in_ = InputPort(doc="the matrix", width=lambda block: block.rows**2)
    out = OutputPort(doc="its inverse", width=lambda block: block.rows**2)
    work = Signal(width=lambda block: block.rows**2)

    @outputs
    def invert(self) -> None:
        n, a, inverse = int(self.rows), self.work, self.out
        for place in range(n * n):
            a[place], inverse[place] = self.in_[place], 1.0 if place % (n + 1) == 0 else 0.0
        for k in range(n):
            best = k
            for i in range(k + 1, n):
                if abs(a[i + k * n]) > abs(a[best + k * n]):
                    best = i
            pivot = a[best + k * n]
            for j in range(0, n * n, n):
                a[best + j], a[k + j] = a[k + j], a[best + j] / pivot
                inverse[best + j], inverse[k + j] = inverse[k + j], inverse[best + j] / pivot
            for i in range(n):
                factor = a[i + k * n] if i != k else 0.0
                for j in range(0, n * n, n):
                    a[i + j] -= factor * a[k + j]
                    inverse[i + j] -= factor * inverse[k + j]
