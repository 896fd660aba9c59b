"""Find an outage's cut with an LP. This works for any number of stores.

The LP is the problem of `island.py` with an elastic bus balance. It minimises the energy that is
not served, U(z, e_0), at given sizes ẑ and opening levels ê_0. U is convex, and must be 0. So
wherever it is positive, its tangent is a feasibility cut (Benders, 1962):

    U(ẑ, ê_0) + slopes · (z − ẑ) − λ_0 · (e_0 − ê_0) ≤ 0.

The slopes are the reduced costs of the fixed sizes, and λ_0 is the vector of the stores' water
values in the first step.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.model.component import Capacity, Situation
from gridhedge.model.dispatch import add_dispatch
from gridhedge.model.outage.island import SLACK, Island, Opening, OutageCuts
from gridhedge.model.outage.simulation import surplus_and_generators
from gridhedge.solvers.algebra import total
from gridhedge.solvers.clock import Clock
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.parametric import solve_at
from gridhedge.solvers.program import Problem, Program
from gridhedge.solvers.search import Search


class OutageCut(NamedTuple):
    """One of the cuts in an `OutageCuts`."""

    start: int
    need: Floats
    bus_price: Floats
    water_value: Floats
    fuel_price: float


def cuts_by_lp(
    island: Island,
    capacity: Capacity[float],
    opening: Opening,
    starts: Iterable[int],
    most: int,
    engine: Engine,
) -> OutageCuts | None:
    """Try these starts in turn, until `most` have failed. Return None if all are ridden out."""
    if island.stores:
        starts = _failing(island, capacity, opening, starts, engine.clock)
    cuts: list[OutageCut] = []
    for start in starts:
        cut = cut_by_lp(island, capacity, opening, start, engine)
        if cut is not None:
            cuts.append(cut)
        if len(cuts) == most:
            break
    if not cuts:
        return None
    return OutageCuts(
        starts=np.array([cut.start for cut in cuts]),
        need=np.array([cut.need for cut in cuts]),
        bus_price=np.array([cut.bus_price for cut in cuts]),
        water_value=np.array([cut.water_value for cut in cuts]),
        fuel_price=np.array([cut.fuel_price for cut in cuts]),
    )


def _failing(
    island: Island, capacity: Capacity[float], opening: Opening, starts: Iterable[int], clock: Clock
) -> Iterator[int]:
    """Yield those of the starts that fail. It is quicker than `cut_by_lp`, but gives no cut.

    Where only stores link the steps, outages differ only in the power that the renewables leave,
    and in the opening levels. Those are bounds of one LP, which starts from its last basis.
    """
    year = island.period
    surplus, generator_power = surplus_and_generators(island, capacity)
    program = Program()
    spare = program.variables(island.steps)
    levels: dict[str, Any] = {store.name: program.variables() for store in island.stores}
    given = np.arange(program.width)
    generated = program.variables(island.steps, upper=generator_power.min())
    shortage = program.variables(island.steps)
    at = Situation(year.part(np.arange(island.steps) % year.steps), capacity, (), start=levels)
    supply = spare + generated + shortage
    for store in island.stores:
        offers = store.offers(at)
        flows = {offer.flow: program.variables(island.steps, upper=offer.most) for offer in offers}
        supply += total(offer.sign * flows[offer.flow] for offer in offers)
        store.link(program, at, flows)
    program.require(supply >= 0)
    if island.fuel is not None:
        program.require(year.step * generated.sum() <= island.fuel)
    lp = Growing(program.minimising(year.step * shortage.sum()))

    for start in starts:
        clock.check()
        steps = (start + np.arange(island.steps)) % year.steps
        values = np.append(surplus[steps], [opening[name][start] for name in levels])
        lp.set_bounds(given, values, values)
        if lp.solve().objective > SLACK:
            yield start


def cut_by_lp(
    island: Island, capacity: Capacity[float], opening: Opening, start: int, engine: Engine
) -> OutageCut | None:
    """Return the cut for the outage from this start, or None if it can be ridden out."""
    system = island.system
    sizes = np.array([capacity[size.name] for size in system.sizes])
    levels = np.array([opening[store.name][start] for store in system.stores])
    program = Program()
    problem = _least_unserved_energy(program, island, start)
    solution = solve_at(engine, problem, np.append(sizes, levels), Search())
    if solution.objective <= SLACK or solution.duals is None or solution.reduced_costs is None:
        return None

    duals = {name: solution.duals[rows] for name, rows in program.named}
    water_value = np.array([duals[f"water_value:{store.name}"] for store in system.stores])
    slopes = solution.reduced_costs[: len(sizes)]
    constant = solution.objective - slopes @ sizes + water_value[:, 0] @ levels
    return OutageCut(
        start=start,
        need=np.append(constant, slopes),
        bus_price=-duals["bus"] / island.period.step,
        water_value=water_value,
        fuel_price=0.0 if island.fuel is None else duals["fuel"][0],
    )


def _least_unserved_energy(program: Program, island: Island, start: int) -> Problem:
    """State the LP. Its first columns are the sizes and the opening levels, to be fixed later."""
    system = island.system
    year = island.period
    sizes = {size.name: program.variables() for size in system.sizes}
    levels: dict[str, Any] = {store.name: program.variables() for store in system.stores}

    steps = (start + np.arange(island.steps)) % year.steps
    period = year.part(steps)
    situation = Situation(period, sizes, period.scenarios.forecast, elastic=True, start=levels)
    flows = add_dispatch(program, system, situation).flows
    if island.fuel is not None:
        fuel_used = year.step * total(flows[name] for name in system.fuelled_flows).sum()
        program.require(fuel_used <= island.fuel, "fuel")
    return program.minimising(year.step * flows["shortage"].sum())
