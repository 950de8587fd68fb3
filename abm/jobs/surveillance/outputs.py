"""The two files that every estimator writes, and the rules for sharing them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from abm.indicators import Headcount, Indicator
from abm.inputs.yearly_counts import CD4_BANDS
from abm.results.disclosure.figures import WITHHELD, withheld_counts
from abm.results.disclosure.rules import Disclosure, by_indicator
from abm.results.outputs import Output

BAND_LABELS = dict(
    zip(CD4_BANDS, ("CD4 500 or more", "CD4 350 to 499", "CD4 200 to 349", "CD4 under 200"), strict=True)
)
_STAGES_AT_DIAGNOSIS = {name: f"stage:{name}" for name in (*CD4_BANDS, "hiv_aids")}
# These have a row only in a year in which someone was diagnosed, so even a hidden one would tell that.
_ONLY_WITH_DIAGNOSES = ("share_late", "share_advanced", "mean_age_at_diagnosis")


def _disclose_estimates(table: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    shown = by_indicator(table, disclosure)
    return shown[~(shown["indicator"].isin(_ONLY_WITH_DIAGNOSES) & shown["value"].isna())]


def _disclose_fit(fit: pd.DataFrame, disclosure: Disclosure) -> pd.DataFrame:
    """Return the fit with both its counts rounded, and without those that a sum or the estimates withhold."""
    observed, expected = (
        disclosure.rounding.counts(fit[name].to_numpy(float)) for name in ("observed", "expected")
    )
    series = fit.drop(columns="use").replace({"indicator": _STAGES_AT_DIAGNOSIS})
    declared = {
        name: Indicator(name, derivation=Headcount(part_of="diagnoses" if ":" in name else ""))
        for name in series["indicator"].unique()
    }
    exact = replace(disclosure.exact, indicators=declared)
    is_withheld = withheld_counts(
        series, fit["observed"].to_numpy(float), np.ones(len(fit), bool), np.isnan(observed), exact
    )
    cells = disclosure.figures.find(series)
    for name, estimated in (("diagnoses", "diagnoses"), ("notifications", "diagnoses"), ("deaths", "deaths")):
        is_withheld |= (fit["indicator"] == name).to_numpy() & disclosure.figures.is_withheld(estimated)[
            cells
        ]
    counts = {"observed": observed, "expected": expected}
    shown = {name: np.where(is_withheld, np.nan, values) for name, values in counts.items()}
    return fit.assign(**shown, **{WITHHELD: is_withheld})


OUTPUTS = (
    Output(
        "estimates.csv",
        "Every estimate, with its range (lower, upper).",
        _disclose_estimates,
        label="All figures",
    ),
    Output(
        "fit.csv",
        "The counts beside what the model expects of them.",
        _disclose_fit,
        {"use": str},
        label="Fit",
    ),
)
