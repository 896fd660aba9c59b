"""HiGHS, through highspy."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.base.errors import GridhedgeError
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.clock import OutOfTimeError
from gridhedge.solvers.program import NO_SOLUTION, Problem, Solution
from gridhedge.solvers.search import Search

Status = highspy.HighsModelStatus

OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": 1e-8,
    "mip_feasibility_tolerance": 1e-7,
    "mip_abs_gap": 1e-9,
}
# For an LP that takes few pivots, on which preparation costs more than it saves.
LEAN: dict[str, Any] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex
}
# For a small MIP with a few dozen binaries, such as a master under monthly net metering. Branching
# alone solves that about three times as fast.
ONLY_BRANCHING: dict[str, Any] = {
    "presolve": "off",
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
}
RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off", "simplex_scale_strategy": 2},
    {"presolve": "on", "simplex_dual_edge_weight_strategy": 2},  # steepest edge
    {"presolve": "off", "simplex_strategy": 4},  # the primal simplex method
    {"presolve": "on", "simplex_scale_strategy": 1, "primal_feasibility_tolerance": 1e-7},
)
FEW_INTEGERS = 12  # the most integers of a master that is solved without ONLY_BRANCHING
SMALL = 2000  # the most rows of an LP that is solved with LEAN
POLL_SECONDS = 0.25


def set_options(highs: highspy.Highs, options: dict[str, Any]) -> None:
    """Set each of these options."""
    for name, value in options.items():
        highs.setOptionValue(name, value)


def load(problem: Problem) -> highspy.Highs:
    """Return a new solver that holds the problem, without its exclusive sets."""
    highs = highspy.Highs()
    set_options(highs, OPTIONS)
    rows, columns = problem.matrix.shape
    highs.passModel(
        columns,
        rows,
        problem.matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        problem.offset,
        problem.cost,
        problem.lower,
        problem.upper,
        np.where(problem.equality, problem.rhs, -np.inf),
        problem.rhs,
        problem.matrix.indptr.astype(np.int32),
        problem.matrix.indices.astype(np.int32),
        problem.matrix.data,
        problem.integer.astype(np.int32),
    )
    return highs


def run(highs: highspy.Highs) -> None:
    """Run the solver on what it holds."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # Another library in this process has started HiGHS's pool with more threads than one.
        highs.setOptionValue("threads", 0)
        highs.run()


def run_unless_abandoned(highs: highspy.Highs, abandoned: Callable[[], bool]) -> None:
    """Run the solver in a thread. Raise OutOfTimeError if it is abandoned and doesn't stop.

    HiGHS calls nothing back during presolve or a MIP's first LP, which can take minutes, and Python
    can't see Ctrl-C meanwhile. A thread that is left behind ends at its next callback.
    """
    ending: Future[None] = Future()
    is_left_behind = threading.Event()

    def work() -> None:
        try:
            run(highs)
            ending.set_result(None)
        except BaseException as error:  # the waiting thread raises it
            ending.set_exception(error)

    def stop_if_left_behind(event: Any) -> None:
        if is_left_behind.is_set():
            event.interrupt(True)

    def ends_soon() -> bool:
        return bool(wait([ending], POLL_SECONDS).done)

    highs.cbSimplexInterrupt.subscribe(stop_if_left_behind)
    highs.cbMipInterrupt.subscribe(stop_if_left_behind)
    threading.Thread(target=copy_context().run, args=[work], name="HiGHS", daemon=True).start()
    try:
        while not ends_soon():
            if abandoned() and not ends_soon():
                raise OutOfTimeError
    except BaseException:
        is_left_behind.set()
        raise
    ending.result()


def add_rows(highs: highspy.Highs, matrix: sparse.csr_array, rhs: Floats) -> None:
    """Add the rows matrix · x ≤ rhs."""
    starts = matrix.indptr[:-1].astype(np.int32)
    columns = matrix.indices.astype(np.int32)
    lower = np.full(len(rhs), -np.inf)
    status = highs.addRows(len(rhs), lower, rhs, matrix.nnz, starts, columns, matrix.data)
    _expect_rows_taken(status)


def _expect_rows_taken(status: highspy.HighsStatus) -> None:
    """Raise GridhedgeError if HiGHS refused some rows, since later ones would be miscounted."""
    if status == highspy.HighsStatus.kError:
        raise GridhedgeError(
            "HiGHS refused a row. Look for prices or limits that are many orders of magnitude "
            "apart."
        )


def extend(basis: highspy.HighsBasis, rows: int, columns: int = 0) -> None:
    """Grow a basis to this size, in place. New rows start slack, and new columns at zero."""
    if columns:  # reading the statuses copies them, which is slow
        known = basis.col_status
        if columns > len(known):
            basis.col_status = known + [highspy.HighsBasisStatus.kLower] * (columns - len(known))
    known = basis.row_status
    basis.row_status = known + [highspy.HighsBasisStatus.kBasic] * (rows - len(known))


def solve(problem: Problem, search: Search) -> Solution:
    """Solve an LP or a MIP. A problem with exclusive sets needs `branching.solve`."""
    highs = load(problem)
    if problem.integer.any():
        return _branch(highs, search)
    if problem.matrix.shape[0] <= SMALL:
        set_options(highs, LEAN)
    else:
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(search.abandoned()))
    if isinstance(search.warm, highspy.HighsBasis):
        is_refused = highs.setBasis(search.warm) == highspy.HighsStatus.kError
        if len(problem.rhs) > SMALL:
            if is_refused:  # the problem has grown. Extending is slow, so it is not done in case.
                extend(search.warm, *problem.matrix.shape)
                highs.setBasis(search.warm)
            # Devex, since exact edge weights take long to set up for a given basis.
            highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    elif len(problem.rhs) > SMALL:  # with no basis, it starts with a presolve
        return _simplex(highs, partial(run_unless_abandoned, abandoned=search.abandoned))
    return _simplex(highs)


def _simplex(highs: highspy.Highs, first_run: Callable[[highspy.Highs], None] = run) -> Solution:
    """Solve an LP. After numerical trouble, try again from scratch, more carefully each time."""
    first_run(highs)
    for options in RETRIES:
        if highs.getModelStatus() in (Status.kOptimal, Status.kInfeasible, Status.kInterrupt):
            break
        highs.clearSolver()
        set_options(highs, options)
        run(highs)
        highs.setOptionValue("simplex_strategy", 1)  # an LP that gains rows needs the dual method
    if highs.getModelStatus() == Status.kInterrupt:
        raise OutOfTimeError
    if highs.getModelStatus() == Status.kInfeasible:
        return NO_SOLUTION
    expect(highs, Status.kOptimal)
    solution = highs.getSolution()
    objective = highs.getObjectiveValue()
    return Solution(
        x=np.array(solution.col_value),
        objective=objective,
        bound=objective,
        reduced_costs=np.array(solution.col_dual),
        warm=highs.getBasis(),
        duals=-np.array(solution.row_dual),
    )


def _branch(highs: highspy.Highs, search: Search) -> Solution:
    """Solve a MIP by HiGHS's own branch and bound."""

    def poll(event: Any) -> None:
        bounds = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        event.interrupt(search.enough(*bounds))

    cutoff = search.cutoff
    highs.setOptionValue("mip_rel_gap", search.gap)
    highs.setOptionValue("objective_bound", cutoff)
    highs.setOptionValue("time_limit", search.seconds)
    highs.cbMipInterrupt.subscribe(poll)
    if highs.getNumRow() <= SMALL:
        run(highs)
    else:
        incumbents = _record_incumbents(highs, cutoff)
        try:
            run_unless_abandoned(highs, search.abandoned)
        except OutOfTimeError:
            return incumbents[-1]
    if highs.getModelStatus() in (Status.kInfeasible, Status.kObjectiveBound):
        return Solution(None, np.inf, cutoff)
    expect(highs, Status.kOptimal, Status.kInterrupt, Status.kTimeLimit)
    info = highs.getInfo()
    bound = min(info.mip_dual_bound, cutoff)
    if not np.isfinite(info.objective_function_value):
        return Solution(None, np.inf, bound)
    return Solution(np.array(highs.getSolution().col_value), info.objective_function_value, bound)


def _record_incumbents(highs: highspy.Highs, cutoff: float) -> list[Solution]:
    """Return a list whose last entry is always the best solution that the MIP has found so far."""
    incumbents = [Solution(None, np.inf, -np.inf)]

    def record(event: Any) -> None:
        state = event.data_out
        bound = min(state.mip_dual_bound, cutoff)
        incumbents[-1] = Solution(
            np.array(state.mip_solution), state.objective_function_value, bound
        )

    highs.cbMipImprovingSolution.subscribe(record)
    return incumbents


def expect(highs: highspy.Highs, *statuses: Any) -> None:
    """Raise GridhedgeError unless the last run ended with one of these statuses."""
    if highs.getModelStatus() not in statuses:
        raise GridhedgeError(
            f"HiGHS ended with '{highs.modelStatusToString(highs.getModelStatus())}'. "
            "Look for prices or limits that are many orders of magnitude apart."
        )


class Growing:
    """A small problem that gains rows or columns, and is solved again from where it stood."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.height = len(problem.rhs)
        self.width = len(problem.cost)
        self._restated: dict[int, Expr] = {}
        """What `restate` last made of some rows, by the first of them."""
        self._integers = np.flatnonzero(problem.integer).astype(np.int32)
        self._highs = load(problem.relaxed())
        set_options(self._highs, LEAN)

    def add_rows(self, matrix: Floats, columns: Integers, rhs: Floats) -> slice:
        """Add the rows matrix · x[columns] ≤ rhs, and return their place among all rows."""
        rows, places = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(rhs))).astype(np.int32)
        indices = columns[places].astype(np.int32)
        lower = np.full(len(rhs), -np.inf)
        entries = len(rows), starts, indices, matrix[rows, places]
        _expect_rows_taken(self._highs.addRows(len(rhs), lower, rhs, *entries))
        self.height += len(rhs)
        return slice(self.height - len(rhs), self.height)

    def add_sparse_rows(self, matrix: sparse.csr_array, rhs: Floats) -> None:
        """Add the rows matrix · x ≤ rhs."""
        add_rows(self._highs, matrix, rhs)
        self.height += len(rhs)

    def drop_slack_rows(self, first: int) -> Booleans:
        """Drop the rows from this one on that the last solve left slack. Say which were kept."""
        _, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        basic_rows = -1 - basic[basic < 0]
        slack = np.sort(basic_rows[basic_rows >= first]).astype(np.int32)
        self._highs.deleteRows(len(slack), slack)
        is_kept = np.ones(self.height - first, dtype=bool)
        is_kept[slack - first] = False
        self.height -= len(slack)
        return is_kept

    def restate(self, rows: slice, left: Expr) -> None:
        """Make these rows say left ≤ 0. They keep their columns, each of which occurs once."""
        before = self._restated.get(rows.start)
        self._restated[rows.start] = left
        differs = left.coefficients != (before.coefficients if before else np.nan)
        places = (rows.start + np.nonzero(differs)[0]).tolist()
        for entry in zip(
            places, left.columns[differs].tolist(), left.coefficients[differs].tolist(), strict=True
        ):
            self._highs.changeCoeff(*entry)
        for row in np.flatnonzero(left.constant != (before.constant if before else np.nan)):
            self.set_limit(rows.start + row, -left.constant[row])

    def set_limit(self, row: int, rhs: float) -> None:
        """Give an inequality a new right-hand side."""
        self._highs.changeRowBounds(int(row), -np.inf, rhs)

    def add_column(self, rows: Integers, coefficients: Floats) -> int:
        """Add a variable that is ≥ 0 and costs nothing, and return its column."""
        self._highs.addCol(0.0, 0.0, np.inf, len(rows), rows.astype(np.int32), coefficients)
        self.width += 1
        return self.width - 1

    def solve(self) -> Solution:
        """Solve it as an LP. The integers are relaxed, unless they are held."""
        return _simplex(self._highs)

    def choose_integers(self, search: Search) -> Solution:
        """Solve it as a MIP, and hold the integers there."""
        columns = self._integers
        count = len(columns)
        mip = load(self.problem)
        mip.passModel(self._highs.getLp())
        mip.changeColsBounds(
            count, columns, self.problem.lower[columns], self.problem.upper[columns]
        )
        mip.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))
        if count > FEW_INTEGERS:
            set_options(mip, ONLY_BRANCHING)
        solution = _branch(mip, search)
        if solution.x is not None:
            self.hold_integers(solution.x[columns].round())
        return solution

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        """Give these columns new bounds."""
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_cost(self, cost: Floats) -> None:
        """Give the first columns new costs."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def hold_integers(self, chosen: Floats) -> None:
        """Hold the integers at these values."""
        self._highs.changeColsBounds(len(chosen), self._integers, chosen, chosen)
