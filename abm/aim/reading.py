"""A PJNZ file's tables, checked and turned into the projection's inputs."""

from typing import Any, TypeVar

import numpy as np

from abm.aim.arrays import (
    FIRST_ADULT_AGE,
    N_AGES,
    N_STAGES,
    STEPS_IN_YEAR,
    AdultInputs,
    AimInputs,
    ChildInputs,
    Demography,
    MotherInputs,
)
from abm.aim.beers import N_GROUPS, single_ages
from abm.aim.pjnz import FIRST_COLUMN, Pjnz

T = TypeVar("T", Demography, AdultInputs, MotherInputs, ChildInputs)

OLDEST_PROJECTED, CALENDAR_YEARS_FROM, NEWEST_TRIED = 5.7, 6.2, 6.43  # versions
NOT_GIVEN = -9999
EPP, AEM = 1, 2  # among the sources of incidence
# The layouts that are known, of the tags that have had more than one.
_LAYOUTS = {
    "BigPop": (2, 3),
    "IncidenceByFit": (3, 4),
    "HIVTFR": (4,),
    "ARVRegimen": (2, 3),
    "PregTermAbortion": (2, 3),
    "ChildTreatInputs": (3,),
    **dict.fromkeys(("MortalityRates", "ChildMortalityRates"), (1, 2)),
    **dict.fromkeys(("SurvRate", "MigrRate", "MigrAgeDist", "DistOfHIV", "RatioWomenOnART"), (2,)),
    **dict.fromkeys((f"AdultMortByCD4WithART{spell}" for spell in ("0to6", "7to12", "Gt12")), (2,)),
    **dict.fromkeys(
        ("ChildAnnRateProgressLowerCD4", "ChildMortByCD4NoART", "ChildMortByCD4WithART0to6"), (2,)
    ),
    **dict.fromkeys(("PregTermAbortionPerNum", "ChildARTByAgeGroupPerNum"), (2,)),
}
# What stands in for the tables that files before OLDEST_PROJECTED lack, when incidence is fitted to one.
_IN_OLD_FILES = {"NewARTPatAlloc": 0.5, "FRRbyLocation": 1, "RatioWomenOnART": 1, "PercentARTDelivery": 100}
_ROW_OF_EARLY_DROPOUT = 24  # in ARVRegimen. Its layout 3 adds a row for the later months of breastfeeding.
_LOWEST_ADULT_CD4 = np.array([500, 350, 250, 200, 100, 50, 0])
_LOWEST_CD4_PER_CENT = np.array([30, 26, 21, 16, 11, 5, 0])  # under 5
_LOWEST_CHILD_CD4 = np.array([np.inf, 1000, 750, 500, 350, 200, 0])  # from 5 to 14


def _for_kernels(inputs: T) -> T:
    """Return inputs whose arrays are all of one type, so that the kernels compile once."""
    fields: list[Any] = [np.array(x, float, order="C") if isinstance(x, np.ndarray) else x for x in inputs]
    return type(inputs)(*fields)


def _shares(values: np.ndarray) -> np.ndarray:
    totals = values.sum(axis=-1, keepdims=True)
    return np.divide(values, totals, out=np.zeros(values.shape), where=totals != 0)


def population_by_year(file: Pjnz, n_years: int) -> np.ndarray:
    """Return the stored population by [year, sex, age]. The first year's is an input."""
    if file.dp.layouts.get("BigPop") == 2:
        return file.dp.table("BigPop", 6 * N_AGES, n_years).T.reshape(-1, 2, 3, N_AGES)[:, :, 0]
    return file.dp.table("BigPop", 2 * N_AGES, n_years).T.reshape(-1, 2, N_AGES)


class AimReader:
    """Reads a file's inputs. With `as_leapfrog`, it leaves out the rules that leapfrog lacks."""

    def __init__(self, file: Pjnz, as_leapfrog: bool = False) -> None:
        self._file, self._dp, self._as_leapfrog = file, file.dp, as_leapfrog
        self._years = np.array(file.years)
        self.newer_layouts: list[str] = []  # tags that were read as the last layout that is known
        self.ending_early: dict[str, int] = {}  # tags with a row that is blank from some year on

    def inputs(self) -> AimInputs:
        parts: Any = self._demography(), self._adults(), self._mothers(), self._children()
        return AimInputs(*map(_for_kernels, parts))

    def _table(
        self,
        tag: str,
        n_rows: int,
        width: int,
        low: float = 0,
        high: float = np.inf,
        absent: float | None = None,
        first_column: int = FIRST_COLUMN,
    ) -> np.ndarray:
        is_old = self._file.version < OLDEST_PROJECTED
        absent = _IN_OLD_FILES.get(tag, absent) if is_old else absent
        if absent is not None and tag not in self._dp:
            return np.full((n_rows, width), float(absent))
        known = _LAYOUTS.get(tag, (1,))
        if (layout := self._dp.layouts.get(tag, known[0])) < known[0] and not is_old:
            raise self._dp.fault(tag, "has an old layout that is not covered")
        if layout > known[-1]:
            self.newer_layouts.append(tag)
        values = self._dp.table(tag, n_rows, width, first_column)
        if len(wrong := values[(values < low) | (values > high)]):
            limits = f"{low:g} or more" if high == np.inf else f"from {low:g} to {high:g}"
            raise self._dp.fault(tag, f"has {wrong[0]:g}, and must be {limits}")
        return values

    def _yearly(self, tag: str, n_rows: int = 1, **options: Any) -> np.ndarray:
        """Return a table by [year, row], or by year alone if it has one row."""
        values = self._table(tag, n_rows, len(self._years), **options).T
        first_column = options.get("first_column", FIRST_COLUMN)
        if tag in self._dp and (n := self._dp.shortest_row(tag, n_rows, len(self._years), first_column)):
            self.ending_early[tag] = self._file.years[n]
        return values if n_rows > 1 else values[:, 0]

    def _number(self, tag: str, **options: Any) -> float:
        return float(self._table(tag, 1, 1, **options).item())

    def _demography(self) -> Demography:
        survival = self._yearly("SurvRate", 2 * (N_AGES + 1), high=1).reshape(-1, 2, N_AGES + 1)
        by_group = _shares(self._yearly("MigrAgeDist", 2 * N_GROUPS, low=-np.inf).reshape(-1, 2, N_GROUPS))
        by_group = by_group * self._yearly("MigrRate", 2, low=-np.inf)[..., None]
        migrants = single_ages(by_group)
        migrants[..., :5] = by_group[..., :1] * _shares(survival[0, :, :5].cumprod(axis=1))
        if not (is_by_calendar_year := self._file.version >= CALENDAR_YEARS_FROM):
            halves = migrants[..., :-1] / 2
            migrants[..., :-1] -= halves
            migrants[..., 1:] += halves
        fertility = (
            self._yearly("TFR", high=20)[:, None] * _shares(self._yearly("ASFR", 7)).repeat(5, axis=1) / 5
        )
        boys = self._yearly("SexBirthRatio") / 100
        if (population := population_by_year(self._file, 1)[0]).min() < 0 or not population.any():
            raise self._dp.fault("BigPop", "has nobody in its first year, or a negative number")
        births = np.column_stack([boys, np.ones_like(boys)]) / (1 + boys[:, None])
        return Demography(population, survival, fertility, births, migrants, is_by_calendar_year)

    def _by_stage_and_age(self, tag: str, n_rows: int = 2, **options: Any) -> np.ndarray:
        """Return [row, stage, age from 15], from the columns of four age groups."""
        table = self._table(tag, n_rows, 4 * N_STAGES, **{"high": STEPS_IN_YEAR} | options)
        return table.reshape(n_rows, 4, N_STAGES).swapaxes(1, 2).repeat([10, 10, 10, 36], axis=2)

    def incidence(self) -> np.ndarray:
        source = int(self._number("IncidenceOptions", high=5))
        incidence = self._yearly("IncidenceByFit", 6, low=-np.inf)[:, source] / 100
        if not self._as_leapfrog and source in (EPP, AEM) and self._number("EPPPrevAdj") == 1:
            incidence = incidence * self._yearly("IncidenceAdjustmentFactor")
        if incidence.min() < 0 or incidence.max() > 0.5:
            raise self._dp.fault("IncidenceByFit", "has an incidence that is negative, or over 50%")
        return incidence

    def _adults(self) -> AdultInputs:
        if "HIVSexRatio" in self._dp or "SexRatioByEpidPatt" not in self._dp:
            sex_ratio = self._yearly("HIVSexRatio")
        else:
            sex_ratio = self._yearly("SexRatioByEpidPatt", 6)[
                :, int(self._number("IncEpidemicRGIdx", high=5))
            ]
        age_ratio = single_ages(self._yearly("DistOfHIV", 2 * N_GROUPS).reshape(-1, 2, N_GROUPS)).clip(0)
        progression = self._by_stage_and_age("AdultAnnRateProgressLowerCD4", high=np.inf)
        progression = -STEPS_IN_YEAR * np.expm1(-progression / STEPS_IN_YEAR)
        progression[:, -1] = 0
        spells = [
            self._by_stage_and_age(f"AdultMortByCD4WithART{spell}") for spell in ("0to6", "7to12", "Gt12")
        ]
        n_scales = min(self._dp.layouts.get("MortalityRates", 2), 2)
        scales = self._yearly("MortalityRates", n_scales, absent=1).reshape(-1, n_scales)[:, [0, 0, -1]]
        goal, is_share = self._yearly("HAARTBySex", 2), self._yearly("HAARTBySexPerNum", 2) == 1
        eligible_share, pregnancy_makes_eligible = self._eligibility()
        return AdultInputs(
            incidence=self.incidence(),
            n_incidence_ages=N_AGES - FIRST_ADULT_AGE if self._number("EPPPopulationAges") else 35,
            sex_ratio=sex_ratio,
            age_ratio=age_ratio[..., FIRST_ADULT_AGE:],
            first_stage=self._by_stage_and_age("AdultDistNewInfectionsCD4", high=100) / 100,
            progression=progression,
            aids_mortality=self._by_stage_and_age("AdultMortByCD4NoART"),
            art_mortality=np.stack(spells, axis=1),
            art_mortality_scale=scales * self._number("MortalityRatesMultiplier", absent=1),
            excess_mortality=self._by_stage_and_age("AdultNonAIDSExcessMort", 4, absent=0).reshape(
                2, 2, N_STAGES, -1
            ),
            art_goal=np.where(is_share, (goal / 100).clip(max=1), self._adjusted("Adult", goal, 2)),
            art_goal_is_share=is_share,
            eligible_share=eligible_share,
            pregnancy_makes_eligible=pregnancy_makes_eligible,
            interruption=self._yearly("PercLostFollowup", high=100) / 100,
            weight_of_mortality=float(self._table("NewARTPatAlloc", 1, 2, high=1)[0, 0]),
            weight_of_treated=float(self._file.version >= OLDEST_PROJECTED),
            art_effect=self._number("AdultInfectReduc", high=1, absent=0),
            reference_infectiousness=np.zeros(len(self._years)),
            is_before_version_6=self._file.version < 6 and not self._as_leapfrog,
            has_leapfrog_shares=self._as_leapfrog or self._number("UseLeapfrog", absent=0) == 1,
        )

    def _adjusted(
        self, who: str, numbers: np.ndarray, n_rows: int, parts: np.ndarray | float = 1
    ) -> np.ndarray:
        """Return the reported numbers on ART by [year, row], as the file corrects them.

        Patients from other regions are added, shared among the rows by `parts`, and a factor is applied.
        """
        if not self._number(f"{who}ARTAdjFactorFlag", absent=1):
            return numbers
        added = self._yearly(f"{who}PatsAllocToFromOtherRegion", n_rows, low=-np.inf, absent=0)
        factor = self._yearly(f"{who}ARTAdjFactor", n_rows, absent=1)
        return (numbers + added.reshape(-1, n_rows) * parts).clip(0) * factor.reshape(-1, n_rows)

    def reported_on_art(self) -> np.ndarray:
        """Return the children, men and women on ART by year, as entered and before any correction."""
        given = self._child_treatment()[0]
        children = np.where(given[:, 2] != NOT_GIVEN, given[:, 2:].clip(0).sum(axis=1), given[:, 1].clip(0))
        return np.c_[children, self._yearly("HAARTBySex", 2)]

    def _eligibility(self) -> tuple[np.ndarray, np.ndarray]:
        threshold = self._yearly("CD4ThreshHoldAdults")
        is_eligible = np.where(threshold == 200, 250, threshold)[:, None] > _LOWEST_ADULT_CD4
        flags, per_cents, first_years = self._table("PopsEligTreat", 7, 3).T
        # Groups who are eligible at any CD4 count, each from its own year. Pregnant women are the first.
        in_force = (flags == 1) & (self._years[:, None] >= first_years) & (not self._as_leapfrog)
        others = (in_force[:, 1:] @ per_cents[1:] / 100).clip(max=1)
        return np.where(is_eligible, 1, others[:, None]), in_force[:, 0]

    def _mothers(self) -> MotherInputs:
        local = self._number("FRRbyLocation")
        by_stage = self._table("FertCD4Discount", 1, N_STAGES, first_column=FIRST_COLUMN + 1).T
        n_rows = 25 if self._dp.layouts.get("ARVRegimen") == 2 else 26
        regimens = self._yearly("ARVRegimen", n_rows, low=-np.inf, first_column=FIRST_COLUMN + 1).clip(0)
        retained = np.ones((len(self._years), 7))
        retained[:, 4:6] = self._yearly("PercentARTDelivery", 2, high=100) / 100
        terminations, are_share = (
            self._yearly("PregTermAbortion"),
            self._yearly("PregTermAbortionPerNum") == 1,
        )
        return MotherInputs(
            fertility_off_art=local * self._yearly("HIVTFR", 7).repeat(5, axis=1)[:, None] * by_stage,
            fertility_on_art=local * self._table("RatioWomenOnART", 1, 7)[0].repeat(5),
            terminations=np.where(are_share, terminations / 100, terminations),
            terminations_are_share=are_share,
            regimen_numbers=regimens[:, 1:15:2],
            regimen_shares=regimens[:, 2:15:2] / 100,
            reallocated=self._yearly("DP_TGX_PatientsReallocated", low=-np.inf, absent=0),
            retained=retained,
            monthly_dropout=(regimens[:, [_ROW_OF_EARLY_DROPOUT, -1]] / 100).clip(max=0.5),
            risks=self._table("TransEffAssump", 11, 3, high=100) / 100,
            breastfeeding=1 - self._yearly("InfantFeedingOptions", 36, high=100).reshape(-1, 2, 18) / 100,
            first_stage=self._table("ChildDistNewInfectionsCD4", 1, N_STAGES, high=100)[0] / 100,
            has_leapfrog_rules=self._as_leapfrog,
        )

    def _children(self) -> ChildInputs:
        progression = (
            self._table("ChildAnnRateProgressLowerCD4", 2, 18, high=1).reshape(2, 3, -1).swapaxes(1, 2)
        )
        off_art = self._table("ChildMortByCD4NoART", 12, N_STAGES, high=1).reshape(3, 4, N_STAGES)
        early, middle, late = (
            self._table(f"ChildMortByCD4WithART{spell}", 2, 5 * N_STAGES, high=STEPS_IN_YEAR).reshape(
                2, 5, N_STAGES
            )
            for spell in ("0to6", "7to12", "GT12")
        )
        on_art = np.stack([(early + middle) / 2, late], axis=1).swapaxes(2, 3)
        scales = np.ones((len(self._years), 4))
        if self._dp.layouts.get("ChildMortalityRates", 1) > 1:
            scales = self._yearly("ChildMortalityRates", 4)
        scales = scales * self._number("ChildMortalityRatesMultiplier", absent=1)
        given, is_share = self._child_treatment()
        is_by_age, given = given[:, 2] != NOT_GIVEN, given.clip(0)
        parts = np.column_stack([np.ones(len(given)), _shares(given[:, 2:])])
        given[:, 1:] = np.where(
            is_share[:, 1:], given[:, 1:], self._adjusted("Child", given[:, 1:], 1, parts)
        )
        given = np.where(is_share, (given / 100).clip(max=1), given)
        effects, thresholds = self._table("EffectTreatChild", 2, 5, high=1), self._yearly("CD4ThreshHold", 8)
        # Its rows are CD4 counts at four ages, and then per cents. Under 5, the per cent decides.
        by_age = thresholds[:, [4, 5, 6, 3]].repeat([1, 2, 2, 10], axis=1)
        lowest = np.column_stack([_LOWEST_CD4_PER_CENT, _LOWEST_CHILD_CD4]).repeat([5, 10], axis=1)
        return ChildInputs(
            progression=np.pad(progression, ((0, 0), (0, 1), (0, 0))).repeat([3, 2, 10], axis=2),
            aids_mortality=off_art.transpose(1, 2, 0).repeat([3, 2, 10], axis=2),
            art_mortality=on_art.repeat([1, 2, 2, 5, 5], axis=3),
            art_mortality_scale=scales.reshape(-1, 2, 2).swapaxes(1, 2).repeat([5, 10], axis=2),
            cotrimoxazole=given[:, 0],
            cotrimoxazole_is_share=is_share[:, 0],
            cotrimoxazole_effect=np.array([effects[0].mean(), effects[1, 0], effects[1, 1:].mean()]),
            art_goal=given[:, 1:],
            art_goal_is_share=is_share[:, 1:],
            art_goal_is_by_age=is_by_age,
            weight_of_age=self._yearly("ChildARTDist", FIRST_ADULT_AGE),
            eligible_below_age=self._yearly("AgeHIVChildOnTreatment") // 12,
            stage_is_eligible=lowest < by_age[:, None],
            interruption=self._yearly("PercLostFollowupChild", high=100) / 100,
            nosocomial_infections=self._nosocomial_infections(),
            has_leapfrog_rules=self._as_leapfrog,
        )

    def _child_treatment(self) -> tuple[np.ndarray, np.ndarray]:
        """Return cotrimoxazole, ART at all ages and ART in each five-year group; and which are per cents."""
        if self._file.version < OLDEST_PROJECTED and self._dp.layouts.get("ChildTreatInputs") == 1:
            given = np.pad(self._yearly("ChildTreatInputs", 2), ((0, 0), (0, 3)), constant_values=NOT_GIVEN)
            flags = np.column_stack([self._yearly("CotrimPerNum"), self._yearly("ChildARTPerNum")])
            return given, flags[:, [0, 1, 1, 1, 1]] == 1
        given = self._yearly("ChildTreatInputs", 5, low=NOT_GIVEN)
        return given, self._yearly("ChildARTByAgeGroupPerNum", 5) == 1

    def _nosocomial_infections(self) -> np.ndarray:
        if "NosocomialInfectionsByAge" in self._dp:
            return self._yearly("NosocomialInfectionsByAge", 3).repeat(5, axis=1) / 10
        return self._yearly("NosocomialInfections", absent=0)[:, None] / 2 * (np.arange(FIRST_ADULT_AGE) == 0)
