"""Size a site for a controller, starting from its result in hindsight.

`methods/controllers/tuning.py` searches from hindsight's design. A store that doesn't pay as it is
run should vanish altogether, which a local search may miss. So the site is also sized in hindsight
with no new store, and the search starts again from there if that could be cheaper.

If the load grows or a renewable fades, the search runs only a few key project years, and
interpolates the costs of the rest. Its best design is then run through every project year.

Importing this module loads Numba, so the others import it only once a controller is asked for.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from gridhedge.base.errors import GridhedgeError, InfeasibleError, StoppedError
from gridhedge.base.notices import as_warnings
from gridhedge.base.text import counted, listed
from gridhedge.config import Config
from gridhedge.config.project_years import each_year, in_years, key_years, project_years
from gridhedge.config.schema import changed, key_of
from gridhedge.config.site import with_limits_out_of_reach
from gridhedge.inputs.profiles.year import Year
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.methods.controllers.interface import Controller, Settings
from gridhedge.methods.controllers.plant import Run
from gridhedge.methods.controllers.requirements import requirements_of
from gridhedge.methods.controllers.table import TUNED, Bounds, tuned_settings
from gridhedge.methods.controllers.tuning import (
    FOR_A_RULE,
    FOR_A_SLOW_CONTROLLER,
    Trials,
    grow_until_met,
    search,
)
from gridhedge.model.component import Capacity
from gridhedge.model.horizon import Horizon
from gridhedge.results import tuned
from gridhedge.results.as_run import controller_attrs
from gridhedge.results.stored import capacity_of, lifespans_of
from gridhedge.results.years import physical_flows, store_histories
from gridhedge.run.attempts import attempt
from gridhedge.run.control import ControlledYears, chosen_controller, history_notes
from gridhedge.run.sizing import size_record
from gridhedge.solvers.clock import Clock
from gridhedge.wear.life import lifespan_near

RULES = ("load_following", "cycle_charging")
"""These run a year so quickly that their search can afford many more trials."""
LARGE_MISFIT = 0.01
"""If the two models of ageing differ by more than this share of the total, a warning says so."""


def size_for_controller(
    hindsight: xr.Dataset,
    config: Config,
    record: Sequence[Year],
    tariff: Tariff,
    clock: Clock,
    function: Callable[..., Any] | None = None,
    held_settings: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Return the result of the cheapest design that is found under the config's controller.

    A user's `function` takes that controller's place. With `held_settings`, only sizes are sought.
    """
    config = with_limits_out_of_reach(config, max(year.hours["load_kw"].max() for year in record))
    name, controller = chosen_controller(config, function)
    notes = hindsight.attrs["notes"].splitlines()
    hindsight = _with_ageing_as_run(hindsight, config, record, tariff, controller, clock)
    # The bound is for one linear model of ageing, so every trial is priced by that too.
    lifespans = lifespans_of(hindsight, config)
    searched = in_years(config, key_years(config))
    years = ControlledYears.of(searched, record, tariff, lifespans)
    horizon = years.horizon
    trials = _trials(years, controller, clock)

    def search_from(start: xr.Dataset, within: Horizon) -> None:
        bound = float(start["lower_bound"][-1])
        good_enough = bound + config.solver.gap * abs(float(start["total_cost"]))
        settings = _settings(name, within, held_settings)
        effort = FOR_A_RULE if name in RULES else FOR_A_SLOW_CONTROLLER
        search(trials, within.system.sizes, capacity_of(start), settings, effort, good_enough)

    with clock.catching_interrupt():
        search_from(hindsight, horizon)
        least_stores = _least_stores(horizon)
        builds_store = any(
            capacity_of(hindsight)[size] > least for size, least in least_stores.items()
        )
        if builds_store and not trials.out_of_time():
            no_new_store = _without_new_stores(searched)
            start = attempt(
                partial(size_record, no_new_store, record, tariff, clock, lifespans=lifespans)
            )
            trials.was_cut_short = start.status == "stopped"
            if start.result is not None and start.result["total_cost"] < trials.least_costs[-1]:
                search_from(start.result, horizon.pinning(least_stores))
        if trials.least_costs[-1] < math.inf and project_years(searched) != project_years(config):
            notes.append(_on_searched_years(searched, trials))
            every_year = ControlledYears.of(config, record, tariff, lifespans)
            trials = _run_in_every_year(trials, _trials(every_year, controller, clock))

    best = trials.best
    assert best
    if best.violation:
        raise _no_design(name, trials, clock)
    result = tuned.make_result(config, record, hindsight, trials)
    notes += [*history_notes(config, record), *as_warnings(_doubts(result, trials))]
    return result.assign_attrs(controller_attrs(name, best.settings[0]), notes="\n".join(notes))


def _trials(years: ControlledYears, controller: Controller, clock: Clock) -> Trials:
    def run_year(number: int, capacity: Capacity[float], settings: Settings) -> Run:
        return years.run(number, capacity, controller, settings)

    return Trials(years.horizon, run_year, clock)


def _run_in_every_year(searched: Trials, trials: Trials) -> Trials:
    """Run hindsight's design and the search's best through every project year, as new `trials`.

    The search saw only the key years. If its design misses a requirement in another, it grows.
    """
    first = searched.first
    best = searched.best
    assert first and best
    if best is not first:
        trials.run(first.as_run.capacity, first.settings[0].numbers)
    sizes = trials.horizon.system.sizes
    grow_until_met(trials, sizes, best.as_run.capacity, best.settings[0].numbers)
    trials.was_cut_short |= searched.was_cut_short
    return trials


def _on_searched_years(searched: Config, trials: Trials) -> str:
    years = listed([str(year) for year in project_years(searched)])
    return (
        f"The search tried {counted(len(trials.least_costs), 'design')} on project years {years}. "
        "The best was then run through every project year, and all figures are from that run."
    )


def _with_ageing_as_run(
    hindsight: xr.Dataset,
    config: Config,
    record: Sequence[Year],
    tariff: Tariff,
    controller: Controller,
    clock: Clock,
) -> xr.Dataset:
    """Size in hindsight again, with the linear models of ageing fitted to the controller's run.

    A controller may keep a store much fuller or emptier than hindsight does, and so age it at
    another rate. If no store that ages is built, or the time is up, the result stays as it is.
    """
    lifespans = lifespans_of(hindsight, config)
    capacity = capacity_of(hindsight)
    built = [store for store in lifespans if capacity[store]]
    if not built or clock.expired():
        return hindsight
    first_year = each_year(config)[0]  # as in hindsight, the fit is to the first project year
    years = ControlledYears.of(first_year, record, tariff, lifespans)
    trial = _trials(years, controller, clock).run(capacity, {})
    flows = physical_flows(config, years.horizon, trial.as_run)
    histories = store_histories(config, record, capacity, flows)
    lifespans |= {store: lifespan_near(histories[store]) for store in built}
    again = attempt(partial(size_record, config, record, tariff, clock, lifespans=lifespans))
    return again.result_or_raise() if again.status == "optimal" else hindsight


def _settings(name: str, horizon: Horizon, held: Mapping[str, float] | None) -> dict[str, Bounds]:
    """Return the range of each setting that matters on this site. One that is held has no room."""
    if name not in TUNED:
        return {}
    settings: dict[str, Bounds] = {}
    for year in horizon.years:
        settings |= tuned_settings(name, year)
    if held is None:
        return settings
    return {key: (held[key], held[key], held[key]) for key in settings if key in held}


def _least_stores(horizon: Horizon) -> dict[str, float]:
    """Return the sizes of the stores that may be left as they are, at what exists of them."""
    optional = [
        store
        for store in horizon.system.stores
        if store.sizes[0].smallest == store.sizes[0].existing
    ]
    return {size.name: size.smallest for store in optional for size in store.sizes}


def _without_new_stores(config: Config) -> Config:
    for name, store in config.stores.items():
        if store.smallest == store.existing:
            config = changed(config, key_of(name), **store.as_it_exists())
    return config


def _no_design(name: str, trials: Trials, clock: Clock) -> GridhedgeError:
    """Return the error of a search in which every trial missed a requirement."""
    if trials.was_cut_short:
        return clock.stopped_before(f"any design met its requirements under {name}")
    assert trials.best
    measured = zip(requirements_of(trials.horizon), trials.best.shortfalls, strict=True)
    missed = [requirement for requirement, shortfall in measured if shortfall > 0]
    failures = listed([requirement.failure for requirement in missed])
    cures = ", or ".join(requirement.cure for requirement in missed)
    count = len(trials.least_costs)
    if count == 1:
        return InfeasibleError(
            f"Under {name}, the design {failures}, although it needn't with perfect foresight. "
            f"Allow larger sizes, or choose another operation.controller, or {cures}."
        )
    # A search proves nothing, so the site is not called infeasible.
    return StoppedError(
        f"None of the {count} designs that were tried meets its requirements under {name}. The "
        f"nearest {failures}. Raise a max, or choose another operation.controller, or {cures}."
    )


def _doubts(result: xr.Dataset, trials: Trials) -> list[str]:
    """Return the warnings that the search itself gives rise to."""
    doubts = []
    if trials.was_cut_short:
        doubts.append(
            f"The search was stopped after {len(trials.least_costs)} designs, so a cheaper one may "
            "be found with a higher solver.time_limit."
        )
    if result.get("full_model_wear_cost", 0) > 0:
        doubts.append(
            "The lower bound holds for a linear model of ageing that is fitted to this controller. "
            "One that keeps the store emptier may age it less, and save more than the gap says."
        )
    total = float(result["total_cost"])
    under_full_model = float(result.get("full_model_total_cost", total))
    if abs(under_full_model - total) > LARGE_MISFIT * abs(total):
        doubts.append(
            f"The search priced ageing by a linear model, which gives {total:,.0f} a year. Under "
            f"the full model, the same dispatch costs {under_full_model:,.0f}."
        )
    bound = float(result["lower_bound"][-1])
    below_bound = bound - total
    if below_bound > tuned.ROUNDING * abs(bound):
        doubts.append(
            f"As run, the design costs {below_bound:,.2f} a year less than the lower bound. "
            "That is for a year that ends as it began. This one uses up stored energy, which is "
            "worth more than the mean cost of a kWh that it pays. So its cost is too low."
        )
    return doubts
