"""The commands of the jobs, each made from its declaration."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from abm.cli.messages import say
from abm.cli.options import Jobs, NoReport, OutputFolder, Scheduler, Seed, Settings, parse_settings
from abm.jobs import command_of, job_of
from abm.jobs.command import Command, Option
from abm.study.bundled import DEFAULT_STUDY

_COMMON_OPTIONS = {
    "output": (OutputFolder, None),
    "seed": (Seed, None),
    "jobs": (Jobs, None),
    "scheduler": (Scheduler, None),
    "settings": (Settings, None),
    "no_report": (NoReport, False),
}


def job_command(name: str) -> Callable[..., None]:
    """Return a function that runs a job, with the signature from which Typer makes its flags."""
    command = command_of(name)

    def function(**given: Any) -> None:
        _run(name, command, given)

    metavar = "[INPUT]" if command.takes_counts else None
    study = Annotated[str, typer.Argument(metavar=metavar, help=command.study_help)]
    required = inspect.Parameter.empty
    sources: dict[str, tuple[Any, Any]] = {
        "study": (study, DEFAULT_STUDY if command.has_default_study else required)
    }
    if command.takes_results:
        sources = {
            key: (Annotated[Path, typer.Argument(help=f"The {key} run's results folder.")], required)
            for key in ("old", "new")
        }
    parameters = {
        **sources,
        **{option.name: (_annotation(option), option.default) for option in command.options},
        **_COMMON_OPTIONS,
    }
    signature = inspect.Signature(
        [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
            for key, (annotation, default) in parameters.items()
        ]
    )
    annotations = {key: annotation for key, (annotation, _) in parameters.items()}
    vars(function)["__signature__"], function.__annotations__, function.__doc__ = (
        signature,
        annotations,
        command.help,
    )
    return function


def _annotation(option: Option) -> Any:
    kind = option.type | None if option.default is None else option.type
    flags = [option.flag] if option.flag else []
    return Annotated[kind, typer.Option(*flags, min=option.minimum, metavar=option.metavar, help=option.help)]


def _run(name: str, command: Command, given: dict[str, Any]) -> None:
    from abm.cli.findings import say_findings
    from abm.cli.summaries import default_folder, say_files, say_summary
    from abm.running import RunOptions, run_job, runs_to_compare, study_for

    flags = {option.setting: given[option.name] for option in command.options if option.setting}
    flags["run.seed"] = given["seed"]
    settings = parse_settings(given["settings"])
    settings |= {setting: value for setting, value in flags.items() if value not in (None, [], ())}
    arguments = {option.name: given[option.name] for option in command.options if not option.setting}
    if command.takes_results:
        folder: Path = given["output"] or Path("results", f"{given['new'].resolve().name}-{name}")
        study, runs = runs_to_compare(given["old"], given["new"], settings, folder)
        arguments |= runs
    else:
        study = study_for(name, given["study"], settings)
        suffix = command.folder_suffix(given) if command.folder_suffix else name
        folder = given["output"] or default_folder(given["study"], suffix)
    options = RunOptions(folder, given["jobs"], given["scheduler"], True, not given["no_report"])
    result = run_job(name, study, arguments, options, partial(say_findings, study))
    say()
    say_summary(study, job_of(name).report(result.excerpt()).summary())
    say_files(result, folder, options.with_report)
