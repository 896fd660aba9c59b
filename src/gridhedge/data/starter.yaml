# Size it with:  gridhedge solve THIS_FILE -o design.nc --report design.html
# Paths are relative to this file. `gridhedge inspect FILE` shows how a data file is read.

profiles:
$sources
  # For a load that grows by 2% a year, write  load: {file: meter.csv, growth: 0.02}
  # pv: {file: pv.csv, rating: 100}  # measured output, in place of the weather's; so too wind
  # price: spot.csv                  # hourly prices, in place of grid.buy and grid.sell
  # sell_price: export.csv           # hourly prices for exports, even above the price to buy
  # timezone: Europe/Paris           # the site's clock, if your files don't say
  days: chronological  # every step of every year that the files hold
  $step
  # short_record: true  # let a week or more of load stand for the year, if you have no more

# These are recent US benchmarks, before tax and subsidy: put in your own quotes.
# capex and fixed_om (a year) are for each kW, or kWh of battery; om and fuel for each kWh.
# power_capex is for each kW of battery, which is sized apart from its kWh.
# Add `max: 0` to rule a technology out, `existing:` for what is built, or `fixed:` to set its size.
# `incentive: 0.3` is a grant of 30% on each purchase, and `name:` says what the report calls a part.
# `degradation: 0.005` has pv or wind lose 0.5% of its output each year.
# Prices grow with `escalation: {electricity: 0.01, fuel: 0.01}` under economics.
economics: {currency: USD, discount_rate: 0.0365}  # real, that is, net of inflation
# To size after tax, add `tax_rate: 0.26, inflation: 0.025` to economics, and to pv and battery
# `tax_credit: 0.3, depreciation: macrs_5, bonus: 0.6`, or the terms that apply to you. For the
# owner's return with debt, add `loan: {share: 0.6, rate: 0.07, years: 15}` to economics.
pv: {capex: 1920, fixed_om: 20, om: 0, lifetime: 25}
wind: {capex: 3807, fixed_om: 42, om: 0, lifetime: 25}
$gas
battery: {capex: 253, power_capex: 968, fixed_om: 12.4, om: 0, lifetime: 15,
  charge_efficiency: 0.948, discharge_efficiency: 0.948, soc_min: 0.2, soc_max: 1}

$grid

operation:
  # Size for a controller that knows only the past, so that the saving is one that a plant can make.
  # That adds about a minute for each year of data. With null, which typical days need too, the
  # sizing is quicker, but its saving assumes perfect forecasts.
  controller: predictive
  curtailment: true  # surplus may be spilled
$diesel_operation
  ${shedding}lost_load_price: 35  # for each kWh not served; without it, none may be lost
wear: {model: ageing, cell: lfp}  # the battery is run as it will be at the end of its life
uncertainty:
  deviation: 0  # 0.1 plans for 10% more load and 10% less sun and wind
  ${off}outage: {hours: $hours, critical_load: 0.5}  # serve this share of the load, whenever it starts
  # worst_years: 1  # size for the worst year, and not for the mean
solver:
  name: highs  # needs no licence; the one in gurobipy is not for production use
  time_limit: 3600  # seconds, so that the search for the controller can finish on many years
