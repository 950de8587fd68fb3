"""The populations, data and rates that EPP keeps in a PJNZ file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abm.aim.arrays import N_STAGES
from abm.aim.pjnz import Pjnz
from abm.epidemics.java_xml import JavaObject, NotReadable
from abm.epidemics.pooled_inputs import PooledRates
from abm.epidemics.populations import PrevalenceLimit, Subpopulation
from abm.epidemics.prevalence_likelihood import COLUMNS, ROUTINE_ALL, ROUTINE_SITE, SENTINEL, SURVEY
from abm.faults import InputError

WORKSET, POPULATION = "epp2011.core.sets.Workset", "epp2011.core.sets.ProjectionSet"
_CLINICS_FROM, _UNSTATED_SURVEY_YEAR, USUAL_START_YEAR = 1985, 2009, 1975


@dataclass(frozen=True)
class Workset:
    is_by_age_and_sex: bool  # as it was last fitted
    rates: PooledRates
    populations: list[Subpopulation]
    data: pd.DataFrame  # with COLUMNS


def read_workset(file: Pjnz, years: range) -> Workset | None:
    """Return the file's, if it has one, with its yearly figures held to cover these years."""
    if not (text := file.text_of(".xml")):
        return None
    try:
        if not (workset := next(JavaObject.root_of(text).find_all(WORKSET), None)):
            return None
        return _WorksetReader(workset, years).read()
    except (NotReadable, ValueError, TypeError, LookupError, AttributeError) as error:
        problem = error if isinstance(error, NotReadable) else "has a value of the wrong kind"
        raise InputError(
            f"{file.source}: EPP's data are in its .xml part, which {problem}. Open it in EPP and save it "
            "again, or give the data as the table incidence.prevalence."
        ) from None


class _WorksetReader:
    def __init__(self, workset: JavaObject, years: range) -> None:
        self._workset, self._years = workset, years
        self._first_year, self._art_from = workset.get("worksetStartYear"), workset.get("artDataStartYear")

    def read(self) -> Workset:
        sets = list(self._workset.find_all(POPULATION))
        if len({one.get("name") for one in sets}) < len(sets):
            raise NotReadable("has two populations of the same name")
        data = pd.DataFrame([row for one in sets for row in _data_of(one)], columns=list(COLUMNS))
        populations = list(map(self._population, sets))
        return Workset(bool(self._workset.get("fitWithAgeModel")), self._rates(), populations, data)

    def _yearly(self, values: np.ndarray, first_year: float, before: float | None = None) -> np.ndarray:
        values = values if len(values) else np.zeros(1)
        return np.interp(self._years, first_year + np.arange(len(values)), values, left=before)

    def _population(self, one: JavaObject) -> Subpopulation:
        size, *flows = (
            self._yearly(one.numbers(name), self._first_year)
            for name in ("pop15to49", "pop15", "pop50", "netMigration")
        )
        if size.min() <= 0:
            raise NotReadable(f"gives {one.get('name')!r} no people in some years")
        has_turnover, method = (
            one.get("turnedOver") and one.get("duration") > 0,
            one.get("assignmentMethod", ""),
        )
        joined = has_turnover and method.startswith("ASSIGN") and one.get("groupToAssignTo")
        kinds, values, years = (one.items(f"prevCondition{part}") for part in ("Type", "Value", "Year"))
        return Subpopulation(
            str(one.get("name", "")),
            size,
            flows[0],
            flows[1],
            flows[2],
            start_year=int(one.get("priorT0vr", USUAL_START_YEAR)),
            duration_years=one.get("duration") if has_turnover else math.inf,
            joins=str(joined.get("name")) if joined else "",
            leavers_are_added=method == "ASSIGN_ADD_PREVALENCE",
            meets_last_survey=one.get("calibrationType") == "ToLastSurvey",
            limits=tuple(
                PrevalenceLimit(int(years[n]), per_cent / 100, kinds[n] == "Below")
                for n, per_cent in values.items()
                if 0 < per_cent < 100 and years.get(n) in self._years
            ),
        )

    def _rates(self) -> PooledRates:
        workset = self._workset

        def by_art(off_art: str, on_art: str) -> np.ndarray:
            parts = (off_art, self._first_year), (on_art, self._art_from)
            return np.column_stack([self._yearly(workset.numbers(name), first, 0) for name, first in parts])

        def by_stage(*names: str) -> np.ndarray:
            return np.array([workset.numbers(name, N_STAGES) for name in names])

        numbers = workset.numbers("firstLine")
        numbers *= 1 - workset.numbers("adultART50Plus", len(numbers))
        is_number = workset.numbers("firstLinePercent", len(numbers)) == 0
        art_years = self._art_from + np.flatnonzero(is_number)
        thresholds = self._yearly(workset.numbers("eligibilityThresholdCD4"), self._art_from)
        to_everyone = self._yearly(workset.numbers("ancAdjSpectrum"), _CLINICS_FROM)
        is_adjusted = (to_everyone > 0) & (not workset.get("noANCAdjust"))
        return PooledRates(
            self._years,
            ageing_out=by_art("hivPos50yo", "hivPos50yoART"),
            entry_rate=by_art("enteringAt15", "art15yo"),
            entry_stage=by_stage("cd4Dist15yo", "artCD4Dist15yo"),
            first_stage=by_stage("newInfectsCD4")[0],
            progression=by_stage("lambdaCD4")[0],
            aids_mortality=by_stage("muCD4", "alpha1CD4", "alpha2CD4", "alpha3CD4"),
            on_art=np.interp(self._years, [self._art_from - 1, *art_years], [0, *numbers[is_number]]),
            is_eligible=by_stage("cd4LowerLimits") < thresholds[:, None],
            art_effect=workset.get("infectReducART"),
            pregnancy_ratio=1 / np.where(is_adjusted, to_everyone, 1),
        )


def _data_of(one: JavaObject) -> Iterator[dict[str, Any]]:
    return ({"population": str(one.get("name", ""))} | row for row in (*_clinics(one), *_surveys(one)))


def _clinics(one: JavaObject) -> Iterator[dict[str, Any]]:
    def rows(source: str, site: str, per_cents: np.ndarray, sizes: np.ndarray) -> Iterator[dict[str, Any]]:
        for year, (per_cent, size) in enumerate(zip(per_cents, sizes, strict=False), _CLINICS_FROM):
            if per_cent >= 0 and size > 0:
                yield {"source": source, "site": site, "year": year, "prevalence": per_cent / 100, "n": size}

    has_routine, names = one.get("dataInputMode") == "ANC", one.items("siteNames")
    tables = {SENTINEL: ("survData", "survSampleSizes"), ROUTINE_SITE: ("PMTCTData", "PMTCTSiteSampleSizes")}
    for source in [SENTINEL, ROUTINE_SITE] if has_routine else [SENTINEL]:
        per_cents, sizes = map(one.rows, tables[source])
        for site in np.flatnonzero(one.numbers("siteSelected")).tolist():
            name = str(names.get(site, ""))
            name += f" ({site + 1})" * (list(names.values()).count(name) != 1)  # each site has its own level
            yield from rows(source, name, per_cents.get(site, np.zeros(0)), sizes.get(site, np.zeros(0)))
    if has_routine:
        yield from rows(ROUTINE_ALL, "", *map(one.numbers, ("censusPMTCTSurvData", "censusPMTCTSampleSizes")))


def _surveys(one: JavaObject) -> Iterator[dict[str, Any]]:
    names = {"year": "surveyYears", "surveyHIV": "surveyHIV", "surveyStandardError": "surveyStandardError"}
    older = [
        {key: one.items(name).get(place, 0) for key, name in names.items()}
        for place in np.flatnonzero(one.numbers("surveyIsUsed")).tolist()
    ]
    for survey in list(one.records("surveyData")) or older:
        row = {"source": SURVEY, "site": "", "year": int(survey.get("year", _UNSTATED_SURVEY_YEAR))}
        row |= {
            "prevalence": survey.get("surveyHIV", 0) / 100,
            "se": survey.get("surveyStandardError", 0) / 100,
        }
        if survey.get("usingIncidenceData") and survey.get("incidence", 0) > 0 < survey.get(
            "standardError", 0
        ):
            row |= {"incidence": survey["incidence"] / 100, "incidence_se": survey["standardError"] / 100}
        if survey.get("surveyHIV", 0) > 0:
            yield row
