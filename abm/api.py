"""The public functions, and `Results`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abm.faults import InputError
from abm.inputs.gather import gather
from abm.model.engine import Engine
from abm.report.page import render_report
from abm.runs.folder import publishing
from abm.runs.progress import progress_bar
from abm.runs.projection import Projection
from abm.runs.stored import file_names, read_files, write_files
from abm.study.bundled import DEFAULT_STUDY
from abm.study.load import StudyError, read_study, with_settings
from abm.study.schema import Study


class Results(Projection):
    """A finished run.

    `table` is results.csv and `parameters` is parameters.csv, as pandas tables. `study` holds the settings,
    and `warnings` and `notes` say how the inputs were read.
    """

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write a results folder. An earlier run's files are replaced together or not at all."""
        with publishing(Path(folder), file_names(report), self.study) as work:
            write_files(self, render_report(self) if report else None, work)


def load_study(
    study: str | os.PathLike[str] | Study = DEFAULT_STUDY, settings: Mapping[str, Any] | None = None
) -> Study:
    """Read a study file or a bundled study, or copy a loaded one, changing `settings` by dotted name."""
    try:
        if isinstance(study, Study):
            return with_settings(study, settings or {})
        return read_study(study, settings or {})
    except StudyError as error:
        raise InputError(*error.faults, *_faults_in_tables(error.remainder)) from None


def _faults_in_tables(study: Study | None) -> tuple[str, ...]:
    try:
        if study:
            gather(study)
    except InputError as error:
        return error.faults
    return ()


def run(
    study: str | os.PathLike[str] | Study = DEFAULT_STUDY,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Results:
    """Simulate a study on `jobs` cores, by default all. Nothing is written until `Results.save`."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs = {jobs}. Give 1 or more, or leave it out to use every core.")
    given = {"run.replicates": replicates, "run.seed": seed}
    engine = Engine(gather(load_study(study, {name: v for name, v in given.items() if v is not None})))
    engine.inputs.findings.warn_the_caller()
    with progress_bar(engine.study.run.replicates, shown=progress) as on_progress:
        return Results._simulate(engine, jobs, on_progress)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a folder that `plhiv run` or `Results.save` wrote."""
    return read_files(Results, Path(folder))
