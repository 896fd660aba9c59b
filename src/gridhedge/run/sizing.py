"""One sizing, from data in memory to the result dataset. No file is read here.

`size` takes typical days, and `size_record` takes chronological years. Each builds the model, lets
`methods/table.py` solve it, and has `results` write the answer.

A chronological sizing may take several solves, because the full model of a store's ageing is not
convex. The model uses a linear stand-in, a `Lifespan`:

    1 / (the store's life in years) = per_year + per_cycle · (its full cycles a year)

The two coefficients are fitted to the full model at a guessed dispatch. The site is sized, they
are fitted again at the dispatch that was found, and so on. This ends when both models give that
dispatch the same total cost, to within the gap. docs/ageing.md describes the models. The cuts on
the dispatch don't depend on the coefficients, so each solve starts from those of the one before.

The fit is always made with the fast methods. Equally cheap dispatches can age a store differently,
so another method would end on other coefficients, and its bounds would be for another problem.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridhedge.base.errors import InputError, StoppedError
from gridhedge.base.notices import log, warn
from gridhedge.config import Config
from gridhedge.config.parts import stores_variable
from gridhedge.config.schema import Solver, changed, key_of
from gridhedge.config.site import with_limits_out_of_reach
from gridhedge.inputs.profiles.year import Year
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.methods.chronological.billing import bill_directly
from gridhedge.methods.chronological.warm_start import WarmStart
from gridhedge.methods.table import DaysTask, size_chronologically, size_on_typical_days
from gridhedge.model.dispatch import costs_beyond_offers
from gridhedge.model.horizon import make_horizon
from gridhedge.model.periods import make_periods
from gridhedge.model.system import System, make_system
from gridhedge.results import chronological, typical_days
from gridhedge.results.provenance import provenance
from gridhedge.results.stored import capacity_of
from gridhedge.results.years import store_histories
from gridhedge.solvers.clock import Clock
from gridhedge.solvers.engine import Engine
from gridhedge.wear.life import lifespan_near
from gridhedge.wear.pricing import Lifespan, capacity_left

MOST_PERIODS_ON_GUROBI = 100
"""With more, `auto` starts on HiGHS, which is several times as fast on their many small LPs."""
MOST_FITS = 4
"""The most solves that are spent on fitting the linear model of ageing."""
CLOSEST_FIT = 1e-4
"""The two models of ageing need never agree more closely than this share of the total cost."""

Solve = Callable[[Mapping[str, Lifespan], Solver], xr.Dataset]
"""A sizing of one site, given each store's linear model of ageing and the solver's settings."""


class _Fit(NamedTuple):
    """The stores' linear models of ageing, and the sizing under them."""

    lifespans: Mapping[str, Lifespan]
    result: xr.Dataset


def size(config: Config, days: xr.Dataset, clock: Clock | None = None) -> xr.Dataset:
    """Size the site on these typical days, and return the result.

    A cycle-life table must already have been fitted, as `site.read_site` does. Solves that share
    one time limit pass the same `clock`.
    """
    config = with_limits_out_of_reach(config, float(days["load_kw"].max()))
    solver = config.solver
    clock = clock or Clock(solver.time_limit)
    system = make_system(config, make_periods(config, days))
    for fault in _costs_in_link(config, system):
        warn(f"{fault} Until then it counts as wear, but a replay omits it and verify fails.")
    has_many_days = len(system.periods) > MOST_PERIODS_ON_GUROBI
    name = "highs" if solver.name == "auto" and has_many_days else solver.name
    with clock.catching_interrupt(), Engine(name, solver.threads, clock) as engine:
        answer = size_on_typical_days(DaysTask(engine, config, system, solver))
        result = typical_days.make_result(config, days, system, answer.sizing, answer.ceilings)
    return result.assign_attrs(provenance(config, days), solver=", ".join(engine.ran))


def size_record(
    config: Config,
    record: Sequence[Year],
    tariff: Tariff,
    clock: Clock | None = None,
    design: Mapping[str, float] | None = None,
    lifespans: Mapping[str, Lifespan] | None = None,
) -> xr.Dataset:
    """Size the site in hindsight, on every time step of these years, and return the result.

    If a `design` is given, in kW and kWh, its sizes are fixed and only the dispatch is optimised.
    If `lifespans` are given, they are the linear models of ageing, and none is fitted.
    """
    config = _in_hindsight(config, record)
    solver = config.solver
    clock = clock or Clock(solver.time_limit)
    with clock.catching_interrupt(), Engine(solver.name, solver.threads, clock) as engine:
        warm = WarmStart(keeps_prices=True)
        solve = partial(_size_once, engine, config, record, tariff, design, warm)
        if lifespans is None:
            result = _size_with_fitted_ageing(solve, config, record, clock)
        else:
            result = solve(lifespans, solver)
    solvers = ", ".join(engine.ran) or "highs"  # the fast methods call HiGHS directly
    return _with_origin(result, config, tariff, solvers)


def bill_record(config: Config, record: Sequence[Year], tariff: Tariff) -> xr.Dataset | None:
    """Return the result of a site that has nothing to decide, or None if it needs a solve."""
    if config.has_users_kinds:
        return None
    config = _in_hindsight(config, record)
    horizon = make_horizon(config, record, tariff, first_lifespans(config, record))
    bracket = bill_directly(horizon, config.solver.gap)
    if bracket is None:
        return None
    return _with_origin(chronological.make_result(config, record, bracket), config, tariff, "none")


def _in_hindsight(config: Config, record: Sequence[Year]) -> Config:
    """Return the config as it is solved, so that no result names a controller that didn't run."""
    config = changed(config, "operation", controller=None)
    return with_limits_out_of_reach(config, max(year.hours["load_kw"].max() for year in record))


def _with_origin(result: xr.Dataset, config: Config, tariff: Tariff, solver: str) -> xr.Dataset:
    """Add the attributes that say what a chronological result was made from, and by what."""
    return result.assign_attrs(
        provenance(config, result[[*config.series, "buy_price", "sell_price"]]),
        solver=solver,
        tariff=tariff.model_dump_json(),
    )


def _size_once(
    engine: Engine,
    config: Config,
    record: Sequence[Year],
    tariff: Tariff,
    design: Mapping[str, float] | None,
    warm: WarmStart,
    lifespans: Mapping[str, Lifespan],
    solver: Solver,
) -> xr.Dataset:
    """Size the site under these linear models of ageing, from the cuts of the fits before."""
    horizon = make_horizon(config, record, tariff, lifespans)
    faults = _costs_in_link(config, horizon.system)
    if faults:
        raise InputError(f"{faults[0]} A chronological sizing can't price anything else.")
    if design:
        unit = horizon.system.power_unit
        horizon = horizon.with_sizes({name: built / unit for name, built in design.items()})
    bracket = size_chronologically(engine, horizon, solver, warm)
    return chronological.make_result(config, record, bracket)


def _size_with_fitted_ageing(
    solve: Solve, config: Config, record: Sequence[Year], clock: Clock
) -> xr.Dataset:
    """Fit the linear models of ageing, if any store ages, and size by the config's method."""
    lifespans = first_lifespans(config, record)
    if not lifespans:
        return solve(lifespans, config.solver)
    fit = _fit_ageing(solve, config, record, clock, lifespans)
    if config.solver.method != "plain":
        return fit.result
    with suppress(StoppedError):
        result = solve(fit.lifespans, config.solver)
        if result.attrs["gap"] <= max(config.solver.gap, fit.result.attrs["gap"]):
            return result
    log.warning("The plain method did not finish, so the design is that of the fast methods.")
    return fit.result


def _fit_ageing(
    solve: Solve,
    config: Config,
    record: Sequence[Year],
    clock: Clock,
    lifespans: Mapping[str, Lifespan],
) -> _Fit:
    """Size with the fast methods and fit again, until both models of ageing agree."""
    fast = config.solver.model_copy(update={"method": "fast"})
    fits: list[_Fit] = []
    for _ in range(MOST_FITS):
        try:
            result = solve(lifespans, fast)
        except StoppedError:
            if not fits:
                raise
            break
        fits.append(_Fit(lifespans, result))
        if _ageing_fits(result, config.solver.gap) or clock.expired():
            break
        lifespans = refitted_lifespans(config, record, lifespans, result)
    # The last solve has the best fit, but the time limit may have cut it short.
    proven = [fit for fit in fits if fit.result.attrs["status"] == "optimal"]
    return proven[-1] if proven else fits[0]


def _costs_in_link(config: Config, system: System) -> list[str]:
    """Describe each user's kind that has a cost which its offers, and so its audit, don't show."""
    if not config.has_users_kinds:
        return []
    return [
        f"{key_of(name)}: its kind's link returns a cost. Return Expr.of(0), and put costs in the "
        "prices of its offers."
        for name in costs_beyond_offers(system)
    ]


def _ageing_fits(result: xr.Dataset, gap: float) -> bool:
    """Return whether both models of ageing agree on the total. They do if no store ages."""
    total = float(result["total_cost"])
    under_the_full_model = float(result.get("full_model_total_cost", total))
    return abs(under_the_full_model - total) <= max(gap, CLOSEST_FIT) * abs(total)


def first_lifespans(config: Config, record: Sequence[Year]) -> dict[str, Lifespan]:
    """Fit each ageing store's linear model to a guess: a daily cycle from 30% to 80% of full."""
    hours = np.arange(sum(len(year.hours) for year in record)) * record[0].step
    state_of_charge = 0.55 + 0.25 * np.sin(2 * np.pi * hours / 24)
    # The fit doesn't depend on the size, so each store is given 1 kWh.
    sizes = dict.fromkeys(config.stores, 1.0)
    flows = {
        stores_variable(name, "stored"): state_of_charge * capacity_left(config.as_battery(name))
        for name in config.stores
    }
    return {
        name: lifespan_near(history)
        for name, history in store_histories(config, record, sizes, flows).items()
        if history.config.wear.model == "ageing" and history.config.wear.accounting != "none"
    }


def refitted_lifespans(
    config: Config, record: Sequence[Year], lifespans: Mapping[str, Lifespan], result: xr.Dataset
) -> dict[str, Lifespan]:
    """Fit each store's linear model to its dispatch in this result.

    A store that was not built has no dispatch, and keeps the model that it had.
    """
    flows = {str(name): variable.values for name, variable in result.items()}
    histories = store_histories(config, record, capacity_of(result), flows)
    refitted = {name: lifespan_near(histories[name]) for name in lifespans if histories[name].size}
    return {**lifespans, **refitted}
