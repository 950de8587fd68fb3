"""The declaration of `plhiv calibrate`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from abm.inputs.draws import CALIBRATION_WARNINGS
from abm.inputs.loader import InputLoader
from abm.jobs.calibration.calibration import Calibration
from abm.jobs.calibration.report import CalibrationReport
from abm.jobs.calibration.scoring import scores
from abm.jobs.declaration import Plan
from abm.jobs.projection import job as projection
from abm.jobs.projection.engines import engine_for
from abm.jobs.projection.plan import plan_projection
from abm.parallel.percentiles import STATISTICS
from abm.results.disclosure.figures import WITHHELD
from abm.results.disclosure.rules import Disclosure, about_nobody
from abm.results.outputs import Output
from abm.results.result import Result
from abm.study.load import with_settings
from abm.study.writing import CALIBRATED, calibrated_study

_FIGURES = ("value", *STATISTICS, "wide_lower", "wide_upper", "straight_line")
_ERRORS = ("error", "straight_line_error", "bias")


def _disclose_fit(fit: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return each target and the model's figures for it, rounded as that figure of the results is."""
    columns, figures = [*_FIGURES, "value_lower", "value_upper"], disclosure.figures
    values, cells = fit[columns].to_numpy(float, copy=True), figures.find(fit)
    is_withheld = np.zeros(len(fit), bool)
    for name, rows in fit.groupby("indicator").indices.items():
        values[rows] = disclosure.like_main_table(values[rows], name, cells[rows], are_changes=False)
        is_withheld[rows] = figures.is_withheld(name)[cells[rows]]
    return fit.assign(**dict(zip(columns, values.T, strict=True)), **{WITHHELD: is_withheld})


def _disclose_scores(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return the scores. An error is a share of its targets, so it goes when they all do."""
    keys, of_shown = ["use", "indicator", "by", "year_from", "year"], scores(disclosure.shown["fit"])
    is_telling = table[keys].merge(of_shown, "left", keys)["error"].isna().to_numpy()
    return table.assign(**{name: table[name].mask(is_telling) for name in _ERRORS})


def _calibrated_study(result: Result, folder: Path) -> str:
    draws = {"path": "posterior.csv", "warnings": result.details.get(CALIBRATION_WARNINGS, [])}
    return calibrated_study(result.study, list(result["posterior"]), draws, folder)


_OUTPUTS = (
    Output(
        "posterior.csv",
        "Equally likely values of the fitted settings, one set in each row.",
        about_nobody,
        feeds_studies=True,
    ),
    Output(
        "calibration.csv",
        "Each fitted setting before and after, and whether the targets identify it.",
        about_nobody,
        {"parameter": str, "verdict": str},
        sheet="Calibration",
    ),
    Output(
        "fit.csv",
        "Each target (value) beside the calibrated model.",
        _disclose_fit,
        {"year_from": int, "use": str},
        sheet="Fit",
        figures=_FIGURES,
    ),
    Output(
        "convergence.csv",
        "How much each wave of the calibration changed the answer.",
        about_nobody,
        {"wave": int, "runs": int},
    ),
    Output(
        "scores.csv",
        "The error and the coverage of the fit, and of any back-test.",
        _disclose_scores,
        {"use": str, "by": str, "year_from": int, "targets": int},
    ),
    Output(
        CALIBRATED,
        "The study, to run on the fitted values.",
        label="Calibrated",
        render=_calibrated_study,
        feeds_studies=True,
    ),
)


def _prepare(loader: InputLoader) -> Plan:
    inputs = loader.inputs()
    if inputs.history and not inputs.starts_with_forecast:
        loader.study = loader.as_given = with_settings(inputs.as_given, {"history": False})
        inputs = loader.inputs()
        inputs.findings.warnings.append(
            "[history] is left out of the calibration, since it would hold the same years to its own counts."
        )
    return plan_projection(engine_for(inputs), Calibration)


JOB = replace(
    projection.JOB,
    prepare=_prepare,
    outputs=(*projection.JOB.outputs, *_OUTPUTS),
    report=CalibrationReport,
    check=None,
)
