"""Every indicator for every area, sex and age group, laid out as Naomi's indicators.csv is."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from abm.inputs.districts.areas import AreaHierarchy
from abm.jobs.national.tables import significant
from abm.small_area.cells import (
    FEMALE,
    FIRST_AGE,
    OLDEST,
    OPEN,
    SEXES,
    SexAndAges,
    age_code,
    quarter_code,
    quarter_label,
    ratio,
)
from abm.small_area.counts import Counts
from abm.small_area.model import DistrictModel

LABELS = {
    "population": "Population",
    "prevalence": "HIV prevalence",
    "plhiv": "PLHIV",
    "art_coverage": "ART coverage",
    "art_current_residents": "ART number (residents)",
    "art_current": "ART number (attending)",
    "untreated_plhiv_num": "PLHIV not on ART",
    "aware_plhiv_prop": "Proportion PLHIV aware",
    "unaware_plhiv_num": "Number PLHIV unaware",
    "aware_plhiv_num": "Number PLHIV aware",
    "plhiv_attend": "PLHIV (ART catchment)",
    "untreated_plhiv_attend": "Untreated PLHIV (ART catchment)",
    "aware_plhiv_attend": "Number Aware PLHIV (ART catchment)",
    "unaware_plhiv_attend": "Number unaware PLHIV (ART catchment)",
    "incidence": "HIV incidence",
    "infections": "New infections",
    "anc_prevalence": "ANC HIV prevalence",
    "anc_art_coverage": "ANC prior ART coverage",
    "anc_clients": "ANC clients",
    "anc_plhiv": "HIV positive ANC attendees",
    "anc_already_art": "ANC attendees already on ART",
    "anc_art_new": "ART initiations at ANC",
    "anc_known_pos": "ANC known positive",
    "anc_tested_pos": "ANC tested positive",
    "anc_tested_neg": "ANC tested negative",
}
AT_LAST_PROJECTION = "population", "plhiv", "plhiv_attend", "infections", "incidence"  # and those of ANC
STATISTICS = ["mean", "se", "median", "mode", "lower", "upper"]
AGES = [
    *((15, 49), (15, 64), (15, OPEN), (50, OPEN), (0, OPEN), (0, 64), (0, 14), (15, 24), (25, 34), (35, 49)),
    *((50, 64), (65, OPEN), (10, 19), (25, 49)),
    *((age, age + 4) for age in range(0, OLDEST, 5)),
    *((OLDEST, OPEN), (0, 0), (1, 4)),
]
_STRATA = [SexAndAges(sex, *ages) for sex in SEXES for ages in AGES]
_IS_OF_MOTHERS = np.array(
    [one.sex == FEMALE and one.first_age >= 15 and one.last_age <= 49 for one in _STRATA]
)
# The count of Spectrum's by which each of ours is split at age 1.
_SPLIT_BY = {
    "population": "population",
    "infections": "infections",
    "art_current": "on_art_in_december",
    "art_current_residents": "on_art_in_december",
}
_SPLIT_BY |= {"unaware_plhiv_num": "unaware", "unaware_plhiv_attend": "unaware"}


def _age_label(first: int, last: int) -> str:
    return {(0, OPEN): "all ages", (0, 0): "<1"}.get(
        (first, last), f"{first}+" if last == OPEN else f"{first}-{last}"
    )


def _weights(model: DistrictModel, time: int, name: str) -> np.ndarray:
    """Return the part of each cell's count that each stratum has, by [stratum, cell]."""
    living, by_age = (
        np.sum([one.at([model.times[time]], count, by_single_age=True)[0] for one in model.extracts], axis=0)
        for count in ("living", _SPLIT_BY.get(name, "living"))
    )
    by_age = np.minimum(by_age, living) if name.startswith("art") else by_age
    of_infants = np.nan_to_num(ratio(by_age[:, 0], by_age[:, :5].sum(axis=1), 0.2)).repeat(
        len(FIRST_AGE) // 2
    )
    parts = {(0, 0): of_infants, (1, 4): 1 - of_infants}
    return np.array(
        [
            one._replace(first_age=0).cells * parts[one[1:]] if one[1:] in parts else one.cells
            for one in _STRATA
        ],
        np.float32,
    )


def _indicators(n: Counts) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each, from the counts of the areas and strata."""
    yield from n.items()
    yield "prevalence", ratio(n["plhiv"], n["population"])
    yield "art_coverage", ratio(n["art_current_residents"], n["plhiv"])
    yield "incidence", ratio(n["infections"], n["population"] - n["plhiv"])
    yield "untreated_plhiv_num", n["plhiv"] - n["art_current_residents"]
    yield "untreated_plhiv_attend", (n["plhiv_attend"] - n["art_current"]).clip(0)
    yield "aware_plhiv_num", n["plhiv"] - n["unaware_plhiv_num"]
    yield "aware_plhiv_prop", 1 - ratio(n["unaware_plhiv_num"], n["plhiv"])
    yield "aware_plhiv_attend", n["plhiv_attend"] - n["unaware_plhiv_attend"]
    yield "anc_prevalence", ratio(n["anc_plhiv"], n["anc_clients"])
    yield "anc_art_coverage", ratio(n["anc_already_art"], n["anc_plhiv"])
    yield "anc_known_pos", n["anc_already_art"]
    yield from ((name, n["anc_plhiv"] - n["anc_already_art"]) for name in ("anc_tested_pos", "anc_art_new"))
    yield "anc_tested_neg", n["anc_clients"] - n["anc_plhiv"]


def statistics_of(draws: np.ndarray) -> np.ndarray:
    """Return STATISTICS by [..., statistic], from values by [..., the mode and then each draw]."""
    ordered, places = np.sort(draws), np.array([0.5, 0.025, 0.975]) * (draws.shape[-1] - 1)
    below, above = (ordered[..., ends.astype(int)] for ends in (np.floor(places), np.ceil(places)))
    median, lower, upper = np.moveaxis(below + (above - below) * (places % 1), -1, 0)
    return significant(
        np.stack(
            [draws.mean(axis=-1), draws.std(axis=-1), median, draws[..., 0], lower, upper],
            axis=-1,
            dtype=float,
        )
    )


def indicators_at(counts: Counts, model: DistrictModel, areas: AreaHierarchy, time: int) -> pd.DataFrame:
    """Return one time's rows, with the numbers of their `area`, `stratum` and `time`."""
    members, by_area = areas.members.to_numpy(np.float32), {}
    for name, people in counts.items():
        by_stratum = _weights(model, time, name) @ people.transpose(1, 2, 0).astype(np.float32)
        by_area[name] = np.tensordot(members, by_stratum, 1)
    parts = []
    for name, draws in _indicators(by_area):
        strata = np.flatnonzero(_IS_OF_MOTHERS | (not name.startswith("anc_")))
        keys = {
            "indicator": name,
            "time": time,
            "area": np.arange(len(members)).repeat(len(strata)),
            "stratum": np.tile(strata, len(members)),
        }
        figures = statistics_of(draws[:, strata]).reshape(-1, len(STATISTICS))
        parts.append(pd.DataFrame(keys | dict(zip(STATISTICS, figures.T, strict=True))))
    return pd.concat(parts, ignore_index=True)


def labelled(codes: pd.Series, labels: list[str] | np.ndarray) -> pd.Categorical:
    return pd.Categorical(labels).take(codes.to_numpy())


def stratum_labels(rows: pd.DataFrame, label: Callable[[SexAndAges], str]) -> pd.Categorical:
    return labelled(rows["stratum"], list(map(label, _STRATA)))


def as_naomis(rows: pd.DataFrame, model: DistrictModel, areas: AreaHierarchy) -> pd.DataFrame:
    is_kept = (
        (rows["time"] < 3)
        | rows["indicator"].isin(AT_LAST_PROJECTION)
        | rows["indicator"].str.startswith("anc_")
    )
    rows, table = rows[is_kept & rows["indicator"].isin(list(LABELS))], areas.table.loc[areas.members.index]
    keys = {
        "area_level": table["area_level"].to_numpy()[rows["area"]],
        **{
            name: labelled(rows["area"], table[name].to_numpy())
            for name in ("area_level_label", "area_id", "area_name")
        },
        "sex": stratum_labels(rows, lambda one: one.sex),
        "age_group": stratum_labels(rows, lambda one: age_code(*one[1:])),
        "age_group_label": stratum_labels(rows, lambda one: _age_label(*one[1:])),
        "calendar_quarter": labelled(rows["time"], list(map(quarter_code, model.times))),
        "quarter_label": labelled(rows["time"], list(map(quarter_label, model.times))),
        "indicator": pd.Categorical(rows["indicator"]),
        "indicator_label": pd.Categorical(rows["indicator"]).rename_categories(LABELS),
    }
    return pd.DataFrame(keys | {name: rows[name].to_numpy() for name in STATISTICS})
