"""Recheck a result from its own content. docs/verify.md explains the checks.

The audit first checks that the result holds all that it should. It then runs in four steps, and
stops after the first if that fails:

1. Arithmetic: the stored design and dispatch keep every constraint, and give the stated costs.
2. The worst case: no scenario or outage is harder than the result says.
3. The lower bound: it is proven from stored duals, tested by a second solve, or taken on trust.
4. The money: the savings against business as usual, if the result states them.

Under a controller, step 2 also tests that the dispatch is its own. A replay has no step 3.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr

from gridhedge.audit.as_run import CUSTOM, check_controller, check_reserves, notes_on_requirements
from gridhedge.audit.bill import YearsBill, demand_rule_notes
from gridhedge.audit.cheapest import check_cheapest
from gridhedge.audit.checks import Audit, Check, Claim, Optimality
from gridhedge.audit.completeness import check_complete, obstacle_to_certificate, states_money
from gridhedge.audit.costs import check_bounds, check_chronological_costs, check_typical_day_costs
from gridhedge.audit.cover import check_cover
from gridhedge.audit.dispatch import (
    check_capacities,
    check_dispatch,
    check_renewable_share,
    check_unserved_cap,
)
from gridhedge.audit.figures import check_figures, notes_on_figures
from gridhedge.audit.formulas import YEAR
from gridhedge.audit.generators import (
    check_operating_reserve,
    check_unit_figures,
    check_units,
    notes_on_units,
)
from gridhedge.audit.hindsight import check_hindsight, check_search, notes_on_hindsight
from gridhedge.audit.inputs import (
    check_chronological_inputs,
    check_finite,
    check_typical_day_inputs,
)
from gridhedge.audit.life import check_lives
from gridhedge.audit.netting import notes_on_changed_rule
from gridhedge.audit.outages import check_outage_figures, check_outages
from gridhedge.audit.project import check_project, in_each_year, worst_of_the_years
from gridhedge.audit.proof import check_proof
from gridhedge.audit.record import Record
from gridhedge.audit.rerun.control import run_again, try_hindsights_design
from gridhedge.audit.rerun.hints import hints
from gridhedge.audit.rerun.money import check_money
from gridhedge.audit.rerun.resolve import solve_again
from gridhedge.audit.rerun.search import search_scenarios
from gridhedge.audit.rules import check_rule
from gridhedge.audit.sets import check_against_plugin
from gridhedge.base.result_variables import EACH_YEAR
from gridhedge.inputs.readers.source import printable
from gridhedge.results.stored import LABELS, config_of, days_of, require_result_or_run

__all__ = ["Audit", "Check", "verify"]

TYPICAL_DAY_ARITHMETIC = (
    check_typical_day_inputs,
    check_capacities,
    check_dispatch,
    check_typical_day_costs,
)
CHRONOLOGICAL_ARITHMETIC = (
    check_capacities,
    check_dispatch,
    check_units,
    check_operating_reserve,
    check_chronological_inputs,
    check_renewable_share,
    check_unserved_cap,
    check_chronological_costs,
)
REPLAY_ARITHMETIC = (
    check_dispatch,
    check_units,
    check_operating_reserve,
    check_chronological_inputs,
    check_chronological_costs,
    check_controller,
)
TUNED_ARITHMETIC = (
    check_capacities,
    *REPLAY_ARITHMETIC,
    check_renewable_share,
    check_unserved_cap,
)

LOWER_BOUND_ON_TRUST = (
    "Taken on trust: the master's lower bound, and so that no cheaper design exists. "
    "--resolve tests it."
)
HINDSIGHT_ON_TRUST = "Taken on trust: hindsight's lower bound, and so the gap. --resolve tests it."


def verify(result: xr.Dataset, resolve: bool = False) -> Audit:
    """Run every check that applies. Raise InputError if the dataset is not a result."""
    require_result_or_run(result)
    record = Record.of(result, config_of(result))
    complete = check_complete(record, result)
    if not complete.passed:
        return Audit([complete], ["The file is incomplete, so the remaining checks were not run."])
    audit = _check_content(record, result, resolve)
    return replace(audit, checks=[complete, *audit.checks])


def _verify_baseline(baseline: xr.Dataset) -> Audit:
    """Check a business as usual that the audit has just solved, and so knows to be whole."""
    return _check_content(Record.of(baseline, config_of(baseline)), baseline, resolve=False)


def _check_content(record: Record, result: xr.Dataset, resolve: bool) -> Audit:
    """Run the four steps on a complete result."""
    arithmetic = Audit(check_arithmetic(record))
    if arithmetic.passed:
        arithmetic.checks.extend(check_project(record, result))
    if not arithmetic.passed:
        note = "The file contradicts itself, so the remaining checks were not run."
        notes = [note, *hints(record, arithmetic.checks)]
        return Audit(arithmetic.checks, notes, claim=_claim(record))

    parts: list[Audit | None] = [arithmetic]
    if record.config.profiles.chronological:
        parts.append(in_each_year(record, result, _check_chronological))
    else:
        parts += _check_typical_days(record, result)
    if record.is_controlled:
        parts += _check_run(record, result, resolve)
    if record.is_tuned:
        tried = try_hindsights_design(record, result) if resolve else None
        parts += [tried, Audit([], notes_on_hindsight(record, was_run_again=tried is not None))]

    proof = None
    second_solve = None
    if record.is_replay:
        parts.append(Audit([], notes_on_requirements(record)))
    else:
        proof = check_proof(record) if record.config.profiles.chronological else None
        parts += [proof, check_against_plugin(record, result)]
        second_solve = solve_again(record, result) if resolve else None
        parts.append(second_solve)
        if _optimality(proof, None) != "proven" and second_solve is None:
            parts.append(Audit([], _notes_on_trust(record)))

    watched = _WatchedDataset(result)
    if states_money(result):
        parts.append(check_money(record, cast(xr.Dataset, watched), _verify_baseline))
    else:
        parts.append(Audit([], ["The result states no NPV or cash flow, so none was checked."]))
    parts.append(Audit([], _caveats(record) + _unchecked(record, watched)))
    audit = _joined([part for part in parts if part is not None])
    audit = replace(audit, gap=float(record.attrs.get("gap", np.inf)), claim=_claim(record))
    if not audit.passed or record.is_replay or audit.gap == np.inf:
        return audit
    bound = _optimality(proof, second_solve)
    is_optimal = record.attrs["status"] == "optimal"
    return replace(audit, bound=bound, optimality=bound if is_optimal else "not established")


def _claim(record: Record) -> Claim:
    if record.is_replay:
        return "replay"
    return "tuned" if record.is_tuned else "optimum"


def _optimality(proof: Audit | None, second_solve: Audit | None) -> Optimality:
    """Return what the lower bound rests on, given that every check has passed."""
    if proof is not None and proof.bound == "proven":
        return "proven"
    if second_solve is not None and second_solve.finished:
        return "solved again"
    return "taken on trust"


def _notes_on_trust(record: Record) -> list[str]:
    """Say that the lower bound is taken on trust, and why it has no proof."""
    obstacle = obstacle_to_certificate(record)
    on_trust = HINDSIGHT_ON_TRUST if record.is_tuned else LOWER_BOUND_ON_TRUST
    if obstacle is None:
        return [on_trust]
    return [f"{on_trust} No certificate proves it, because of {obstacle}."]


def check_arithmetic(record: Record) -> list[Check]:
    """Check that the file keeps every constraint, and that its numbers follow from each other."""
    checks = worst_of_the_years(record, ([check_finite(year)] for year in record.each_year))
    if not checks[0].passed:
        return checks
    groups = _arithmetic_for(record)
    with np.errstate(all="ignore"):  # absurd values end as NaN or ∞, which fail their check
        by_year = [[one for group in groups for one in group(year)] for year in record.each_year]
        checks += worst_of_the_years(record, by_year)
        if record.is_tuned:
            checks += [*check_search(record), *check_hindsight(record)]
        elif not record.is_replay:
            checks += check_bounds(record)
    return checks


def _arithmetic_for(record: Record) -> tuple[Callable[[Record], Iterator[Check]], ...]:
    if not record.config.profiles.chronological:
        return TYPICAL_DAY_ARITHMETIC
    if record.is_replay:
        return REPLAY_ARITHMETIC
    return TUNED_ARITHMETIC if record.is_tuned else CHRONOLOGICAL_ARITHMETIC


def _check_chronological(record: Record, result: xr.Dataset) -> Audit:
    """Check the summary figures, the stores' lives and the outages."""
    with np.errstate(all="ignore"):
        return Audit(
            [
                *check_figures(record),
                *check_unit_figures(record),
                *check_lives(record),
                *(() if record.is_replay else check_outages(record)),
                *check_outage_figures(record, result["time"].values),
            ],
            notes_on_figures(record) + notes_on_units(record),
        )


def _check_run(record: Record, result: xr.Dataset, resolve: bool) -> list[Audit | None]:
    """Check that the dispatch is the controller's own, or say that this is taken on trust."""
    with np.errstate(all="ignore"):
        reserves = Audit(worst_of_the_years(record, map(check_reserves, record.each_year)))
        rule = in_each_year(record, result, lambda year, _: check_rule(year))
    second_run = in_each_year(record, result, run_again) if resolve and reserves.passed else None
    if rule is not None or second_run is not None:
        return [reserves, rule, second_run]
    note = "Taken on trust: that the controller made this dispatch, knowing only the past."
    if record.attrs["controller"] != CUSTOM:
        note += " --resolve tests it."
    return [reserves, Audit([], [note])]


def _check_typical_days(record: Record, result: xr.Dataset) -> list[Audit]:
    """Check both sides of max–min: the dispatch is the cheapest, and the scenario the worst."""
    days = days_of(result)
    worst_case = check_cover(record) if record.has_cover else search_scenarios(record, days)
    cheapest = [check_cheapest(record)]
    return [Audit(cheapest, hints(record, cheapest)), worst_case]


def _joined(parts: list[Audit]) -> Audit:
    return Audit(
        checks=[check for part in parts for check in part.checks],
        notes=[note for part in parts for note in part.notes],
        finished=all(part.finished for part in parts),
    )


class _WatchedDataset:
    """A stand-in for the dataset that notes which variables are read from it."""

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result
        self.names_read: set[str] = set()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            self.names_read.add(key)
        return self.result[key]

    def __contains__(self, name: str) -> bool:
        return name in self.result

    def __getattr__(self, name: str) -> Any:
        return getattr(self.result, name)


def _unchecked(record: Record, watched: _WatchedDataset) -> list[str]:
    """Name the variables that no check has read, so that a new one can't pass in silence.

    Coordinates are left out, since they are labels and not figures.
    """
    read = set(watched.names_read)
    for part in record, *record.project_years:
        read |= {name for name, values in part.values.items() if id(values) in part.used}
    if record.project_years:
        read = {name.removeprefix(EACH_YEAR) for name in read}  # `check_project` ties the two
        read |= {"run_year_share", *(EACH_YEAR + name for name in read)}
    read |= {*LABELS, "in_year", "hour"}  # require_result has checked the labels
    unread = [str(name) for name in watched.result.data_vars if name not in read]
    unread = [name for name in unread if not name.startswith("history_")]  # these are inputs
    if record.is_replay:  # these are settings, which it takes from the design
        unread = [name for name in unread if "ageing_per_" not in name]
    if "replay" in record.attrs:  # these have a caveat of their own
        unread = [name for name in unread if not name.startswith("replay_")]
    if not unread:
        return []
    return [f"Not checked: {', '.join(map(printable, unread))}."]


def _caveats(record: Record) -> list[str]:
    """Say what was taken as given, and what limits the meaning of a pass."""
    chronological = record.config.profiles.chronological
    given = "series, tariff" if chronological else "forecasts, day weights"
    if record.is_replay:
        given = "sizes, settings, series, tariff"
    notes = [f"Taken as given: the stored config, {given} and provenance."]
    notes += demand_rule_notes(record)
    if record.has_own_bounds:
        notes.append(
            "The design is robust within the stored low_ and high_ bounds, which came with the "
            "days. The config's deviation and coverage are not checked against them."
        )
    if "replay" in record.attrs:
        notes.append("The replay_ totals are not checked: they need the hourly year.")
    if chronological:
        notes += notes_on_changed_rule(record, YearsBill(record, record.periods[0]).tariff)
        days = len(record["of_month"][record.periods[0]])
        if record.config.profiles.is_short(days):
            notes.append(
                f"The record is short. Every check is on its {days} days, scaled up to a year, "
                "and none says how the design does in other seasons."
            )
        if record.config.grid.cap_sell and record.format_version < 3:
            notes.append(
                "Exports are checked with their price capped at the price to buy, as this result "
                "was made. The rule has changed: they now earn their full price."
            )
    else:
        days = record["days_per_year"].sum()
        if abs(days - YEAR) > 1:
            notes.append(f"The day weights add up to {days:g} days, and not to a year.")
    if record.values.get("unpriced_wear_at_extremes"):
        notes.append("unpriced_wear_at_extremes is only bracketed: its dispatches are not stored.")
    if record.attrs.get("status") == "stopped":
        notes.append("The solve stopped short of its gap, so a cheaper design may exist.")
    return notes
