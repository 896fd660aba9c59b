"""Sizing on every time step of one year or many, against the real bill.

The problem is to choose the sizes z, and a dispatch for each year, to

    minimise    investment(z) + the mean of the years' costs

With `worst_years`, the mean is of the costliest years alone, and those are the *priced* years.
docs/chronological.md states it in full. `methods/table.py` picks among six methods, which all
narrow one pair of bounds on the optimum. Read the files in this order.

What the methods share:
    bracket.py         the best design, the best lower bound, and its certificate
    task.py            the methods' entry points

The cutting planes, on the one-store algorithm:
    cutting_planes.py  the stabilised loop
    master.py          the master problem
    subproblem.py      what the loop asks of a year, and what a cut is
    one_store.py       a year with one store: its cost and cuts, with no solver
    store_limits.py    the limits that the sizes and peaks set on that year
    trading.py         what each step does at a given water value
    water_values.py    the bisection and the prefix scan that find the water values
    shortfalls.py      that year's feasibility cuts
    blocks.py          its months, each of which gets a cut of its own
    mixing.py          yearly limits: the mix of dispatches, and the multipliers
    warm_start.py      what one solve leaves to the next

Any other site, by the interior-point method of `solvers/`:
    first_design.py    a rough design, so that a solve that is stopped has one
    refinements.py     a year's rows, less those that are added only when they matter
    turning_wear.py    the rows of wear by the cycle
    whole_lp.py        with a convex bill: the sizes and all years as one LP
    whole_rows.py      that LP's rows
    year_lp.py         with any bill: a year as a subproblem of the cutting planes
    year_rows.py       that year's LP, split into months

Where the master has whole units, or a bill that is not convex:
    master_tree.py     branch and cut
    relaxation.py      a box's bound, from the convex hull of each month's tiers
    rounding.py        from that relaxation's solution to whole numbers

Where some steps must choose a direction, with one store:
    level_grid.py      the dynamic program that chooses the directions, for a design
    kinked_cuts.py     a year's cuts, with each such step free to take either
    boxes.py           the lower bound, by branch and bound over the sizes and peaks
    narrowing.py       moves the sides of a box in

The meter must choose, where an export may earn more than an import costs:
    two_way_year.py    its kinked cuts
    directions.py      designs, by fixing the meter's directions and choosing them again
    direction_master.py  a small MILP that closes the gap, where few steps are reversed

The store must choose, where it would pay to waste energy:
    taking_turns.py    its kinked cuts
    steering.py        designs, by a penalty on the flow against each step's direction

The general method:
    plain_lp.py        the sizes and all years in one program
    linear.py          a year's rows, some of which the interior-point methods use too

For a business as usual with nothing to decide:
    billing.py         the dispatch by merit order, and its bill

Afterwards:
    one_way.py         repairs a dispatch that charges and discharges at once
    finishing.py       drops negligible sizes, and dispatches the years that weren't priced
    infeasible.py      says why no design will do

These words recur:
    offer        a flow to or from the bus, with a least power, a most, and a price
    level        the energy that a store holds above its lowest state of charge
    window       the highest level, which is the store's usable capacity
    water value  the dual of a store's energy balance
    total        a sum of flows on which the bill or a yearly limit depends, such as a month's kWh
    cell         the steps over which one total or one billed peak is taken, such as a month
    tiers        a tariff's block rates. The plain LP splits them further, at *breaks*
    point        a value for each of the master problem's variables

Power is in units of the peak load, and prices in units of a high price: see `model/system.py`.
"""
