"""The districts' data beside what the model expects of them, and warnings where the two disagree."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.inputs.districts.keys import STRATUM
from abm.inputs.districts.loading import DistrictStudy
from abm.inputs.districts.observations import ANC_CLIENTS, ANC_SHARES, ON_ART
from abm.jobs.national.tables import summarised
from abm.model.output_index import age_label
from abm.small_area.cells import ADULTS_TO_49, OPEN, quarter_code
from abm.small_area.epidemic import epidemic_by_time
from abm.small_area.likelihood import SURVEY_INDICATORS, anc_shares, art_counts, survey_shares, treatment_of

_MOST_DRAWS, _FAR_SDS = 400, 4
_HIGHEST_PREVALENCE, _HIGHEST_COVERAGE, _MOST_TRAVEL, _MOST_CHANGE = 0.5, 0.99, 2, 1.7
_WHAT = {
    ON_ART: "ART counts",
    ANC_CLIENTS: "antenatal counts",
    **dict.fromkeys(ANC_SHARES, "antenatal counts"),
}


def _pooled(districts: DistrictStudy, vectors: np.ndarray) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Return the data, with a survey's groups pooled by district; and their means and variances by draw."""
    model, rows = districts.model, districts.observed
    predictors, population = model.layout.predictors(vectors), model.inputs.population
    by_time = epidemic_by_time(np, predictors, model.inputs, 2)
    surveyed, at_clinics = (
        survey_shares(np, predictors, by_time[0], population[:, 0], model.strata.survey),
        anc_shares(np, by_time, model.strata.anc),
    )
    treated, spread = art_counts(
        np, treatment_of(np, predictors, by_time, population, model.strata.art), model.catchments
    )
    clients = by_time[1].anc_clients @ model.strata.anc.T * model.data.anc_part_of_year
    means, variances = np.zeros((2, len(vectors), len(rows)))
    for (name, time), own in rows.groupby(["indicator", "time"]):
        if name in SURVEY_INDICATORS:
            expected = surveyed[:, :, SURVEY_INDICATORS.index(name)]
        elif name in ANC_SHARES:
            expected = at_clinics[:, :, time, ANC_SHARES.index(name)]
        else:
            expected = clients if name == ANC_CLIENTS else treated[:, :, time]
        at = slice(None), own["district"].to_numpy(), own["stratum"].to_numpy()
        means[:, own.index] = expected[at]
        variances[:, own.index] = spread[:, :, time][at] if name == ON_ART else expected[at]
    is_share = rows["n"].notna().to_numpy()
    rows = rows.assign(stratum=rows["stratum"].mask(is_share, 0), sex=rows["sex"].astype(str))
    groups = rows.groupby(["indicator", "survey", "time", "district", "stratum"])
    weights, order = (
        (rows["n"] / groups["n"].transform("sum")).fillna(1).to_numpy(),
        groups.ngroup().to_numpy(),
    )

    def pooled(values: np.ndarray) -> np.ndarray:
        return pd.DataFrame((values * weights).T).groupby(order).sum().to_numpy().T

    table = groups.agg(
        sex=("sex", lambda own: own.iloc[0] if own.nunique() == 1 else "both"),
        first_age=("first_age", "min"),
        last_age=("last_age", "max"),
    )
    table = table.assign(
        n=groups["n"].sum(min_count=1), observed=pooled(rows["observed"].to_numpy()[None])[0]
    ).reset_index()
    of_shares = pooled(means * (1 - means)) / table["n"].to_numpy()
    return table, pooled(means), np.where(table["n"].notna(), of_shares, pooled(variances))


def beside_data(districts: DistrictStudy, vectors: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """Return fit.csv: each figure, and the range that the model gives it before calibration."""
    table, means, variances = _pooled(districts, vectors[:_MOST_DRAWS])
    n = table["n"].fillna(1).round().clip(lower=1).to_numpy(int)
    replicated = np.where(
        table["n"].notna(),
        random.binomial(n, means.clip(0, 1)) / n,
        random.normal(means, np.sqrt(variances.clip(0))).clip(0),
    )
    keys = {
        "series": table["indicator"],
        "survey": table["survey"].astype(str),
        "quarter": table["time"].map(lambda time: quarter_code(districts.model.times[int(time)])),
        "region": districts.areas.districts.index[table["district"]],
        "region_name": districts.areas.names[table["district"]],
        "sex": table["sex"].replace("both", "all"),
        "age_group": [
            age_label(first, np.inf if last == OPEN else last)
            for _, first, last in table[STRATUM].itertuples(index=False)
        ],
    }
    return pd.DataFrame(
        keys | {"n": table["n"].round(1), "observed": table["observed"].round(6)} | summarised(replicated)
    )


def _distances(districts: DistrictStudy, vector: np.ndarray) -> pd.DataFrame:
    """Return the pooled data, with how many standard deviations each is from the model."""
    with np.errstate(all="ignore"):
        table, (means,), (variances,) = _pooled(districts, vector[None])
        least = table["n"].pow(-2).fillna(1)  # one more person than expected is never far
        return table.assign(sds=(abs(table["observed"] - means) / np.sqrt(variances + least)).fillna(np.inf))


def suspects(districts: DistrictStudy, vector: np.ndarray) -> str:
    """Return the names of the three districts whose data are furthest from the model."""
    return districts.areas.named(
        _distances(districts, vector).groupby("district")["sds"].max().nlargest(3).index
    )


def warnings_about_fit(districts: DistrictStudy, mode: np.ndarray) -> Iterator[str]:
    model, named, table = districts.model, districts.areas.named, _distances(districts, mode)
    far = table[table["sds"] > _FAR_SDS]
    for what, own in far.groupby(far["indicator"].map(lambda name: _WHAT.get(name, "surveys")))["district"]:
        yield (
            f"The model is far from the {what} of {named(own.unique())}, so their data contradict each "
            "other. Check them."
        )
    predictors, people = model.layout.predictors(mode), model.inputs.population
    by_time = epidemic_by_time(np, predictors, model.inputs, 2)
    living, on_art = (np.stack([one[n] for one in by_time[:2]], axis=1) for n in (0, 1))
    treated = art_counts(
        np, treatment_of(np, predictors, by_time, people, np.ones((1, living.shape[-1]))), model.catchments
    )[0][..., 0]
    of_residents, growth = treated / on_art.sum(axis=2), treated[:, 1] / treated[:, 0]
    signs = {
        f"Prevalence at ages 15 to 49 is over {_HIGHEST_PREVALENCE:.0%}": living @ ADULTS_TO_49
        > _HIGHEST_PREVALENCE * (people[:, :2] @ ADULTS_TO_49),
        f"ART coverage is over {_HIGHEST_COVERAGE:.0%}": on_art.sum(axis=2)
        > _HIGHEST_COVERAGE * living.sum(axis=2),
        "The number treated is over twice, or under half, the residents on ART": abs(np.log(of_residents))
        > np.log(_MOST_TRAVEL),
        "The number treated changes far more than elsewhere": (
            abs(np.log(growth / np.median(growth))) > np.log(_MOST_CHANGE)
        )[:, None],
    }
    for sign, where in signs.items():
        if where.any():
            yield (
                f"{sign} in {named(where.any(axis=1))}. That may come from a wrong count or population, "
                "which would also mislead for the neighbours."
            )
