"""The `plhiv` command. Heavy libraries are imported inside the commands, so that `--help` answers at once."""

import atexit
import gc
import signal
import sys
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from abm._version import __version__
from abm.cli.messages import say, say_aside, say_faults
from abm.faults import InputError
from abm.study.bundled import DEFAULT_STUDY, bundled_studies

BAD_INPUT = 2
StudyName = Annotated[str, typer.Argument(help="A study file, or a name from `plhiv list`.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="By default, a folder in results/.")
]
Replicates = Annotated[int | None, typer.Option(min=1, metavar="N", help="In place of the study's.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="In place of the study's.")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use; by default, all.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask cluster. The records travel to its workers."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write neither report.html nor results.xlsx.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Fix a setting, such as migration.scale=0.5. Repeatable."
    ),
]

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"plhiv-abm {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Project people living with HIV by region and age, from a registry of diagnoses."""


@app.command()
def run(
    study: StudyName = DEFAULT_STUDY,
    output: Output = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    no_report: NoReport = False,
) -> None:
    """Simulate a study, and write its results and a report. If it is stopped, the same command carries on."""
    from abm.cli.run_study import run_study

    given = _settings(settings, {"run.replicates": replicates, "run.seed": seed})
    run_study(study, given, output, jobs, scheduler, not no_report)


@app.command()
def sensitivity(
    study: StudyName = DEFAULT_STUDY,
    output: Output = None,
    method: Annotated[
        str, typer.Option(metavar="lhs|morris|sobol|oneway", help="Sobol's takes the most runs.")
    ] = "lhs",
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="By default 1000, 50, 1024 or 10, by method.")
    ] = None,
    indicator: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="By default, living. Repeatable.")
    ] = None,
    year: Annotated[
        list[int] | None, typer.Option(metavar="N", help="By default, the last. Repeatable.")
    ] = None,
    region: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A region or a level; by default, the whole area. Repeatable."),
    ] = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    no_report: NoReport = False,
) -> None:
    """As `run`, and also find which uncertain settings the results depend on."""
    from abm.cli.run_study import run_study
    from abm.jobs.sensitivity.analysis import analysis_by

    flags = {"run.replicates": replicates, "run.seed": seed}
    outcomes = {"sensitivity.indicators": indicator, "sensitivity.years": year, "sensitivity.regions": region}
    given = _settings(settings, flags | {name: values or None for name, values in outcomes.items()})
    run_study(
        study,
        given,
        output,
        jobs,
        scheduler,
        not no_report,
        partial(analysis_by, method=method, n_samples=samples),
        method,
    )


@app.command()
def calibrate(
    study: Annotated[str, typer.Argument(help="A study file with a section [calibrate].")],
    output: Output = None,
    until: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Fit to this year, and score the targets after it.")
    ] = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    no_report: NoReport = False,
) -> None:
    """Fit uncertain settings to observed figures, and run the study on the fitted values."""
    from abm.cli.run_study import run_study
    from abm.jobs.calibration.calibration import Calibration

    given = _settings(settings, {"run.replicates": replicates, "run.seed": seed, "calibrate.until": until})
    suffix = f"until-{until}" if until else "calibration"
    run_study(study, given, output, jobs, scheduler, not no_report, Calibration, suffix)


def _add_method(method: Literal["backcalc", "backproject", "cascade"], summary: str) -> None:
    @app.command(method, help=summary)
    def estimate(
        source: Annotated[
            str,
            typer.Argument(
                metavar="[INPUT]", help="A study, a table of yearly counts, or the ECDC tool's folder or zip."
            ),
        ] = DEFAULT_STUDY,
        output: Output = None,
        bootstraps: Annotated[
            int | None, typer.Option(min=0, metavar="N", help="Fits behind each range; by default 100.")
        ] = None,
        seed: Seed = None,
        jobs: Jobs = None,
        settings: Settings = None,
        no_report: NoReport = False,
    ) -> None:
        from abm.cli.estimate import run_method

        given = _settings(settings, {"surveillance.bootstraps": bootstraps, "run.seed": seed})
        run_method(method, source, given, output, jobs, not no_report)


_add_method("backcalc", "Estimate infections and the undiagnosed from CD4 counts, by the ECDC method.")
_add_method("backproject", "Estimate infections by year and birth cohort, without CD4 counts.")
_add_method("cascade", "Estimate the care cascade, 95-95-95, late diagnosis and notification rates.")


def _settings(texts: list[str] | None, flags: Mapping[str, Any]) -> dict[str, Any]:
    return dict(map(_parse_setting, texts or [])) | {name: v for name, v in flags.items() if v is not None}


def _parse_setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise InputError(f"--set {text!r}: write it as NAME=VALUE, such as --set migration.scale=0.5.")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value


@app.command()
def check(
    study: StudyName = DEFAULT_STUDY,
    settings: Settings = None,
    options: Annotated[
        bool,
        typer.Option(
            "--options", help="Print what was guessed about each table, as options in a study file."
        ),
    ] = False,
) -> None:
    """Without simulating, show how each table is read, the registry's quality, and every fault."""
    from abm.cli.check_study import check_study

    if not check_study(study, _settings(settings, {}), options):
        raise typer.Exit(BAD_INPUT)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Such as report.hide_under=10. Repeatable."),
    ] = None,
) -> None:
    """Make report.html and results.xlsx again from a folder's results, without simulating."""
    from abm.cli.rebuild import rebuild

    rebuild(folder, _settings(settings, {}))


@app.command()
def explore(
    study: StudyName = DEFAULT_STUDY,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")
    ] = 8765,
    settings: Settings = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Watch one replicate year by year in your browser, and change mortality, migration and diagnoses."""
    from abm.explorer.server import serve

    serve(study, _settings(settings, {}), port, not no_browser, say)


@app.command()
def schema(
    markdown: Annotated[bool, typer.Option("--markdown", help="As a page to read.")] = False,
) -> None:
    """Print the study file's JSON Schema, with which an editor can complete and check its keys."""
    from abm.study.json_schema import schema_text
    from abm.study.reference import reference_page

    say((reference_page() if markdown else schema_text()).rstrip())


@app.command("list")
def list_studies() -> None:
    """List the studies that come with plhiv."""
    for name, path in bundled_studies().items():
        about = tomllib.loads(path.read_text(encoding="utf-8"))
        say(f"{name}{' (the default)' if name == DEFAULT_STUDY else ''}: {about['title']}")
        say(about["description"] + "\n", indent=4)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")]) -> None:
    """Start a study of your own: a commented study file and example tables, ready to run."""
    from abm.cli.example import write_example

    write_example(folder)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as for Ctrl-C
    # The libraries' millions of objects are never garbage, and looking through them takes seconds.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="plhiv")
    except InputError as error:
        say_faults(error.faults)
        sys.exit(BAD_INPUT)
    except MemoryError:
        say_aside("Out of memory. Use fewer replicates, or fewer levels in regions.report.")
        sys.exit(1)
