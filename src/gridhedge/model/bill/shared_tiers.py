"""The later tiers of a month whose time-of-use periods have different ones.

Take one edge a of a month that imports E kWh, of which E_p in period p. If the price in period p
rises by r_p at that edge, and r is the least of those rises, the edge adds

    Σ_p (E_p / E) · r_p · (E − a)⁺  =  r · (E − a)⁺  +  V · s(E),

where V = Σ_p (r_p − r) · E_p, and s(E) = (1 − a / E)⁺ is the share of the kWh beyond the edge.

The first term is an ordinary block rate. The second is a product, which no rows state exactly. On
given ranges of V and E it has the lower bounds of McCormick, "Computability of global solutions to
factorable nonconvex programs", Mathematical Programming 10 (1976).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.inputs.tariffs.schedule import BlockRates
from gridhedge.model.bill.block_rates import add_block_cost
from gridhedge.model.bill.charge import Terms
from gridhedge.model.bill.usage import Cells
from gridhedge.solvers.algebra import Expr, Term, joined

if TYPE_CHECKING:
    from gridhedge.solvers.program import Program


class Edges(NamedTuple):
    """Every edge of every month."""

    month: Integers
    kwh: Floats
    """a, in kWh."""
    least_rise: Floats
    """r, in currency."""
    further_rise: Floats
    """r_p − r, by edge and cell. It is 0 for the cells of other months."""

    @staticmethod
    def of(cells: Cells, rates: BlockRates, edge_scale: Floats) -> Edges:
        """List the edges, given the later tiers of each cell and the scale of their edges."""
        starts = (rates.start * edge_scale[:, None]).round(6)
        edges = []
        for month in np.unique(cells.month):
            in_month = cells.month == month
            for kwh in np.unique(starts[in_month][rates.rise[in_month] != 0]):
                rise = (rates.rise * (starts == kwh)).sum(axis=1)
                least_rise = rise[in_month].min()
                edges.append((month, kwh, least_rise, np.where(in_month, rise - least_rise, 0.0)))
        return Edges(*map(np.array, zip(*edges, strict=True)))


@dataclass(frozen=True, eq=False)
class ShareBeyondEdge:
    """The constraints cost ≥ V · s(E), one for each edge. It is a `program.Curve`."""

    cost: Expr
    surcharge: Expr
    """V: what the further rises would cost if they applied to all of the month's kWh."""
    kwh: Expr
    edge: Floats
    spread: Floats
    """The largest of the further rises. V / E is at most this."""

    @property
    def arguments(self) -> Integers:
        return np.vstack([self.surcharge.columns[:, 0], self.kwh.columns[:, 0]])

    def share(self, kwh: Floats) -> Floats:
        """Return s(E)."""
        return 1 - self.edge / np.maximum(kwh, self.edge)

    def shortfall(self, x: Floats) -> Floats:
        return self.surcharge.value(x) * self.share(self.kwh.value(x)) - self.cost.value(x)

    def rows(self, low: Floats, high: Floats) -> Expr:
        least_surcharge, least_kwh = low
        most_surcharge, most_kwh = high
        least_share = self.share(least_kwh)
        most_share = self.share(most_kwh)
        # Beyond the edge s is concave, so its chord lies below it. Before the edge that is ≤ 0.
        first = np.maximum(least_kwh, self.edge)
        last = np.maximum(most_kwh, self.edge)
        chord = (self.kwh - first) * (self.edge / (first * last)) + least_share
        from_below = self.surcharge * least_share + (chord - least_share) * least_surcharge
        from_above = self.surcharge * most_share + (chord - most_share) * most_surcharge
        by_mean_rise = _least_cost(self.surcharge, self.kwh, 1.0, self.edge, self.spread, last)
        return joined([bound - self.cost for bound in (from_below, from_above, by_mean_rise)])


def _least_cost(
    surcharge: Expr, kwh: Expr, is_chosen: Term, edge: Term, spread: Term, most_kwh: Floats
) -> Expr:
    """Bound V · s(E) ≥ V − a · V / E, by V / E ≤ spread − (spread · E − V) / (the most E)."""
    per_kwh = Expr.of(edge) * (1 / most_kwh)
    return surcharge * (1 - per_kwh) + kwh * spread * per_kwh - Expr.of(is_chosen) * edge * spread


def add_shared_tiers(
    program: Program,
    terms: Terms,
    edges: Edges,
    cells: Cells,
    kwh_by_cell: Expr,
    breaks: Mapping[int, Floats],
) -> Expr:
    """Add a lower bound on the later tiers, and return it for each month."""
    schedule = terms.schedule
    count = len(edges.month)
    most_by_step = np.minimum(terms.most_import, terms.most_draw) + np.zeros(len(cells.of_step))
    most_by_cell = schedule.step_hours * np.bincount(cells.of_step, most_by_step)
    # A net-metered month is billed for no more than it imports, so this holds for it too.
    most_kwh = np.bincount(cells.month, most_by_cell)[edges.month]
    kwh = program.variables(count, upper=most_kwh)
    program.require(kwh == kwh_by_cell.sums(cells.month, schedule.month_count)[edges.month])
    free = np.zeros(count)
    common = BlockRates(
        np.column_stack([free, edges.kwh]), np.column_stack([free, edges.least_rise])
    )
    common_cost = add_block_cost(program, terms, common, kwh, most_kwh.max(), edges.month)

    further_rise = edges.further_rise / terms.price_unit
    surcharge = program.variables(count, upper=further_rise @ most_by_cell)
    program.require(surcharge == further_rise @ kwh_by_cell)
    edge = edges.kwh / terms.power_unit
    spread = further_rise.max(axis=1)
    product = ShareBeyondEdge(program.variables(count), surcharge, kwh, edge, spread)
    program.require_curve(product)

    for index, month in enumerate(edges.month.tolist()):
        if month in breaks and edge[index] < most_kwh[index]:
            inner_ends = (breaks[month] / terms.power_unit).clip(edge[index], most_kwh[index])
            ends = np.unique([0, edge[index], *inner_ends, most_kwh[index]])
            beyond_edge = _add_segments(program, product, index, ends)
            least_rise = edges.least_rise[index] / terms.price_unit
            program.require(common_cost[index] >= beyond_edge * least_rise)
    return (common_cost + product.cost).sums(edges.month, schedule.month_count)


def _add_segments(program: Program, product: ShareBeyondEdge, index: int, ends: Floats) -> Expr:
    """Let binaries choose the segment that holds one edge's E, and bound its cost in each.

    The first segment ends at the edge. Return the kWh beyond that.
    """
    lower_ends = ends[:-1]
    upper_ends = ends[1:]
    edge = product.edge[index]
    spread = product.spread[index]
    is_chosen = program.binaries(len(lower_ends))
    kwh = program.variables(len(lower_ends), upper=is_chosen * upper_ends)
    surcharge = program.variables(len(lower_ends), upper=kwh * spread)
    cost = program.variables(len(lower_ends))
    program.require(is_chosen.sum() == 1)
    program.require(kwh >= is_chosen * lower_ends)
    program.require(kwh.sum() == product.kwh[index])
    program.require(surcharge.sum() == product.surcharge[index])
    program.require(cost >= surcharge * product.share(lower_ends[:, None])[:, index])
    program.require(cost >= _least_cost(surcharge, kwh, is_chosen, edge, spread, upper_ends))
    program.require(product.cost[index] >= cost.sum())
    return (kwh - is_chosen * edge)[1:].sum()
