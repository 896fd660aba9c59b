"""The remarks without which a site's money would mislead. Every kind of report carries them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gridhedge.base.finance import rates_of_return
from gridhedge.base.numbers import number, rate, roughly, true_minus, with_code, with_currency
from gridhedge.base.text import listed, paragraph
from gridhedge.config.schema import key_of
from gridhedge.inputs.profiles.short_record import scaling_warning
from gridhedge.report.controllers import controller_words, run_by
from gridhedge.report.deal import has_ppa, tax_note
from gridhedge.report.facts.foresight import ceiling_of
from gridhedge.report.facts.generators import bought_only_as_spares, reserve_shortfall
from gridhedge.report.facts.money import (
    Returns,
    YearlyEmissions,
    is_baseline_unpriced,
    plan_and_replay,
    returns_of,
    yearly_saving,
)
from gridhedge.report.facts.project import has_project_years, in_which_year
from gridhedge.report.facts.reliability import load_shedding
from gridhedge.report.facts.site import NOISE, ReportedSite
from gridhedge.report.page import Text
from gridhedge.results.levelised import levelised_note
from gridhedge.results.statements import is_compared
from gridhedge.results.stored import has_short_record, load_of, worst_project_year
from gridhedge.results.totals import basis, yearly
from gridhedge.run.baseline import usual_purchases


@dataclass(frozen=True)
class Vocabulary:
    """How one kind of reader writes money, and what they call a replay."""

    mark_as_money: Callable[[str, str], str]
    replay: str
    replayed: str
    on_perfect_forecasts: str = ""
    """What this reader can do about a saving that assumes them."""

    def money(self, site: ReportedSite, amount: float) -> str:
        """Write an amount, rounded, in the site's currency."""
        return self.mark_as_money(roughly(amount), site.currency)


CLIENT = Vocabulary(with_currency, replay="simulation", replayed="simulated")
PLANNER = Vocabulary(
    with_code,
    replay="replay",
    replayed="replayed",
    on_perfect_forecasts=(
        "To size without perfect forecasts, set operation.controller to predictive, with "
        "profiles.days: chronological."
    ),
)


def caveats(site: ReportedSite, words: Vocabulary) -> Iterator[Text]:
    """Say what the headline figures are measured against, and why any of them doesn't exist."""
    if site.broken_in_replay:
        yield Text(broken_replay(site, words), warning=True)
    yield from _on_a_short_record(site)
    yield _on_forecasts(site, words)
    yield from _wide_difference(site, words)
    yield from _on_idle_spares(site)
    yield from _on_shedding_for_reserve(site)
    if sentence := years_meant(site):
        yield Text(sentence)
    if sentence := levelised_note(site.config):
        yield Text(sentence)
    if sentence := tax_note(site.config):
        yield Text(sentence)
    if not is_compared(site.answer):
        yield Text(_no_baseline(site), warning=True)
        return
    yield Text(_baseline(site, words))
    returns = returns_of(site)
    if returns is None:
        yield Text("This design is no different, so there is no saving, payback or rate of return.")
        return
    yield from _on_the_npv(site, returns, words)
    for sentence in (_on_the_payback(site, returns), _on_the_irr(site, returns)):
        if sentence:
            yield Text(sentence)


def broken_replay(site: ReportedSite, words: Vocabulary) -> str:
    """Say that the replay breaks some constraints, and that the figures are not taken from it."""
    return (
        f"The {words.replay} breaks {site.broken_in_replay:,} of the equipment's operating limits, "
        "so it can't be relied on. The main figures are those of the plan."
    )


def years_meant(site: ReportedSite, every_year: bool = False) -> str:
    """Say which years the yearly figures are for. Empty if the data are one year, as they stand."""
    years = basis(site.answer, every_year)
    if has_project_years(site.answer):
        return f"A single year's figures are for {years}."
    return f"Figures are for {years}." if years else ""


def tonnes_a_year(emissions: YearlyEmissions) -> str:
    """Write the design's CO₂, beside business as usual's if that has any."""
    after = f"{roughly(emissions.after)} t a year"
    if math.isnan(emissions.before) or emissions.before <= 0:
        return after
    change = true_minus(f"{emissions.after / emissions.before - 1:+z.0%}")
    return f"{after}, against {roughly(emissions.before)} t ({change})"


def _on_a_short_record(site: ReportedSite) -> Iterator[Text]:
    """Warn that some weeks or months stand for the year, if they do."""
    for design in (site.answer, site.result):
        if has_short_record(design):
            yield Text(scaling_warning(design.indexes["time"].normalize().unique()), warning=True)
            return


def _on_forecasts(site: ReportedSite, words: Vocabulary) -> Text:
    """Say whether the headline figures are as a controller runs the site, or assume foresight."""
    if "controller" in site.answer.attrs:
        as_run = f"These figures are as run by {run_by(site.answer)}."
        return Text(paragraph(as_run, _on_the_ceiling(site, words)))
    subject = "The saving" if returns_of(site) else "The cost"
    reach = f"of the whole {site.span}" if site.is_chronological else "of each day"
    if site.leads_with_replay:
        reach = f"of the next {site.config.replay.look_ahead} hours"
    sentences = [
        f"{subject} assumes perfect forecasts {reach}, which no real site has.",
        _without_foresight(site, words),
        words.on_perfect_forecasts,
    ]
    return Text(paragraph(*sentences), warning=True)


def _on_the_ceiling(site: ReportedSite, words: Vocabulary) -> str:
    """Give the best that perfect forecasts could do. Return "" if that is not known."""
    ceiling = ceiling_of(site)
    if ceiling is None or not ceiling.holds:
        return ""
    ideal = "perfect forecasts"
    if site.config.committed:
        ideal += ", and generators that could run any fraction of a unit"
    best = f"With {ideal}, the best design would have"
    if returns_of(site):
        npv = words.money(site, ceiling.hindsight.npv)
        return f"{best} a net present value of {npv}. That is the ceiling."
    cost = words.money(site, ceiling.hindsight.total_cost)
    return f"{best} a total yearly cost of {cost}. That is the floor."


def _without_foresight(site: ReportedSite, words: Vocabulary) -> str:
    """Give the headline figures of the predictive run. Return "" if there was none."""
    run = site.predictive
    if run is None:
        return ""
    figures = f"costs {words.money(site, float(run['total_cost']))} a year in all"
    if returns_of(site) and is_compared(run):
        figures = (
            f"saves {words.money(site, yearly_saving(run))} a year, and its net present value is "
            f"{words.money(site, float(run['npv']))}"
        )
    sentence = f"Run by {controller_words(run).name}, the same design {figures}."
    if load_shedding(run).hours and site.config.operation.lost_load_price is None:
        sentence += " That counts nothing for the load that it then leaves unserved."
    if site.is_short:
        sentence += " It may have learnt its forecasts from these very days, which flatters it."
    return sentence


def _wide_difference(site: ReportedSite, words: Vocabulary) -> Iterator[Text]:
    """Warn if the plan and its replay disagree, and say what each assumes."""
    both = plan_and_replay(site)
    if site.replay_totals is None or both is None or not both.differs_widely:
        return
    opening = f"The plan and its {words.replay} differ widely"
    if both.changes_sign:
        opening = f"The design pays only as {'planned' if both.planned > 0 else words.replayed}"
    if site.is_tuned:
        plan = "was tuned to its own years"
    elif not site.is_chronological:
        plan = "is for typical days at their worst"
    elif site.has_margins:
        plan = "knows each year in advance and has margins on the data"
    else:
        plan = "knows each year in advance"
    figure = "net present value" if both.is_npv else "total yearly cost"
    yield Text(
        f"{opening}: the {figure} is {words.money(site, both.planned)} as planned, and "
        f"{words.money(site, both.replayed)} as {words.replayed}. The plan {plan}. The "
        f"{words.replay} runs the data as they are, under {run_by(site.replay_totals)}.",
        warning=True,
    )


def _on_idle_spares(site: ReportedSite) -> Iterator[Text]:
    """Warn of a generator that is all spares: the site would do as well, for less, with none."""
    for name in bought_only_as_spares(site.result):
        yield Text(
            f"{site.config.label(name)} is bought only as a spare, so it never runs and backs "
            f"nothing up. To save its cost, set {key_of(name)}.spare_units to 0.",
            warning=True,
        )


def _on_shedding_for_reserve(site: ReportedSite) -> Iterator[Text]:
    """Say that a dispatch with foresight overstates the unserved load where reserve is short."""
    run = site.answer
    is_short = (reserve_shortfall(run) or 0) > site.noise
    if is_short and "controller" not in run.attrs and load_shedding(run).hours:
        yield Text(
            "Where operating reserve is short, this dispatch sheds load in its place, since the "
            "two count alike. A plant would serve that load, so it would shed less and spend more."
        )


def _business_as_usual(site: ReportedSite) -> str:
    allowed = usual_purchases(site.config)
    if not allowed:
        return "the same site with nothing new built"
    return f"the same site with no new equipment but {listed(allowed)}"


def _no_baseline(site: ReportedSite) -> str:
    """Say why there is no business as usual to compare with."""
    reason = "can't serve the load"
    if is_baseline_unpriced(site):
        reason = "could not be priced, for the reason given in the notes"
    return (
        f"Business as usual, {_business_as_usual(site)}, {reason}. "
        "So there is no saving or net present value."
    )


def _baseline(site: ReportedSite, words: Vocabulary) -> str:
    """Define business as usual, and say where it is held to less than the design is."""
    config = site.config
    sentences = [f"Business as usual is {_business_as_usual(site)}."]
    if any(keys.managed for keys in config.flexible_loads.values()):
        sentences.append(
            "Its flexible loads draw at full power as soon as they can, so the saving includes "
            "that of timing them well."
        )
    price = config.operation.lost_load_price
    requirements = {
        "ride out an outage": config.uncertainty.outage,
        "reach a renewable share": config.operation.min_renewable_share,
        "hold firm capacity": config.operation.firm_capacity,
        "keep to a cap on unserved load": config.operation.max_unserved and price,
    }
    waived = [name for name, value in requirements.items() if value]
    if waived:
        sentences.append(f"Unlike the design, it does not have to {' or '.join(waived)}.")
    worst = worst_project_year(site.answer, "baseline_unserved_energy")
    load = yearly(worst, load_of(worst))
    unserved_share = float(worst["baseline_unserved_energy"]) / (load or 1)
    if unserved_share > NOISE:
        terms = "as the design may"
        if price:
            terms = f"which counts at {words.mark_as_money(number(price), site.currency)} a kWh"
        percent = roughly(100 * unserved_share, 2)
        when = in_which_year(worst)
        sentences.append(f"It leaves {percent}% of the load unserved{when}, {terms}.")
    return paragraph(*sentences)


def _on_the_npv(site: ReportedSite, returns: Returns, words: Vocabulary) -> Iterator[Text]:
    """Say what the NPV includes that a reader would not expect, and whether it is negative."""
    if returns.avoided_purchases:
        avoided = words.money(site, returns.avoided_purchases)
        subject = "What it has to buy" if site.config.grid.upgrade else "Its generators"
        yield Text(f"{subject} would cost {avoided}, which is taken off the upfront cost.")
    if returns.npv_of_lost_load > 0.01 * abs(returns.npv):
        of_lost_load = words.money(site, returns.npv_of_lost_load)
        remainder = words.money(site, returns.npv - returns.npv_of_lost_load)
        yield Text(
            f"Of the net present value, {of_lost_load} is the price put on load that would "
            f"otherwise go unserved. Without it, the value is {remainder}. "
            "The saving, the payback and the rate of return count it too.",
            warning=True,
        )
    if 0 < returns.npv < 2 * returns.npv_of_salvage:
        yield Text(_on_salvage(site, returns, words))
    if returns.npv < 0:
        percent = 100 * site.config.economics.discount_rate
        yield Text(
            f"At a discount rate of {percent:.3g}%, this design costs more than business as usual."
        )


def _on_salvage(site: ReportedSite, returns: Returns, words: Vocabulary) -> str:
    """Say how much of the NPV is salvage, which nobody pays out."""
    of_salvage = words.money(site, returns.npv_of_salvage)
    remainder = returns.npv - returns.npv_of_salvage
    # In words, since a browser may break the line after a minus sign.
    outcome = f"{'loses' if remainder < 0 else 'gains'} {words.money(site, abs(remainder))}"
    others = "Rates of return and the PPA price count" if has_ppa(site) else "Rates of return count"
    return (
        f"The net present value counts {of_salvage} of salvage, for the life that the equipment "
        f"has left after year {site.config.economics.horizon}. Without that, the design "
        f"{outcome}. {others} salvage too, but the payback does not."
    )


def _on_the_payback(site: ReportedSite, returns: Returns) -> str:
    """Say why there is no payback, or that a later replacement undoes it. Otherwise return ""."""
    if math.isnan(returns.payback_years):
        if returns.upfront_cost > 0:
            return "There is no payback: the savings don't repay the cost within the horizon."
        return (
            "There is no payback: it costs no more up front than business as usual, but more in "
            "the end."
        )
    cumulative = np.cumsum(site.answer["cash_flow"].values)
    is_after_payback = np.arange(len(cumulative)) > returns.payback_years
    years_below_zero = np.flatnonzero(is_after_payback & (cumulative < 0))
    if not years_below_zero.size:
        return ""
    ending = "ends below it"
    if years_below_zero[-1] < site.config.economics.horizon:
        ending = f"is above it for good only from year {years_below_zero[-1] + 1}"
    return (
        "After the payback, the cumulative cash flow falls below zero again in year "
        f"{years_below_zero[0]}, and {ending}."
    )


def _on_the_irr(site: ReportedSite, returns: Returns) -> str:
    """Say why there is no rate of return, or return "" if there is one."""
    if not math.isnan(returns.irr):
        return ""
    rates = [rate(root) for root in rates_of_return(site.answer["cash_flow"].values)]
    if returns.upfront_cost <= 0:
        reason = "it costs no more up front than business as usual"
    elif rates:
        reason = f"the net present value is zero at several rates, {listed(rates)}"
    else:
        reason = "the net present value is negative at every rate"
    return f"There is no rate of return: {reason}."
