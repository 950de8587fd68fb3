"""The `plhiv` command. Heavy libraries are imported inside the commands, so that `--help` answers at once."""

import signal
import sys
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from abm._version import __version__
from abm.cli.messages import say, say_aside, say_faults
from abm.faults import InputError
from abm.study.bundled import DEFAULT_STUDY, bundled_studies

BAD_INPUT = 2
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
    study: Annotated[str, typer.Argument(help="A study file, or a name from `plhiv list`.")] = DEFAULT_STUDY,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="By default, results/<the study's name>."),
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="In place of the study's.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="In place of the study's.")] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Cores to use; by default, all.")
    ] = None,
    settings: Settings = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False,
) -> None:
    """Simulate a study, and write its results and a report."""
    from abm.cli.run_study import run_study

    flags = {"run.replicates": replicates, "run.seed": seed}
    given = dict(map(_parse_setting, settings or [])) | {
        name: v for name, v in flags.items() if v is not None
    }
    run_study(study, given, output, jobs, with_report=not no_report)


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
    study: Annotated[str, typer.Argument(help="A study file, or a name from `plhiv list`.")] = DEFAULT_STUDY,
    settings: Settings = None,
) -> None:
    """Without simulating, show how each table is read, the registry's quality, and every fault."""
    from abm.cli.check_study import check_study

    if not check_study(study, dict(map(_parse_setting, settings or []))):
        raise typer.Exit(BAD_INPUT)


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
    try:
        app(prog_name="plhiv")
    except InputError as error:
        say_faults(error.faults)
        sys.exit(BAD_INPUT)
    except MemoryError:
        say_aside("Out of memory. Use fewer replicates, or fewer levels in regions.report.")
        sys.exit(1)
