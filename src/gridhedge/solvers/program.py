"""A program under construction, and the sparse form that either solver takes."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.solvers.algebra import Constraint, Expr, Term

VAST = 1e6
"""Where a method needs every variable to be bounded, one that has no bound is given this."""


@dataclass(frozen=True)
class Problem:
    """min cost·x + offset, with matrix·x ≤ rhs (= where `equality`) and lower ≤ x ≤ upper."""

    cost: Floats
    offset: float
    matrix: sparse.csr_array
    rhs: Floats
    equality: Booleans
    lower: Floats
    upper: Floats
    integer: Booleans
    exclusive: tuple[Integers, ...] = ()
    """Sets of non-negative columns, of which at most one each may be above zero."""

    def relaxed(self) -> "Problem":
        """The LP relaxation, with no integers and no exclusive sets."""
        return replace(self, integer=np.zeros_like(self.integer), exclusive=())

    def fixing(self, columns: Integers, values: Floats | float) -> "Problem":
        """The same problem, with these columns held at these values."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[columns] = values
        upper[columns] = values
        return replace(self, lower=lower, upper=upper)


@dataclass(frozen=True)
class Solution:
    """What a solver found. With no `x`, a `bound` of +∞ proves that there is nothing to find."""

    x: Floats | None
    objective: float
    bound: float
    """A proven lower bound on the objective."""
    reduced_costs: Floats | None = None
    warm: Any = None
    """A basis or pseudo-costs, which speed up a similar problem as its `Search.warm`."""
    duals: Floats | None = None
    """For each row of an LP, what a unit less on its right-hand side would cost."""


NO_SOLUTION = Solution(None, np.inf, np.inf)


class Curve(Protocol):
    """Constraints cost ≥ f(arguments) that are not convex. Rows can only bound f from below."""

    @property
    def arguments(self) -> Integers:
        """The columns on which f depends, by argument and constraint.

        Their bounds are finite. Where the last argument's range is one point, the rows are exact.
        """

    def rows(self, low: Floats, high: Floats) -> Expr:
        """Return expressions that are ≤ 0 while the arguments lie in these ranges.

        They tighten as the ranges narrow. Where `low` is `high`, they are f's tangent there.
        """

    def shortfall(self, x: Floats) -> Floats:
        """Return by how much each cost lies below f, in the solution `x`."""


class Program:
    """Collects variables and constraints; `minimising` gives their sparse form."""

    def __init__(self) -> None:
        self.width = 0
        """The number of columns so far."""
        self.height = 0
        """The number of rows so far."""
        self.named: list[tuple[str, slice]] = []
        """The rows that were given a name, so that their duals can be found."""
        self.curves: list[tuple[Curve, slice]] = []
        """Each comes with its rows, which a search may state again on narrower ranges."""
        self.part_of_switch: dict[int, int] = {}
        """The part that each of the `switches` belongs to, by its column."""
        self._bounds: list[tuple[Floats, Floats, Booleans]] = []
        self._constraints: list[Constraint] = []
        self._exclusive: list[Integers] = []

    def variables(
        self, count: int = 1, lower: Term = 0.0, upper: Term = np.inf, integer: bool = False
    ) -> Expr:
        """New variables. An `upper` that itself holds variables becomes a constraint."""
        x = variables_at(np.arange(self.width, self.width + count))
        self.width += count
        limit = Expr.of(upper)
        if not limit.is_constant:
            self.require(x <= limit)
            limit = Expr.of(np.inf)
        self._bounds.append(
            (
                np.full(count, Expr.of(lower).constant),
                np.full(count, limit.constant),
                np.full(count, integer),
            )
        )
        return x

    def binaries(self, count: int) -> Expr:
        """New variables that are 0 or 1."""
        return self.variables(count, upper=1.0, integer=True)

    def switches(self, parts: Integers) -> Expr:
        """New binaries, each of which changes the cost of one part of the problem alone."""
        binaries = self.binaries(len(parts))
        self.part_of_switch |= zip(columns_of(binaries).tolist(), parts.tolist(), strict=True)
        return binaries

    def require_curve(self, curve: Curve) -> None:
        """Add the rows that hold for a curve on the whole range of its arguments."""
        lower, upper, _ = map(np.concatenate, zip(*self._bounds, strict=True))
        first_row = self.height
        self.require(curve.rows(lower[curve.arguments], upper[curve.arguments]) <= 0)
        self.curves.append((curve, slice(first_row, self.height)))

    def require(self, constraint: Constraint, name: str = "") -> None:
        """Add one row for each entry of the constraint."""
        self._constraints.append(constraint)
        first_row = self.height
        self.height += len(constraint.left)
        if name:
            self.named.append((name, slice(first_row, self.height)))

    def require_one_of(self, options: list[Expr]) -> None:
        """Entry by entry, at most one of these variables is above zero."""
        if len(options) > 1:
            self._exclusive += list(np.hstack([option.columns for option in options]))

    def coefficients(self, objective: Expr) -> Floats:
        """Each column's coefficient in an expression of one entry."""
        return np.bincount(objective.columns[0], objective.coefficients[0], self.width).astype(
            float
        )

    def row_groups(self) -> list[slice]:
        """The rows that each call of `require` has added."""
        ends = np.cumsum([len(constraint.left) for constraint in self._constraints]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def minimising(self, objective: Expr) -> Problem:
        """The problem so far, with this objective of one entry."""
        lower, upper, integer = map(np.concatenate, zip(*self._bounds, strict=True))
        rows = [constraint.left for constraint in self._constraints]
        is_equality = [constraint.sense == "==" for constraint in self._constraints]
        return Problem(
            cost=self.coefficients(objective),
            offset=float(objective.constant[0]),
            matrix=stack(rows, self.width),
            rhs=-np.concatenate([np.empty(0), *(row.constant for row in rows)]),
            equality=np.repeat(np.array(is_equality, dtype=bool), [len(row) for row in rows]),
            lower=lower,
            upper=upper,
            integer=integer,
            exclusive=tuple(self._exclusive),
        )


def stack(blocks: list[Expr], width: int) -> sparse.csr_array:
    """The coefficients of these expressions, one row for each entry."""
    if not blocks:
        return sparse.csr_array((0, width))
    lengths = np.repeat([block.columns.shape[1] for block in blocks], list(map(len, blocks)))
    matrix = sparse.csr_array(
        (
            np.concatenate([block.coefficients.ravel() for block in blocks]),
            np.concatenate([block.columns.ravel() for block in blocks]),
            np.concatenate([[0], np.cumsum(lengths)]),
        ),
        shape=(len(lengths), width),
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def variables_at(columns: Integers) -> Expr:
    """The variables in these columns."""
    return Expr(columns[:, None], np.ones((len(columns), 1)), np.zeros(len(columns)))


def columns_of(*variables: Expr) -> Integers:
    """The columns of these plain variables, one after another."""
    return np.concatenate([np.empty(0, dtype=np.int64), *(x.columns.ravel() for x in variables)])
