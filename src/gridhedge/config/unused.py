"""Warnings of keys that a user has set, but that the rest of the config leaves without effect.

Each `_in_…` function yields the reasons that hold for one part of a config. A reason names the keys
that it switches off, whether or not they are set. `unused_keys` keeps those that are set.
"""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from pydantic import BaseModel

from gridhedge.config.profiles import Turbine
from gridhedge.config.schema import SOURCES, Config, key_of


class _Reason(NamedTuple):
    """A fact about a config that leaves some keys without effect."""

    since: str
    """The fact, in words that complete "… has no effect, since"."""
    patterns: Sequence[str]
    """The dotted keys, in which * matches anything."""

    def covers(self, key: str) -> bool:
        return any(fnmatchcase(key, pattern) for pattern in self.patterns)


def unused_keys(config: Config, has_price_series: bool, sizing: bool = True) -> list[str]:
    """Return one warning for each reason. A key is named once, under the first that covers it."""
    reasons = [
        *_in_equipment(config),
        *_in_grid_limits(config),
        *_in_grid_prices(config, has_price_series),
        *_in_uncertainty(config),
        *_in_outage(config, sizing),
        *_in_profiles(config),
        *_in_method(config),
    ]
    remaining = list(_keys_set(config))
    warnings = []
    for reason in reasons:
        unused = [key for key in remaining if reason.covers(key)]
        if unused:
            remaining = [key for key in remaining if key not in unused]
            verb = "has" if len(unused) == 1 else "have"
            warnings.append(f"{', '.join(unused)} {verb} no effect, since {reason.since}.")
    return warnings


def _keys_set(section: BaseModel, prefix: str = "") -> Iterator[str]:
    """Yield the dotted keys to which the user has given a value."""
    for name, value in section:
        if name not in section.model_fields_set or value is None:
            continue
        if isinstance(value, BaseModel):
            yield from _keys_set(value, f"{prefix}{name}.")
        elif name == "components":
            for key, part in value.items():
                yield from _keys_set(part, f"{name}.{key}.")
        elif name != "kind":
            yield f"{prefix}{name}"


def _within(section: str, *keys: str) -> list[str]:
    return [f"{section}.{key}" for key in keys]


def _in_equipment(config: Config) -> Iterator[_Reason]:
    """Yield the reasons that follow from the parts' sizes, wear and emissions."""
    for name in config.parts:
        yield from _in_part(config, name)
    for name, store in config.stores.items():
        if store.power_capex is not None and not store.existing:
            since = "power_capex sizes the power separately"
            yield _Reason(since, [f"{key_of(name)}.power_ratio"])
        yield from _in_wear(config, name)
    parts_emit = any(part.largest and config.co2_of(name) for name, part in config.parts.items())
    imports_emit = config.grid.most_import and config.operation.grid_co2
    if not (parts_emit or imports_emit):
        yield _Reason("nothing emits CO₂ (see operation.grid_co2)", ["operation.co2_price"])


def _in_part(config: Config, name: str) -> Iterator[_Reason]:
    """Yield the reasons that follow from the range of one part's size."""
    part = config.parts[name]
    section = key_of(name)
    if part.largest == 0:
        limit = "max" if part.fixed is None else "fixed"
        other_keys = [key for key in type(part).model_fields if key != limit]
        patterns = _within(section, *other_keys, "*.*") + _used_only_by(config, name)
        yield _Reason(f"{section}.{limit} is 0", patterns)
    curve = getattr(part, "curve", None)
    if curve and curve.co2 is not None:
        yield _Reason(f"{section}.fuel.co2 takes its place", _within(section, "co2"))
    if part.fixed is not None:
        yield _Reason(f"{section}.fixed is set", _within(section, "min", "max"))
    write_offs = _within(section, "depreciation", "bonus")
    if part.existing >= part.largest and name not in config.stores:  # wear is priced at capex
        purchase = _within(section, "capex", "incentive", "tax_credit", "lifetime")
        yield _Reason(f"all of {name} is existing", purchase + write_offs)
    if not config.economics.tax_rate and (part.depreciation or part.bonus):
        yield _Reason("economics.tax_rate is 0", write_offs)


def _used_only_by(config: Config, name: str) -> list[str]:
    """Return the keys in other sections that nothing needs if this part isn't built."""
    patterns = []
    if name == "battery":
        patterns.append("wear.*")
    if name in config.generators and not _has_generator(config):
        patterns += ["operation.gas_co2", "economics.escalation.fuel"]
    series_of_further_parts = [
        config.series_of(further) for further in config.components if further in config.parts
    ]
    if f"{name}_pu" not in series_of_further_parts:
        patterns.append(f"profiles.{name}.*")
    return patterns


def _in_wear(config: Config, store: str) -> Iterator[_Reason]:
    """Yield the reasons that follow from one store's wear model."""
    wear = config.as_battery(store).wear
    section = "wear" if store == "battery" else f"{key_of(store)}.wear"
    curve = _within(section, "cycles_at_full_depth", "exponent")
    slices = _within(section, "slices")
    ageing = _within(section, "cell*") + _within(key_of(store), "end_of_life", "temperature")

    if wear.cycle_life_table:
        yield _Reason("wear.cycle_life_table takes the curve's place", curve)
    if wear.accounting == "none":
        yield _Reason("wear.accounting is none", slices)
    # A replay prices wear by slices under any model, but a file of typical days has no replay.
    if wear.model == "daily_class" and config.profiles.typical_days:
        yield _Reason("wear.model is daily_class", slices)
    if wear.model != "daily_class" and wear.accounting != "none":
        yield _Reason(f"wear.model is {wear.model}", _within(section, "breakpoints"))
    if wear.model == "ageing":
        yield _Reason("wear.model is ageing", [*curve, *slices, f"{section}.cycle_life_table"])
    elif wear.is_substitute:
        since = "typical days price wear per_cycle. For ageing, set profiles.days to chronological"
        yield _Reason(since, [f"{section}.model", *ageing])
    else:
        yield _Reason("wear.model is not ageing", ageing)


def _in_grid_limits(config: Config) -> Iterator[_Reason]:
    """Yield the reasons that follow from a connection that is closed in one direction or both."""
    grid = config.grid
    buying = ["grid.buy", "grid.demand_charge", "grid.network_charge", "operation.grid_co2"]
    selling = ["grid.sell", "grid.export_fee", "grid.feed_in", "grid.net_metering"]
    selling += ["grid.cap_sell", "profiles.sell_price.*"]
    if grid.is_island:
        schedules = ["grid.tariff", "grid.seasons", "profiles.price.*", "profiles.grid_available.*"]
        yield _Reason("the site is an island", [*buying, *selling, *schedules])
        yield _Reason("the site is an island", ["economics.escalation.electricity"])
    if not grid.most_import:
        # A chronological sizing still uses the tariff's export credits and fixed charges.
        if not config.profiles.chronological:
            buying.append("grid.tariff")
        yield _Reason("nothing may be imported", buying)
    if not grid.most_export:
        yield _Reason("nothing may be exported", selling)


def _in_grid_prices(config: Config, has_price_series: bool) -> Iterator[_Reason]:
    """Yield the reasons that follow from one of the grid's keys replacing another."""
    grid = config.grid
    if grid.tariff:
        yield _Reason("grid.tariff takes its place", ["grid.buy", "grid.seasons"])
    if grid.import_limit is not None and grid.export_limit is not None:
        yield _Reason("grid.import_limit and grid.export_limit are both set", ["grid.limit"])
    if config.profiles.sell_price:
        replaced = ["grid.sell", "grid.export_fee", "grid.feed_in"]
        yield _Reason("exports earn profiles.sell_price", replaced)
    if has_price_series and grid.tariff:
        if grid.feed_in:
            yield _Reason("exports earn grid.feed_in", ["grid.sell", "grid.export_fee"])
        elif "sell" in grid.model_fields_set:
            yield _Reason("exports earn grid.sell", ["grid.export_fee"])
    elif has_price_series:
        if grid.feed_in is None:
            since = "exports earn the price series. To sell at a fixed price, set grid.feed_in"
            yield _Reason(since, ["grid.sell"])
        since = "the price series takes the tariff's place"
        yield _Reason(since, ["grid.buy", "grid.sell", "grid.seasons"])
    else:
        since = "there is no price series, and exports earn grid.sell"
        yield _Reason(since, ["grid.export_fee", "grid.feed_in"])
    if grid.feed_in:
        yield _Reason("exports earn grid.feed_in", ["grid.export_fee"])
    for side in "buy", "sell":
        if grid.seasons_replace(side):
            yield _Reason("grid.seasons covers every month", [f"grid.{side}"])


def _in_uncertainty(config: Config) -> Iterator[_Reason]:
    """Yield the reasons that leave a deviation or a budget without effect."""
    uncertainty = config.uncertainty
    if uncertainty.coverage:
        yield _Reason("uncertainty.coverage takes its place", ["uncertainty.deviation.*"])
    data_may_give_bounds = uncertainty.coverage or config.profiles.typical_days
    for source in SOURCES:
        deviation = getattr(uncertainty.deviation, source)
        budget = getattr(uncertainty.budget, source)
        if not deviation and not data_may_give_bounds:
            yield _Reason("there is no deviation to budget", [f"uncertainty.budget.{source}"])
        if deviation and not budget:
            since = "a budget of 0 keeps a series at its forecast"
            yield _Reason(since, [f"uncertainty.deviation.{source}"])


def outage_is_idle(config: Config) -> bool:
    """Return whether an outage can't change the design, since normal operation already meets it.

    That is so on a site that never imports and never sheds load, unless the outage limits fuel.
    """
    outage = config.outage
    may_shed = config.operation.may_shed and not config.replay.until_served
    limits_fuel = outage and outage.fuel is not None and _has_generator(config)
    return not (config.grid.most_import or may_shed or limits_fuel or config.has_users_kinds)


def _has_generator(config: Config) -> bool:
    return any(config.parts[name].largest for name in config.fuelled)


def _in_outage(config: Config, sizing: bool) -> Iterator[_Reason]:
    """Yield the reasons that leave the outage's keys without effect."""
    # A replay is judged against the outage even where that could not change a design.
    if sizing and outage_is_idle(config):
        since = "the site must always serve its whole load with no import"
        if _has_generator(config):
            since += ". To limit the generators in an outage, set uncertainty.outage.fuel"
        yield _Reason(since, ["uncertainty.outage.*"])
    if not _has_generator(config):
        yield _Reason("there is no generator", ["uncertainty.outage.fuel*"])


def _in_profiles(config: Config) -> Iterator[_Reason]:
    """Yield the reasons that follow from where the load and the weather come from."""
    profiles = config.profiles
    series_used = {config.series_of(name) for name, part in config.parts.items() if part.largest}
    if profiles.pv or "pv_pu" not in series_used:
        array = _within("profiles.weather", "tilt", "azimuth", "losses", "dc_ac_ratio")
        array += _within("profiles.weather", "mounting", "ground_coverage", "albedo")
        yield _Reason("no PV is modelled from the weather", array)
    if profiles.weather and profiles.weather.mounting == "roof":
        yield _Reason("a roof has no rows", ["profiles.weather.ground_coverage"])
    if profiles.weather and profiles.weather.mounting == "tracker":
        yield _Reason("a tracker's axis is level", ["profiles.weather.tilt"])
    if profiles.wind or "wind_pu" not in series_used:
        turbine = _within("profiles.weather", *Turbine.model_fields)
        yield _Reason("no wind is modelled from the weather", turbine)
    has_further_series = len(config.series) > len(SOURCES)
    if not (profiles.has_own_year or has_further_series):
        yield _Reason("no year of your own is read", ["profiles.timezone"])
    if not profiles.chronological:
        record = _within("profiles", "years", "step", "synthetic_years", "short_record")
        yield _Reason("profiles.days is not chronological", record)
    if profiles.days.method != "clusters":
        yield _Reason("the days are not clustered", ["profiles.days.extremes"])
    if profiles.typical_days:
        yield _Reason("typical days can't be replayed", ["replay.look_ahead"])


def _in_method(config: Config) -> Iterator[_Reason]:
    """Yield the reasons that follow from how the problem is solved."""
    if config.profiles.chronological and not config.operation.may_shed:
        yield _Reason("a chronological sizing already serves every hour", ["replay.until_served"])
    if config.operation.controller:
        yield _Reason("operation.controller sees nothing ahead", ["replay.look_ahead"])
    if config.solver.method != "paper":
        yield _Reason("solver.method is not paper", ["solver.big_m"])
