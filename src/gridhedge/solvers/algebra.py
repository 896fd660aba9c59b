"""Vectors of affine expressions, so that a model reads as algebra and builds in microseconds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gridhedge.base.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Expr:
    """Entry i is `constant[i] + Σ_k coefficients[i, k] · x[columns[i, k]]`.

    It has NumPy's arithmetic, in which a vector of one entry broadcasts. A comparison gives a
    `Constraint`. Every entry has the same number of terms, so some may have a coefficient of 0.
    """

    columns: Integers
    coefficients: Floats
    constant: Floats

    __array_ufunc__ = None  # makes `array * expr` call __rmul__

    @staticmethod
    def of(value: Term) -> Expr:
        """A number or an array as a constant expression. An expression stays as it is."""
        if isinstance(value, Expr):
            return value
        constant = np.atleast_1d(np.asarray(value, dtype=float))
        shape = (len(constant), 0)
        return Expr(np.empty(shape, dtype=np.int64), np.empty(shape), constant)

    @property
    def is_constant(self) -> bool:
        """Whether it holds no variable."""
        return self.columns.shape[1] == 0

    def value(self, x: Floats) -> Floats:
        """Each entry's value at the solution `x`."""
        return self.constant + (self.coefficients * x[self.columns]).sum(axis=1)

    def sum(self) -> Expr:
        """The sum of all entries, as a vector of one entry."""
        constant = self.constant.sum(keepdims=True)
        return Expr(self.columns.reshape(1, -1), self.coefficients.reshape(1, -1), constant)

    def sums(self, groups: Integers, count: int) -> Expr:
        """One sum for each group of entries. An entry of group −1 is left out."""
        members = [np.flatnonzero(groups == group) for group in range(count)]
        sizes = np.array([len(entries) for entries in members])
        # Smaller groups are padded with entry 0, which is then multiplied by 0.
        filled = np.arange(sizes.max()) < sizes[:, None]
        rows = np.zeros(filled.shape, dtype=np.int64)
        rows[filled] = np.concatenate(members)
        coefficients = (self.coefficients[rows] * filled[..., None]).reshape(count, -1)
        constant = (self.constant[rows] * filled).sum(axis=1)
        return Expr(self.columns[rows].reshape(count, -1), coefficients, constant)

    def previous(self) -> Expr:
        """Each entry's predecessor. That of the first entry is the last."""
        return self[np.arange(len(self)) - 1]

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, index: Any) -> Expr:
        rows = np.atleast_1d(np.arange(len(self))[index])
        return Expr(self.columns[rows], self.coefficients[rows], self.constant[rows])

    def __add__(self, other: Term) -> Expr:
        if isinstance(other, int | float):
            return Expr(self.columns, self.coefficients, self.constant + other)
        return total([self, other])

    def __mul__(self, other: Term) -> Expr:
        if isinstance(other, int | float):
            return Expr(self.columns, self.coefficients * other, self.constant * other)
        expr, factor = _broadcast(self, Expr.of(other))
        if not factor.is_constant:
            expr, factor = factor, expr
        if not factor.is_constant:
            raise TypeError("the product of two variables is not linear")
        scale = factor.constant
        return Expr(expr.columns, expr.coefficients * scale[:, None], expr.constant * scale)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rmatmul__(self, matrix: Floats) -> Expr:
        coefficients = (matrix[:, :, None] * self.coefficients).reshape(len(matrix), -1)
        columns = np.broadcast_to(self.columns.ravel(), coefficients.shape)
        return Expr(columns, coefficients, matrix @ self.constant)

    def __neg__(self) -> Expr:
        return Expr(self.columns, -self.coefficients, -self.constant)

    def __sub__(self, other: Term) -> Expr:
        return self + -Expr.of(other)

    def __rsub__(self, other: Term) -> Expr:
        return -self + other

    def __truediv__(self, divisor: float) -> Expr:
        return self * (1 / divisor)

    def __le__(self, other: Term) -> Constraint:
        return Constraint(self - other, "<=")

    def __ge__(self, other: Term) -> Constraint:
        return Constraint(other - self, "<=")

    def __eq__(self, other: Term) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, "==")


Term = Expr | ArrayLike


@dataclass(frozen=True)
class Constraint:
    """`left <= 0` or `left == 0`, entry by entry."""

    left: Expr
    sense: Literal["<=", "=="]


def total(terms: Iterable[Term]) -> Expr:
    """The sum of these vectors, entry by entry. It is faster than adding them one at a time."""
    parts = _broadcast(*map(Expr.of, terms)) or [Expr.of(0.0)]
    return Expr(
        np.concatenate([part.columns for part in parts], axis=1),
        np.concatenate([part.coefficients for part in parts], axis=1),
        reduce(np.add, (part.constant for part in parts)),
    )


def joined(parts: Sequence[Expr]) -> Expr:
    """These vectors end to end. Their entries must all have the same number of terms."""
    return Expr(
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.coefficients for part in parts]),
        np.concatenate([part.constant for part in parts]),
    )


def _broadcast(*parts: Expr) -> Sequence[Expr]:
    """The same expressions, with those of one entry repeated to the length of the others."""
    lengths = {len(part.constant) for part in parts}
    if len(lengths) < 2:
        return parts
    longer = lengths - {1}
    if len(longer) > 1:
        raise ValueError(f"lengths {sorted(longer)} don't match")
    (count,) = longer
    return [part if len(part.constant) == count else _repeated(part, count) for part in parts]


def _repeated(entry: Expr, count: int) -> Expr:
    return Expr(
        entry.columns.repeat(count, 0),
        entry.coefficients.repeat(count, 0),
        entry.constant.repeat(count),
    )
