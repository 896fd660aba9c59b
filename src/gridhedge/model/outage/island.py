"""The site as an island: the dispatch problem of one outage, and the form of its cuts.

An outage of K steps is ridden out if there are flows and stored energies e such that, in each
step k = 0 … K−1,

    supply_k = critical load_k + charging_k            (multiplier π_k, the bus price)
    e_(k+1) = e_k + Δ · inflow_k,  for each store      (multiplier λ_k, the water value)
    0 ≤ e_(k+1) ≤ window,  and each flow is within its offer
    Δ · Σ_k generators' output_k ≤ fuel                (multiplier μ, the fuel price)

where the supply includes discharging, Δ is a step's length, and e_0 is what the store holds as the
outage starts. Any multipliers give a cut, which is affine in the sizes and in e_0. By Farkas'
lemma, the outage can be ridden out if and only if all such cuts hold.
See "Cuts" in docs/outage.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.model.component import Capacity, Offer, Situation
from gridhedge.model.kinds.store import Store
from gridhedge.model.periods import Period
from gridhedge.model.system import TOLERANCE, System

SLACK = TOLERANCE / 10
"""A shortfall of energy up to this, in the model's units, is taken for a rounding error."""

MOST_STORES = 3
"""The recursion has up to 2ⁿ + 3ⁿ states for n stores. With more stores, only LPs find cuts."""

Opening = Mapping[str, Floats]
"""What each store holds above its lowest state of charge, as each step of the year begins."""


@dataclass(frozen=True, eq=False)
class Island:
    """The site without its grid, for an outage that may start in any step of one year."""

    system: System
    """The islanded components. A kWh made from fuel has the price 1, and all else is free."""
    period: Period
    """The year, with the critical load in place of the load. It is cyclic."""
    steps: int
    """K, the length of the outage."""
    fuel: float | None
    """The most energy that the generators may make in one outage, or None for no limit."""

    @property
    def hours(self) -> float:
        """The length of the outage."""
        return self.steps * self.period.step

    @cached_property
    def stores(self) -> list[Store]:
        """The stores that the recursion follows. There are none if it doesn't apply."""
        system = self.system
        if system.lone_store:
            return [system.lone_store]
        only_stores_link = sum(part.has_memory for part in system.components) == len(system.stores)
        allowed = [store for store in system.stores if store.sizes[0].largest]
        return allowed if only_stores_link and len(allowed) <= MOST_STORES else []

    @cached_property
    def pools(self) -> Floats:
        """The weight of each of the `stores`, in each set of them that has a reserve.

        A store's weight is what a kWh in it delivers, relative to the first store.
        """
        delivered = np.array([store.discharge_efficiency for store in self.stores])
        members = np.array(list(product([0, 1], repeat=len(delivered)))[1:])
        return members * delivered / delivered[:1]

    def offers(self, capacity: Capacity[Any], fuel_price: float) -> list[Offer]:
        """Return the offers of all but the stores, in every step of the year."""
        situation = Situation(self.period, capacity, self.period.scenarios.forecast)
        offers = self.system.offers(situation)
        return [offer._replace(price=offer.price * fuel_price) for offer in offers]


@dataclass(frozen=True)
class OutageCuts:
    """Cuts for outages with different starts. Cut i says that

        need[i] · (1, sizes) ≤ Σ_store water_value[i, store, 0] · opening[store][starts[i]].

    So `need[i]` holds a constant, and then a slope for each size. Each cut keeps the multipliers
    that it came from, because a result's certificate stores them.
    """

    starts: Integers
    """For each cut, the step of the year in which its outage starts."""
    need: Floats
    """For each cut, a constant and then a slope in each size."""
    bus_price: Floats
    """π, by cut and step of the outage."""
    water_value: Floats
    """λ, by cut, store and step of the outage."""
    fuel_price: Floats
    """μ, for each cut."""

    def without(self, starts: Integers) -> "OutageCuts":
        """Return the cuts of all other starts than these."""
        kept = ~np.isin(self.starts, starts)
        return OutageCuts(*(getattr(self, one.name)[kept] for one in fields(self)))
