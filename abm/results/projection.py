"""A finished run: its figures, and what is needed to read and repeat them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from abm._version import __version__
from abm.inputs.map_layout import MapLayout
from abm.jobs.projection.long_table import long_table
from abm.jobs.projection.replicates import first_reported, simulate, summed_over_years
from abm.model.engine import Engine
from abm.parallel.percentiles import STATISTICS
from abm.parallel.progress import progress_bar
from abm.parallel.workers import Workers
from abm.study.schema import Study
from abm.study.settings import synthetic_notice

_ROUNDING = 1e-7  # of single precision


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    study: Study
    table: pd.DataFrame
    parameters: pd.DataFrame
    warnings: list[str]
    notes: list[str]
    _last_known_year: int  # of the registry; without one, the year before the first
    _first_priced_year: int
    _input_sha256: dict[str, str]
    _package_version: str = field(default=__version__)
    _command: str = "run"  # with the options that are not in the study
    _map_layout: MapLayout = field(default_factory=MapLayout)
    quality: pd.DataFrame | None = None
    sensitivity: pd.DataFrame | None = None
    samples: pd.DataFrame | None = None
    posterior: pd.DataFrame | None = None
    fit: pd.DataFrame | None = None
    calibration: pd.DataFrame | None = None
    convergence: pd.DataFrame | None = None
    scores: pd.DataFrame | None = None
    mortality_forms: pd.DataFrame | None = None
    differences: pd.DataFrame | None = None
    costs_and_qalys: pd.DataFrame | None = None
    economics: pd.DataFrame | None = None
    acceptability: pd.DataFrame | None = None
    capacity: pd.DataFrame | None = None
    one_way: pd.DataFrame | None = None

    @classmethod
    def _simulate(cls, engine: Engine, workers: Workers, work: Path | None, progress: bool) -> Self:
        with progress_bar("Replicates", engine.study.run.replicates, progress) as on_progress:
            counts, ratios, sums = simulate(engine, workers, work, on_progress)
        inputs, scenarios = engine.inputs, engine.scenarios
        tables = [
            long_table(
                engine.layout, STATISTICS, own_counts, own_ratios, scenario, first_reported(engine.study)
            )
            for scenario, own_counts, own_ratios in zip(
                (*scenarios, *scenarios[1:]), counts, ratios, strict=True
            )
        ]
        return cls(
            study=engine.study,
            table=pd.concat(tables[: len(scenarios)], ignore_index=True),
            differences=pd.concat(tables[len(scenarios) :], ignore_index=True) if scenarios[1:] else None,
            costs_and_qalys=_by_replicate(engine, sums) if engine.study.economics else None,
            parameters=engine.parameters.table(),
            warnings=inputs.findings.warnings,
            notes=inputs.findings.notes,
            _last_known_year=inputs.first_future_year - 1,
            _first_priced_year=inputs.first_priced_year,
            _input_sha256=inputs.sha256,
            _map_layout=inputs.map_layout,
            quality=inputs.quality,
        )

    def __repr__(self) -> str:
        run, notice = self.study.run, synthetic_notice(self.study)
        about = f"{self.study.title!r}, {run.years[0]} to {run.years[1]}, {run.replicates:,} replicates"
        return f"<{type(self).__name__} of {about}{'. ' + notice if notice else ''}>"


def _by_replicate(engine: Engine, sums: np.ndarray) -> pd.DataFrame:
    keys = pd.MultiIndex.from_product([engine.scenarios, range(len(sums))], names=["scenario", "replicate"])
    # A mover's year is added up in another order, and the ratio of two rounding errors looks like an ICER.
    is_same = (abs(sums - sums[:, :1]) <= _ROUNDING * abs(sums[:, :1])).all(axis=0)
    sums = np.where(is_same, sums[:, :1], sums)
    names = [name.removeprefix("discounted_") for name in summed_over_years(engine.study)]
    return pd.DataFrame(sums.swapaxes(0, 1).reshape(len(keys), -1).round(6), keys, names).reset_index()
