"""The site as the controller sees it, by the hour: the last weeks, and scenarios of the next."""

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.controllers.interface import (
    EXPORT,
    HOURS_A_DAY,
    IMPORT,
    LOST_LOAD,
    Known,
    Plant,
)
from gridhedge.methods.controllers.predictive.blackouts import Blackouts
from gridhedge.methods.controllers.predictive.forecast import (
    HORIZON,
    Forecaster,
    scenario_count,
)
from gridhedge.methods.controllers.predictive.water_values import Market
from gridhedge.model.one_meter import SAME_PRICE
from gridhedge.solvers.compiled import compiled

STRESS_DEVIATIONS = np.array([2.0, 4.0])
STRESS_WEIGHTS = np.array([0.02, 0.004])
"""A few weeks of errors show no rare day, so two more scenarios stand for those. In them, the
energy up to each hour is wrong by so many standard deviations, in the way that hurts."""
LOST_LOAD_MULTIPLE = 100.0
"""Where lost load has no price, it is planned as if it cost so many times the dearest offer."""
ANY_POWER = 1e12
LIMIT_SCALE = 0.15
"""`Orders.limit_scale`, as a share of the mean load."""


class Outlook:
    """The hourly means of what has been measured, and the forecasters that learn from them."""

    def __init__(self, plant: Plant, caution: float) -> None:
        self._plant = plant
        self._caution = caution
        weekdays = plant.times[:: plant.steps_an_hour].dayofweek.to_numpy()
        hours = len(weekdays)
        self.hours_known = 0
        self._load = np.zeros(hours)
        self._spikes = np.zeros(hours)
        self._available = np.zeros((len(plant.offers), hours))
        self._prices = np.zeros((len(plant.offers), hours))
        self._spot = _PublishedPrices(weekdays, plant.steps_an_hour)
        self._sell_price = _PublishedPrices(weekdays, plant.steps_an_hour)
        self._charge_power = float(sum(store.ratings.charge_power for store in plant.stores))
        self._discharge_power = float(sum(store.ratings.discharge_power for store in plant.stores))
        self._load_forecaster = Forecaster(weekdays, follows_the_week=True)
        self._output_forecasters = {
            offer: Forecaster(weekdays, follows_the_week=False) for offer in plant.renewables
        }
        self._margin = np.zeros(hours)
        self._margin_forecaster = Forecaster(weekdays, follows_the_week=True)
        self._blackouts = Blackouts(weekdays) if plant.has_blackouts else None
        self.lost_load_price: float | None = None
        """What a plan takes lost load to cost. None if it is to be avoided at any price."""
        self.mean_load = 1.0
        """The mean size of the load in the last four weeks, or 1 if it had none."""

    @property
    def limit_scale(self) -> float:
        """`Orders.limit_scale`."""
        return LIMIT_SCALE * self.mean_load

    def take_in(self, known: Known) -> None:
        """Average the hours that are complete with this step."""
        per_hour = self._plant.steps_an_hour
        first = self.hours_known
        self.hours_known = len(known.load) // per_hour
        _average(
            known.load, known.available, known.prices, self._plant.renewables, per_hour, first,
            self._load, self._available, self._prices, self._spikes,
        )  # fmt: skip
        if self._plant.reserve_hours:
            new_steps = known.margin[first * per_hour : self.hours_known * per_hour]
            self._margin[first : self.hours_known] = new_steps.reshape(-1, per_hour).max(axis=1)
        if first // HOURS_A_DAY != self.hours_known // HOURS_A_DAY:
            last_weeks = self._load[max(self.hours_known - 28 * HOURS_A_DAY, 0) : self.hours_known]
            self.mean_load = float(np.abs(last_weeks).mean()) or 1.0
        self._spot.take_in(known.spot)
        self._sell_price.take_in(known.sell_price)

    def spikes(self, hours: Integers) -> Floats:
        """Return by how much the net load of each hour's highest step exceeded the hour's mean."""
        return self._spikes[hours]

    def past(self, hours: Integers, added_prices: Floats) -> Market:
        """Return some past hours as one scenario, with no limits. See `future` for the prices."""
        blocks = np.ascontiguousarray(self._available[:, None, hours])
        prices = np.ascontiguousarray(self._prices[:, None, hours])
        self._set_series(prices, self._spot.hourly[hours], self._sell_price.hourly[hours])
        no_limits = np.full(len(hours), np.inf)
        return self._market(self._load[None, hours], blocks, prices, added_prices, no_limits)

    def future(self, added_prices: Floats, import_limits: Floats) -> tuple[Market, Floats]:
        """Return the scenarios of the coming hours, with no penalties, and the weight of each.

        `added_prices` is by offer and hour. For the grid it has the whole price but the series.
        """
        now = self.hours_known
        count = scenario_count(now)
        load = _stressed(self._load_forecaster.scenarios(self._load[:now], count), 1.0, -np.inf)
        # An offer that has no forecaster is taken to repeat its last day.
        blocks = _repeated(self._available, now, len(load))
        prices = _repeated(self._prices, now, len(load))
        for offer, forecaster in self._output_forecasters.items():
            output = forecaster.scenarios(self._available[offer, :now], count)
            blocks[offer] = _stressed(output, -1.0, 0.0)
        if self._blackouts:
            for offer in (IMPORT, EXPORT):
                blocks[offer] = self._available[offer, :now].max()
            blocks[[IMPORT, EXPORT]] *= self._blackouts.scenarios(
                self._available[IMPORT, :now], count, len(load)
            )

        weights = np.empty(len(load))
        weights[count + 1 :] = self._caution * STRESS_WEIGHTS
        weights[: count + 1] = (1 - weights[count + 1 :].sum()) / (count + 1)
        spot = self._spot.future(now, count, len(load))
        self._set_series(prices, spot, self._sell_price.future(now, count, len(load)))
        return self._market(load, blocks, prices, added_prices, import_limits), weights

    def reserve_from_stores(self, market: Market) -> Floats:
        """Return the kW of operating reserve that no renewable or import is expected to cover."""
        margin = self._margin_forecaster.scenarios(self._margin[: self.hours_known], 0)[0]
        free = [IMPORT, EXPORT, *self._plant.renewables]
        to_spare = market.spare[0] + market.blocks[free, 0].sum(axis=0)
        return np.maximum(margin - np.maximum(to_spare, 0), 0)

    def _set_series(self, prices: Floats, spot: Floats | float, sell: Floats | float) -> None:
        prices[IMPORT] = spot
        prices[EXPORT] = spot if self._plant.spot_sets_sell else sell

    def _market(
        self, load: Floats, blocks: Floats, prices: Floats, added: Floats, limits: Floats
    ) -> Market:
        most_sell = np.full(load.shape, -np.inf if self._plant.caps_sell else np.inf)
        if self._sell_price.exists:
            most_sell = np.minimum(most_sell, prices[EXPORT])
        spare = _finish(load, blocks, prices, added, self.lost_load_price or 0.0)
        market = Market(spare, blocks, prices, limits, np.zeros(len(limits)), self.limit_scale)
        _share_the_meter(market, self._charge_power, self._discharge_power, most_sell)
        return market


class _PublishedPrices:
    """A series of prices that is published a day ahead, by the hour. It is 0 if there is none."""

    def __init__(self, weekdays: Integers, steps_an_hour: int) -> None:
        self.hourly = np.zeros(len(weekdays))
        self._steps_an_hour = steps_an_hour
        self._published = 0
        self._forecaster = Forecaster(weekdays, follows_the_week=True)

    @property
    def exists(self) -> bool:
        """Whether any price has been published."""
        return self._published > 0

    def take_in(self, prices: Floats | None) -> None:
        """Average the hours that have been published since the last call."""
        per_hour = self._steps_an_hour
        if prices is not None and len(prices) > self._published * per_hour:
            new_prices = prices[self._published * per_hour :].reshape(-1, per_hour).mean(axis=1)
            self.hourly[self._published : self._published + len(new_prices)] = new_prices
            self._published += len(new_prices)

    def future(self, now: int, count: int, rows: int) -> Floats | float:
        """Return the prices that are published, and scenarios of those beyond them."""
        if not self.exists:
            return 0.0
        published = min(self._published - now, HORIZON)
        beyond = self._forecaster.scenarios(self.hourly[: self._published], count)
        prices = np.empty((rows, HORIZON))
        prices[:, :published] = self.hourly[now : now + published]
        prices[:, published:] = beyond[0, : HORIZON - published]
        prices[: count + 1, published:] = beyond[:, : HORIZON - published]
        return prices


@compiled
def _average(
    load: Floats,
    available: Floats,
    prices: Floats,
    renewables: Integers,
    steps_an_hour: int,
    first_hour: int,
    hourly_load: Floats,
    hourly_available: Floats,
    hourly_prices: Floats,
    spikes: Floats,
) -> None:
    """Fill in the hourly arrays, from `first_hour` to the last that is complete."""
    for hour in range(first_hour, len(load) // steps_an_hour):
        highest_net_load = -np.inf
        mean_net_load = 0.0
        for step in range(hour * steps_an_hour, (hour + 1) * steps_an_hour):
            hourly_load[hour] += load[step] / steps_an_hour
            for offer in range(available.shape[1]):
                hourly_available[offer, hour] += available[step, offer] / steps_an_hour
                hourly_prices[offer, hour] += prices[step, offer] / steps_an_hour
            net_load = load[step]
            for offer in renewables:
                net_load -= available[step, offer]
            highest_net_load = max(highest_net_load, net_load)
            mean_net_load += net_load / steps_an_hour
        spikes[hour] = highest_net_load - mean_net_load


@compiled
def _repeated(by_offer: Floats, now: int, scenarios: int) -> Floats:
    """Return the last day of each offer's series, over the horizon and in every scenario."""
    repeated = np.empty((len(by_offer), scenarios, HORIZON))
    for offer in range(len(by_offer)):
        for lead in range(HORIZON):
            repeated[offer, 0, lead] = by_offer[offer, now - HOURS_A_DAY + lead % HOURS_A_DAY]
        for scenario in range(1, scenarios):
            for lead in range(HORIZON):
                repeated[offer, scenario, lead] = repeated[offer, 0, lead]
    return repeated


@compiled
def _stressed(scenarios: Floats, harmful_sign: float, least: float) -> Floats:
    """Return a forecast and its scenarios, followed by the stressed ones. None is below `least`."""
    count = len(scenarios)
    extended = np.empty((count + len(STRESS_DEVIATIONS), HORIZON))
    squares = np.zeros(HORIZON + 1)
    for scenario in range(count):
        error_so_far = 0.0
        for lead in range(HORIZON):
            extended[scenario, lead] = max(scenarios[scenario, lead], least)
            error_so_far += scenarios[scenario, lead] - scenarios[0, lead]
            squares[lead + 1] += error_so_far**2
    deviation = np.sqrt(squares / count)
    for place, multiple in enumerate(STRESS_DEVIATIONS):
        for lead in range(HORIZON):
            error = harmful_sign * multiple * (deviation[lead + 1] - deviation[lead])
            extended[count + place, lead] = max(scenarios[0, lead] + error, least)
    return extended


@compiled
def _finish(
    load: Floats, blocks: Floats, prices: Floats, added: Floats, lost_load_price: float
) -> Floats:
    """Add to the prices, let any load be lost, and return what the bus has to spare.

    A `lost_load_price` of 0 stands for one that is far above all other prices.
    """
    offers, scenarios, hours = blocks.shape
    spare = np.empty((scenarios, hours))
    for offer in range(offers):
        for scenario in range(scenarios):
            for hour in range(hours):
                prices[offer, scenario, hour] += added[offer, hour]

    if not lost_load_price:
        dearest = 0.0
        for offer in range(offers):
            if offer != LOST_LOAD and blocks[offer, 0].max() > 0:
                dearest = max(dearest, prices[offer, 0].max())
        lost_load_price = LOST_LOAD_MULTIPLE * (dearest if dearest > 0 else 1.0)
    for scenario in range(scenarios):
        for hour in range(hours):
            spare[scenario, hour] = -load[scenario, hour] - blocks[EXPORT, scenario, hour]
            blocks[LOST_LOAD, scenario, hour] = ANY_POWER
            prices[LOST_LOAD, scenario, hour] = lost_load_price
    return spare


@compiled
def _share_the_meter(
    market: Market, charge_power: float, discharge_power: float, most_sell: Floats
) -> None:
    """Give both of the grid's flows one price, wherever an export earns more than an import costs.

    The hour's cost is then concave in its net import, and the recursion needs it convex. So the
    plan takes the chord from the most that the hour can export to the most that it can import.

    Above the price to buy, the price to sell is held to `most_sell`, by scenario and hour.
    """
    blocks = market.blocks
    prices = market.prices
    offers, scenarios, hours = blocks.shape
    for scenario in range(scenarios):
        for hour in range(hours):
            buy = prices[IMPORT, scenario, hour]
            sell = prices[EXPORT, scenario, hour]
            if sell <= buy or blocks[IMPORT, scenario, hour] <= 0:
                continue
            price = buy
            sell = min(sell, most_sell[scenario, hour])
            if sell > buy + SAME_PRICE:
                load = -market.spare[scenario, hour] - blocks[EXPORT, scenario, hour]
                imports = load + charge_power
                exports = discharge_power - load
                for offer in range(LOST_LOAD + 1, offers):
                    own_price = prices[offer, scenario, hour]
                    imports -= blocks[offer, scenario, hour] if own_price < buy else 0.0
                    exports += blocks[offer, scenario, hour] if own_price < sell else 0.0
                imports = min(imports, min(blocks[IMPORT, scenario, hour], market.limits[hour]))
                exports = min(exports, blocks[EXPORT, scenario, hour])
                if exports > 0:
                    price += (sell - buy) * exports / (exports + max(imports, 0.0))
            prices[IMPORT, scenario, hour] = price
            prices[EXPORT, scenario, hour] = price
