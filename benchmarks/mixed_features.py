"""The features that a mixed site may have, each as a function that writes it into a config.

A site starts as `plain_site`. Each feature then changes its keys, in the order of `FEATURES` and
`NEWER_FEATURES`. Sizes are stated for a peak load of 1,000 kW, and multiplied by `Site.scale`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any, NamedTuple

Keys = dict[str, Any]
EVENING = "16-21"
RECORD_FILE = "record.csv"


@dataclass
class Site:
    """A config that is being drawn."""

    random: Random
    scale: float
    """The factor on the load, and so on every size and every sum of money."""
    monthly_kwh: float
    """The record's mean use in a month, before that factor."""
    years: list[int]
    """The years that the record holds."""
    file: str = RECORD_FILE
    keys: Keys = field(default_factory=dict)

    def __getitem__(self, section: str) -> Keys:
        return self.keys.setdefault(section, {})

    @property
    def tariff(self) -> Keys:
        return self["grid"]["tariff"]

    def between(self, low: float, high: float) -> float:
        """Draw a number, to three significant digits."""
        return rounded(self.random.uniform(low, high))

    def one_of(self, *choices: Any) -> Any:
        return self.random.choice(choices)

    def size(self, *choices: float) -> float:
        """Draw one of these sizes or sums, and scale it to the site."""
        return rounded(self.scale * self.one_of(*choices))

    def column(self, name: str, **keys: Any) -> Keys:
        """Return the keys that read a column of the record."""
        return {"file": self.file, "column": name, **keys}


def rounded(number: float) -> float:
    return float(f"{number:.3g}")


def plain_site(site: Site) -> None:
    """One year of PV, wind, a generator and a battery, on a time-of-use tariff."""
    site["profiles"].update(
        load=site.column("load_kw", unit="kW", scale=site.scale),
        pv=site.column("pv_pu", unit="pu"),
        wind=site.column("wind_pu", unit="pu"),
        days="chronological",
        years=[site.one_of(*site.years)],
    )
    site["economics"].update(currency="USD", discount_rate=site.between(0.02, 0.1))
    site["pv"].update(capex=site.between(700, 2200), fixed_om=18, om=0, lifetime=25)
    site["pv"]["max"] = site.size(1500, 4000, 20_000)
    site["wind"].update(capex=site.between(1500, 4500), fixed_om=42, lifetime=25)
    site["wind"].update(om=site.one_of(0, 0, 0.01), max=site.size(0, 1000, 1000, 8000, 8000))
    site["gas"].update(capex=site.between(400, 1200), om=0.01, fuel=site.between(0.12, 0.45))
    site["gas"].update(lifetime=15, max=site.size(600, 3000, 3000, 3000))
    site["battery"].update(
        capex=site.between(100, 400),
        om=site.one_of(0, 0.003),
        lifetime=15,
        max=site.size(50_000),
        soc_min=site.one_of(0, 0.2),
        soc_max=site.one_of(0.9, 1),
        charge_efficiency=site.between(0.88, 0.98),
        discharge_efficiency=site.between(0.88, 0.98),
    )
    if site.random.random() < 1 / 3:
        site["battery"]["power_capex"] = site.between(100, 550)
    else:
        site["battery"]["power_ratio"] = site.one_of(0.25, 0.5, 1)
    site["wear"]["accounting"] = "none"

    energy = {
        "peak": {"price": site.between(0.18, 0.4), "hours": EVENING},
        "other": {"price": site.between(0.07, 0.16)},
    }
    site["grid"].update(
        import_limit=site.size(800, 1500, 5000, 5000),
        export_limit=site.size(0, 300, 3000, 3000),
        tariff={"energy": energy, "sell": site.between(0.01, 0.05)},
    )
    if site.random.random() < 1 / 4:
        site.tariff["fixed"] = {"per_month": site.size(300)}


# The record


def years(site: Site) -> None:
    count = min(site.one_of(2, 3), len(site.years))
    first = site.random.randrange(len(site.years) - count + 1)
    site["profiles"]["years"] = site.years[first : first + count]


def worst(site: Site) -> None:
    site["uncertainty"]["worst_years"] = site.random.randrange(1, len(site["profiles"]["years"]))


def step15(site: Site) -> None:
    site["profiles"]["step"] = 15


def deviation(site: Site) -> None:
    site["uncertainty"]["deviation"] = 0.1


# The grid and its bill


def island(site: Site) -> None:
    site.keys["grid"] = {"limit": 0}


def negative(site: Site) -> None:
    """Prices that are negative around noon. They are keys of `grid`, in place of the tariff."""
    energy = site.tariff["energy"]
    buy = [energy["other"]["price"]] * 24
    buy[16:21] = [energy["peak"]["price"]] * 5
    sell = [site.tariff["sell"]] * 24
    at_noon = -site.between(0.005, 0.03)
    buy[11:14] = [at_noon] * 3
    sell[11:14] = [rounded(at_noon - 0.01)] * 3
    del site["grid"]["tariff"]
    site["grid"].update(buy=buy, sell=sell)


def demand(site: Site) -> None:
    price = site.between(5, 25)
    if "tariff" not in site["grid"]:
        site["grid"]["demand_charge"] = price
        return
    site.tariff["flat_demand"] = price
    if site.random.random() < 1 / 3:
        site.tariff["flat_demand"] = _two_tiers(price, site.size(400), site.one_of(0.6, 1.5))
    if site.random.random() < 1 / 2:
        peak = {"price": site.between(3, 15), "days": "Mon-Fri", "hours": EVENING}
        site.tariff["demand"] = {"peak": peak}


def ratchet(site: Site) -> None:
    looks_back = site.one_of({"last": 3}, {"last": 11}, {"months": "Jun-Sep"})
    site.tariff["ratchet"] = {"share": site.between(0.5, 0.95), **looks_back}


def tiers_up(site: Site) -> None:
    tiers = _two_tiers(site.between(0.07, 0.15), _tier_edge(site), site.between(1.2, 1.8))
    site.tariff["energy"] = {"all": {"price": tiers}}


def tiers_down(site: Site) -> None:
    tiers = _two_tiers(site.between(0.14, 0.24), _tier_edge(site), site.between(0.5, 0.7))
    site.tariff["energy"] = {"all": {"price": tiers}}


def tiers_tou(site: Site) -> None:
    """Tiers that rise by more in the peak period than in the other."""
    edge = _tier_edge(site)
    peak, other = site.tariff["energy"].values()
    peak["price"] = _two_tiers(peak["price"], edge, site.between(1.3, 1.8))
    other["price"] = _two_tiers(other["price"], edge, 1.2)


def _tier_edge(site: Site) -> float:
    return site.size(site.between(0.2, 0.8) * site.monthly_kwh)


def _two_tiers(price: float, edge: float, factor: float) -> list[Keys]:
    return [{"price": price, "up_to": edge}, {"price": rounded(factor * price)}]


def minimum(site: Site) -> None:
    monthly = site.between(0.04, 0.08) * site.monthly_kwh
    span, months = site.one_of(("per_month", 1), ("per_month", 1), ("per_year", 12))
    site.tariff["minimum"] = {span: site.size(months * monthly)}


def net_meter(site: Site) -> None:
    site["grid"].update(net_metering=True, export_limit=site.size(300, 3000))


# The plant


def gen2(site: Site) -> None:
    costs = {"capex": site.between(1500, 4500), "fuel": site.between(0.05, 0.14)}
    site["components"]["bio"] = {"kind": "generator", **costs, "lifetime": 20}
    site["components"]["bio"]["max"] = site.size(200)


def ren2(site: Site) -> None:
    roof = {"kind": "renewable", "capex": site.between(900, 1500), "lifetime": 25}
    site["components"]["roof"] = roof | {"max": site.size(300)}


def store2(site: Site) -> None:
    site["components"]["slow"] = {
        "kind": "store",
        "capex": site.between(5, 60),
        "power_capex": site.between(600, 1600),
        "lifetime": 20,
        "max": site.size(200_000),
        "charge_efficiency": site.between(0.7, 0.9),
        "discharge_efficiency": site.between(0.6, 0.85),
        "soc_min": 0,
        "soc_max": 1,
    }


def existing(site: Site) -> None:
    for name in site.random.sample(["pv", "gas", "battery"], site.one_of(1, 2)):
        site[name]["existing"] = site.size(130, 400)


def units(site: Site) -> None:
    allowed = [name for name in ("pv", "wind", "gas", "battery") if site[name]["max"]]
    for name in site.random.sample(allowed, site.one_of(1, 1, 2)):
        site[name]["unit_size"] = site.size(70, 250, 500)


def must_run(site: Site) -> None:
    site["gas"]["min_output"] = site.size(50, 300)


def per_cycle(site: Site) -> None:
    site.keys["wear"] = {
        "model": "per_cycle",
        "cycles_at_full_depth": site.one_of(1000, 3000, 3000, 6000, 6000),
        "slices": site.one_of(2, 2, 4, 16),
        "accounting": site.one_of("excess", "excess", "excess", "excess", "as_printed"),
    }


def ageing(site: Site) -> None:
    site.keys["wear"] = {"model": "ageing", "cell": site.one_of("lfp", "nmc")}
    site["battery"]["temperature"] = site.one_of(20, 35)


# What is asked of it


def outage(site: Site) -> None:
    hours = site.one_of(1, 4, 12, 24, 48)
    site["uncertainty"]["outage"] = {"hours": hours, "critical_load": site.one_of(0.3, 0.5, 1)}


def warning(site: Site) -> None:
    site["uncertainty"]["outage"]["warning"] = True


def fuel_cap(site: Site) -> None:
    """Fuel for only a part of what the critical load needs in the outage."""
    keys = site["uncertainty"]["outage"]
    mean_kw = site.monthly_kwh / 730
    needed = keys["hours"] * keys["critical_load"] * mean_kw
    keys["fuel"] = site.size(site.between(0.1, 0.8) * needed)


def backup(site: Site) -> None:
    site["gas"]["backup_only"] = True


def shed(site: Site) -> None:
    site["operation"]["lost_load_price"] = site.one_of(0.5, 5, 35)


def floor(site: Site) -> None:
    site["operation"]["min_renewable_share"] = site.one_of(0.3, 0.5, 0.8, 0.95)


def firm(site: Site) -> None:
    site["operation"]["firm_capacity"] = site.size(300, 1200)


# Money


def co2(site: Site) -> None:
    site["operation"].update(co2_price=100, grid_co2=0.4)


def money(site: Site) -> None:
    escalation = {"electricity": site.between(-0.01, 0.04), "fuel": site.between(0, 0.03)}
    site["economics"].update(horizon=site.one_of(10, 25, 40), escalation=escalation)
    site["pv"]["incentive"] = 0.3
    site["battery"]["incentive"] = 0.3


def zero(site: Site) -> None:
    """Make something free or lossless, which gives a solver ties."""
    section, keys = site.one_of(
        ("economics", {"discount_rate": 0}),
        ("pv", {"capex": 0, "fixed_om": 0}),
        ("gas", {"fuel": 0, "om": 0}),
        ("battery", {"capex": 0, "om": 0}),
        ("battery", {"charge_efficiency": 1, "discharge_efficiency": 1}),
    )
    site[section].update(keys)


# The newer features


def spot(site: Site) -> None:
    """Spot prices, some of them negative, beside a network tariff. Exports earn the spot price."""
    site["profiles"]["price"] = site.column("spot", unit="USD/kWh")
    site.tariff["energy"] = site.between(0.01, 0.06)
    del site.tariff["sell"]


def feed_in(site: Site) -> None:
    """A price to sell that is above the price to buy, outside the peak or in cheap hours."""
    site["grid"]["export_limit"] = site.size(300, 3000)
    if "price" in site["profiles"]:
        site["grid"]["feed_in"] = site.between(0.06, 0.1)
    else:
        site.tariff["sell"] = rounded(1.15 * site.tariff["energy"]["other"]["price"])


def monthly_netting(site: Site) -> None:
    site["grid"].update(net_metering="monthly", export_limit=site.size(300, 3000))


def capacity(site: Site) -> None:
    """A charge on the mean of a month's three highest daily peaks, at a price or in steps."""
    price = site.between(4, 12)
    steps: list[Keys] = [
        {"fee": site.size(price * edge), "up_to": site.size(edge)} for edge in (250, 500, 750)
    ]
    steps.append({"fee": site.size(price * 1000)})
    site.tariff["capacity"] = {"daily_peaks": 3, **site.one_of({"price": price}, {"steps": steps})}


def blackouts(site: Site) -> None:
    site["profiles"]["grid_available"] = site.column("grid_up")


def upgrade(site: Site) -> None:
    added = {"capex": site.between(300, 1500), "lifetime": 40, "max": site.size(2000)}
    site["grid"].update(import_limit=site.size(300, 600), upgrade=added)


def flexible(site: Site) -> None:
    site["components"]["vans"] = {
        "kind": "flexible_load",
        "energy": site.size(600, 1200, 2400),
        "power": site.size(330),
        "days": site.one_of("Mon-Fri", "Mon-Sun"),
        "hours": site.one_of("18-6", "8-17"),
    }


def min_load(site: Site) -> None:
    """Real sets, with a fuel curve and a least load."""
    curve = {"price": site.between(0.6, 1.5), "per_kwh": 0.27, "per_kw_running": 0.033}
    site["gas"].update(fuel=curve, min_load=site.one_of(0.25, 0.4), unit_size=site.size(150, 300))


def reserve(site: Site) -> None:
    site["operation"]["reserve"] = {"load": 0.1, "pv": 0.25, "wind": site.one_of(0.25, 0.5)}


def unserved(site: Site) -> None:
    site["operation"]["max_unserved"] = site.one_of(0.001, 0.01, 0.05)


def tax(site: Site) -> None:
    site["economics"].update(tax_rate=site.between(0.15, 0.35), inflation=0.025)
    site["pv"].update(tax_credit=0.3, depreciation="macrs_5", bonus=0.6)
    site["battery"].update(tax_credit=0.3, depreciation="macrs_7")


def growth(site: Site) -> None:
    site["profiles"]["load"]["growth"] = site.between(0.005, 0.02)
    site["pv"]["degradation"] = 0.005


class Feature(NamedTuple):
    """A change to a config, and the sites that may have it."""

    write: Callable[[Site], None]
    chance: float
    """Its probability, among the sites that may have it."""
    needs: str = ""
    """The feature that a site must have first."""
    clashes: str = ""
    """The features that rule it out, with spaces between them."""

    @property
    def name(self) -> str:
        return self.write.__name__

    def suits(self, names: set[str]) -> bool:
        """Say whether a site with these features may have this one too."""
        has_needs = names.issuperset(self.needs.split())
        return has_needs and names.isdisjoint(self.clashes.split())


NO_TARIFF = "island negative"
TIERS = "tiers_up tiers_down tiers_tou"
FEATURES = (
    Feature(years, 0.3),
    Feature(worst, 0.5, needs="years"),
    Feature(step15, 0.08, clashes="years"),
    Feature(island, 0.18),
    Feature(negative, 0.06, clashes="island"),
    Feature(demand, 0.58, clashes="island"),
    Feature(ratchet, 0.38, needs="demand", clashes=NO_TARIFF),
    Feature(tiers_up, 0.09, clashes=NO_TARIFF),
    Feature(tiers_down, 0.1, clashes=f"{NO_TARIFF} {TIERS}"),
    Feature(tiers_tou, 0.11, clashes=f"{NO_TARIFF} {TIERS}"),
    Feature(minimum, 0.13, clashes=NO_TARIFF),
    Feature(net_meter, 0.3, clashes=f"{NO_TARIFF} {TIERS}"),
    Feature(gen2, 0.25),
    Feature(ren2, 0.12),
    Feature(store2, 0.22),
    Feature(existing, 0.35),
    Feature(units, 0.15),
    Feature(must_run, 0.1),
    Feature(deviation, 0.04, clashes="negative must_run"),
    Feature(per_cycle, 0.3),
    Feature(ageing, 0.21, clashes="per_cycle"),
    Feature(outage, 0.42, clashes="island"),
    Feature(warning, 0.4, needs="outage"),
    Feature(fuel_cap, 0.35, needs="outage"),
    Feature(backup, 0.12, needs="outage", clashes="must_run"),
    Feature(shed, 0.32),
    Feature(floor, 0.27, clashes="must_run"),
    Feature(firm, 0.1),
    Feature(co2, 0.1),
    Feature(money, 0.3),
    Feature(zero, 0.22),
)
NEWER_FEATURES = (
    Feature(spot, 0.3, clashes=f"{NO_TARIFF} {TIERS} net_meter deviation"),
    Feature(feed_in, 0.1, clashes=f"{NO_TARIFF} {TIERS} net_meter"),
    Feature(monthly_netting, 0.15, clashes=f"{NO_TARIFF} spot feed_in net_meter"),
    Feature(capacity, 0.15, clashes=NO_TARIFF),
    Feature(blackouts, 0.15, clashes="island"),
    Feature(upgrade, 0.15, clashes="island"),
    Feature(flexible, 0.15),
    Feature(min_load, 0.1, clashes="must_run backup deviation"),
    Feature(reserve, 0.1),
    Feature(unserved, 0.15),
    Feature(tax, 0.15),
    Feature(growth, 0.1, clashes="years step15"),
)
