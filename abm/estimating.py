"""The public functions for estimates from the registry, and `Estimates`."""

import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from abm.faults import InputError
from abm.jobs.surveillance.estimation import Estimation, Method
from abm.report.files import files_to_share
from abm.report.notebook import figure_of, selected, summary
from abm.results.folder import check_folder, publishing
from abm.results.work_folder import lock_folder
from abm.study.bundled import DEFAULT_STUDY
from abm.study.layers import holds_counts
from abm.study.load import read_study, study_of_counts, with_settings
from abm.study.schema import Study

AnyPath = str | os.PathLike[str]


class Estimates(Estimation):
    """Estimates from the registry.

    `table` is estimates.csv and `fit` is fit.csv, as pandas tables. `study` holds the settings, and
    `warnings` and `notes` say how the inputs were read and which settings were chosen.
    """

    def select(self, indicator: Any = None, **keys: Any) -> pd.DataFrame:
        """Exact rows of `table`, by default for everyone. Each keyword is a column, as for `Results`."""
        return selected(self.table, indicator, keys)

    def plot(self, name: str | None = None) -> Figure:
        """One of the report's figures, by default the first."""
        return figure_of(self, name, None, None)

    def _repr_html_(self) -> str:
        return summary(self)

    def save(self, folder: AnyPath, *, report: bool = True) -> None:
        """Write a results folder. An earlier run's files are replaced together or not at all."""
        with lock_folder(Path(folder)) as work:
            self._publish(work, report)

    def _publish(self, work: Path, report: bool) -> None:
        with publishing(work, self._file_names(report), self.study) as new:
            self._write(files_to_share(self) if report else {}, new)


def backcalc(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Estimates:
    """Estimate infections, the undiagnosed and the time to diagnosis, by the ECDC incidence method.

    In place of a study, give a table of yearly counts, or the ECDC tool's own folder or zip.
    """
    return _with_warnings(estimate("backcalc", study_of(study), output, jobs, progress))


def backproject(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Estimates:
    """Estimate infections by year and birth cohort, without CD4 counts. It takes what `backcalc` does."""
    return _with_warnings(estimate("backproject", study_of(study), output, jobs, progress))


def cascade(
    study: AnyPath | Study = DEFAULT_STUDY,
    *,
    output: AnyPath | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Estimates:
    """Estimate the diagnosis and care cascade of a study that has a section [cascade]."""
    return _with_warnings(estimate("cascade", study_of(study), output, jobs, progress))


def _with_warnings(estimates: Estimates) -> Estimates:
    for warning in estimates.warnings:
        warnings.warn(warning, stacklevel=3)
    return estimates


def study_of(source: AnyPath | Study, settings: Mapping[str, Any] | None = None) -> Study:
    if isinstance(source, Study):
        return with_settings(source, settings or {})
    return (study_of_counts if holds_counts(source) else read_study)(source, settings or {})


def estimate(
    method: Method,
    study: Study,
    output: AnyPath | None,
    jobs: int | None,
    progress: bool,
    report: bool = True,
) -> Estimates:
    if method == "cascade" and not study.cascade:
        raise InputError(
            f"{study.title}: has no section [cascade]. Add one to a study file, with at least death_rate, "
            "unless the deaths are on record. docs/cascade.md lists its keys."
        )
    with ExitStack() as stack:
        if work := None if output is None else stack.enter_context(lock_folder(Path(output))):
            check_folder(work.parent, Estimates._file_names(report), study)
        estimates = Estimates._estimate(method, study, jobs, progress)
        if work:
            estimates._publish(work, report)
    return estimates
