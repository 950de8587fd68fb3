"""Finished estimates from the registry, and the files that hold them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd

from abm._version import __version__
from abm.inputs.people_loader import PeopleLoader
from abm.jobs.backcalc.estimation import back_calculate
from abm.jobs.backproject.estimation import back_project
from abm.jobs.cascade.estimation import cascade
from abm.jobs.surveillance.bootstrap import Bootstrap, single_thread_blas
from abm.jobs.surveillance.inputs import load_surveillance
from abm.jobs.surveillance.notifications import notifications_of
from abm.parallel.progress import progress_bar
from abm.results import stored
from abm.results.csv_files import read_csv, write_csv
from abm.study.schema import Study
from abm.study.settings import synthetic_notice

Method = Literal["backcalc", "backproject", "cascade"]
ESTIMATES, FIT = "estimates.csv", "fit.csv"
_CONTENTS = {
    **{name: stored.CONTENTS[name] for name in stored.FOR_SHARING},
    ESTIMATES: "Every estimate, with its range (lower, upper).",
    FIT: "The counts beside what the model expects of them.",
    stored.RECORD: stored.CONTENTS[stored.RECORD],
}


@dataclass(frozen=True, eq=False, repr=False)
class Estimation:
    study: Study
    method: Method
    table: pd.DataFrame
    fit: pd.DataFrame
    warnings: list[str]
    notes: list[str]
    _input_sha256: dict[str, str]
    _package_version: str = field(default=__version__)

    @classmethod
    def _estimate(cls, method: Method, study: Study, jobs: int | None, progress: bool) -> Self:
        inputs = load_surveillance(PeopleLoader(study), for_cascade=method == "cascade")
        findings = inputs.findings
        bootstrap = Bootstrap(study.run.seed, jobs, lambda what, total: progress_bar(what, total, progress))
        with single_thread_blas():
            if method == "cascade":
                tables = cascade(inputs, bootstrap)
            else:
                notifications = notifications_of(study, inputs.people, inputs.counts, findings)
                if method == "backcalc":
                    tables = back_calculate(notifications, bootstrap, findings)
                else:
                    tables = back_project(notifications, study.backproject, bootstrap, findings)
        warnings, notes = (list(dict.fromkeys(messages)) for messages in (findings.warnings, findings.notes))
        return cls(study, method, *tables, warnings, notes, inputs.sha256)

    @staticmethod
    def _file_names(with_report: bool) -> list[str]:
        return [stored.RECORD, ESTIMATES, FIT, stored.ABOUT, *stored.FOR_SHARING * with_report]

    def _write(self, shared: dict[str, bytes], folder: Path) -> None:
        write_csv(self.table, folder / ESTIMATES)
        write_csv(self.fit, folder / FIT)
        names = self._file_names(bool(shared))
        stored.write_the_rest(self, {"method": self.method}, shared, folder, names, _CONTENTS)

    @classmethod
    def _read(cls, folder: Path, record: dict[str, Any]) -> Self:
        with stored.reading(folder):
            tables = {
                name: read_csv(folder / file, stored.TEXT_COLUMNS)
                for name, file in (("table", ESTIMATES), ("fit", FIT))
            }
            return cls(method=record["method"], **tables, **stored.common_fields(record))

    def __repr__(self) -> str:
        about = f"{type(self).__name__} by {self.method} of {self.study.title!r}"
        return f"<{'. '.join(filter(None, [about, synthetic_notice(self.study)]))}>"
