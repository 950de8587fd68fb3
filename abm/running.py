"""The one way to run a job, for Python and for the command line."""

import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from abm.faults import InputError, listing
from abm.inputs.loader import InputLoader, load_inputs
from abm.jobs import command_of, job_of
from abm.jobs.declaration import Job, Plan
from abm.parallel.executor import Executor, workers_for
from abm.results.files import files_of
from abm.results.folder import check_folder, check_not_open, files_to_keep
from abm.results.lock import checkpoint_folder, lock_folder, write_errors_explained
from abm.results.result import Result, StoredRun
from abm.stored import is_of_the_report, load_result, write_folder
from abm.study.layers import holds_counts
from abm.study.load import StudyError, read_study, study_of_counts, with_settings
from abm.study.schema import Study, has_people

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True)
class RunOptions:
    """Where and how a job is run. None of it changes the results."""

    folder: AnyPath | None = None  # for the results, and for checkpoints meanwhile
    n_cores: int | None = None
    scheduler: str | None = None  # the address of a Dask cluster
    shows_progress: bool = False
    with_report: bool = True


def study_for(name: str, source: AnyPath | Study, settings: Mapping[str, Any]) -> Study:
    """Return the study that a job is to run, with `settings` changed by dotted name."""
    takes_counts = command_of(name).takes_counts
    try:
        if isinstance(source, Study):
            return with_settings(source, settings)
        return (study_of_counts if takes_counts and holds_counts(source) else read_study)(source, settings)
    except StudyError as error:
        raise InputError(
            *error.faults, *(() if takes_counts else _faults_in_tables(error.remainder))
        ) from None


def runs_to_compare(
    old: AnyPath, new: AnyPath, settings: Mapping[str, Any], output: AnyPath | None
) -> tuple[Study, dict[str, StoredRun]]:
    """Return the study whose seed and rules of sharing a comparison takes, and the two runs by name."""
    if others := [name for name in settings if name != "run.seed" and not is_of_the_report(name)]:
        raise InputError(f"--set {listing(others)}: that needs a new run. Make it, and then compare with it.")
    if output is not None and Path(output).resolve() in (Path(old).resolve(), Path(new).resolve()):
        raise InputError(f"{output}: holds one of the two runs, which would be lost. Choose another folder.")
    runs = {
        name: StoredRun(Path(folder), load_result(Path(folder)))
        for name, folder in (("old", old), ("new", new))
    }
    studies = [run.result.study for run in runs.values()]
    strictest = {
        f"report.{key}": max(getattr(one.report, key) for one in studies)
        for key in ("hide_under", "round_to")
    }
    return with_settings(studies[1], strictest | dict(settings)), runs


def _faults_in_tables(study: Study | None) -> tuple[str, ...]:
    """Return what is wrong with the tables of a faulty study, so that one pass reports everything."""
    try:
        if study and has_people(study):
            load_inputs(study)
    except InputError as error:
        return error.faults
    return ()


def run_job(
    name: str,
    study: Study,
    arguments: Mapping[str, Any],
    options: RunOptions,
    tell: Callable[[list[str], list[str]], None],
) -> Result:
    """Run a job with its own `arguments`, and write its folder if the options name one.

    `tell` gets the notes and warnings about the inputs before the long work, and any new warnings after it.
    """
    job, loader = job_of(name), InputLoader(study)
    plan, findings = job.prepare(loader, **arguments), loader.findings
    if findings.faults:
        raise findings.error()
    loader.assembly = None  # the records as they were read take as much memory as the registry
    command = f"{name} {plan.arguments}".strip()
    with ExitStack() as stack:
        work = checkpoints = None
        if options.folder is None:
            stack.enter_context(write_errors_explained(Path(tempfile.tempdir or "The temporary folder")))
        else:
            work = stack.enter_context(lock_folder(Path(options.folder)))
            _check_folder(work.parent, job, plan, study, options.with_report)
        workers = stack.enter_context(workers_for(options.n_cores, options.scheduler))
        if work:
            what_is_run = command, study.model_dump(mode="json"), loader.reader.sha256
            checkpoints = stack.enter_context(checkpoint_folder(work, *what_is_run))
        tell(_distinct(findings.notes), told := _distinct(findings.warnings))
        contents = plan.run(Executor(workers, checkpoints, options.shows_progress))
        details, warnings = {"command": command} | plan.details, _distinct(findings.warnings)
        result = Result(
            name,
            plan.study or study,
            job.outputs,
            {},
            contents,
            details,
            warnings,
            _distinct(findings.notes),
            loader.reader.sha256,
        )
        result = replace(
            result, indicators={indicator.name: indicator for indicator in job.indicators(result)}
        )
        if work:
            write_folder(result, work, options.with_report)
    tell([], warnings[len(told) :])
    return result


def _check_folder(folder: Path, job: Job, plan: Plan, study: Study, with_report: bool) -> None:
    """Raise now the error that writing the results would raise after the long work."""
    outputs = [output for output in job.outputs if plan.outputs is None or output.name in plan.outputs]
    files = files_of(outputs, study, with_report)
    check_folder(folder, files, study, files_to_keep(folder, files))
    check_not_open(folder, files)


def _distinct(messages: list[str]) -> list[str]:
    return list(dict.fromkeys(messages))
