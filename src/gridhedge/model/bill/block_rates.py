"""The cost of a quantity under block rates, as a number and as rows.

With tiers that start at a_k and raise the price by r_k, a quantity q costs

    T(q) = Σ_k r_k · max(q − a_k, 0),    where a_0 = 0.

A term with r_k > 0 is convex, and needs one row. A term with r_k < 0 needs a binary.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.inputs.tariffs.schedule import BlockRates
from gridhedge.model.bill.charge import Terms
from gridhedge.solvers.algebra import Expr

if TYPE_CHECKING:
    from gridhedge.solvers.program import Program


class EdgeScale(NamedTuple):
    """What the tiers' edges are multiplied by, to put them into the model's units."""

    factor: Expr | Floats | float
    """It is an expression where the edges move with the month's peak."""
    largest: Floats | float
    """An upper bound on the factor."""


def block_cost(rates: BlockRates, quantity: Floats, edge_scale: Floats | float = 1.0) -> Floats:
    """Return T(q) for a quantity on each row of the rates, with the edges scaled."""
    beyond_start = quantity[..., None] - rates.start * np.asarray(edge_scale)[..., None]
    return (rates.rise * np.maximum(beyond_start, 0)).sum(axis=-1)


def marginal_price(rates: BlockRates, quantity: Floats) -> Floats:
    """Return the price of the next unit, for a quantity on each row of the rates."""
    is_reached = rates.start <= quantity[:, None]
    return (rates.rise * is_reached).sum(axis=1)


def add_block_cost(
    program: Program,
    terms: Terms,
    rates: BlockRates,
    quantity: Expr,
    most_quantity: float,
    months: Integers,
    edge_scale: EdgeScale | None = None,
) -> Expr:
    """State `block_cost` as rows, in the model's units. `months` has each quantity's month."""
    if edge_scale is None:
        edge_scale = EdgeScale(1 / terms.power_unit, 1 / terms.power_unit)
    starts = rates.start.T
    rises = rates.rise.T / terms.price_unit

    cost = quantity * rises[0]
    for start, rise in zip(starts[1:], rises[1:], strict=True):
        beyond_start = quantity - edge_scale.factor * start
        rising = rise > 0
        falling = rise < 0
        excess = program.variables(len(rise), lower=np.where(falling, -np.inf, 0))
        program.require(excess[rising] >= beyond_start[rising])
        if falling.any():
            # The program wants this excess large. It may have it only where the tier is reached.
            is_reached = program.switches(months[falling])
            latest_start = (edge_scale.largest * start)[falling]
            allowed = beyond_start[falling] + (1 - is_reached) * latest_start
            program.require(excess[falling] <= allowed)
            program.require(excess[falling] <= most_quantity * is_reached)
        cost += excess * rise
    return cost
