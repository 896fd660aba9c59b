"""The requirement to ride out a grid outage, whenever it starts. docs/outage.md derives it.

An outage is a short dispatch of its own, without the grid, and it must be feasible. Its variables
never enter the sizing. They are replaced by feasibility cuts of the form

    need(sizes) ≤ Σ_stores water value · the energy that the store holds as the outage starts.

Read the modules in this order:

    island       the outage's dispatch problem, and the form of a cut
    recursion    a backward recursion gives cuts for all starts at once; with one store, all cuts
    simulation   with several, a simple operating rule shows that most starts need no further cut,
    lp           and an LP gives a cut for each of the others
    requirement  what the methods call; it chooses among those three
"""

from gridhedge.model.outage.island import SLACK, OutageCuts
from gridhedge.model.outage.requirement import OutageRequirement, make_outage, worst_in_each_group

__all__ = ["SLACK", "OutageCuts", "OutageRequirement", "make_outage", "worst_in_each_group"]
