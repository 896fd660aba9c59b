"""The mixed benchmark's verdicts, from made-up timings. Nothing here is timed."""

import math
from pathlib import Path

import pytest

from benchmarks.contenders import OURS, Timing
from benchmarks.mixed_cases import CORNER, MIXED, NEWER, TYPICAL_DAYS, YARDSTICK
from benchmarks.mixed_results import Solve, profile_steps, publish, read_solves, tables, targets
from benchmarks.year_cases import COMMAND, PYPSA_SIMPLEX

DOCS = Path(__file__).parents[1] / "docs"


def solves_at(slip=0.0, status="optimal"):
    """Timings that just meet every target if PyPSA takes 20 s, or with a slip just miss each."""

    def solve(group, name, contender, seconds):
        return Solve(group, "some", Timing(name, contender, status, seconds + slip, 1, 95, 100))

    return [
        Solve(YARDSTICK, "", Timing("island", PYPSA_SIMPLEX, "optimal", 20, 1, 100, 100)),
        Solve(YARDSTICK, "", Timing("island", OURS, "optimal", 0.2, 1, 99.9, 100)),
        *(solve(MIXED, f"site_{n}", OURS, seconds) for n, seconds in enumerate([0.1, 1, 15])),
        *(solve(MIXED, f"site_{n}", COMMAND, seconds) for n, seconds in enumerate([3, 4, 20])),
        solve(NEWER, "newer_0", COMMAND, 20),
        solve(CORNER, "factory", OURS, 4),
        solve(CORNER, "factory", COMMAND, 7),
        solve(TYPICAL_DAYS, "box", OURS, 60),
    ]


def test_each_target_can_be_missed_by_being_slow_or_by_stopping():
    def verdicts(solves):
        return [target.is_met for target in targets(solves)]

    assert verdicts(solves_at()) == [True] * 5
    assert verdicts(solves_at(slip=0.01)) == [False] * 5
    assert verdicts(solves_at(status="stopped")) == [False] * 5


def test_the_profile_never_counts_a_site_that_stopped_or_failed():
    statuses = ["optimal", "stopped", "infeasible", "failed"]
    timings = [Timing("site", OURS, status, 8 - place) for place, status in enumerate(statuses)]
    assert profile_steps(timings, pypsa=10) == ([0.6, 0.8], [0.25, 0.5])


def test_a_site_that_does_not_close_is_listed_with_its_gap():
    undesigned = Solve(MIXED, "store2", Timing("site_9", OURS, "stopped", 60))
    text = tables([*solves_at(status="stopped"), undesigned])
    assert "| `site_2` | some | as a whole command | stopped | 5.00% |" in text
    assert "| `site_9` | store2 | in a running process | stopped | no design |" in text
    assert "Every solve closes" in tables(solves_at())


@pytest.mark.slow
def test_the_page_and_the_figure_are_made_from_the_stored_timings(tmp_path):
    crashed = Solve(MIXED, "", Timing("site_9", OURS, "failed"))
    publish(tmp_path, [*solves_at(), crashed], is_made_up=True, limit=60)
    stored = read_solves(tmp_path / "speed_mixed.csv")
    assert stored[-1].timing.has_failed and math.isnan(stored[-1].timing.seconds)
    assert tables(stored) in (tmp_path / "speed_mixed.md").read_text("utf-8")
    assert (tmp_path / "speed_mixed.png").stat().st_size


def test_the_manual_shows_the_stored_timings_and_no_others():
    page = (DOCS / "speed_mixed.md").read_text("utf-8")
    stored = DOCS / "speed_mixed.csv"
    if stored.exists():
        assert tables(read_solves(stored)) in page
    else:
        assert "<!-- mixed: generated -->\n<!-- mixed: end -->" in page
