"""Two-stage robust sizing on typical days, by column-and-constraint generation (C&CG).

The first stage is the sizes, and a *plan* for each store and period: its wear class, and its
*modes*, which say in each hour whether it may charge or discharge. A *period* is one typical day,
or several in a row. An adversary then picks each period's scenario, and the second stage dispatches
it. To *price* a scenario is to solve that dispatch LP. The loop itself is in `solvers/ccg.py`, and
docs/method.md explains the rest. Read the files in this order.

C&CG:
    robust.py                the entry point, which hands a master and an adversary to the loop
    master.py                the master problem, as one program
    adversaries/             the searches for a design's worst scenario
    strategy.py              what is asked of the master in each iteration
    first_design.py          a quick design, so that a solve that is stopped has one
    infeasible.py            says why no design will do

Faster masters:
    master_table.py          which master answers a request, and which takes over if it fails
    benders.py               fixed plans, with a subproblem for each scenario
    by_days.py               open plans, split by period
    one_period.py            a period's part of that, and its best plans at given sizes
    intervals.py             rows that stand in for many scenarios, under budgets
    workers.py               shares periods among processes

Plans that are chosen once the scenario is known (docs/wait_and_see.md):
    wait_and_see.py          the outer loop of nested C&CG
    wait_and_see_ceiling.py  the inner loop, which gathers plans until they cover the box
    wait_and_see_cover.py    the MILP that finds a scenario which those plans miss
    wait_and_see_tables.py   a plan's feasibility and cost, hour by hour

Power is in units of the peak load, and prices in units of a high price: see `model/system.py`.
Numbers in square brackets are those of the paper's equations: see docs/model.md.
"""
