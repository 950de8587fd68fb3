"""From the fitted draws to the job's tables."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from abm.aim import stored
from abm.faults import Findings
from abm.inputs.districts.loading import DistrictStudy
from abm.jobs.districts.fitting import NOW, DistrictFit, calibrated_draws
from abm.jobs.districts.indicators import as_naomis, indicators_at, labelled, statistics_of, stratum_labels
from abm.jobs.districts.national_figures import aids_deaths
from abm.jobs.spectrum.tables import AGE_GROUPS
from abm.model.output_index import age_label
from abm.small_area.cells import BOTH, OPEN, SexAndAges, quarter_code, ratio, year_of
from abm.small_area.counts import Counts, DistrictDraws
from abm.small_area.risk_groups import FIRST_AGES, RISK_GROUPS, split_by_risk
from abm.study.districts import Districts
from abm.study.indicators import AT_PLACE_OF_CARE
from abm.study.planning import BASELINE
from abm.tables.values import ALL

TREATED_THERE = AT_PLACE_OF_CARE.format(stored.PEOPLE_ON_ART)
# Our names for those of Naomi's indicators that estimates.csv has.
_OURS = {
    name: name
    for name in (
        "prevalence",
        "art_coverage",
        "incidence",
        stored.INFECTIONS,
        stored.AIDS_DEATHS,
        stored.POPULATION,
    )
}
_OURS |= {
    "plhiv": stored.LIVING_WITH_HIV,
    "art_current_residents": stored.PEOPLE_ON_ART,
    "art_current": TREATED_THERE,
    "aware_plhiv_prop": "first_95",
}
_IN_CALIBRATION = {"plhiv": "living", "art_current_residents": "on_art", "infections": "infections"}


def _our_age_label(stratum: SexAndAges) -> str:
    return (
        ALL
        if stratum[1:] == (0, OPEN)
        else age_label(stratum.first_age, np.inf if stratum.last_age == OPEN else stratum.last_age)
    )


def _mean_and_range(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return `value`, `lower` and `upper`, flattened, from [draw, ...]."""
    mean, *_, lower, upper = statistics_of(draws.reshape(len(draws), -1).T).T
    return {"value": mean, "lower": lower, "upper": upper}


def _estimates(rows: pd.DataFrame, districts: DistrictStudy) -> pd.DataFrame:
    rows, areas, times = rows[rows["indicator"].isin(list(_OURS))], districts.areas, districts.model.times
    rows = rows[stratum_labels(rows, _our_age_label).isin([*AGE_GROUPS, "15 to 24"])]
    table = areas.table.loc[areas.members.index]
    keys = {
        "scenario": BASELINE,
        "indicator": rows["indicator"].map(_OURS).to_numpy(),
        "year": np.array(list(map(year_of, times)))[rows["time"]],
        "quarter": labelled(rows["time"], list(map(quarter_code, times))),
        "level": labelled(rows["area"], table["area_level"].map(areas.level_names).to_numpy()),
        "region": labelled(rows["area"], np.where(table["area_level"], table.index, ALL)),
        "region_name": labelled(rows["area"], table["area_name"].to_numpy()),
        "group": ALL,
        "sex": stratum_labels(rows, lambda one: ALL if one.sex == BOTH else one.sex),
        "age_group": stratum_labels(rows, _our_age_label),
    }
    found = pd.DataFrame(keys).astype({key: str for key in keys if key != "year"})
    return found.assign(
        value=rows["mean"].to_numpy(), lower=rows["lower"].to_numpy(), upper=rows["upper"].to_numpy()
    )


def _attendance(districts: DistrictStudy, draws: DistrictDraws, counts: Counts, time: int) -> pd.DataFrame:
    catchments, areas = districts.model.catchments, districts.areas
    homes, slots = np.nonzero(catchments.is_open)
    places, shares = catchments.places[homes, slots], draws.attendance[:, homes, slots]
    people = shares * counts["art_current_residents"].sum(axis=2)[:, homes]
    keys = {
        "quarter": quarter_code(districts.model.times[time]),
        "origin": areas.districts.index[homes],
        "origin_name": areas.names[homes],
        "destination": areas.districts.index[places],
        "destination_name": areas.names[places],
    }
    of_residents = {
        f"share_{end}".removesuffix("_value"): own for end, own in _mean_and_range(shares).items()
    }
    return pd.DataFrame(keys | _mean_and_range(people) | of_residents)


def _calibration(districts: DistrictStudy, before: Counts, after: Counts, time: int) -> pd.DataFrame:
    model = districts.model
    rows = [
        (
            quarter_code(model.times[time]),
            _OURS[name],
            sum(getattr(one, theirs)[time].sum() for one in model.national),
            *(counts[name].mean(axis=0).sum() for counts in (before, after)),
        )
        for name, theirs in _IN_CALIBRATION.items()
    ]
    return pd.DataFrame(rows, columns=["quarter", "indicator", "spectrum", "fitted", "calibrated"]).round()


def _risk_groups(
    districts: DistrictStudy, counts: Counts, settings: Districts, findings: Findings
) -> Iterator[pd.DataFrame]:
    assert districts.risk_shares
    areas, is_given = districts.areas, ~np.isnan(districts.risk_shares.shares[0, :, 0])
    *people, is_capped = split_by_risk(
        districts.risk_shares,
        counts["population"],
        counts["plhiv"],
        counts["infections"],
        settings.sex_worker_infections,
    )
    if (is_often := (is_capped.mean(axis=0) > 0.5).any(axis=1)).any():
        findings.warnings.append(
            f"In some ages of {areas.named(is_often)}, sex workers would have more infections than all "
            "women do, so they are given all of them. Check their share in districts.risk_groups."
        )
    ages = np.vstack([np.eye(is_given.sum()), np.ones(is_given.sum())])
    places = np.vstack([np.ones(len(areas.names)), np.eye(len(areas.names))])
    population, living, infections = (
        np.einsum("pd,na,kdag->kpng", places, ages, own[:, :, is_given], optimize=True) for own in people
    )
    labels = [*(age_label(age, age + 4) for age in FIRST_AGES[is_given]), ALL]
    keys = pd.MultiIndex.from_product(
        [[ALL, *areas.districts.index], labels, RISK_GROUPS], names=["region", "age_group", "risk_group"]
    ).to_frame(index=False)
    keys.insert(1, "region_name", keys["region"].map(areas.table["area_name"]).fillna(ALL))
    figures = {
        stored.POPULATION: population,
        stored.LIVING_WITH_HIV: living,
        stored.INFECTIONS: infections,
        "incidence": ratio(infections, population - living),
    }
    yield from (keys.assign(indicator=name, **_mean_and_range(draws)) for name, draws in figures.items())


def tables_of(
    districts: DistrictStudy,
    fit: DistrictFit,
    settings: Districts,
    knows_status: bool,
    findings: Findings,
    advance: Callable[[int], None],
) -> dict[str, pd.DataFrame]:
    model, parts = districts.model, defaultdict(list)
    for time, (draws, counts) in enumerate(calibrated_draws(model, settings, fit.vectors)):
        deaths = {stored.AIDS_DEATHS: aids_deaths(counts, model, districts.files, time)}
        parts["indicators"].append(indicators_at(counts | deaths, model, districts.areas, time))
        parts["calibration"].append(_calibration(districts, draws.counts, counts, time))
        if time <= NOW:
            parts["attendance"].append(_attendance(districts, draws, counts, time))
        if time == NOW and districts.risk_shares:
            parts["risk_groups"] += _risk_groups(districts, counts, settings, findings)
        advance(1)
    tables = {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
    rows = tables["indicators"]
    rows = rows if knows_status else rows[~rows["indicator"].str.contains("aware")]
    return tables | {
        "estimates": _estimates(rows, districts),
        "indicators": as_naomis(rows, model, districts.areas),
        "fit": fit.beside_data,
        "parameters": fit.parameters,
    }
