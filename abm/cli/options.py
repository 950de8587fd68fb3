"""The arguments and flags that several commands have."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from abm.faults import InputError

StudyName = Annotated[str, typer.Argument(help="A study file, or a name from `plhiv list`.")]
OutputFolder = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="By default, a folder in results/.")
]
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


def parse_settings(texts: list[str] | None) -> dict[str, Any]:
    """Return the value of each --set, by dotted name."""
    return dict(map(_parse_setting, texts or []))


def _parse_setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise InputError(f"--set {text!r}: write it as NAME=VALUE, such as --set migration.scale=0.5.")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value
