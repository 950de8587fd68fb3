"""A finished run: its figures, and what is needed to read and repeat them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd

from abm._version import __version__
from abm.model.engine import Engine
from abm.model.long_table import long_table
from abm.runs.percentiles import STATISTICS
from abm.runs.progress import progress_bar
from abm.runs.replicates import simulate
from abm.runs.workers import Workers
from abm.study.schema import Study, synthetic_notice


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    study: Study
    table: pd.DataFrame
    parameters: pd.DataFrame
    warnings: list[str]
    notes: list[str]
    _last_known_year: int
    _input_sha256: dict[str, str]
    _package_version: str = field(default=__version__)
    sensitivity: pd.DataFrame | None = None
    samples: pd.DataFrame | None = None
    posterior: pd.DataFrame | None = None
    fit: pd.DataFrame | None = None
    calibration: pd.DataFrame | None = None
    convergence: pd.DataFrame | None = None
    scores: pd.DataFrame | None = None
    mortality_forms: pd.DataFrame | None = None

    @classmethod
    def _simulate(cls, engine: Engine, workers: Workers, work: Path | None, progress: bool) -> Self:
        with progress_bar("Replicates", engine.study.run.replicates, progress) as on_progress:
            summaries = simulate(engine, workers, work, on_progress)
        inputs = engine.inputs
        return cls(
            study=engine.study,
            table=long_table(engine.layout, STATISTICS, *summaries),
            parameters=engine.parameters.table(),
            warnings=inputs.findings.warnings,
            notes=inputs.findings.notes,
            _last_known_year=inputs.last_known_year,
            _input_sha256=inputs.sha256,
        )

    def __repr__(self) -> str:
        run, notice = self.study.run, synthetic_notice(self.study)
        about = f"{self.study.title!r}, {run.years[0]} to {run.years[1]}, {run.replicates:,} replicates"
        return f"<{type(self).__name__} of {about}{'. ' + notice if notice else ''}>"
