"""A backward recursion finds the deepest cut for every start at once. With one store it is exact.

The multipliers of `island.py` give the cut

    Σ_k v_k(λ_k, μ) − W · Σ_k max(λ_(k+1) − λ_k, 0) − μ · fuel  ≤  λ_0 · e_0,

where W is the store's usable kWh. v_k is the Lagrangian of step k: each flow x is priced at the
multipliers and goes to its cheaper limit,

    v_k = Δ · Σ_flows min over x of (price − sign · π_k) · x.

A generator's price is μ, and the store's follow from λ_k. The bus price π_k is the one that
maximises v_k, which the merit order gives.

A cut can be scaled, so μ is 0 or 1. It is also piecewise linear in λ, so only the breakpoints of λ
can matter. These few pairs (λ, μ) are the *states* of the recursion, in two groups:

    too little energy   μ = 0,  λ ∈ {0, 1}
    too little fuel     μ = 1,  λ ∈ {0, η_discharge, 1 / η_charge}

A cut is a path through the states of one group. Let t be a step of the year. The deepest path from
t, with n steps to go, has the value

    N_t^n(λ) = v_t(λ, μ) + max over λ' of [ N_(t+1)^(n−1)(λ') − W · max(λ' − λ, 0) ],    N^0 = 0.

The *need* of a state is N_t^K − μ · fuel. The store's reserve is the highest need / λ over the
states with λ > 0, and is at least 0.

A step may also have too little power, whatever is stored. Its v would then rise with π without
limit, so π is capped in both groups, and one more state tests for it: μ = 0, λ = 0 and π = 1, in a
single step. A lack of power is reported only for the outage that starts in that step. That is
enough for sizing, because every start must be ridden out.

With several stores, λ has an entry for each, and a group has every combination of their values.
Stores can also charge each other, at water values that are not in these lists. So the cuts are
valid, but the deepest may be missing. Each *pool* of stores has a reserve for the energy that its
members can deliver together. It comes from the states in which λ is a multiple of its weights.

"One store" in docs/outage.md derives this, with the same symbols.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.model.component import Capacity, Offer, Situation, cost_at
from gridhedge.model.kinds.store import Store
from gridhedge.model.merit import MeritOrder, coefficients, probes
from gridhedge.model.outage.island import Island, OutageCuts
from gridhedge.model.system import TOLERANCE

IDLE_STATE = 0
"""The first state has no prices at all, so a step in it adds nothing to a cut."""


class _State(NamedTuple):
    """Each store's water value and a fuel price, with the bus price of each step at those."""

    water_values: Sequence[float]
    fuel_price: float
    bus_price: Floats


class ReserveRecursion:
    """The outages from every start of a year, for given sizes."""

    def __init__(self, island: Island, capacity: Capacity[float]) -> None:
        stores = island.stores
        assert stores
        self._island = island
        self._capacity = capacity
        self._windows = np.array([store.envelope(capacity).window for store in stores])

        self._states: list[_State] = []
        self._groups: list[Integers] = []
        """The numbers of the states between which a path may move.

        Each group has an axis for each store, along which that store's water value rises.
        """
        self._add_group(0.0, [[0, weight] for weight in island.pools[-1]])
        if island.fuel is not None:
            # A stored kWh has the value of the fuel that it saves, or of the fuel that refills it.
            in_fuel = [[0, one.discharge_efficiency, 1 / one.charge_efficiency] for one in stores]
            self._add_group(1.0, in_fuel)
        self._power_state = len(self._states)
        self._states.append(_State([0] * len(stores), 0, bus_price=np.ones(island.period.steps)))

        self._water_values = np.array([state.water_values for state in self._states], dtype=float)
        """By state and store."""
        self._fuel_prices = np.array([state.fuel_price for state in self._states], dtype=float)
        self._fuel_credits = self._fuel_prices * (island.fuel or 0.0)
        """μ · fuel, for each state."""
        self._step_values = np.array([self._step_value(state, capacity) for state in self._states])
        """v, by state and step of the year."""

    def _add_group(self, fuel_price: float, by_store: Sequence[Sequence[float]]) -> None:
        """Add a state for each combination of water values, with the prices that clear the bus."""
        island = self._island
        *others, last = island.stores
        power = last.envelope(self._capacity).charge
        first_state = len(self._states)
        for of_others in product(*by_store[:-1]):
            # At their water values, the other stores are offers like any other.
            trades = self._trades(others, of_others, self._capacity)
            offers = island.offers(self._capacity, fuel_price) + trades
            merit_order = MeritOrder(offers, island.period.steps)
            for water_value in by_store[-1]:
                charges_below = water_value * last.charge_efficiency
                discharges_above = water_value / last.discharge_efficiency
                # No price clears a step that lacks power. The power state tests for those steps.
                highest = max(discharges_above, fuel_price, *(offer.price for offer in trades))
                bus_price = merit_order.bus_price(charges_below, discharges_above, power, highest)
                self._states.append(_State([*of_others, water_value], fuel_price, bus_price))
        numbers = np.arange(first_state, len(self._states))
        self._groups.append(numbers.reshape([len(values) for values in by_store]))

    def _trades(
        self, stores: Sequence[Store], water_values: Sequence[float], capacity: Capacity[Any]
    ) -> list[Offer]:
        """Return the offers of these stores, at these water values."""
        at = Situation(self._island.period, capacity, ())
        valued = zip(stores, water_values, strict=True)
        return [offer for store, value in valued for offer in store.offers(at, value)]

    def _step_value(self, state: _State, capacity: Capacity[Any]) -> Floats:
        """Return v in each step of the year. At a state's prices, it is affine in the sizes."""
        period = self._island.period
        offers = self._island.offers(capacity, state.fuel_price)
        offers += self._trades(self._island.stores, state.water_values, capacity)
        return period.step * cost_at(offers, state.bus_price)

    # The recursion

    def _deepest_by_length(self) -> Iterator[Floats]:
        """Yield N^1, N^2, … N^K, each by first state and start."""
        year_steps = self._island.period.steps
        # At the top of the loop, onward[λ, t] is the formula's "max over λ' of […]" for step t.
        # A cut on power covers one step, so the power state's row stays 0.
        onward = np.zeros((len(self._states), year_steps + 1))
        movable = slice(self._power_state)
        for _ in range(self._island.steps):
            onward[:, year_steps] = onward[:, 0]  # the year is cyclic
            deepest = self._step_values + onward[:, 1:]
            yield deepest
            onward[movable, :year_steps] = deepest[movable]
            for state, neighbour, cost in self._moves:
                after_move = onward[neighbour] - cost if cost else onward[neighbour]
                np.maximum(onward[state], after_move, out=onward[state])

    @cached_property
    def _moves(self) -> list[tuple[int, int, float]]:
        """List moves to a neighbouring state, with their costs. In turn, they give the max over λ'.

        For each store there is one pass up its water values, for the falls, and one pass down.
        """
        moves = []
        for group in self._groups:
            for axis, length in enumerate(group.shape):
                for line in np.moveaxis(group, axis, -1).reshape(-1, length).tolist():
                    moves += [(higher, lower) for lower, higher in pairwise(line)]
                    moves += reversed(list(pairwise(line)))
        return [(state, other, self._move_costs[state, other]) for state, other in moves]

    @cached_property
    def _needs(self) -> Floats:
        """N^K − μ · fuel, by first state and start."""
        (deepest,) = deque(self._deepest_by_length(), maxlen=1)  # only the last is kept
        return deepest - self._fuel_credits[:, None]

    # What follows from it

    def reserve(self, pool: int) -> Floats:
        """Return the least that this one of the island's pools must hold as each step begins.

        It leaves out the cuts with λ_0 = 0, which no stored energy can help. `shortfall` has those.
        """
        states, multiples = self._states_of(pool)
        return np.maximum((self._needs[states] / multiples[:, None]).max(axis=0), 0)

    def _states_of(self, pool: int) -> tuple[Integers, Floats]:
        """Return the states whose water values are a multiple of a pool's weights, and by what."""
        weights = self._island.pools[pool]
        multiples = self._water_values.sum(axis=1) / weights.sum()
        is_multiple = np.isclose(self._water_values, multiples[:, None] * weights, 1e-12, 0)
        states = np.flatnonzero(is_multiple.all(axis=1) & (multiples > 0))
        return states, multiples[states]

    def shortfall(self, opening: Floats) -> Floats:
        """Return by how much each start breaks its deepest cut. `opening` is by store and start.

        Above 0, that outage fails. With one store, all are ridden out if no start is above 0.
        """
        return (self._needs - self._water_values @ opening).max(axis=0)

    def steps_lasted(self, opening: Floats) -> Floats:
        """Return the longest outage, up to K steps, that can be ridden out from each start."""
        available = self._water_values @ opening + self._fuel_credits[:, None] + TOLERANCE
        step_has_power = self._step_values[self._power_state] <= TOLERANCE
        still_served = np.ones(self._island.period.steps, dtype=bool)
        lasted = np.zeros(self._island.period.steps)
        for steps_before, deepest in enumerate(self._deepest_by_length()):
            still_served &= (deepest <= available)[: self._power_state].all(axis=0)
            still_served &= np.roll(step_has_power, -steps_before)
            lasted += still_served
        return lasted

    def fuel_by_length(self, opening: Floats) -> Iterator[Floats]:
        """Yield the least fuel that rides out 1, 2, … K steps, by start. The island's must be 0.

        That is the least fuel for which every cut with μ = 1 holds. It is NaN for an outage that
        lacks energy or power, since no amount of fuel would help it.
        """
        energy_states, fuel_states = map(np.ravel, self._groups)
        stored_value = self._water_values @ opening
        step_has_power = self._step_values[self._power_state] <= TOLERANCE
        still_served = np.ones(self._island.period.steps, dtype=bool)
        for steps_before, deepest in enumerate(self._deepest_by_length()):
            violation = deepest - stored_value
            still_served &= violation[energy_states].max(axis=0) <= TOLERANCE
            still_served &= np.roll(step_has_power, -steps_before)
            yield np.where(still_served, violation[fuel_states].max(axis=0), np.nan)

    def deepest_cuts(self, starts: Integers, opening: Floats) -> OutageCuts:
        """Return the cut that each of these starts breaks most, given what it opens with."""
        violations = self._needs[:, starts] - self._water_values @ opening[:, starts]
        return self._cuts(starts, violations.argmax(axis=0), scale=np.ones(len(starts)))

    def reserve_cuts(self, starts: Integers, pool: int) -> OutageCuts:
        """Return the tangent of a pool's reserve at each start: a cut whose λ_0 is its weights."""
        states, multiples = self._states_of(pool)
        deepest = (self._needs[states][:, starts] / multiples[:, None]).argmax(axis=0)
        return self._cuts(starts, states[deepest], scale=1 / multiples[deepest])

    def _cuts(self, starts: Integers, first_states: Integers, scale: Floats) -> OutageCuts:
        """Write out the deepest path from each start and first state, times its scale."""
        island = self._island
        steps = (starts[:, None] + np.arange(island.steps)) % island.period.steps
        paths = self._deepest_paths(steps, first_states)

        bus_prices = np.array([state.bus_price for state in self._states])
        stores = island.system.stores
        water_value = np.zeros((len(starts), len(stores), island.steps))
        for store, by_state in zip(island.stores, self._water_values.T, strict=True):
            water_value[:, stores.index(store)] = scale[:, None] * by_state[paths]
        return OutageCuts(
            starts=starts,
            need=scale[:, None] * self._need_coefficients(steps, paths),
            bus_price=scale[:, None] * bus_prices[paths, steps],
            water_value=water_value,
            fuel_price=scale * self._fuel_prices[first_states],
        )

    def _deepest_paths(self, steps: Integers, first_states: Integers) -> Integers:
        """Return each cut's states. They and `steps` are by cut and step of the outage.

        This runs the recursion again for these few starts, and now remembers each best move.
        """
        deepest = self._step_values[:, steps[:, -1]]
        best_moves = []
        for step in reversed(steps.T[:-1]):
            after_move = deepest - self._move_costs[:, :, None]  # by state, next state and cut
            best_moves.append(after_move.argmax(axis=1))
            deepest = self._step_values[:, step] + after_move.max(axis=1)

        cuts = np.arange(len(first_states))
        states_by_step = [first_states]
        for best_move in reversed(best_moves):
            states_by_step.append(best_move[states_by_step[-1], cuts])
        paths = np.transpose(states_by_step).copy()
        paths[first_states == self._power_state, 1:] = IDLE_STATE
        return paths

    @cached_property
    def _move_costs(self) -> Floats:
        """W · max(λ' − λ, 0) by state and next state. It is infinite between groups."""
        count = len(self._states)
        costs = np.full((count, count), np.inf)
        for group in map(np.ravel, self._groups):
            rises = self._water_values[group] - self._water_values[group, None]
            costs[np.ix_(group, group)] = np.maximum(rises, 0) @ self._windows
        costs[self._power_state, IDLE_STATE] = 0
        return costs

    def _need_coefficients(self, steps: Integers, paths: Integers) -> Floats:
        """Return each path's need, as a constant and a slope in each size."""
        probed = probes(self._island.system)
        need = np.zeros((len(probed) + 1, len(paths)))  # by probe and cut
        for state in np.unique(paths[paths != IDLE_STATE]):
            step_values = self._step_value(self._states[state], probed)[:, steps]
            need += (step_values * (paths == state)).sum(axis=2)
        rises = np.maximum(np.diff(self._water_values[paths], axis=1), 0).sum(axis=1)
        windows = np.hstack([store.envelope(probed).window for store in self._island.stores])
        need -= windows @ rises.T + self._fuel_credits[paths[:, 0]]
        return coefficients(need).T
