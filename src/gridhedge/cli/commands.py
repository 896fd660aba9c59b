"""The short commands. Each takes the parsed arguments, and returns an exit status.

Each checks its arguments first, and only then imports what it needs. Those imports take a second or
more, and a mistake should be reported at once.
"""

import json
import secrets
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from gridhedge.base.errors import GridhedgeError, InputError, StoppedError
from gridhedge.base.files import check_writable, misnamed_page, write_netcdf, write_text
from gridhedge.base.notices import tell, warn
from gridhedge.config import Config
from gridhedge.config.document import Document
from gridhedge.config.loading import from_file, from_settings, named_files, validate
from gridhedge.config.profiles import Days
from gridhedge.config.schema import changed
from gridhedge.config.starter import TariffNeeds, write_starter
from gridhedge.run.attempts import FINISHED

if TYPE_CHECKING:
    from xarray import Dataset

TABLES = ("summary", "design", "days", "dispatch", "replay", "years", "bills", "cash_flow")
WORKBOOK = "money.xlsx"
STAND_IN_DAYS = 48
"""The number of typical days that `profiles` writes for a chronological config."""


def config_layers(path: Path, settings: list[str]) -> list[Document]:
    """Read a config's file and each `--set`. Later layers override earlier ones."""
    return [from_file(path), *from_settings(settings)]


def read_config(arguments: Namespace) -> Config:
    """Return the validated config that CONFIG and `--set` describe."""
    return validate(config_layers(arguments.config, arguments.settings))


def init(arguments: Namespace) -> int:
    """Write a config to start from."""
    meter_minutes = None
    refusal = None
    peak_kw = None
    is_short = False
    if arguments.load:
        from gridhedge.inputs.tariffs.metered import survey_meter

        meter_minutes, refusal, peak_kw, is_short = survey_meter(arguments.load)
    elif arguments.island:
        from gridhedge.inputs.profiles.builtin import PEAK_LOAD_KW

        peak_kw = PEAK_LOAD_KW
    tariff_needs = _tariff_needs(arguments.tariff) or TariffNeeds()
    write_starter(
        arguments.config,
        load=arguments.load,
        weather=arguments.weather,
        island=arguments.island,
        tariff=arguments.tariff,
        outage=arguments.outage,
        meter_minutes=meter_minutes,
        tariff_needs=tariff_needs,
        peak_kw=peak_kw,
    )
    if refusal:
        warn(f"The config can't read its load yet. {refusal}")
    if is_short:
        warn(
            f"{arguments.load}: holds less than a year, and a design needs every season. Give a "
            "whole year, or set profiles.short_record to true to let these days stand for one."
        )
    if arguments.load and meter_minutes is None:
        warn(
            f"{arguments.load}: its time step could not be read, so the config sizes in steps of "
            f"{tariff_needs.step_minutes} minutes. If the meter's step is shorter, set "
            "profiles.step to the meter's."
        )
    print(f"Wrote {arguments.config}. Put in your prices, then size the site with gridhedge solve.")
    return 0


def _tariff_needs(path: Path | None) -> TariffNeeds | None:
    """Read what a tariff implies for the config. A fault in the file can be mended afterwards."""
    if path is None or not path.is_file():
        return None
    from gridhedge.inputs.tariffs.suitability import resolving_step
    from gridhedge.inputs.tariffs.written import read_tariff

    try:
        tariff, _ = read_tariff(path)
    except InputError as error:
        warn(f"{error} Then set grid.net_metering yourself, if the site has it.")
        return None
    return TariffNeeds(tariff.offers_net_metering, resolving_step(tariff) or 15)


def solve(arguments: Namespace) -> int:
    """Size the site, print a summary, and write the result and any tables and report."""
    config = read_config(arguments)
    _check_output(arguments, config)
    _check_report_and_tables(arguments, config)
    if arguments.until_served:
        config = changed(config, "replay", until_served=True)
    from gridhedge.report.terminal import summarise_site
    from gridhedge.run.site import predictive_for_report, solve_site

    site = solve_site(config, replay=bool(arguments.report))
    predictive = None
    try:
        _write_or_rescue(arguments.output, site.result)
        if arguments.report:
            predictive = predictive_for_report(site.result, site.replay)
    finally:  # the design is shown even if no disk has room for it
        print(summarise_site(site.result, site.replay, predictive), flush=True)
    if arguments.tables:
        from gridhedge.report.workbook import write_workbook
        from gridhedge.results.summary import write_tables

        write_tables(arguments.tables, site.result, site.replay)
        write_workbook(arguments.tables / WORKBOOK, site.result, site.replay, predictive)
    if arguments.report:
        from gridhedge.report.site import site_report
        from gridhedge.run.ranging import ranges_for_report

        near_optimal = ranges_for_report(site.result)
        page = site_report(
            arguments.config.stem, site.result, site.replay, near_optimal, predictive
        )
        write_text(arguments.report, page)
    return _exit_status(site.result)


def ranges(arguments: Namespace) -> int:
    """Print the range of each size over the designs that cost nearly the least."""
    config = read_config(arguments)
    from gridhedge import api
    from gridhedge.results.ranges import ranges_json, ranges_text

    size_ranges = api.ranges(config, arguments.within)
    if arguments.json:
        print(json.dumps(ranges_json(size_ranges), indent=1))
    else:
        print(ranges_text(size_ranges))
    return _exit_status(size_ranges)


def replay(arguments: Namespace) -> int:
    """Run a stored design through the config's year, and print how it fares."""
    config = read_config(arguments)
    _check_output(arguments, config)
    check_writable(arguments.output, inputs=[arguments.result])
    from gridhedge import api
    from gridhedge.report.terminal import summarise_replay

    year = api.replay(arguments.result, config, arguments.controller)
    write_netcdf(arguments.output, year)
    print(summarise_replay(year))
    return 0


def verify(arguments: Namespace) -> int:
    """Audit a stored result, and print each check."""
    from gridhedge import api

    audit = api.verify(arguments.result, arguments.resolve)
    print(audit.text())
    if not audit.passed:
        return GridhedgeError.exit_status
    return 0 if audit.finished else StoppedError.exit_status


def profiles(arguments: Namespace) -> int:
    """Write the config's typical days as CSV."""
    config = read_config(arguments)
    _check_output(arguments, config)
    from gridhedge.inputs.profiles.days import typical_days
    from gridhedge.inputs.profiles.days_csv import write_days

    if config.profiles.chronological:
        setting = f"profiles.days: {STAND_IN_DAYS}"
        tell([f"A solve would use every step. These are the days of {setting}."])
        config = changed(config, "profiles", days=Days(method="clusters", count=STAND_IN_DAYS))
    days = typical_days(config)
    tell(days.attrs["notes"].splitlines())
    write_days(arguments.output, days)
    print(f"{days.sizes['day']} days written to {arguments.output} ({days.attrs['source']}).")
    return 0


def study(arguments: Namespace) -> int:
    """Hand a study to Snakemake."""
    from gridhedge.paper.study.launch import run_study

    return run_study(
        arguments.config,
        arguments.directory,
        arguments.cores,
        arguments.settings,
        arguments.for_snakemake,
    )


def compare(arguments: Namespace) -> int:
    """Compare a study's results with the expected ones, or record them as expected."""
    from gridhedge.paper.study.compare import compare, write_expected
    from gridhedge.paper.study.loading import workflow_folder

    if arguments.write:
        if arguments.expected is None:
            raise InputError("--write: name the file too, as in `compare out mine.csv --write`.")
        count = write_expected(arguments.folder, arguments.expected)
        print(f"{count} results written to {arguments.expected}.")
        return 0
    shipped = workflow_folder() / "expected" / "study.csv"
    passed, text = compare(arguments.folder, arguments.expected or shipped)
    print(text)
    return 0 if passed else GridhedgeError.exit_status


def _write_or_rescue(path: Path, result: "Dataset") -> None:
    """Write a result. If that fails, try to keep it in the temporary folder, and say where."""
    try:
        write_netcdf(path, result)
    except InputError as failure:
        try:
            rescued = Path(tempfile.gettempdir(), f"gridhedge-{secrets.token_hex(4)}.nc")
            write_netcdf(rescued, result)
        except (InputError, OSError):
            raise failure from None
        raise InputError(f"{failure} The result is kept in {rescued}.") from None


def _check_output(arguments: Namespace, config: Config) -> None:
    """Raise if `--output` can't be written, or would overwrite an input."""
    check_writable(arguments.output, inputs=[arguments.config, *named_files(config).values()])


def _check_report_and_tables(arguments: Namespace, config: Config) -> None:
    """Raise if one of these files can't be written, or would overwrite an input or the result."""
    paths = []
    if arguments.report:
        paths.append(arguments.report)
    if arguments.tables:
        paths.append(arguments.tables / WORKBOOK)
        paths += [arguments.tables / f"{name}.csv" for name in TABLES]
    protected = [arguments.config, arguments.output, *named_files(config).values()]
    for path in paths:
        check_writable(path, protected)
    if arguments.report:
        complaint = misnamed_page(arguments.report)
        if complaint:
            warn(complaint)


def _exit_status(answer: "Dataset") -> int:
    return 0 if answer.attrs["status"] in FINISHED else StoppedError.exit_status
