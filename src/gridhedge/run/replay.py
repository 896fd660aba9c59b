"""Run given sizes through real years, and return the dispatch and its totals as a dataset.

`replay_under` runs a controller that knows only the past. `replay_design` runs the rolling
controller, which sees the next `replay.look_ahead` hours exactly. In both, wear is then worked out
from the state of charge, under the full model. See docs/replay.md.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.base.arrays import Floats
from gridhedge.base.notices import as_warnings, tell
from gridhedge.base.result_variables import FORMAT_VERSION
from gridhedge.config import Config
from gridhedge.config.parts import KINDS
from gridhedge.config.project_years import each_year, in_years, key_years
from gridhedge.config.schema import Deviation, changed, changed_wear, key_of
from gridhedge.config.site import with_limits_out_of_reach
from gridhedge.inputs.profiles.year import Year
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.methods.chronological.bracket import Operated
from gridhedge.methods.controllers.costing import cost_runs
from gridhedge.methods.controllers.own_rows import count_broken
from gridhedge.methods.controllers.rolling import run_year
from gridhedge.model.accounts import operating_cost
from gridhedge.model.component import Capacity
from gridhedge.model.horizon import Flows, Horizon, make_horizon
from gridhedge.model.kinds.bus import netted
from gridhedge.model.system import TOLERANCE
from gridhedge.results.as_run import add_run, controller_attrs
from gridhedge.results.project import interpolation_notes, joined
from gridhedge.results.stored import capacity_of
from gridhedge.results.writer import ResultWriter, add_capacities, config_text
from gridhedge.results.years import (
    add_outages,
    add_years,
    physical_flows,
    record_attrs,
    store_histories,
)
from gridhedge.solvers.clock import counted
from gridhedge.wear.life import life_under

BROKEN_ENDING = (
    ", so its figures can't be relied on. The controller sees only part of the year at a time. See "
    '"In a replay" in docs/extending.md.'
)


def replay_design(
    config: Config,
    record: Year | Sequence[Year],
    capacity: Capacity[float],
    tariff: Tariff | None = None,
) -> xr.Dataset:
    """Return the replay of these sizes, in kW and kWh, under the rolling controller.

    Warn if it breaks the constraints of a user's kind. The warning also ends the replay's notes.
    """
    record = [record] if isinstance(record, Year) else record
    config = _in_replayed_years(config)
    tariff = tariff or Tariff()
    runs = [_roll_through(in_year, record, capacity, tariff) for in_year in each_year(config)]
    years = [year for year, _ in runs]
    broken = {name: sum(counts[name] for _, counts in runs) for name in runs[0][1]}
    warnings = as_warnings(_on_broken(name, count) for name, count in broken.items() if count)
    warnings = [*as_warnings(_on_missed_cap(config, years)), *warnings]
    tell(warnings)
    return _joined(config, years, warnings)


def _in_replayed_years(config: Config) -> Config:
    """Pick the project years that a replay runs, if the site has any."""
    config = in_years(config, ())
    return config if config.replay.project_years == "all" else in_years(config, key_years(config))


def _joined(config: Config, years: Sequence[xr.Dataset], notes: Sequence[str]) -> xr.Dataset:
    """Return the replay of these project years. These notes follow the record's own."""
    replay = joined(config, years)
    lines = [*replay.attrs["notes"].splitlines(), *interpolation_notes(config), *notes]
    return replay.assign_attrs(notes="\n".join(lines))


def _roll_through(
    config: Config, record: Sequence[Year], capacity: Capacity[float], tariff: Tariff
) -> tuple[xr.Dataset, dict[str, int]]:
    """Replay one project year. Also count the constraints of users' kinds that it breaks."""
    horizon = make_horizon(as_operated(config, capacity), record, tariff, {})
    operated = _run_controller(config, horizon, capacity)
    operated = replace(operated, wear=_wear(config, horizon, record, capacity, operated))
    writer = _write(config, horizon, record, capacity, operated)
    broken = _broken_constraints(config, horizon, operated)
    if broken:
        writer.add("broken_constraints", sum(broken.values()))
    attrs = _attrs(writer, horizon, record, tariff)
    return writer.dataset(attrs | ({"running": "continuous"} if config.committed else {})), broken


def replay_under(
    design: xr.Dataset,
    config: Config,
    record: Sequence[Year],
    tariff: Tariff,
    function: Callable[..., Any] | None = None,
) -> xr.Dataset:
    """Return the replay of a result's design under the config's controller or a user's own."""
    from gridhedge.run.control import history_notes  # it loads Numba

    config = _in_replayed_years(config)
    years = [_run_under(design, in_year, record, tariff, function) for in_year in each_year(config)]
    return _joined(config, years, history_notes(config, record))


def _run_under(
    design: xr.Dataset,
    config: Config,
    record: Sequence[Year],
    tariff: Tariff,
    function: Callable[..., Any] | None,
) -> xr.Dataset:
    """Replay one project year under a controller."""
    from gridhedge.run import control  # it loads Numba

    capacity = capacity_of(design)
    operated = as_operated(config, capacity)
    installed = control.install(design, operated, record[0], tariff, function)
    years = control.ControlledYears.of(operated, record, tariff, installed.lifespans)
    horizon = years.horizon
    runs = [
        years.run(number, capacity, installed.controller, installed.settings)
        for number in counted(range(len(record)), "replaying year")
    ]
    runs = [run._replace(flows=with_unsupplied_as_lost(config, run.flows)) for run in runs]
    without_wear = cost_runs(horizon, capacity, runs, np.zeros(len(runs)))
    wear = _wear(config, horizon, record, capacity, without_wear)
    as_run = cost_runs(horizon, capacity, runs, wear)

    writer = _write(config, horizon, record, capacity, as_run)
    add_run(writer, horizon, as_run, installed.settings)
    for store, lifespan in installed.lifespans.items():  # so that the run can be repeated
        writer.add("ageing_per_year", lifespan.per_year, store)
        writer.add("ageing_per_cycle", lifespan.per_cycle, store)
    attrs = _attrs(writer, horizon, record, tariff)
    return writer.dataset(attrs | controller_attrs(installed.name, installed.settings))


def with_unsupplied_as_lost(config: Config, flows: Flows) -> Flows:
    """Count as lost load what the flexible loads had to draw, and the bus couldn't supply."""
    flexible = sum(flows[name] for name in config.flexible_loads)
    return flows | {"lost_load": flows["lost_load"] + np.minimum(flows["shortage"], flexible)}


def _wear(
    config: Config,
    horizon: Horizon,
    record: Sequence[Year],
    capacity: Capacity[float],
    operated: Operated,
) -> Floats:
    """Count the cost of wear over the whole record, and give each year the same share of it."""
    histories = store_histories(config, record, capacity, physical_flows(config, horizon, operated))
    wear = sum(life_under(history).cost for history in histories.values())
    return np.full(len(record), wear / horizon.system.money_unit)


def _write(
    config: Config,
    horizon: Horizon,
    record: Sequence[Year],
    capacity: Capacity[float],
    operated: Operated,
) -> ResultWriter:
    """Add the variables that every replay has."""
    writer = ResultWriter(config, "years")
    add_capacities(writer, capacity)
    add_years(writer, horizon, record, operated)
    add_outages(writer, horizon, operated)
    writer.add("dumped", physical_flows(config, horizon, operated)["dumped"])
    return writer


def _attrs(
    writer: ResultWriter,
    horizon: Horizon,
    record: Sequence[Year],
    tariff: Tariff,
) -> dict[str, Any]:
    """Return the attributes that every replay has."""
    config = with_limits_out_of_reach(writer.config, float(writer["load_kw"].max()))
    return {
        "format_version": FORMAT_VERSION,
        "kind": "replay",
        "config": config_text(config),
        "notes": "\n".join(record[0].notes),
        "tariff": tariff.model_dump_json(),
        **record_attrs(horizon, record),
    }


def _run_controller(config: Config, horizon: Horizon, capacity: Capacity[float]) -> Operated:
    """Dispatch each year, and price its operation. The cost of wear is left at 0."""
    system = horizon.system
    scaled = {size.name: capacity[size.name] / system.power_unit for size in system.sizes}
    dispatches = []
    operating = []
    for year in counted(horizon.years, "replaying year"):
        dispatch = netted(run_year(year, scaled, config.replay.look_ahead))
        dispatch = with_unsupplied_as_lost(config, dispatch)
        dispatches.append(dispatch)
        operating.append(operating_cost(year, scaled, dispatch))
    return Operated(scaled, dispatches, np.array(operating), np.zeros(len(operating)))


def _broken_constraints(config: Config, horizon: Horizon, operated: Operated) -> dict[str, int]:
    """Count the constraints that the dispatch breaks, for each component of a user's kind."""
    years = list(zip(horizon.years, operated.flows, strict=True))
    return {
        part.name: sum(count_broken(year, operated.capacity, part, run) for year, run in years)
        for part in horizon.system.equipment
        if config.parts[part.name].kind not in KINDS
    }


def _on_missed_cap(config: Config, years: Sequence[xr.Dataset]) -> list[str]:
    """Say so if some year of a replay sheds more than `operation.max_unserved`."""
    cap = config.operation.max_unserved
    unserved = np.array([year["yearly_unserved_energy"] for year in years])
    load = np.array([year["yearly_load_energy"] for year in years])
    if not cap or (unserved <= (cap + TOLERANCE) * load).all():
        return []
    return [
        f"The replay leaves {100 * np.max(unserved / load):.3g}% of a year's load unserved, which "
        f"is above operation.max_unserved ({100 * cap:g}%)."
    ]


def _on_broken(name: str, count: int) -> str:
    return f"{key_of(name)}: the replay breaks {count:,} of its kind's constraints{BROKEN_ENDING}"


def warnings_on_broken(replay: xr.Dataset) -> list[str]:
    """Return the lines of a replay's notes that say whose constraints it breaks."""
    return [line for line in replay.attrs["notes"].splitlines() if line.endswith(BROKEN_ENDING)]


def as_operated(config: Config, capacity: Capacity[float]) -> Config:
    """Return the config without the assumptions that only a sizing makes.

    A real plant meets the real year, with no deviation, and can always curtail. A generator can't
    be made to run above its size. Wear is priced by the cycle, and not by a daily class.
    """
    config = changed(config, "operation", curtailment=True)
    config = changed(config, "uncertainty", deviation=Deviation(load=0, pv=0, wind=0), set=None)
    for name, part in config.generators.items():
        usable = max(capacity[name] - part.spare, 0)
        config = changed(config, key_of(name), min_output=min(part.min_output, usable))
        if capacity[name] < part.spare:  # all of it is spare
            config = changed(config, key_of(name), fixed=capacity[name])
    for name in config.stores:
        wear = config.as_battery(name).wear
        if wear.model != "ageing":
            # An LP can price wear by the cycle only if the damage is convex in the depth.
            accounting = wear.accounting if wear.exponent >= 1 else "none"
            config = changed_wear(config, name, model="per_cycle", accounting=accounting)
    return config
