"""The targets beside the model and a straight line, and how far each is from them."""

import numpy as np
import pandas as pd

from abm.jobs.calibration.errors import KIND, SERIES, LogScale
from abm.model.output_index import age_label
from abm.parallel.percentiles import STATISTICS, summarise
from abm.tables.values import ALL

FITTED, PREDICTED = "fitted", "predicted"
_YEARS_IN_LINE = 5


def beside(
    targets: pd.DataFrame, figures: np.ndarray, misfit: pd.Series, use: str, rng: np.random.Generator
) -> pd.DataFrame:
    """Return rows of fit.csv, from the posterior's runs by [run, target] and each kind of target's misfit."""
    scale = LogScale(targets)
    misfit_sd = misfit.reindex(pd.MultiIndex.from_frame(targets[KIND]), fill_value=0).to_numpy()
    with_errors = scale.onto(figures) + np.hypot(scale.stated_sd, misfit_sd) * rng.normal(size=figures.shape)
    wide = dict(zip(STATISTICS, summarise(scale.back(with_errors)), strict=True))
    ages = pd.Series(map(age_label, targets["age_from"], targets["age_to"]), targets.index)
    return targets[["indicator", "year", "year_from", "level", "region", "group", "sex"]].assign(
        age_group=ages.replace("0+", ALL),
        use=use,
        value=targets["value"],
        value_lower=targets["lower"],
        value_upper=targets["upper"],
        **dict(zip(STATISTICS, summarise(figures), strict=True)),
        wide_lower=wide["lower"],
        wide_upper=wide["upper"],
        misfit=misfit_sd,
        straight_line=np.nan,
    )


def straight_lines(known: pd.DataFrame, later: pd.DataFrame) -> np.ndarray:
    """Return the least-squares line through each series' last five years, or its last two targets.

    Never below zero.
    """
    found, keys = np.full(len(later), np.nan), [*SERIES, "span"]
    known, later = (rows.assign(span=rows["year"] - rows["year_from"]) for rows in (known, later))
    histories = dict(list(known.sort_values("year").groupby(keys)))
    for key, rows in later.groupby(keys).indices.items():
        if len(history := histories.get(key, known[:0])) > 1:
            recent = history.tail(max(2, np.sum(history["year"] > history["year"].max() - _YEARS_IN_LINE)))
            line = np.polynomial.Polynomial.fit(recent["year"], recent["value"], 1)
            found[rows] = line(later["year"].to_numpy()[rows]).clip(0)
    return found


def scores(fit: pd.DataFrame) -> pd.DataFrame:
    """Return each sort of target's scores: in its fitted years, its predicted ones, and the last of those."""
    keys = fit[["level", "group", "sex", "age_group"]].assign(level=fit["level"].replace("total", ALL))
    by = [
        ", ".join(name for name, key in zip((row[0], "group", "sex", "age"), row, strict=True) if key != ALL)
        for row in keys.to_numpy().tolist()
    ]
    found = []
    for (use, indicator, breakdown), rows in fit.assign(by=by).groupby(["use", "indicator", "by"]):
        latest = rows[rows["year"] == rows["year"].max()]
        for part in [rows, latest] if use == PREDICTED and len(latest) < len(rows) else [rows]:
            found.append({"use": use, "indicator": indicator, "by": breakdown or "total", **_scored(part)})
    return pd.DataFrame(found).round(6)


def _scored(rows: pd.DataFrame) -> dict[str, float]:
    value, total = rows["value"], rows["value"].sum() or np.nan
    return {
        "year_from": rows["year_from"].min(),
        "year": rows["year"].max(),
        "targets": len(rows),
        "error": (rows["median"] - value).abs().sum() / total,
        "straight_line_error": (rows["straight_line"] - value).abs().sum(skipna=False) / total,
        "bias": (rows["median"] - value).sum() / total,
        "coverage": value.between(rows["lower"], rows["upper"]).mean(),
        "wide_coverage": value.between(rows["wide_lower"] - 1e-6, rows["wide_upper"] + 1e-6).mean(),
    }
