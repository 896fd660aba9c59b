"""The water values and levels of one cyclic store, found in a few passes over arrays.

Choose the inflow d[t] and the level s[t] of each step t to

    minimise    Σ f_t(d[t])
    subject to  s[t] = s[t−1] + d[t]       (dual λ[t]; the last step comes before the first)
                floor[t] ≤ s[t] ≤ top

where each f_t is convex and piecewise linear. The water value λ[t] is the marginal value of a
stored kWh. It rises only after a step that ends full, and falls only after one that ends at the
floor. Some optimal λ takes no values but the K slopes of the f_t.

One simulation tells, for all steps at once, whether λ[t] is above a threshold θ. Run the store as
if the water value were θ throughout. If the next thing that happens from step t on is that it runs
dry, λ[t] is above θ. If it next overflows, λ[t] is below. So bisection needs log₂ K simulations,
and each is a prefix scan.

docs/one_store.md proves this. A *rank* is an index into the K candidate values, in rising order.
"""

from collections.abc import Callable

import numpy as np

from gridhedge.base.arrays import Booleans, Floats, Integers

SCAN_DEPTH = 6
"""The scan halves its arrays this many times. On what is left, a plain loop is quicker."""


def water_value_ranks(
    best_inflow: Callable[[Integers], Floats], candidates: int, floor: Floats, top: float
) -> Integers:
    """Find each step's water value, as a rank. `candidates` is their number, K.

    `best_inflow(ranks)` gives the inflow that each step would choose, ignoring the level, if its
    water value were a little below the candidate of that rank.

    Each round settles one binary digit of every rank. Where the digits so far differ between two
    neighbours, the level between them is known. That cuts the year into independent stretches, so
    one simulation can try a different threshold in each.
    """
    ranks = np.zeros(len(floor), dtype=np.int64)
    digits = (candidates - 1).bit_length()
    for digit in reversed(range(digits)):
        raised = ranks + (1 << digit)
        low, high = level_bounds(ranks, floor, top)
        inflow = best_inflow(np.minimum(raised, candidates))
        ranks = np.where(_runs_dry_next(inflow, low, high), raised, ranks)
    return np.minimum(ranks, candidates - 1)


def level_bounds(ranks: Integers, floor: Floats, top: float) -> tuple[Floats, Floats]:
    """Return the least and the most level that complementary slackness allows with these ranks."""
    following = np.concatenate([ranks[1:], ranks[:1]])
    low = floor.copy()
    low[following > ranks] = top
    high = np.full(len(floor), float(top))
    np.copyto(high, floor, where=following < ranks)
    return low, high


def _runs_dry_next(inflow: Floats, low: Floats, high: Floats) -> Booleans:
    """Simulate the store, and say for each step whether it runs dry before it next overflows.

    The simulation is s[t] = clip(s[t−1] + inflow[t], low[t], high[t]). Measured from the
    cumulative inflow, the level changes only when it is clipped.
    """
    cumulative = inflow.cumsum()
    low = low - cumulative
    high = high - cumulative
    unclipped = _scan_clips(low, high, drift=cumulative[-1])
    return comes_first(unclipped < low, unclipped > high)


def comes_first(event: Booleans, rival: Booleans) -> Booleans:
    """Say for each step whether, from that step on, `event` happens no later than `rival`.

    The year is cyclic. If neither ever happens, the answer is False.
    """
    happenings = np.flatnonzero(event | rival)
    if not happenings.size:
        return event
    # The steps after the last happening look ahead to the first.
    next_happenings = np.concatenate([happenings, happenings[:1]])
    ends = np.concatenate([[-1], happenings, [len(event) - 1]])
    return np.repeat(event[next_happenings], ends[1:] - ends[:-1])


def _scan_clips(low: Floats, high: Floats, drift: float) -> Floats:
    """Return y[t−1] for each t, where y[t] = clip(y[t−1], low[t], high[t]).

    The recursion is cyclic: y[−1] is the last y plus `drift`. Two clips in a row are one clip, so
    neighbours are joined in pairs up a tree, and the values are then handed down it.
    """
    steps = len(low)
    block = 1 << SCAN_DEPTH
    padded_steps = -(-steps // block) * block
    clips = np.empty((2, padded_steps))  # the rows are each clip's lower and upper limit
    clips[0, :steps] = low
    clips[1, :steps] = high
    clips[:, steps:] = [[-np.inf], [np.inf]]

    first_halves = []
    for _ in range(SCAN_DEPTH):
        first = clips[:, ::2]
        second = clips[:, 1::2]
        first_halves.append(first)
        clips = np.minimum(np.maximum(first, second[0]), second[1])

    entering = _run_clips_cyclically(clips.T.tolist(), drift)
    for first in reversed(first_halves):
        entering_pair = entering
        entering = np.empty(2 * len(entering_pair))
        entering[::2] = entering_pair
        entering[1::2] = np.minimum(np.maximum(entering_pair, first[0]), first[1])
    return entering[:steps]


def _run_clips_cyclically(clips: list[list[float]], drift: float) -> Floats:
    """Return the value that enters each clip, in the cycle that repeats itself.

    A store that gains over the year settles on its highest cycle, and one that loses on its
    lowest. So one lap from that extreme finds the cycle's start, and a second lap its values.
    """
    value = np.inf if drift >= 0 else -np.inf
    for _ in range(2):
        value += drift
        entering = []
        for least, most in clips:
            entering.append(value)
            if value < least:
                value = least
            elif value > most:
                value = most
    return np.array(entering)


def highest_levels(most_inflow: Floats, high: Floats | float) -> Floats:
    """Return the highest cyclic levels under `high` that rise by `most_inflow` at most."""
    cumulative = most_inflow.cumsum()
    room = np.minimum.accumulate(high - cumulative)
    room_from_last_lap = room[-1] + cumulative[-1]
    return cumulative + np.minimum(room, room_from_last_lap)


def highest_levels_within(least_inflow: Floats, most_inflow: Floats, high: Floats) -> Floats:
    """Return the highest cyclic levels that stay under `high`, with each inflow in its range.

    If any such levels stay above a floor, these do.
    """
    forwards = highest_levels(most_inflow, high)
    # With time reversed, the least inflow of the next step limits the rise.
    most_rise_backwards = -np.roll(least_inflow, -1)[::-1]
    backwards = highest_levels(most_rise_backwards, high[::-1])[::-1]
    return np.minimum(forwards, backwards)


def lowest_levels_within(least_inflow: Floats, most_inflow: Floats, low: Floats) -> Floats:
    """Return the lowest cyclic levels that stay above `low`, with each inflow in its range."""
    return -highest_levels_within(-most_inflow, -least_inflow, -low)
