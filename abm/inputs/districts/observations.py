"""The surveys and the counts that are fitted, as one table and as the model's arrays."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError
from abm.inputs.districts.areas import AreaHierarchy
from abm.inputs.districts.keys import STRATUM, cells_in, numbered_strata
from abm.inputs.districts.programme import art_at, whole_districts
from abm.small_area.cells import BOTH, FEMALE, OPEN, SexAndAges, quarter_code
from abm.small_area.likelihood import SURVEY_INDICATORS, DistrictData, Strata

ON_ART, ANC_CLIENTS, ANC_SHARES = "art_current", "anc_clients", ("anc_prevalence", "anc_art_coverage")
# The columns of an observation. `time` is 0 for the survey's and 1 for now, and a count has no n.
COLUMNS = ["indicator", "survey", "time", "district", *STRATUM, "n", "observed"]


class DistrictObservations(NamedTuple):
    rows: pd.DataFrame  # with COLUMNS, and the number of each one's `stratum` among those of its kind
    data: DistrictData
    strata: Strata


def art_rows(
    art: pd.DataFrame, times: list[int], areas: AreaHierarchy, findings: Findings
) -> list[pd.DataFrame]:
    parts = []
    for time, quarter in enumerate(times[:2]):
        rows = art_at(art, quarter, areas).dropna(subset="people")
        if (lacks := ~np.isin(range(len(areas.districts)), rows["district"])).any():
            findings.warnings.append(
                f"No ART count is fitted in {quarter_code(quarter)} for "
                f"{'any district' if lacks.all() else areas.named(lacks)}. A count is carried back for up "
                "to three quarters, and never forward."
            )
        n_cells = np.bincount(
            rows["district"].astype(int),
            cells_in(rows[STRATUM].itertuples(index=False)).sum(axis=1),
            len(lacks),
        )
        if (is_partial := ~lacks & (n_cells < np.median(n_cells))).any():
            findings.warnings.append(
                f"In {quarter_code(quarter)} the ART counts of {areas.named(is_partial)} lack some ages or "
                "a sex. The rest are fitted, but the country's sum is too low."
            )
        parts.append(rows.rename(columns={"people": "observed"}).assign(indicator=ON_ART, time=time))
    return parts


def anc_rows(
    anc: pd.DataFrame, years: tuple[int, ...], areas: AreaHierarchy, findings: Findings
) -> list[pd.DataFrame]:
    parts = []
    for time, year in enumerate(years):
        rows = whole_districts(
            anc[anc["year"] == year], anc, ["clients", "with_status", "positive", "on_art"], areas
        )
        for name, yes, n in zip(ANC_SHARES, ("positive", "on_art"), ("with_status", "positive"), strict=True):
            parts.append(
                rows.assign(
                    indicator=name, time=time, n=rows[n], observed=rows[yes] / rows[n].where(rows[n] > 0)
                )
            )
        lacks, lacks_art = (
            ~np.isin(range(len(areas.districts)), part.dropna(subset="observed")["district"])
            for part in parts[-2:]
        )
        for what, where in ("prevalence", lacks), ("ART coverage", lacks_art & ~lacks):
            if where.any():
                findings.warnings.append(
                    f"No antenatal {what} is fitted in {year} for "
                    f"{'any district' if where.all() else areas.named(where)}."
                )
    return [
        *parts,
        rows.assign(indicator=ANC_CLIENTS, time=1, observed=rows["clients"].where(rows["clients"] > 0)),
    ]


def observations_of(
    parts: list[pd.DataFrame], n_districts: int, anc_part_of_year: float
) -> DistrictObservations:
    rows = pd.concat([part.reindex(columns=COLUMNS) for part in parts if len(part)], ignore_index=True)
    rows = (
        rows.dropna(subset="observed")
        .astype({"district": int, "survey": object})
        .fillna({"survey": ""})
        .reset_index(drop=True)
    )
    kinds = (
        (SURVEY_INDICATORS, SexAndAges(BOTH, 15, 49)),
        ((*ANC_SHARES, ANC_CLIENTS), SexAndAges(FEMALE, 15, 49)),
        ((ON_ART,), SexAndAges(BOTH, 0, OPEN)),
    )
    rows["stratum"], masks = 0, []
    for indicators, usual in kinds:
        is_its = rows["indicator"].isin(indicators)
        rows.loc[is_its, "stratum"], strata = numbered_strata(rows[is_its], usual)
        masks.append(cells_in(strata))
    n_surveyed, n_at_clinics, n_treated = map(len, masks)
    shapes = (
        [(len(SURVEY_INDICATORS), n_surveyed)] * 2
        + [(2, 2, n_at_clinics)] * 2
        + [(n_at_clinics,)] * 2
        + [(2, n_treated)] * 2
    )
    data = DistrictData(*(np.zeros((n_districts, *shape)) for shape in shapes))
    for row in rows.itertuples():
        if row.indicator in SURVEY_INDICATORS:
            at = row.district, SURVEY_INDICATORS.index(row.indicator), row.stratum
            data.survey_yes[at] += row.n * row.observed
            data.survey_n[at] += row.n
        elif row.indicator in ANC_SHARES:
            place = row.district, row.time, ANC_SHARES.index(row.indicator), row.stratum
            data.anc_yes[place], data.anc_n[place] = row.n * row.observed, row.n
        elif row.indicator == ANC_CLIENTS:
            data.anc_clients[row.district, row.stratum] = row.observed
            data.anc_part_of_year[row.district, row.stratum] = anc_part_of_year
        else:
            at = row.district, row.time, row.stratum
            data.on_art[at], data.on_art_is_known[at] = row.observed, 1
    return DistrictObservations(rows, data, Strata(*masks))


def check_against_population(
    found: DistrictObservations, population: np.ndarray, areas: AreaHierarchy
) -> None:
    """Raise an error for counts that no district of that size could have."""
    people = population[:, :2] @ found.strata.art.T
    too_many = {
        "more people on ART than live there": (found.data.on_art > people).any(axis=(1, 2)),
        "more antenatal clients than women of their age": (
            found.data.anc_clients > population[:, 1] @ found.strata.anc.T
        ).any(axis=1),
    }
    if faults := [
        f"{areas.named(where)} has {what}. Correct its counts, or its population."
        for what, where in too_many.items()
        if where.any()
    ]:
        raise InputError(*faults)
