"""The public functions, and `Results`."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
from plotly.graph_objects import Figure

from abm.estimating import AnyPath, Estimates
from abm.faults import InputError
from abm.inputs.loader import load_inputs
from abm.jobs.calibration.calibration import Calibration
from abm.jobs.projection.mortality_forms import compare_forms
from abm.jobs.projection.planning import planning_table_names, planning_tables
from abm.jobs.projection.trials import Runner
from abm.jobs.sensitivity.analysis import analysis_by
from abm.model.engine import Engine
from abm.parallel.placement import workers_for
from abm.report.files import files_to_share
from abm.report.notebook import figure_of, selected, summary
from abm.results.folder import check_folder, publishing
from abm.results.projection import Projection
from abm.results.stored import checked_record, file_names, further_tables, read_files, write_files
from abm.results.work_folder import explained, lock_folder, resumable
from abm.study.bundled import DEFAULT_STUDY
from abm.study.load import StudyError, read_study, with_settings
from abm.study.schema import Study


class _Job(Protocol):
    """Work that comes before the projection, and may change the values that it runs on."""

    description: str
    command: str

    @property
    def tables(self) -> tuple[str, ...]: ...
    def run(self, runner: Runner) -> tuple[dict[str, pd.DataFrame], Engine]: ...


class Results(Projection):
    """A finished run.

    `table` is results.csv and `parameters` is parameters.csv, as pandas tables. So is every other CSV file
    of the job, such as `sensitivity` or `posterior`. `study` holds the settings, and `warnings` and `notes`
    say how the inputs were read.
    """

    def select(self, indicator: Any = "living", **keys: Any) -> pd.DataFrame:
        """Exact rows of `table`. Each keyword is a column, with a value, a list, or None for all of them.

        By default they are the baseline's, for the whole area and for all groups, sexes and ages.
        """
        return selected(self.table, indicator, keys)

    def plot(self, name: str = "living", *, region: str | None = None, year: int | None = None) -> Figure:
        """One of the report's figures, or any indicator over time, with small counts hidden as there."""
        return figure_of(self, name, region, year)

    def _repr_html_(self) -> str:
        return summary(self)

    def save(self, folder: AnyPath, *, report: bool = True) -> None:
        """Write a results folder. An earlier run's files are replaced together or not at all."""
        with lock_folder(Path(folder)) as work:
            self._publish(work, report)

    def _publish(self, work: Path, report: bool) -> None:
        with publishing(work, file_names(report, further_tables(self)), self.study) as new:
            write_files(self, lambda: files_to_share(self) if report else {}, new, work.parent)


def load_study(study: AnyPath | Study = DEFAULT_STUDY, settings: Mapping[str, Any] | None = None) -> Study:
    """Read a study file or a bundled study, or copy a loaded one, changing `settings` by dotted name."""
    try:
        if isinstance(study, Study):
            return with_settings(study, settings or {})
        return read_study(study, settings or {})
    except StudyError as error:
        raise InputError(*error.faults, *_faults_in_tables(error.remainder)) from None


def _faults_in_tables(study: Study | None) -> tuple[str, ...]:
    try:
        if study and (study.diagnoses.file or study.prevalent):
            load_inputs(study)
    except InputError as error:
        return error.faults
    return ()


def run(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Simulate a study on `jobs` cores, by default all, or on the Dask cluster at `scheduler`.

    With `output`, the results are saved there, and a run that was stopped carries on where it was.
    """
    given = {"run.replicates": replicates, "run.seed": seed}
    engine = Engine(load_inputs(load_study(study, {name: v for name, v in given.items() if v is not None})))
    engine.inputs.findings.warn_the_caller()
    return _carry_out(engine, None, output, jobs, scheduler, progress)


def sensitivity(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    method: str = "lhs",
    samples: int | None = None,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """As `run`, and also find what the outcomes in [sensitivity] depend on.

    The method is "lhs", "morris", "sobol" or "oneway".
    """
    engine = Engine(load_inputs(load_study(study)))
    results = _carry_out(engine, analysis_by(engine, method, samples), output, jobs, scheduler, progress)
    engine.inputs.findings.warn_the_caller()
    return results


def calibrate(
    study: AnyPath | Study,
    *,
    until: int | None = None,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Fit settings to the targets in [calibrate], and `run` on them. Those after `until` are predicted."""
    study = load_study(study)
    engine = Engine(
        load_inputs(load_study(study, {"calibrate.until": until} if until and study.calibrate else {}))
    )
    results = _carry_out(engine, Calibration(engine), output, jobs, scheduler, progress)
    engine.inputs.findings.warn_the_caller()
    return results


def _carry_out(
    engine: Engine,
    job: _Job | None,
    output: AnyPath | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
    report: bool = True,
    on_start: Callable[[], None] = lambda: None,
) -> Results:
    compares_forms = bool(engine.study.mortality and engine.study.mortality.compare_forms)
    with ExitStack() as stack:
        work = own = None
        if output is None:
            stack.enter_context(explained(Path(tempfile.tempdir or "The temporary folder")))
        else:
            work = stack.enter_context(lock_folder(Path(output)))
            names = [*(job.tables if job else ()), *["mortality_forms"] * compares_forms]
            names += planning_table_names(engine.study) + ["quality"] * (engine.inputs.quality is not None)
            check_folder(Path(output), file_names(report, names), engine.study)
        workers = stack.enter_context(workers_for(jobs, scheduler))
        if work:
            what = engine.study.model_dump(mode="json"), engine.inputs.sha256, job and job.description
            own = stack.enter_context(resumable(work, *what))
        on_start()
        runner, tables = Runner(workers, own, progress), dict[str, Any]()
        if job:
            tables, engine = job.run(runner)
        results = Results._simulate(engine, workers, own, progress)
        results = replace(results, _command=job.command) if job else results
        tables |= planning_tables(results, engine.inputs)
        results = replace(
            results, **tables, mortality_forms=compare_forms(engine, runner) if compares_forms else None
        )
        if work:
            results._publish(work, report)
    return results


def load_results(folder: AnyPath) -> Results | Estimates:
    """Open a folder that `plhiv` or `save` wrote."""
    record = checked_record(path := Path(folder))
    return Estimates._read(path, record) if "method" in record else read_files(Results, path, record)
