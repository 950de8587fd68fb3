"""The public functions, and the `Results` and `Estimates` that they return."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from abm.faults import InputError, warn_the_caller
from abm.jobs import FOLDERS, job_of
from abm.report.notebook import html_summary
from abm.results.result import Result
from abm.results.selection import selected_draws, selected_rows
from abm.running import AnyPath, RunOptions, run_job, runs_to_compare, study_for
from abm.stored import load_result, save_result
from abm.study.bundled import DEFAULT_STUDY
from abm.study.schema import Study
from abm.study.settings import synthetic_notice


class _AnyResults:
    """What the results of every job have. Each of a job's tables is an attribute."""

    def __init__(self, result: Result) -> None:
        self._result = result

    @property
    def study(self) -> Study:
        return self._result.study

    @property
    def table(self) -> pd.DataFrame:
        return self._result.table

    @property
    def warnings(self) -> list[str]:
        return self._result.warnings

    @property
    def notes(self) -> list[str]:
        return self._result.notes

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            if name in self._result:
                return self._result[name]
            if name in self._table_names():
                return None
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._table_names()})

    def _table_names(self) -> set[str]:
        """Return the names of the further tables of all the jobs that return this class."""
        jobs = [job for job in map(job_of, FOLDERS) if job.projects == isinstance(self, Results)]
        return {
            output.name
            for job in jobs
            for output in job.outputs[1:]
            if output.is_table and not output.is_derived
        }

    def _repr_html_(self) -> str:
        return html_summary(self.study, job_of(self._result.job).report(self._result.excerpt()).summary())

    def _described(self, about: str) -> str:
        return (
            f"<{'. '.join(filter(None, [f'{type(self).__name__} {about}', synthetic_notice(self.study)]))}>"
        )

    def save(self, folder: AnyPath, *, report: bool = True) -> None:
        """Write a results folder. An earlier run's files are replaced together or not at all."""
        save_result(self._result, Path(folder), report)


class Results(_AnyResults):
    """A finished run.

    `table` is results.csv and `parameters` is parameters.csv, as pandas tables. So is every other CSV file
    of the job, such as `sensitivity` or `posterior`; one that the job did not give is None. `study` holds the
    settings, and `warnings` and `notes` say how the inputs were read.
    """

    def select(self, indicator: Any = "living", **keys: Any) -> pd.DataFrame:
        """Return exact rows of `table`. Each keyword is a column, with a value, a list, or None for all.

        By default they are the baseline's, for the whole area and for all groups, sexes and ages.
        """
        return selected_rows(self._result, indicator, keys)

    def draws(self, indicator: Any = "living", **keys: Any) -> pd.DataFrame:
        """Return each `replicate`'s own `value` of the rows that `select` gives, for statistics of your own.

        Only the figures of run.keep have them.
        """
        return selected_draws(self._result, indicator, keys)

    def plot(self, name: str = "living", *, region: str | None = None, year: int | None = None) -> Figure:
        """Return one of the report's figures, or any indicator over time, with small counts hidden."""
        return job_of(self._result.job).report.figure(self._result, name, region=region, year=year)

    def __repr__(self) -> str:
        (first, last), n_replicates = self.study.run.years, self.study.run.replicates
        return self._described(f"of {self.study.title!r}, {first} to {last}, {n_replicates:,} replicates")


class Estimates(_AnyResults):
    """Estimates from a registry, or from a Spectrum file.

    `table` is estimates.csv and `fit` is fit.csv, as pandas tables. `study` holds the settings, and
    `warnings` and `notes` say how the inputs were read and which settings were chosen.
    """

    @property
    def method(self) -> str:
        """The name of the job, such as "backcalc"."""
        return self._result.job

    def select(self, indicator: Any = None, **keys: Any) -> pd.DataFrame:
        """Return exact rows of `table`, by default for everyone.

        Each keyword is a column, as for `Results`.
        """
        return selected_rows(self._result, indicator, keys)

    def plot(self, name: str | None = None) -> Figure:
        """Return one of the report's figures, by default the first."""
        return job_of(self._result.job).report.figure(self._result, name)

    def __repr__(self) -> str:
        return self._described(f"by {self.method} of {self.study.title!r}")


def load_study(study: AnyPath | Study = DEFAULT_STUDY, settings: Mapping[str, Any] | None = None) -> Study:
    """Read a study file or a bundled study, or copy a loaded one, changing `settings` by dotted name."""
    return study_for("run", study, settings or {})


def load_results(folder: AnyPath) -> Results | Estimates:
    """Open a folder that `plhiv` or `save` wrote."""
    result = load_result(Path(folder))
    return Results(result) if job_of(result.job).projects else Estimates(result)


def _run(name: str, study: AnyPath | Study, options: RunOptions, **arguments: Any) -> Result:
    return run_job(
        name, study_for(name, study, {}), arguments, options, lambda _, warnings: warn_the_caller(warnings)
    )


def run(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    model: type | None = None,
) -> Results:
    """Simulate a study on `jobs` cores, by default all, or on the Dask cluster at `scheduler`.

    With `output`, the results are saved there, and a run that was stopped carries on where it was.
    `model` is a subclass of `HIVModel`, whose own rules are then part of every replicate and scenario.
    """
    if model is not None and not (isinstance(model, type) and hasattr(model, "_run_replicate")):
        raise InputError(
            f"model = {model!r}. Give a subclass of abm.HIVModel: the class, not one of its objects."
        )
    given = {"run.replicates": replicates, "run.seed": seed}
    study = load_study(study, {name: value for name, value in given.items() if value is not None})
    return Results(_run("run", study, RunOptions(output, jobs, scheduler, progress), model=model))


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
    """Project the study, and find what the outcomes in [sensitivity] depend on. Arguments are as in `run`.

    The method is "lhs", "morris", "sobol" or "oneway".
    """
    options = RunOptions(output, jobs, scheduler, progress)
    return Results(_run("sensitivity", study, options, method=method, samples=samples))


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
    if until and study.calibrate:
        study = load_study(study, {"calibrate.until": until})
    return Results(_run("calibrate", study, RunOptions(output, jobs, scheduler, progress)))


def backtest(
    study: AnyPath | Study,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Forecast from past years of [history]. `table` has the scores, and `forecasts` each figure."""
    return Estimates(_run("backtest", study, RunOptions(output, jobs, scheduler, progress)))


def allocate(
    study: AnyPath | Study,
    *,
    clinicians: int | None = None,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Find the best mix of [programmes] within [budget], or the best places for so many more `clinicians`.

    `table` has the allocation, `gains` what it gains, and `budgets` the best mix at other amounts.
    """
    options = RunOptions(output, jobs, scheduler, progress)
    return Estimates(_run("allocate", study, options, clinicians=clinicians))


def compare(
    old: AnyPath,
    new: AnyPath,
    *,
    replicates: int | None = None,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Split the change between two results folders among the settings and inputs that differ, and chance.

    `table` has each cause's part, `runs` the two runs' means, and `settings` what differs.
    """
    study, runs = runs_to_compare(old, new, {}, output)
    return Estimates(
        _run("compare", study, RunOptions(output, jobs, scheduler, progress), replicates=replicates, **runs)
    )


def spectrum(
    study: AnyPath | Study,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Repeat the projection of a PJNZ file, or of a study with [spectrum], under any scenarios.

    `table` has the figures, `stored` the file's own, and `agreement` the gaps between the two.
    """
    return Estimates(_run("spectrum", study, RunOptions(output, jobs, scheduler, progress)))


def incidence(
    study: AnyPath | Study,
    *,
    source: str | None = None,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Fit a country's incidence to "surveys" or to "cases"; by default, to whichever `source` it has.

    `table` has the figures, `fit` the data beside them, and `incidence_draws` what a projection takes.
    """
    study = study_for("incidence", study, {"incidence.source": source} if source else {})
    return Estimates(_run("incidence", study, RunOptions(output, jobs, scheduler, progress)))


def knowledge(
    study: AnyPath | Study,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Fit rates of HIV testing, and give the shares who know their status and who have ever tested."""
    return Estimates(_run("knowledge", study, RunOptions(output, jobs, scheduler, progress)))


def progress(
    study: AnyPath | Study,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Give 95-95-95 for a PJNZ file, or added up over the countries of a study's [progress]."""
    return Estimates(_run("progress", study, RunOptions(output, jobs, scheduler, progress)))


def districts(
    study: AnyPath | Study,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Estimate HIV by district, from the files of a study's [districts]. It needs the extra `districts`.

    `table` has the figures, `indicators` the same as Naomi lays them out, and `attendance` who goes where.
    """
    return Estimates(_run("districts", study, RunOptions(output, jobs, scheduler, progress)))


def backcalc(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Estimate infections, the undiagnosed and the time to diagnosis, by the ECDC incidence method.

    In place of a study, give a table of yearly counts, or the ECDC tool's own folder or zip.
    """
    return Estimates(_run("backcalc", study, RunOptions(output, jobs, scheduler, progress)))


def backproject(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Estimate infections by year and birth cohort, without CD4 counts. It takes what `backcalc` does."""
    return Estimates(_run("backproject", study, RunOptions(output, jobs, scheduler, progress)))


def cascade(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Estimates:
    """Estimate the diagnosis and care cascade of a study that has a section [cascade]."""
    return Estimates(_run("cascade", study, RunOptions(output, jobs, scheduler, progress)))
