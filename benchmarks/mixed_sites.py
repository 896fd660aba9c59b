"""Write seeded sites that mix gridhedge's features at random, with the record that they read.

The first line of each config names its features. A site depends only on its family, the seed and
its number, so asking for more sites leaves the first ones as they were.
"""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import pandas as pd
import yaml

from benchmarks.mixed_features import (
    FEATURES,
    NEWER_FEATURES,
    RECORD_FILE,
    Feature,
    Site,
    plain_site,
)
from benchmarks.mixed_record import made_up_record, read_record
from gridhedge.base.files import write_text
from gridhedge.base.finance import HOURS_A_YEAR

SCALES = {"tiny": 0.001, "": 1.0, "huge": 1000.0}
SCALE_WEIGHTS = (0.2, 0.6, 0.2)
MOST_WEEKS = 50


class Family(NamedTuple):
    """A way of mixing features."""

    prefix: str
    """How the names of its files begin."""
    usual_count: int
    """The number of sites, unless another is asked for."""
    features: Sequence[Feature]
    in_turn: Sequence[str] = ("",)
    """The features that each site in turn is sure to have, so that a few sites have them all."""


def _rarer(features: Sequence[Feature]) -> list[Feature]:
    return [feature._replace(chance=feature.chance / 2) for feature in features]


FAMILIES = {
    "mixed": Family("site", 40, FEATURES),
    "newer": Family(
        "newer",
        8,
        _rarer([*FEATURES, *NEWER_FEATURES]),
        in_turn=(
            "spot step15",
            "flexible upgrade",
            "island min_load reserve",
            "blackouts unserved",
            "monthly_netting tax",
            "capacity spot",
            "growth demand",
            "feed_in",
        ),
    ),
}


def main() -> None:
    """Write one family's sites, and list them."""
    parser = ArgumentParser(prog="python -m benchmarks.mixed_sites", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the configs and their record go")
    parser.add_argument("--family", choices=FAMILIES, default="mixed")
    parser.add_argument("--count", type=int, help="sites (default: 40 mixed, or 8 newer)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--record", type=Path, help="CSV of whole years of hours: time, load_kw, pv_pu, wind_pu"
    )
    parser.add_argument("--weeks", type=int, help="give each site a short record of this length")
    options = parser.parse_args()
    if options.weeks is not None and not 1 <= options.weeks <= MOST_WEEKS:
        parser.error(f"--weeks should be from 1 to {MOST_WEEKS}")
    try:
        record = read_record(options.record) if options.record else made_up_record()
    except (OSError, KeyError, ValueError) as error:
        parser.error(f"--record: {options.record} can't be used: {error}")
    paths = write_sites(
        options.folder, record, options.family, options.count, options.seed, options.weeks
    )
    for path in paths:
        print(f"{path}: {features_of(path)}")


def write_sites(
    folder: Path,
    record: pd.DataFrame,
    family: str = "mixed",
    count: int | None = None,
    seed: int = 0,
    weeks: int | None = None,
) -> list[Path]:
    """Write the configs and the hours that they read, and return the configs' paths.

    `record` comes from `mixed_record`. With `weeks`, each site gets that many weeks of it, from a
    day of its own. It is otherwise the same site, but for the features that need several years.
    """
    _prepare(folder, record, weeks)
    chosen = FAMILIES[family]
    has_years = record.index.year.nunique() > 1
    paths = []
    for number in range(chosen.usual_count if count is None else count):
        random = Random(f"{family} {seed} {number}")
        (size,) = random.choices(list(SCALES), SCALE_WEIGHTS)
        features = _draw_features(random, chosen, number, has_years)
        path = folder / f"{chosen.prefix}_{number:02}.yaml"
        paths.append(_write_site(path, record, random, size, features, weeks))
    return paths


def write_site_with(
    folder: Path, record: pd.DataFrame, names: str, weeks: int | None = None
) -> Path:
    """Write a site with just these features, whose names have spaces between them."""
    _prepare(folder, record, weeks)
    features = [feature for feature in FEATURES + NEWER_FEATURES if feature.name in names.split()]
    path = folder / f"{names.replace(' ', '_')}.yaml"
    return _write_site(path, record, Random(names), "", features, weeks)


def _prepare(folder: Path, record: pd.DataFrame, weeks: int | None) -> None:
    """Make the folder, with the record in it unless each site gets weeks of its own."""
    folder.mkdir(parents=True, exist_ok=True)
    if weeks is None:
        record.to_csv(folder / RECORD_FILE, index_label="time")


def features_of(path: Path) -> str:
    """Return the features that a config's first line names."""
    first_line, _, _ = path.read_text(encoding="utf-8").partition("\n")
    return first_line.removeprefix("#").strip()


def _write_site(
    path: Path,
    record: pd.DataFrame,
    random: Random,
    size: str,
    features: Sequence[Feature],
    weeks: int | None,
) -> Path:
    """Draw the numbers of a site with these features, and write its config."""
    site = Site(
        random,
        scale=SCALES[size],
        monthly_kwh=float(record["load_kw"].mean()) * HOURS_A_YEAR / 12,
        years=record.index.year.unique().tolist(),
        file=RECORD_FILE if weeks is None else f"{path.stem}.csv",
    )
    plain_site(site)
    for feature in features:
        feature.write(site)
    names = {size, *(feature.name for feature in features)} - {""}
    if weeks is not None:
        _shorten(site, record, weeks, path.parent)
        names -= {"years", "worst"}
    sections = {name: keys for name, keys in site.keys.items() if keys}
    text = yaml.safe_dump(sections, sort_keys=False, default_flow_style=None, width=100)
    write_text(path, f"# {', '.join(sorted(names)) or 'plain'}\n{text}")
    return path


def _draw_features(random: Random, family: Family, number: int, has_years: bool) -> list[Feature]:
    """Draw each feature that suits those before it, and rules out none that the site must have."""
    required_names = family.in_turn[number % len(family.in_turn)].split()
    required = [feature for feature in family.features if feature.name in required_names]
    names = set(required_names)
    for feature in family.features:
        is_drawn = random.random() < feature.chance
        if feature.name == "years" and not has_years:
            continue
        rules_one_out = any(feature.name in other.clashes.split() for other in required)
        if is_drawn and feature.suits(names) and not rules_one_out:
            names.add(feature.name)
    return [feature for feature in family.features if feature.name in names]


def _shorten(site: Site, record: pd.DataFrame, weeks: int, folder: Path) -> None:
    """Write some weeks of the record as the site's own file, and let them stand for the year."""
    days = 7 * weeks
    first_day = site.random.randrange(len(record) // 24 - days + 1)
    hours = record.iloc[24 * first_day : 24 * (first_day + days)]
    hours.to_csv(folder / site.file, index_label="time")
    del site["profiles"]["years"]
    site["profiles"]["short_record"] = True
    site["uncertainty"].pop("worst_years", None)


if __name__ == "__main__":
    main()
