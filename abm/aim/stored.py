"""What a PJNZ file holds besides its inputs: Spectrum's own results, and EPP's draws of incidence."""

import re
from typing import NamedTuple

import numpy as np

from abm.aim.arrays import N_AGES, ON_ART, Projection
from abm.aim.pjnz import Pjnz
from abm.aim.reading import population_by_year
from abm.faults import InputError

LIVING_WITH_HIV, INFECTIONS, AIDS_DEATHS, PEOPLE_ON_ART, POPULATION = INDICATORS = (
    "living_with_hiv",
    "infections",
    "aids_deaths",
    "on_art",
    "population",
)
_BY_SEX_THEN_AGE = {LIVING_WITH_HIV: "HIVBySingleAge", AIDS_DEATHS: "AidsDeathsByAge"}
_BY_AGE_THEN_SEX = {INFECTIONS: "NewInfectionsBySingleAge", PEOPLE_ON_ART: "OnARTBySingleAge"}
_ROW_OF_DRAW = re.compile(r"^(\d{4}),[^,\n]*,(\d+(?:\.\d*)?(?:E-\d+)?)\s*$", re.MULTILINE | re.IGNORECASE)
_COUNT = re.compile(r"^COUNT (\d{1,6})", re.MULTILINE)

Results = dict[str, np.ndarray]  # by indicator, each as [year, sex, age]


def results_of(projection: Projection) -> Results:
    own = projection.living.sum(axis=1), projection.infections, projection.aids_deaths.sum(axis=1)
    return dict(zip(INDICATORS, (*own, projection.living[:, ON_ART], projection.population), strict=True))


def stored_results(file: Pjnz, faults: list[str] | None = None) -> Results:
    """Return those that can be read, and add to `faults` for any that are damaged.

    There are none if the file has never been projected.
    """
    found = {}
    for name in INDICATORS:
        tag = (_BY_SEX_THEN_AGE | _BY_AGE_THEN_SEX).get(name)
        try:
            if not tag:
                found[name] = population_by_year(file, len(file.years))
            elif name in _BY_SEX_THEN_AGE:
                found[name] = file.by_year(tag, 2 * N_AGES).reshape(-1, 2, N_AGES)
            else:
                found[name] = file.by_year(tag, 3 * N_AGES).reshape(-1, N_AGES, 3)[..., 1:].swapaxes(1, 2)
        except InputError as error:
            if faults is not None and tag and tag in file.dp:
                faults += error.faults
    return found if found.get(LIVING_WITH_HIV, np.zeros(1)).any() else {}


class IncidenceDraws(NamedTuple):
    ratios: np.ndarray  # [draw, year]: to the central incidence
    weights: np.ndarray  # [draw]: they add up to 1


def incidence_draws(file: Pjnz) -> IncidenceDraws | None:
    """Return EPP's draws, if the file has any that can be read.

    A year without a draw takes the ratio of the nearest that has one.
    """
    first, *others = file.draws_text.split("\n==", 10_000)
    years, central = np.array(_ROW_OF_DRAW.findall(first), float).reshape(-1, 2).T
    ratios, weights, is_known = [], [], central > 0
    for block in others:
        own_years, incidence = np.array(_ROW_OF_DRAW.findall(block), float).reshape(-1, 2).T
        if (count := _COUNT.search(block)) and is_known.any() and np.array_equal(own_years, years):
            ratios.append(np.interp(file.years, years[is_known], incidence[is_known] / central[is_known]))
            weights.append(int(count[1]))
    return IncidenceDraws(np.array(ratios), np.array(weights) / sum(weights)) if sum(weights) > 1 else None
