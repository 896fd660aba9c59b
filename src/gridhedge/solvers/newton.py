"""The Newton step of `interior_point.py`, whose symbols this uses.

Aim each product x · z at x · p, and each s · w at s · q. With a = z / x and d = w / s, the step is

    dz = p − z − a · dx,        dw = q − w − d · ds,        ds = G dv − dx,
    dx = θ · (Aᵀ dy + d · G dv) + g,    where  θ = 1 / (a + d)  and  g = θ · (p − q − r),

and r = c − Aᵀy − Gᵀw is the reduced cost. Here v are the *linking* variables: those that bound
others, or that are in many rows. To eliminate them as well would fill the matrix, so they stay:

    ⎡ A Θ Aᵀ    B ⎤ ⎡ dy ⎤   ⎡ b − A x − A g                    ⎤
    ⎣ Bᵀ       −C ⎦ ⎣ dv ⎦ = ⎣ −g_v / θ_v − Gᵀ (q − w + d · g) ⎦

    B = A_v + A diag(d θ) G,        C = 1 / θ_v + Gᵀ diag(a d θ) G

Θ and A g leave the linking variables out. A bound such as output ≤ size thus needs no row of its
own. See Todd, "Exploiting special structure in Karmarkar's linear programming algorithm",
Mathematical Programming 41 (1988).
"""

from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Floats, Integers
from gridhedge.solvers.cholesky import Factors
from gridhedge.solvers.compiled import compiled

Sparse = TypeVar("Sparse", sparse.csr_array, sparse.csc_array)

LONG_COLUMN = 40
"""A variable that is in more rows than this is a linking one."""
REGULARISATION = 1e-14
"""The diagonal entry of a row that has only linking variables."""


class Point(NamedTuple):
    """The variables, their distances from their upper bounds, and the duals of both bounds."""

    x: Floats
    s: Floats
    z: Floats
    w: Floats


class Step(NamedTuple):
    """A change to a `Point` and to y."""

    dx: Floats
    ds: Floats
    dz: Floats
    dw: Floats
    dy: Floats
    fall_of_r: Floats
    """By how much the reduced costs fall with it."""


class _Terms(NamedTuple):
    """Terms of the system's entries. Each is a factor times one element of a vector."""

    rows: Integers
    columns: Integers
    factors: Floats
    elements: Integers


class NewtonSystem:
    """The system at the top of this module, for one A and one G."""

    def __init__(self, matrix: sparse.csr_array, slopes: sparse.csr_array | None = None) -> None:
        """Lay the system out. `slopes` is G, which has at most one entry in each row."""
        height, width = matrix.shape
        if slopes is None:
            slopes = sparse.csr_array((width, width))
        is_linking = np.bincount(matrix.indices, minlength=width) > LONG_COLUMN
        is_linking[slopes.indices] = True
        self.linking = np.flatnonzero(is_linking)
        self.matrix = _compact(matrix)
        self.transposed = _compact(matrix.T.tocsr())
        self.slopes = _compact(slopes[:, self.linking])
        """G, with the columns of the linking variables alone."""

        # The unknowns are dy and then dv. These matrices have a row for each, and A's columns.
        link_count = len(self.linking)
        unlinked = matrix @ sparse.diags_array(1.0 * ~is_linking)
        in_rows = sparse.vstack([unlinked, sparse.csr_array((link_count, width))]).tocsc()
        in_bounds = sparse.vstack([sparse.csr_array((height, width)), self.slopes.T]).tocsc()
        links = np.arange(link_count)
        of_links = matrix[:, self.linking].tocoo()
        rows = np.flatnonzero(np.diff(unlinked.indptr) == 0)
        self.rows_of_links = rows
        """The rows that have only linking variables."""
        self._lay_out(
            by_theta=_products(in_rows, in_rows),
            by_d_theta=_products(in_bounds, in_rows),
            by_a_d_theta=_products(in_bounds, -in_bounds),
            by_stiffness=_Terms(height + links, height + links, -np.ones(link_count), links),
            of_links=_Terms(height + of_links.col, of_links.row, of_links.data, 0 * of_links.row),
            regularising=_Terms(rows, rows, np.full(len(rows), REGULARISATION), 0 * rows),
        )

    def _lay_out(self, **terms: _Terms) -> None:
        """Order the unknowns, and find the matrices that give the entries from each vector."""
        height, width = self.matrix.shape
        size = height + len(self.linking)
        rows = np.concatenate([of_kind.rows for of_kind in terms.values()])
        columns = np.concatenate([of_kind.columns for of_kind in terms.values()])
        self._factors = Factors(rows, columns, signs=np.where(np.arange(size) < height, 1.0, -1.0))

        ends = np.cumsum([len(of_kind.rows) for of_kind in terms.values()])
        places = np.split(self._factors.places, ends[:-1])
        shape = (self._factors.entry_count, width)
        self._entries = {
            name: _compact(sparse.csc_array((of_kind.factors, (place, of_kind.elements)), shape))
            for (name, of_kind), place in zip(terms.items(), places, strict=True)
        }
        self._entries["by_stiffness"] = self._entries["by_stiffness"][:, : len(self.linking)]
        constant = self._entries.pop("of_links") + self._entries.pop("regularising")
        self._constant_entries = constant.sum(axis=1)

    def factorise(self, point: Point, proximity: float, holds_links: bool) -> None:
        """Factorise the system at this point.

        `proximity` is added to each a, which limits θ. If it `holds_links`, dv will be 0.
        """
        self._point = point
        self._holds_links = holds_links
        a, self._d, self._theta = _scalings(*point, proximity)
        stiffness = np.where(holds_links, 1e100, 1 / self._theta[self.linking])
        self._theta[self.linking] = 0
        entries = self._entries["by_theta"] @ self._theta
        entries += self._constant_entries
        if self.linking.size:
            d_theta = self._d * self._theta
            entries += self._entries["by_d_theta"] @ d_theta
            entries += self._entries["by_a_d_theta"] @ (a * d_theta)
            entries += self._entries["by_stiffness"] @ stiffness
        self._factors.factorise(entries)

    def step(self, p: Floats, q: Floats, residual: Floats, reduced_costs: Floats) -> Step:
        """Return the step that aims at p and q. `residual` is b − A x."""
        x, s, z, w = self._point
        linking = self.linking
        g = _drift(self._theta, p, q, reduced_costs)
        right = residual - self.matrix @ g
        if self._holds_links:  # nothing can mend these rows, and their duals would run away
            right[self.rows_of_links] = 0
        if linking.size:
            pull = p[linking] - q[linking] - reduced_costs[linking]
            right = np.append(right, -pull - self.slopes.T @ _pressure(q, w, self._d, g))
        dy, dv = np.split(self._factors.solve(right), [len(residual)])

        by_dy = self.transposed @ dy
        widening = self.slopes @ dv if linking.size else np.zeros(len(x))
        dx, ds = _primal_changes(self._theta, self._d, g, by_dy, widening)
        dx[linking] = dv
        ds[linking] = -dv
        dz = _dual_change(p, z, x, dx)
        dw = _dual_change(q, w, s, ds)
        if linking.size:
            by_dy[linking] += self.slopes.T @ dw
        if self._holds_links:  # their bounds no longer matter
            dz[linking] = 0
            dw[linking] = 0
        return Step(dx, ds, dz, dw, dy, by_dy)


def _compact(matrix: Sparse) -> Sparse:
    """Give a matrix indices of 32 bits, with which it multiplies faster."""
    matrix.indices = matrix.indices.astype(np.int32)
    matrix.indptr = matrix.indptr.astype(np.int32)
    return matrix


def _products(left: sparse.csc_array, right: sparse.csc_array) -> _Terms:
    """List the terms left[i, j] · right[k, j] of the entries (i, k) with k ≤ i, by element j."""
    variable = np.repeat(np.arange(left.shape[1]), np.diff(left.indptr))
    partner_counts = np.diff(right.indptr)[variable]
    entry = np.repeat(np.arange(left.nnz), partner_counts)
    first_pairs = partner_counts.cumsum() - partner_counts
    partner = right.indptr[variable[entry]] + np.arange(len(entry)) - first_pairs[entry]
    is_lower = right.indices[partner] <= left.indices[entry]
    entry = entry[is_lower]
    partner = partner[is_lower]
    products = left.data[entry] * right.data[partner]
    return _Terms(left.indices[entry], right.indices[partner], products, variable[entry])


# Each of these is one pass over the variables, where NumPy would take several.


@compiled
def _scalings(
    x: Floats, s: Floats, z: Floats, w: Floats, proximity: float
) -> tuple[Floats, Floats, Floats]:
    """Return a, d and θ."""
    a = np.empty(len(x))
    d = np.empty(len(x))
    theta = np.empty(len(x))
    for j in range(len(x)):
        a[j] = z[j] / x[j] + proximity
        d[j] = w[j] / s[j]
        theta[j] = 1 / (a[j] + d[j])
    return a, d, theta


@compiled
def _drift(theta: Floats, p: Floats, q: Floats, r: Floats) -> Floats:
    """Return g."""
    g = np.empty(len(p))
    for j in range(len(p)):
        g[j] = theta[j] * (p[j] - q[j] - r[j])
    return g


@compiled
def _pressure(q: Floats, w: Floats, d: Floats, g: Floats) -> Floats:
    """Return what dw would be if dy and dv were 0."""
    dw = np.empty(len(q))
    for j in range(len(q)):
        dw[j] = q[j] - w[j] + d[j] * g[j]
    return dw


@compiled
def _primal_changes(
    theta: Floats, d: Floats, g: Floats, by_dy: Floats, widening: Floats
) -> tuple[Floats, Floats]:
    """Return dx and ds, given Aᵀ dy and G dv."""
    dx = np.empty(len(g))
    ds = np.empty(len(g))
    for j in range(len(g)):
        dx[j] = theta[j] * (by_dy[j] + d[j] * widening[j]) + g[j]
        ds[j] = widening[j] - dx[j]
    return dx, ds


@compiled
def _dual_change(aim: Floats, dual: Floats, distance: Floats, change: Floats) -> Floats:
    """Return dz, or likewise dw."""
    result = np.empty(len(aim))
    for j in range(len(aim)):
        result[j] = aim[j] - dual[j] * (1 + change[j] / distance[j])
    return result
