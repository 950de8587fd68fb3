"""The tables that these jobs write."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from abm.faults import listing
from abm.results.disclosure.rules import Disclosure, about_nobody
from abm.results.outputs import Output
from abm.study.planning import BASELINE
from abm.tables.values import ALL

FITTED, WITHHELD = "fitted", "withheld"  # among the sources of a figure
FIGURES = ["value", "lower", "upper"]
COUNTED = ("diagnoses", "aids_deaths")  # the series of fit.csv that count known people
LEAST_SHOWN = 5
_KEYS = {"scenario": BASELINE, "indicator": "", "year": 0, "level": "total", "region": ALL, "group": ALL}
_KEYS |= {"sex": ALL, "age_group": ALL}
_TEXT = dict.fromkeys(("fit", "series", "site", "source"), str)


def significant(values: np.ndarray, figures: int = 6) -> np.ndarray:
    step = 10.0 ** (figures - 1 - np.floor(np.log10(np.abs(np.nan_to_num(values)).clip(1e-15))))
    return np.round(values * step) / step + 0.0


def summarised(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return the median and the 95% range, over the first axis."""
    return dict(zip(FIGURES, significant(np.quantile(draws, [0.5, 0.025, 0.975], axis=0)), strict=True))


def by_year(draws: np.ndarray, years: Sequence[int], **keys: Any) -> pd.DataFrame:
    """Return a row for each year, from draws by [draw, year]."""
    return pd.DataFrame({**keys, "year": years, **summarised(draws)})


def as_estimates(parts: list[pd.DataFrame], years: range) -> pd.DataFrame:
    """Return rows of estimates.csv for these years. A key that a part lacks is for everyone."""
    rows = pd.concat(parts, ignore_index=True).reindex(columns=[*_KEYS, *FIGURES, "source"])
    kinds = {key: type(usual) for key, usual in _KEYS.items()}
    rows = rows.astype(dict.fromkeys(_KEYS, object)).fillna(_KEYS).astype(kinds)
    return rows[rows["year"].isin(years)].drop_duplicates(list(_KEYS)).reset_index(drop=True)


def withhold(table: pd.DataFrame, rows: Any = slice(None)) -> None:
    """Blank some rows' figures, and mark them so if the table gives sources."""
    table.loc[rows, FIGURES] = np.nan
    if "source" in table:
        table.loc[rows, "source"] = WITHHELD


def beside_data(rows: pd.DataFrame, replicated: np.ndarray) -> pd.DataFrame:
    """Return rows of fit.csv, from their `observed` and what the model might have given by [draw, row]."""
    return rows.assign(**summarised(replicated))


def share_in_range(fit: pd.DataFrame) -> float:
    return round(
        float(fit["observed"].round(6).between(fit["lower"].round(6), fit["upper"].round(6)).mean()), 3
    )


def missed_wholly(fit: pd.DataFrame) -> list[str]:
    """Return the fits that miss a quarter of their data by over a whole range's width: about six errors."""
    beyond = np.fmax(fit["lower"] - fit["observed"], fit["observed"] - fit["upper"])
    shares = (beyond > fit["upper"] - fit["lower"]).groupby(fit["fit"]).mean()
    return list(shares.index[shares >= 0.25])


def misfits(fit: pd.DataFrame) -> Iterator[str]:
    """Yield a caution if far more data of any kind are outside their ranges than chance would explain."""
    kinds = fit.groupby(["fit", fit["series"].str.replace("cd4_.*", "CD4 counts", regex=True)], sort=False)
    found = [
        f"{n_outside} of {len(rows)} for {series.replace('_', ' ').replace('aids', 'AIDS')}"
        + f" in {name}" * (fit["fit"].nunique() > 1)
        for (name, series), rows in kinds
        for n_outside in [round(len(rows) * (1 - share_in_range(rows)))]
        if binom.sf(n_outside - 1, len(rows), 0.05) < 0.002
    ]
    if found:
        yield (
            f"The model does not follow all of the data. These lie outside its 95% range: {listing(found)}. "
            "So the ranges are probably too narrow."
        )


def least_shown(disclosure: Disclosure) -> int:
    return max(disclosure.rounding.least, LEAST_SHOWN)


def _without_small_counts(fit: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Hide small counts of people. Shares by CD4 count are rounded, and hidden if any band's count is."""
    fit, least = fit.copy(), least_shown(disclosure)
    is_count, is_by_cd4 = fit["series"].isin(COUNTED), fit["series"].str.startswith("cd4")
    fewest = (fit["observed"] * fit["n"]).round().where(is_by_cd4).groupby(fit["year"]).transform("min")
    fit.loc[is_count, "observed"] = np.where(
        fit["observed"][is_count] < least, np.nan, disclosure.rounding.nearest(fit["observed"][is_count])
    )
    for column in ("observed", *FIGURES):  # the model's shares are multiples of 1/n, so they too give n away
        fit.loc[is_by_cd4, column] = fit[column].round(2).where(fewest >= least)
    return fit.drop(columns="n")


def estimates_output(about: str) -> Output:
    return Output("estimates.csv", about, about_nobody, _TEXT, label="All figures")


FIT_OUTPUTS = (
    Output(
        "fit.csv",
        "Each figure that was observed, beside the model's median (value) and the range that it would fall "
        "in 95% of the time.",
        _without_small_counts,
        _TEXT | {"n": float},
        label="Fit",
        sheet="Fit",
    ),
    Output("curves.csv", "The fitted curves that the report draws through the data.", about_nobody, _TEXT),
    Output(
        "diagnostics.csv",
        "For each fit: whether it converged, and how near it is to the data.",
        about_nobody,
        _TEXT | {"converged": bool, "is_used": bool},
        sheet="Diagnostics",
    ),
    Output("posterior.csv", "Equally likely draws of the parameters.", columns=_TEXT | {"draw": int}),
)
PUBLICATION = Output(
    "publication.csv",
    "Which results meet the rules by which UNAIDS decides what to publish.",
    about_nobody,
    dict.fromkeys(("country", "result", "rule", "found"), str) | {"may_be_published": bool},
    sheet="Publication",
)
