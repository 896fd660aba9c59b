"""A primal–dual interior-point method, for LPs whose rows form a long, thin chain.

    minimise  c·x    subject to  A x = b,  0 ≤ x ≤ u + G x

G lets one variable bound others, as a size bounds its output in every step. Write s for the
distance from the upper bounds, and let y, z and w be the duals of the rows, of x ≥ 0 and of s ≥ 0.
The method follows the *central path*, on which

    A x = b,    Aᵀy + z − w + Gᵀw = c,    x_j · z_j = s_j · w_j = μ,

as μ falls to 0. Each iteration factorises the system of `newton.py` once, and solves it for

- a predictor that aims at μ = 0, and then a corrector that aims at a μ which depends on how far the
  predictor would get (Mehrotra, SIAM Journal on Optimization 2, 1992);
- further correctors while the step is short. They pull back the few products that block it
  (Gondzio, Computational Optimization and Applications 6, 1996).

docs/interior_point.md says why no library does this.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Booleans, Floats
from gridhedge.base.errors import GridhedgeError
from gridhedge.solvers.compiled import compiled
from gridhedge.solvers.newton import NewtonSystem, Point, Step
from gridhedge.solvers.program import VAST

FIRST_MU = 0.1
LAST_MU = 1e-10
"""By this μ, a variable that belongs at a bound is within a rounding error of it."""
LAST_MU_WITH_LINKS = 3e-8
"""Below this μ, rounding spoils the steps of the linking variables. They are held from there on."""
LAST_PROXIMITY = 1e-6
"""Once they are held, each θ is kept below the inverse of this, so that the rows are still met."""
MOST_PROXIMITY = 1e-3
"""It is raised up to this while rounding shows in the steps, as it does where duals are large."""
NEAR_THE_END = 1e-4
"""Below this μ, each step is checked for rounding."""
RESIDUAL = 1e-8
"""By how much a solution should miss a row at most, as a share of the row's coefficients."""
MOST_RESIDUAL = 3e-7
"""By how much it may, where rounding allows no better."""
MOST_ITERATIONS = 300
NARROW = 1e-4
"""A variable with a narrower range aims at a μ that is smaller in proportion.

The duals of a store of next to no size then come out as those of a small store would.
"""
NARROW_WITH_LINKS = 0.03
"""The same while the linking variables move. A size that doesn't pay then falls to 0 sooner."""
MOST_CENTRING = 0.2
"""The corrector aims at no more than this share of the present μ."""
CORRECTORS = 2
SHORT_STEP = 0.5
"""While a step is shorter than this, up to `CORRECTORS` further ones are tried."""


class Variables(NamedTuple):
    """The cost c and the constant u of each variable. Each u must be finite."""

    cost: Floats
    upper: Floats
    origin: Floats
    """A value near which to start, such as where a variable that was shifted had its 0."""

    def and_slacks(self, system: NewtonSystem) -> "Variables":
        """Append the slack variables that `with_slacks` has given the system's matrix."""
        zeros = np.zeros(system.matrix.shape[1] - len(self.cost))
        return Variables(*map(np.append, self, (zeros, zeros + VAST, zeros)))


def with_slacks(matrix: sparse.csr_array, is_inequality: Booleans) -> sparse.csr_array:
    """Append a column for each inequality, which turns it into an equation."""
    slacks = sparse.eye_array(matrix.shape[0], format="csc")[:, is_inequality]
    return sparse.hstack([matrix, slacks], format="csr")


class CentralPath:
    """One solve. It can be stopped part of the way, looked at, and taken further."""

    def __init__(
        self,
        system: NewtonSystem,
        variables: Variables,
        rhs: Floats,
        check_time: Callable[[], None],
    ) -> None:
        """Start well inside the bounds. `check_time` is called before each iteration."""
        self._system = system
        self._variables = variables
        self._rhs = rhs
        self._check_time = check_time
        self._row_scales = np.maximum(abs(system.matrix).sum(axis=1), 1)
        self._moves_links = bool(system.linking.size)
        self._nothing = np.zeros(len(variables.cost))
        self._last_proximity = LAST_PROXIMITY
        self._is_spent = False
        """Whether rounding allows no further step, unless the linking variables are held."""
        self.iterations = 0
        self.y = np.zeros(len(rhs))
        self._start()
        self._measure()

    def _start(self) -> None:
        """Choose a point near the origin, and about 1 inside the bounds where they allow it."""
        system = self._system
        cost, upper, origin = self._variables
        linking = system.linking
        links = np.minimum(upper[linking] / 2, origin[linking].clip(0) + 1)
        ranges = upper + system.slopes @ links
        margins = np.minimum(ranges / 2, 1)
        x = np.minimum(origin.clip(0) + margins, ranges - margins)
        x[linking] = links
        s = ranges - x
        mu = FIRST_MU * np.minimum(ranges / NARROW, 1)
        z = mu / x + np.maximum(cost, 0)
        w = mu / s + np.maximum(-cost, 0)
        self._reduced_costs = cost.copy()
        self._reduced_costs[linking] -= system.slopes.T @ w
        z[linking] = np.maximum(np.abs(self._reduced_costs[linking]), 1)
        w[linking] = z[linking] * np.minimum(x[linking] / s[linking], 1)
        self._point = Point(x, s, z, w)

    def _measure(self) -> None:
        """Work out how far the point is from the end of the path."""
        x, s, z, w = self._point
        if self._moves_links or not self.iterations:
            self._weights = np.minimum((x + s) / self._narrow, 1)
            self._weight_sum = 2 * self._weights.sum()
        self._gap = _products(x, x, z, z, 0.0, 0.0) + _products(s, s, w, w, 0.0, 0.0)
        self._mu = self._gap / self._weight_sum
        self._residual = self._rhs - self._system.matrix @ x
        misses = np.abs(self._residual / self._row_scales)
        self._miss = misses.max(initial=0)
        if self._system.linking.size and not self._moves_links:
            # With these held, a row may have no room even for rounding. Its dual would run away.
            self._residual[misses < RESIDUAL] = 0

    @property
    def _narrow(self) -> float:
        return NARROW_WITH_LINKS if self._moves_links else NARROW

    @property
    def x(self) -> Floats:
        """The present point. Until the end it is inside the bounds, and may miss the rows."""
        return self._point.x

    @property
    def bound(self) -> float:
        """The Lagrangian at the present y, which is a lower bound on the optimum."""
        system = self._system
        cost, upper, _ = self._variables
        reduced_costs = cost - system.transposed @ self.y
        reduced_costs[system.linking] += system.slopes.T @ np.minimum(reduced_costs, 0)
        return float((self._rhs * self.y).sum() + (np.minimum(reduced_costs, 0) * upper).sum())

    def follow(self, gap: float = 0.0, cutoff: float = np.inf) -> None:
        """Go on until the gap is this small, the bound reaches the cutoff, or y is final."""
        last_mu = LAST_MU_WITH_LINKS if self._moves_links else LAST_MU
        while self._mu > last_mu and not (self._gap <= gap and self._miss < 1e-4):
            if self._is_spent or (cutoff < np.inf and self.bound >= cutoff):
                return
            self._iterate()

    def add_to_costs(self, small: Floats) -> None:
        """Add to the costs of the first variables, for the rest of the path."""
        self._reduced_costs[: len(small)] += small
        self._point.z[: len(small)] += small
        self._measure()

    def finish(self) -> bool:
        """Hold the linking variables, and go on to the end. Return whether x meets the rows."""
        linking = self._system.linking
        self._moves_links = False
        self._is_spent = False
        self._point.z[linking] = LAST_MU / self._point.x[linking]
        self._point.w[linking] = LAST_MU / self._point.s[linking]
        while self._mu > LAST_MU and not self._is_spent:
            self._iterate()
        last_miss = np.inf
        while RESIDUAL < self._miss < 0.9 * last_miss:
            last_miss = self._miss
            self._iterate()
        return bool(self._miss <= MOST_RESIDUAL and self._mu <= 100 * LAST_MU)

    def _iterate(self) -> None:
        self._check_time()
        self.iterations += 1
        if self.iterations > MOST_ITERATIONS:
            raise GridhedgeError("The interior-point method did not converge.")
        x, s, z, w = self._point
        # A variable far from both bounds would have so large a θ that it drowned the others.
        proximity = 1e-4 * self._mu + (0.0 if self._moves_links else self._last_proximity)
        self._system.factorise(self._point, proximity, holds_links=not self._moves_links)

        predictor, primal, dual = self._step_to(self._nothing, self._nothing)
        predicted = self._gap_after(predictor, min(primal, 1.0), min(dual, 1.0))
        centring = min((predicted / self._gap) ** 2, MOST_CENTRING)
        step, primal, dual = self._corrected(predictor, max(centring * self._mu, LAST_MU / 2))

        if not np.isfinite(step.dy.sum() + step.dx.sum() + step.dz.sum() + step.dw.sum()):
            self._is_spent = True
            return
        if self._mu < NEAR_THE_END:
            rounding = self._rounding_in(step)
            if self._moves_links and rounding > max(3 * RESIDUAL, self._miss):
                self._is_spent = True
                return
            if not self._moves_links and rounding > RESIDUAL / 30:
                self._last_proximity = min(10 * self._last_proximity, MOST_PROXIMITY)
        share = np.clip(1 - 10 * centring, 0.9, 0.999)  # of the way to the boundary
        primal = min(share * primal, 1.0)
        dual = min(share * dual, 1.0)
        if self._mu < NEAR_THE_END and self._gap_after(step, primal, dual) > 2 * self._gap:
            primal = dual = min(primal, dual)  # one side alone would run far from the path
        for values, change in (x, step.dx), (s, step.ds):
            _add(values, change, primal)
        for values, change in (z, step.dz), (w, step.dw):
            _add(values, change, dual)
        _add(self._reduced_costs, step.fall_of_r, -dual)
        self.y = self.y + dual * step.dy
        self._measure()

    def _gap_after(self, step: Step, primal: float, dual: float) -> float:
        """Return the duality gap that steps of these lengths would leave."""
        x, s, z, w = self._point
        at_lower_bounds = _products(x, step.dx, z, step.dz, primal, dual)
        return at_lower_bounds + _products(s, step.ds, w, step.dw, primal, dual)

    def _rounding_in(self, step: Step) -> float:
        """Return by how much this step would miss the rows, which it should meet exactly."""
        misses = (self._residual - self._system.matrix @ step.dx) / self._row_scales
        if not self._moves_links:
            misses[self._system.rows_of_links] = 0
        return float(np.abs(misses).max(initial=0))

    def _corrected(self, predictor: Step, mu: float) -> tuple[Step, float, float]:
        """Return a step towards this μ, with the primal and dual lengths that reach a bound."""
        x, s, z, w = self._point
        p = _aim(x, predictor.dx, predictor.dz, self._weights, mu)
        q = _aim(s, predictor.ds, predictor.dw, self._weights, mu)
        step, primal, dual = self._step_to(p, q)
        for _ in range(CORRECTORS):
            if min(primal, dual) > SHORT_STEP:
                break
            wanted = min(1.5 * primal + 0.2, 1.0), min(1.5 * dual + 0.2, 1.0)
            _recentre(p, x, step.dx, z, step.dz, *wanted, self._weights, mu)
            _recentre(q, s, step.ds, w, step.dw, *wanted, self._weights, mu)
            longer, new_primal, new_dual = self._step_to(p, q)
            if min(new_primal, 1) + min(new_dual, 1) < min(primal, 1) + min(dual, 1):
                break
            step, primal, dual = longer, new_primal, new_dual
        return step, primal, dual

    def _step_to(self, p: Floats, q: Floats) -> tuple[Step, float, float]:
        x, s, z, w = self._point
        step = self._system.step(p, q, self._residual, self._reduced_costs)
        primal = min(_longest(x, step.dx), _longest(s, step.ds))
        dual = min(_longest(z, step.dz), _longest(w, step.dw))
        return step, primal, dual


# Each of these is one pass over the variables. Those that take x and z serve s and w too.


@compiled
def _longest(values: Floats, change: Floats) -> float:
    """Return the length of step at which the first of these values reaches 0."""
    rate = 1e-9
    for j in range(len(values)):
        if -change[j] > rate * values[j]:
            rate = -change[j] / values[j]
    return 1 / rate


@compiled
def _products(x: Floats, dx: Floats, z: Floats, dz: Floats, primal: float, dual: float) -> float:
    """Return the sum of the products after steps of these lengths."""
    gap = 0.0
    for j in range(len(x)):
        gap += (x[j] + primal * dx[j]) * (z[j] + dual * dz[j])
    return gap


@compiled
def _aim(x: Floats, dx: Floats, dz: Floats, weights: Floats, mu: float) -> Floats:
    """Return the p that aims at μ, and allows for the term that the predictor left out."""
    p = np.empty(len(x))
    for j in range(len(x)):
        p[j] = (mu * weights[j] - dx[j] * dz[j]) / x[j]
    return p


@compiled
def _recentre(
    p: Floats,
    x: Floats,
    dx: Floats,
    z: Floats,
    dz: Floats,
    primal: float,
    dual: float,
    weights: Floats,
    mu: float,
) -> None:
    """Change p, so that steps of these lengths leave each product within a factor of 10 of μ."""
    for j in range(len(x)):
        low = mu * weights[j] / 10
        high = mu * weights[j] * 10
        product = (x[j] + primal * dx[j]) * (z[j] + dual * dz[j])
        p[j] += max(min(max(product, low), high) - product, -high) / x[j]


@compiled
def _add(values: Floats, change: Floats, length: float) -> None:
    for j in range(len(values)):
        values[j] += length * change[j]
