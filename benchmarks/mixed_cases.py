"""The sites that the mixed benchmark solves: from a folder of reference cases, or else made up."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.mixed_record import made_up_record
from benchmarks.mixed_sites import features_of, write_site_with, write_sites
from benchmarks.year_cases import CASES, write_as_files

YARDSTICK = "PyPSA's plain year"
WARM_UP_GROUP = "warm-up"
MIXED = "mixed"
NEWER = "newer"
CORNER = "corner"
TYPICAL_DAYS = "typical days"

ISLAND = "island"
FACTORY = "factory"
TWO_STORES = "island_components"
BOX = "365 days, box"

AT_15_MINUTES_WITH_AGEING = {
    "profiles.step": 15,
    "wear": {"model": "ageing", "cell": "lfp", "accounting": "excess"},
}
LIKE_A_FACTORY = {
    "wind.max": 0,
    "gas.max": 0,
    "grid.export_limit": 2000,
    "grid.tariff": {"energy": 0.04, "flat_demand": 10},
}
"""These make a generated site with spot prices into a stand-in for the reference factory."""
WARM_UP = ("demand outage", "store2 per_cycle", "negative must_run", "tiers_down ageing", "feed_in")
"""The features of the sites of one week that are solved first, so that the methods are loaded."""


class Problem(NamedTuple):
    """One site to solve."""

    name: str
    group: str
    config: str
    """The path of its config. It is empty for the instance on typical days."""
    features: str = ""
    settings: dict[str, Any] | None = None
    """The keys that differ from that config's."""


class Problems(NamedTuple):
    """All that one run solves."""

    yardstick: Problem
    warm_up: list[Problem]
    timed: list[Problem]


def write_problems(folder: Path, reference: Path | None) -> Problems:
    """List the problems, and write into `folder` those that have no files yet."""
    record = made_up_record()
    if reference is None:
        island, mixed, factory, two_stores = _made_up(folder, record)
        factory_settings = LIKE_A_FACTORY | AT_15_MINUTES_WITH_AGEING
    else:
        island, mixed, factory, two_stores = _in_reference(reference)
        factory_settings = AT_15_MINUTES_WITH_AGEING
    newer = write_sites(folder / NEWER, record, NEWER)
    warm_up = [write_site_with(folder / "warm_up", record, names, weeks=1) for names in WARM_UP]
    timed = [
        *(_generated(path, MIXED) for path in mixed),
        *(_generated(path, NEWER) for path in newer),
        Problem(FACTORY, CORNER, str(factory), "negative prices, ageing", factory_settings),
        Problem(TWO_STORES, CORNER, str(two_stores), "two generators, two stores"),
        Problem(BOX, TYPICAL_DAYS, "", "the paper's model, to a gap of 1%"),
    ]
    yardstick = Problem(ISLAND, YARDSTICK, str(island))
    return Problems(yardstick, [_generated(path, WARM_UP_GROUP) for path in warm_up], timed)


def _generated(path: Path, group: str) -> Problem:
    return Problem(path.stem, group, str(path), features_of(path))


class _Configs(NamedTuple):
    island: Path
    mixed: list[Path]
    factory: Path
    two_stores: Path


def _in_reference(folder: Path) -> _Configs:
    """Find the configs in a folder of reference cases, or raise FileNotFoundError."""
    folder = folder.resolve()
    configs = _Configs(
        island=folder / "chronological" / "island.yaml",
        mixed=sorted((folder / "mixed").glob("site_*.yaml")),
        factory=folder / "operation" / "factory.yaml",
        two_stores=folder / "chronological" / "island_components.yaml",
    )
    first_site = folder / "mixed" / "site_00.yaml"
    for path in configs.island, first_site, configs.factory, configs.two_stores:
        if not path.is_file():
            raise FileNotFoundError(f"{path}: no such file")
    return configs


def _made_up(folder: Path, record: pd.DataFrame) -> _Configs:
    """Write a made-up stand-in for each of the reference cases."""

    def year_case(name: str, subfolder: str) -> Path:
        (case,) = (case for case in CASES if case.name == name)
        (folder / subfolder).mkdir(parents=True, exist_ok=True)
        return write_as_files(case.load({}), folder / subfolder)

    return _Configs(
        island=year_case("island, one year", ISLAND),
        mixed=write_sites(folder / MIXED, record),
        factory=write_site_with(folder / FACTORY, record, "spot"),
        two_stores=year_case("island, one year, two stores", TWO_STORES),
    )
