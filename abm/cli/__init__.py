"""The `plhiv` command. Heavy libraries are imported inside the commands, so that `--help` answers at once."""

import atexit
import gc
import signal
import sys
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from abm._version import __version__
from abm.cli.messages import say, say_aside, say_faults
from abm.cli.options import Settings, StudyName, parse_settings
from abm.cli.run_job import job_command
from abm.faults import InputError
from abm.jobs import FOLDERS
from abm.study.bundled import DEFAULT_STUDY, bundled_studies

BAD_INPUT = 2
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


for _name in FOLDERS:
    app.command(_name)(job_command(_name))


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
    """Show how each table is read, the registry's quality, and every fault, without simulating."""
    from abm.cli.check_study import check_study

    if not check_study(study, parse_settings(settings), options):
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
    from abm.results.record import REPORT, WORKBOOK
    from abm.stored import rebuild_report

    for warning in rebuild_report(folder, parse_settings(settings)):
        say_aside(f"Warning: {warning}")
    say(f"Report:   {folder / REPORT}\nWorkbook: {folder / WORKBOOK}")


@app.command()
def explore(
    study: StudyName = DEFAULT_STUDY,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")
    ] = 8765,
    settings: Settings = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Watch one replicate year by year in your browser, and try its scenarios and other rates."""
    from abm.explorer.server import serve

    serve(study, parse_settings(settings), port, not no_browser, say)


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
        say(about["description"], indent=4)
        say(f"    {path}\n")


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
        say_aside(
            "Out of memory. Close other programs, or use fewer --jobs, scenarios, run.groups, or levels in "
            "regions.report."
        )
        sys.exit(1)
